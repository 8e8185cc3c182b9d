//! Allocations summed by tag.

use std::collections::BTreeMap;

use crate::{Capture, Span, TagId};

/// A number of allocations, and the bytes that they asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Allocated {
    /// The calls, reallocations included.
    pub calls: u64,
    /// The bytes.
    pub bytes: u64,
}

/// The allocations of the frames that end in a span.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AllocationTable {
    /// All of them.
    pub total: Allocated,
    /// By the first tag of the innermost range's name. `None` is outside any range.
    pub tags: BTreeMap<Option<TagId>, Allocated>,
}

impl AllocationTable {
    /// The table of `span`.
    pub fn of(capture: &Capture, span: Span) -> Self {
        let mut table = Self::default();
        table.add(capture, span);
        table
    }

    pub(super) fn add(&mut self, capture: &Capture, span: Span) {
        for entry in capture.allocations_in(span) {
            let tag = entry.tag.map(|tag| capture.tag(tag).primary());
            for sum in [self.tags.entry(tag).or_default(), &mut self.total] {
                sum.calls = sum.calls.saturating_add(entry.calls);
                sum.bytes = sum.bytes.saturating_add(entry.bytes);
            }
        }
    }
}
