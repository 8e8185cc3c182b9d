//! Calibration against a space of drivers and games, each simulated for ten minutes.
//!
//! `FRAMELANE_DRIVERS` sets how many are tried.

use std::collections::VecDeque;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

const US: f64 = 1e3;
const MS: f64 = 1e6;
const MINUTES: f64 = 10.0;
/// The time by which checks have bounded the clock's rate. The probes begin at one second.
const SETTLED: f64 = 4e9;
const PASSES: usize = 2;

#[derive(Clone, Copy, Debug)]
enum WhenIdle {
    Runs,
    /// After this long with no work.
    Stops(f64),
    Resets(f64),
}

#[derive(Clone, Copy, Debug)]
struct Driver {
    period: f64,
    /// The share by which the period is told wrongly.
    told_wrong: f64,
    drift: f64,
    /// Timestamps are rounded down to this many nanoseconds.
    step: f64,
    bits: u32,
    first_reading: f64,
    when_idle: WhenIdle,
}

#[derive(Clone, Copy, Debug)]
struct Game {
    /// The GPU time of a frame, and how far it swings over a minute.
    work: f64,
    swing: f64,
    submits: usize,
    display_hz: Option<f64>,
    limiter_hz: Option<f64>,
    /// The longest time between polls. With none, completion is seen at a later submit.
    polls: Option<f64>,
    /// Whether submissions are watched when the calibration asks, as `TimedQueue` does.
    checks: bool,
    seed: u64,
}

fn drivers() -> impl Strategy<Value = Driver> {
    let when_idle = prop_oneof![
        2 => Just(WhenIdle::Runs),
        1 => (0.5 * MS..14.0 * MS).prop_map(WhenIdle::Stops),
        1 => (0.5 * MS..14.0 * MS).prop_map(WhenIdle::Resets),
    ];
    (
        prop::sample::select(&[1.0, 10.0, 41.667, 52.083]),
        prop_oneof![Just(0.0), -0.01..0.01],
        -100e-6..100e-6,
        prop::sample::select(&[0.0, 0.0, US, 65_536.0, 100.0 * US]),
        prop::sample::select(&[32, 36, 64]),
        1e9..1e13,
        when_idle,
    )
        .prop_map(
            |(period, told_wrong, drift, step, bits, first_reading, when_idle)| Driver {
                period,
                told_wrong,
                drift,
                step,
                bits,
                first_reading,
                when_idle,
            },
        )
}

fn games() -> impl Strategy<Value = Game> {
    let pacing = [
        (None, Some(60.0)),
        (None, Some(2.0)),
        (Some(60.0), None),
        // The swap chain fills in 20 s, and in 5 minutes.
        (Some(59.95), Some(60.0)),
        (Some(59.997), Some(60.0)),
    ];
    (
        prop_oneof![3 => 2.0 * MS..12.0 * MS, 1 => Just(22.0 * MS)],
        prop_oneof![Just(0.0), 0.0..0.5],
        1_usize..=3,
        prop::sample::select(pacing.to_vec()),
        prop::option::of(0.1 * MS..2.0 * MS),
        any::<bool>(),
        1_u64..,
    )
        .prop_map(
            |(work, swing, submits, (display_hz, limiter_hz), polls, checks, seed)| Game {
                work,
                swing,
                submits,
                display_hz,
                limiter_hz,
                polls,
                checks,
                seed,
            },
        )
}

/// A submission in flight, with the truth about it.
struct Flight {
    submitted: f64,
    starts: [f64; PASSES],
    pass_time: f64,
    ticks: [[Ticks; 2]; PASSES],
    /// A tiny pass at its end, if it is watched.
    marker: Option<[Ticks; 2]>,
    end: f64,
}

#[derive(Debug, Default)]
struct Outcome {
    passes: usize,
    lost: usize,
    beyond_uncertainty: usize,
    wrong_durations: usize,
    over_a_millisecond: usize,
    /// How often the clock stood still or was reset for more than a millisecond.
    jumps: usize,
    called_unsteady: usize,
}

struct Simulation {
    driver: Driver,
    game: Game,
    random: u64,
    calibration: Calibration,
    /// What the GPU's clock has missed.
    missed: f64,
    gpu_free: f64,
    flights: VecDeque<Flight>,
    outcome: Outcome,
}

impl Simulation {
    fn run(driver: Driver, game: Game) -> Outcome {
        let mut simulation = Self {
            driver,
            game,
            random: game.seed,
            calibration: Calibration::new(driver.period * (1.0 + driver.told_wrong)),
            missed: 0.0,
            gpu_free: 0.0,
            flights: VecDeque::new(),
            outcome: Outcome::default(),
        };
        let start = simulation.probe();
        simulation.play(start);
        simulation.outcome
    }

    /// Uniform from 0 to `most`.
    fn up_to(&mut self, most: f64) -> f64 {
        self.random ^= self.random << 13;
        self.random ^= self.random >> 7;
        self.random ^= self.random << 17;
        (self.random >> 11) as f64 / (1_u64 << 53) as f64 * most
    }

    fn read(&self, time: f64) -> Ticks {
        let Driver {
            period,
            drift,
            step,
            bits,
            first_reading,
            ..
        } = self.driver;
        let ticks = ((time * (1.0 + drift) + first_reading - self.missed) / period) as u64;
        let step = ((step / period) as u64).max(1);
        Ticks((ticks / step * step) & (u64::MAX >> (64 - bits)))
    }

    fn probe(&mut self) -> f64 {
        let mut now = 1e9;
        while now < 1.1e9 {
            let begin = now + 60.0 * US + self.up_to(60.0 * US);
            let seen = begin + 40.0 * US + self.up_to(60.0 * US);
            let pass = [[self.read(begin), self.read(begin + 3.0 * US)]];
            self.calibration.place(span(now, seen), &pass).count();
            now = seen + 20.0 * US;
        }
        self.gpu_free = now;
        now
    }

    /// A swap chain of three images: the CPU waits for the oldest, and the GPU for its flip.
    fn play(&mut self, mut now: f64) {
        let game = self.game;
        let mut next_frame = now;
        let mut ends = VecDeque::from([now; 3]);
        let mut flips = VecDeque::from([now; 2]);
        while now < MINUTES * 60e9 {
            if let Some(hz) = game.limiter_hz {
                next_frame = (next_frame + 1e9 / hz).max(now - 5.0 * MS);
                now = now.max(next_frame);
            }
            now = now.max(ends.pop_front().unwrap() + 50.0 * US);
            let image_free = flips.pop_front().filter(|_| game.display_hz.is_some());
            let swing = 1.0 + game.swing * (now / 60e9 * std::f64::consts::TAU).sin();
            for _ in 0..game.submits {
                now += 0.7 * MS + self.up_to(0.3 * MS);
                let work = game.work * swing * (0.95 + self.up_to(0.1)) / game.submits as f64;
                self.submit(now, image_free.unwrap_or(0.0), work);
                self.gather(now);
            }
            ends.push_back(self.gpu_free);
            let refresh = 1e9 / game.display_hz.unwrap_or(1e9);
            flips.push_back((self.gpu_free.max(flips[0] + US) / refresh).ceil() * refresh);
        }
    }

    fn submit(&mut self, now: f64, not_before: f64, work: f64) {
        let prompt = now + 150.0 * US + self.up_to(100.0 * US);
        let begin = prompt
            .max(not_before + 30.0 * US)
            .max(self.gpu_free + 5.0 * US);
        let idle = begin - self.gpu_free;
        let missed_before = self.missed;
        match self.driver.when_idle {
            WhenIdle::Stops(after) if idle > after => self.missed += idle - after,
            WhenIdle::Resets(after) if idle > after => {
                self.missed =
                    begin * (1.0 + self.driver.drift) + self.driver.first_reading - 200.0 * US;
            }
            _ => {}
        }
        self.outcome.jumps += usize::from(self.missed - missed_before > MS);
        let pass_time = work / PASSES as f64;
        let starts = std::array::from_fn(|pass| begin + pass as f64 * pass_time);
        self.gpu_free = begin + work + 4.0 * US;
        let is_watched = self.game.checks
            && self.calibration.needs_check(Nanos(now as i64))
            && self.flights.iter().all(|flight| flight.marker.is_none());
        self.flights.push_back(Flight {
            submitted: now,
            starts,
            pass_time,
            ticks: starts.map(|start| [self.read(start), self.read(start + pass_time)]),
            marker: is_watched.then(|| {
                [
                    self.read(self.gpu_free - 3.0 * US),
                    self.read(self.gpu_free),
                ]
            }),
            end: self.gpu_free,
        });
    }

    fn gather(&mut self, now: f64) {
        while let Some(flight) = self
            .flights
            .pop_front_if(|flight| flight.end + 50.0 * US < now)
        {
            let signalled = flight.end + 20.0 * US + self.up_to(30.0 * US);
            let polls = flight.marker.map(|_| 270.0 * US).or(self.game.polls);
            let seen = polls.map_or(now, |gap| (signalled + self.up_to(gap)).min(now));
            let window = span(flight.submitted, seen);
            if let Some(marker) = flight.marker {
                self.calibration
                    .check(window, Nanos((seen - 570.0 * US) as i64), marker);
            }
            let placed: Vec<_> = self.calibration.place(window, &flight.ticks).collect();
            for (placed, start) in placed.into_iter().zip(flight.starts) {
                self.judge(placed, start, flight.pass_time);
            }
        }
    }

    fn judge(&mut self, placed: Result<Span, BadTicks>, start: f64, duration: f64) {
        let outcome = &mut self.outcome;
        outcome.passes += 1;
        let Ok(placed) = placed else {
            outcome.lost += 1;
            return;
        };
        let uncertainty = self.calibration.uncertainty().unwrap().0 as f64;
        let errors = [
            placed.start.0 as f64 - start,
            placed.end.0 as f64 - start - duration,
        ];
        outcome.beyond_uncertainty +=
            usize::from(errors.iter().any(|error| error.abs() > uncertainty));
        outcome.over_a_millisecond += usize::from(uncertainty >= MS && start > SETTLED);
        // A period that is told 1 % wrong must have been mostly corrected.
        let allowed = duration * 0.004 + self.driver.step * 1.02 + 2.0 * self.driver.period + 2.0;
        outcome.wrong_durations += usize::from((errors[1] - errors[0]).abs() > allowed);
        outcome.called_unsteady += usize::from(!self.calibration.is_steady());
    }
}

fn span(start: f64, end: f64) -> Span {
    Span::new(Nanos(start as i64), Nanos(end as i64))
}

fn config() -> Config {
    let asked = std::env::var("FRAMELANE_DRIVERS").ok();
    Config {
        cases: asked.and_then(|cases| cases.parse().ok()).unwrap_or(24),
        rng_seed: RngSeed::Fixed(10),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn the_uncertainty_is_a_true_limit_on_any_driver(driver in drivers(), game in games()) {
        let outcome = Simulation::run(driver, game);
        let share = |count: usize| count as f64 / outcome.passes as f64;
        prop_assert!(share(outcome.lost) < 0.01, "{outcome:?}");
        prop_assert!(share(outcome.beyond_uncertainty) <= 0.001, "{outcome:?}");
        prop_assert!(share(outcome.wrong_durations) <= 0.001, "{outcome:?}");
        if let WhenIdle::Runs = driver.when_idle {
            prop_assert_eq!(outcome.called_unsteady, 0);
            prop_assert!(
                !game.checks || share(outcome.over_a_millisecond) <= 0.005,
                "{outcome:?}"
            );
        } else if outcome.jumps > 100 {
            prop_assert!(outcome.called_unsteady > 0, "{outcome:?}");
        }
    }
}
