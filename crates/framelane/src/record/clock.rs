//! Raw clock reads, and their conversion to nanoseconds.

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use super::raw;
use crate::Nanos;

/// Where ticks come from.
#[derive(Clone)]
pub(crate) enum Source {
    Counter,
    Nanoseconds(Arc<dyn Fn() -> Nanos + Send + Sync>),
}

impl Source {
    #[inline(always)]
    pub fn ticks(&self) -> u64 {
        match self {
            Source::Counter => raw::counter(),
            Source::Nanoseconds(now) => now().0 as u64,
        }
    }
}

/// Turns ticks into time on the profiler's axis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    epoch: u64,
    /// Nanoseconds per tick, with 32 bits of fraction.
    period: i64,
    offset: i64,
}

impl Scale {
    /// Ignores the top two bits of `ticks`, which an event has no room for.
    #[inline(always)]
    pub fn nanos(self, ticks: u64) -> Nanos {
        let elapsed = (ticks.wrapping_sub(self.epoch) << 2) as i64 >> 2;
        let scaled = (i128::from(elapsed) * i128::from(self.period)) >> 32;
        Nanos((scaled as i64).wrapping_add(self.offset))
    }
}

pub(crate) struct Clock {
    pub source: Source,
    epoch: u64,
    period: i64,
    /// What has been added to keep time moving forward after the source stepped back.
    offset: AtomicI64,
}

impl Clock {
    /// The CPU's counter where it can be trusted, or else the system's monotonic clock.
    pub fn best() -> Self {
        static PERIOD: LazyLock<Option<i64>> =
            LazyLock::new(|| raw::counter_is_invariant().then(measure_period).flatten());
        match *PERIOD {
            Some(period) => Clock { source: Source::Counter, epoch: raw::counter(), period, offset: 0.into() },
            None => Clock::system(),
        }
    }

    fn system() -> Self {
        let start = Instant::now();
        Clock::custom(Arc::new(move || Nanos(start.elapsed().as_nanos() as i64)))
    }

    pub fn custom(now: Arc<dyn Fn() -> Nanos + Send + Sync>) -> Self {
        Clock { source: Source::Nanoseconds(now), epoch: 0, period: 1 << 32, offset: 0.into() }
    }

    pub fn scale(&self) -> Scale {
        Scale { epoch: self.epoch, period: self.period, offset: self.offset.load(Ordering::Relaxed) }
    }

    pub fn now(&self) -> Nanos {
        self.scale().nanos(self.source.ticks())
    }

    /// Moves all later readings forward.
    pub fn advance(&self, by: Nanos) {
        self.offset.fetch_add(by.0, Ordering::Relaxed);
    }
}

/// Times the counter against the system's clock for 10 ms, which is good to about 10 ppm.
fn measure_period() -> Option<i64> {
    // The tightest of several brackets, so that a preemption cannot spoil the pair.
    let pair = || {
        let brackets = (0..16).map(|_| (raw::counter(), Instant::now(), raw::counter()));
        let (before, time, after) = brackets.min_by_key(|(before, _, after)| after.wrapping_sub(*before))?;
        Some((before.midpoint(after), time))
    };
    let (first_ticks, first_time) = pair()?;
    std::thread::sleep(Duration::from_millis(10));
    let (last_ticks, last_time) = pair()?;
    let ticks = last_ticks.checked_sub(first_ticks)?;
    let period = ((last_time - first_time).as_nanos() << 32).checked_div(ticks.into())?;
    i64::try_from(period).ok().filter(|&period| period > 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_counter_and_its_fallback_agree_with_the_system_clock() {
        for clock in [Clock::best(), Clock::system()] {
            let outer = Instant::now();
            let start = clock.now();
            let inner = Instant::now();
            std::thread::sleep(Duration::from_millis(20));
            let at_least = inner.elapsed().as_nanos() as f64;
            let measured = (clock.now() - start).0 as f64;
            let at_most = outer.elapsed().as_nanos() as f64;
            assert!(at_least * 0.999 <= measured && measured <= at_most * 1.001, "{measured}");
        }
    }

    #[test]
    fn ticks_convert_exactly_after_a_year_and_across_a_wrap() {
        let scale = Scale { epoch: u64::MAX - 5, period: 1 << 30, offset: 0 };
        let year = 365 * 86_400 * 1_000_000_000_u64;
        assert_eq!(scale.nanos(scale.epoch.wrapping_add(year * 4 + 4)), Nanos(year as i64 + 1));
    }
}
