//! A shelf of 32 full pages.
//!
//! A shelf has a summary as a page has, so a search skips 32,768 ranges in one step. Shelves are
//! shared, so freezing ten million ranges counts 300 references and not 10,000.

use std::sync::OnceLock;

use super::sealed::{Sealed, get_or_make};
use super::summary::Summary;

pub const SHELF: usize = 32;

#[derive(Clone, Debug, Default)]
pub struct Shelf {
    summary: OnceLock<Summary>,
    pages: [Option<Sealed>; SHELF],
}

impl Shelf {
    #[inline(always)]
    pub fn get(&self, place: usize) -> Option<&Sealed> {
        self.pages[place].as_ref()
    }

    pub fn put(&mut self, place: usize, page: Sealed) {
        self.summary.take();
        self.pages[place] = Some(page);
    }

    pub fn take(&mut self, place: usize) -> Option<Sealed> {
        self.summary.take();
        self.pages[place].take()
    }

    pub fn has_summary(&self) -> bool {
        self.summary.get().is_some()
    }

    #[inline(always)]
    pub fn summary(&self) -> &Summary {
        get_or_make(&self.summary, || {
            let mut summary = Summary::default();
            for page in self.pages.iter().flatten() {
                summary.add(page.summary());
            }
            summary
        })
    }

    pub fn into_pages(self) -> impl Iterator<Item = Sealed> {
        self.pages.into_iter().flatten()
    }
}
