//! A paged sequence for everything in a capture that is not a range.
//!
//! Pushing and dropping from the front are O(1), and cloning shares the pages: a page is copied
//! only when it is written to while shared.

use std::collections::VecDeque;
use std::sync::Arc;

const PAGE: usize = 128;

/// A sequence in a [`Capture`](crate::Capture), such as its frames, in order of time.
#[derive(Debug)]
pub struct Series<T> {
    pages: VecDeque<Arc<Vec<T>>>,
    /// Items of the first page that have been dropped.
    skip: usize,
    len: usize,
    /// Emptied pages, so that a series of steady length does not allocate.
    spare: Vec<Arc<Vec<T>>>,
}

impl<T> Default for Series<T> {
    fn default() -> Self {
        Self { pages: VecDeque::new(), skip: 0, len: 0, spare: Vec::new() }
    }
}

impl<T> Clone for Series<T> {
    fn clone(&self) -> Self {
        Self { pages: self.pages.clone(), skip: self.skip, len: self.len, spare: Vec::new() }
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
        self.get(self.len.wrapping_sub(1))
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
        (indices.start..indices.end.min(self.len)).map(|index| self.at(index))
    }

    /// The index of the first item for which `before` is false, by binary search.
    pub fn partition_point(&self, mut before: impl FnMut(&T) -> bool) -> usize {
        let (mut low, mut high) = (0, self.len);
        while low < high {
            let middle = low.midpoint(high);
            if before(self.at(middle)) {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        low
    }

    #[inline]
    fn at(&self, index: usize) -> &T {
        let at = self.skip + index;
        &self.pages[at / PAGE][at % PAGE]
    }

    pub(crate) fn bytes(&self) -> usize {
        self.pages.len() * (PAGE * size_of::<T>() + 64)
    }
}

impl<T: Copy> Series<T> {
    /// Allocates ahead for `items` more.
    pub(crate) fn reserve(&mut self, items: usize) {
        self.pages.reserve(items / PAGE);
        self.spare.extend((0..items / PAGE).map(|_| Arc::new(Vec::with_capacity(PAGE))));
    }

    pub(crate) fn push(&mut self, item: T) {
        let at = self.skip + self.len;
        if at / PAGE == self.pages.len() {
            let page = self.spare.pop().unwrap_or_else(|| {
                // Room to keep what one step of eviction frees.
                self.spare.reserve(8 + self.pages.len() / 16);
                Arc::new(Vec::with_capacity(PAGE))
            });
            self.pages.push_back(page);
        }
        let page = Arc::make_mut(&mut self.pages[at / PAGE]);
        page.truncate(at % PAGE);
        page.reserve_exact(PAGE - page.len());
        page.push(item);
        self.len += 1;
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        let item = *self.last()?;
        self.len -= 1;
        Some(item)
    }

    pub(crate) fn get_mut(&mut self, index: usize) -> Option<&mut T> {
        let at = self.skip + index;
        (index < self.len).then(|| &mut Arc::make_mut(&mut self.pages[at / PAGE])[at % PAGE])
    }

    /// Inserts in order of `key`, at a cost that follows how far from the end that is.
    pub(crate) fn insert_by<K: Ord>(&mut self, item: T, key: impl Fn(&T) -> K) {
        self.push(item);
        let mut index = self.len - 1;
        while index > 0 && key(self.at(index - 1)) > key(&item) {
            self.set(index, *self.at(index - 1));
            index -= 1;
            self.set(index, item);
        }
    }

    fn set(&mut self, index: usize, item: T) {
        if let Some(slot) = self.get_mut(index) {
            *slot = item;
        }
    }

    /// Drops items from the front for as long as `stale` holds.
    pub(crate) fn drop_while(&mut self, stale: impl Fn(&T) -> bool) {
        while self.get(0).is_some_and(&stale) {
            self.skip += 1;
            self.len -= 1;
        }
        while self.skip >= PAGE || (self.len == 0 && !self.pages.is_empty()) {
            self.skip = self.skip.saturating_sub(PAGE);
            let unshared = self.pages.pop_front().filter(|page| Arc::strong_count(page) == 1);
            if self.spare.len() < self.spare.capacity() {
                self.spare.extend(unshared);
            }
        }
    }

    /// A copy of the items at `indices`.
    pub(crate) fn copy(&self, indices: std::ops::Range<usize>) -> Self {
        Self::from_items(self.slice(indices).copied())
    }

    pub(crate) fn from_items(items: impl IntoIterator<Item = T>) -> Self {
        let mut series = Self::default();
        items.into_iter().for_each(|item| series.push(item));
        series
    }
}
