//! The sleep of a `ScheduleRunnerPlugin`.

use std::time::Duration;

use bevy::app::{AppLabel, ScheduleRunnerPlugin};
use bevy::ecs::schedule::ScheduleLabel;
use bevy::prelude::*;
use framelane_bevy::FramelanePlugin;
use framelane_bevy::framelane::analysis::{Bound, Explanation, Extent};
use framelane_bevy::framelane::{Capture, Nanos};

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

fn explain(capture: &Capture) -> Explanation {
    let explanation = Explanation::of(capture, Extent::All).unwrap();
    println!("{}", explanation.answer.text);
    explanation
}

#[test]
fn a_server_that_keeps_its_tick_rate_is_held_by_a_limiter() {
    let explanation = explain(&serve(100, |_| {}));
    assert_eq!(explanation.verdict.bound, Bound::Limiter);
    assert!(explanation.slack > Nanos::from_millis(30));
    assert!(!explanation.answer.text.contains("inferred"));
}

#[test]
fn one_that_cannot_keep_it_never_sleeps() {
    let capture = serve(5, |_| {});
    assert_eq!(explain(&capture).verdict.bound, Bound::Cpu);
    assert!(ranges(&capture, "Wait for the next update").is_empty());
}

#[test]
fn a_sub_app_is_no_part_of_the_sleep() {
    let capture = serve(100, |app| {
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
    assert_eq!(explain(&capture).verdict.bound, Bound::Limiter);
}
