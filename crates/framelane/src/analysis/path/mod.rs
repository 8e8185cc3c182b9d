//! The critical path: the chain of work that made a frame as long as it was.
//!
//! ```text
//! Main      |Update|.............. Join ..............|Draw|.. Present ..|
//! Worker 1         |Physics|                                      on the path: Update, Physics,
//! Worker 2                 |Animation                 |           Animation and Draw
//! Worker 3         |Cloth                       |                 slack: Present
//! ```
//!
//! `segments` cuts each track into work and waits, and `walk` goes back through them from the
//! frame's end. Where no flow says what ended a wait, `fit` infers it. `pacing` tells which waits
//! are slack, and `own_time` divides the steps among names.

mod finder;
mod fit;
mod limiter;
pub(super) mod own_time;
pub(super) mod pacing;
mod segments;
pub(super) mod unmarked_wait;
mod walk;

pub(super) use finder::PathFinder;

use super::words;
use crate::{Capture, FlowKind, Nanos, Span, TagId, TrackId};

/// What a frame waited for, step by step. The steps cover the frame exactly, with no overlap.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CriticalPath {
    /// The [`Frame::index`](crate::Frame::index).
    pub frame: u64,
    /// From the frame's start to its end. There are none if no thread is known to end frames.
    pub steps: Vec<Step>,
}

impl CriticalPath {
    /// The path of the frame with this index. It reads some frames around it too, to tell a fit
    /// from chance. For many frames, an [`Explanation`](super::Explanation) is much cheaper.
    pub fn of(capture: &Capture, frame: u64) -> Option<Self> {
        let frame = capture.frame(frame)?;
        Some(PathFinder::new(capture).path(frame))
    }

    /// The time in which the frame could have done more without getting longer.
    pub fn slack(&self) -> Nanos {
        let slack = self.steps.iter().filter(|step| step.kind.is_slack());
        slack.map(|step| step.span.duration()).sum()
    }
}

/// A stretch of a [`CriticalPath`] on one track.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The thread or queue.
    pub track: TrackId,
    /// When.
    pub span: Span,
    /// What the time went to.
    pub kind: StepKind,
    /// The range that the work begins with, or the wait. It is `None` outside any range.
    pub tag: Option<TagId>,
    /// What let this step begin, unless it only follows the one before on its track.
    pub after: Option<Crossing>,
}

/// What the time of a [`Step`] went to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum StepKind {
    /// Work on a thread, marked or not, or a pass on the GPU.
    Work,
    /// From the end of one piece of work until the next began, as while a thread wakes up.
    Handover,
    /// A marked wait for the GPU, while the GPU ran no timed work.
    UntimedGpu,
    /// A wait that nothing explains.
    Unknown,
    /// Slack: a wait for the display.
    Display,
    /// Slack: a frame limiter.
    Limiter,
}

impl StepKind {
    /// Whether it only fills the frame up.
    pub fn is_slack(self) -> bool {
        matches!(self, Self::Display | Self::Limiter)
    }
}

/// How the path gets to a [`Step`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Crossing {
    /// The track that it comes from, which may be the step's own.
    pub from: TrackId,
    /// When it left that track.
    pub left: Nanos,
    /// The range that was running there.
    pub source: Option<TagId>,
    /// Why the step had to wait for that.
    pub why: FlowKind,
    /// The name of the lock, data or fence, if there is one.
    pub via: Option<TagId>,
    /// Whether it was inferred from the times, and not recorded.
    pub is_inferred: bool,
}

impl Crossing {
    /// Why it is there in a few words, such as "lock: World". A plain hand-over needs none.
    pub fn label(&self, capture: &Capture) -> Option<String> {
        words::crossing_label(capture, self)
    }
}
