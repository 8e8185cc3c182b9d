//! How long the GPU's clock may be taken to stay steady.
//!
//! Between checks, a clock that stops for a moment cannot be told from a queue that empties. So
//! steadiness is only ever assumed for a short time, and only of a clock that has shown it.

use crate::Nanos;

const LONGEST: Nanos = Nanos::from_millis(2_000);
/// For each time it has jumped, a clock must pass its checks for this long. So it is soon trusted again
/// after one suspend, and not at all if it sleeps now and then.
const PROBATION: Nanos = Nanos::from_millis(20_000);
const LONGEST_PROBATION: Nanos = Nanos::from_millis(3_600_000);
/// This many checks in a row outweigh what was known before them.
const DOUBTS: u32 = 16;

#[derive(Clone, Debug, Default)]
pub(super) struct Trust {
    /// The CPU times of the first and the latest check since the clock last jumped.
    checks: Option<(Nanos, Nanos)>,
    probation: Nanos,
    /// The checks in a row that disagreed with what is known.
    doubts: u32,
}

impl Trust {
    fn checked_for(&self) -> Nanos {
        self.checks
            .map_or(Nanos::ZERO, |(first, latest)| latest - first)
    }

    pub fn is_steady(&self) -> bool {
        self.checked_for() >= self.probation
    }

    pub fn note_check(&mut self, now: Nanos) {
        let (first, latest) = self.checks.unwrap_or((now, now));
        self.checks = Some((first, latest.max(now)));
        self.doubts = 0;
    }

    pub fn note_jump(&mut self) {
        self.probation = (self.probation + PROBATION).min(LONGEST_PROBATION);
        self.forget_checks();
        self.doubts = 0;
    }

    pub fn forget_checks(&mut self) {
        self.checks = None;
    }

    /// Counts a check that disagreed, and says whether to believe it all the same.
    pub fn note_doubt(&mut self) -> bool {
        self.doubts = self.doubts.saturating_add(1);
        self.doubts >= DOUBTS
    }

    /// Whether the clock may be taken to have been steady from the latest check until `time`.
    pub fn covers(&self, time: Nanos) -> bool {
        let lasts = self.checked_for().min(LONGEST);
        self.is_steady()
            && self.doubts == 0
            && self
                .checks
                .is_some_and(|(_, latest)| time - latest <= lasts)
    }

    /// It asks early, since a check takes some frames to come back, and may fail.
    pub fn needs_check(&self, now: Nanos) -> bool {
        let lasts = self.checked_for().min(LONGEST);
        self.doubts > 0
            || self
                .checks
                .is_none_or(|(_, latest)| now - latest >= Nanos(lasts.0 / 4))
    }
}
