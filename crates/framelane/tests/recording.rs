//! Recording on threads, as a game does it.

mod common;

use common::{Game, on_thread, rows, span, track};
use framelane::{
    AsyncScope, Config, Loss, Nanos, Pattern, Profiler, StartError, TagSet, TrackKind, scope,
};

#[test]
fn scopes_nest_and_carry_their_numbers_and_locations() {
    let mut game = Game::start();
    framelane::set_thread_name("Main");
    let line = line!() + 2;
    {
        scope!("Update");
        for chunk in [-1_i32, 7] {
            game.clock.advance(10);
            scope!("Chunk", chunk);
            game.clock.advance(5);
        }
        let name = String::from("rock.png");
        scope!(&name);
        framelane::function!();
        game.clock.advance(1);
    }
    let capture = game.end_frame_at(100);
    let function = "recording::scopes_nest_and_carry_their_numbers_and_locations";
    assert_eq!(
        rows(capture, track(capture, "Main")),
        [
            "0.0: Update 0-31",
            "1.0: Chunk#-1 10-15, Chunk#7 25-30, rock.png 30-31",
            &format!("2.0: {function} 30-31")
        ]
    );
    assert_eq!(
        capture.tag(capture.find_tag("Update").unwrap()).location(),
        Some((file!(), line))
    );
    assert_eq!(capture.frames().last().unwrap().span, span(0, 100));
    assert_eq!(capture.losses().iter().count(), 0);
}

#[test]
fn a_range_that_outlives_frames_is_visible_while_open_and_frames_stay_short() {
    let mut game = Game::start();
    framelane::set_thread_name("Main");
    framelane::begin("Load");
    for frame in 1..=3 {
        let capture = game.end_frame_at(frame * 10);
        assert_eq!(rows(capture, track(capture, "Main")), ["0.0: Load 0-"]);
        assert_eq!(
            track(capture, "Main").row(0).unwrap().get(0).unwrap().span,
            span(0, frame * 10)
        );
        assert_eq!(capture.range_count(), 0);
    }
    framelane::end();
    let capture = game.end_frame_at(40);
    assert_eq!(rows(capture, track(capture, "Main")), ["0.0: Load 0-30"]);
    assert!(
        capture
            .frames()
            .iter()
            .all(|frame| frame.duration() == Nanos(10))
    );
}

#[test]
fn unbalanced_pairs_are_counted_and_do_not_disturb_their_neighbours() {
    let mut game = Game::start();
    on_thread("Main", || {
        {
            scope!("Outer");
            framelane::end();
            game.clock.advance(1);
            framelane::begin("Forgotten");
            game.clock.advance(1);
        }
        scope!("Next");
        game.clock.advance(1);
    });
    let capture = game.end_frame_at(10);
    assert_eq!(
        rows(capture, track(capture, "Main")),
        ["0.0: Outer 0-2, Next 2-3", "1.0: Forgotten 1-2"]
    );
    assert_eq!(
        capture.losses().iter().collect::<Vec<_>>(),
        [(Loss::StrayEnd, 1), (Loss::LeftOpen, 1)]
    );
}

#[test]
fn a_full_queue_drops_whole_ranges_and_counts_them() {
    let mut game = Game::with(
        Config::default()
            .history_bytes(4 << 20)
            .queue_bytes(64 << 10),
    );
    {
        scope!("Outer");
        for _ in 0..10_000 {
            scope!("Inner");
        }
        game.clock.advance(5);
    }
    let capture = game.end_frame_at(10);
    let dropped = capture.losses().count(Loss::QueueFull);
    assert!(dropped > 0);
    assert_eq!(capture.range_count() as u64 + dropped, 10_001);
    assert_eq!(rows(capture, &capture.tracks()[0])[0], "0.0: Outer 0-5");
    {
        scope!("After");
    }
    assert_eq!(game.end_frame_at(20).range_count() as u64 + dropped, 10_002);
}

#[test]
fn the_switch_stops_new_ranges_but_not_the_end_of_an_open_one() {
    let mut game = Game::start();
    {
        scope!("Before");
        framelane::set_enabled(false);
        scope!("While off");
        framelane::begin("Also off");
        game.clock.advance(3);
        framelane::set_enabled(true);
        framelane::end();
    }
    let capture = game.end_frame_at(10);
    assert_eq!(rows(capture, &capture.tracks()[0]), ["0.0: Before 0-3"]);
    assert_eq!(capture.losses().iter().count(), 0);
}

#[test]
fn finished_threads_pass_their_track_on_and_it_goes_with_its_last_range() {
    let mut game = Game::with(Config::default().history_bytes(256 << 10));
    for _ in 0..20 {
        on_thread("Loader", || {
            scope!("Load");
            game.clock.advance(10);
        });
    }
    let capture = game.frame_after(10);
    assert_eq!((capture.tracks().len(), capture.range_count()), (1, 20));
    for _ in 0..50 {
        for _ in 0..1_000 {
            scope!("Work");
            game.clock.advance(1);
        }
        game.frame_after(1);
    }
    assert!(
        game.profiler
            .capture()
            .tracks()
            .iter()
            .all(|track| track.name() != "Loader")
    );
}

#[test]
fn history_keeps_to_its_budget_and_a_frozen_capture_does_not_change() {
    let budget = 1 << 20;
    let mut game = Game::with(Config::default().history_bytes(budget));
    let mut frozen = None;
    for frame in 0..200_u64 {
        for chunk in 0..500 {
            scope!("Chunk", chunk);
            scope!("Step");
            game.clock.advance(10);
        }
        let capture = game.frame_after(100);
        assert!(capture.memory_bytes() <= budget);
        assert_eq!(
            capture.range_count() as u64 + capture.evicted(),
            (frame + 1) * 1_000
        );
        assert_eq!(
            capture.range_count(),
            capture.frames().len() * 1_000,
            "whole frames are evicted"
        );
        let steps = capture.total(&TagSet::matching(capture, &Pattern::new("step")));
        assert_eq!(
            (steps.count * 2, steps.duration.0),
            (capture.range_count() as u64, steps.count as i64 * 10)
        );
        if frame == 20 {
            frozen = Some((
                rows(capture, &capture.tracks()[0]),
                game.profiler.snapshot(),
            ));
        }
    }
    assert!(game.profiler.capture().range_count() > budget / 32);
    let (then, frozen) = frozen.unwrap();
    assert_eq!(rows(&frozen, &frozen.tracks()[0]), then);
}

#[test]
fn waits_on_the_frame_thread_are_not_cpu_time() {
    let mut game = Game::start();
    on_thread("Worker", || {
        framelane::wait_for_gpu!("Elsewhere");
        game.clock.advance(10);
    });
    {
        framelane::wait_for_present!("Present");
        framelane::wait_for_gpu!("Inside the other wait");
        game.clock.advance(30);
    }
    let frame = *game.end_frame_at(100).frames().last().unwrap();
    assert_eq!(
        (frame.cpu_time(), frame.present_wait, frame.gpu_wait),
        (Nanos(70), Nanos(30), Nanos(0))
    );
    assert_eq!(
        game.end_frame_at(200).frames().last().unwrap().cpu_time(),
        Nanos(100)
    );
}

#[test]
fn counters_marks_and_async_ranges_arrive_in_order_of_time() {
    let mut game = Game::start();
    let first = AsyncScope::begin("Request");
    let second = AsyncScope::begin("Request");
    framelane::counter!("Draws", 1_usize);
    game.clock.set(5);
    on_thread("Other", || {
        framelane::counter!("Draws", 2.5);
        framelane::counter!("Draws", f64::NAN);
        framelane::mark!("Spawn", 3);
        drop(first);
    });
    game.clock.set(8);
    framelane::counter!("Draws", 3);
    drop(second);
    let capture = game.end_frame_at(10);
    let values: Vec<_> = capture.counters()[0]
        .samples
        .iter()
        .map(|sample| (sample.time.0, sample.value))
        .collect();
    assert_eq!(values, [(0, 1.0), (5, 2.5), (8, 3.0)]);
    assert_eq!(capture.losses().count(Loss::SampleDropped), 1);
    assert_eq!(
        capture.marks().get(0).map(|mark| (mark.time, mark.number)),
        Some((Nanos(5), Some(3)))
    );
    let requests = track(capture, "Request");
    assert_eq!(
        (
            requests.kind(),
            requests.range_count(),
            requests.rows().count()
        ),
        (TrackKind::Async, 2, 2)
    );
    assert_eq!(capture.range_count(), 0);
}

#[test]
fn frames_marked_by_the_program_replace_those_of_end_frame() {
    let mut game = Game::start();
    for time in [10, 25] {
        game.clock.set(time);
        framelane::mark_frame();
    }
    let spans: Vec<_> = game
        .end_frame_at(30)
        .frames()
        .iter()
        .map(|frame| frame.span)
        .collect();
    assert_eq!(spans, [span(0, 10), span(10, 25)]);
}

#[test]
fn a_reader_on_another_thread_sees_the_unfinished_frame() {
    let game = Game::start();
    scope!("Crashing");
    game.clock.advance(7);
    let reader = game.profiler.reader();
    on_thread("Hook", || {
        let capture = reader.snapshot().unwrap();
        assert_eq!(rows(&capture, &capture.tracks()[0]), ["0.0: Crashing 0-"]);
    });
    drop(game);
    assert!(reader.snapshot().is_none());
}

#[test]
fn a_bad_start_names_its_cause() {
    let _game = Game::start();
    assert_eq!(
        Profiler::start(Config::default()).unwrap_err(),
        StartError::AlreadyRunning
    );
    let error = Profiler::start(Config::default().history_bytes(1)).unwrap_err();
    assert_eq!(
        error.to_string(),
        "Config::history_bytes is 1, and must be at least 262144"
    );
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs processes")]
fn the_panic_hook_lists_open_scopes_after_the_earlier_hook() {
    const NAME: &str = "the_panic_hook_lists_open_scopes_after_the_earlier_hook";
    if std::env::var_os("FRAMELANE_TEST_PANIC").is_some() {
        let _game = Game::start();
        std::panic::set_hook(Box::new(|_| eprintln!("the earlier hook")));
        framelane::install_panic_hook();
        scope!("Update");
        scope!("Bad\u{1b}[2Jname");
        panic!();
    }
    let mut child = common::this_program();
    let output = child
        .args(["--exact", NAME, "--nocapture"])
        .env("FRAMELANE_TEST_PANIC", "1")
        .output()
        .unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    let at = |text: &str| {
        stderr
            .find(text)
            .unwrap_or_else(|| panic!("no {text:?} in {stderr}"))
    };
    assert!(
        at("the earlier hook") < at("  Update (") && at("  Update (") < at("  Bad\\u{1b}[2Jname (")
    );
}
