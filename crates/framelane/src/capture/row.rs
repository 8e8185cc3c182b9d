//! One row's storage: closed ranges that are sorted and do not overlap, and perhaps an open one.
//!
//! Access by index is O(1) and by time O(log n). The searches skip whole shelves, pages and blocks
//! by their summaries, so a long run of ranges that are of no interest costs almost nothing.

use std::sync::atomic::{Ordering, compiler_fence};

use super::page::{BLOCK, Block, PAGE, Packed, Page, Pool, Sealed, Summary};
use super::shelf::{SHELF, Shelves};
use super::{Range, TagId, TagSet, Total};
use crate::{Nanos, Span};

#[derive(Clone, Debug, Default)]
pub(crate) struct RowData {
    sealed: Shelves,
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

/// Adds `count` ranges of `duration` in all, either of which may be negative, to the total of `tag`.
#[inline(always)]
fn tally(totals: &mut [Total], tag: TagId, count: i64, duration: i64) {
    if let Some(total) = totals.get_mut(tag.index()) {
        total.count = total.count.wrapping_add_signed(count);
        // This emits nothing. It keeps the compiler from joining the two sums in a vector
        // register, through which a run of one tag passes several times slower.
        compiler_fence(Ordering::Release);
        total.duration.0 = total.duration.0.wrapping_add(duration);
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

    /// Appends a range that is all in `packed`, unless that needs a new page.
    #[inline(always)]
    pub fn try_push(&mut self, start: Nanos, packed: Packed, totals: &mut [Total]) -> bool {
        let pushed = self.tail.try_push(start, packed);
        if pushed {
            tally(totals, packed.tag(), 1, packed.duration() as i64);
        }
        pushed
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
            let previous_start = self.sealed.len().checked_sub(1).map(|last| self.page(last).start(PAGE - 1));
            let sealed = Sealed::new(&mut self.tail, previous_start, pool);
            self.sealed.push_back(sealed, pool);
        } else if pool.recycles() {
            self.sealed.prepare();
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
            store.pool.recycle_sealed(sealed);
        }
        self.tail.truncate(self.tail.len() - 1);
        tally(store.totals, range.tag, -1, -range.span.duration().0);
        Some(range)
    }

    /// Evicts the ranges that ended by `horizon`, and says how many.
    pub fn trim(&mut self, horizon: Nanos, store: &mut Store<'_>) -> usize {
        let before = self.len();
        loop {
            let totals = &mut *store.totals;
            let remove = move |tag, duration: Nanos| tally(totals, tag, -1, -duration.0);
            self.page(1).prefetch(0);
            self.skip = self.page(0).for_each_ended_by(self.skip, horizon, remove);
            if self.skip < PAGE || self.sealed.len() == 0 {
                break;
            }
            self.skip = 0;
            self.sealed.evict(store.pool);
        }
        let count = before - self.len();
        if self.len() == 0 {
            self.skip = 0;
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
        self.sealed.bytes() + self.tail.bytes() + size_of::<Self>()
    }

    /// The number of closed ranges that start before `time`.
    #[inline]
    pub fn count_before(&self, time: Nanos) -> usize {
        let number = if self.tail.len() > 0 && self.tail.start(0) < time {
            self.sealed.len()
        } else {
            self.sealed.count_before(time).saturating_sub(1)
        };
        (number * PAGE + self.page(number).count_before(time)).saturating_sub(self.skip)
    }

    /// The sum of the durations at `indices`.
    pub fn total(&self, indices: std::ops::Range<usize>) -> Nanos {
        let (mut at, end) = (indices.start + self.skip, indices.end.min(self.len()) + self.skip);
        let mut total = Nanos::ZERO;
        while at < end {
            let (number, base) = (at / PAGE, at / PAGE * PAGE);
            let takes = |pages: usize| at == base && at + pages * PAGE <= end;
            if let Some(shelf) = self.sealed.whole_shelf_at(number).filter(|_| takes(SHELF)) {
                (total, at) = (total + shelf.total, at + SHELF * PAGE);
            } else if let Some(sealed) = self.sealed.get(number).filter(|_| takes(1)) {
                (total, at) = (total + sealed.summary.total, at + PAGE);
            } else {
                let stop = end.min(base + PAGE);
                // A row's ranges do not overlap, so their sum cannot overflow.
                self.page(number).for_each_duration(at - base..stop - base, |_, duration| total.0 += duration.0);
                at = stop;
            }
        }
        total
    }

    /// The first of `indices` whose tag is in `tags`.
    pub fn find(&self, indices: std::ops::Range<usize>, tags: &TagSet) -> Option<usize> {
        self.scan(
            indices,
            |summary| summary.tags.intersects(&tags.mask),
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
            |summary| summary.longest_step >= step,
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
        in_pages: impl Fn(&Summary) -> bool,
        in_block: impl Fn(&Block) -> bool,
        search: impl Fn(&Page, usize, std::ops::Range<usize>) -> Option<usize>,
    ) -> Option<usize> {
        let (mut at, end) = (indices.start + self.skip, indices.end.min(self.len()) + self.skip);
        while at < end {
            let (number, base) = (at / PAGE, at / PAGE * PAGE);
            let (page, stop) = match self.sealed.get(number) {
                None => (&self.tail, end),
                Some(sealed) if !in_pages(&sealed.summary) => {
                    let whole_shelf = self.sealed.whole_shelf_at(number).is_some_and(|shelf| !in_pages(shelf));
                    at = base + if whole_shelf { SHELF * PAGE } else { PAGE };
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
