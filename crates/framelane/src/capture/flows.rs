//! Arrows between tracks: what let a piece of work start or go on.

use super::{Capture, TagId, TrackId};
use crate::{Loss, Span};

/// A new flow is sorted in behind at most this many stored ones, which bounds the cost of a frame.
const MAX_REORDERED: usize = 8_192;

/// Why the work at a [`Flow`]'s end could not start sooner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FlowKind {
    /// It is not known, as in an imported trace.
    #[default]
    Other,
    /// A job or its result was handed over.
    Job,
    /// A lock was released. The flow has the lock's name.
    Lock,
    /// The work is ordered after other work.
    Order,
    /// Both need the same data. The flow has that data's name.
    Conflict,
    /// One of the two runs alone.
    Exclusive,
    /// Deferred work had to be applied between the two.
    SyncPoint,
    /// The work was ready, and every thread that could run it was busy.
    NoFreeThread,
}

impl FlowKind {
    pub(crate) const ALL: [Self; 8] = [
        Self::Other,
        Self::Job,
        Self::Lock,
        Self::Order,
        Self::Conflict,
        Self::Exclusive,
        Self::SyncPoint,
        Self::NoFreeThread,
    ];

    /// Its name in files. It never changes.
    pub fn key(self) -> &'static str {
        match self {
            Self::Other => "other",
            Self::Job => "job",
            Self::Lock => "lock",
            Self::Order => "order",
            Self::Conflict => "conflict",
            Self::Exclusive => "exclusive",
            Self::SyncPoint => "sync_point",
            Self::NoFreeThread => "no_free_thread",
        }
    }

    /// The kind with this [`FlowKind::key`].
    pub fn from_key(key: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.key() == key)
    }
}

/// An arrow from a moment on one track to a moment on another, or on the same. A
/// [`Handoff`](crate::Handoff) or a [`lock!`](crate::lock!) records one, and imported traces have them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flow {
    /// Its name.
    pub tag: TagId,
    /// The track that it leaves.
    pub from: TrackId,
    /// The track that it reaches.
    pub to: TrackId,
    /// From when it leaves until it arrives.
    pub span: Span,
    /// What it stands for.
    pub kind: FlowKind,
}

impl Flow {
    /// An arrow that leaves `from` at the start of `span` and reaches `to` at its end.
    pub fn new(tag: TagId, from: TrackId, to: TrackId, span: Span) -> Self {
        Self {
            tag,
            from,
            to,
            span,
            kind: FlowKind::Other,
        }
    }

    /// The same arrow, of this kind.
    pub fn with_kind(self, kind: FlowKind) -> Self {
        Self { kind, ..self }
    }
}

impl Capture {
    /// The flows that leave in `span`, its end included.
    pub(crate) fn flows_leaving(&self, span: Span) -> impl Iterator<Item = &Flow> {
        let flows = &self.flows;
        let first = flows.partition_point(|flow| flow.span.start < span.start);
        flows.slice(first..flows.partition_point(|flow| flow.span.start <= span.end))
    }

    /// Moves `new` into the history. Flows are recorded as they arrive and stored by when they left,
    /// so the stored ones that left after the earliest new one are sorted again with the new.
    pub(crate) fn add_flows(&mut self, new: &mut Vec<Flow>) {
        let settled = self.flows.len().checked_sub(MAX_REORDERED);
        if let Some(&oldest) = settled.and_then(|index| self.flows.get(index)) {
            let count = new.len();
            new.retain(|flow| flow.span.start >= oldest.span.start);
            self.losses
                .add(Loss::FlowDropped, (count - new.len()) as u64);
        }
        let Some(earliest) = new.iter().map(|flow| flow.span.start).min() else {
            return;
        };
        while self
            .flows
            .last()
            .is_some_and(|last| last.span.start > earliest)
        {
            new.extend(self.flows.pop());
        }
        new.sort_unstable_by_key(|flow| (flow.span.start, flow.span.end));
        for flow in new.drain(..) {
            self.flows.push(flow);
        }
    }
}
