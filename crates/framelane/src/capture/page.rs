//! A page of 1,024 ranges.
//!
//! A range is two words: its start, and a [`Packed`] word. The columns for what does not fit in
//! that, large numbers and the ends of long ranges, exist only in pages that need them.

use super::packed::Packed;
pub use super::spares::PAGE;
use super::spares::{Spares, fits_smaller};
use super::{Range, TagId};
use crate::raw::prefetch;
use crate::{Nanos, Span};

pub const BLOCK: usize = 64;
pub const PAGE_BYTES: usize = PAGE * size_of::<Entry>();
/// The ranges in a cache line.
const PER_LINE: usize = 64 / size_of::<Entry>();
pub const MAX_TAGS: usize = 1 << 22;

#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub start: Nanos,
    pub packed: Packed,
}

impl Entry {
    /// It is right only if the duration is below [`Packed::LONG`].
    #[inline(always)]
    pub fn end(self) -> Nanos {
        self.start + Nanos(self.packed.duration() as i64)
    }
}

/// As long as its last entry needs.
type Column = Vec<i64>;

/// Empty vectors for pages to grow into.
#[derive(Debug, Default)]
pub struct SpareMemory {
    pub(super) entries: Spares<Entry>,
    pub(super) columns: Spares<i64>,
}

#[derive(Debug, Default)]
pub struct Page {
    entries: Vec<Entry>,
    numbers: Column,
    ends: Column,
}

impl Clone for Page {
    /// Keeps the capacity, so that a copy being written to can still be recycled.
    fn clone(&self) -> Self {
        fn copy<T: Copy>(items: &Vec<T>) -> Vec<T> {
            let mut copy = Vec::with_capacity(items.capacity());
            copy.extend_from_slice(items);
            copy
        }
        Self {
            entries: copy(&self.entries),
            numbers: copy(&self.numbers),
            ends: copy(&self.ends),
        }
    }
}

impl Page {
    pub fn with_capacity(ranges: usize) -> Self {
        Self {
            entries: Vec::with_capacity(ranges),
            ..Self::default()
        }
    }
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether a push needs no allocation and no new page.
    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.len() != self.entries.capacity()
    }

    /// Gives a page that is not full room for at least one more range.
    /// One that `will_fill` gets all its room at once.
    pub fn grow(&mut self, will_fill: bool, spare: &mut SpareMemory) {
        let len = if will_fill { PAGE } else { self.len() + 1 };
        spare.entries.fit(&mut self.entries, len);
    }

    /// Appends as many of `entries` as there is room for, and gives the rest.
    #[inline(always)]
    pub fn extend<'a>(&mut self, entries: &'a [Entry]) -> &'a [Entry] {
        let room = self.entries.capacity() - self.len();
        let (fitting, rest) = entries.split_at(room.min(entries.len()));
        self.entries.extend_from_slice(fitting);
        // The processor does not follow as many rows at once as a thread fills.
        let ahead = self.entries.as_ptr_range().end.wrapping_add(BLOCK);
        for at in (0..fitting.len()).step_by(PER_LINE) {
            prefetch(ahead.wrapping_add(at));
        }
        rest
    }

    #[inline(always)]
    pub fn push(&mut self, tag: TagId, number: Option<i64>, span: Span, spare: &mut SpareMemory) {
        let index = self.len();
        let duration = span.end.0.wrapping_sub(span.start.0) as u64;
        let packed = Packed::new(tag.0, number, duration.min(Packed::LONG));
        if packed.has_wide_number() {
            put(&mut self.numbers, index, number.unwrap_or(0), spare);
        }
        if duration >= Packed::LONG {
            put(&mut self.ends, index, span.end.0, spare);
        }
        self.entries.push(Entry {
            start: span.start,
            packed,
        });
    }

    /// Calls `visit` with the tag and duration of each of `indices`.
    #[inline(always)]
    pub fn for_each_duration(
        &self,
        indices: std::ops::Range<usize>,
        mut visit: impl FnMut(TagId, Nanos),
    ) {
        if self.ends.is_empty() {
            for e in &self.entries[indices] {
                visit(e.packed.tag(), Nanos(e.packed.duration() as i64));
            }
        } else {
            for at in indices {
                visit(self.tag(at), self.duration(at));
            }
        }
    }

    /// The first range from `first` on that ends after `horizon`, or the page's length.
    pub fn first_ending_after(&self, first: usize, horizon: Nanos) -> usize {
        // An old page is not in the cache. A binary search would wait for ten reads, one after another.
        // This looks at 16 places at once, and so waits for two.
        let mut started = first;
        for stride in [BLOCK, PER_LINE, 1] {
            let places = self.entries[started..]
                .iter()
                .skip(stride - 1)
                .step_by(stride)
                .take(16);
            started += stride * places.filter(|entry| entry.start <= horizon).count();
        }
        // Ranges do not overlap, so only the last that has started can still be running.
        let is_running = started > first && self.get(started - 1).span.end > horizon;
        started - usize::from(is_running)
    }

    pub(super) fn blocks(&self) -> &[[Entry; BLOCK]] {
        self.entries.as_chunks().0
    }

    pub fn has_long_ranges(&self) -> bool {
        !self.ends.is_empty()
    }

    /// Whether removing its first `count` ranges would let it take less memory.
    pub fn would_shrink(&self, count: usize) -> bool {
        fits_smaller(self.len() - count, self.entries.capacity())
    }

    /// Removes its first `count` ranges, and gives back the memory it then has no need of.
    pub fn remove_first(&mut self, count: usize, spare: &mut SpareMemory) {
        self.entries.drain(..count);
        let len = self.len();
        spare.entries.fit(&mut self.entries, len);
        for column in [&mut self.numbers, &mut self.ends] {
            column.drain(..count.min(column.len()));
            match column.len() {
                0 => spare.columns.recycle(column),
                len => spare.columns.fit(column, len),
            }
        }
    }

    /// A page of its first `count` ranges, with no room to spare.
    pub fn copy_first(&self, count: usize) -> Page {
        Page {
            entries: self.entries[..count].to_vec(),
            numbers: self.numbers[..count.min(self.numbers.len())].to_vec(),
            ends: self.ends[..count.min(self.ends.len())].to_vec(),
        }
    }

    /// Appends the ranges of `other` at `indices`, for which it must have room.
    pub fn extend_from(
        &mut self,
        other: &Page,
        indices: std::ops::Range<usize>,
        spare: &mut SpareMemory,
    ) {
        if other.numbers.len().max(other.ends.len()) <= indices.start {
            return self.entries.extend_from_slice(&other.entries[indices]);
        }
        for index in indices {
            let range = other.get(index);
            self.push(range.tag, range.number, range.span, spare);
        }
    }

    /// Gives its memory to `spare`, and is left empty.
    pub fn recycle(&mut self, spare: &mut SpareMemory) {
        spare.entries.recycle(&mut self.entries);
        spare.columns.recycle(&mut self.numbers);
        spare.columns.recycle(&mut self.ends);
    }

    pub fn truncate(&mut self, len: usize) {
        self.entries.truncate(len);
        self.numbers.truncate(len);
        self.ends.truncate(len);
    }

    #[inline(always)]
    pub fn start(&self, index: usize) -> Nanos {
        self.entries[index].start
    }

    #[inline(always)]
    pub fn tag(&self, index: usize) -> TagId {
        self.entries[index].packed.tag()
    }

    #[inline(always)]
    pub fn duration(&self, index: usize) -> Nanos {
        match self.entries[index].packed.duration() {
            Packed::LONG => Nanos(self.ends[index]) - self.start(index),
            duration => Nanos(duration as i64),
        }
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Range {
        let Entry { start, packed } = self.entries[index];
        Range {
            tag: packed.tag(),
            number: packed.number(|| self.numbers[index]),
            span: Span::new(start, Nanos(start.0.wrapping_add(self.duration(index).0))),
            open: false,
        }
    }

    /// How many ranges start before `time`.
    #[inline]
    pub fn count_before(&self, time: Nanos) -> usize {
        super::search::partition_point_of_cold(&self.entries, |entry| entry.start < time)
    }

    pub fn bytes(&self) -> usize {
        self.entries.capacity() * size_of::<Entry>()
            + (self.numbers.capacity() + self.ends.capacity()) * 8
    }
}

#[inline(always)]
fn put(column: &mut Column, index: usize, value: i64, spare: &mut SpareMemory) {
    if column.capacity() <= index {
        spare.columns.fit(column, index + 1);
    }
    if column.len() != index {
        column.resize(index, 0);
    }
    column.push(value);
}
