//! Places GPU timestamps on the CPU clock.
//!
//! No graphics API is needed for this, only what every submission proves: its work began after
//! it was submitted, and ended before it was seen to be complete. The first fact bounds the
//! offset between the clocks from below and the second from above. [`Calibration`] keeps the
//! tightest bounds, loosens them as they age, and moves its estimate no further than they demand,
//! so a run of loose bounds (a GPU that is frames behind) does not spoil a good estimate.
//!
//! Time is O(1) per pass and memory is constant.

mod drift;
#[cfg(test)]
mod tests;

use crate::{Nanos, Span};
use drift::Drift;

/// How far a pass may lie outside the known bounds, in nanoseconds, and still be believed.
const TOLERANCE: f64 = 500_000.0;
/// After this many submissions in a row fit nowhere, it is the GPU's clock that jumped.
const STRIKES: u32 = 3;
/// The narrowest counter looked for when the width is not given. Vulkan promises 36 bits.
const FEWEST_BITS: u32 = 32;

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
    period: f64,
    bits: u32,
    fit: Option<Fit>,
    drift: Drift,
    /// Half the width of the tightest bounds ever held: about the least delay between a submit
    /// and its first timestamp, and so the distance that the estimate keeps from either bound.
    margin: f64,
    strikes: u32,
}

/// CPU time less GPU time, as known at one moment. GPU times count nanoseconds from `origin`.
#[derive(Clone, Copy, Debug)]
struct Fit {
    origin: Ticks,
    at: f64,
    offset: f64,
    low: f64,
    high: f64,
    /// GPU time and placed time of the end of the latest submission.
    last_end: Option<(f64, f64)>,
}

impl Calibration {
    /// Starts with no knowledge of a clock that ticks every `period_ns` nanoseconds.
    ///
    /// A period that is not a positive number is taken as 1.
    pub fn new(period_ns: f64) -> Self {
        let usable = period_ns.is_finite() && period_ns > 0.0;
        Self {
            period: if usable { period_ns } else { 1.0 },
            bits: u64::BITS,
            fit: None,
            drift: Drift::default(),
            margin: f64::INFINITY,
            strikes: 0,
        }
    }

    /// Says that the counter wraps after `bits` bits (Vulkan's `timestampValidBits`).
    ///
    /// Without this, a width of 32 bits or more is worked out at the first wrap.
    #[must_use]
    pub fn with_valid_bits(mut self, bits: u32) -> Self {
        self.bits = bits.clamp(1, u64::BITS);
        self
    }

    /// How far a placed time may be from the truth, or `None` before the first sound pass.
    pub fn uncertainty(&self) -> Option<Nanos> {
        let fit = self.fit?;
        let reach = (fit.offset - fit.low).max(fit.high - fit.offset);
        Some(Nanos((reach + self.period).ceil() as i64))
    }

    /// How much faster the CPU clock runs than the GPU clock, in parts per million.
    pub fn drift_ppm(&self) -> f64 {
        self.drift.rate() * 1e6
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
        let hull = self
            .hull(window, passes)
            .or_else(|| self.restart(window, passes));
        // Passes are judged by the bounds from before this submission, as the hull was.
        let judge = self.fit;
        let doubt = self.drift.doubt();
        let judged_rate = self.drift.rate();
        let line = hull.and_then(|hull| self.learn(window, hull));
        let this = &*self;
        passes.iter().map(move |&pass| {
            let fit = judge.ok_or_else(|| unplaced(pass))?;
            let [begin, end] = this.gpu_times(&fit, this.bits, window, pass)?;
            let line = line
                .filter(|_| fit.admits(judged_rate, doubt, window, [begin, end]))
                .ok_or(BadTicks::OutOfBounds)?;
            let start = line.cpu_from_gpu(begin).max(window.start);
            let end = line.cpu_from_gpu(end).max(start);
            Ok(Span { start, end })
        })
    }

    /// Unwraps a pass onto the continuous GPU time line, taking the turn of the counter that is
    /// nearest to the submission.
    fn gpu_times(
        &self,
        fit: &Fit,
        bits: u32,
        window: Span,
        pass: [Ticks; 2],
    ) -> Result<[f64; 2], BadTicks> {
        if pass.contains(&Ticks(0)) {
            return Err(BadTicks::Missing);
        }
        let unused = u64::BITS - bits;
        let signed = |ticks: u64| ((ticks << unused) as i64) >> unused;
        let length = signed(pass[1].0.wrapping_sub(pass[0].0));
        if length < 0 {
            return Err(BadTicks::Reversed);
        }
        let expected = ((window.start.0 as f64 - fit.offset) / self.period) as i64;
        let expected_raw = fit.origin.0.wrapping_add_signed(expected);
        let begin = expected as f64 + signed(pass[0].0.wrapping_sub(expected_raw)) as f64;
        Ok([begin, begin + length as f64].map(|ticks| ticks * self.period))
    }

    fn believable(&self, bits: u32, window: Span, pass: [Ticks; 2]) -> Option<[f64; 2]> {
        let fit = self.fit.as_ref()?;
        let times = self.gpu_times(fit, bits, window, pass).ok()?;
        fit.admits(self.drift.rate(), self.drift.doubt(), window, times)
            .then_some(times)
    }

    /// The first and last GPU time of the believable passes. Notices the counter's first wrap.
    fn hull(&mut self, window: Span, passes: &[[Ticks; 2]]) -> Option<[f64; 2]> {
        let mut hull: Option<[f64; 2]> = None;
        for &pass in passes {
            let times = self
                .believable(self.bits, window, pass)
                .or_else(|| self.find_width(window, pass));
            if let Some([begin, end]) = times {
                hull = Some(hull.map_or([begin, end], |[a, b]| [a.min(begin), b.max(end)]));
            }
        }
        hull
    }

    /// Tries the one counter width at which a wrap could be due: the smallest that holds the
    /// latest reading.
    fn find_width(&mut self, window: Span, pass: [Ticks; 2]) -> Option<[f64; 2]> {
        let fit = self.fit.filter(|_| self.bits == u64::BITS)?;
        let latest = (fit.origin.0).wrapping_add_signed((fit.at / self.period) as i64);
        let bits = (u64::BITS - latest.leading_zeros()).max(FEWEST_BITS);
        let fits = |ticks: &Ticks| ticks.0.checked_shr(bits) == Some(0);
        let times = self
            .believable(bits, window, pass)
            .filter(|_| pass.iter().all(fits))?;
        self.bits = bits;
        Some(times)
    }

    /// Starts afresh from this submission if it is the first, or if the clock must have jumped
    /// (some GPUs reset theirs when they sleep).
    fn restart(&mut self, window: Span, passes: &[[Ticks; 2]]) -> Option<[f64; 2]> {
        let (start, room) = (window.start.0 as f64, length(window));
        let fresh = passes.iter().find_map(|&pass| {
            let fit = Fit {
                origin: pass[0],
                at: 0.0,
                offset: start,
                low: start,
                high: start + room,
                last_end: None,
            };
            let [begin, end] = self.gpu_times(&fit, self.bits, window, pass).ok()?;
            (end - begin <= room + TOLERANCE).then_some(fit)
        })?;
        self.strikes += 1;
        if self.fit.is_some() && self.strikes < STRIKES {
            return None;
        }
        self.fit = Some(fresh);
        self.drift.forget_history();
        self.hull(window, passes)
    }

    /// Takes in the bounds of one submission and returns the line on which to place it.
    fn learn(&mut self, window: Span, [first, last]: [f64; 2]) -> Option<Line> {
        let fit = self.fit.as_mut()?;
        let (rate, doubt) = (self.drift.rate(), self.drift.doubt());
        self.strikes = 0;
        fit.advance(first, rate, doubt);

        let low = window.start.0 as f64 - first;
        let high = (window.end.0 as f64 - last - (rate - doubt) * (last - first)).max(low);
        // Where old and new bounds disagree, the old ones were aged too little.
        if low > fit.high || high < fit.low {
            (fit.low, fit.high) = (low, high);
        } else {
            (fit.low, fit.high) = (fit.low.max(low), fit.high.min(high));
            self.margin = self.margin.min((fit.high - fit.low) / 2.0);
        }
        let margin = self.margin.min((fit.high - fit.low) / 2.0);
        fit.offset = fit.offset.max(fit.low + margin).min(fit.high - margin);

        // A correction must not slide this submission back over the one before it: that would
        // show as overlap. It is paid off from the gaps between submissions instead.
        let mut offset = fit.offset;
        if let Some((gpu, cpu)) = fit.last_end
            && first >= gpu
        {
            offset = offset.max((cpu - first).min(fit.high + TOLERANCE));
        }
        let line = Line {
            at: first,
            offset,
            rate,
        };
        if fit.last_end.is_none_or(|(gpu, _)| last >= gpu) {
            fit.last_end = Some((last, line.cpu_from_gpu(last).0 as f64));
        }
        self.drift.observe(first, low, high);
        Some(line)
    }
}

impl Fit {
    fn advance(&mut self, to: f64, rate: f64, doubt: f64) {
        let elapsed = to - self.at;
        self.at = to;
        self.offset += rate * elapsed;
        self.low += rate * elapsed - doubt * elapsed.abs();
        self.high += rate * elapsed + doubt * elapsed.abs();
    }

    /// Whether some offset within the bounds puts the pass inside the window.
    fn admits(mut self, rate: f64, doubt: f64, window: Span, [begin, end]: [f64; 2]) -> bool {
        self.advance(begin, rate, doubt);
        let low = (window.start.0 as f64 - begin).max(self.low);
        let high = (window.end.0 as f64 - end).min(self.high);
        low <= high + TOLERANCE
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
    fn cpu_from_gpu(self, gpu: f64) -> Nanos {
        Nanos((gpu + self.offset + self.rate * (gpu - self.at) + 0.5).floor() as i64)
    }
}

fn length(window: Span) -> f64 {
    (window.end.0 as f64 - window.start.0 as f64).max(0.0)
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
