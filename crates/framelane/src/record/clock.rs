//! The profiler's clock: the CPU's counter while it can be trusted, and time that only goes forward.
//!
//! The counter is cheap and now and then wrong: one core's may be seconds off, and any may jump or
//! change its rate after a suspend. **No reading is used unless it is at most [`RECHECK`] after one
//! that agreed with the system's clock.** So a leap is caught before it is recorded.
//!
//! After the first disagreement, each thread reads the system's clock from its next check on. That
//! has been kept in line with the counter, so the timeline goes on without a step.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};

use super::Instant;
use super::counter::{Counter, Scale};
use super::word::MAX_TIME;
use crate::Nanos;

/// Counters of different cores may disagree by this much without being wrong.
const JITTER: Nanos = Nanos::from_micros(2);
/// How long a thread may go on using [`Clock::counter_now`] after a checked reading.
pub(super) const RECHECK: Nanos = Nanos::from_micros(500);

/// Where a profiler's times come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClockSource {
    /// The CPU's own counter, on x86-64 and aarch64.
    Counter,
    /// The system's monotonic clock, where there is no steady counter.
    System,
    /// The system's clock, since the counter disagreed with it.
    FellBack,
    /// The one given to [`Config::clock`](crate::Config::clock).
    Custom,
}

/// A time that is no earlier than was asked for.
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    pub time: Nanos,
    /// The clock was behind, and had to be mended. What ends at this time has no true length.
    pub stepped_back: bool,
}

impl Reading {
    pub fn steady(time: Nanos) -> Self {
        Self {
            time,
            stepped_back: false,
        }
    }
}

pub(crate) struct Clock {
    counter: Counter,
    first_source: ClockSource,
    /// The latest reading of the counter that any thread has checked.
    checked: AtomicI64,
    fell_back: AtomicBool,
    /// The system's clock or the game's.
    other: Arc<dyn Fn() -> Nanos + Send + Sync>,
    /// Added to the other clock. It follows the counter, and grows when that clock steps back.
    offset: AtomicI64,
    /// A time that has passed, by which a thread that has long been idle can notice a step back.
    passed: AtomicI64,
}

impl Clock {
    /// The CPU's counter where there is one, or else the system's monotonic clock.
    pub fn best() -> Self {
        let Some(counter) = cfg!(feature = "enable").then(Counter::start).flatten() else {
            return Clock::system();
        };
        let clock = Clock {
            counter,
            first_source: ClockSource::Counter,
            ..Clock::system()
        };
        // The closest of several, so that a preemption cannot spoil it.
        let leads = (0..8).map(|_| clock.counter.now() - clock.other_now());
        clock
            .offset
            .store(leads.max().unwrap_or_default().0, Ordering::Relaxed);
        clock
    }

    fn system() -> Self {
        let start = Instant::now();
        Clock {
            first_source: ClockSource::System,
            ..Clock::custom(Arc::new(move || Nanos(start.elapsed().as_nanos() as i64)))
        }
    }

    pub fn custom(now: Arc<dyn Fn() -> Nanos + Send + Sync>) -> Self {
        Clock {
            counter: Counter::absent(),
            first_source: ClockSource::Custom,
            checked: (-MAX_TIME).into(),
            fell_back: false.into(),
            other: now,
            offset: 0.into(),
            passed: (-MAX_TIME).into(),
        }
    }

    pub fn source(&self) -> ClockSource {
        if self.fell_back.load(Ordering::Relaxed) {
            ClockSource::FellBack
        } else {
            self.first_source
        }
    }

    /// Whether [`Clock::counter_now`] gives its time.
    pub fn is_counter(&self) -> bool {
        self.source() == ClockSource::Counter
    }

    /// The time, for callers that keep no check of their own.
    #[inline]
    pub fn now(&self) -> Nanos {
        let checked = Nanos(self.checked.load(Ordering::Relaxed));
        let now = self.counter.now();
        if checked <= now && now <= checked + RECHECK {
            now
        } else {
            self.checked_now()
        }
    }

    fn checked_now(&self) -> Nanos {
        if self.is_counter() {
            match self.counter.checked_now(|| self.other_now()) {
                Some(now) => {
                    self.checked.store(now.0, Ordering::Relaxed);
                    return now;
                }
                None => self.fall_back(),
            }
        }
        self.other_now()
    }

    /// A reading that is not checked. Once the clock has fallen back, it is before all true times.
    #[inline(always)]
    pub fn counter_now(&self) -> Nanos {
        self.counter.now()
    }

    /// What [`Clock::counter_now`] reads by.
    #[inline(always)]
    pub(super) fn counter_scale(&self) -> Option<Scale> {
        self.counter.scale()
    }

    fn other_now(&self) -> Nanos {
        self.other_with(self.offset.load(Ordering::Relaxed))
    }

    fn other_with(&self, offset: i64) -> Nanos {
        Nanos(
            (self.other)()
                .0
                .saturating_add(offset)
                .clamp(-MAX_TIME, MAX_TIME),
        )
    }

    #[cold]
    fn fall_back(&self) {
        self.fell_back.store(true, Ordering::Relaxed);
        self.counter.retire();
    }

    /// Keeps the other clock in line with the counter, from which it slowly parts.
    pub fn line_up(&self) {
        if self.is_counter()
            && let Some(lead) = self.counter.lead_to_take_up(|| self.other_now())
        {
            self.offset.fetch_add(lead.0, Ordering::Relaxed);
            self.counter.note_lined_up(self.other_now());
        }
    }

    /// Makes the counter jump, as a faulty one does.
    pub fn shift_counter(&self, by: Nanos) {
        self.counter.shift(by);
    }

    /// The latest time given to [`Clock::note_passed`].
    #[inline(always)]
    pub fn passed(&self) -> Nanos {
        Nanos(self.passed.load(Ordering::Relaxed))
    }

    /// The time, which is `earliest` or later.
    pub fn now_after(&self, earliest: Nanos) -> Reading {
        let earliest = earliest.max(self.passed());
        let now = self.checked_now();
        if earliest - now <= JITTER {
            Reading::steady(now.max(earliest))
        } else {
            self.mend(earliest)
        }
    }

    /// Whoever sees a step back first makes time go on from the latest they know, for all threads.
    #[cold]
    #[inline(never)]
    fn mend(&self, earliest: Nanos) -> Reading {
        // Mending a counter would add the skew between two cores each time a thread moved.
        if self.is_counter() {
            self.fall_back();
        }
        // Read again: another thread may have mended it already.
        let offset = self.offset.load(Ordering::Relaxed);
        let now = self.other_with(offset);
        let stepped_back = earliest - now > JITTER;
        if stepped_back {
            self.offset
                .fetch_max(offset.saturating_add((earliest - now).0), Ordering::Relaxed);
        }
        Reading {
            time: now.max(earliest),
            stepped_back,
        }
    }

    /// Tells all threads that `time` has passed.
    pub fn note_passed(&self, time: Nanos) {
        self.passed.store(time.0, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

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
}
