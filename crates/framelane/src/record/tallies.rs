//! One thread's allocations by tag. The thread only ever adds, and the collector takes differences.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use crate::Tag;
use crate::tag::MAX_TAGS;

/// Whether a [`CountingAllocator`](super::CountingAllocator) has been called. A global one is, before `main`.
pub(super) static IS_COUNTING: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Count {
    pub calls: u64,
    pub bytes: u64,
}

impl Count {
    /// Becomes `later`, and gives what was added in between, if anything.
    pub fn advance_to(&mut self, later: Count) -> Option<Count> {
        let added = Count {
            calls: later.calls.wrapping_sub(self.calls),
            bytes: later.bytes.wrapping_sub(self.bytes),
        };
        *self = later;
        (added != Count::default()).then_some(added)
    }
}

/// Adds to a figure that no other thread writes.
#[inline(always)]
pub(super) fn add_alone(figure: &AtomicU64, amount: u64) {
    figure.store(
        figure.load(Ordering::Relaxed).wrapping_add(amount),
        Ordering::Relaxed,
    );
}

/// A [`Count`] that one thread adds to while another reads it.
#[repr(C)]
pub(super) struct Tally {
    pub calls: AtomicU64,
    pub bytes: AtomicU64,
}

impl Tally {
    pub const fn new() -> Self {
        Self {
            calls: AtomicU64::new(0),
            bytes: AtomicU64::new(0),
        }
    }

    #[inline(always)]
    pub fn add(&self, size: u64) {
        add_alone(&self.calls, 1);
        add_alone(&self.bytes, size);
    }
}

/// The first is for what is outside any range, and then there is one for each tag.
type Table = [Tally; MAX_TAGS + 1];
/// A bit for each of those.
type Used = [AtomicU64; MAX_TAGS / 64 + 1];

/// Tables are never freed, so that a thread can remember a place in one. They are used again instead.
static SPARE_TABLES: Mutex<Vec<&'static Table>> = Mutex::new(Vec::new());

pub(crate) struct Tallies {
    /// Only the pages in use are touched.
    table: &'static Table,
    /// So that the collector need not read every tag in every frame.
    used: Used,
    has_new_tag: AtomicBool,
}

fn index_of(tag: Option<Tag>) -> usize {
    tag.map_or(0, |tag| usize::from(tag.0 as u16) + 1)
}

impl Tallies {
    pub fn if_counting() -> Option<Arc<Self>> {
        if !IS_COUNTING.load(Ordering::Relaxed) {
            return None;
        }
        let mut spares = crate::lock(&SPARE_TABLES);
        let spare = spares.pop();
        if spare.is_none() {
            // Room to give it back without allocating, as an allocator with scopes would come here.
            let tables = spares.capacity() + 1;
            spares.reserve_exact(tables);
        }
        drop(spares);
        Some(Arc::new(Self {
            table: spare.unwrap_or_else(|| Box::leak(zeroed_tallies())),
            used: [const { AtomicU64::new(0) }; _],
            has_new_tag: AtomicBool::new(false),
        }))
    }

    /// The tally of a tag that is about to allocate.
    #[inline(always)]
    pub(super) fn for_use(&self, tag: Option<Tag>) -> &'static Tally {
        let index = index_of(tag);
        let tally = &self.table[index];
        if tally.calls.load(Ordering::Relaxed) == 0 {
            self.used[index / 64].fetch_or(1 << (index % 64), Ordering::Relaxed);
            // Release, so that the collector sees the bit, and the tag's name.
            self.has_new_tag.store(true, Ordering::Release);
        }
        tally
    }

    pub fn get(&self, tag: Option<Tag>) -> Count {
        let Tally { calls, bytes } = &self.table[index_of(tag)];
        Count {
            calls: calls.load(Ordering::Relaxed),
            bytes: bytes.load(Ordering::Relaxed),
        }
    }

    pub fn take_has_new_tag(&self) -> bool {
        self.has_new_tag.swap(false, Ordering::Acquire)
    }

    /// The tags that have allocated.
    pub fn used(&self) -> impl Iterator<Item = Option<Tag>> {
        let words = (0_u32..).zip(self.used.iter().map(|word| word.load(Ordering::Relaxed)));
        let indices = words
            .filter(|&(_, word)| word != 0)
            .flat_map(|(place, word)| {
                (0..64)
                    .filter(move |bit| word >> bit & 1 == 1)
                    .map(move |bit| place * 64 + bit)
            });
        indices.map(|index| index.checked_sub(1).map(Tag))
    }
}

impl Drop for Tallies {
    fn drop(&mut self) {
        for tag in self.used() {
            let tally = &self.table[index_of(tag)];
            tally.calls.store(0, Ordering::Relaxed);
            tally.bytes.store(0, Ordering::Relaxed);
        }
        crate::lock(&SPARE_TABLES).push(self.table);
    }
}

/// Tallies whose pages the system commits only when they are written.
#[allow(unsafe_code)]
fn zeroed_tallies<const COUNT: usize>() -> Box<[Tally; COUNT]> {
    // SAFETY: a tally is two `AtomicU64`s.
    unsafe { Box::new_zeroed().assume_init() }
}
