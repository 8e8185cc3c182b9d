//! The markers for crossings, on real threads and locks and a clock that the test moves.

use std::sync::{Mutex, RwLock, mpsc};

use framelane::analysis::{CriticalPath, StepKind};
use framelane::{
    Capture, FlowKind, Handoff, Nanos, job, lock, scope, set_thread_name, wait_for_jobs,
    wait_for_limiter,
};

use crate::common::{Clock, Game, on_thread};

const MS: i64 = 1_000_000;

/// Each step of the latest frame that takes a millisecond or more, with its recorded reason.
fn steps(capture: &Capture) -> Vec<String> {
    let frame = capture.frames().last().unwrap();
    let path = CriticalPath::of(capture, frame.index).unwrap();
    let steps = path.steps.iter();
    let long = steps.filter(|step| step.span.duration() >= Nanos(MS));
    long.map(|step| {
        let track = capture.track(step.track).unwrap().name();
        let mut text = format!("{track} {}", step.span.duration());
        if let Some(crossing) = step.after.filter(|it| !it.is_inferred) {
            let via = capture.tag(crossing.via.unwrap()).name();
            text += &format!(" after {} {via}", crossing.why.key());
        }
        text
    })
    .collect()
}

/// The loader holds a lock for 30 ms, while the game waits for it. `take` gives that a closure to
/// call just before it blocks, and `hold` one to call while it has the lock.
fn contend(hold: impl FnOnce(&dyn Fn()) + Send, take: impl FnOnce(&dyn Fn())) -> Vec<String> {
    let mut game = Game::start();
    set_thread_name("Game");
    game.frame_after(MS);
    let clock = game.clock.clone();
    let (locked, is_locked) = mpsc::channel();
    let (waiting, is_waiting) = mpsc::channel();
    std::thread::scope(|threads| {
        threads.spawn(move || {
            set_thread_name("Loader");
            scope!("Merge tiles");
            hold(&|| {
                locked.send(()).unwrap();
                is_waiting.recv().unwrap();
                clock.advance(30 * MS);
            });
        });
        is_locked.recv().unwrap();
        take(&|| waiting.send(()).unwrap());
    });
    steps(game.frame_after(2 * MS))
}

const BLOCKED: [&str; 2] = ["Loader 30.0 ms", "Game 2.00 ms after lock Map"];

macro_rules! test_lock {
    ($test:ident, $map:ident = $new:expr, $hold:expr, $take:expr) => {
        #[test]
        fn $test() {
            let $map = $new;
            let hold = |while_held: &dyn Fn()| {
                let mut tiles = lock!("Map", $hold);
                while_held();
                *tiles += 1;
            };
            let take = |before_blocking: &dyn Fn()| {
                let tiles = lock!("Map", {
                    before_blocking();
                    $take
                });
                assert_eq!(*tiles, 1);
            };
            assert_eq!(contend(hold, take), BLOCKED);
        }
    };
}

test_lock!(
    the_path_crosses_a_mutex,
    map = Mutex::new(0),
    map.lock().unwrap(),
    map.lock().unwrap()
);
test_lock!(
    the_path_crosses_a_read_write_lock,
    map = RwLock::new(0),
    map.write().unwrap(),
    map.read().unwrap()
);
test_lock!(
    the_path_crosses_a_mutex_of_parking_lot,
    map = parking_lot::Mutex::new(0),
    map.lock(),
    map.lock()
);
test_lock!(
    the_path_crosses_a_read_write_lock_of_parking_lot,
    map = parking_lot::RwLock::new(0),
    map.write(),
    map.read()
);

#[test]
fn a_lock_that_was_free_has_no_holder() {
    let mut game = Game::start();
    let map = Mutex::new(0);
    on_thread("Loader", || drop(lock!("Map", map.lock().unwrap())));
    game.clock.advance(MS);
    drop(lock!("Map", map.lock().unwrap()));
    assert!(game.frame_after(MS).flows().is_empty());
}

#[test]
fn the_path_follows_a_job_there_and_its_result_back() {
    let mut game = Game::start();
    set_thread_name("Game");
    game.frame_after(MS);
    let clock: Clock = game.clock.clone();
    clock.advance(3 * MS);
    let job = job!("Bake", || {
        clock.advance(12 * MS);
        Handoff::now()
    });
    {
        wait_for_jobs!("Join");
        let mut result = Handoff::default();
        on_thread("Worker", || result = job());
        result.receive();
    }
    let capture = game.frame_after(2 * MS);
    assert_eq!(
        steps(capture),
        [
            "Game 3.00 ms",
            "Worker 12.0 ms after job Bake",
            "Game 2.00 ms after job Hand-off"
        ]
    );
    let mut flows = capture.flows().iter();
    assert!(flows.all(|flow| flow.kind == FlowKind::Job));
}

#[test]
fn a_marked_limiter_is_slack_and_not_cpu_time() {
    let mut game = Game::start();
    for _ in 0..20 {
        game.clock.advance(4 * MS);
        {
            wait_for_limiter!("Rest");
            game.clock.advance(6 * MS);
        }
        game.frame_after(0);
    }
    let capture = game.profiler.capture();
    assert_eq!(capture.frame(15).unwrap().cpu_time(), Nanos(4 * MS));
    let path = CriticalPath::of(capture, 15).unwrap();
    let kinds: Vec<_> = path.steps.iter().map(|step| step.kind).collect();
    assert_eq!(kinds, [StepKind::Work, StepKind::Limiter]);
    assert_eq!(path.slack(), Nanos(6 * MS));
}
