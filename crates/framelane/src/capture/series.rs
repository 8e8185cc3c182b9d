//! A paged sequence for everything in a capture that is not a range.
//!
//! Pushing and dropping from the front are O(1), and cloning shares the full pages: one is copied
//! only when it is written to while shared. The last is never shared, so a push asks nobody.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::raw::prefetch;

const PAGE: usize = 128;

/// A sequence in a [`Capture`](crate::Capture), such as its frames, in order of time.
#[derive(Debug)]
pub struct Series<T> {
    pages: VecDeque<Arc<Vec<T>>>,
    /// Follows the full pages. Only an empty series has an empty one.
    tail: Vec<T>,
    /// Items of the first page that have been dropped.
    skip: usize,
    len: usize,
    /// Emptied pages, so that a series of steady length does not allocate.
    spare: Vec<Arc<Vec<T>>>,
    /// Whether `spare` has been given pages beyond those that were in use.
    has_slack: bool,
}

impl<T> Default for Series<T> {
    fn default() -> Self {
        Self {
            pages: VecDeque::new(),
            tail: Vec::new(),
            skip: 0,
            len: 0,
            spare: Vec::new(),
            has_slack: false,
        }
    }
}

impl<T: Clone> Clone for Series<T> {
    fn clone(&self) -> Self {
        Self {
            pages: self.pages.clone(),
            tail: self.tail.clone(),
            skip: self.skip,
            len: self.len,
            spare: Vec::new(),
            has_slack: false,
        }
    }
}

impl<T> Series<T> {
    /// The number of items.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no items.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The item at `index`, the oldest being zero.
    #[inline]
    pub fn get(&self, index: usize) -> Option<&T> {
        (index < self.len).then(|| self.at(index))
    }

    /// The newest item.
    pub fn last(&self) -> Option<&T> {
        self.tail.last()
    }

    /// All items, oldest first.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &T> + ExactSizeIterator + Clone {
        self.slice(0..self.len)
    }

    /// The items at those of `indices` that exist.
    pub fn slice(
        &self,
        indices: std::ops::Range<usize>,
    ) -> impl DoubleEndedIterator<Item = &T> + ExactSizeIterator + Clone {
        Slice {
            series: self,
            indices: indices.start..indices.end.min(self.len),
            rest_of_page: &[],
        }
    }

    /// The index of the first item for which `before` is false, by binary search.
    pub fn partition_point(&self, mut before: impl FnMut(&T) -> bool) -> usize {
        super::search::partition_point(self.len, 32, |index| before(self.at(index)))
    }

    #[inline]
    fn at(&self, index: usize) -> &T {
        &self.rest_of_page(index)[0]
    }

    /// The item at `index`, and those after it in its page.
    #[inline]
    fn rest_of_page(&self, index: usize) -> &[T] {
        let at = self.skip + index;
        &self.pages.get(at / PAGE).map_or(&self.tail, |page| page)[at % PAGE..]
    }

    pub(crate) fn bytes(&self) -> usize {
        self.pages.len() * (PAGE * size_of::<T>() + 64) + self.tail.capacity() * size_of::<T>()
    }
}

impl<T: Clone> Series<T> {
    /// Allocates ahead for `items` more.
    pub(crate) fn reserve(&mut self, items: usize) {
        self.has_slack = true;
        self.pages.reserve(items / PAGE);
        self.spare
            .extend((0..items / PAGE).map(|_| Arc::new(Vec::with_capacity(PAGE))));
    }

    #[inline]
    pub(crate) fn push(&mut self, item: T) {
        if self.tail.len() == self.tail.capacity() {
            self.make_room();
        }
        // A recycled page has long left the cache.
        prefetch(self.tail.as_ptr().wrapping_add(self.tail.len() + 8));
        self.tail.push(item);
        self.len += 1;
    }

    #[cold]
    fn make_room(&mut self) {
        if self.tail.len() == PAGE {
            let mut page = self.spare.pop().unwrap_or_else(|| {
                // Room to keep what one step of eviction frees.
                self.spare.reserve(8 + self.pages.len() / 16);
                Arc::default()
            });
            std::mem::swap(Arc::make_mut(&mut page), &mut self.tail);
            self.pages.push_back(page);
            self.tail.clear();
        }
        // One that was made short grows by doubling, so that its memory follows its length.
        let len = self.tail.len();
        let is_short = self.pages.is_empty() && len > 0;
        let capacity = if is_short { PAGE.min(2 * len) } else { PAGE };
        self.tail.reserve_exact(capacity - len);
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        let item = self.tail.pop()?;
        self.len -= 1;
        if self.len == 0 {
            self.drop_first(0);
        } else if self.tail.is_empty()
            && let Some(mut page) = self.pages.pop_back()
        {
            std::mem::swap(Arc::make_mut(&mut page), &mut self.tail);
            self.keep(page);
        }
        Some(item)
    }

    /// Removes an item, at a cost that follows how far from the end it is.
    pub(crate) fn remove(&mut self, index: usize) {
        if index < self.len {
            for at in index + 1..self.len {
                self.set(at - 1, self.at(at).clone());
            }
            self.pop();
        }
    }

    fn keep(&mut self, mut page: Arc<Vec<T>>) {
        if self.spare.len() < self.spare.capacity()
            && let Some(items) = Arc::get_mut(&mut page)
        {
            items.clear();
            self.spare.push(page);
        }
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, index: usize) -> Option<&mut T> {
        let at = self.skip.wrapping_add(index);
        (index < self.len).then(|| {
            &mut self
                .pages
                .get_mut(at / PAGE)
                .map_or(&mut self.tail, Arc::make_mut)[at % PAGE]
        })
    }

    #[inline]
    pub(crate) fn last_mut(&mut self) -> Option<&mut T> {
        self.tail.last_mut()
    }

    /// Inserts in order of `key`, at a cost that follows how far from the end that is.
    #[inline]
    pub(crate) fn insert_by<K: Ord>(&mut self, item: T, key: impl Fn(&T) -> K) {
        let is_in_order = self.last().is_none_or(|last| key(last) <= key(&item));
        self.push(item);
        if !is_in_order {
            self.move_last_into_order(key);
        }
    }

    #[cold]
    fn move_last_into_order<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        let mut index = self.len - 1;
        while index > 0 && key(self.at(index - 1)) > key(self.at(index)) {
            let earlier = self.at(index).clone();
            self.set(index, self.at(index - 1).clone());
            index -= 1;
            self.set(index, earlier);
        }
    }

    fn set(&mut self, index: usize, item: T) {
        if let Some(slot) = self.get_mut(index) {
            *slot = item;
        }
    }

    /// Drops items from the front for as long as `stale` holds.
    pub(crate) fn drop_while(&mut self, stale: impl Fn(&T) -> bool) {
        let mut count = 0;
        for items in self.slices() {
            let stale_items = items.iter().take_while(|item| stale(item)).count();
            count += stale_items;
            if stale_items < items.len() {
                break;
            }
        }
        self.drop_first(count);
    }

    /// As [`Series::drop_while`], if no stale item follows one that is not. It reads only a few.
    pub(crate) fn drop_sorted_while(&mut self, stale: impl Fn(&T) -> bool) {
        let mut count = 0;
        for items in self.slices() {
            if !items.last().is_some_and(&stale) {
                count += items.partition_point(&stale);
                break;
            }
            count += items.len();
        }
        self.drop_first(count);
    }

    /// The items, a page at a time.
    fn slices(&self) -> impl Iterator<Item = &[T]> {
        let mut skip = self.skip;
        let pages = self.pages.iter().map(|page| &**page).chain([&self.tail]);
        pages.map(move |page| &page[std::mem::take(&mut skip)..])
    }

    fn drop_first(&mut self, count: usize) {
        // The history is full. Its length still wavers with each step of eviction, and a rare peak
        // would otherwise allocate much later.
        if count > 0 && !self.has_slack && !self.pages.is_empty() {
            let pages = (1 + self.pages.len() / 16).min(4);
            self.reserve(pages * PAGE);
        }
        self.skip += count;
        self.len -= count;
        while (self.skip >= PAGE || self.len == 0)
            && let Some(page) = self.pages.pop_front()
        {
            self.skip = self.skip.saturating_sub(PAGE);
            self.keep(page);
        }
        if self.len == 0 {
            self.skip = 0;
            self.tail.clear();
        }
    }

    /// A copy of the items at `indices`. A long one shares the full pages.
    pub(crate) fn copy(&self, indices: std::ops::Range<usize>) -> Self {
        let end = indices.end.min(self.len);
        let len = end.saturating_sub(indices.start);
        if len < PAGE {
            return Self::from_items(self.slice(indices).cloned());
        }
        let first = self.skip + indices.start;
        let last = self.skip + end - 1;
        let last_page = self.pages.get(last / PAGE).map_or(&self.tail, |page| page);
        Self {
            pages: self
                .pages
                .range(first / PAGE..last / PAGE)
                .cloned()
                .collect(),
            tail: last_page[..=last % PAGE].to_vec(),
            skip: first % PAGE,
            len,
            spare: Vec::new(),
            has_slack: false,
        }
    }

    pub(crate) fn from_items(items: impl IntoIterator<Item = T>) -> Self {
        let items = items.into_iter();
        let mut series = Self::default();
        // A file may have very many short series, which must not take a whole page each.
        series.tail.reserve_exact(items.size_hint().0.min(PAGE));
        for item in items {
            series.push(item);
        }
        series
    }
}

/// Some of the items. Going forward, it looks for a page only when it enters one.
struct Slice<'a, T> {
    series: &'a Series<T>,
    indices: std::ops::Range<usize>,
    /// Empty, or else it begins at `indices.start`.
    rest_of_page: &'a [T],
}

impl<T> Clone for Slice<'_, T> {
    fn clone(&self) -> Self {
        Self {
            indices: self.indices.clone(),
            ..*self
        }
    }
}

impl<'a, T> Iterator for Slice<'a, T> {
    type Item = &'a T;

    #[inline]
    fn next(&mut self) -> Option<&'a T> {
        let index = self.indices.next()?;
        if self.rest_of_page.is_empty() {
            self.rest_of_page = self.series.rest_of_page(index);
        }
        self.rest_of_page.split_off_first()
    }

    fn nth(&mut self, skipped: usize) -> Option<&'a T> {
        self.rest_of_page = &[];
        self.indices.nth(skipped).map(|index| self.series.at(index))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.indices.size_hint()
    }
}

impl<T> DoubleEndedIterator for Slice<'_, T> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.indices.next_back().map(|index| self.series.at(index))
    }
}

impl<T> ExactSizeIterator for Slice<'_, T> {}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    fn seeded() -> Config {
        Config {
            cases: 64,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::default()
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn it_behaves_as_a_deque_and_its_clones_do_not_change(
            steps in prop::collection::vec((0..5, 0..300_usize), 40),
        ) {
            let mut series = Series::default();
            let mut expected = VecDeque::new();
            let mut clones = Vec::new();
            let mut next = 0;
            for (step, count) in steps {
                match step {
                    0 | 1 => {
                        for _ in 0..count {
                            next += 2;
                            let is_late = step == 1 && next % 50 == 0;
                            let item = if is_late { next - next.min(301) } else { next };
                            series.insert_by(item, |&item| item);
                            expected.insert(expected.partition_point(|&other| other <= item), item);
                        }
                    }
                    2 => {
                        for _ in 0..count {
                            prop_assert_eq!(series.pop(), expected.pop_back());
                        }
                    }
                    3 => {
                        let limit = expected.get(count).copied().unwrap_or(usize::MAX);
                        if count % 2 == 0 {
                            series.drop_while(|&item| item < limit);
                        } else {
                            series.drop_sorted_while(|&item| item < limit);
                        }
                        expected.retain(|&item| item >= limit);
                    }
                    _ => {
                        clones.push((series.clone(), expected.clone()));
                        let part = expected.iter().skip(count / 3).take(count).copied();
                        clones.push((series.copy(count / 3..count / 3 + count), part.collect()));
                    }
                }
                prop_assert!(series.iter().step_by(50).eq(expected.iter().step_by(50)));
                prop_assert!(series.iter().rev().eq(expected.iter().rev()));
                prop_assert!(series.iter().eq(&expected) && series.last() == expected.back());
            }
            prop_assert!(
                clones
                    .iter()
                    .all(|(series, expected)| series.iter().eq(expected))
            );
        }
    }
}
