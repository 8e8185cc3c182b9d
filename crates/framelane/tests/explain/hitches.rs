//! What a slow frame is blamed on.

use framelane::analysis::{Bound, Explanation, Extent, LiveExplanation, Verdict, causes};
use framelane::{FlowKind, Wait};

use crate::game::{Game, Played, play};

const SLOW: u64 = 70;

fn in_slow_frame(game: &Game, slow: i64, usual: i64) -> i64 {
    if game.index() == SLOW { slow } else { usual }
}

/// The released functions, the report and the overlay must all name the same cause.
#[track_caller]
fn assert_one_answer(played: &Played, name: &str, track: &str, bound: Bound) {
    let capture = &played.capture;
    assert_eq!(played.blamed(), [(name, track)]);
    let hitch = &played.explanation.hitches[0];
    let first = causes(capture, hitch.frame.index)[0];
    assert_eq!(first, hitch.causes[0].cause);
    let verdict = Verdict::of(capture, [&hitch.frame]).unwrap();
    assert_eq!((verdict.bound, &verdict), (bound, &hitch.verdict));
    let alone = Explanation::of(capture, Extent::Frame(hitch.frame.index)).unwrap();
    assert_eq!(alone.answer, hitch.answer);
    assert!(hitch.answer.text.contains(name), "{}", hitch.answer.text);
}

#[test]
fn each_freeze_is_a_hitch_with_its_cause() {
    let freezes = [41, 97, 98, 310, 577];
    let played = play(600, |game| {
        game.work("Think", 3_000);
        if freezes.contains(&game.index()) {
            game.work("Compact heap", 70_000);
        }
        game.vsync(75);
    });
    assert_eq!(played.blamed(), [("Compact heap", "Game"); 5]);
    assert_eq!(played.explanation.verdict.bound, Bound::Display);
    assert_eq!(played.findings(), []);
    let lows = played.explanation.lows;
    assert!(lows.one_percent.unwrap().0 > 60_000_000);
}

#[test]
fn the_longest_job_is_the_cause_and_not_the_largest_sum() {
    let played = play(100, |game| {
        game.work("Think", 1_000);
        let start = game.now + 15;
        let blend = in_slow_frame(game, 30_000, 4_000);
        let ends = ["A", "B", "C", "D"].map(|thread| game.job(thread, "Blend", start, blend));
        let spawn = in_slow_frame(game, 48_000, 600);
        let spawned = game.job("E", "Spawn wave", start, spawn);
        let end = ends.into_iter().max().unwrap().max(spawned);
        game.wait_until(Wait::Jobs, "Sync", end + 20);
        game.vsync(60);
    });
    assert_one_answer(&played, "Spawn wave", "E", Bound::Cpu);
}

fn game_with_a_lock(is_recorded: bool) -> Played {
    let mut audio_time = 0;
    play(100, |game| {
        game.work("Think", 2_000);
        let hold = in_slow_frame(game, 45_000, 700);
        let released = game.job("Loader", "Merge tiles", game.now - 1_000, hold);
        if is_recorded && released > game.now {
            let loader = game.thread("Loader");
            let arrival = (game.main, released + 40);
            game.flow(FlowKind::Lock, "Map", (loader, released), arrival);
        }
        game.wait_until(Wait::Lock, "Wait for Map", released + 40);
        game.work("Paint", 2_000);
        game.vsync(60);
        // It is busier than the loader, also in the slow frame.
        while audio_time < game.now {
            game.job("Audio", "Mix", audio_time, 2_500);
            audio_time += 2_700;
        }
    })
}

#[test]
fn a_wait_for_a_lock_is_blamed_on_its_holder() {
    let played = game_with_a_lock(true);
    assert_one_answer(&played, "Merge tiles", "Loader", Bound::Cpu);
    played.says(&["waited for its lock Map", "outside the lock"]);
    assert!(!played.explanation.answer.text.contains("inferred"));

    let played = game_with_a_lock(false);
    assert_one_answer(&played, "Merge tiles", "Loader", Bound::Cpu);
    played.says(&["(inferred)"]);
}

#[test]
fn a_wait_that_nothing_ends_is_not_blamed_on_a_busy_thread() {
    let mut audio_time = 0;
    let played = play(100, |game| {
        game.work("Think", 2_000);
        let end = game.now + in_slow_frame(game, 50_000, 1);
        game.wait_until(Wait::Lock, "Wait for Map", end);
        game.vsync(60);
        while audio_time < game.now {
            game.job("Audio", "Mix", audio_time, 2_500);
            audio_time += 2_700;
        }
    });
    assert_one_answer(&played, "Wait for Map", "Game", Bound::Unknown);
    played.says(&["lock! on every thread"]);
}

#[test]
fn a_pass_that_grew_is_blamed_in_the_frame_that_waited_for_it() {
    let mut gpu_free = 0;
    let played = play(100, |game| {
        game.work("Record", 3_000);
        let frame_before = gpu_free;
        let start = gpu_free.max(game.now) + 10;
        gpu_free = start + game.about(in_slow_frame(game, 60_000, 8_000));
        game.pass("Reflections", game.main, game.now, start, gpu_free);
        game.wait_until(Wait::Gpu, "Fence", frame_before + 30);
    });
    assert_eq!(played.explanation.hitches[0].frame.index, SLOW + 1);
    assert_one_answer(&played, "Reflections", "3D", Bound::Gpu);
}

#[test]
fn a_cpu_spike_in_a_gpu_bound_game_is_the_cpus() {
    let mut gpu_free = 0;
    let played = play(100, |game| {
        game.work("Script", in_slow_frame(game, 90_000, 1_000));
        let frame_before = gpu_free;
        let start = gpu_free.max(game.now) + 10;
        gpu_free = start + game.about(20_000);
        game.pass("Lighting", game.main, game.now, start, gpu_free);
        game.wait_until(Wait::Gpu, "Fence", frame_before + 30);
    });
    assert_eq!(played.explanation.verdict.bound, Bound::Gpu);
    assert_one_answer(&played, "Script", "Game", Bound::Cpu);
}

#[test]
fn steps_that_catch_up_are_listed_after_what_made_the_game_late() {
    let mut owed = 0;
    let played = play(200, |game| {
        owed += game.last_frame;
        while owed >= 10_000 {
            owed -= 10_000;
            game.work("Tick", 5_500);
        }
        let is_slow = (100..115).contains(&game.index());
        game.work("Decals", if is_slow { 40_000 } else { 4_500 });
    });
    let blamed = played.blamed();
    assert!(blamed.len() >= 15 && blamed.iter().all(|&it| it == ("Decals", "Game")));
    let second = &played.explanation.hitches[0].causes[1];
    assert!(second.name == "Tick" && second.cause.catching_up);
    assert_eq!(played.findings(), []);
}

#[test]
fn the_live_answer_is_a_hitch_only_while_that_is_recent() {
    let answer_after = |frames| {
        let played = play(frames, |game| {
            game.work("Think", in_slow_frame(game, 80_000, 3_000));
            game.vsync(60);
        });
        let explanation = LiveExplanation::default().update(&played.capture);
        explanation.unwrap().answer
    };
    let answer = answer_after(SLOW + 30);
    assert!(answer.is_problem && answer.frame == SLOW);
    assert!(!answer_after(SLOW + 300).is_problem);
}

#[test]
fn a_range_that_may_be_an_unmarked_wait_says_what_to_mark() {
    for (is_waiting, usual) in [(true, 2_000), (true, 60_000), (false, 2_000)] {
        let played = play(100, |game| {
            let micros = in_slow_frame(game, 60_000, usual);
            let end = game.job("A", "Bake", game.now + 20, micros);
            game.work_until("Finish", end + if is_waiting { 30 } else { micros / 4 });
            if usual < 10_000 {
                game.vsync(60);
            }
        });
        let text = &played.explanation.answer.text;
        let has_hint =
            text.contains("ends just after Bake on A") && text.contains("wait_for_jobs!");
        assert!(text.contains("Finish") && has_hint == is_waiting, "{text}");
    }
}

#[test]
fn a_freeze_is_the_answer_before_a_small_recurring_cost_and_in_an_uncapped_game() {
    for has_vsync in [true, false] {
        let played = play(500, |game| {
            game.work("Think", in_slow_frame(game, 700_000, 5_000));
            if game.index() % 100 == 40 {
                game.work("Save", 13_000);
            }
            if has_vsync {
                game.vsync(60);
            }
        });
        played.says(&["Frame 70 took", "Think"]);
    }
}

#[test]
fn names_that_all_grew_alike_are_told_together() {
    let played = play(100, |game| {
        for name in ["A", "B", "C", "D", "E"] {
            game.work(name, in_slow_frame(game, 15_000, 1_000));
        }
        game.vsync(60);
    });
    played.says(&["and 2 more all grew"]);
}
