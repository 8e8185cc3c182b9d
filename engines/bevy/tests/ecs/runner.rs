//! The sleep of a `ScheduleRunnerPlugin`.

use std::time::Duration;

use bevy::app::{AppLabel, ScheduleRunnerPlugin};
use bevy::ecs::schedule::ScheduleLabel;
use bevy::prelude::*;
use framelane_bevy::FramelanePlugin;
use framelane_bevy::framelane::Capture;
use framelane_bevy::framelane::analysis::{
    Bound, CriticalPath, Explanation, Extent, Step, StepKind,
};

use super::{Own, parent_name, ranges, turn};

#[derive(AppLabel, Clone, Debug, PartialEq, Eq, Hash)]
struct Physics;

/// Runs a server for 20 ticks of `period` milliseconds, each with 10 of work.
fn serve(period: u64, setup: impl FnOnce(&mut App)) -> Capture {
    fn tick(mut ticks: Local<u32>, mut exit: MessageWriter<AppExit>) {
        std::thread::sleep(Duration::from_millis(10));
        *ticks += 1;
        if *ticks == 20 {
            exit.write(AppExit::Success);
        }
    }
    let _turn = turn();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("server.flane");
    let runner = ScheduleRunnerPlugin::run_loop(Duration::from_millis(period));
    let mut app = App::new();
    app.add_plugins(MinimalPlugins.set(runner))
        .add_plugins(FramelanePlugin::default().save_on_exit(&path))
        .add_systems(Update, tick);
    setup(&mut app);
    app.run();
    framelane_io::load(&path).unwrap().capture
}

/// How many frames have the runner's sleep as their slack. On a busy machine some are late.
fn limited_frames(capture: &Capture) -> usize {
    let is_sleep = |step: &Step| {
        let name = step.tag.map(|tag| capture.tag(tag).name());
        step.kind == StepKind::Limiter && name == Some("Wait for the next update")
    };
    let frames = capture.frames().iter();
    let paths = frames.filter_map(|frame| CriticalPath::of(capture, frame.index));
    paths.filter(|path| path.steps.iter().any(is_sleep)).count()
}

#[test]
fn a_server_that_keeps_its_tick_rate_is_held_by_a_limiter() {
    assert!(limited_frames(&serve(200, |_| {})) >= 10);
}

#[test]
fn one_that_cannot_keep_it_never_sleeps() {
    let capture = serve(5, |_| {});
    let explanation = Explanation::of(&capture, Extent::All).unwrap();
    assert_eq!(explanation.verdict.bound, Bound::Cpu);
    assert!(ranges(&capture, "Wait for the next update").is_empty());
}

#[test]
fn a_sub_app_is_no_part_of_the_sleep() {
    let capture = serve(200, |app| {
        let mut physics = SubApp::new();
        physics.update_schedule = Some(Own.intern());
        physics.add_systems(Own, || {});
        physics.set_extract(|_, _| {
            framelane_bevy::scope!("Copy bodies");
        });
        app.insert_sub_app(Physics, physics);
    });
    for name in ["Copy bodies", "Own"] {
        let found = ranges(&capture, name).into_iter();
        let parents: Vec<_> = found.map(|range| parent_name(&capture, range)).collect();
        assert_eq!(parents, [None; 19], "{name}");
    }
    assert!(limited_frames(&capture) >= 10);
}
