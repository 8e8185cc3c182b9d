//! Each tag's count and time over a whole capture.
//!
//! Keeping them costs a visit to every range as it comes and again as it goes. So they are counted
//! when first asked for, and kept up to date only for as long as someone goes on asking.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

use super::Total;
use super::sealed::get_or_make;

/// About ten seconds.
const KEPT_FOR_COLLECTIONS: u32 = 600;

#[derive(Debug, Default)]
pub(crate) struct Totals {
    by_tag: OnceLock<Vec<Total>>,
    collections_since_asked: AtomicU32,
}

impl Clone for Totals {
    fn clone(&self) -> Self {
        Self {
            by_tag: self.by_tag.clone(),
            collections_since_asked: self.collections_since_asked.load(Ordering::Relaxed).into(),
        }
    }
}

impl Totals {
    /// Totals that are kept from the start.
    pub fn zero(tags: usize) -> Self {
        Self {
            by_tag: vec![Total::default(); tags].into(),
            ..Self::default()
        }
    }

    pub fn get_or_count(&self, count: impl FnOnce() -> Vec<Total>) -> &[Total] {
        self.collections_since_asked.store(0, Ordering::Relaxed);
        get_or_make(&self.by_tag, count).as_slice()
    }

    /// For whoever adds or evicts ranges. It is empty if none are kept.
    pub fn kept(&mut self) -> &mut [Total] {
        self.by_tag.get_mut().map_or(&mut [], Vec::as_mut_slice)
    }

    pub fn add_tag(&mut self) {
        if let Some(by_tag) = self.by_tag.get_mut() {
            by_tag.push(Total::default());
        }
    }

    /// Notes a collection, and stops keeping totals that nobody asks for any more.
    pub fn age(&mut self) {
        let age = self.collections_since_asked.get_mut();
        *age = age.saturating_add(1);
        if *age > KEPT_FOR_COLLECTIONS {
            self.by_tag.take();
        }
    }
}
