//! Timing contestants in turn, so that the machine's noise hits them alike.

use std::time::Instant;

use crate::workload::next_random;

/// How long `work` takes, in nanoseconds.
pub fn time(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_nanos() as f64
}

/// Calls `turn` with each of `0..contestants` once a round, in a new seeded order every round.
pub fn interleave(rounds: usize, contestants: usize, mut turn: impl FnMut(usize)) {
    let mut order: Vec<usize> = (0..contestants).collect();
    let mut random = 1;
    for _ in 0..rounds {
        for last in (1..contestants).rev() {
            random = next_random(random);
            order.swap(last, (random >> 33) as usize % (last + 1));
        }
        for &contestant in &order {
            turn(contestant);
        }
    }
}

/// Interleaves contestants that each give one time a turn. A tenth more rounds warm them up first.
pub fn race<const N: usize>(
    rounds: usize,
    contestants: [&mut dyn FnMut() -> f64; N],
) -> [Times; N] {
    let mut times = std::array::from_fn(|_| Times::default());
    interleave(rounds / 10, N, |at| _ = contestants[at]());
    interleave(rounds, N, |at| times[at].push(contestants[at]()));
    times
}

/// One time for each frame, in nanoseconds.
#[derive(Clone, Debug, Default)]
pub struct Times(Vec<f64>);

impl Times {
    /// Adds a frame.
    pub fn push(&mut self, nanos: f64) {
        self.0.push(nanos);
    }

    /// Adds the frames of another run.
    pub fn append(&mut self, other: Times) {
        self.0.extend(other.0);
    }

    /// Each time divided by `count`.
    pub fn per(&self, count: usize) -> Times {
        Times(self.0.iter().map(|nanos| nanos / count as f64).collect())
    }

    /// Each time with that of the same round of `other` added.
    pub fn plus(&self, other: &Times) -> Times {
        Times(
            self.0
                .iter()
                .zip(&other.0)
                .map(|(own, other)| own + other)
                .collect(),
        )
    }

    /// Each time less that of the same round of `other`.
    pub fn minus(&self, other: &Times) -> Times {
        Times(
            self.0
                .iter()
                .zip(&other.0)
                .map(|(own, other)| own - other)
                .collect(),
        )
    }

    /// The percentile by nearest rank; 100 is the worst frame.
    pub fn percentile(&self, percent: usize) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[(sorted.len() * percent).div_ceil(100).max(1) - 1]
    }

    /// The 50th percentile.
    pub fn median(&self) -> f64 {
        self.percentile(50)
    }
}
