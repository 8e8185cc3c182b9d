//! Undoing what rounding did to the nesting.
//!
//! A start and a duration are rounded apart, so a child can pass the end of its parent, and a range
//! can begin before the last has ended. Within the precision of the file, such a range is moved to
//! fit. It keeps its duration unless there is no room for that.

use std::cmp::Reverse;

use framelane::{Nanos, Span};

use super::records::Complete;

/// The finest steps that a file's times show, in nanoseconds, up to a microsecond.
pub(super) struct Precision {
    start_step: i64,
    has_fractions: bool,
    largest: u64,
}

impl Default for Precision {
    fn default() -> Self {
        Self {
            start_step: 1_000,
            has_fractions: false,
            largest: 0,
        }
    }
}

impl Precision {
    pub(super) fn observe(&mut self, span: Span) {
        while span.start.0 % self.start_step != 0 {
            self.start_step /= 10;
        }
        self.has_fractions |= span.start.0 % 1_000 != 0 || span.end.0 % 1_000 != 0;
        self.largest = self.largest.max(span.start.0.unsigned_abs());
    }

    /// The most by which rounding can have moved one range against another.
    pub(super) fn tolerance(&self) -> Nanos {
        // In whole microseconds, nothing passes by less than the precision.
        if !self.has_fractions {
            return Nanos::ZERO;
        }
        // Microseconds since 1970 in a float have steps of a quarter. Two such starts are compared.
        let micros = self.largest as f64 / 1e3;
        let float_steps = ((micros.next_up() - micros) * 2e3) as i64;
        Nanos(self.start_step.max(float_steps).min(999))
    }
}

/// A range that later ones may lie in, and the end of its latest child.
struct Outer {
    span: Span,
    free_from: Nanos,
}

/// Mends one thread's ranges. Returns how many were changed, and the largest change.
pub(super) fn mend(ranges: &mut [Complete], tolerance: Nanos) -> (u64, Nanos) {
    let mut order: Vec<usize> = (0..ranges.len()).collect();
    order.sort_by_key(|&index| (ranges[index].span.start, Reverse(ranges[index].span.end)));
    let mut stack: Vec<Outer> = Vec::new();
    let mut count = 0;
    let mut largest = Nanos::ZERO;
    for index in order {
        let written = ranges[index].span;
        let mut span = written;
        while let Some(outer) = stack.last() {
            let inside = outer.span.end - span.start;
            let beyond = span.end - outer.span.end;
            if inside > Nanos::ZERO && beyond <= Nanos::ZERO {
                break;
            }
            if beyond <= tolerance && beyond < inside {
                // A child: back as far as there is room, and the rest is cut off.
                let start = (span.start - beyond).max(outer.free_from.min(span.start));
                span = Span::new(start, outer.span.end);
                break;
            }
            if inside > Nanos::ZERO && inside <= tolerance {
                // The next sibling.
                span = Span::new(outer.span.end, span.end + inside);
            }
            stack.pop();
        }
        if let Some(parent) = stack.last_mut() {
            // A parent that was moved on takes its first child with it.
            let early = (parent.span.start - span.start).max(Nanos::ZERO);
            span = Span::new(span.start + early, (span.end + early).min(parent.span.end));
            parent.free_from = span.end;
        }
        let change = (span.start - written.start)
            .0
            .abs()
            .max((span.end - written.end).0.abs());
        // A long run of siblings would pile their errors up. Past the tolerance, it is no rounding.
        if change > tolerance.0 {
            span = written;
        } else if change > 0 {
            ranges[index].span = span;
            count += 1;
            largest = largest.max(Nanos(change));
        }
        stack.push(Outer {
            span,
            free_from: span.start,
        });
    }
    (count, largest)
}
