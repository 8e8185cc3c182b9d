//! Places GPU timestamps on the CPU clock.
//!
//! No graphics API is needed for this, only what every submission proves: its work began after it
//! was submitted, and ended before it was seen to be complete. That bounds the offset between the
//! clocks from both sides, whatever the GPU's clock did before.
//!
//! ```text
//! CPU    submit |<------------------ window ------------------>| seen complete
//! low           [== work ==]                                       the earliest it can lie
//! high                                              [== work ==]   the latest
//! placed             [== work ==]
//!                    |<-------- uncertainty ------->|
//! ```
//!
//! **Invariant: the truth lies between a low and a high bound, and the stated uncertainty is the
//! distance from the estimate to the farther one.** The estimate is a guess, and may be misled by a
//! queue that slowly fills; the bounds are never guessed.
//!
//! The bounds are the submission's own, with one exception. A *check* is a submission whose window is
//! hardly longer than its work. A clock that has run steadily from one check to another is taken to
//! go on so for as long again, two seconds at most, and for that time the narrower `bounds` of a
//! steady clock are stated. A submission that contradicts those shows a clock that stopped or was
//! reset: it is placed alone, and the trust has to be earned again.
//!
//! Time is O(1) per pass, and memory is that of the largest submission.

mod bounds;
mod counter;
mod drift;
#[cfg(test)]
mod drivers;
mod sorting;
#[cfg(test)]
mod tests;
mod trust;

use std::collections::VecDeque;

use crate::{Nanos, Span};
use bounds::{Bounds, Interval, MAX_RATE};
use counter::Counter;
use drift::Drift;
use sorting::Standing;
use trust::Trust;

/// How far a pass may lie outside the known bounds, in nanoseconds, and still be taken to fit them.
const TOLERANCE: f64 = 200_000.0;
/// A submission with no more slack than this in its window is a check.
const CHECK_SLACK: f64 = 650_000.0;
/// One that was watched on purpose is the best there is to have, so it counts with more.
const WATCHED_SLACK: f64 = 2_000_000.0;
/// Between checked bounds, the estimate keeps within this of both if it can. With the tolerance, that
/// is an uncertainty of under a millisecond.
const FARTHEST_BOUND: f64 = 600_000.0;
/// How many submissions without a result are remembered, in case theirs come late.
const UNANSWERED: usize = 16;

/// A raw reading of a GPU's timestamp counter. Zero means that nothing was written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Ticks(pub u64);

/// Why a pair of timestamps could not be placed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BadTicks {
    /// One of them is zero.
    Missing,
    /// The end is before the beginning.
    Reversed,
    /// They cannot lie between their submission and its completion.
    OutOfBounds,
    /// They belong to earlier work: the driver handed them back again, or late.
    Stale,
}

/// The relation between one GPU clock and the CPU clock, learnt from submissions.
///
/// For a good start, first feed it a few dozen tiny submissions whose completion was awaited
/// closely. After that ordinary submissions keep it right, and nothing needs to wait.
///
/// ```
/// use framelane::gpu::{Calibration, Ticks};
/// use framelane::{Nanos, Span};
///
/// let mut clock = Calibration::new(52.08);
/// let submit_to_complete = Span { start: Nanos(1_000_000), end: Nanos(1_100_000) };
/// for pass in clock.place(submit_to_complete, &[[Ticks(7_000), Ticks(8_000)]]) {
///     let pass = pass.expect("the ticks are sound");
///     assert!(pass.start >= submit_to_complete.start && pass.end <= submit_to_complete.end);
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Calibration {
    counter: Counter,
    fit: Option<Fit>,
    drift: Drift,
    trust: Trust,
    /// The estimate of the nanoseconds of offset gained per nanosecond.
    rate: f64,
    /// Half the width of the tightest bounds ever held: about the least delay between a submit
    /// and its first timestamp, and so the distance that the estimate keeps from either bound.
    margin: f64,
    uncertainty: Option<Nanos>,
    strikes: u32,
    /// The windows of the latest submissions that gave no sound pass, if those came last.
    unanswered: VecDeque<Span>,
    /// The latest submission's results were those of one of them.
    running_late: bool,
    /// The GPU times of the submission being placed.
    times: Vec<Result<Interval, BadTicks>>,
}

/// CPU time less GPU time, since the clock last jumped. GPU times count nanoseconds from `origin`.
#[derive(Clone, Debug)]
struct Fit {
    origin: Ticks,
    /// The estimate is `offset` at this GPU time.
    at: f64,
    offset: f64,
    /// From what is sure. Only these can show that the clock jumped.
    proven: Bounds,
    /// From that, and from what checks make likely.
    bounds: Bounds,
    /// GPU time and placed time of the latest end.
    last_end: (f64, f64),
}

/// When a submission's work ran.
#[derive(Clone, Copy)]
struct Evidence {
    sure: Span,
    likely: Span,
    /// With no more slack than this, it is a check.
    check_slack: f64,
}

impl Calibration {
    /// Starts with no knowledge of a clock that ticks every `period_ns` nanoseconds, give or take 1 %.
    ///
    /// A period that is not a positive number is taken as 1.
    pub fn new(period_ns: f64) -> Self {
        let usable = period_ns.is_finite() && period_ns > 0.0;
        Self {
            counter: Counter::new(if usable { period_ns } else { 1.0 }),
            fit: None,
            drift: Drift::default(),
            trust: Trust::default(),
            rate: 0.0,
            margin: f64::INFINITY,
            uncertainty: None,
            strikes: 0,
            unanswered: VecDeque::new(),
            running_late: false,
            times: Vec::new(),
        }
    }

    /// Says that the counter wraps after `bits` bits (Vulkan's `timestampValidBits`).
    ///
    /// Without this, a width of 32 bits or more is worked out at the first wrap.
    #[must_use]
    pub fn with_valid_bits(mut self, bits: u32) -> Self {
        self.counter.bits = bits.clamp(1, u64::BITS);
        self
    }

    /// How far the latest submission's times may be from the truth, or `None` before the first
    /// sound pass.
    pub fn uncertainty(&self) -> Option<Nanos> {
        self.uncertainty
    }

    /// How much faster the CPU clock runs than the GPU clock, in parts per million. A period that
    /// was told wrongly shows here too.
    pub fn drift_ppm(&self) -> f64 {
        self.rate * 1e6
    }

    /// The longest step that the GPU's timestamps may be moving in. It comes down as more are seen.
    pub fn granularity(&self) -> Nanos {
        Nanos(self.counter.step().ceil() as i64)
    }

    /// Whether the GPU's clock has not lately been seen to stop or to be reset. If it has, durations
    /// are still right, but each submission is placed by its own window alone.
    pub fn is_steady(&self) -> bool {
        self.trust.is_steady()
    }

    /// Whether the uncertainty will soon grow, unless a submission made now is watched closely
    /// enough for [`Calibration::check`].
    pub fn needs_check(&self, now: Nanos) -> bool {
        self.trust.needs_check(now)
    }

    /// Learns from a tiny pass at the end of a submission whose completion was watched closely.
    ///
    /// `window` is as for [`Calibration::place`]. `likely_after` is a time that the pass most likely
    /// ran after, such as a little before the last poll that found it unfinished. That is what bounds
    /// the offset from below in a queue that is never empty. One that disagrees with what is
    /// known is set aside, and several in a row show that the clock has stopped.
    pub fn check(&mut self, window: Span, likely_after: Nanos, pass: [Ticks; 2]) {
        let narrow = Span::new(likely_after.max(window.start).min(window.end), window.end);
        let miss = self.fit.as_ref().and_then(|fit| {
            let times = self.gpu_times(fit, self.counter.bits, narrow, pass).ok()?;
            Some(self.disagreement(&fit.bounds, narrow, times))
        });
        let mut evidence = Evidence {
            sure: window,
            likely: narrow,
            check_slack: WATCHED_SLACK,
        };
        match miss {
            // The news was late, or the clock has stood still. Only the second keeps happening.
            Some(miss) if miss > TOLERANCE && self.trust.note_doubt() => evidence.sure = narrow,
            Some(miss) if miss > 0.0 => evidence.likely = window,
            _ => {}
        }
        // It is no part of the game's work, which must not be kept from lying before it.
        let last_end = self.fit.as_ref().map(|fit| (fit.origin, fit.last_end));
        self.learn(evidence, &[pass]);
        if let Some((fit, (origin, last_end))) = self.fit.as_mut().zip(last_end)
            && fit.origin == origin
        {
            fit.last_end = last_end;
        }
    }

    /// Learns from one submission, and gives the time of each of its passes, in order.
    ///
    /// `window` runs from a CPU clock read just before the submit to one made after completion
    /// was seen. Each pass is its begin and end timestamps. No pass is placed before
    /// `window.start`, and a bad pass affects no other.
    pub fn place<'a>(
        &'a mut self,
        window: Span,
        passes: &'a [[Ticks; 2]],
    ) -> impl Iterator<Item = Result<Span, BadTicks>> + 'a {
        let evidence = Evidence {
            sure: window,
            likely: window,
            check_slack: CHECK_SLACK,
        };
        let line = self.learn(evidence, passes);
        self.times.iter().map(move |&times| {
            let times = times?;
            let line = line.ok_or(BadTicks::OutOfBounds)?;
            let start = line.cpu_from_gpu(times.low).max(window.start);
            let end = line.cpu_from_gpu(times.high).max(start);
            Ok(Span { start, end })
        })
    }

    /// Fills `self.times`, and gives the line on which to place them if any is sound.
    fn learn(&mut self, evidence: Evidence, passes: &[[Ticks; 2]]) -> Option<Line> {
        let window = evidence.sure;
        self.counter.measure_step(passes);
        let Some((hull, standing)) = self.sort_out(window, passes) else {
            if !passes.is_empty() {
                self.unanswered.truncate(UNANSWERED - 1);
                self.unanswered.push_front(window);
            }
            return None;
        };
        self.unanswered.clear();
        let mut hull = hull;
        let own = self.own_bounds(window, hull);
        let fit = self.fit.as_mut()?;
        if standing != Standing::Fits || !fit.proven.tighten(hull.low, own, TOLERANCE) {
            self.trust.note_jump();
            hull = self.restart(window, passes, hull)?;
        }
        let likely = self.own_bounds(evidence.likely, hull);
        let fit = self.fit.as_mut()?;
        if !fit.bounds.tighten(hull.low, likely, TOLERANCE) {
            // The clock is not to blame: an earlier check heard of its work late.
            fit.bounds.clone_from(&fit.proven);
            self.trust.forget_checks();
        }
        for (&pass, times) in passes.iter().zip(&self.times) {
            if times.is_ok() {
                self.counter.remember(pass);
            }
        }
        self.estimate(evidence.likely, hull, evidence.check_slack)
    }

    /// What one submission alone says. `origin` is the reading at its start.
    fn fit_from(&self, window: Span, origin: Ticks, work: Interval) -> Fit {
        let own = self.own_bounds(window, work);
        Fit {
            origin,
            at: 0.0,
            offset: own.low,
            proven: Bounds::new(0.0, own),
            bounds: Bounds::new(0.0, own),
            last_end: (f64::MIN, f64::MIN),
        }
    }

    /// Starts afresh from a submission after a jump of the clock, and gives its new hull.
    fn restart(&mut self, window: Span, passes: &[[Ticks; 2]], hull: Interval) -> Option<Interval> {
        let first = self
            .times
            .iter()
            .position(|times| times.is_ok_and(|times| times.low == hull.low))?;
        let origin = passes[first][0];
        let mut hull = Interval::at(0.0);
        for (&pass, times) in passes
            .iter()
            .zip(&mut self.times)
            .filter(|(_, times)| times.is_ok())
        {
            *times = self.counter.unwrap(self.counter.bits, origin, 0.0, pass);
            hull = times.map_or(hull, |times| hull.hull(times));
        }
        let mut fit = self.fit_from(window, origin, hull);
        // The work still comes after the work before it.
        fit.last_end.1 = self.fit.as_ref()?.last_end.1;
        self.fit = Some(fit);
        self.drift.forget_history();
        Some(hull)
    }

    /// Moves the estimate no further than the bounds demand, and states how far off it may be.
    fn estimate(&mut self, window: Span, work: Interval, check_slack: f64) -> Option<Line> {
        let own = self.own_bounds(window, work);
        let step = self.counter.step();
        let fit = self.fit.as_mut()?;
        fit.offset += self.rate * (work.low - fit.at);
        fit.at = work.low;

        self.drift.observe(work.low, own.low, own.high);
        let rates = fit.bounds.rates();
        let measured = self
            .drift
            .rate()
            .filter(|&rate| rates.contains(Interval::at(rate)));
        if !self.trust.is_steady() {
            // Many short stops look like a slow clock, and would stretch the durations.
        } else if let Some(rate) = measured {
            self.rate = rate;
        } else if !rates.contains(Interval::at(self.rate)) {
            // The far bound may be very loose, so this stays close to the near one.
            let near = self.rate.max(rates.low).min(rates.high);
            let reach = near.abs() / 4.0;
            self.rate = rates.middle().max(near - reach).min(near + reach);
        }

        // The bounds allow for coarse ticks and any rate, which the estimate need not.
        let likely = Interval {
            low: own.low + step,
            high: window.end.0 as f64 - work.high - self.rate * work.width(),
        };
        let steady = fit.bounds.offsets_at(work.low);
        let mut room = likely.intersection(steady);
        if room.width() < 0.0 {
            room = Interval::at(room.middle().min(likely.high).max(likely.low));
        } else if room.width() > 0.0 {
            self.margin = self.margin.min(room.width() / 2.0);
        }
        let mut margin = self.margin;
        if self.trust.covers(window.end) {
            margin = margin.max(room.width() - FARTHEST_BOUND);
        }
        let margin = margin.min(room.width() / 2.0);
        fit.offset = fit.offset.max(room.low + margin).min(room.high - margin);

        // A correction must not slide this submission back over the one before it: that would
        // show as overlap. It is paid off from the gaps between submissions instead.
        let mut offset = fit.offset;
        let (last_gpu, last_cpu) = fit.last_end;
        if work.low >= last_gpu {
            offset = offset.max((last_cpu - work.low).min(likely.high + TOLERANCE));
        }
        let line = Line {
            at: work.low,
            offset,
            rate: self.rate,
        };
        if work.high >= last_gpu {
            fit.last_end = (work.high, line.cpu_from_gpu(work.high).0 as f64);
        }

        let mut stated = own;
        let mut rate_error = MAX_RATE + self.rate.abs();
        if self.trust.covers(window.end) {
            // A jump too small to count as one is still in the error.
            stated = own.intersection(steady.widened(TOLERANCE));
            rate_error = rates.farthest_from(self.rate);
        }
        if likely.width() <= check_slack {
            self.trust.note_check(window.end);
        }
        let reach = stated.farthest_from(offset) + rate_error * work.width() + step;
        self.uncertainty = Some(Nanos(reach.ceil() as i64));
        Some(line)
    }
}

/// The mapping used for every pass of one submission, so that their nesting survives.
#[derive(Clone, Copy)]
struct Line {
    at: f64,
    offset: f64,
    rate: f64,
}

impl Line {
    #[inline]
    fn cpu_from_gpu(self, gpu: f64) -> Nanos {
        let cpu = gpu + self.offset + self.rate * (gpu - self.at);
        // The cast truncates, so this rounds. `f64::round` is a call into the C library on x86-64.
        Nanos((cpu + 0.5_f64.copysign(cpu)) as i64)
    }
}
