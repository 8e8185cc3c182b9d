//! Patterns over many frames, and that noise is none.

use framelane::analysis::TrendKind;
use framelane::{Nanos, Wait};

use crate::game::{Game, Played, play};

#[test]
fn a_cost_that_recurs_is_told_with_its_period() {
    let mut next = 700_000;
    let played = play(900, |game| {
        game.work("Think", 5_000);
        if game.now >= next {
            next += 1_500_000;
            game.work("Flush log", 14_000);
        }
        game.vsync(60);
    });
    assert_eq!(played.findings(), [("periodic", "Flush log")]);
    let TrendKind::Periodic { period, .. } = played.explanation.trends[0].kind else {
        unreachable!();
    };
    assert!((period - Nanos::from_millis(1_500)).0.abs() < 20_000_000);
    played.says(&["Flush log", "makes the frame late"]);
}

#[test]
fn a_cost_in_every_third_frame_is_one_finding_and_not_many_hitches() {
    let played = play(240, |game| {
        game.work("Think", 6_000);
        if game.index() % 3 == 0 {
            game.work("Navigation", 28_000);
        }
    });
    assert_eq!(played.findings(), [("periodic", "Navigation")]);
    assert_eq!(played.explanation.hitch_count, 0);
}

#[test]
fn a_recurring_cost_beside_the_path_is_no_finding() {
    let played = play(600, |game| {
        if game.index() % 50 == 0 {
            game.job("Saver", "Write save", game.now, 30_000);
        }
        game.work("Think", 5_000);
        game.vsync(60);
    });
    assert_eq!(played.findings(), []);
}

#[test]
fn a_name_that_creeps_is_told_with_when_it_passes_the_budget() {
    // It gains 4 ms in 20 s, and the frame then has 5.67 ms left: 28 s.
    let played = play(1_200, |game| {
        game.work("Think", 6_000);
        game.work("Sweep corpses", 1_000 + game.index() as i64 * 10 / 3);
        game.vsync(60);
    });
    assert_eq!(played.findings(), [("creep", "Sweep corpses")]);
    let TrendKind::Creep {
        passes_budget_in: Some(time),
        ..
    } = played.explanation.trends[0].kind
    else {
        panic!("no outlook");
    };
    assert!((25..32).contains(&(time.0 / 1_000_000_000)), "{time}");
}

#[test]
fn a_step_up_at_a_new_level_is_no_creep_and_no_growth() {
    let played = play(600, |game| {
        let is_later = game.index() >= 250;
        game.work("Think", if is_later { 9_000 } else { 3_000 });
        game.counter("Entities", if is_later { 9_000.0 } else { 800.0 });
        game.vsync(60);
    });
    assert_eq!(played.findings(), []);
}

#[test]
fn only_the_counter_that_never_comes_back_down_grows() {
    let played = play(900, |game| {
        let index = game.index();
        game.work("Think", 3_000);
        game.counter("Sounds", (index / 7) as f64);
        game.counter("Heap", (index % 60) as f64);
        game.counter("Frame", index as f64);
        game.vsync(60);
    });
    assert_eq!(played.findings(), [("growth", "Sounds")]);
}

#[test]
fn a_fixed_step_that_costs_more_than_it_covers_spirals() {
    for most_steps in [8, 1_000] {
        let mut owed = 0;
        let played = play(110, |game| {
            owed = (owed + game.last_frame).min(most_steps * 20_000);
            let cost = if game.index() >= 80 { 23_000 } else { 4_000 };
            while owed >= 20_000 {
                owed -= 20_000;
                game.work("Fluid step", cost);
            }
            game.work("Paint", 3_000);
            game.vsync(50);
        });
        assert_eq!(played.findings(), [("spiral", "Fluid step")]);
        assert_eq!(played.explanation.trends[0].first_frame, 80);
        assert!(played.explanation.hitch_count <= 1);
    }
}

/// Its work has noise, drifts slowly back and forth, and has spikes at random. Its counters wander.
fn steady_game(seed: u64) -> Played {
    let mut game = Game::new(seed);
    game.noise = 0.02 + 0.4 * game.random.next();
    let costs = [0; 3].map(|_| game.random.between(300, 5_000));
    let spikes = 0.03 * game.random.next().powi(2);
    let has_jobs = game.random.chance(0.3);
    let hertz = [0, 60, 144][game.random.between(0, 2) as usize];
    let frames = game.random.between(120, 360) as u64;
    let mut load = 0.0;
    let mut count = 0.0;
    Played::of(game.play(frames, |game| {
        load = load * 0.9 + (game.random.next() - 0.5) * 0.15;
        for (name, cost) in ["Think", "Move", "Paint"].into_iter().zip(costs) {
            let spike = game.random.between(2, 9);
            let spike = if game.random.chance(spikes) { spike } else { 1 };
            game.work(name, (cost as f64 * (1.0 + load)) as i64 * spike);
        }
        if has_jobs {
            let ends = ["A", "B"].map(|name| game.job(name, name, game.now + 20, 2_000));
            game.wait_until(Wait::Jobs, "Sync", ends[0].max(ends[1]) + 20);
        }
        count = count * 0.995 + game.random.between(-10, 10) as f64;
        game.counter("Particles", (1_000.0 + count).round());
        if hertz > 0 {
            game.vsync(hertz);
        }
    }))
}

#[test]
fn under_one_percent_of_steady_but_noisy_games_get_a_finding() {
    let mut found = Vec::new();
    for seed in 0..1_000 {
        let played = steady_game(seed);
        if let Some(trend) = played.explanation.trends.first() {
            found.push(format!("{seed}: {}", trend.describe(&played.capture)));
        }
    }
    println!("{} of 1,000 games got a finding: {found:#?}", found.len());
    assert!(found.len() < 10);
}

#[test]
fn a_fixed_step_that_beats_against_the_display_is_no_finding() {
    for (step, hertz) in [(20_000, 144), (15_625, 60)] {
        let mut owed = 0;
        let played = play(600, |game| {
            owed += game.last_frame;
            while owed >= step {
                owed -= step;
                game.work("Tick", 3_000);
            }
            game.work("Paint", 2_000);
            game.vsync(hertz);
        });
        assert_eq!(played.findings(), []);
    }
}
