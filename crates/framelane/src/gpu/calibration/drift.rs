//! Guesses how fast the offset between two clocks changes. A queue that slowly fills looks the same,
//! so this only ever moves the estimate, and only within what the bounds allow.
//!
//! A bound on the offset is the true offset plus a delay. The least delay in a stretch of time is
//! nearly constant while the load is, so the tightest bounds of successive stretches climb at the
//! rate of drift, however loose they are. A change of load is a step, which is left out. Lower and
//! upper bounds each give a rate, and the steadier of the two is taken.
//!
//! O(1) per observation, and O(n log n) in the 32 stretches once per stretch.

use ordered_float::OrderedFloat;

use super::bounds::MAX_RATE;

const STRETCHES: usize = 32;
const FEWEST_STEPS: usize = 6;
/// Stretches start short, for a quick first answer, and double up to the longest, for a fine one.
const SHORTEST: f64 = 0.5e9;
const LONGEST: f64 = 16e9;

/// A bound on the offset at a GPU time, both in nanoseconds.
#[derive(Clone, Copy, Debug)]
struct Bound {
    at: f64,
    offset: f64,
}

#[derive(Clone, Copy, Debug)]
struct Stretch {
    start: f64,
    low: Bound,
    high: Bound,
}

impl Stretch {
    fn tighten(&mut self, other: Stretch, rate: f64) {
        let level = |bound: Bound| bound.offset - rate * (bound.at - self.start);
        let raise = level(other.low) > level(self.low);
        let lower = level(other.high) < level(self.high);
        if raise {
            self.low = other.low;
        }
        if lower {
            self.high = other.high;
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Drift {
    rate: f64,
    is_measured: bool,
    length: f64,
    stretches: Vec<Stretch>,
}

impl Default for Drift {
    fn default() -> Self {
        Self {
            rate: 0.0,
            is_measured: false,
            length: SHORTEST,
            stretches: Vec::with_capacity(STRETCHES),
        }
    }
}

impl Drift {
    /// Nanoseconds of offset gained per nanosecond.
    pub(super) fn rate(&self) -> Option<f64> {
        self.is_measured.then_some(self.rate)
    }

    /// Drops the bounds seen so far, after a jump of the clock. Its rate stays as it was.
    pub(super) fn forget_history(&mut self) {
        self.stretches.clear();
        self.length = SHORTEST;
    }

    pub(super) fn observe(&mut self, at: f64, low: f64, high: f64) {
        let seen = Stretch {
            start: at,
            low: Bound { at, offset: low },
            high: Bound { at, offset: high },
        };
        match self.stretches.last_mut() {
            Some(open) if at < open.start + self.length => open.tighten(seen, self.rate),
            _ => {
                self.measure();
                self.make_room();
                self.stretches.push(seen);
            }
        }
    }

    fn make_room(&mut self) {
        if self.stretches.len() < STRETCHES {
            return;
        }
        if self.length >= LONGEST {
            self.stretches.remove(0);
            return;
        }
        for index in 0..STRETCHES / 2 {
            let mut merged = self.stretches[2 * index];
            merged.tighten(self.stretches[2 * index + 1], self.rate);
            self.stretches[index] = merged;
        }
        self.stretches.truncate(STRETCHES / 2);
        self.length *= 2.0;
    }

    fn measure(&mut self) {
        let sides = [self.climb(|s| s.low), self.climb(|s| s.high)];
        let steadiest = sides
            .into_iter()
            .flatten()
            .min_by_key(|&(_, error)| OrderedFloat(error));
        let Some((rate, error)) = steadiest else {
            return;
        };
        // Following noise would be worse than standing still.
        if error < 1e-6 || (rate - self.rate).abs() > 3.0 * error {
            self.rate = rate;
            self.is_measured = true;
        }
    }

    /// The rate at which one side's bounds climb, and its likely error.
    fn climb(&self, side: impl Fn(&Stretch) -> Bound) -> Option<(f64, f64)> {
        let count = self.stretches.len().saturating_sub(1);
        if count < FEWEST_STEPS {
            return None;
        }
        let steps = || {
            let pairs = self.stretches.windows(2);
            pairs
                .map(|pair| (side(&pair[0]), side(&pair[1])))
                .map(|(a, b)| (b.at - a.at, b.offset - a.offset))
        };
        let rough = median(steps().map(|(run, rise)| rise / run.max(1.0)));
        let surprise = |(run, rise): (f64, f64)| (rise - rough * run).abs();
        let jitter = median(steps().map(surprise)).max(1_000.0);

        // Summed over unbroken runs of steps, the jitter of all but the ends cancels.
        let mut run = 0.0;
        let mut rise = 0.0;
        let mut pieces = 1.0_f64;
        for step in steps() {
            if surprise(step) <= 6.0 * jitter {
                run += step.0;
                rise += step.1;
            } else {
                pieces += 1.0;
            }
        }
        let rate = rise / run;
        (run > 0.0 && rate.abs() <= MAX_RATE).then(|| (rate, 2.0 * jitter * pieces.sqrt() / run))
    }
}

/// The median of up to [`STRETCHES`] values.
fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut sorted = [0.0; STRETCHES];
    let count = sorted.iter_mut().zip(values).map(|(to, v)| *to = v).count();
    sorted[..count].sort_unstable_by_key(|&value| OrderedFloat(value));
    sorted[count / 2]
}
