//! Bins on a log10 axis of time.

use super::Distribution;
use crate::Nanos;

/// The least that an axis spans, in decades, so that equal samples still get one.
const MIN_DECADES: f64 = 0.1;

/// Bins of equal width on a log10 axis. Zero has no logarithm, so it is drawn where half a
/// nanosecond would be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LogBins {
    low: f64,
    high: f64,
    len: usize,
}

fn log(value: Nanos) -> f64 {
    (value.0 as f64).max(0.5).log10()
}

impl LogBins {
    /// `len` bins, at least one, that cover all of `distributions` with a small margin.
    /// It is `None` if they hold no durations.
    pub fn covering<'a>(
        distributions: impl IntoIterator<Item = &'a Distribution>,
        len: usize,
    ) -> Option<Self> {
        let extremes = distributions
            .into_iter()
            .filter_map(|d| d.min().zip(d.max()));
        let (min, max) = extremes.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        let low = log(min);
        let high = log(max + Nanos(1));
        let margin = ((MIN_DECADES - (high - low)) / 2.0).max((high - low) * 0.03);
        // Round ends keep a live histogram's bins still while its extremes creep.
        let step = if high - low > 1.0 { 0.25 } else { 0.05 };
        let low = ((low - margin) / step).floor() * step;
        let high = ((high + margin) / step).ceil() * step;
        Some(Self {
            low,
            high,
            len: len.max(1),
        })
    }

    /// The number of bins.
    pub fn count(&self) -> usize {
        self.len
    }

    /// Where `value` lies on the axis, from 0 to 1.
    pub fn position(&self, value: Nanos) -> f64 {
        (log(value) - self.low) / (self.high - self.low)
    }

    /// The shortest duration of bin `index`; bin `count()` gives the end of the last.
    pub fn edge(&self, index: usize) -> Nanos {
        let value = 10_f64.powf(self.low + (self.high - self.low) * index as f64 / self.len as f64);
        Nanos(if value <= 0.5 { 0 } else { value.ceil() as i64 })
    }

    /// How many of `distribution` fall in each bin.
    pub fn counts(&self, distribution: &Distribution) -> Vec<u64> {
        let mut below: Vec<u64> = (0..=self.len)
            .map(|index| distribution.count_below(self.edge(index)))
            .collect();
        if self.edge(self.len) == Nanos(i64::MAX) {
            below[self.len] = distribution.count();
        }
        below.windows(2).map(|pair| pair[1] - pair[0]).collect()
    }
}
