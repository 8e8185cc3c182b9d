//! Making the summaries of a history's pages, a few in each frame.
//!
//! Recording makes none, and whatever skips by them makes those it lacks: 3 ms for a million ranges.
//! So a part of the widget that may look far asks here first, and waits if the answer is no.

use framelane::{Capture, Nanos, Row, Span};

use crate::computed::ranges_in;

/// What the timeline may make in a frame. It takes about 0.5 ms.
pub const PAGES_PER_FRAME: usize = 160;
/// A view of up to this many ranges is read whole, or the live view of a heavy game would flicker.
const SMALL_VIEW: usize = 350_000;
/// A row with no more ranges than this in question is read whatever the budget, so that a crowded
/// row cannot keep the sparse ones below it empty.
const FEW_RANGES: usize = 1_024;

/// The pages that may still be summarised in this frame.
#[derive(Debug, Default)]
pub struct Budget {
    pages: usize,
}

impl Budget {
    /// For the timeline's bars.
    pub fn for_view(capture: &Capture, view: Span) -> Self {
        let is_small = ranges_in(capture, view) <= SMALL_VIEW;
        Self {
            pages: if is_small {
                usize::MAX
            } else {
                PAGES_PER_FRAME
            },
        }
    }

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
                let end = unread.span.start - Nanos(1);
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
