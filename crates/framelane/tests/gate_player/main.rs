//! The gate agrees with the player: on freezes, on frames that got faster, and on what it cannot see.

mod false_alarms;
mod game;
mod limiters;

use framelane::analysis::{Change, Costs, Gate, Judgement, Outcome};
use framelane::{Loss, Pattern, Wait};
use game::{Game, REFRESH, play};

fn gate() -> Gate {
    Gate::new().fail_above(10.0)
}

fn judge(frames: u64, before: impl Fn(&mut Game), after: impl Fn(&mut Game)) -> Outcome {
    gate().judge(&[play(1, frames, before)], &[play(2, frames, after)])
}

fn of<'a>(outcome: &'a Outcome, name: &str) -> &'a Judgement {
    let mut judgements = outcome.judgements.iter();
    judgements
        .find(|judgement| judgement.subject.to_string() == name)
        .unwrap()
}

fn only(mut outcome: Outcome, pattern: &str) -> Outcome {
    outcome.retain_tags(&Pattern::new(pattern));
    outcome
}

fn cause(outcome: &Outcome) -> Option<String> {
    let smoothness = outcome.smoothness.as_ref().unwrap();
    smoothness.cause.as_ref().map(ToString::to_string)
}

/// 6 ms of work under vsync, and `micros` of `name` in each of `frames`.
fn stalling(name: &'static str, micros: i64, frames: &'static [u64]) -> impl Fn(&mut Game) {
    move |game| {
        game.scope("Tick", |game| {
            game.work("Scripts", 3_500);
            if frames.contains(&game.index()) {
                game.work(name, micros);
            }
        });
        game.work("Paint", 2_500);
        game.vsync();
    }
}

fn calm(game: &mut Game) {
    stalling("", 0, &[])(game);
}

const SIX: &[u64] = &[130, 410, 555, 1_020, 1_380, 1_777];

#[test]
fn freezes_too_rare_for_a_percentile_fail_with_their_cause() {
    for (name, micros, frames) in [
        ("Sweep heap", 60_000, &SIX[..3]),
        ("Scripts", 200_000, &SIX[..3]),
        ("Scripts", 45_000, SIX),
        ("Scripts", 45_000, &[300, 900, 1_500]),
    ] {
        let outcome = judge(2_000, calm, stalling(name, micros, frames));
        let line = format!("FAIL: freezes went from 0 to {}, ", frames.len());
        assert!(outcome.to_string().starts_with(&line), "{outcome}");
        assert_eq!(cause(&outcome).as_deref(), Some(name));
        assert!(only(outcome.clone(), name).fails() && only(outcome.clone(), "Tick").fails());
        assert!(!only(outcome, "Paint").fails());

        let cured = judge(2_000, stalling(name, micros, frames), calm);
        assert!(
            cured.to_string().starts_with("PASS, and smoother"),
            "{cured}"
        );
    }
}

#[test]
fn three_freezes_of_any_size_fail_if_all_are_in_a_small_tag() {
    let game = |freezes: &'static [(u64, i64)]| {
        move |game: &mut Game| {
            let due = freezes.iter().find(|(frame, _)| *frame == game.index());
            game.work("Poll", due.map_or(100, |&(_, micros)| micros));
            calm(game);
        }
    };
    let after = game(&[(200, 45_000), (330, 140_000), (1_100, 70_000)]);
    assert_eq!(
        cause(&judge(1_500, game(&[]), after)).as_deref(),
        Some("Poll")
    );
}

#[test]
fn one_freeze_is_only_doubted_and_shared_ones_pass() {
    let once = judge(2_000, calm, stalling("Scripts", 300_000, &[700]));
    assert!(!once.fails() && once.smoothness.unwrap().is_doubtful);
    for (name, frames) in [("Save", SIX), ("Store", &[50, 300, 700, 900, 1_200, 1_600])] {
        let outcome = judge(
            2_000,
            stalling("Save", 90_000, SIX),
            stalling(name, 90_000, frames),
        );
        assert!(!outcome.fails(), "{outcome}");
    }
}

#[test]
fn a_long_load_on_both_sides_hides_no_freeze() {
    let loading = |then: &dyn Fn(&mut Game), game: &mut Game| {
        if game.index() == 1 {
            game.work("Load", 30_000_000);
        }
        then(game);
    };
    let after = stalling("Scripts", 70_000, SIX);
    let outcome = judge(
        2_000,
        |game| loading(&calm, game),
        |game| loading(&after, game),
    );
    assert!(outcome.fails(), "{outcome}");
}

#[test]
fn lows_get_worse_by_missed_refreshes_longer_freezes_or_waits() {
    const TWELVE: &[u64] = &[
        90, 200, 420, 610, 800, 1_010, 1_300, 1_420, 1_700, 1_950, 2_300, 2_800,
    ];
    let missed = judge(3_000, calm, stalling("Save", 12_000, TWELVE));
    assert!(
        missed.to_string().contains("% low went from 16.7 ms"),
        "{missed}"
    );
    assert_eq!(
        (missed.fails(), cause(&missed).as_deref()),
        (true, Some("Save"))
    );

    let longer = judge(
        3_000,
        stalling("Save", 50_000, TWELVE),
        stalling("Save", 85_000, TWELVE),
    );
    assert_eq!(
        (longer.fails(), cause(&longer).as_deref()),
        (true, Some("Save"))
    );

    // The mixer does more in a long frame, and is not why it was long.
    let blocked = |frames: &'static [u64]| {
        move |game: &mut Game| {
            let start = game.now;
            if frames.contains(&game.index()) {
                game.wait(Wait::Gpu, "Fence", |game| game.now += 80_000);
            }
            calm(game);
            game.range(game.workers[0], "Mix", start, game.now - 100);
        }
    };
    let waits = judge(3_000, blocked(&[]), blocked(TWELVE));
    assert_eq!((waits.fails(), cause(&waits)), (true, None));
}

#[test]
fn several_runs_fail_a_freeze_in_each_and_not_one_bad_run() {
    let side = |seed: u64, frames: [&'static [u64]; 5]| -> Vec<Costs> {
        let run = |(seed, frames)| play(seed, 600, stalling("Scripts", 70_000, frames));
        (seed..).zip(frames).map(run).collect()
    };
    let before = side(0, [&[]; 5]);
    let each = side(10, [&[50], &[400], &[333], &[90], &[512]]);
    assert!(gate().judge(&before, &each).fails());
    let one = side(10, [&[], &[20, 90, 170, 260, 300, 480, 590], &[], &[], &[]]);
    assert!(!gate().judge(&before, &one).fails());
}

#[test]
fn a_little_more_work_fails_if_it_halves_the_frame_rate() {
    let game = |micros: i64, refreshes: i64| {
        move |game: &mut Game| {
            game.now += micros;
            game.wait(Wait::Present, "Swap", |game| {
                game.now = game.next_refresh() + (refreshes - 1) * REFRESH;
            });
        }
    };
    let halved = judge(200, game(16_200, 1), game(17_000, 1));
    assert!(
        halved.fails() && halved.to_string().contains("misses the refresh"),
        "{halved}"
    );
    // Another display, or a cap, is no fault of the build.
    let capped = judge(200, game(8_000, 1), game(8_000, 2));
    assert!(!capped.fails() && capped.smoothness.unwrap().is_doubtful);
    assert!(judge(200, game(8_000, 1), game(8_000, 12)).fails());
}

const JOBS: [&str; 4] = ["Crowd", "Fluids", "Ropes", "Hair"];

#[test]
fn a_gpu_that_was_not_timed_before_fails_if_it_no_longer_fits_the_frame() {
    let half_rate = |gpu_micros| {
        move |game: &mut Game| {
            calm(game);
            game.vsync();
            game.frame.gpu_time = Some(framelane::Nanos::from_micros(gpu_micros));
        }
    };
    let outcome = judge(300, calm, half_rate(19_000));
    assert!(outcome.fails());
    assert!(
        outcome
            .to_string()
            .ends_with("as the GPU now takes 19.0 ms."),
        "{outcome}"
    );
    // That may be another display.
    assert!(!judge(300, calm, half_rate(9_000)).fails());
}

#[test]
fn a_faster_frame_outweighs_jobs_that_got_dearer() {
    for (wait, has_vsync) in [
        (Wait::Jobs, false),
        (Wait::Thread, false),
        (Wait::Thread, true),
    ] {
        let end = |game: &mut Game| {
            game.work("Paint", 1_500);
            if has_vsync {
                game.vsync();
            }
        };
        let serial = |game: &mut Game| {
            for name in JOBS {
                game.work(name, 3_000);
            }
            end(game);
        };
        let parallel = |game: &mut Game| {
            game.jobs(wait, &JOBS.map(|name| (name, 3_900)));
            end(game);
        };
        let faster = judge(200, serial, parallel);
        let line = faster.to_string();
        assert!(
            line.starts_with("PASS, and faster") && line.ends_with("; and 3 more."),
            "{line}"
        );
        assert!(JOBS.iter().all(|name| of(&faster, name).is_outweighed));
        assert!(only(faster, "Ropes").fails());
        let slower = judge(200, parallel, serial);
        assert!(slower.to_string().starts_with("FAIL: CPU time"), "{slower}");
    }
}

#[test]
fn a_faster_frame_excuses_no_freeze_and_a_shorter_present_excuses_nothing() {
    let freezing = |game: &mut Game| {
        let is_due = SIX.contains(&game.index());
        game.jobs(
            Wait::Jobs,
            &[("Crowd", if is_due { 90_000 } else { 4_000 })],
        );
    };
    let outcome = judge(2_000, |game| game.work("Crowd", 12_000), freezing);
    assert_eq!(
        (outcome.fails(), cause(&outcome).as_deref()),
        (true, Some("Crowd"))
    );

    let uncapped = |game: &mut Game| {
        game.scope("Tick", |game| game.work("Scripts", 5_000));
        game.work("Paint", 2_500);
    };
    assert!(of(&judge(200, calm, uncapped), "Scripts").fails);
}

#[test]
fn work_inside_a_wait_counts_and_the_waiting_around_it_does_not() {
    for wait in [Wait::Jobs, Wait::Thread, Wait::Gpu] {
        let game = |micros: i64, idle: i64| {
            move |game: &mut Game| {
                game.wait(Wait::Jobs, "Schedule", |game| {
                    game.scope("Runner", |game| {
                        game.wait(wait, "Stage", |game| {
                            game.work("Snapshot", micros);
                            game.now += idle;
                        });
                    });
                });
                game.vsync();
            }
        };
        let slower = judge(100, game(2_000, 3_000), game(5_000, 3_000));
        assert!(
            slower.to_string().starts_with("FAIL: Snapshot went from"),
            "{slower}"
        );
        let median = of(&slower, "Snapshot").median;
        assert!((median.before.0 - 2_000_000).abs() < 60_000);
        assert!((median.after.0 - 5_000_000).abs() < 150_000);
        let idler = judge(100, game(2_000, 3_000), game(2_000, 6_000));
        assert!(!of(&idler, "Runner").fails && !of(&idler, "Snapshot").fails);
    }
}

#[test]
fn the_call_that_blocks_inside_a_present_is_a_wait() {
    let game = |micros: i64| {
        move |game: &mut Game| {
            game.work("Scripts", micros);
            game.wait(Wait::Present, "Swap", |game| {
                game.scope("Driver", |game| game.now = game.next_refresh());
            });
        }
    };
    let outcome = only(judge(100, game(12_000), game(4_000)), "Driver");
    assert!(of(&outcome, "Driver").is_wait && !outcome.fails());
}

#[test]
fn a_system_that_moved_is_compared_with_its_old_self() {
    let game = |systems: &'static [(&'static str, i64)]| {
        move |game: &mut Game| {
            for &(name, micros) in systems {
                game.work(name, micros);
            }
            game.vsync();
        }
    };
    let before = game(&[
        ("kart::steer", 1_000),
        ("kart::ui::sync", 500),
        ("kart::net::sync", 2_000),
        ("kart::a::tick", 300),
        ("kart::b::tick", 300),
    ]);
    let after = game(&[
        ("kart::drivers::steer", 1_600),
        ("shell::ui::sync", 500),
        ("shell::net::sync", 2_000),
        ("kart::c::tick", 600),
    ]);
    let outcome = judge(100, before, after);
    let old = |name| {
        of(&outcome, name)
            .moved_from
            .as_ref()
            .map(ToString::to_string)
    };
    assert_eq!(old("kart::drivers::steer").as_deref(), Some("kart::steer"));
    assert_eq!(old("shell::ui::sync").as_deref(), Some("kart::ui::sync"));
    assert_eq!(old("shell::net::sync").as_deref(), Some("kart::net::sync"));
    assert_eq!(old("kart::c::tick"), None);
    assert!(!of(&outcome, "shell::net::sync").fails);
    assert!(only(outcome, "kart::steer").fails());
}

/// Of 40 calls of "Think" on a worker in each frame, `kept` are recorded.
fn overflowing(kept: u64, paint: i64) -> impl Fn(&mut Game) {
    move |game| {
        for call in 0..kept as i64 {
            let start = game.now + call * 50;
            game.range(game.workers[0], "Think", start, start + 40);
        }
        game.builder.loss(Loss::QueueFull, 40 - kept);
        game.work("Paint", paint);
        game.vsync();
    }
}

#[test]
fn dropped_ranges_are_not_judged_on_either_side_or_both() {
    for (before, after) in [(40, 0), (40, 25), (3, 40), (0, 40), (10, 10)] {
        let outcome = judge(60, overflowing(before, 4_000), overflowing(after, 4_000));
        assert_eq!(
            of(&outcome, "Think").change,
            Change::Dropped,
            "{before} {after}"
        );
        assert!(!outcome.fails() && outcome.change() == Change::Dropped);
        assert!(
            outcome.to_string().contains("cannot judge Think"),
            "{outcome}"
        );
        assert_eq!(only(outcome, "Paint").change(), Change::WithinNoise);
    }
    // What was measured whole still fails.
    let outcome = judge(60, overflowing(40, 4_000), overflowing(0, 6_000));
    assert!(outcome.to_string().starts_with("FAIL: Paint"), "{outcome}");
}

#[test]
fn a_few_drops_or_an_overflow_while_loading_stop_nothing() {
    let few = |game: &mut Game| overflowing(if game.index() == 7 { 20 } else { 40 }, 4_000)(game);
    assert_eq!(
        judge(60, overflowing(40, 4_000), few).change(),
        Change::WithinNoise
    );

    let loading = |game: &mut Game| {
        if game.index() == 0 {
            game.builder.loss(Loss::QueueFull, 1_000_000);
            for _ in 0..2_000 {
                game.work("Paint", 2);
            }
        }
        overflowing(40, 4_000)(game);
    };
    assert_eq!(judge(60, loading, loading).change(), Change::WithinNoise);
}
