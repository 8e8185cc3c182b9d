//! Turning the allocator's running counts into figures for each frame.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::learn_tags;
use crate::record::ledger;
use crate::record::tallies::{Count, Tallies};
use crate::{Allocations, Capture, Nanos, Sample, Tag, TagId, TrackId};

/// Reads one thread buffer's tallies.
pub(super) struct TallyReader {
    tallies: Arc<Tallies>,
    /// What was last read of each tag that has allocated.
    seen: BTreeMap<Option<TagId>, Count>,
}

impl TallyReader {
    pub fn new(tallies: Arc<Tallies>) -> Self {
        Self {
            tallies,
            seen: BTreeMap::new(),
        }
    }

    /// Adds what is new to `found`, with no time yet.
    pub fn read(
        &mut self,
        track: Option<TrackId>,
        capture: &mut Capture,
        found: &mut Vec<Allocations>,
    ) {
        if self.tallies.take_has_new_tag() {
            for tag in self.tallies.used() {
                self.seen.entry(tag.map(super::live_tag)).or_default();
            }
            learn_tags(capture);
        }
        for (&tag, seen) in &mut self.seen {
            let count = self.tallies.get(tag.map(|tag| Tag(tag.0)));
            if let Some(Count { calls, bytes }) = seen.advance_to(count) {
                found.push(Allocations {
                    time: Nanos::ZERO,
                    track,
                    tag,
                    calls,
                    bytes,
                });
            }
        }
    }
}

pub(super) struct AllocationLog {
    /// Those of this collection.
    pub found: Vec<Allocations>,
    /// What was last read of the threads that do not record.
    unrecorded: Count,
    live_bytes: Option<Tag>,
}

impl AllocationLog {
    pub fn new() -> Self {
        let totals = ledger::totals();
        Self {
            found: Vec::new(),
            live_bytes: totals.as_ref().map(|_| Tag::new("Live bytes")),
            unrecorded: totals.map(|totals| totals.unrecorded).unwrap_or_default(),
        }
    }

    /// Reads what is of no one thread, and gives the sample for the plot of live bytes.
    pub fn read_totals(&mut self, time: Nanos, is_recording: bool) -> Option<(TagId, Sample)> {
        let tag = self.live_bytes?;
        let totals = ledger::totals()?;
        let added = self.unrecorded.advance_to(totals.unrecorded);
        if !is_recording {
            self.found.clear();
            return None;
        }
        if let Some(Count { calls, bytes }) = added {
            self.found.push(Allocations::new(time, calls, bytes));
        }
        Some((
            super::live_tag(tag),
            Sample {
                time,
                value: totals.live_bytes as f64,
            },
        ))
    }

    pub fn commit(&mut self, time: Nanos, capture: &mut Capture) {
        let time = capture
            .allocations
            .last()
            .map_or(time, |last| last.time.max(time));
        for entry in self.found.drain(..) {
            capture.allocations.push(Allocations { time, ..entry });
        }
    }
}
