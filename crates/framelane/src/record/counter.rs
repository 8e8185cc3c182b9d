//! The CPU's counter as a source of nanoseconds, and its check against the system's clock.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use super::Instant;
use crate::{Nanos, raw};

/// How far the counter may be from the system's clock just after the two were lined up.
const TOLERANCE: Nanos = Nanos::from_micros(100);
/// They may then part by one in this many. NTP slews a clock by one in 2,000 at most.
const PARTING: i64 = 1_000;
/// Lining them up more often would hide a wrong rate in the tolerance.
const LINE_UP_EVERY: Nanos = Nanos::from_millis(1_000);
/// An offset that puts every reading before any true time.
const RETIRED: i64 = i64::MIN / 2;

/// Nanoseconds per tick in fixed point, so that converting is one multiply.
#[derive(Clone, Copy, Debug)]
struct Period(u64);

impl Period {
    /// This leaves room for ticks of up to 1,024 ns, so for any counter of 1 MHz or more.
    const FRACTION_BITS: u32 = 54;

    fn of(ticks: u64, time: Duration) -> Option<Period> {
        let period = (time.as_nanos() << Self::FRACTION_BITS).checked_div(ticks.into())?;
        u64::try_from(period)
            .ok()
            .filter(|&period| period > 0)
            .map(Period)
    }

    #[inline(always)]
    fn nanos(self, ticks: u64) -> i64 {
        ((u128::from(ticks) * u128::from(self.0)) >> Self::FRACTION_BITS) as i64
    }
}

/// All that turns a reading of the counter into a time, as it was at one moment.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    /// Nanoseconds per tick, in fixed point.
    period: u64,
    offset: i64,
}

impl Scale {
    /// On x86-64 the time is then the upper word of a product, and needs no shift.
    const FRACTION_BITS: u32 = if cfg!(target_arch = "x86_64") {
        64
    } else {
        Period::FRACTION_BITS
    };
    pub const ZERO: Scale = Scale {
        period: 0,
        offset: 0,
    };

    #[inline(always)]
    pub fn time(self, ticks: u64) -> Nanos {
        let nanos = (u128::from(ticks) * u128::from(self.period)) >> Self::FRACTION_BITS;
        Nanos((nanos as i64).wrapping_add(self.offset))
    }
}

pub(super) struct Counter {
    period: Period,
    /// Added to every reading, to start the timeline at zero.
    offset: AtomicI64,
    /// The system's time at which the two were last lined up.
    lined_up: AtomicI64,
}

impl Counter {
    /// A counter that reads zero now, if this CPU has one that is meant to be steady.
    pub fn start() -> Option<Counter> {
        static PERIOD: LazyLock<Option<Period>> =
            LazyLock::new(|| raw::counter_is_invariant().then(measure_period).flatten());
        let period = (*PERIOD)?;
        Some(Counter {
            period,
            offset: period.nanos(raw::counter()).wrapping_neg().into(),
            lined_up: 0.into(),
        })
    }

    /// One that is retired from the start.
    pub fn absent() -> Counter {
        Counter {
            period: Period(0),
            offset: RETIRED.into(),
            lined_up: 0.into(),
        }
    }

    #[inline(always)]
    pub fn now(&self) -> Nanos {
        let nanos = self.period.nanos(raw::counter());
        Nanos(nanos.wrapping_add(self.offset.load(Ordering::Relaxed)))
    }

    /// A scale that gives the same times. An x86-64 counter of 1 GHz or less has none.
    #[inline(always)]
    pub fn scale(&self) -> Option<Scale> {
        let factor = 1 << (Scale::FRACTION_BITS - Period::FRACTION_BITS);
        Some(Scale {
            period: self.period.0.checked_mul(factor)?,
            offset: self.offset.load(Ordering::Relaxed),
        })
    }

    /// Makes every later reading too early to be believed. So the writer, which looks for a step
    /// back anyway, needs no test of its own to leave a counter that has failed.
    pub fn retire(&self) {
        self.offset.store(RETIRED, Ordering::Relaxed);
    }

    pub fn shift(&self, by: Nanos) {
        self.offset.fetch_add(by.0, Ordering::Relaxed);
    }

    /// A reading, unless it disagrees with `system`.
    pub fn checked_now(&self, system: impl Fn() -> Nanos) -> Option<Nanos> {
        // Between two reads of the other clock, so that a preemption cannot look like a jump.
        let lined_up = Nanos(self.lined_up.load(Ordering::Acquire));
        let before = system();
        let now = self.now();
        let after = system();
        let since = after - lined_up;
        let tolerance = TOLERANCE + Nanos(since.0.max(0) / PARTING);
        (before - tolerance <= now && now <= after + tolerance).then_some(now)
    }

    /// How far ahead of `system` it has come, if it is time to line the two up and they still agree.
    pub fn lead_to_take_up(&self, system: impl Fn() -> Nanos) -> Option<Nanos> {
        let before = system();
        if before - Nanos(self.lined_up.load(Ordering::Relaxed)) < LINE_UP_EVERY {
            return None;
        }
        let now = self.checked_now(&system)?;
        let after = system();
        let was_preempted = after - before > Nanos(TOLERANCE.0 / 4);
        (!was_preempted).then(|| now - Nanos(before.0.midpoint(after.0)))
    }

    pub fn note_lined_up(&self, time: Nanos) {
        // Whoever sees this, and so the narrow tolerance, also sees the clock that was moved.
        self.lined_up.store(time.0, Ordering::Release);
    }
}

/// Times the counter against the system's clock for 10 ms, which is good to about 10 ppm, or to one
/// tick in that time.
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
    Period::of(last_ticks.checked_sub(first_ticks)?, last_time - first_time)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_of_any_counter_from_one_megahertz_up_convert_after_a_year() {
        let year = 365 * 86_400;
        for hertz in [
            1_000_000,
            19_200_000,
            24_000_000,
            1_000_000_000,
            5_800_000_000,
        ] {
            let period = Period::of(hertz, Duration::from_secs(1)).unwrap();
            let error = period.nanos(year * hertz) - year as i64 * 1_000_000_000;
            assert!(error.abs() < 20, "{hertz} Hz: {error} ns");
        }
        assert!(Period::of(32_768, Duration::from_secs(1)).is_none());
        assert!(Period::of(0, Duration::from_secs(1)).is_none());
    }

    /// It reads `time` for ever.
    fn stopped_at(time: Nanos) -> Counter {
        let counter = Counter {
            offset: 0.into(),
            ..Counter::absent()
        };
        counter.shift(time);
        counter
    }

    #[test]
    fn a_slewed_system_clock_is_followed_for_hours_and_a_wrong_rate_is_not() {
        let frames_until_it_fails = |ppm: i64| {
            let counter = stopped_at(Nanos::ZERO);
            let mut system = Nanos::ZERO;
            (0..200_000).position(|_| {
                counter.shift(Nanos(50_000_000 + 50 * ppm));
                system += Nanos(50_000_000);
                if let Some(lead) = counter.lead_to_take_up(|| system) {
                    system += lead;
                    counter.note_lined_up(system);
                }
                counter.checked_now(|| system).is_none()
            })
        };
        assert_eq!(frames_until_it_fails(600), None);
        assert_eq!(frames_until_it_fails(-600), None);
        assert_eq!(frames_until_it_fails(2_500), Some(1));
        assert_eq!(frames_until_it_fails(-500_000), Some(0));
    }
}
