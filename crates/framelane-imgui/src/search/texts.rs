//! Which of a capture's texts match the search, found a few thousand a frame.

use std::collections::VecDeque;
use std::ops::Range as Indices;

use framelane::{Capture, Pattern, Row, TextId};

#[derive(Debug, Default)]
pub struct TextHits {
    pattern: Pattern,
    /// Whether each text matches, from the oldest that is held to the last that was read. A set of
    /// the hits would stall the frame in which it grew.
    matches: VecDeque<bool>,
    /// The number of the oldest.
    first: u32,
    last_read: Option<TextId>,
    has_any: bool,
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
        let Some((oldest, _)) = capture.texts_after(None).next() else {
            return false;
        };
        let evicted = oldest.number().wrapping_sub(self.first) as usize;
        self.matches.drain(..evicted.min(self.matches.len()));
        self.first = oldest.number();
        if self.matches.is_empty() {
            self.last_read = None;
        }

        let mut unread = capture.texts_after(self.last_read);
        for (id, text) in unread.by_ref().take(budget) {
            let is_hit = self.pattern.matches(text);
            self.matches.push_back(is_hit);
            self.has_any |= is_hit;
            self.last_read = Some(id);
        }
        unread.next().is_some()
    }

    /// Whether the text of any of `indices` might match.
    pub fn may_be_among(&self, row: Row<'_>, indices: Indices<usize>) -> bool {
        self.has_any && row.texts(indices).next().is_some()
    }

    /// Those of `indices` whose text matches.
    pub fn among<'a>(
        &'a self,
        row: Row<'a>,
        indices: Indices<usize>,
    ) -> impl DoubleEndedIterator<Item = usize> + 'a {
        let indices = if self.has_any { indices } else { 0..0 };
        let is_hit = |id: TextId| {
            let place = id.number().wrapping_sub(self.first) as usize;
            self.matches.get(place) == Some(&true)
        };
        row.texts(indices)
            .filter(move |&(_, id)| is_hit(id))
            .map(|(index, _)| index)
    }
}
