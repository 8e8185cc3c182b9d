//! Folding a row into bars, at a cost that follows the pixels and not the ranges.
//!
//! A range shorter than `step` is tiny. Tiny ranges that start less than `step` apart share a bar.
//! So bars are at least `step` apart, give or take one, and each is found by one search.

use std::ops::Range as Indices;

use framelane::{Nanos, Placed, Row, Span};

use crate::search::Search;

/// One range, or a run of tiny ones.
#[derive(Clone, Copy, Debug)]
pub struct Fold<'a> {
    pub first: Placed<'a>,
    pub count: usize,
    pub span: Span,
}

#[inline]
pub fn folds(row: Row<'_>, window: Span, step: Nanos) -> impl Iterator<Item = Fold<'_>> {
    let mut indices = row.overlapping(window);
    std::iter::from_fn(move || {
        let first = row.placed(indices.start).filter(|_| !indices.is_empty())?;
        let mut fold = Fold {
            first,
            count: 1,
            span: first.range.span,
        };
        if fold.span.duration() < step && !first.range.open {
            // Only the last of a run can be long, since the next would start a step after it.
            let run = first.index + 1..row.run_end(indices.clone(), step);
            let tiny = run
                .rev()
                .filter_map(|index| row.placed(index))
                .find(|last| last.range.span.duration() < step);
            if let Some(last) = tiny {
                fold.count = last.index + 1 - first.index;
                fold.span.end = last.range.span.end;
            }
        }
        indices.start += fold.count;
        Some(fold)
    })
}

/// Calls `mark` with times that show the lit ranges among `indices`, as [`Row::mark_starts`] does.
pub fn hits(
    row: Row<'_>,
    mut indices: Indices<usize>,
    step: Nanos,
    search: &Search,
    mut mark: impl FnMut(Nanos),
) {
    if let Some(tags) = search.only_tags(row, indices.clone()) {
        return row.mark_starts(indices, tags, step, mark);
    }
    while let Some(hit) = search
        .find(row, indices.clone())
        .and_then(|index| row.placed(index))
    {
        indices.start = row
            .count_before(hit.range.span.start + step)
            .max(hit.index + 1);
        mark(hit.range.span.start);
    }
}
