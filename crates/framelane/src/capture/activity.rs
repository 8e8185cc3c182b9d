//! What threads did beside their ranges: their samples, their time on a core, and their allocations.

use super::{Series, StackSample, TagId, TrackId};
use crate::{Nanos, Span};

/// What the system says a thread did, from about one frame mark to the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ThreadTimes {
    /// From one reading to the next.
    pub span: Span,
    /// Its time on a core.
    pub running: Nanos,
    /// Its time ready to run and without a core, if the system tells.
    pub ready: Option<Nanos>,
    /// Its page faults, if the system tells.
    pub page_faults: Option<u64>,
}

impl ThreadTimes {
    /// A thread that was on a core for `running` of `span`.
    pub fn new(span: Span, running: Nanos) -> Self {
        Self {
            span,
            running,
            ready: None,
            page_faults: None,
        }
    }

    /// The rest of the span. Where `ready` is not known, this holds that too.
    pub fn blocked(&self) -> Nanos {
        (self.span.duration() - self.running - self.ready.unwrap_or_default()).max(Nanos::ZERO)
    }

    /// Readings lag the frame marks a little, so their middle says which frame they are of.
    pub(super) fn middle(&self) -> Nanos {
        Nanos(self.span.start.0.midpoint(self.span.end.0))
    }

    pub(super) fn and(self, later: Self) -> Self {
        Self {
            span: self.span.hull(later.span),
            running: self.running + later.running,
            ready: self.ready.zip(later.ready).map(|(a, b)| a + b),
            page_faults: self
                .page_faults
                .zip(later.page_faults)
                .map(|(a, b)| a.saturating_add(b)),
        }
    }
}

/// What one thread allocated directly inside the ranges of one tag, since the collection before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Allocations {
    /// When they were collected: usually the end of their frame.
    pub time: Nanos,
    /// The thread. It is `None` for all threads that have no track.
    pub track: Option<TrackId>,
    /// The innermost range that was open, if any.
    pub tag: Option<TagId>,
    /// The calls that asked for memory, reallocations included.
    pub calls: u64,
    /// The bytes that they asked for.
    pub bytes: u64,
}

impl Allocations {
    /// Allocations of no known thread, outside any range.
    pub fn new(time: Nanos, calls: u64, bytes: u64) -> Self {
        Self {
            time,
            track: None,
            tag: None,
            calls,
            bytes,
        }
    }
}

/// A track's samples and times, each in order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Activity {
    pub(super) samples: Series<StackSample>,
    /// The sum of the samples' `new_bytes`.
    stack_bytes: usize,
    pub(super) times: Series<ThreadTimes>,
}

impl Activity {
    pub fn add_sample(&mut self, sample: StackSample) {
        self.stack_bytes += sample.new_bytes as usize;
        self.samples.insert_by(sample, |sample| sample.time);
    }

    pub fn add_times(&mut self, times: ThreadTimes) {
        self.times.insert_by(times, ThreadTimes::middle);
    }

    pub fn trim(&mut self, horizon: Nanos) {
        let evicted = self
            .samples
            .iter()
            .take_while(|sample| sample.time <= horizon);
        self.stack_bytes -= evicted
            .map(|sample| sample.new_bytes as usize)
            .sum::<usize>();
        self.samples.drop_while(|sample| sample.time <= horizon);
        self.times.drop_while(|times| times.middle() <= horizon);
    }

    pub fn bytes(&self) -> usize {
        self.samples.bytes() + self.stack_bytes + self.times.bytes()
    }
}
