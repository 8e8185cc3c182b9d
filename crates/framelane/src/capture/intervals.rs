//! A set of times, as sorted disjoint spans with running totals.
//!
//! The time covered inside any span is O(log n). Adding a span costs as many steps as there are
//! later ones, which is few: GPU work arrives nearly in order.

use super::Series;
use crate::{Nanos, Span};

#[derive(Clone, Copy, Debug)]
struct Interval {
    span: Span,
    /// The total length of all earlier intervals, dropped ones included.
    before: Nanos,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Intervals {
    items: Series<Interval>,
    later: Vec<Span>,
}

impl Intervals {
    pub fn extend(&mut self, spans: impl Iterator<Item = Span>) {
        for span in spans {
            self.add(span);
        }
    }

    #[inline]
    pub fn add(&mut self, span: Span) {
        if span.start >= span.end {
            return;
        }
        if self.starts_after(span) {
            self.insert(span);
        } else {
            self.append(span);
        }
    }

    /// Whether the last interval starts later than `span` does.
    #[inline]
    fn starts_after(&self, span: Span) -> bool {
        let last = self.items.last();
        last.is_some_and(|last| last.span.start > span.start)
    }

    #[cold]
    fn insert(&mut self, span: Span) {
        while self.starts_after(span) {
            self.later.extend(self.items.pop().map(|item| item.span));
        }
        self.append(span);
        while let Some(span) = self.later.pop() {
            self.append(span);
        }
    }

    #[inline(always)]
    fn append(&mut self, span: Span) {
        match self.items.last_mut() {
            Some(last) if span.start <= last.span.end => {
                last.span.end = last.span.end.max(span.end)
            }
            last => {
                let before = last.map_or(Nanos::ZERO, |last| last.before + last.span.duration());
                self.items.push(Interval { span, before });
            }
        }
    }

    pub fn covered(&self, span: Span) -> Nanos {
        (self.total_until(span.end) - self.total_until(span.start)).max(Nanos::ZERO)
    }

    fn total_until(&self, time: Nanos) -> Nanos {
        let index = self.items.partition_point(|item| item.span.start < time);
        let item = self.items.get(index.saturating_sub(1));
        item.map_or(Nanos::ZERO, |item| {
            item.before + Span::new(item.span.start, item.span.end.min(time)).duration()
        })
    }

    /// The intervals that end after `time`.
    pub fn ending_after(&self, time: Nanos) -> impl Iterator<Item = Span> {
        let first = self.items.partition_point(|item| item.span.end <= time);
        self.items.slice(first..usize::MAX).map(|item| item.span)
    }

    /// The first interval that ends after `time`.
    pub fn next(&self, time: Nanos) -> Option<Span> {
        self.ending_after(time).next()
    }

    /// The end of the last interval that starts before `time`.
    pub fn previous_end(&self, time: Nanos) -> Option<Nanos> {
        let index = self.items.partition_point(|item| item.span.start < time);
        self.items
            .get(index.checked_sub(1)?)
            .map(|item| item.span.end)
    }

    pub fn hull(&self) -> Option<Span> {
        Some(self.items.get(0)?.span.hull(self.items.last()?.span))
    }

    pub fn trim(&mut self, horizon: Nanos) {
        self.items
            .drop_sorted_while(|item| item.span.end <= horizon);
    }

    pub fn excerpt(&self, span: Span) -> Self {
        let first = self
            .items
            .partition_point(|item| item.span.end <= span.start);
        let end = self
            .items
            .partition_point(|item| item.span.start < span.end);
        Self {
            items: self.items.copy(first..end),
            later: Vec::new(),
        }
    }

    pub fn bytes(&self) -> usize {
        self.items.bytes()
    }
}
