//! All that a steady clock allows: the offsets it can have now, and the rates at which they change.
//!
//! Each submission bounds the offset at one moment. Two of them bound the rate, and the rate carries
//! the bounds from one submission to the next, a little wider each time:
//!
//! ```text
//! offset ^                      .  '  high, at the fastest rate
//!        |   T          T  .  '       T
//!        |   |    .  '  |             |    each bar is one submission's bounds
//!        |   |  '  .    |             |
//!        |   L       '  L  .          L
//!        |                    '  .    low, at the slowest rate
//!        +--------------------------------> GPU time
//! ```

use std::collections::VecDeque;

/// A period that is told 1 % wrong, and drift on top.
pub(super) const MAX_RATE: f64 = 0.012;
/// How fast a rate may change, with temperature for one: 0.5 ppm a second.
const WANDER: f64 = 0.5e-6 / 1e9;
const REFERENCES: usize = 16;
/// One reference is kept from each stretch of time. They start short, for a quick first answer.
const SHORTEST_STRETCH: f64 = 2e6;
const LONGEST_STRETCH: f64 = 4e9;

/// The numbers from `low` to `high`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub fn at(point: f64) -> Self {
        Self {
            low: point,
            high: point,
        }
    }

    /// It is negative for the intersection of two that do not meet.
    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn middle(self) -> f64 {
        self.low.midpoint(self.high)
    }

    pub fn contains(self, other: Self) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    pub fn hull(self, other: Self) -> Self {
        Self {
            low: lesser(self.low, other.low),
            high: greater(self.high, other.high),
        }
    }

    pub fn intersection(self, other: Self) -> Self {
        Self {
            low: greater(self.low, other.low),
            high: lesser(self.high, other.high),
        }
    }

    pub fn widened(self, by: f64) -> Self {
        Self {
            low: self.low - by,
            high: self.high + by,
        }
    }

    /// The gap between the two, which is negative if they overlap.
    pub fn distance(self, other: Self) -> f64 {
        -self.intersection(other).width()
    }

    pub fn farthest_from(self, point: f64) -> f64 {
        (point - self.low).abs().max((self.high - point).abs())
    }
}

// No bound is ever NaN. `f64::min` and `f64::max` allow for that, at several times the cost.
fn lesser(a: f64, b: f64) -> f64 {
    if b < a { b } else { a }
}

fn greater(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

const ANY_RATE: Interval = Interval {
    low: -MAX_RATE,
    high: MAX_RATE,
};

/// The offsets that were possible at a GPU time.
#[derive(Clone, Copy, Debug)]
struct Reference {
    at: f64,
    offsets: Interval,
}

#[derive(Clone, Debug)]
pub(super) struct Bounds {
    latest: Reference,
    rates: Interval,
    /// The narrowest of each of the latest stretches, newest first.
    references: VecDeque<Reference>,
    began: f64,
    stretch_began: f64,
}

impl Bounds {
    pub fn new(at: f64, offsets: Interval) -> Self {
        Self {
            latest: Reference { at, offsets },
            rates: ANY_RATE,
            references: VecDeque::new(),
            began: at,
            stretch_began: at,
        }
    }

    pub fn rates(&self) -> Interval {
        self.rates
    }

    pub fn offsets_at(&self, at: f64) -> Interval {
        let elapsed = at - self.latest.at;
        let rates = self.rates.widened(WANDER * elapsed.abs() / 2.0);
        let gained = Interval::at(rates.low * elapsed).hull(Interval::at(rates.high * elapsed));
        Interval {
            low: self.latest.offsets.low + gained.low,
            high: self.latest.offsets.high + gained.high,
        }
    }

    /// Takes in a submission's own bounds, unless they miss these by more than `tolerance`.
    #[must_use]
    pub fn tighten(&mut self, at: f64, own: Interval, tolerance: f64) -> bool {
        let carried = self.offsets_at(at);
        let miss = carried.distance(own);
        if miss > tolerance {
            return false;
        }
        let aged = self.rates.widened(WANDER * (at - self.latest.at).abs());
        // After a near miss, something that was taken as sure was a little out.
        let offsets = own.intersection(if miss > 0.0 {
            carried.widened(miss + tolerance)
        } else {
            carried
        });
        self.latest = Reference { at, offsets };
        self.rates = self.rates_since_references(0.0).intersection(aged);
        if miss > 0.0 || self.rates.width() < 0.0 {
            self.rates = self.rates_since_references(tolerance);
        }
        self.keep_reference();
        self.rates.width() >= 0.0
    }

    /// The rates that lead from every reference to the latest offsets, with `slack` for each.
    fn rates_since_references(&self, slack: f64) -> Interval {
        let mut rates = ANY_RATE;
        let Reference { at, offsets } = self.latest;
        for reference in &self.references {
            let elapsed = at - reference.at;
            if elapsed > 0.0 {
                let mean = Interval {
                    low: (offsets.low - reference.offsets.high - slack) / elapsed,
                    high: (offsets.high - reference.offsets.low + slack) / elapsed,
                };
                rates = rates.intersection(mean.widened(WANDER * elapsed / 2.0));
            }
        }
        rates
    }

    fn keep_reference(&mut self) {
        let latest = self.latest;
        let stretch = ((latest.at - self.began) / 2.0).clamp(SHORTEST_STRETCH, LONGEST_STRETCH);
        match self.references.front_mut() {
            Some(newest) if latest.at - self.stretch_began < stretch => {
                if latest.offsets.width() < newest.offsets.width() {
                    *newest = latest;
                }
            }
            _ => {
                self.stretch_began = latest.at;
                self.references.truncate(REFERENCES - 1);
                self.references.push_front(latest);
            }
        }
    }
}
