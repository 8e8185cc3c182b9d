//! What is kept of each event until the last is in.

use ahash::AHashMap;
use framelane::{Nanos, Span, TagId, TextId};

use super::extension_records::ThreadExtensions;
use crate::ErrorKind;
use crate::limits::Budget;

/// Why an event is not in the capture.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Skip {
    StrayEnd,
    StrayAsyncEnd,
    NoDuration,
    NegativeDuration,
    NoTime,
    FarTime,
    NoValue,
    Incomplete,
    NoPhase,
    LooseFlow,
    Phase(u8),
}

/// Gives each distinct text a number, in order of appearance.
#[derive(Default)]
pub(super) struct Numbering(AHashMap<Box<[u8]>, usize>);

impl Numbering {
    pub(super) fn number(&mut self, key: &[u8], budget: &mut Budget) -> Result<usize, ErrorKind> {
        if let Some(&number) = self.0.get(key) {
            return Ok(number);
        }
        budget.name(key.len())?;
        self.0.insert(key.into(), self.0.len());
        Ok(self.0.len() - 1)
    }
}

#[derive(Default)]
pub(super) struct Identity {
    /// The `pid` or `tid`.
    pub(super) id: String,
    pub(super) name: Option<String>,
    pub(super) labels: Option<String>,
    pub(super) sort_index: i64,
}

#[derive(Default)]
pub(super) struct Thread {
    pub(super) identity: Identity,
    pub(super) process: usize,
    pub(super) complete: Vec<Complete>,
    pub(super) edges: Vec<Edge>,
    pub(super) extensions: Option<Box<ThreadExtensions>>,
}

/// An `X` event.
#[derive(Clone, Copy)]
pub(super) struct Complete {
    pub(super) span: Span,
    pub(super) tag: TagId,
    pub(super) text: Option<TextId>,
}

/// A `B` or `E` event.
pub(super) struct Edge {
    pub(super) time: Nanos,
    /// `None` for an `E`.
    pub(super) tag: Option<TagId>,
    /// A hash of its `name`, or zero if it has none.
    pub(super) name: u32,
    pub(super) text: Option<TextId>,
}

/// A `b` or `e` event.
pub(super) struct AsyncEdge {
    /// The number of its category, scope and id.
    pub(super) id: usize,
    pub(super) time: Nanos,
    pub(super) begins: bool,
    /// A hash of its `name`.
    pub(super) name: u32,
    pub(super) tag: TagId,
    pub(super) text: Option<TextId>,
    pub(super) category: TagId,
    pub(super) process: usize,
}

pub(super) struct Counter {
    pub(super) name: String,
    pub(super) process: usize,
    pub(super) samples: Vec<(Nanos, f64)>,
}

pub(super) struct Instant {
    pub(super) tag: TagId,
    pub(super) number: Option<i64>,
    pub(super) time: Nanos,
    pub(super) thread: Option<usize>,
    pub(super) text: Option<TextId>,
}
