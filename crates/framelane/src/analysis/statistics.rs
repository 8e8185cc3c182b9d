//! What a survey finds: figures by tag, and a call tree for each track.

use std::fmt;
use std::sync::Arc;

use super::{AllocationTable, Distribution};
use crate::{Capture, Frame, Nanos, Placed, Span, TagId, TrackId, TrackKind};

/// The part of a capture to analyse.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Extent {
    /// All of it.
    #[default]
    All,
    /// The frame with this index: its span on threads, and the work it recorded on GPU queues.
    Frame(u64),
    /// A stretch of time.
    Span(Span),
}

/// A time that each frame has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FrameMetric {
    /// [`Frame::duration`].
    FrameTime,
    /// [`Frame::cpu_time`].
    CpuTime,
    /// [`Frame::gpu_time`].
    GpuTime,
    /// [`Frame::latency`].
    Latency,
}

impl FrameMetric {
    /// Every metric.
    pub const ALL: &[FrameMetric] = &[Self::FrameTime, Self::CpuTime, Self::GpuTime, Self::Latency];

    /// Its value in `frame`, if that was measured.
    pub fn of(self, frame: &Frame) -> Option<Nanos> {
        match self {
            Self::FrameTime => Some(frame.duration()),
            Self::CpuTime => Some(frame.cpu_time()),
            Self::GpuTime => frame.gpu_time,
            Self::Latency => frame.latency(),
        }
    }
}

impl fmt::Display for FrameMetric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::FrameTime => "Frame time",
            Self::CpuTime => "CPU time",
            Self::GpuTime => "GPU time",
            Self::Latency => "Latency",
        })
    }
}

/// The closed ranges of one name on one kind of track.
///
/// A range that crosses the edge of the extent adds only its time inside to `inclusive` and
/// `exclusive`, and its whole duration to `durations`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TagStatistics {
    /// The first tag of the name.
    pub tag: TagId,
    /// The name.
    pub name: Arc<str>,
    /// Recording a pass and running it share a name, and are kept apart by this.
    pub kind: TrackKind,
    /// Their time with their children. A range inside another of its name is not counted again.
    pub inclusive: Nanos,
    /// Their time less the union of their children.
    pub exclusive: Nanos,
    /// Their durations, and so their count.
    pub durations: Distribution,
}

/// The ranges of one name that share a path of parents.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CallNode {
    /// The first tag of the name.
    pub tag: TagId,
    /// Whether it stands for a range that has not ended, with its time so far.
    pub open: bool,
    /// The number of ranges.
    pub count: u64,
    /// Their time with their children.
    pub inclusive: Nanos,
    /// Their time less the union of their children.
    pub exclusive: Nanos,
    /// The longest of them.
    pub max: Nanos,
    /// Indices into [`CallTree::nodes`], in the order first seen.
    pub children: Vec<usize>,
    /// The sum of their durations, the parts outside the extent included.
    pub(super) whole: Nanos,
    /// The row and start of the longest.
    pub(super) longest_at: Option<(usize, Nanos)>,
}

impl CallNode {
    pub(super) fn note_duration(&mut self, duration: Nanos, at: (usize, Nanos)) {
        if duration > self.max || self.longest_at.is_none() {
            self.max = duration;
            self.longest_at = Some(at);
        }
    }

    /// The mean of their whole durations.
    pub fn mean(&self) -> Option<Nanos> {
        self.whole.0.checked_div(self.count as i64).map(Nanos)
    }
}

/// One track's ranges, gathered by their path of parents.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CallTree {
    /// The track.
    pub track: TrackId,
    /// The time looked at, less its [gaps](crate::Gap).
    pub duration: Nanos,
    /// The part of it that no range covers.
    pub uncovered: Nanos,
    /// All nodes; each comes after its parent.
    pub nodes: Vec<CallNode>,
    /// The indices of the top level.
    pub roots: Vec<usize>,
}

impl CallTree {
    /// The longest range of one of its nodes, if `capture` still holds that.
    pub fn longest<'a>(&self, capture: &'a Capture, node: &CallNode) -> Option<Placed<'a>> {
        let (row, start) = node.longest_at?;
        let row = capture.track(self.track)?.row(row)?;
        row.enclosing(Span::new(start, start + node.max))
    }
}

/// The figures of an [`Extent`] of a capture. Its [gaps](crate::Gap) are left out, with the ranges in
/// them, unless the extent lies inside one.
#[derive(Clone, Debug, Default)]
pub struct Statistics {
    pub(super) span: Span,
    /// The frame that they are of, if they are of one.
    pub(super) frame: Option<u64>,
    pub(super) tags: Vec<TagStatistics>,
    pub(super) trees: Vec<CallTree>,
    /// By [`FrameMetric`].
    pub(super) frames: [Distribution; 4],
    pub(super) allocations: AllocationTable,
}

impl Statistics {
    /// The time that they cover.
    pub fn span(&self) -> Span {
        self.span
    }

    /// Every name that has a closed range, in the order first seen.
    pub fn tags(&self) -> &[TagStatistics] {
        &self.tags
    }

    /// The figures of the name whose first tag is `tag`, on tracks of `kind`.
    pub fn tag(&self, tag: TagId, kind: TrackKind) -> Option<&TagStatistics> {
        self.tags
            .iter()
            .find(|found| found.tag == tag && found.kind == kind)
    }

    /// What the frames that end in the extent allocated.
    pub fn allocations(&self) -> &AllocationTable {
        &self.allocations
    }

    /// A call tree for each track, by track id.
    pub fn trees(&self) -> &[CallTree] {
        &self.trees
    }

    /// A metric of the frames that lie wholly in the extent.
    pub fn frames(&self, metric: FrameMetric) -> &Distribution {
        &self.frames[metric as usize]
    }
}
