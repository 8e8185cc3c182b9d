//! A page of 1,024 ranges, and its summaries.
//!
//! A range is two words: its start, and a [`Packed`] word. The columns for what does not fit in
//! that, large numbers and the ends of long ranges, exist only in pages that need them.

use std::sync::Arc;

use super::pool::{Pool, fits_smaller};
use super::{Range, TagId};
use crate::raw::prefetch;
use crate::{Nanos, Span};

pub const PAGE: usize = 1024;
pub const BLOCK: usize = 64;
pub const PAGE_BYTES: usize = PAGE * size_of::<Entry>();
/// The ranges in a cache line.
const PER_LINE: usize = 64 / size_of::<Entry>();
pub const MAX_TAGS: usize = 1 << 22;

/// From the top: 24 bits of duration, 16 of number and 24 of tag.
#[derive(Clone, Copy, Debug)]
pub struct Packed(pub u64);

impl Packed {
    /// A duration of this, 16.8 ms, or more has its end in a column of its own.
    pub const LONG: u64 = (1 << 24) - 1;
    /// The number's field is zero for none, this for one in a column of its own, or else one more.
    const WIDE: u16 = u16::MAX;

    /// `duration` must be [`Packed::LONG`] at most.
    #[inline(always)]
    pub fn new(tag: u32, number: Option<i64>, duration: u64) -> Self {
        let number = number.map_or(0, |number| {
            (number as u64).min(u64::from(Self::WIDE) - 1) + 1
        });
        Packed(duration << 40 | number << 24 | u64::from(tag))
    }

    #[inline(always)]
    pub fn tag(self) -> TagId {
        TagId(self.0 as u32 & 0xff_ffff)
    }

    #[inline(always)]
    pub fn duration(self) -> u64 {
        self.0 >> 40
    }

    #[inline(always)]
    pub fn has_wide_number(self) -> bool {
        (self.0 >> 24) as u16 == Self::WIDE
    }

    #[inline(always)]
    pub fn number(self, wide: impl FnOnce() -> i64) -> Option<i64> {
        match (self.0 >> 24) as u16 {
            0 => None,
            Self::WIDE => Some(wide()),
            field => Some(i64::from(field) - 1),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    start: Nanos,
    packed: Packed,
}

/// As long as its last entry needs.
type Column = Vec<i64>;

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
    pub fn grow(&mut self, will_fill: bool, pool: &mut Pool) {
        let len = if will_fill { PAGE } else { self.len() + 1 };
        pool.entries.fit(&mut self.entries, len);
    }

    /// Appends a range that is all in `packed`, if there is room.
    #[inline(always)]
    pub fn try_push(&mut self, start: Nanos, packed: Packed) -> bool {
        let has_room = self.has_room();
        if has_room {
            // The processor does not follow as many rows at once as a thread fills.
            prefetch(
                self.entries
                    .as_ptr()
                    .wrapping_add(self.len() + 8 * PER_LINE),
            );
            self.entries.push(Entry { start, packed });
        }
        has_room
    }

    #[inline(always)]
    pub fn push(&mut self, tag: TagId, number: Option<i64>, span: Span, pool: &mut Pool) {
        let index = self.len();
        let duration = span.end.0.wrapping_sub(span.start.0) as u64;
        let packed = Packed::new(tag.0, number, duration.min(Packed::LONG));
        if packed.has_wide_number() {
            put(&mut self.numbers, index, number.unwrap_or(0), pool);
        }
        if duration >= Packed::LONG {
            put(&mut self.ends, index, span.end.0, pool);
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

    /// Like [`Page::for_each_duration`], from `first` to the first range that ends after `horizon`,
    /// whose index it gives.
    #[inline(always)]
    pub fn for_each_ended_by(
        &self,
        first: usize,
        horizon: Nanos,
        mut visit: impl FnMut(TagId, Nanos),
    ) -> usize {
        // A block at a time, and in order, which memory that is not in the cache serves fastest.
        let ended = |at: usize| self.start(at) + self.duration(at) <= horizon;
        let mut at = first;
        for block in 0..3 {
            self.prefetch(at + block * BLOCK);
        }
        while at + BLOCK <= self.len() && ended(at + BLOCK - 1) {
            self.prefetch(at + 3 * BLOCK);
            self.for_each_duration(at..at + BLOCK, &mut visit);
            at += BLOCK;
        }
        let end = (at..self.len())
            .find(|&at| !ended(at))
            .unwrap_or(self.len());
        self.for_each_duration(at..end, visit);
        end
    }

    /// Asks for a block of ranges from `first` on, if there is one, to be brought into the cache.
    #[inline(always)]
    pub fn prefetch(&self, first: usize) {
        if first < self.len() {
            for line in 0..BLOCK / PER_LINE {
                prefetch(self.entries.as_ptr().wrapping_add(first + line * PER_LINE));
            }
        }
    }

    /// Whether removing its first `count` ranges would let it take less memory.
    pub fn would_shrink(&self, count: usize) -> bool {
        fits_smaller(self.len() - count, self.entries.capacity())
    }

    /// Removes its first `count` ranges, and gives back the memory it then has no need of.
    pub fn remove_first(&mut self, count: usize, pool: &mut Pool) {
        self.entries.drain(..count);
        let len = self.len();
        pool.entries.fit(&mut self.entries, len);
        for column in [&mut self.numbers, &mut self.ends] {
            column.drain(..count.min(column.len()));
            match column.len() {
                0 => pool.columns.recycle(column),
                len => pool.columns.fit(column, len),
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

    /// Gives its memory to `pool`, and is left empty.
    pub fn recycle(&mut self, pool: &mut Pool) {
        pool.entries.recycle(&mut self.entries);
        pool.columns.recycle(&mut self.numbers);
        pool.columns.recycle(&mut self.ends);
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
        self.entries.partition_point(|entry| entry.start < time)
    }

    pub fn bytes(&self) -> usize {
        self.entries.capacity() * size_of::<Entry>()
            + (self.numbers.capacity() + self.ends.capacity()) * 8
    }
}

#[inline(always)]
fn put(column: &mut Column, index: usize, value: i64, pool: &mut Pool) {
    if column.capacity() <= index {
        pool.columns.fit(column, index + 1);
    }
    if column.len() != index {
        column.resize(index, 0);
    }
    column.push(value);
}

/// Which tags may be present. It is exact for a capture's first 512 tags; later ones share bits.
#[derive(Clone, Copy, Debug, Default)]
pub struct TagMask([u64; 8]);

impl TagMask {
    pub const BITS: usize = 512;

    /// From a byte for each bit, which is one or zero.
    fn from_bytes(bytes: &[u8; Self::BITS]) -> Self {
        // The product gathers the low bits of eight bytes in its top byte.
        let gather = |eight: &[u8; 8]| {
            (u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
        };
        let word =
            |word: usize| std::array::from_fn(|byte| gather(&bytes.as_chunks().0[word * 8 + byte]));
        TagMask(std::array::from_fn(|at| u64::from_le_bytes(word(at))))
    }

    #[inline(always)]
    pub fn add(&mut self, tag: TagId) {
        self.0[tag.index() / 64 % 8] |= 1 << (tag.0 % 64);
    }

    #[inline]
    pub fn intersects(&self, other: &TagMask) -> bool {
        self.0
            .iter()
            .zip(other.0)
            .fold(0, |common, (a, b)| common | a & b)
            != 0
    }
}

/// A tag's bit in a block's mask. Tags that share a bit in [`TagMask`] mostly differ here.
#[inline(always)]
pub fn block_bit(tag: TagId) -> u64 {
    1 << ((tag.0 ^ tag.0 >> 6) % 64)
}

/// What a search needs to skip 64 ranges. A "step" is the time from one start to the next.
#[derive(Clone, Copy, Debug, Default)]
pub struct BlockSummary {
    pub tags: u64,
    /// The longest step onto a range of this block.
    pub longest_step: u64,
}

#[derive(Debug, Default)]
pub struct FullPage {
    pub page: Page,
    pub blocks: [BlockSummary; PAGE / BLOCK],
}

/// What a search needs to skip a page, or a shelf of them, without touching it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    pub longest_step: u64,
    pub total: Nanos,
    pub tags: TagMask,
}

impl Summary {
    pub fn add(&mut self, other: &Summary) {
        self.longest_step = self.longest_step.max(other.longest_step);
        self.total += other.total;
        for (own, other) in self.tags.0.iter_mut().zip(other.tags.0) {
            *own |= other;
        }
    }
}

/// A full page, which never changes.
#[derive(Clone, Debug)]
pub struct Sealed {
    pub first_start: Nanos,
    pub last_start: Nanos,
    pub summary: Summary,
    pub full: Arc<FullPage>,
}

impl Sealed {
    /// Takes the ranges out of `page`. `previous_start` is that of the range before its first.
    pub fn new(page: &mut Page, previous_start: Option<Nanos>, pool: &mut Pool) -> Self {
        let mut blocks = [BlockSummary::default(); PAGE / BLOCK];
        // A byte for each tag, as a store need not wait for the one before it and setting a bit must.
        let mut seen = [0; TagMask::BITS];
        let mut total = 0;
        let mut previous = previous_start.unwrap_or(page.start(0));
        for (block, entries) in blocks.iter_mut().zip(page.entries.as_chunks::<BLOCK>().0) {
            let mut longest_step = 0;
            let mut block_tags = 0;
            for &Entry { start, packed } in entries {
                longest_step = (start.0.wrapping_sub(previous.0) as u64).max(longest_step);
                previous = start;
                total += packed.duration();
                seen[packed.tag().index() % TagMask::BITS] = 1;
                block_tags |= block_bit(packed.tag());
            }
            *block = BlockSummary {
                tags: block_tags,
                longest_step,
            };
        }
        let total = if page.ends.is_empty() {
            Nanos(total as i64)
        } else {
            (0..PAGE).map(|at| page.duration(at)).sum()
        };
        let longest_step = blocks
            .iter()
            .map(|block| block.longest_step)
            .max()
            .unwrap_or(0);
        let summary = Summary {
            longest_step,
            total,
            tags: TagMask::from_bytes(&seen),
        };
        let first_start = page.start(0);
        let last_start = page.start(PAGE - 1);
        let contents = FullPage {
            page: std::mem::take(page),
            blocks,
        };
        let mut full = pool.shells.pop().unwrap_or_default();
        match Arc::get_mut(&mut full) {
            Some(shell) => *shell = contents,
            None => full = Arc::new(contents),
        }
        Sealed {
            first_start,
            last_start,
            summary,
            full,
        }
    }

    pub fn bytes(&self) -> usize {
        self.full.page.bytes() + size_of::<FullPage>()
    }
}
