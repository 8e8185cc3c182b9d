//! Which of a submission's passes to believe.

use super::bounds::{Bounds, Interval, MAX_RATE};
use super::{BadTicks, Calibration, Fit, TOLERANCE, Ticks};
use crate::{Nanos, Span};

/// One submission from another time may be garbage. This many show a clock that is reset.
pub(super) const STRIKES: u32 = 2;

/// How a pass stands to what is known of the clock.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Standing {
    Fits,
    /// It follows all earlier work, but too soon: the clock stood still for a while.
    Paused,
    Elsewhere,
}

impl Calibration {
    /// Decides which passes to believe, and gives their hull and the worst standing among them.
    pub(super) fn sort_out(
        &mut self,
        window: Span,
        passes: &[[Ticks; 2]],
    ) -> Option<(Interval, Standing)> {
        self.counter.prefetch(passes);
        self.times.clear();
        if self.fit.is_none() {
            self.fit = passes.iter().find_map(|&pass| {
                let fit = self.fit_from(window, pass[0], Interval::at(0.0));
                let times = self.gpu_times(&fit, self.counter.bits, window, pass).ok()?;
                self.has_room(window, times)
                    .then(|| self.fit_from(window, pass[0], times))
            });
        }
        self.find_width(window, passes);
        let Some(fit) = &self.fit else {
            self.times
                .extend(passes.iter().map(|&pass| Err(unplaced(pass))));
            return None;
        };
        let is_reset = self.strikes >= STRIKES;
        let mut times = std::mem::take(&mut self.times);
        times.extend(passes.iter().map(|&pass| {
            // A clock that starts from zero each time may truly give the same pair again.
            if !is_reset && self.counter.remembers(pass) {
                return Err(BadTicks::Stale);
            }
            self.gpu_times(fit, self.counter.bits, window, pass)
        }));
        let mut running_late = false;
        for slot in &mut times {
            if slot.is_ok_and(|times| self.is_late(fit, window, times)) {
                *slot = Err(BadTicks::Stale);
                running_late = true;
            }
        }

        // The best passes come first, and the others join them if the window has room for all.
        let mut group: Option<(Interval, Standing)> = None;
        let mut strikes = self.strikes;
        let sound = times.iter().flatten().count();
        let mut joined = 0;
        for wanted in [Standing::Fits, Standing::Paused, Standing::Elsewhere] {
            if joined == sound {
                break;
            }
            if wanted == Standing::Elsewhere && strikes < STRIKES {
                let could_be_true = times
                    .iter()
                    .flatten()
                    .any(|&pass| self.has_room(window, pass));
                strikes += u32::from(group.is_none() && could_be_true);
                if strikes < STRIKES {
                    break;
                }
            }
            for &pass in times.iter().flatten() {
                let hull = group.map_or(pass, |(hull, _)| hull.hull(pass));
                if self.standing(fit, window, pass) == wanted && self.has_room(window, hull) {
                    group = Some((hull, wanted));
                    joined += 1;
                }
            }
        }
        for slot in &mut times {
            if slot.is_ok_and(|pass| !group.is_some_and(|(hull, _)| hull.contains(pass))) {
                *slot = Err(BadTicks::OutOfBounds);
            }
        }
        self.times = times;
        self.strikes = strikes;
        self.running_late = running_late;
        group
    }

    /// Unwraps a pass onto the continuous GPU time line, taking the turn of the counter that is
    /// nearest to the submission.
    pub(super) fn gpu_times(
        &self,
        fit: &Fit,
        bits: u32,
        window: Span,
        pass: [Ticks; 2],
    ) -> Result<Interval, BadTicks> {
        let since = (window.start.0 as f64 - fit.at - fit.offset) / (1.0 + self.rate);
        self.counter.unwrap(bits, fit.origin, fit.at + since, pass)
    }

    /// Tries the one counter width at which a wrap could be due, and keeps it if it explains a pass.
    fn find_width(&mut self, window: Span, passes: &[[Ticks; 2]]) {
        let Some(fit) = &self.fit else { return };
        let Some(bits) = self.counter.width_to_try(fit.origin, fit.last_end.0) else {
            return;
        };
        let is_plausible = |bits, pass| {
            let times = self.gpu_times(fit, bits, window, pass);
            times.is_ok_and(|times| self.standing(fit, window, times) != Standing::Elsewhere)
        };
        let has_wrapped = |&pass: &[Ticks; 2]| {
            pass.iter().all(|ticks| ticks.0 >> bits == 0)
                && !is_plausible(u64::BITS, pass)
                && is_plausible(bits, pass)
        };
        if passes.iter().any(has_wrapped) {
            self.counter.bits = bits;
        }
    }

    /// The offsets, at the start of `work`, that put it inside `window`.
    pub(super) fn own_bounds(&self, window: Span, work: Interval) -> Interval {
        // A coarse timestamp is early by up to a step.
        let low = window.start.0 as f64 - work.low - self.counter.step();
        let high = window.end.0 as f64 - work.high + MAX_RATE * work.width();
        Interval {
            low,
            high: high.max(low),
        }
    }

    fn has_room(&self, window: Span, work: Interval) -> bool {
        let room = window.end.0 as f64 - window.start.0 as f64;
        // The margin lets a period that is some percent out still give durations.
        work.width() <= room.max(0.0) * 1.05 + self.counter.step() + TOLERANCE
    }

    /// How far apart a pass's own bounds and the steady clock's are. It is negative if they overlap.
    pub(super) fn disagreement(&self, bounds: &Bounds, window: Span, pass: Interval) -> f64 {
        bounds
            .offsets_at(pass.low)
            .distance(self.own_bounds(window, pass))
    }

    fn standing(&self, fit: &Fit, window: Span, pass: Interval) -> Standing {
        let is_too_soon =
            || self.own_bounds(window, pass).low > fit.proven.offsets_at(pass.low).high;
        if self.disagreement(&fit.proven, window, pass) <= TOLERANCE {
            Standing::Fits
        } else if pass.low >= fit.last_end.0 && is_too_soon() {
            Standing::Paused
        } else {
            Standing::Elsewhere
        }
    }

    /// Whether a pass is the result that an earlier submission lacked. A driver that is always late
    /// never repeats itself, and would pass for a clock that paused once.
    fn is_late(&self, fit: &Fit, window: Span, pass: Interval) -> bool {
        if self.unanswered.is_empty() || !self.is_steady() {
            return false;
        }
        let begin = Nanos((pass.low + fit.offset + self.rate * (pass.low - fit.at)) as i64);
        let is_in = |earlier: &Span| {
            begin < earlier.end && earlier.start - begin < Nanos(TOLERANCE as i64 * 5)
        };
        window.start - begin > Nanos(TOLERANCE as i64 * 5)
            && self.unanswered.iter().any(is_in)
            && (self.running_late || self.standing(fit, window, pass) != Standing::Fits)
    }
}

/// The fault of a pass that came before any sound one.
fn unplaced([begin, end]: [Ticks; 2]) -> BadTicks {
    if begin.0 == 0 || end.0 == 0 {
        BadTicks::Missing
    } else if end.0 < begin.0 {
        BadTicks::Reversed
    } else {
        BadTicks::OutOfBounds
    }
}
