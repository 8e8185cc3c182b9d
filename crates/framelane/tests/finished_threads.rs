//! More short-lived threads than there are tracks for.
#![cfg(not(target_family = "wasm"))]

mod common;
#[path = "common/soundness.rs"]
mod soundness;

use common::{Game, track};
use framelane::{Capture, Config, Loss, Scope, scope, text};
use soundness::assert_sound;

fn on_thread(name: String, job: impl FnOnce() + Send + 'static) {
    let thread = std::thread::Builder::new().name(name).spawn(job);
    thread.unwrap().join().unwrap();
}

/// The number of each job that is held, with its child and its text checked.
fn jobs(capture: &Capture) -> Vec<i64> {
    let rows = capture.tracks().iter().flat_map(|track| track.rows());
    let mut numbers = Vec::new();
    for row in rows.filter(|row| row.depth() == 0) {
        for job in (0..row.len()).filter_map(|index| row.placed(index)) {
            let number = job.range.number.unwrap();
            assert_eq!(capture.text_of(job), Some(&*format!("file {number}")));
            let children: Vec<_> = job.children().map(|child| child.range.number).collect();
            assert_eq!(children, [Some(number)]);
            numbers.push(number);
        }
    }
    numbers.sort_unstable();
    numbers
}

#[test]
fn every_job_of_600_threads_is_kept_whether_they_take_turns_or_overlap() {
    for (at_once, per_frame) in [(1, 1), (1, 600), (6, 30)] {
        let mut game = Game::with(Config::default());
        for first in (0..600).step_by(at_once) {
            let all_begun = &std::sync::Barrier::new(at_once);
            let clock = &game.clock;
            std::thread::scope(|threads| {
                let job = move |number: usize| {
                    scope!("Job", number);
                    text!("file {number}");
                    all_begun.wait();
                    scope!("Decode", number);
                    clock.advance(10);
                };
                let start = |number: usize| {
                    let thread = std::thread::Builder::new().name(format!("Loader {number}"));
                    thread.spawn_scoped(threads, move || job(number)).unwrap()
                };
                let running: Vec<_> = (first..first + at_once).map(start).collect();
                // A scope's own end does not wait for a thread to give its buffer back.
                for thread in running {
                    thread.join().unwrap();
                }
            });
            game.clock.advance(10);
            if (first + at_once) % per_frame == 0 {
                game.frame_after(10);
            }
        }
        let capture = game.frame_after(10);
        assert_eq!(jobs(capture), Vec::from_iter(0..600));
        assert_eq!((capture.losses().dropped(), capture.evicted()), (0, 0));
        assert!(capture.tracks().len() < 140);
        assert!(track(capture, "Finished threads").rows().count() <= 4 * at_once);
        assert_sound(capture);
    }
}

#[test]
fn ranges_that_are_too_many_to_move_are_counted() {
    let mut game = Game::with(Config::default());
    for number in 0..130 {
        on_thread(format!("Baker {number}"), || {
            for _ in 0..5_000 {
                drop(Scope::enter("Texel"));
            }
        });
        game.frame_after(10);
    }
    let capture = game.frame_after(10);
    let losses: Vec<_> = capture.losses().iter().collect();
    assert_eq!(losses, [(Loss::TooManyTracks, 2 * 5_000)]);
    assert_eq!(capture.range_count(), 128 * 5_000);
    assert_sound(capture);
}
