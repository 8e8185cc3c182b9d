//! Stack samples add the function to what the path says, and never contradict it.

use framelane::analysis::findings;
use framelane::{Nanos, ThreadState, TrackId, Wait};

use crate::game::{Game, play};
use crate::stacks::add_samples;

const SLOW: u64 = 50;

fn sample(
    game: &mut Game,
    track: TrackId,
    start: i64,
    state: ThreadState,
    millis: i64,
    stack: &str,
) {
    let runs = [(millis as usize, state, stack)];
    add_samples(
        &mut game.builder,
        track,
        Nanos::from_micros(start - 1),
        &runs,
    );
}

/// Works in no range.
fn run(game: &mut Game, millis: i64, stack: &str) {
    sample(
        game,
        game.main,
        game.now,
        ThreadState::Working,
        millis,
        stack,
    );
    game.now += millis * 1_000;
}

#[test]
fn a_hitch_in_unmarked_code_is_told_with_its_function() {
    let played = play(80, |game| {
        if game.index() == SLOW {
            run(game, 60, "main update bake_lights");
        }
        run(game, 6, "main update think");
        game.vsync(60);
    });
    played.says(&[
        "unmarked code",
        "about 60.0 ms of it in `bake_lights` (sampled)",
    ]);
}

#[test]
fn a_steady_cost_in_unmarked_code_is_told_with_its_function() {
    let played = play(80, |game| {
        run(game, 24, "main update sort_sprites");
        run(game, 6, "main paint");
    });
    played.says(&["about 24.0 ms of it in `sort_sprites` (sampled)"]);
}

#[test]
fn the_thread_that_held_the_frame_comes_before_a_busier_one() {
    let played = play(80, |game| {
        game.noise = 0.0;
        run(game, 2, "main update");
        let start = game.now;
        let millis = if game.index() == SLOW { 50 } else { 3 };
        let end = game.job("Worker", "Stream", start, millis * 1_000);
        let [worker, other] = ["Worker", "Other"].map(|name| game.thread(name));
        sample(
            game,
            worker,
            start,
            ThreadState::Working,
            millis,
            "work inflate",
        );
        sample(
            game,
            game.main,
            start,
            ThreadState::Blocked,
            millis,
            "main join",
        );
        if game.index() == SLOW {
            sample(
                game,
                other,
                start - 1_000,
                ThreadState::Working,
                60,
                "work upload",
            );
        }
        game.wait_until(Wait::Jobs, "Sync", end + 20);
        game.vsync(60);
    });
    played.says(&["Stream took", "in `inflate` (sampled)"]);
    let findings = findings(&played.capture, SLOW);
    let notable: Vec<_> = findings.iter().filter(|it| it.is_notable).collect();
    assert_eq!(notable.len(), 1);
    let first = findings[0].to_string();
    assert!(findings[0].is_notable);
    assert!(
        first.starts_with("On the path, on Worker: about 50.0 ms in `inflate`"),
        "{first}"
    );
}

#[test]
fn a_recurring_cost_in_unmarked_code_is_told_with_its_function() {
    let played = play(300, |game| {
        if game.index() % 40 == 30 {
            run(game, 30, "main update write_save");
        }
        run(game, 6, "main update think");
        game.vsync(60);
    });
    played.says(&["Unmarked code, in `write_save` (sampled), adds 30.0 ms"]);
}
