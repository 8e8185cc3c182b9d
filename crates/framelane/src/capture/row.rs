//! One row's storage: closed ranges that are sorted and do not overlap, and perhaps an open one.
//!
//! Access by index is O(1) and by time O(log n). The searches skip whole pages and blocks by
//! their summaries, so a long run of ranges that are of no interest costs almost nothing.

use std::collections::VecDeque;

use super::page::{BLOCK, Block, PAGE, Page, Pool, Sealed};
use super::{Range, TagId, TagSet, Total};
use crate::{Nanos, Span};

#[derive(Clone, Debug, Default)]
pub(crate) struct RowData {
    sealed: VecDeque<Sealed>,
    sealed_bytes: usize,
    tail: Page,
    /// Ranges of the first page that have been evicted.
    skip: usize,
    pub open: Option<Range>,
    pub parent: Option<usize>,
    /// The lanes that hold the children of this row's ranges.
    pub children: Vec<usize>,
    pub depth: usize,
    pub lane: usize,
}

/// What all rows of a capture share while they change.
pub(crate) struct Store<'a> {
    pub pool: &'a mut Pool,
    /// By tag.
    pub totals: &'a mut [Total],
}

impl Store<'_> {
    #[inline(always)]
    fn remove(&mut self, tag: TagId, duration: Nanos) {
        if let Some(total) = self.totals.get_mut(tag.index()) {
            total.count -= 1;
            total.duration = total.duration - duration;
        }
    }
}

impl RowData {
    pub fn new(parent: Option<usize>, depth: usize, lane: usize) -> Self {
        Self { parent, depth, lane, ..Self::default() }
    }

    /// An empty row in the same place.
    pub fn hollow(&self) -> Self {
        Self { children: self.children.clone(), ..Self::new(self.parent, self.depth, self.lane) }
    }

    /// The number of closed ranges.
    #[inline]
    pub fn len(&self) -> usize {
        self.sealed.len() * PAGE + self.tail.len() - self.skip
    }

    #[inline(always)]
    fn page(&self, number: usize) -> &Page {
        self.sealed.get(number).map_or(&self.tail, |sealed| &sealed.full.page)
    }

    #[inline(always)]
    pub fn at(&self, index: usize) -> Range {
        let at = index + self.skip;
        self.page(at / PAGE).get(at % PAGE)
    }

    pub fn last(&self) -> Option<Range> {
        self.len().checked_sub(1).map(|index| self.at(index))
    }

    /// Whether a range that begins at `start` can be appended.
    pub fn is_free_at(&self, start: Nanos) -> bool {
        self.open.is_none() && self.last().is_none_or(|last| last.span.end <= start)
    }

    #[inline(always)]
    pub fn push(&mut self, tag: TagId, number: Option<i64>, span: Span, store: &mut Store<'_>) {
        if !self.tail.has_room() {
            self.make_room(store.pool);
        }
        self.tail.push(tag, number, span, store.pool);
        if let Some(total) = store.totals.get_mut(tag.index()) {
            total.count += 1;
            total.duration += Nanos(span.end.0.wrapping_sub(span.start.0));
        }
    }

    /// Appends `range`, or makes it the open one.
    pub fn add(&mut self, range: Range, store: &mut Store<'_>) {
        if range.open {
            self.open = Some(range);
        } else {
            self.push(range.tag, range.number, range.span, store);
        }
    }

    #[cold]
    #[inline(never)]
    fn make_room(&mut self, pool: &mut Pool) {
        if self.tail.len() == PAGE {
            let previous_start = self.sealed.back().map(|last| last.full.page.start(PAGE - 1));
            let sealed = Sealed::new(&mut self.tail, previous_start, pool);
            self.sealed_bytes += sealed.bytes();
            if self.sealed.len() == self.sealed.capacity() {
                // Large steps, so that a filling history stops allocating early.
                self.sealed.reserve(self.sealed.len().clamp(1, 512) * 7);
            }
            self.sealed.push_back(sealed);
        }
        self.tail.grow(pool);
    }

    pub fn pop(&mut self, store: &mut Store<'_>) -> Option<Range> {
        let range = self.last()?;
        if self.tail.len() == 0
            && let Some(sealed) = self.sealed.pop_back()
        {
            store.pool.recycle(&mut self.tail);
            self.tail = sealed.full.page.clone();
            self.sealed_bytes -= sealed.bytes();
            store.pool.recycle_sealed(sealed);
        }
        self.tail.truncate(self.tail.len() - 1);
        store.remove(range.tag, range.span.duration());
        Some(range)
    }

    /// Evicts the ranges that ended by `horizon`, and says how many.
    pub fn trim(&mut self, horizon: Nanos, store: &mut Store<'_>) -> usize {
        let count = self.count_ended_by(horizon);
        for (page, indices) in self.pieces(0..count) {
            indices.for_each(|at| store.remove(page.tag(at), page.duration(at)));
        }
        self.skip += count;
        while self.skip >= PAGE
            && let Some(sealed) = self.sealed.pop_front()
        {
            self.skip -= PAGE;
            self.sealed_bytes -= sealed.bytes();
            store.pool.recycle_sealed(sealed);
        }
        if self.len() == 0 {
            self.skip = 0;
            self.sealed = VecDeque::new();
            store.pool.recycle(&mut self.tail);
        }
        count
    }

    /// The earliest horizon at which this row gives a page back.
    pub fn first_page_end(&self) -> Option<Nanos> {
        let page = self.page(0);
        page.len().checked_sub(1).map(|last| page.get(last).span.end)
    }

    pub fn bytes(&self) -> usize {
        self.sealed_bytes + self.tail.bytes() + size_of::<Self>()
    }

    /// The number of closed ranges that start before `time`.
    #[inline]
    pub fn count_before(&self, time: Nanos) -> usize {
        let number = if self.tail.len() > 0 && self.tail.start(0) < time {
            self.sealed.len()
        } else {
            self.sealed.partition_point(|sealed| sealed.first_start < time).saturating_sub(1)
        };
        (number * PAGE + self.page(number).count_before(time)).saturating_sub(self.skip)
    }

    /// The number of closed ranges that end at or before `time`.
    pub fn count_ended_by(&self, time: Nanos) -> usize {
        let begun = self.count_before(time + Nanos(1));
        begun - usize::from(begun > 0 && self.at(begun - 1).span.end > time)
    }

    /// Each page that holds some of `indices`, with where they are in it.
    fn pieces(&self, indices: std::ops::Range<usize>) -> impl Iterator<Item = (&Page, std::ops::Range<usize>)> {
        let (from, to) = (indices.start + self.skip, indices.end.min(self.len()) + self.skip);
        (from / PAGE..to.div_ceil(PAGE)).map(move |number| {
            let base = number * PAGE;
            (self.page(number), from.max(base) - base..to.min(base + PAGE) - base)
        })
    }

    /// The sum of the durations at `indices`.
    pub fn total(&self, indices: std::ops::Range<usize>) -> Nanos {
        let numbers = (indices.start + self.skip) / PAGE..;
        let sum = |(number, (page, part)): (usize, (&Page, std::ops::Range<usize>))| match self.sealed.get(number) {
            Some(sealed) if part.len() == PAGE => sealed.total,
            _ => part.map(|at| page.duration(at)).sum(),
        };
        numbers.zip(self.pieces(indices)).map(sum).sum()
    }

    /// The first of `indices` whose tag is in `tags`.
    pub fn find(&self, indices: std::ops::Range<usize>, tags: &TagSet) -> Option<usize> {
        self.scan(
            indices,
            |sealed| sealed.tags.intersects(&tags.mask),
            |block| block.tags & tags.block_mask != 0,
            |page, _, mut part| part.find(|&at| tags.contains(page.tag(at))),
        )
    }

    /// The last of `indices` whose tag is in `tags`.
    pub fn rfind(&self, indices: std::ops::Range<usize>, tags: &TagSet) -> Option<usize> {
        let mut end = indices.end.min(self.len());
        while end > indices.start {
            let start = ((end + self.skip - 1) / PAGE * PAGE).saturating_sub(self.skip).max(indices.start);
            if let Some(first) = self.find(start..end, tags) {
                return (first..end).rfind(|&index| tags.contains(self.at(index).tag));
            }
            end = start;
        }
        None
    }

    /// The first of `indices`, which must not include zero, that starts `step` or more after the
    /// range before it.
    #[inline]
    pub fn find_step(&self, indices: std::ops::Range<usize>, step: u64) -> Option<usize> {
        self.scan(
            indices,
            |sealed| sealed.longest_step >= step,
            |block| block.longest_step >= step,
            |page, number, mut part| {
                let mut previous = match part.start {
                    0 => self.page(number - 1).start(PAGE - 1),
                    at => page.start(at - 1),
                };
                part.find(|&at| {
                    let before = std::mem::replace(&mut previous, page.start(at));
                    previous.0.wrapping_sub(before.0) as u64 >= step
                })
            },
        )
    }

    /// Runs `search` over the parts of `indices` that the summaries do not rule out.
    #[inline(always)]
    fn scan(
        &self,
        indices: std::ops::Range<usize>,
        in_page: impl Fn(&Sealed) -> bool,
        in_block: impl Fn(&Block) -> bool,
        search: impl Fn(&Page, usize, std::ops::Range<usize>) -> Option<usize>,
    ) -> Option<usize> {
        let (mut at, end) = (indices.start + self.skip, indices.end.min(self.len()) + self.skip);
        while at < end {
            let (number, base) = (at / PAGE, at / PAGE * PAGE);
            let (page, stop) = match self.sealed.get(number) {
                None => (&self.tail, end),
                Some(sealed) if !in_page(sealed) => {
                    at = base + PAGE;
                    continue;
                }
                Some(sealed) => {
                    let blocks = &sealed.full.blocks[at % PAGE / BLOCK..];
                    let skipped = blocks.iter().take_while(|block| !in_block(block)).count();
                    at = at.max((at / BLOCK + skipped) * BLOCK);
                    if skipped == blocks.len() || at >= end {
                        continue;
                    }
                    (&sealed.full.page, end.min((at / BLOCK + 1) * BLOCK))
                }
            };
            if let Some(found) = search(page, number, at - base..stop - base) {
                return Some(base + found - self.skip);
            }
            at = stop;
        }
        None
    }
}
