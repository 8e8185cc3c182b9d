//! What a gate concludes.

use std::fmt;

use super::Per;
use crate::Nanos;
use crate::analysis::{Change, Subject};

/// One percentile of a cost, before and after. Over several runs it is their geometric mean.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Growth {
    /// Which: 50, 95 or 99.
    pub percentile: u8,
    /// Its value before.
    pub before: Nanos,
    /// Its value after.
    pub after: Nanos,
}

impl Growth {
    /// By how many percent it grew. It is infinite if it grew from zero.
    pub fn percent(&self) -> f64 {
        if self.before == self.after {
            return 0.0;
        }
        self.step().0 as f64 * 100.0 / self.before.0 as f64
    }

    pub(super) fn step(&self) -> Nanos {
        self.after - self.before
    }
}

/// The verdict on one subject. It displays as a clause that says what changed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Judgement {
    /// What was compared.
    pub subject: Subject,
    /// What its figures are the cost of.
    pub per: Per,
    /// Its median.
    pub median: Growth,
    /// Its 95th percentile, or its 99th if that alone changed.
    pub tail: Growth,
    /// The conclusion.
    pub change: Change,
    /// Whether it is a marked wait, or a time that holds some. Those never fail.
    pub is_wait: bool,
    /// Whether it fails the gate.
    pub fails: bool,
    /// Whether it grew past the limit and the floor, but noise could explain that.
    pub is_doubtful: bool,
}

impl Judgement {
    /// The figure that its conclusion rests on.
    pub fn deciding(&self) -> Growth {
        let is_rare = self.median.before == Nanos::ZERO && self.median.after == Nanos::ZERO;
        if matches!(self.change, Change::Stutters | Change::Smoother) || is_rare {
            self.tail
        } else {
            self.median
        }
    }

    /// The conclusion in a word or two.
    pub fn verdict(&self) -> String {
        match self.change {
            _ if self.fails => "REGRESSION".to_owned(),
            Change::Slower | Change::Stutters if self.is_wait => "longer".to_owned(),
            Change::Faster if self.is_wait => "shorter".to_owned(),
            change => change.to_string(),
        }
    }
}

impl fmt::Display for Judgement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let growth = self.deciding();
        let per = if self.per == Per::Frame {
            "a frame"
        } else {
            "a call"
        };
        let figure = match growth.percentile {
            50 => "median".to_owned(),
            percentile => format!("p{percentile}"),
        };
        if self.change == Change::Added {
            return write!(
                f,
                "{} is new, at {} {per} ({figure})",
                self.subject, growth.after
            );
        }
        write!(
            f,
            "{} went from {} to {} {per} ({figure}",
            self.subject, growth.before, growth.after
        )?;
        if growth.percent().is_finite() {
            write!(f, ", {:+.1} %", growth.percent())?;
        }
        f.write_str(")")
    }
}

/// The verdicts of a [`Gate`](super::Gate). It displays as one line that says what failed and why.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// Those that fail first, and then by how much they changed.
    pub judgements: Vec<Judgement>,
    /// The least change of a frame's cost that counts. A tail must change by five times as much.
    /// It is `None` for a share, where there are no frames to take that of.
    pub floor: Option<Nanos>,
    /// The limit in percent, if there was one.
    pub limit: Option<f64>,
    /// With several runs, about the least growth of CPU time, in percent, that would surely be told
    /// from the noise between them.
    pub resolution: Option<f64>,
}

impl Outcome {
    /// Keeps only the tags whose name matches.
    pub fn retain_tags(&mut self, pattern: &crate::Pattern) {
        self.judgements.retain(|judgement| matches!(&judgement.subject, Subject::Tag(name, _) if pattern.matches(name)));
    }

    /// Whether anything fails.
    pub fn fails(&self) -> bool {
        self.judgements.iter().any(|judgement| judgement.fails)
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_slower = |judgement: &&Judgement| match self.limit {
            Some(_) => judgement.fails,
            None => {
                !judgement.is_wait
                    && matches!(
                        judgement.change,
                        Change::Slower | Change::Stutters | Change::Added
                    )
            }
        };
        let slower: Vec<&Judgement> = self.judgements.iter().filter(is_slower).collect();
        // A tag says where the time went, which the frame's total does not.
        let named = slower
            .iter()
            .find(|judgement| matches!(judgement.subject, Subject::Tag(..)));
        let Some(first) = named.or(slower.first()) else {
            return match self.limit {
                Some(limit) => write!(
                    f,
                    "PASS: no cost grew by more than {limit} %, the floor and the noise."
                ),
                None => f.write_str("No cost grew by more than the floor and the noise."),
            };
        };
        match self.limit {
            Some(limit) => write!(f, "FAIL: {first}, past the limit of {limit} %")?,
            None => write!(f, "Slower: {first}")?,
        }
        match slower.len() - 1 {
            0 => f.write_str("."),
            more => write!(f, "; and {more} more."),
        }
    }
}
