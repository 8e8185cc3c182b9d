//! When a switch was on, since the last collection.

use crate::{Nanos, Span};

/// Further stretches lengthen the last.
const MAX_STRETCHES: usize = 256;

pub(super) struct Switch {
    /// It is on while anything holds it.
    holders: usize,
    since: Nanos,
    ended: Vec<Span>,
}

impl Switch {
    pub fn new() -> Self {
        Self {
            holders: 0,
            since: Nanos::ZERO,
            ended: Vec::with_capacity(MAX_STRETCHES),
        }
    }

    pub fn holders(&self) -> usize {
        self.holders
    }

    pub fn set_holders(&mut self, holders: usize, now: Nanos) {
        if self.holders == 0 {
            self.since = now;
        } else if holders == 0 {
            self.end_stretch(now);
        }
        self.holders = holders;
    }

    /// The stretches up to `now`, the running one included.
    pub fn take(&mut self, now: Nanos) -> impl Iterator<Item = Span> {
        if self.holders > 0 && self.since < now {
            self.end_stretch(now);
            self.since = now;
        }
        self.ended.drain(..)
    }

    fn end_stretch(&mut self, now: Nanos) {
        match self.ended.get_mut(MAX_STRETCHES - 1) {
            Some(last) => last.end = now,
            None => self.ended.push(Span::new(self.since, now)),
        }
    }
}
