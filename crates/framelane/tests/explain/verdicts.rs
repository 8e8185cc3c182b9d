//! What holds a game that is always as slow.

use framelane::analysis::{Bottleneck, Bound, Verdict};
use framelane::{FlowKind, Loss, Nanos, Wait};

use crate::game::{Game, Played, next_refresh, play};

fn bound(played: &Played) -> Bound {
    let verdict = Verdict::of(&played.capture, played.capture.frames().iter()).unwrap();
    assert_eq!(verdict, played.explanation.verdict);
    verdict.bound
}

#[test]
fn a_game_that_makes_every_refresh_is_held_by_the_display() {
    for hertz in [50, 60, 75, 144, 240] {
        let played = play(200, |game| {
            game.work("Think", 2_500);
            game.vsync(hertz);
        });
        assert_eq!(bound(&played), Bound::Display, "{hertz} Hz");
        played.says(&[&format!("{hertz} fps")]);
        let explanation = &played.explanation;
        assert!(explanation.verdict.reason.contains("is assumed"));
        assert!(!explanation.answer.is_problem && explanation.hitches.is_empty());
        assert_eq!(played.findings(), []);
    }
}

#[test]
fn missed_refreshes_say_how_much_less_work_would_make_them() {
    let played = play(200, |game| {
        game.builder.refresh_period(Nanos(1_000_000_000 / 120));
        game.noise = 0.0;
        game.work("Crowd", 7_333);
        game.work("Cull", 3_000);
        game.vsync(120);
    });
    assert_eq!(bound(&played), Bound::Cpu);
    played.says(&["Crowd", "about 2.00 ms less would give 120 fps"]);
    assert!(!played.explanation.verdict.reason.contains("assumed"));
}

#[test]
fn a_gpu_that_misses_the_refresh_holds_the_frame() {
    let played = play(200, |game| {
        game.work("Record", 500);
        let end = game.now + game.about(19_000);
        game.pass("Clouds", game.main, game.now, game.now + 30, end);
        game.wait_until(Wait::Present, "Swap", next_refresh(end, 60));
    });
    assert_eq!(bound(&played), Bound::Gpu);
    played.says(&["Clouds", "less would give 60 fps"]);
}

#[test]
fn a_game_that_aims_for_every_other_refresh_and_makes_it_is_held_by_the_display() {
    let played = play(200, |game| {
        game.builder.frame_budget(Nanos(33_333_333));
        game.work("Crowd", 24_000);
        game.vsync(60);
    });
    assert_eq!(bound(&played), Bound::Display);
}

#[test]
fn a_present_that_no_display_explains_is_unknown_with_what_to_time() {
    for micros in [45_000, 180_000] {
        let played = play(60, |game| {
            game.work("Record", 1_500);
            let end = game.now + game.about(micros);
            game.wait_until(Wait::Present, "Swap", end);
        });
        assert_eq!(bound(&played), Bound::Unknown);
        assert_eq!(played.explanation.verdict.bottleneck, None);
        played.says(&["probably the GPU", "time its passes"]);
    }
}

#[test]
fn a_range_that_fills_the_frame_up_is_a_limiter_whatever_its_name() {
    for name in ["Nap", "FramePacer::wait"] {
        let played = play(200, |game| {
            game.noise = 0.3;
            let start = game.now;
            game.work("Think", 4_000);
            game.work("Paint", 2_000);
            let end = start + 25_000 + game.random.between(0, 60);
            game.work_until(name, end);
        });
        assert_eq!(bound(&played), Bound::Limiter);
        played.says(&[name, "inferred", "40 fps"]);
        assert_eq!(played.path(100), ["Think", "Paint"]);
    }
}

#[test]
fn a_marked_limiter_is_not_called_inferred() {
    let played = play(100, |game| {
        let start = game.now;
        game.work("Think", 4_000);
        game.wait_until(Wait::Limiter, "Rest", start + 10_000);
    });
    played.says(&["A limiter (Rest) holds the game at 100 fps"]);
    assert_eq!(
        played.explanation.verdict.bottleneck,
        Some(Bottleneck::Present)
    );
}

#[test]
fn steady_work_is_no_limiter() {
    let played = play(200, |game| {
        game.work("Think", 14_000);
        game.work("Paint", 2_000);
    });
    assert_eq!(bound(&played), Bound::Cpu);
    played.says(&["Think takes 14"]);
}

#[test]
fn a_chain_is_the_path_and_a_longer_job_beside_it_is_not() {
    let played = play(100, |game| {
        game.work("Input", 300);
        let start = game.now + 20;
        let solved = game.job("A", "Solve", start, 3_000);
        let skinned = game.job("B", "Skin", solved + 30, 4_000);
        game.job("C", "Hair", start, 6_000);
        game.wait_until(Wait::Jobs, "Sync", skinned + 25);
        game.work("Paint", 1_500);
    });
    assert_eq!(played.path(1_000), ["Skin", "Solve", "Paint"]);
    played.says(&["one after another"]);
    let after = played.explanation.names[0].after.as_deref();
    assert_eq!(after, Some("Solve on A (inferred)"));
}

#[test]
fn jobs_that_run_side_by_side_are_not_said_to_run_in_turn() {
    let played = play(200, |game| {
        game.work("Input", 300);
        let start = game.now + 20;
        let ends = [("A", "Water"), ("B", "Fire"), ("C", "Wind")]
            .map(|(thread, name)| game.job(thread, name, start, 8_000));
        game.wait_until(Wait::Jobs, "Sync", ends.into_iter().max().unwrap() + 25);
    });
    played.says(&["Water", "Fire", "Wind", "whichever"]);
    assert!(!played.explanation.answer.text.contains("one after another"));
}

#[test]
fn systems_that_take_turns_are_told_with_their_data() {
    let played = play(100, |game| {
        game.work("Input", 300);
        let mut last = (game.main, game.now);
        let mut kind = FlowKind::Order;
        for (thread, name) in [("A", "game::feed"), ("B", "game::herd"), ("A", "kit::sort")] {
            let track = game.thread(thread);
            game.flow(kind, "Barn", last, (track, last.1 + 20));
            last = (track, game.job(thread, name, last.1 + 20, 3_000));
            kind = FlowKind::Conflict;
        }
        game.flow(FlowKind::Order, "End", last, (game.main, last.1 + 20));
        game.wait_until(Wait::Jobs, "Update", last.1 + 20);
    });
    played.says(&["feed", "herd", "sort", "take turns at Barn"]);
    let crates = played.explanation.crates(&played.capture);
    let crates: Vec<_> = crates.iter().map(|it| (&*it.name, it.names)).collect();
    assert_eq!(crates, [("game", 2), ("kit", 1)]);
}

#[test]
fn a_wait_that_nothing_ends_says_what_to_mark() {
    let mut audio_time = 0;
    let played = play(100, |game: &mut Game| {
        game.work("Think", 1_000);
        let end = game.now + game.random.between(15_000, 30_000);
        game.wait_until(Wait::Thread, "Wait for server", end);
        while audio_time < game.now {
            game.job("Audio", "Mix", audio_time, 400);
            audio_time += 2_900;
        }
    });
    assert_eq!(bound(&played), Bound::Unknown);
    played.says(&["Wait for server", "job!"]);
}

#[test]
fn time_in_no_range_may_be_ranges_that_were_dropped() {
    let played = play(50, |game| {
        game.work("Think", 1_000);
        game.now += game.about(9_000);
        game.builder.loss(Loss::QueueFull, 500);
    });
    played.says(&["unmarked code", "dropped"]);
}

#[test]
fn time_between_jobs_is_not_told_as_a_job() {
    let played = play(50, |game| {
        let mut last = (game.main, game.now);
        for number in 0..20 {
            let thread = ["A", "B"][number % 2];
            let next = (game.thread(thread), last.1 + game.about(400));
            game.flow(FlowKind::Order, "Order", last, next);
            last = (
                next.0,
                game.job(thread, &format!("Job {number}"), next.1, 100),
            );
        }
        game.flow(FlowKind::Order, "Order", last, (game.main, last.1 + 20));
        game.wait_until(Wait::Jobs, "Update", last.1 + 20);
    });
    played.says(&[
        "between jobs, most of all in Update",
        "fewer and larger jobs",
    ]);
}

#[test]
fn a_gpu_that_is_always_too_slow_under_vsync_is_no_periodic_cost() {
    let mut gpu_free = 0;
    let played = play(300, |game| {
        game.builder.refresh_period(Nanos(16_666_667));
        game.noise = 0.01;
        game.work("Record", 3_000);
        let frame_before = gpu_free.max(game.now);
        let start = frame_before + 10;
        gpu_free = start + game.about(22_200);
        game.pass("Fog", game.main, game.now, start, gpu_free);
        game.wait_until(Wait::Present, "Swap", next_refresh(frame_before, 60));
    });
    assert_eq!((bound(&played), played.findings()), (Bound::Gpu, vec![]));
    played.says(&["Fog takes 2"]);
}

#[test]
fn an_unmarked_swap_that_follows_the_gpu_is_taken_for_a_wait() {
    let played = play(100, |game| {
        game.work("Record", 5_000);
        let end = game.now + game.about(20_000);
        game.pass("Fog", game.main, game.now, game.now + 30, end);
        game.work_until("SwapBuffers", end + 40);
    });
    assert_eq!(bound(&played), Bound::Gpu);
    let reason = &played.explanation.verdict.reason;
    assert!(reason.contains("SwapBuffers is taken to wait"), "{reason}");
}

#[test]
fn a_read_back_makes_the_cpu_and_the_gpu_take_turns() {
    let played = play(100, |game| {
        game.work("Think", 12_000);
        let end = game.now + game.about(11_000);
        game.pass("Fog", game.main, game.now, game.now + 30, end);
        game.wait_until(Wait::Gpu, "Read picking", end + 40);
    });
    played.says(&["take turns", "at Read picking"]);
}

#[test]
fn a_limiter_that_oversleeps_still_holds_the_game() {
    let played = play(200, |game| {
        let end = game.now + 15_600 * game.random.between(1, 2);
        game.work("Think", 4_000);
        game.wait_until(Wait::Limiter, "Rest", end);
    });
    assert_eq!(bound(&played), Bound::Limiter);
}

#[test]
fn a_few_frames_on_time_show_that_the_rest_miss_a_faster_display() {
    let played = play(250, |game| {
        let is_light = game.random.chance(0.05);
        game.work("Think", if is_light { 6_000 } else { 8_000 });
        game.vsync(144);
    });
    assert_eq!(bound(&played), Bound::Cpu);
    played.says(&["144 fps"]);
}

#[test]
fn a_few_missed_refreshes_are_told_with_what_grew() {
    let played = play(600, |game| {
        let is_heavy = [31, 90, 260, 283, 455, 570].contains(&game.index());
        game.work("Think", 5_000);
        game.work("Route", if is_heavy { 15_000 } else { 500 });
        game.vsync(60);
    });
    played.says(&["6 of 600 frames, in which Route takes 14"]);
}
