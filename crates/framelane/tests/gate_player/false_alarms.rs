//! How often the gate fails a game that did not change, on simulated machines that stall it.

use framelane::analysis::{Costs, Gate};

use crate::game::{Game, play};

/// The microseconds that a machine adds to a piece of work.
type Machine = fn(&mut Game) -> f64;

fn sometimes(game: &mut Game, chance: f64, stall: impl Fn(f64) -> f64) -> f64 {
    let size = game.random();
    if game.random() < chance {
        stall(size)
    } else {
        0.0
    }
}

const MACHINES: [(&str, Machine); 5] = [
    ("jitter in every frame", |game| {
        -600.0 * (1.0 - game.random()).ln()
    }),
    ("stalls from 2 ms, with a heavy tail", |game| {
        sometimes(game, 0.003, |size| 2_000.0 / (1.0 - size).powf(0.9))
    }),
    ("a stall of 5 to 40 ms in 100 frames", |game| {
        sometimes(game, 0.005, |size| 5_000.0 + 35_000.0 * size)
    }),
    ("a stall of 30 to 80 ms in 500 frames", |game| {
        sometimes(game, 0.001, |size| 30_000.0 + 50_000.0 * size)
    }),
    ("a stall of 100 to 300 ms in 1,000 frames", |game| {
        sometimes(game, 0.0005, |size| 100_000.0 + 200_000.0 * size)
    }),
];

fn runs(machine: Machine, count: u64, frames: u64, has_vsync: bool) -> Vec<Costs> {
    let frame = |game: &mut Game| {
        for (name, micros) in [("Scripts", 3_500), ("Paint", 2_500)] {
            let stall = machine(game) as i64;
            game.work(name, micros + stall);
        }
        if has_vsync {
            game.vsync();
        }
    };
    (0..count).map(|seed| play(seed, frames, frame)).collect()
}

/// The share that fails, in percent, when each group of `a_side` runs meets the next few groups.
fn alarms(runs: &[Costs], a_side: usize, meetings: usize) -> f64 {
    let groups: Vec<&[Costs]> = runs.chunks_exact(a_side).collect();
    let mut alarms = 0;
    for (place, before) in groups.iter().enumerate() {
        for step in 1..=meetings {
            let after = groups[(place + step) % groups.len()];
            alarms += usize::from(Gate::new().fail_above(10.0).judge(before, after).fails());
        }
    }
    alarms as f64 * 100.0 / (groups.len() * meetings) as f64
}

#[test]
fn an_unchanged_game_seldom_fails() {
    let rate = |(_, machine)| alarms(&runs(machine, 12, 1_000, false), 1, 5);
    let rates = MACHINES.map(rate);
    assert!(rates.iter().sum::<f64>() / 5.0 <= 2.0, "{rates:?}");
}

#[test]
#[ignore = "it prints a table for the manual, and is slow in a debug build"]
fn rates() {
    for (name, machine) in MACHINES {
        print!("| {name} |");
        for (frames, a_side) in [(300, 1), (1_800, 1), (300, 5), (1_800, 5)] {
            let rate = |has_vsync| {
                let meetings = if a_side == 1 { 5 } else { 10 };
                alarms(&runs(machine, 200, frames, has_vsync), a_side, meetings)
            };
            print!(" {:.1} % |", f64::midpoint(rate(true), rate(false)));
        }
        println!();
    }
}
