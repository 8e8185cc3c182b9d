//! The memory of evicted pages, kept for the next ones, so that a full history does not allocate.

use std::collections::VecDeque;
use std::sync::Arc;

use super::page::{Entry, FullPage, PAGE, PAGE_BYTES, Sealed};
use super::shelf::{SHELF, Shelf};

/// The room that a live page has, in ranges. A row that holds little so takes little.
const SIZES: [usize; 3] = [PAGE / 16, PAGE / 4, PAGE];

/// Empty vectors of each of the [`SIZES`].
#[derive(Debug)]
pub(super) struct Spares<T> {
    /// Without this, vectors grow by doubling instead.
    recycles: bool,
    vectors: [Vec<Vec<T>>; 3],
    /// How many of each of the smaller sizes are kept in any case.
    small: usize,
}

impl<T> Default for Spares<T> {
    fn default() -> Self {
        Self {
            recycles: false,
            vectors: Default::default(),
            small: 0,
        }
    }
}

impl<T: Copy> Spares<T> {
    fn new(small: usize, whole: usize) -> Self {
        let make = |size| {
            (0..if size == PAGE { whole } else { small })
                .map(|_| Vec::with_capacity(size))
                .collect()
        };
        Self {
            recycles: true,
            vectors: SIZES.map(make),
            small,
        }
    }

    /// Moves the items of `vector` to one that is just large enough for `len`, a page at most.
    #[cold]
    pub fn fit(&mut self, vector: &mut Vec<T>, len: usize) {
        if !self.recycles {
            return vector.reserve_exact(len.next_power_of_two().max(4) - vector.len());
        }
        let size = SIZES.partition_point(|&size| size < len.min(PAGE));
        if vector.capacity() != SIZES[size] {
            let mut fitting = self.vectors[size]
                .pop()
                .unwrap_or_else(|| Vec::with_capacity(SIZES[size]));
            fitting.extend_from_slice(vector);
            self.recycle(vector);
            *vector = fitting;
        }
    }

    pub fn recycle(&mut self, vector: &mut Vec<T>) {
        let mut vector = std::mem::take(vector);
        if let Some(size) = SIZES.iter().position(|&size| size == vector.capacity()) {
            vector.clear();
            self.vectors[size].push(vector);
        }
    }

    fn shrink_to(&mut self, bytes: usize) {
        for (vectors, size) in self.vectors.iter_mut().zip(SIZES) {
            vectors.truncate(if size == PAGE {
                bytes / (size * size_of::<T>())
            } else {
                self.small
            });
        }
    }
}

/// Whether `len` ranges fit a smaller size than `capacity`, with room to grow.
pub fn fits_smaller(len: usize, capacity: usize) -> bool {
    SIZES
        .iter()
        .any(|&size| size < capacity && len <= size * 3 / 4)
}

/// Spare memory. The default pool has none and grows pages by doubling, which suits a capture that
/// is built once; the live history uses a few sizes, so that memory can pass from row to row.
#[derive(Debug, Default)]
pub struct Pool {
    pub(super) entries: Spares<Entry>,
    pub(super) columns: Spares<i64>,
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
            entries: Spares::new(4 + pages / 32, pages),
            columns: Spares::new(4 + pages / 128, pages / 32),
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
        self.entries.shrink_to(bytes);
        self.columns.shrink_to(bytes);
    }
}
