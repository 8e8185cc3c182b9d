//! One row's storage: closed ranges, and perhaps an open one after them.
//!
//! **The ranges are sorted by time and do not overlap.** So a range is found by index in O(1) and by
//! time in O(log n), and a row's durations can be summed without counting any time twice.
//!
//! ```text
//!  sealed pages, 1,024 ranges each            tail        open
//! [xxxx........][............][............] [......    ] [ ...
//!  skip ^ index 0                                   ^ len
//! ```
//!
//! New ranges go to the tail, which is sealed when it is full. A sealed page never changes, so a
//! frozen view or a kept hitch shares it instead of copying it. Eviction therefore only raises
//! `skip`, until a whole page can go.
//!
//! Each block of 64 ranges, each sealed page and each shelf of 32 pages has a summary of its tags and
//! times. A search skips by those, so a long run of ranges of no interest costs almost nothing.

use std::sync::atomic::{Ordering, compiler_fence};

use super::page::{BLOCK, BlockSummary, PAGE, Packed, Page, Sealed, Summary};
use super::pool::Pool;
use super::shelf::{SHELF, Shelves};
use super::texts::RowTexts;
use super::{Range, TagId, TagSet, Total};
use crate::{Nanos, Span};

#[derive(Clone, Debug, Default)]
pub(crate) struct RowData {
    sealed: Shelves,
    tail: Page,
    /// Ranges of the first page that have been evicted.
    skip: usize,
    pub open: Option<Range>,
    pub texts: RowTexts,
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
        Self {
            parent,
            depth,
            lane,
            ..Self::default()
        }
    }

    /// A row in the same place that holds only `indices`, without their texts.
    pub fn excerpt(&self, indices: std::ops::Range<usize>) -> Self {
        let mut excerpt = Self::new(self.parent, self.depth, self.lane);
        excerpt.children = self.children.clone();
        if indices.contains(&self.len()) {
            excerpt.open = self.open;
        }
        let pool = &mut Pool::default();
        let mut closed = indices.start..indices.end.min(self.len());
        // Sharing a page keeps all of it alive, which is worth it only for a long run of ranges.
        if closed.len() >= PAGE {
            let first = closed.start + self.skip;
            let tail_page = (closed.end + self.skip) / PAGE;
            for sealed in (first / PAGE..tail_page).filter_map(|number| self.sealed.get(number)) {
                excerpt.sealed.push_back(sealed.clone(), pool);
            }
            excerpt.skip = first % PAGE;
            excerpt.tail = self
                .page(tail_page)
                .copy_first((closed.end + self.skip) % PAGE);
            closed.start = closed.end;
        }
        let store = &mut Store {
            pool,
            totals: &mut [],
        };
        for range in self.slice(closed) {
            excerpt.add(range, store);
        }
        excerpt
    }

    /// The number of closed ranges.
    #[inline]
    pub fn len(&self) -> usize {
        self.sealed.len() * PAGE + self.tail.len() - self.skip
    }

    #[inline(always)]
    fn page(&self, number: usize) -> &Page {
        self.sealed
            .get(number)
            .map_or(&self.tail, |sealed| &sealed.full.page)
    }

    #[inline(always)]
    pub fn at(&self, index: usize) -> Range {
        let at = index + self.skip;
        self.page(at / PAGE).get(at % PAGE)
    }

    /// The ranges at `indices`, which must exist; the open one follows the closed.
    #[inline]
    pub fn slice(&self, indices: std::ops::Range<usize>) -> Slice<'_> {
        Slice {
            row: self,
            indices,
            page: &self.tail,
            at: 0,
            stop: 0,
        }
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
            let previous_start = self
                .sealed
                .len()
                .checked_sub(1)
                .map(|last| self.page(last).start(PAGE - 1));
            let sealed = Sealed::new(&mut self.tail, previous_start, pool);
            self.sealed.push_back(sealed, pool);
        } else if self.sealed.len() == 0 && self.skip > self.tail.len() / 4 {
            self.tail.remove_first(std::mem::take(&mut self.skip), pool);
        }
        if !self.tail.has_room() {
            self.tail.grow(self.sealed.len() > 0, pool);
        }
    }

    pub fn pop(&mut self, store: &mut Store<'_>) -> Option<Range> {
        let range = self.last()?;
        if self.tail.len() == 0
            && let Some(sealed) = self.sealed.pop_back()
        {
            self.tail.recycle(store.pool);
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
        self.texts.evict(count);
        if self.len() == 0 {
            self.skip = 0;
            self.tail.recycle(store.pool);
        } else if self.sealed.len() == 0 && self.tail.would_shrink(self.skip) {
            self.tail
                .remove_first(std::mem::take(&mut self.skip), store.pool);
        }
        count
    }

    /// The earliest horizon at which this row gives a page back.
    pub fn first_page_end(&self) -> Option<Nanos> {
        let page = self.page(0);
        page.len()
            .checked_sub(1)
            .map(|last| page.get(last).span.end)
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
        let mut at = indices.start + self.skip;
        let end = indices.end.min(self.len()) + self.skip;
        let mut total = Nanos::ZERO;
        while at < end {
            let number = at / PAGE;
            let base = at / PAGE * PAGE;
            let takes = |pages: usize| at == base && at + pages * PAGE <= end;
            if let Some(shelf) = self.sealed.whole_shelf_at(number).filter(|_| takes(SHELF)) {
                total += shelf.total;
                at += SHELF * PAGE;
            } else if let Some(sealed) = self.sealed.get(number).filter(|_| takes(1)) {
                total += sealed.summary.total;
                at += PAGE;
            } else {
                let stop = end.min(base + PAGE);
                // A row's ranges do not overlap, so their sum cannot overflow.
                self.page(number)
                    .for_each_duration(at - base..stop - base, |_, duration| total.0 += duration.0);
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
            let start = ((end + self.skip - 1) / PAGE * PAGE)
                .saturating_sub(self.skip)
                .max(indices.start);
            if let Some(first) = self.find(start..end, tags) {
                return (first..end).rfind(|&index| tags.contains(self.at(index).tag));
            }
            end = start;
        }
        None
    }

    /// See [`Row::mark_starts`](super::Row::mark_starts).
    pub fn mark_starts(
        &self,
        indices: std::ops::Range<usize>,
        tags: &TagSet,
        step: Nanos,
        mark: &mut impl FnMut(Nanos),
    ) {
        let mut at = indices.start + self.skip;
        let end = indices.end.min(self.len()) + self.skip;
        // Ranges that start before this are covered by the last mark.
        let mut covered = Nanos(i64::MIN);
        while at < end {
            let number = at / PAGE;
            let base = at / PAGE * PAGE;
            let part = std::mem::replace(&mut at, base + PAGE) - base..(end - base).min(PAGE);
            let sealed = self.sealed.get(number);
            if let Some(sealed) = sealed {
                if !sealed.summary.tags.intersects(&tags.mask) || sealed.last_start < covered {
                    let whole_shelf = self
                        .sealed
                        .whole_shelf_at(number)
                        .is_some_and(|s| !s.tags.intersects(&tags.mask));
                    at = if whole_shelf { base + SHELF * PAGE } else { at };
                    continue;
                }
                if part.len() == PAGE && sealed.last_start - sealed.first_start < step {
                    if tags.mask_is_exact()
                        || (0..PAGE).any(|at| tags.contains(sealed.full.page.tag(at)))
                    {
                        mark(sealed.first_start);
                        covered = sealed.first_start + step;
                    }
                    continue;
                }
            }
            let page = self.page(number);
            for block in part.start / BLOCK..part.end.div_ceil(BLOCK) {
                if sealed
                    .is_some_and(|sealed| sealed.full.blocks[block].tags & tags.block_mask == 0)
                {
                    continue;
                }
                let mut rest = part.start.max(block * BLOCK)..part.end.min((block + 1) * BLOCK);
                let last_start = page.start(rest.end - 1);
                while last_start >= covered
                    && let Some(hit) =
                        rest.find(|&at| page.start(at) >= covered && tags.contains(page.tag(at)))
                {
                    mark(page.start(hit));
                    covered = page.start(hit) + step;
                }
            }
        }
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
        in_block: impl Fn(&BlockSummary) -> bool,
        search: impl Fn(&Page, usize, std::ops::Range<usize>) -> Option<usize>,
    ) -> Option<usize> {
        let mut at = indices.start + self.skip;
        let end = indices.end.min(self.len()) + self.skip;
        while at < end {
            let number = at / PAGE;
            let base = at / PAGE * PAGE;
            let (page, stop) = match self.sealed.get(number) {
                None => (&self.tail, end),
                Some(sealed) if !in_pages(&sealed.summary) => {
                    let whole_shelf = self
                        .sealed
                        .whole_shelf_at(number)
                        .is_some_and(|shelf| !in_pages(shelf));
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

/// Some of a row's ranges. Going forward, it looks for a page only when it enters one.
#[derive(Clone)]
pub(crate) struct Slice<'a> {
    row: &'a RowData,
    indices: std::ops::Range<usize>,
    /// The next ranges are `at..stop` in this page.
    page: &'a Page,
    at: usize,
    stop: usize,
}

impl Iterator for Slice<'_> {
    type Item = Range;

    #[inline(always)]
    fn next(&mut self) -> Option<Range> {
        let index = self.indices.next()?;
        if self.at == self.stop {
            if index == self.row.len() {
                return self.row.open;
            }
            self.page = self.row.page((index + self.row.skip) / PAGE);
            self.at = (index + self.row.skip) % PAGE;
            self.stop = self.page.len();
        }
        self.at += 1;
        Some(self.page.get(self.at - 1))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.indices.size_hint()
    }
}

impl DoubleEndedIterator for Slice<'_> {
    fn next_back(&mut self) -> Option<Range> {
        let index = self.indices.next_back()?;
        if index == self.row.len() {
            self.row.open
        } else {
            Some(self.row.at(index))
        }
    }
}
