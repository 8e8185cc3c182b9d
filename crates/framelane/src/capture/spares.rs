//! Empty vectors of a few sizes, which pass from page to page.

/// The ranges in a full page.
pub const PAGE: usize = 1024;

/// The room that a live page has, in ranges. A row that holds little so takes little.
const SIZES: [usize; 3] = [PAGE / 16, PAGE / 4, PAGE];

/// Empty vectors of each of the [`SIZES`].
#[derive(Debug)]
pub(super) struct Spares<T> {
    /// Without this, vectors grow by doubling instead.
    pub recycles: bool,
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
    pub fn new(small: usize, whole: usize) -> Self {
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

    pub fn shrink_to(&mut self, bytes: usize) {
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
