//! Which of a capture's texts match the search, found a few thousand a frame.

use std::collections::HashSet;
use std::ops::Range as Indices;

use framelane::{Capture, Pattern, Row, TextId};

/// Past this many hits, those that have been evicted are forgotten.
const TIDY_AFTER: usize = 1 << 17;

#[derive(Debug, Default)]
pub struct TextHits {
    pattern: Pattern,
    hits: HashSet<TextId, ahash::RandomState>,
    last_read: Option<TextId>,
    tidied_at: usize,
}

impl TextHits {
    pub fn new(pattern: Pattern) -> Self {
        Self {
            pattern,
            ..Self::default()
        }
    }

    /// Reads up to `budget` more texts, and says whether there are more.
    pub fn read(&mut self, capture: &Capture, budget: usize) -> bool {
        let mut unread = capture.texts_after(self.last_read);
        for (id, text) in unread.by_ref().take(budget) {
            self.last_read = Some(id);
            if self.pattern.matches(text) {
                self.hits.insert(id);
            }
        }
        if self.hits.len() > self.tidied_at * 2 + TIDY_AFTER {
            self.hits.retain(|&id| !capture.text(id).is_empty());
            self.tidied_at = self.hits.len();
        }
        unread.next().is_some()
    }

    pub fn count(&self) -> usize {
        self.hits.len()
    }

    /// Those of `indices` whose text matches.
    pub fn among<'a>(
        &'a self,
        row: Row<'a>,
        indices: Indices<usize>,
    ) -> impl DoubleEndedIterator<Item = usize> + 'a {
        let indices = if self.hits.is_empty() { 0..0 } else { indices };
        row.texts(indices)
            .filter(|(_, id)| self.hits.contains(id))
            .map(|(index, _)| index)
    }
}
