//! From a game with a renderer to the core's explanation. It has no camera, so the GPU plays no part.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bevy::ecs::schedule::ScheduleLabel;
use bevy::prelude::*;
use bevy::render::RenderSystems::ExtractCommands;
use bevy::render::{Render, RenderApp};
use bevy::winit::{UpdateMode, WinitSettings};
use framelane_bevy::Profiler;
use framelane_bevy::framelane::analysis::{Bound, CriticalPath, Explanation, Extent};
use framelane_bevy::framelane::{Capture, GapKind, Nanos, Span};

use super::{game_with, ranges, turn, update};

fn sleep(milliseconds: u64) {
    std::thread::sleep(Duration::from_millis(milliseconds));
}

/// It has started up, and has a render thread.
fn game(setup: impl FnOnce(&mut App)) -> App {
    let mut app = game_with(true, true, setup);
    app.update();
    let mut cameras = app.world_mut().query_filtered::<Entity, With<Camera>>();
    let camera = cameras.single(app.world()).unwrap();
    app.world_mut().despawn(camera);
    update(&mut app, 4);
    app
}

/// Explains the frames of `play`.
fn explain(app: &mut App, play: impl FnOnce(&mut App)) -> (Arc<Capture>, Explanation) {
    let start = app.world().resource::<Profiler>().now();
    play(app);
    let profiler = app.world().resource::<Profiler>();
    let capture = profiler.snapshot();
    let extent = Extent::Span(Span::new(start, profiler.now()));
    let explanation = Explanation::of(&capture, extent).unwrap();
    println!("{}", explanation.answer.text);
    (capture, explanation)
}

fn on_path(capture: &Capture, explanation: &Explanation, name: &str) -> Nanos {
    let mut names = explanation.names.iter();
    let cost = names.find(|cost| cost.short_name(capture) == name);
    cost.unwrap().on_path
}

#[test]
fn with_pipelined_rendering_the_path_runs_through_the_slower_world_alone() {
    const SLOW: u64 = 400;
    const QUICK: u64 = 60;
    fn think<const TIME: u64>(_: &mut World) {
        sleep(TIME);
    }
    /// It runs first. Later systems may wait for the main thread, and then are on the path after it.
    fn batch<const TIME: u64>(_: &mut World) {
        sleep(TIME);
    }
    let _turn = turn();
    for is_render_slow in [true, false] {
        let mut app = game(|app| {
            if is_render_slow {
                app.add_systems(Update, think::<QUICK>);
                app.sub_app_mut(RenderApp)
                    .add_systems(Render, batch::<SLOW>.before(ExtractCommands));
            } else {
                app.add_systems(Update, think::<SLOW>);
                app.sub_app_mut(RenderApp)
                    .add_systems(Render, batch::<QUICK>.before(ExtractCommands));
            }
        });
        let (capture, explanation) = explain(&mut app, |app| update(app, 10));
        let (slow, quick, thread) = match is_render_slow {
            true => ("batch<400>", "think<60>", "Render"),
            false => ("think<400>", "batch<60>", "main"),
        };
        assert_eq!(explanation.verdict.bound, Bound::Cpu);
        let blamed = capture.tag(explanation.answer.tag.unwrap());
        assert_eq!(blamed.short_name(), slow);
        assert!(on_path(&capture, &explanation, slow) > Nanos::from_millis(300));
        assert!(on_path(&capture, &explanation, quick) < Nanos::from_millis(20));

        let path = CriticalPath::of(&capture, explanation.answer.frame).unwrap();
        let longest = path.steps.iter().max_by_key(|step| step.span.duration());
        let track = longest.unwrap().track;
        match thread {
            "main" => assert_eq!(Some(track), capture.frame_track()),
            name => assert_eq!(capture.track(track).unwrap().name(), name),
        }
        // All of Bevy's own systems are in one of its crates.
        let crates = explanation.crates(&capture);
        assert_eq!(crates[0].name, "render");
        let is_known = |name: &str| name.starts_with("bevy_") || name == "framelane_bevy";
        assert!(
            crates[1..].iter().all(|sum| is_known(&sum.name)),
            "{crates:?}"
        );
    }
}

fn react(app: &mut App, wait: Duration) {
    app.insert_resource(WinitSettings {
        focused_mode: UpdateMode::Continuous,
        // A game with no window has no focus.
        unfocused_mode: UpdateMode::reactive(wait),
    });
}

#[test]
fn a_wait_for_input_is_part_of_no_frame() {
    let _turn = turn();
    let mut app = game(|app| react(app, Duration::from_secs(5)));
    let (capture, _) = explain(&mut app, |app| {
        update(app, 8);
        sleep(700);
        update(app, 3);
    });
    let mut gaps = capture.gaps().iter();
    let gap = gaps.find(|gap| gap.span.duration() >= Nanos::from_millis(700));
    let gap = gap.unwrap();
    assert_eq!(gap.kind, GapKind::Idle);
    for frame in capture.frames().iter() {
        assert!(frame.span.end <= gap.span.start || frame.span.start >= gap.span.end);
    }
}

#[test]
fn a_short_reactive_wait_is_a_limiter_only_after_an_update_that_left_time_for_it() {
    const PERIOD: Duration = Duration::from_millis(50);
    let _turn = turn();
    let mut app = game_with(true, true, |app| {
        react(app, PERIOD);
        // With all of Bevy's systems, a debug build on a busy machine would always be late.
        app.insert_resource(bevy::app::MainScheduleOrder {
            labels: vec![First.intern()],
            startup_labels: Vec::new(),
        });
    });
    let sleeps = |app: &App| {
        let capture = app.world().resource::<Profiler>().capture();
        ranges(capture, "Wait for the next update").len()
    };
    let deadline = Instant::now() + Duration::from_secs(60);
    while sleeps(&app) == 0 {
        assert!(Instant::now() < deadline);
        app.update();
        std::thread::sleep(PERIOD);
    }
    app.add_systems(Main, || std::thread::sleep(PERIOD));
    update(&mut app, 2);
    let before = sleeps(&app);
    update(&mut app, 4);
    assert_eq!(sleeps(&app), before);
}
