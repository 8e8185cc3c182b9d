//! A full page. It never changes, so captures share it.
//!
//! Its summaries are made when a search first needs them. A game that nobody is looking at so never
//! pays for them.

use std::sync::{Arc, OnceLock};

use super::page::{BLOCK, PAGE, Page};
use super::summary::{BlockSummary, Summaries, Summary};
use crate::Nanos;
use crate::raw::prefetch;

#[derive(Debug, Default)]
pub struct FullPage {
    pub page: Page,
    /// That of the range before its first.
    previous_start: Nanos,
    summaries: OnceLock<Summaries>,
}

#[derive(Clone, Debug)]
pub struct Sealed {
    pub first_start: Nanos,
    pub last_start: Nanos,
    pub last_end: Nanos,
    pub bytes: usize,
    /// A copy, so that skipping the page does not touch its memory.
    summary: OnceLock<Summary>,
    pub full: Arc<FullPage>,
}

/// As `get_or_init`, but no thread waits while another makes the value.
#[inline(always)]
pub fn get_or_make<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    #[cold]
    #[inline(never)]
    fn fill<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
        let value = make();
        cell.get_or_init(|| value)
    }
    cell.get().unwrap_or_else(|| fill(cell, make))
}

impl Sealed {
    /// `previous_start` is that of the range before its first. `shell` is memory to use again.
    pub fn new(page: Page, previous_start: Option<Nanos>, shell: Option<Arc<FullPage>>) -> Self {
        let first_start = page.start(0);
        let last = page.get(PAGE - 1).span;
        let bytes = page.bytes() + size_of::<FullPage>();
        let mut full = shell
            .filter(|shell| Arc::strong_count(shell) == 1)
            .unwrap_or_default();
        if let Some(full) = Arc::get_mut(&mut full) {
            full.page = page;
            full.previous_start = previous_start.unwrap_or(first_start);
            full.summaries.take();
        }
        Sealed {
            first_start,
            last_start: last.start,
            last_end: last.end,
            bytes,
            summary: OnceLock::new(),
            full,
        }
    }

    /// Asks for the memory that cloning or dropping it writes to.
    #[inline]
    pub fn prefetch_count(&self) {
        // `Arc` keeps its counts just before its value. If it did not, this would only be of no use.
        prefetch(Arc::as_ptr(&self.full).cast::<usize>().wrapping_sub(2));
    }

    pub fn has_summary(&self) -> bool {
        self.summary.get().is_some()
    }

    #[inline(always)]
    pub fn summary(&self) -> &Summary {
        get_or_make(&self.summary, || self.summaries().page)
    }

    #[inline(always)]
    pub fn blocks(&self) -> &[BlockSummary; PAGE / BLOCK] {
        &self.summaries().blocks
    }

    #[inline(always)]
    fn summaries(&self) -> &Summaries {
        let full = &*self.full;
        get_or_make(&full.summaries, || {
            Summaries::of(&full.page, full.previous_start)
        })
    }
}
