//! What games do between their frames: pause, load, leak, and tick at other rates.

mod common;
#[path = "common/soundness.rs"]
mod soundness;

use common::{Game, on_thread, rows, span};
use framelane::analysis::{Extent, FrameMetric, NamedPace, Pace, Report, Statistics, advice};
use framelane::{
    Capture, Config, GapKind, Loss, Nanos, begin, end, frame, idle, scope, wait_for_gpu,
    wait_for_present,
};
use soundness::assert_sound;

const MS: i64 = 1_000_000;
const SECOND: i64 = 1_000 * MS;

fn work(game: &Game, name: &str, nanos: i64) {
    scope!(name);
    game.clock.advance(nanos);
}

/// Frames of 10 ms, of which "Step" takes 4.
fn play(game: &mut Game, frames: usize) {
    for _ in 0..frames {
        work(game, "Step", 4 * MS);
        {
            wait_for_present!("Vsync");
            game.clock.advance(6 * MS);
        }
        game.frame_after(0);
    }
}

fn gaps(capture: &Capture) -> Vec<(GapKind, i64)> {
    capture
        .gaps()
        .iter()
        .map(|gap| (gap.kind, gap.span.duration().0))
        .collect()
}

fn hitches(game: &Game) -> Vec<i64> {
    game.profiler
        .hitches()
        .iter()
        .map(|hitch| hitch.duration.0 / MS)
        .collect()
}

fn share(capture: &Capture, name: &str) -> f64 {
    let statistics = Statistics::of(capture, Extent::All);
    let tag = statistics
        .tags()
        .iter()
        .find(|tag| &*tag.name == name)
        .unwrap();
    tag.inclusive.0 as f64 / statistics.trees()[0].duration.0 as f64
}

#[track_caller]
fn assert_runs_at_100_fps(capture: &Capture) {
    assert_sound(capture);
    let pace = Pace::of(capture.frames().iter().collect::<Vec<_>>()).unwrap();
    assert_eq!((pace.frame_time.0, pace.cpu_time.0), (10 * MS, 4 * MS));
    assert_eq!(share(capture, "Step"), 0.4);
}

#[test]
fn waiting_for_input_is_a_gap_however_it_is_marked_and_hides_no_hitch() {
    type Wait = fn(&Game);
    let waits: [(GapKind, Wait); 2] = [
        (GapKind::Empty, |game| {
            wait_for_present!("Events");
            game.clock.advance(3 * SECOND);
        }),
        (GapKind::Idle, |game| {
            idle!();
            game.clock.advance(3 * SECOND);
        }),
    ];
    for (kind, wait) in waits {
        let mut game = Game::start();
        scope!("Main loop");
        play(&mut game, 20);
        for _ in 0..12 {
            wait(&game);
            play(&mut game, 3);
        }
        assert_eq!(gaps(game.profiler.capture()), [(kind, 3 * SECOND); 12]);
        assert_runs_at_100_fps(game.profiler.capture());

        wait(&game);
        work(&game, "Compile", 90 * MS);
        play(&mut game, 1);
        assert_eq!(hitches(&game), [100]);
    }
}

#[test]
fn a_marked_idle_is_a_gap_even_if_it_is_short_or_frames_go_on_in_it() {
    let mut game = Game::start();
    play(&mut game, 10);
    {
        idle!();
        game.clock.advance(200 * MS);
    }
    play(&mut game, 10);
    {
        idle!();
        for _ in 0..5 {
            game.frame_after(100 * MS);
        }
    }
    play(&mut game, 10);
    assert_eq!(
        gaps(game.profiler.capture()),
        [(GapKind::Idle, 200 * MS), (GapKind::Idle, 500 * MS)]
    );
    assert_eq!(
        (game.profiler.capture().frames().len(), hitches(&game).len()),
        (30, 0)
    );
    assert_runs_at_100_fps(game.profiler.capture());
}

#[test]
fn a_loop_that_goes_on_without_frames_is_a_gap() {
    // Paced, uncapped with the game's own names, and mostly asleep.
    for (name, ticks, busy, asleep) in [
        ("Tick", 2_000, 10 * MS, 0),
        ("Step", 12_000, MS, 0),
        ("Poll", 60, MS, 49 * MS),
    ] {
        let mut game = Game::with(Config::default().queue_bytes(64 << 10));
        play(&mut game, 10);
        for _ in 0..ticks {
            work(&game, name, busy);
            game.clock.advance(asleep);
        }
        play(&mut game, 10);
        let capture = game.profiler.capture();
        assert_eq!(
            gaps(capture),
            [(GapKind::NoFrames, ticks * (busy + asleep) + 10 * MS)],
            "{name}"
        );
        assert_runs_at_100_fps(capture);

        let gap = capture.gaps().get(0).unwrap().span;
        let inside = Statistics::of(capture, Extent::Span(gap));
        assert_eq!(&*inside.tags()[0].name, name);
    }
}

#[test]
fn unmarked_time_is_a_gap_only_before_the_first_frame_or_across_a_suspend() {
    let mut game = Game::start();
    game.clock.advance(4 * SECOND);
    play(&mut game, 10);
    game.clock.advance(3_600 * SECOND);
    play(&mut game, 10);
    assert_eq!(
        gaps(game.profiler.capture()),
        [4, 3_600].map(|seconds| (GapKind::Empty, seconds * SECOND))
    );
    assert_runs_at_100_fps(game.profiler.capture());
}

#[test]
fn a_suspend_in_the_middle_of_a_scope_is_a_gap() {
    let mut game = Game::start();
    play(&mut game, 10);
    work(&game, "Step", 8 * 3_600 * SECOND);
    play(&mut game, 10);
    assert_runs_at_100_fps(game.profiler.capture());
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads")]
fn long_work_is_a_hitch_marked_or_not() {
    let mut game = Game::start();
    type Stall = fn(&Game);
    let stalls: [Stall; 7] = [
        |game| work(game, "Bake", 120 * SECOND),
        |game| (0..6_000).for_each(|_| work(game, "Parse", 2 * MS)),
        |game| on_thread("Worker", || work_on(&game.clock, 5 * SECOND)),
        |game| {
            wait_for_gpu!("Hang");
            game.clock.advance(2 * SECOND);
        },
        |game| game.clock.advance(900 * MS),
        |game| game.clock.advance(1_500 * MS),
        |game| game.clock.advance(40 * SECOND),
    ];
    fn work_on(clock: &common::Clock, nanos: i64) {
        scope!("Job");
        clock.advance(nanos);
    }
    for stall in stalls {
        play(&mut game, 20);
        stall(&game);
        play(&mut game, 1);
    }
    assert_eq!(
        hitches(&game),
        [120_010, 40_010, 12_010, 5_010, 2_010, 1_510, 910]
    );
    assert_eq!(gaps(game.profiler.capture()), []);
}

#[test]
fn shares_are_of_the_time_that_was_recorded() {
    let mut game = Game::start();
    for _ in 0..3 {
        framelane::set_enabled(false);
        play(&mut game, 50);
        framelane::set_enabled(true);
        play(&mut game, 5);
    }
    assert_eq!(gaps(game.profiler.capture()), [(GapKind::Off, 500 * MS); 3]);
    assert_runs_at_100_fps(game.profiler.capture());
    let report = Report::new(game.profiler.capture()).to_string();
    assert!(
        report.starts_with("150 ms, 15 frames at 100.0 fps") && report.contains("1.50 s in 3 gaps"),
        "{report}"
    );
}

#[test]
fn loading_keeps_its_long_ranges_when_the_small_ones_overflow() {
    let mut game = Game::with(Config::default().queue_bytes(64 << 10));
    const SMALL: u64 = 30_000;
    {
        scope!("Level");
        for part in 0..3 {
            scope!("Part", part);
            framelane::text!("part {part}");
            for _ in 0..SMALL / 3 {
                work(&game, "Mesh", 1_000);
            }
            scope!("Shaders");
            work(&game, "Link", SECOND);
        }
    }
    let capture = game.frame_after(0);
    assert_sound(capture);
    let statistics = Statistics::of(capture, Extent::All);
    let count = |name: &str| {
        statistics
            .tags()
            .iter()
            .find(|tag| &*tag.name == name)
            .unwrap()
            .durations
            .count()
    };
    assert_eq!(
        ["Level", "Part", "Shaders", "Link"].map(count),
        [1, 3, 3, 3]
    );
    assert_eq!(
        count("Mesh") + capture.losses().count(Loss::QueueFull),
        SMALL
    );
    assert!(count("Mesh") < SMALL / 3);
    let parts = capture.tracks()[0].rows().nth(1).unwrap();
    assert_eq!(capture.text_of(parts.placed(2).unwrap()), Some("part 2"));
    assert_eq!(capture.frames().len(), 1);
}

#[test]
fn a_flood_of_fairly_long_ranges_leaves_room_for_a_very_long_one() {
    let mut game = Game::with(Config::default().queue_bytes(64 << 10));
    for _ in 0..50_000 {
        work(&game, "Texture", 3 * MS);
    }
    work(&game, "Navmesh", 20 * SECOND);
    let capture = game.frame_after(0);
    let last = capture.tracks()[0]
        .rows()
        .next()
        .unwrap()
        .iter()
        .next_back()
        .unwrap();
    assert_eq!(capture.tag(last.tag).name(), "Navmesh");
}

#[test]
fn a_program_with_no_frames_has_what_it_recorded() {
    let game = Game::start();
    for count in 1..=3 {
        work(&game, "Import", SECOND);
        assert_eq!(game.profiler.capture().range_count(), count);
        assert_eq!(game.profiler.capture().losses().iter().next(), None);
    }
    for _ in 0..2 {
        work(&game, "Import", SECOND);
        assert_eq!(
            game.profiler.capture().losses().count(Loss::NotCollected),
            1
        );
    }
    assert_eq!(game.profiler.snapshot().range_count(), 5);
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads")]
fn a_begin_with_no_end_costs_only_itself_and_is_named() {
    type Leak = fn(usize);
    let leaks: [Leak; 4] = [
        |_| begin("Leak"),
        |_| (0..5).for_each(|_| begin("Leak")),
        |_| ["Leak", "Another"].into_iter().for_each(begin),
        |frame| begin(&format!("Leak {frame}")),
    ];
    for leak in leaks {
        let mut game = Game::start();
        on_thread("Main", || {
            begin("Level");
            for frame in 0..400 {
                leak(frame);
                play(&mut game, 1);
            }
        });
        let capture = game.frame_after(0);
        assert_sound(capture);
        assert_eq!(capture.losses().dropped(), 0);
        assert_eq!(share(capture, "Step"), 0.4);
        assert_eq!(
            rows(capture, &capture.tracks()[0])[0],
            format!("0.0: Level 0-{}", 4 * SECOND)
        );
        assert!(
            advice(capture)
                .iter()
                .any(|advice| advice.to_string().starts_with("\"Leak"))
        );
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads")]
fn a_leak_does_not_take_the_end_of_the_range_around_it() {
    let mut game = Game::start();
    on_thread("Main", || {
        begin("Level");
        for _ in 0..20 {
            begin("Leak");
            play(&mut game, 1);
        }
        end();
        play(&mut game, 1);
    });
    let capture = game.profiler.capture();
    assert!(
        rows(capture, &capture.tracks()[0])[0]
            .starts_with(&format!("0.0: Level 0-{}, Step", 200 * MS))
    );
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads")]
fn a_named_kind_of_frame_has_its_own_rate_and_budget() {
    let mut game = Game::start();
    game.profiler.set_frame_budget(Nanos(9 * MS));
    game.profiler
        .set_named_frame_budget("Simulation", Nanos(40 * MS));
    for step in 0..=10 {
        on_thread("Simulation thread", || frame!("Simulation"));
        play(&mut game, if step == 9 { 14 } else { 4 });
    }
    let capture = game.profiler.capture();
    assert_runs_at_100_fps(capture);
    assert_eq!(capture.frame_budget(), Some(Nanos(9 * MS)));
    let pace = NamedPace::of(capture, &capture.frame_kinds()[0], span(0, SECOND)).unwrap();
    assert_eq!(
        pace.to_string(),
        "10 frames at 20.0 Hz, the longest 140 ms, 1 over the budget of 40.0 ms"
    );
    assert_eq!(
        Statistics::of(capture, Extent::All)
            .frames(FrameMetric::FrameTime)
            .count(),
        54
    );
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads")]
fn a_future_is_timed_across_its_polls() {
    use std::task::{Context, Poll, Waker};

    let mut game = Game::start();
    let clock = game.clock.clone();
    let mut polls = 0;
    let steps = std::future::poll_fn(move |_| {
        clock.advance(10);
        polls += 1;
        if polls < 2 {
            Poll::Pending
        } else {
            Poll::Ready(7)
        }
    });
    let mut task = Box::pin(framelane::timed("Fetch", steps));
    for (thread, expected) in [("First", Poll::Pending), ("Second", Poll::Ready(7))] {
        on_thread(thread, || {
            assert_eq!(
                task.as_mut().poll(&mut Context::from_waker(Waker::noop())),
                expected
            )
        });
        game.clock.advance(100);
    }
    let capture = game.frame_after(0);
    let shown = ["First", "Second", "Fetch"]
        .map(|name| rows(capture, common::track(capture, name)).concat());
    assert_eq!(
        shown,
        ["0.0: Fetch 0-10", "0.0: Fetch 110-120", "0.0: Fetch 0-120"]
    );
}

#[test]
fn an_async_range_that_ends_while_recording_is_off_is_counted() {
    let mut game = Game::start();
    let request = framelane::AsyncScope::begin("Request");
    framelane::set_enabled(false);
    drop(request);
    assert_eq!(
        game.frame_after(1).losses().iter().collect::<Vec<_>>(),
        [(Loss::SwitchedOff, 1)]
    );
}
