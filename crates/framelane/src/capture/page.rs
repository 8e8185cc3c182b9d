//! A page of 1,024 ranges in columns of words, its summaries, and the pool that recycles both.
//!
//! A range is two words: its start, and its duration packed with its tag. The columns for numbers
//! and for the ends of very long ranges exist only in pages that need them.

use std::sync::Arc;

use super::{Range, TagId};
use crate::{Nanos, Span};

pub const PAGE: usize = 1024;
pub const BLOCK: usize = 64;
pub const COLUMN_BYTES: usize = PAGE * 8;
const TAG_BITS: u32 = 22;
pub const MAX_TAGS: usize = 1 << TAG_BITS;
const HAS_NUMBER: u64 = 1 << TAG_BITS;
const DURATION_SHIFT: u32 = TAG_BITS + 1;
/// A duration of this, about 37 minutes, or more has its end in a column of its own.
const LONG: u64 = u64::MAX >> DURATION_SHIFT;

type Column = Vec<u64>;

#[derive(Debug, Default)]
pub struct Page {
    starts: Column,
    packed: Column,
    numbers: Column,
    ends: Column,
}

impl Clone for Page {
    /// Keeps the capacity, so that a copy being written to is still made of whole columns.
    fn clone(&self) -> Self {
        let [starts, packed, numbers, ends] = self.columns().map(|column| {
            let mut copy = Vec::with_capacity(column.capacity());
            copy.extend_from_slice(column);
            copy
        });
        Self { starts, packed, numbers, ends }
    }
}

impl Page {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.starts.len()
    }

    /// Whether a push needs no allocation and no new page.
    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.len() < self.starts.capacity()
    }

    /// Gives a page that is not full room for at least one more range.
    pub fn grow(&mut self, pool: &mut Pool) {
        let len = self.len();
        for column in [&mut self.starts, &mut self.packed] {
            pool.grow(column, len + 1);
        }
    }

    #[inline(always)]
    pub fn push(&mut self, tag: TagId, number: Option<i64>, span: Span, pool: &mut Pool) {
        let index = self.len();
        let duration = span.end.0.wrapping_sub(span.start.0) as u64;
        let mut packed = duration.min(LONG) << DURATION_SHIFT | u64::from(tag.0);
        if let Some(number) = number {
            packed |= HAS_NUMBER;
            put(&mut self.numbers, index, number as u64, pool);
        }
        if duration >= LONG {
            put(&mut self.ends, index, span.end.0 as u64, pool);
        }
        self.starts.push(span.start.0 as u64);
        self.packed.push(packed);
    }

    pub fn truncate(&mut self, len: usize) {
        self.columns_mut().into_iter().for_each(|column| column.truncate(len));
    }

    #[inline(always)]
    pub fn start(&self, index: usize) -> Nanos {
        Nanos(self.starts[index] as i64)
    }

    #[inline(always)]
    pub fn tag(&self, index: usize) -> TagId {
        tag_of(self.packed[index])
    }

    #[inline(always)]
    pub fn duration(&self, index: usize) -> Nanos {
        match self.packed[index] >> DURATION_SHIFT {
            LONG => Nanos(self.ends[index] as i64) - self.start(index),
            duration => Nanos(duration as i64),
        }
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Range {
        let start = self.start(index);
        Range {
            tag: self.tag(index),
            number: (self.packed[index] & HAS_NUMBER != 0).then(|| self.numbers[index] as i64),
            span: Span::new(start, Nanos(start.0.wrapping_add(self.duration(index).0))),
            open: false,
        }
    }

    /// How many ranges start before `time`.
    #[inline]
    pub fn count_before(&self, time: Nanos) -> usize {
        self.starts.partition_point(|&start| (start as i64) < time.0)
    }

    pub fn bytes(&self) -> usize {
        self.columns().iter().map(|column| column.capacity() * 8).sum()
    }

    fn columns(&self) -> [&Column; 4] {
        [&self.starts, &self.packed, &self.numbers, &self.ends]
    }

    fn columns_mut(&mut self) -> [&mut Column; 4] {
        [&mut self.starts, &mut self.packed, &mut self.numbers, &mut self.ends]
    }
}

#[inline(always)]
fn tag_of(packed: u64) -> TagId {
    TagId((packed & (HAS_NUMBER - 1)) as u32)
}

/// Writes into an optional column, which is only as long as its last entry needs.
#[inline(always)]
fn put(column: &mut Column, index: usize, value: u64, pool: &mut Pool) {
    if column.capacity() <= index {
        pool.grow(column, index + 1);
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
    #[inline(always)]
    pub fn add(&mut self, tag: TagId) {
        self.0[tag.index() / 64 % 8] |= 1 << (tag.0 % 64);
    }

    #[inline]
    pub fn intersects(&self, other: &TagMask) -> bool {
        self.0.iter().zip(other.0).fold(0, |common, (a, b)| common | a & b) != 0
    }
}

/// A tag's bit in a block's mask. Tags that share a bit in [`TagMask`] mostly differ here.
#[inline(always)]
pub fn block_bit(tag: TagId) -> u64 {
    1 << ((tag.0 ^ tag.0 >> 6) % 64)
}

/// What a search needs to skip 64 ranges. A "step" is the time from one start to the next.
#[derive(Clone, Copy, Debug, Default)]
pub struct Block {
    pub tags: u64,
    /// The longest step onto a range of this block.
    pub longest_step: u64,
}

#[derive(Debug, Default)]
pub struct FullPage {
    pub page: Page,
    pub blocks: [Block; PAGE / BLOCK],
}

/// A full page, which never changes, and what a search needs to skip it without touching it.
#[derive(Clone, Debug)]
pub struct Sealed {
    pub first_start: Nanos,
    pub longest_step: u64,
    pub total: Nanos,
    pub tags: TagMask,
    pub full: Arc<FullPage>,
}

impl Sealed {
    /// Takes the ranges out of `page`. `previous_start` is that of the range before its first.
    pub fn new(page: &mut Page, previous_start: Option<Nanos>, pool: &mut Pool) -> Self {
        let mut blocks = [Block::default(); PAGE / BLOCK];
        let (mut tags, mut total) = (TagMask::default(), 0);
        let mut previous = previous_start.unwrap_or(page.start(0)).0 as u64;
        let chunks = page.starts.as_chunks::<BLOCK>().0.iter().zip(page.packed.as_chunks::<BLOCK>().0);
        for (block, (starts, packed)) in blocks.iter_mut().zip(chunks) {
            let (mut longest_step, mut block_tags) = (0, 0);
            for (&start, &packed) in starts.iter().zip(packed) {
                longest_step = start.wrapping_sub(previous).max(longest_step);
                previous = start;
                total += packed >> DURATION_SHIFT;
                tags.add(tag_of(packed));
                block_tags |= block_bit(tag_of(packed));
            }
            *block = Block { tags: block_tags, longest_step };
        }
        let total =
            if page.ends.is_empty() { Nanos(total as i64) } else { (0..PAGE).map(|at| page.duration(at)).sum() };
        let longest_step = blocks.iter().map(|block| block.longest_step).max().unwrap_or(0);
        let first_start = page.start(0);
        let contents = FullPage { page: std::mem::take(page), blocks };
        let mut full = pool.shells.pop().unwrap_or_default();
        match Arc::get_mut(&mut full) {
            Some(shell) => *shell = contents,
            None => full = Arc::new(contents),
        }
        Sealed { first_start, longest_step, total, tags, full }
    }

    pub fn bytes(&self) -> usize {
        self.full.page.bytes() + size_of::<FullPage>() + size_of::<Sealed>()
    }
}

/// Spare columns. The default pool has none and grows columns by doubling, which suits a capture
/// that is built once; the live history uses whole columns, so that any can replace any other.
#[derive(Debug, Default)]
pub struct Pool {
    recycles: bool,
    columns: Vec<Column>,
    shells: Vec<Arc<FullPage>>,
}

impl Pool {
    /// A pool that has `bytes` ready. The system commits most of that only when it is written.
    pub fn reserved(bytes: usize) -> Self {
        let count = bytes / COLUMN_BYTES;
        let columns = (0..count).map(|_| Vec::with_capacity(PAGE)).collect();
        Self { recycles: true, columns, shells: (0..count / 2).map(|_| Arc::default()).collect() }
    }

    #[cold]
    fn grow(&mut self, column: &mut Column, len: usize) {
        if self.recycles && column.capacity() == 0 {
            *column = self.columns.pop().unwrap_or_else(|| Vec::with_capacity(PAGE));
        } else {
            column.reserve_exact(len.next_power_of_two().max(4) - column.len());
        }
    }

    /// Takes the columns of `page`, leaving it empty.
    pub fn recycle(&mut self, page: &mut Page) {
        for mut column in page.columns_mut().map(std::mem::take) {
            if column.capacity() == PAGE {
                column.clear();
                self.columns.push(column);
            }
        }
    }

    /// A page that a frozen capture still shares is left to it.
    pub fn recycle_sealed(&mut self, mut sealed: Sealed) {
        if let Some(full) = Arc::get_mut(&mut sealed.full) {
            self.recycle(&mut full.page);
            self.shells.push(sealed.full);
        }
    }

    pub fn shrink_to(&mut self, bytes: usize) {
        self.columns.truncate(bytes / COLUMN_BYTES);
    }
}
