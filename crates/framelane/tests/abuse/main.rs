//! What a game may do by accident. None of it panics, and the frames after it are right.

#[path = "../common/mod.rs"]
mod common;
mod orders;
#[path = "../common/soundness.rs"]
mod soundness;

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering};

use common::{Game, on_thread, rows, seeded, track};
use framelane::{
    AsyncScope, Capture, Config, HitchTrigger, Loss, Nanos, Profiler, Scope, Span, StartError,
    scope,
};
use proptest::prelude::*;
use soundness::assert_sound;

fn losses(capture: &Capture) -> Vec<(Loss, u64)> {
    capture.losses().iter().collect()
}

/// Records one ordinary frame on this thread, and checks all of it.
#[track_caller]
fn assert_the_next_frame_is_right(game: &mut Game) {
    let lost = losses(game.frame_after(10));
    let start = game.profiler.now();
    game.clock.advance(1);
    {
        scope!("Good frame");
        game.clock.advance(2);
        scope!("Good child", 4);
        game.clock.advance(3);
    }
    let capture = game.frame_after(4);
    let frame = Span::new(start, start + Nanos(10));
    assert_eq!(capture.frames().last().unwrap().span, frame);
    let mut found = Vec::new();
    for row in capture.tracks().iter().flat_map(|track| track.rows()) {
        for range in row.slice(row.overlapping(frame)) {
            let from = (range.span.start - start).0;
            let to = (range.span.end - start).0;
            found.push((
                row.depth(),
                capture.tag(range.tag).name(),
                range.number,
                from,
                to,
            ));
        }
    }
    assert_eq!(
        found,
        [
            (0, "Good frame", None, 1, 6),
            (1, "Good child", Some(4), 3, 6)
        ]
    );
    assert_eq!(losses(capture), lost);
}

/// Panics without a message.
fn unwind() -> ! {
    resume_unwind(Box::new(()))
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_panic_closes_the_scopes_it_passes_through() {
    let mut game = Game::start();
    framelane::set_thread_name("Main");
    framelane::begin("Frame");
    catch_unwind(AssertUnwindSafe(|| {
        scope!("Script");
        game.clock.advance(1);
        framelane::begin("Its end never comes");
        scope!("Inner");
        game.clock.advance(1);
        unwind();
    }))
    .unwrap_err();
    game.clock.advance(1);
    framelane::end();
    let capture = game.end_frame_at(10);
    assert_eq!(
        rows(capture, track(capture, "Main")),
        [
            "0.0: Frame 0-3",
            "1.0: Script 0-2",
            "2.0: Its end never comes 1-2",
            "3.0: Inner 1-2"
        ]
    );
    assert_eq!(losses(capture), [(Loss::LeftOpen, 1)]);
    assert_the_next_frame_is_right(&mut game);
}

#[test]
fn a_thread_that_dies_of_a_panic_leaves_nothing_open() {
    let mut game = Game::start();
    let clock = game.clock.clone();
    let doomed = std::thread::Builder::new()
        .name("Doomed".into())
        .spawn(move || {
            framelane::begin("Never ended");
            std::mem::forget(Scope::enter("Leaked"));
            scope!("Unwound");
            clock.advance(5);
            unwind();
        });
    doomed.unwrap().join().unwrap_err();
    let capture = game.end_frame_at(10);
    assert_eq!(
        rows(capture, track(capture, "Doomed")),
        [
            "0.0: Never ended 0-5",
            "1.0: Leaked 0-5",
            "2.0: Unwound 0-5"
        ]
    );
    assert_eq!(losses(capture), [(Loss::LeftOpen, 2)]);
    assert_the_next_frame_is_right(&mut game);
}

#[test]
fn a_begin_that_is_forgotten_every_frame_does_not_pile_up() {
    let mut game = Game::start();
    for _ in 0..300 {
        framelane::begin("Frame");
        {
            scope!("System");
            framelane::begin("Forgotten");
        }
        framelane::end();
        game.frame_after(10);
    }
    assert_eq!(game.profiler.capture().range_count(), 900);
    assert_eq!(losses(game.profiler.capture()), [(Loss::LeftOpen, 300)]);
    assert_the_next_frame_is_right(&mut game);
}

struct RecordsWhenDropped;

impl Drop for RecordsWhenDropped {
    fn drop(&mut self) {
        scope!("In a destructor");
        framelane::begin("Also in it");
        framelane::end();
        drop(AsyncScope::begin("Async in it"));
        framelane::set_thread_name("Renamed late");
    }
}

thread_local! {
    static EARLY: RecordsWhenDropped = const { RecordsWhenDropped };
    static LATE: RecordsWhenDropped = const { RecordsWhenDropped };
    static GUARD: RefCell<Option<Scope>> = const { RefCell::new(None) };
}

#[test]
fn scopes_in_thread_local_destructors_are_recorded_or_counted() {
    let mut game = Game::start();
    // Systems destroy thread-locals in different orders, so the profiler's is made between two.
    on_thread("Between", || {
        EARLY.with(|_| ());
        GUARD.with_borrow_mut(|guard| *guard = Some(Scope::enter("Held by a thread-local")));
        LATE.with(|_| ());
    });
    on_thread("Only in the destructor", || LATE.with(|_| ()));
    let capture = game.end_frame_at(10);
    let held: usize = capture
        .tracks()
        .iter()
        .map(|track| track.range_count())
        .sum();
    assert!(held > 1);
    assert_eq!(
        held as u64 + capture.losses().count(Loss::ThreadExiting),
        1 + 3 * 3
    );
    assert_sound(capture);
    assert_the_next_frame_is_right(&mut game);
}

#[test]
fn recursion_10_000_deep_keeps_the_outer_ranges_and_counts_the_rest() {
    fn recurse(depth: usize, bottom: &mut dyn FnMut()) {
        scope!("Recurse", depth);
        if depth + 1 < 10_000 {
            recurse(depth + 1, bottom)
        } else {
            bottom()
        }
    }
    let mut game = Game::with(Config::default().queue_bytes(64 << 10));
    std::thread::scope(|threads| {
        let profiler = &mut game.profiler;
        let clock = &game.clock;
        let deep = std::thread::Builder::new()
            .stack_size(64 << 20)
            .spawn_scoped(threads, || {
                recurse(0, &mut || {
                    clock.advance(10);
                    profiler.end_frame();
                    let open = profiler.capture().tracks()[0]
                        .rows()
                        .flat_map(|row| row.iter())
                        .filter(|range| range.open);
                    assert!(open.map(|range| range.number).eq((0..256).map(Some)));
                    // The queue is full when they end, and they are too long for a short event.
                    for _ in 0..5_000 {
                        framelane::mark!("Filler");
                    }
                    clock.advance(1_000_000_000);
                });
            });
        deep.unwrap().join().unwrap();
    });
    let capture = game.frame_after(10);
    assert_eq!(
        (capture.range_count(), capture.losses().count(Loss::TooDeep)),
        (256, 10_000 - 256)
    );
    assert!(capture.losses().count(Loss::SampleDropped) > 0);
    assert_sound(capture);
    assert_the_next_frame_is_right(&mut game);
}

#[test]
fn scopes_before_a_profiler_after_it_and_across_two_are_ignored() {
    let record = || {
        scope!("Outside");
        framelane::counter!("Outside", 1);
        framelane::mark!("Outside");
        framelane::mark_frame();
        drop(AsyncScope::begin("Outside"));
    };
    let alone = common::alone();
    record();
    let before = Scope::enter("Begun before");
    framelane::begin("Begun before");

    let first = Game::start_holding(alone, Config::default().history_bytes(1 << 20));
    let across = Scope::enter("Begun in the first");
    let async_across = AsyncScope::begin("Begun in the first");
    let ends_between = Scope::enter("Ends between the two");
    let queue = first.profiler.add_gpu("Old GPU").queue("Old queue");
    let work = queue.work("Begun in the first", None);
    let reader = first.profiler.reader();
    let frozen = first.profiler.snapshot();
    let alone = first.stop();
    record();
    drop(ends_between);

    let mut second = Game::start_holding(alone, Config::default().history_bytes(1 << 20));
    framelane::set_thread_name("Main");
    {
        scope!("In the second");
        drop((before, across, async_across));
        framelane::end();
        work.measured(Nanos(0), Nanos(1));
        queue
            .work("On the old queue", None)
            .measured(Nanos(0), Nanos(1));
        second.clock.advance(5);
    }
    let capture = second.end_frame_at(10);
    assert_eq!(
        rows(capture, track(capture, "Main")),
        ["0.0: In the second 0-5"]
    );
    assert_eq!(
        (
            capture.tracks().len(),
            capture.counters().len(),
            capture.marks().len()
        ),
        (1, 0, 0)
    );
    assert_eq!(losses(capture), []);
    assert!(reader.snapshot().is_none() && frozen.range_count() == 0);
    assert_the_next_frame_is_right(&mut second);
}

#[test]
fn a_second_profiler_is_refused_and_the_first_goes_on() {
    let mut game = Game::start();
    {
        scope!("Around");
        on_thread("Other", || {
            assert_eq!(
                Profiler::start(Config::default()).unwrap_err(),
                StartError::AlreadyRunning
            )
        });
        game.clock.advance(5);
    }
    let capture = game.end_frame_at(10);
    assert_eq!(rows(capture, &capture.tracks()[0]), ["0.0: Around 0-5"]);
    assert_the_next_frame_is_right(&mut game);
}

#[test]
fn profilers_come_and_go_while_threads_record() {
    let _alone = common::alone();
    let done = AtomicBool::new(false);
    std::thread::scope(|threads| {
        threads.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                scope!("Outer");
                for n in 0..10 {
                    _ = Scope::enter(framelane::tag!("Inner").with(n));
                }
            }
        });
        let cycles = threads.spawn(|| {
            for _ in 0..20 {
                let mut profiler =
                    Profiler::start(Config::default().history_bytes(1 << 20)).unwrap();
                while profiler.capture().range_count() < 100 {
                    profiler.end_frame();
                }
                assert_sound(profiler.capture());
            }
        });
        let outcome = cycles.join();
        done.store(true, Ordering::Relaxed);
        outcome.unwrap();
    });
}

#[test]
fn a_clock_that_steps_back_costs_the_range_it_falls_in() {
    let hour = 3_600_000_000_000;
    for step in [5_000, 1_500_000, hour] {
        let mut game = Game::start();
        game.end_frame_at(1_000_000);
        game.clock.advance(1_000_000);
        drop(Scope::enter("Before"));
        {
            scope!("Across");
            game.clock.advance(-step);
        }
        {
            scope!("After");
            game.clock.advance(7);
        }
        let capture = game.frame_after(3);
        assert_eq!(
            rows(capture, &capture.tracks()[0]),
            ["0.0: Before 2000000-2000000, After 2000000-2000007"]
        );
        assert_eq!(losses(capture), [(Loss::ClockWentBack, 1)]);
        assert_sound(capture);
        assert_the_next_frame_is_right(&mut game);
    }
}

#[test]
fn a_step_back_that_another_thread_does_not_see_leaves_nothing_in_the_future() {
    let mut game = Game::start();
    game.clock.set(1_000_000);
    on_thread("Worker", || drop(Scope::enter("Job")));
    assert_sound(game.end_frame_at(10));
    assert_eq!(game.profiler.capture().range_count(), 1);
    assert_the_next_frame_is_right(&mut game);
}

#[test]
fn a_thread_that_wakes_after_a_step_back_does_not_record_into_past_frames() {
    let mut game = Game::start();
    drop(Scope::enter("Long ago"));
    game.end_frame_at(1_000_000);
    game.clock.set(50);
    drop(Scope::enter("Now"));
    let capture = game.frame_after(10);
    assert_eq!(
        rows(capture, &capture.tracks()[0]),
        ["0.0: Long ago 0-0, Now 1000000-1000000"]
    );
    assert_the_next_frame_is_right(&mut game);
}

#[test]
fn more_threads_than_allowed_are_counted_and_later_ones_record() {
    let mut game = Game::with(Config::default().history_bytes(4 << 20).max_threads(3));
    let barrier = Barrier::new(5);
    std::thread::scope(|threads| {
        let job = || {
            scope!("Job");
            barrier.wait();
        };
        for thread in [(); 5].map(|()| threads.spawn(job)) {
            thread.join().unwrap();
        }
    });
    let capture = game.end_frame_at(10);
    assert_eq!(
        (capture.range_count(), losses(capture)),
        (3, vec![(Loss::TooManyThreads, 2)])
    );
    assert_the_next_frame_is_right(&mut game);
}

#[test]
fn keeping_hitches_never_takes_the_profiler_over_its_budget() {
    let budget = 4 << 20;
    let mut game = Game::with(Config::default().history_bytes(budget));
    game.profiler
        .set_hitch_trigger(HitchTrigger::default().frame_over(Nanos(10_000)));
    for frame in 1..400 {
        for _ in 0..1_000 {
            drop(Scope::enter("Work"));
        }
        game.frame_after(if frame > 300 && frame % 10 == 0 {
            frame * frame
        } else {
            100
        });
        assert!(game.profiler.memory_bytes() <= budget, "frame {frame}");
    }
    assert!(game.profiler.hitches()[0].capture.is_some());
}

#[test]
fn numbers_and_durations_at_the_edges_of_their_packing_come_back_exactly() {
    let mut game = Game::start();
    let mut expected = Vec::new();
    for number in [
        None,
        Some(0),
        Some(65_533),
        Some(65_534),
        Some(65_535),
        Some(-1),
        Some(i64::MIN),
        Some(i64::MAX),
    ] {
        for duration in [0, (1 << 24) - 2, (1 << 24) - 1, 1 << 24, 1 << 50] {
            let tag = framelane::tag!("Edge");
            expected.push((
                number,
                Span::new(game.profiler.now(), game.profiler.now() + Nanos(duration)),
            ));
            let _scope = Scope::enter(number.map_or(tag.into(), |number| tag.with(number)));
            game.clock.advance(duration);
        }
    }
    let capture = game.frame_after(1);
    let ranges = capture.tracks()[0].row(0).unwrap().iter();
    assert_eq!(
        ranges
            .map(|range| (range.number, range.span))
            .collect::<Vec<_>>(),
        expected
    );
    assert_sound(capture);
}
