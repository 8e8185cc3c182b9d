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

mod search;

use std::sync::atomic::{Ordering, compiler_fence};

use super::page::{Entry, PAGE, Page};
use super::pool::Pool;
use super::row_texts::RowTexts;
use super::sealed::Sealed;
use super::shelf::SHELF;
use super::shelves::Shelves;
use super::{Range, TagId, Total};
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
    /// By tag. It is empty while no totals are kept.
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
        let closed = indices.start..indices.end.min(self.len());
        // Sharing a page keeps all of it alive, which is worth it only for a long run of ranges.
        if closed.len() >= PAGE {
            let first = closed.start + self.skip;
            let tail_page = (closed.end + self.skip) / PAGE;
            let shared = (first / PAGE..tail_page).filter_map(|number| self.sealed.get(number));
            // Each clone is an atomic write, which would wait for its own cache miss in turn.
            for sealed in shared.clone() {
                sealed.prefetch_count();
            }
            for sealed in shared {
                excerpt.sealed.push_back(sealed.clone(), pool);
            }
            excerpt.skip = first % PAGE;
            excerpt.tail = self
                .page(tail_page)
                .copy_first((closed.end + self.skip) % PAGE);
        } else if !closed.is_empty() {
            let first = closed.start + self.skip;
            let last = closed.end + self.skip - 1;
            excerpt.tail = Page::with_capacity(closed.len());
            for number in first / PAGE..=last / PAGE {
                let base = number * PAGE;
                let part = first.max(base) - base..(last + 1 - base).min(PAGE);
                excerpt
                    .tail
                    .extend_from(self.page(number), part, &mut pool.pages);
            }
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
        self.tail.push(tag, number, span, &mut store.pool.pages);
        if let Some(total) = store.totals.get_mut(tag.index()) {
            total.count += 1;
            total.duration += Nanos(span.end.0.wrapping_sub(span.start.0));
        }
    }

    /// Appends ranges whose numbers and durations are all in their packed words.
    #[inline(always)]
    pub fn extend(&mut self, entries: &[Entry], store: &mut Store<'_>) {
        if !store.totals.is_empty() {
            for Entry { packed, .. } in entries {
                tally(store.totals, packed.tag(), 1, packed.duration() as i64);
            }
        }
        let mut rest = self.tail.extend(entries);
        while !rest.is_empty() {
            self.make_room(store.pool);
            rest = self.tail.extend(rest);
        }
    }

    /// Appends `range`, or makes it the open one.
    #[inline]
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
            let previous = self.sealed.get(self.sealed.len().wrapping_sub(1));
            let previous_start = previous.map(|page| page.last_start);
            let sealed = Sealed::new(
                std::mem::take(&mut self.tail),
                previous_start,
                pool.shells.pop(),
            );
            // A capture that is built is there to be searched, and the page is still in the cache.
            if !pool.is_live() {
                sealed.summary();
            }
            self.sealed.push_back(sealed, pool);
        } else if self.sealed.len() == 0 && self.skip > self.tail.len() / 4 {
            self.tail
                .remove_first(std::mem::take(&mut self.skip), &mut pool.pages);
        }
        if !self.tail.has_room() {
            self.tail.grow(self.sealed.len() > 0, &mut pool.pages);
        }
    }

    pub fn pop(&mut self, store: &mut Store<'_>) -> Option<Range> {
        let range = self.last()?;
        if self.tail.len() == 0
            && let Some(sealed) = self.sealed.pop_back()
        {
            self.tail.recycle(&mut store.pool.pages);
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
            let kept_from = match self.sealed.get(0) {
                Some(sealed) if sealed.last_end <= horizon => PAGE,
                _ => self.page(0).first_ending_after(self.skip, horizon),
            };
            if !store.totals.is_empty() {
                let totals = &mut *store.totals;
                let remove = move |tag, duration: Nanos| tally(totals, tag, -1, -duration.0);
                self.page(0).for_each_duration(self.skip..kept_from, remove);
            }
            self.skip = kept_from;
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
            self.tail.recycle(&mut store.pool.pages);
        } else if self.sealed.len() == 0 && self.tail.would_shrink(self.skip) {
            self.tail
                .remove_first(std::mem::take(&mut self.skip), &mut store.pool.pages);
        }
        count
    }

    /// The earliest horizon at which this row gives `pages` pages back, or all that it has.
    pub fn end_of_pages(&self, pages: usize) -> Option<Nanos> {
        match self.sealed.get(pages - 1) {
            Some(sealed) => Some(sealed.last_end),
            None => self.last().map(|last| last.span.end),
        }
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
            if let Some(shelf) = takes(SHELF)
                .then(|| self.sealed.whole_shelf_at(number, end / PAGE))
                .flatten()
            {
                total += shelf.total;
                at += SHELF * PAGE;
            } else if let Some(sealed) = self.sealed.get(number).filter(|_| takes(1)) {
                total += sealed.summary().total;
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

    /// Adds its closed ranges to `totals`, which is by tag.
    pub fn add_to(&self, totals: &mut [Total]) {
        for number in 0..=self.sealed.len() {
            let page = self.page(number);
            let first = if number == 0 { self.skip } else { 0 };
            page.for_each_duration(first..page.len(), |tag, duration| {
                tally(totals, tag, 1, duration.0)
            });
        }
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
