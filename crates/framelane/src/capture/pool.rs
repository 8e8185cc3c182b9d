//! The memory of evicted pages, kept for the next ones, so that a full history does not allocate.

use std::collections::VecDeque;
use std::sync::Arc;

use super::page::{Entry, FullPage, PAGE, PAGE_BYTES, Sealed};
use super::shelf::{SHELF, Shelf};

/// Empty vectors with room for a page's worth each.
#[derive(Debug)]
pub(super) struct Spares<T> {
    /// Without this, vectors grow by doubling instead.
    whole: bool,
    vectors: Vec<Vec<T>>,
}

impl<T> Default for Spares<T> {
    fn default() -> Self {
        Self { whole: false, vectors: Vec::new() }
    }
}

impl<T> Spares<T> {
    fn new(count: usize) -> Self {
        Self { whole: true, vectors: (0..count).map(|_| Vec::with_capacity(PAGE)).collect() }
    }

    #[cold]
    pub fn grow(&mut self, vector: &mut Vec<T>, len: usize) {
        if self.whole && vector.capacity() == 0 {
            *vector = self.vectors.pop().unwrap_or_else(|| Vec::with_capacity(PAGE));
        } else {
            vector.reserve_exact(len.next_power_of_two().max(4) - vector.len());
        }
    }

    pub fn recycle(&mut self, vector: &mut Vec<T>) {
        let mut vector = std::mem::take(vector);
        if vector.capacity() == PAGE {
            vector.clear();
            self.vectors.push(vector);
        }
    }
}

/// Spare memory. The default pool has none and grows pages by doubling, which suits a capture that
/// is built once; the live history uses whole pages, so that any can replace any other.
#[derive(Debug, Default)]
pub struct Pool {
    pub(super) entries: Spares<Entry>,
    pub(super) columns: Spares<i64>,
    pub(super) shells: Vec<Arc<FullPage>>,
    /// Empty, and shared with nothing.
    pub(super) shelves: Vec<Arc<Shelf>>,
    /// Evicted while a frozen capture shared them. Holding on to them keeps that capture from
    /// freeing all its pages at once when it is dropped.
    pub(super) shared: VecDeque<Arc<Shelf>>,
}

impl Pool {
    /// A pool that has `bytes` ready. The system commits most of that only when it is written.
    pub fn reserved(bytes: usize) -> Self {
        let pages = bytes / PAGE_BYTES;
        Self {
            entries: Spares::new(pages),
            columns: Spares::new(pages / 32),
            shells: (0..pages).map(|_| Arc::default()).collect(),
            // Twice as many as the pages fill, as a row leaves its first and last partly empty.
            shared: VecDeque::new(),
            shelves: (0..2 * pages.div_ceil(SHELF)).map(|_| Arc::default()).collect(),
        }
    }

    /// Whether it serves a live history.
    pub fn recycles(&self) -> bool {
        self.entries.whole
    }

    /// A page that a frozen capture still shares is left to it.
    pub fn recycle_sealed(&mut self, mut sealed: Sealed) {
        if let Some(full) = Arc::get_mut(&mut sealed.full) {
            full.page.recycle(self);
            self.shells.push(sealed.full);
        }
    }

    /// Takes back a few of the shelves that no frozen capture holds any more.
    pub fn reclaim(&mut self) {
        for _ in 0..self.shared.len().div_ceil(64) {
            match self.shared.pop_front().map(Arc::try_unwrap) {
                Some(Ok(shelf)) => shelf.into_pages().for_each(|sealed| self.recycle_sealed(sealed)),
                Some(Err(shelf)) => self.shared.push_back(shelf),
                None => {}
            }
        }
    }

    /// Keeps no more pages, and no more columns, than fit in `bytes`.
    pub fn shrink_to(&mut self, bytes: usize) {
        self.entries.vectors.truncate(bytes / PAGE_BYTES);
        self.columns.vectors.truncate(bytes / (PAGE * 8));
    }
}
