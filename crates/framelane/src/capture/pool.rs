//! The memory of evicted pages, kept for the next ones, so that a full history does not allocate.

use std::collections::VecDeque;
use std::sync::Arc;

use super::page::{PAGE_BYTES, SpareMemory};
use super::sealed::{FullPage, Sealed};
use super::shelf::{SHELF, Shelf};
use super::spares::Spares;

/// Spare memory. The default pool has none and grows pages by doubling, which suits a capture that
/// is built once; the live history uses a few sizes, so that memory can pass from row to row.
#[derive(Debug, Default)]
pub struct Pool {
    pub(super) pages: SpareMemory,
    pub(super) shells: Vec<Arc<FullPage>>,
    /// Empty, and shared with nothing.
    pub(super) shelves: Vec<Arc<Shelf>>,
    /// Empty lists for a row's shelves.
    pub(super) lists: Vec<VecDeque<Arc<Shelf>>>,
    /// Evicted while a frozen capture shared them. Holding on to them keeps that capture from
    /// freeing all its pages at once when it is dropped.
    pub(super) shared: VecDeque<Arc<Shelf>>,
}

impl Pool {
    /// A pool that has `bytes` ready. The system commits most of that only when it is written.
    pub fn reserved(bytes: usize) -> Self {
        let pages = bytes / PAGE_BYTES;
        Self {
            pages: SpareMemory {
                entries: Spares::new(4 + pages / 32, pages),
                columns: Spares::new(4 + pages / 128, pages / 32),
            },
            shells: (0..pages).map(|_| Arc::default()).collect(),
            // Twice as many as the pages fill, as a row leaves its first and last partly empty.
            lists: (0..pages / 16)
                .map(|_| VecDeque::with_capacity(pages.div_ceil(SHELF) + 2))
                .collect(),
            shared: VecDeque::new(),
            shelves: (0..2 * pages.div_ceil(SHELF))
                .map(|_| Arc::default())
                .collect(),
        }
    }

    /// Whether it serves the live history, and not a capture that is built once.
    pub fn is_live(&self) -> bool {
        self.pages.entries.recycles
    }

    /// A page that a frozen capture still shares is left to it.
    pub fn recycle_sealed(&mut self, mut sealed: Sealed) {
        if let Some(full) = Arc::get_mut(&mut sealed.full) {
            full.page.recycle(&mut self.pages);
            self.shells.push(sealed.full);
        }
    }

    /// Takes back a few of the shelves that no frozen capture holds any more.
    pub fn reclaim(&mut self) {
        for _ in 0..self.shared.len().div_ceil(64) {
            match self.shared.pop_front().map(Arc::try_unwrap) {
                Some(Ok(shelf)) => {
                    for sealed in shelf.into_pages() {
                        self.recycle_sealed(sealed);
                    }
                }
                Some(Err(shelf)) => self.shared.push_back(shelf),
                None => {}
            }
        }
    }

    /// Keeps no more whole pages, and no more whole columns, than fit in `bytes`.
    pub fn shrink_to(&mut self, bytes: usize) {
        self.pages.entries.shrink_to(bytes);
        self.pages.columns.shrink_to(bytes);
    }
}
