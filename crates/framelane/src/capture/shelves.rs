//! A row's full pages, in order.

use std::collections::VecDeque;
use std::sync::Arc;

use super::pool::Pool;
use super::sealed::Sealed;
use super::shelf::{SHELF, Shelf};
use super::summary::Summary;
use crate::Nanos;

#[derive(Clone, Debug, Default)]
pub struct Shelves {
    shelves: VecDeque<Arc<Shelf>>,
    /// Pages that have left the first shelf.
    skip: usize,
    len: usize,
    page_bytes: usize,
}

impl Shelves {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn get(&self, number: usize) -> Option<&Sealed> {
        let at = number.wrapping_add(self.skip);
        self.shelves.get(at / SHELF)?.get(at % SHELF)
    }

    /// The summary of the pages from `number` on, if they fill a shelf that ends by page `end`.
    #[inline(always)]
    pub fn whole_shelf_at(&self, number: usize, end: usize) -> Option<&Summary> {
        let at = number + self.skip;
        (at.is_multiple_of(SHELF) && number + SHELF <= end.min(self.len))
            .then(|| self.shelves[at / SHELF].summary())
    }

    /// Makes the missing summaries of `pages` in order, taking one from `budget` for each. Gives the
    /// first page that it could not pay for.
    pub fn summarise(&self, pages: std::ops::Range<usize>, budget: &mut usize) -> Option<usize> {
        let mut number = pages.start;
        while number < pages.end.min(self.len) {
            let at = number + self.skip;
            let shelf = &self.shelves[at / SHELF];
            if shelf.has_summary() {
                number += SHELF - at % SHELF;
                continue;
            }
            if let Some(page) = shelf.get(at % SHELF).filter(|page| !page.has_summary()) {
                if *budget == 0 {
                    return Some(number);
                }
                *budget -= 1;
                page.summary();
            }
            number += 1;
            let has_passed_whole_shelf = at % SHELF == SHELF - 1 && number >= pages.start + SHELF;
            if has_passed_whole_shelf {
                shelf.summary();
            }
        }
        None
    }

    /// How many pages start before `time`.
    #[inline]
    pub fn count_before(&self, time: Nanos) -> usize {
        let starts_before = |page| {
            self.get(page)
                .is_some_and(|sealed| sealed.first_start < time)
        };
        super::search::partition_point(self.len, 8, starts_before)
    }

    pub fn push_back(&mut self, sealed: Sealed, pool: &mut Pool) {
        let at = self.len + self.skip;
        if self.shelves.capacity() == 0 {
            self.shelves = pool.lists.pop().unwrap_or_default();
        }
        if at / SHELF == self.shelves.len() {
            self.shelves
                .push_back(pool.shelves.pop().unwrap_or_default());
        }
        let shelf = Arc::make_mut(&mut self.shelves[at / SHELF]);

        self.page_bytes += sealed.bytes;
        shelf.put(at % SHELF, sealed);
        self.len += 1;
    }

    pub fn pop_back(&mut self) -> Option<Sealed> {
        let at = self.len.checked_sub(1)? + self.skip;
        let shelf = Arc::make_mut(&mut self.shelves[at / SHELF]);
        let sealed = shelf.take(at % SHELF)?;
        self.page_bytes -= sealed.bytes;
        self.len -= 1;
        Some(sealed)
    }

    /// Gives the oldest page to `pool`.
    pub fn evict(&mut self, pool: &mut Pool) {
        let Some(shelf) = self.shelves.front_mut() else {
            return;
        };
        if Arc::strong_count(shelf) > 1 {
            pool.shared.push_back(shelf.clone());
        }
        let shelf = Arc::make_mut(shelf);
        let Some(sealed) = shelf.take(self.skip) else {
            return;
        };
        self.page_bytes -= sealed.bytes;
        pool.recycle_sealed(sealed);
        self.skip += 1;
        self.len -= 1;
        if self.skip == SHELF || self.len == 0 {
            self.skip = 0;
            pool.shelves.extend(self.shelves.pop_front());
            if self.shelves.is_empty() && pool.lists.len() < pool.lists.capacity() {
                pool.lists.push(std::mem::take(&mut self.shelves));
            }
        }
    }

    pub fn bytes(&self) -> usize {
        self.page_bytes
            + self.shelves.len() * size_of::<Shelf>()
            + self.shelves.capacity() * size_of::<usize>()
    }
}
