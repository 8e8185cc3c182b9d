//! The profiler's clock: raw reads, their conversion to nanoseconds, and keeping time going forward.

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use super::event::MAX_TIME;
use super::raw;
use crate::Nanos;

/// Counters of different cores may disagree by this much without being wrong.
const JITTER: Nanos = Nanos::from_micros(2);

/// Nanoseconds per tick of the counter, as a fraction of 2^64, so that converting is one multiply.
#[derive(Clone, Copy, Debug)]
struct Period(u64);

impl Period {
    #[inline(always)]
    fn nanos(self, ticks: u64) -> i64 {
        ((u128::from(ticks) * u128::from(self.0)) >> 64) as i64
    }
}

pub(crate) struct Clock {
    period: Period,
    /// Read instead of the counter.
    custom: Option<Arc<dyn Fn() -> Nanos + Send + Sync>>,
    /// Added to every reading. It starts the timeline at zero, and grows when the source steps back.
    offset: AtomicI64,
    /// A time that has passed, by which a thread that has long been idle can notice a step back.
    passed: AtomicI64,
}

impl Clock {
    /// The CPU's counter where it can be trusted, or else the system's monotonic clock.
    pub fn best() -> Self {
        if !cfg!(feature = "enable") {
            return Clock::system();
        }
        static PERIOD: LazyLock<Option<Period>> =
            LazyLock::new(|| raw::counter_is_invariant().then(measure_period).flatten());
        PERIOD.map_or_else(Clock::system, |period| {
            Clock::new(period, -period.nanos(raw::counter()), None)
        })
    }

    fn system() -> Self {
        let start = Instant::now();
        Clock::custom(Arc::new(move || Nanos(start.elapsed().as_nanos() as i64)))
    }

    pub fn custom(now: Arc<dyn Fn() -> Nanos + Send + Sync>) -> Self {
        Clock::new(Period(0), 0, Some(now))
    }

    fn new(
        period: Period,
        offset: i64,
        custom: Option<Arc<dyn Fn() -> Nanos + Send + Sync>>,
    ) -> Self {
        Clock {
            period,
            custom,
            offset: offset.into(),
            passed: (-MAX_TIME).into(),
        }
    }

    #[inline(always)]
    pub fn now(&self) -> Nanos {
        self.now_with(self.offset.load(Ordering::Relaxed))
    }

    #[inline(always)]
    fn now_with(&self, offset: i64) -> Nanos {
        Nanos(match &self.custom {
            None => self.period.nanos(raw::counter()).wrapping_add(offset),
            Some(now) => now().0.saturating_add(offset).clamp(-MAX_TIME, MAX_TIME),
        })
    }

    /// Whether [`Clock::counter_now`] gives its time.
    pub fn is_counter(&self) -> bool {
        self.custom.is_none()
    }

    #[inline(always)]
    pub fn counter_now(&self) -> Nanos {
        Nanos(
            self.period
                .nanos(raw::counter())
                .wrapping_add(self.offset.load(Ordering::Relaxed)),
        )
    }

    /// The latest time given to [`Clock::note_passed`].
    #[inline(always)]
    pub fn passed(&self) -> Nanos {
        Nanos(self.passed.load(Ordering::Relaxed))
    }

    /// The time, which is `earliest` or later, and whether the clock got there without being mended.
    #[inline]
    pub fn now_after(&self, earliest: Nanos) -> (Nanos, bool) {
        let earliest = earliest.max(Nanos(self.passed.load(Ordering::Relaxed)));
        let now = self.now();
        if now >= earliest {
            (now, true)
        } else {
            self.mend(earliest)
        }
    }

    /// Whoever sees a step back first makes time go on from the latest they know, for all threads.
    #[cold]
    #[inline(never)]
    fn mend(&self, earliest: Nanos) -> (Nanos, bool) {
        // Read again: another thread may have mended it already.
        let offset = self.offset.load(Ordering::Relaxed);
        let now = self.now_with(offset);
        let stepped = earliest - now > JITTER;
        if stepped {
            self.offset
                .fetch_max(offset.saturating_add((earliest - now).0), Ordering::Relaxed);
        }
        (now.max(earliest), !stepped)
    }

    /// Tells all threads that `time` has passed.
    pub fn note_passed(&self, time: Nanos) {
        self.passed.store(time.0, Ordering::Relaxed);
    }
}

/// Times the counter against the system's clock for 10 ms, which is good to about 10 ppm.
/// A counter of 1 GHz or less has no [`Period`].
fn measure_period() -> Option<Period> {
    // The tightest of several brackets, so that a preemption cannot spoil the pair.
    let pair = || {
        let brackets = (0..16).map(|_| (raw::counter(), Instant::now(), raw::counter()));
        let (before, time, after) =
            brackets.min_by_key(|(before, _, after)| after.wrapping_sub(*before))?;
        Some((before.midpoint(after), time))
    };
    let (first_ticks, first_time) = pair()?;
    std::thread::sleep(Duration::from_millis(10));
    let (last_ticks, last_time) = pair()?;
    let ticks = last_ticks.checked_sub(first_ticks)?;
    let period = ((last_time - first_time).as_nanos() << 64).checked_div(ticks.into())?;
    u64::try_from(period)
        .ok()
        .filter(|&period| period > 0)
        .map(Period)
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
            assert!(
                at_least * 0.999 <= measured && measured <= at_most * 1.001,
                "{measured}"
            );
        }
    }

    #[test]
    fn ticks_convert_exactly_after_a_year() {
        let year = 365 * 86_400 * 1_000_000_000_u64;
        assert_eq!(Period(1 << 62).nanos(year * 4 + 4), year as i64 + 1);
    }
}
