//! The raw readings of a GPU's counter: its wraps, its step, and pairs that come a second time.

use super::bounds::Interval;
use super::{BadTicks, Ticks};
use crate::raw::prefetch;

/// The narrowest counter looked for when the width is not given. Vulkan promises 36 bits.
const FEWEST_BITS: u32 = 32;
/// Until there are readings enough to show less, the step is taken to be no more than this.
const LONGEST_STEP_NS: f64 = 2e6;
const REMEMBERED: usize = 1_024;

#[derive(Clone, Debug)]
pub(super) struct Counter {
    period: f64,
    pub bits: u32,
    /// The greatest common divisor of the differences between readings.
    step: u64,
    latest: Option<Ticks>,
    /// Pairs that were believed, each in the slot of its hash.
    believed: Vec<[Ticks; 2]>,
}

impl Counter {
    pub fn new(period: f64) -> Self {
        Self {
            period,
            bits: u64::BITS,
            step: 0,
            latest: None,
            believed: vec![[Ticks(0); 2]; REMEMBERED],
        }
    }

    /// In nanoseconds. Browsers, for one, round timestamps down to many ticks.
    pub fn step(&self) -> f64 {
        (self.step.max(1) as f64 * self.period).min(LONGEST_STEP_NS.max(self.period))
    }

    pub fn measure_step(&mut self, passes: &[[Ticks; 2]]) {
        if self.step == 1 {
            return;
        }
        for &ticks in passes.as_flattened().iter().filter(|ticks| ticks.0 != 0) {
            // Across a wrap or a reset, the difference need not be whole steps.
            let before = self.latest.replace(ticks);
            let mut other = before.map_or(0, |before| ticks.0.saturating_sub(before.0));
            while other != 0 {
                (self.step, other) = (other, self.step % other);
            }
        }
    }

    /// A pass in nanoseconds since `origin`, in the turn of the counter that is nearest to `near`.
    pub fn unwrap(
        &self,
        bits: u32,
        origin: Ticks,
        near: f64,
        pass: [Ticks; 2],
    ) -> Result<Interval, BadTicks> {
        if pass.contains(&Ticks(0)) {
            return Err(BadTicks::Missing);
        }
        let unused = u64::BITS - bits;
        let signed = |ticks: u64| ((ticks << unused) as i64) >> unused;
        let length = signed(pass[1].0.wrapping_sub(pass[0].0));
        if length < 0 {
            return Err(BadTicks::Reversed);
        }
        let expected = (near / self.period) as i64;
        let expected_raw = origin.0.wrapping_add_signed(expected);
        let begin = expected as f64 + signed(pass[0].0.wrapping_sub(expected_raw)) as f64;
        Ok(Interval {
            low: begin * self.period,
            high: (begin + length as f64) * self.period,
        })
    }

    /// While the width is not known, the smallest that holds the reading at `time`.
    pub fn width_to_try(&self, origin: Ticks, time: f64) -> Option<u32> {
        let reading = origin
            .0
            .wrapping_add_signed((time.max(0.0) / self.period) as i64);
        let bits = (u64::BITS - reading.leading_zeros()).max(FEWEST_BITS);
        (self.bits == u64::BITS && bits < u64::BITS).then_some(bits)
    }

    pub fn remember(&mut self, pass: [Ticks; 2]) {
        self.believed[slot(pass)] = pass;
    }

    /// Readies the cache for [`Counter::remembers`], whose reads are far apart.
    pub fn prefetch(&self, passes: &[[Ticks; 2]]) {
        for &pass in passes {
            prefetch(&self.believed[slot(pass)]);
        }
    }

    /// Two tiny passes may fall within one step of a coarse counter, so those are never known again.
    pub fn remembers(&self, pass: [Ticks; 2]) -> bool {
        pass[0] != pass[1] && self.believed.get(slot(pass)) == Some(&pass)
    }
}

fn slot(pass: [Ticks; 2]) -> usize {
    let mixed = (pass[0].0 ^ pass[1].0.rotate_left(32)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed >> 32) as usize % REMEMBERED
}
