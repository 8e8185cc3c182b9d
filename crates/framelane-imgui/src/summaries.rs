//! Making the summaries of a history's pages, a few in each frame.
//!
//! Recording makes none, and whatever skips by them makes those it lacks: 3 ms for a million ranges.
//! So a part of the widget that may look far asks here first, and waits if the answer is no.

use framelane::{Row, Span};

/// What one part may make in a frame. It takes about 1 ms.
pub const PAGES_PER_FRAME: usize = 320;
/// A row with no more ranges than this in question is read whatever the budget, so that a crowded
/// row cannot keep the sparse ones below it empty.
const FEW_RANGES: usize = 1_024;

/// The pages that may still be summarised in this frame.
#[derive(Debug)]
pub struct Budget {
    pub pages: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            pages: PAGES_PER_FRAME,
        }
    }
}

impl Budget {
    /// For what runs beside the timeline's own, and can wait.
    pub fn small() -> Self {
        Self {
            pages: PAGES_PER_FRAME / 2,
        }
    }

    /// The part of `span`, from its start on, in which `row` is quick to search.
    pub fn ready_part(&mut self, row: Row<'_>, span: Span) -> Span {
        let indices = row.overlapping(span);
        if indices.len() <= FEW_RANGES {
            return span;
        }
        let ready = row.summarise(indices.clone(), &mut self.pages);
        match row.get(ready) {
            Some(unread) if ready < indices.end => {
                let end = unread.span.start - framelane::Nanos(1);
                Span::new(span.start, end.max(span.start))
            }
            _ => span,
        }
    }

    /// Whether all of `rows` are quick to search in all of `span`.
    pub fn covers<'a>(mut self, mut rows: impl Iterator<Item = Row<'a>>, span: Span) -> bool {
        rows.all(|row| self.ready_part(row, span) == span)
    }
}
