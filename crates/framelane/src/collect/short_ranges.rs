//! Copying the usual ranges from a buffer to their rows. It is most of what `end_frame` costs.
//!
//! A buffer has the ranges of all depths mixed, in the order they ended. Pushing each to its row
//! makes every push wait for the length that the one before it stored. So a batch is first sorted
//! into bins, whose lengths all fit in one register, and then each bin is copied whole:
//!
//! ```text
//! buffer   3 3 2 3 2 1 3 2        bin of depth 1   [1]       --> row 1
//!                           -->   bin of depth 2   [2 2 2]   --> row 2
//!                                 bin of depth 3   [3 3 3 3] --> row 3
//! ```

use crate::Nanos;
use crate::capture::packed::Packed;
use crate::capture::page::Entry;
use crate::capture::row::{RowData, Store};
use crate::record::buffer::Events;
use crate::record::event;

/// One for each byte of a `u64`.
const BINS: usize = 8;
/// A byte must be able to count a whole batch.
const BATCH: usize = 128;

pub(super) struct Bins(Box<[[Entry; BATCH]; BINS]>);

impl Bins {
    pub fn new() -> Self {
        let empty = Entry {
            start: Nanos::ZERO,
            packed: Packed(0),
        };
        Self(Box::new([[empty; BATCH]; BINS]))
    }

    /// Stores short ranges, up to the first event of another kind or far from `depth`, and gives the
    /// end of the last. `rows` are by depth.
    #[inline(never)]
    pub fn copy(
        &mut self,
        events: &mut Events<'_>,
        depth: usize,
        rows: &mut [RowData],
        store: &mut Store<'_>,
    ) -> Option<Nanos> {
        let first_depth = depth
            .saturating_sub(BINS / 2)
            .min(rows.len().saturating_sub(BINS));
        let rows = &mut rows[first_depth..];
        let bin_count = rows.len().min(BINS);
        let bins = &mut *self.0;
        let mut latest = None;
        loop {
            let batch = sort_batch(events, first_depth, bin_count, bins);
            let Some(last) = batch.last else {
                return latest;
            };
            latest = Some(last.end());
            for ((row, bin), length) in rows.iter_mut().zip(&*bins).zip(batch.lengths) {
                if length > 0 {
                    row.extend(&bin[..usize::from(length)], store);
                }
            }
            if !batch.is_full {
                return latest;
            }
        }
    }
}

struct Batch {
    lengths: [u8; BINS],
    last: Option<Entry>,
    is_full: bool,
}

/// A function of its own, so that all that its loop needs stays in registers.
#[inline(never)]
fn sort_batch(
    events: &mut Events<'_>,
    first_depth: usize,
    bin_count: usize,
    bins: &mut [[Entry; BATCH]; BINS],
) -> Batch {
    const ONE_MORE: [u64; BINS] = [
        1,
        1 << 8,
        1 << 16,
        1 << 24,
        1 << 32,
        1 << 40,
        1 << 48,
        1 << 56,
    ];
    let bin_count = bin_count.min(BINS);
    let mut lengths = 0_u64;
    let (taken, last) = events.take_pairs(BATCH, |pair| {
        let (depth, entry) = event::read_short(pair);
        let bin = depth.wrapping_sub(first_depth);
        if bin >= bin_count {
            return false;
        }
        bins[bin][(lengths >> (8 * bin)) as usize % BATCH] = entry;
        lengths += ONE_MORE[bin];
        true
    });
    Batch {
        lengths: lengths.to_le_bytes(),
        last: last.map(|pair| event::read_short(pair).1),
        is_full: taken == BATCH,
    }
}
