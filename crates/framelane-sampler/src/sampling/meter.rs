//! A thread's times from one reading to the next.

use framelane::probe::OsThread;
use framelane::{Nanos, Span, ThreadTimes};

use super::os::Clocks;
use super::snapshot::Totals;

pub struct Meter {
    clocks: Clocks,
    read_at: Nanos,
    totals: Totals,
}

impl Meter {
    pub fn open(thread: &OsThread, now: Nanos) -> Option<Self> {
        let mut clocks = Clocks::open(thread)?;
        let totals = clocks.read()?;
        Some(Self {
            clocks,
            read_at: now,
            totals,
        })
    }

    pub fn advance(&mut self, now: Nanos) -> Option<ThreadTimes> {
        let totals = self.clocks.read()?;
        let before = std::mem::replace(&mut self.totals, totals);
        let span = Span::new(std::mem::replace(&mut self.read_at, now), now);
        // The system's clocks are read a moment after ours, so a part can pass the whole.
        let running = (totals.running - before.running).clamp(Nanos::ZERO, span.duration());
        let rest = span.duration() - running;
        let mut times = ThreadTimes::new(span, running);
        times.page_faults = totals
            .page_faults
            .zip(before.page_faults)
            .map(|(now, before)| now.saturating_sub(before));
        times.ready = totals
            .ready
            .zip(before.ready)
            .map(|(now, before)| (now - before).clamp(Nanos::ZERO, rest));
        // A thread that never waited was not blocked. In a virtual machine, the host had its core.
        if totals.waits.is_some() && totals.waits == before.waits {
            times.ready = Some(rest);
        }
        (span.start < span.end).then_some(times)
    }
}
