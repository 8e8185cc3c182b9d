//! The plain values that a capture holds.

use super::{Series, TagId, TextId, TrackId};
use crate::{Nanos, Span};

/// A named stretch of time on a thread or queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Range {
    /// Its name.
    pub tag: TagId,
    /// The number beside the name.
    pub number: Option<i64>,
    /// When it ran. An open range reaches to the end of the capture.
    pub span: Span,
    /// Whether it has not ended yet.
    pub open: bool,
}

impl Range {
    /// A closed range with no number.
    pub fn new(tag: TagId, span: Span) -> Self {
        Self {
            tag,
            number: None,
            span,
            open: false,
        }
    }

    /// A range that began at `start` and has not ended.
    pub fn open(tag: TagId, start: Nanos) -> Self {
        Self {
            open: true,
            ..Self::new(tag, Span::new(start, start))
        }
    }

    /// The same range with this number.
    pub fn with_number(self, number: Option<i64>) -> Self {
        Self { number, ..self }
    }
}

/// The time from one frame mark to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame {
    /// Its number, counted from the profiler's start.
    pub index: u64,
    /// From the mark before it to its own. The duration of this is the frame time.
    pub span: Span,
    /// The time the frame's thread spent in [`wait_for_gpu!`](crate::wait_for_gpu!).
    pub gpu_wait: Nanos,
    /// The time the frame's thread spent in [`wait_for_present!`](crate::wait_for_present!) and
    /// [`wait_for_limiter!`](crate::wait_for_limiter!).
    pub present_wait: Nanos,
    /// The time the frame's thread spent in [`wait_for_thread!`](crate::wait_for_thread!) and waiting
    /// in [`lock!`](crate::lock!), less the other two waits inside that.
    pub thread_wait: Nanos,
    /// From the start of its first GPU work to the end of its last.
    pub gpu_span: Option<Span>,
    /// The union of its GPU work over all queues, once all of it has arrived.
    pub gpu_time: Option<Nanos>,
    /// Whether some of its GPU work has yet to be timed.
    pub gpu_pending: bool,
}

impl Frame {
    /// A frame with no waits and no GPU work.
    pub fn new(index: u64, span: Span) -> Self {
        let gpu_wait = Nanos::ZERO;
        let present_wait = Nanos::ZERO;
        Self {
            index,
            span,
            gpu_wait,
            present_wait,
            thread_wait: Nanos::ZERO,
            gpu_span: None,
            gpu_time: None,
            gpu_pending: false,
        }
    }

    /// The frame time.
    #[inline]
    pub fn duration(&self) -> Nanos {
        self.span.duration()
    }

    /// The frame time less what its thread spent waiting for the GPU, the display or another thread.
    pub fn cpu_time(&self) -> Nanos {
        (self.duration() - self.gpu_wait - self.present_wait - self.thread_wait).max(Nanos::ZERO)
    }

    /// From the frame's start on the CPU until its GPU work is done and its frame mark is made.
    /// Scan-out is not included. It is known only together with the GPU time.
    pub fn latency(&self) -> Option<Nanos> {
        self.gpu_time
            .and(self.gpu_span)
            .map(|gpu| gpu.end.max(self.span.end) - self.span.start)
    }

    /// Its span on the CPU, extended over its GPU work.
    pub fn full_span(&self) -> Span {
        self.gpu_span.map_or(self.span, |gpu| gpu.hull(self.span))
    }
}

/// A named instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mark {
    /// Its name.
    pub tag: TagId,
    /// The number beside the name.
    pub number: Option<i64>,
    /// When it was made.
    pub time: Nanos,
    /// The thread that made it, if known.
    pub track: Option<TrackId>,
    /// What an imported trace says about it.
    pub text: Option<TextId>,
}

impl Mark {
    /// A mark with no number and no thread.
    pub fn new(tag: TagId, time: Nanos) -> Self {
        Self {
            tag,
            number: None,
            time,
            track: None,
            text: None,
        }
    }
}

/// One value of a counter.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// When it was taken.
    pub time: Nanos,
    /// The value, which is finite and holds until the next sample.
    pub value: f64,
}

/// A number that changes over time.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Counter {
    /// Its name.
    pub tag: TagId,
    /// Its values.
    pub samples: Series<Sample>,
}

/// Frames of another kind than the drawn ones, such as the steps of a simulation. Each is a range
/// on a track of their own, from one [`frame!`](crate::frame!) to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FrameKind {
    /// Its name.
    pub tag: TagId,
    /// The async track that holds its frames.
    pub track: TrackId,
    /// How long each may take, if the game [said](crate::Profiler::set_named_frame_budget).
    pub budget: Option<Nanos>,
}
