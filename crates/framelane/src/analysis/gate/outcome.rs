//! What a gate concludes.

use std::fmt;

use super::gain::Gain;
use super::{Dropped, Per, Smoothness};
use crate::Nanos;
use crate::analysis::{Change, Subject};

/// One percentile of a cost, before and after. Over several runs it is their geometric mean.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Growth {
    /// Which: 50, 95 or 99. For a tag that is behind a few slow frames it is 100, its worst frame.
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
    /// What it was before, if it has moved to another module.
    pub moved_from: Option<Subject>,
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
    /// Whether it grew past all three bars, and passes because the frame as a whole got faster.
    pub is_outweighed: bool,
    /// Why some of its ranges may be missing. The figures of such a side are too low.
    pub dropped: Option<Dropped>,
    /// Whether it grew past all three bars, with nothing in its own figures to excuse that.
    pub(super) is_worse: bool,
    /// How deep it is nested, to tell a culprit from the ranges around it.
    pub(super) depth: usize,
}

impl Judgement {
    /// Whether it would fail a gate that has a limit.
    pub(super) fn counts_against(&self) -> bool {
        self.is_worse && !self.is_outweighed
    }

    /// Whether its name matches, or the one it had before it moved.
    fn matches(&self, pattern: &crate::Pattern) -> bool {
        let mut subjects = std::iter::once(&self.subject).chain(&self.moved_from);
        subjects.any(|subject| matches!(subject, Subject::Tag(name, _) if pattern.matches(name)))
    }

    /// The figure that its conclusion rests on.
    pub fn deciding(&self) -> Growth {
        let is_rare = self.median.before == Nanos::ZERO && self.median.after == Nanos::ZERO;
        let is_about_tail = matches!(self.change, Change::Stutters | Change::Smoother);
        if is_about_tail || is_rare || self.tail.percentile == 100 {
            self.tail
        } else {
            self.median
        }
    }

    /// The conclusion in a word or two.
    pub fn verdict(&self) -> String {
        match self.change {
            _ if self.fails => "REGRESSION".to_owned(),
            _ if self.is_outweighed => "outweighed".to_owned(),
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
            100 => "at worst".to_owned(),
            percentile => format!("p{percentile}"),
        };
        if let (Change::Dropped, Some(dropped)) = (self.change, self.dropped) {
            return write!(f, "{} cannot be judged, as {dropped}", self.subject);
        }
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
    /// The lows and freezes, if both sides have frames.
    pub smoothness: Option<Smoothness>,
    /// The time of the whole frame that got shorter, if one did while the others held.
    pub(super) gain: Option<Gain>,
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
    /// Keeps only the tags whose name matches, and judges them for themselves: the frame's lows no
    /// longer fail, and a faster frame no longer excuses them.
    pub fn retain_tags(&mut self, pattern: &crate::Pattern) {
        self.judgements
            .retain(|judgement| judgement.matches(pattern));
        self.smoothness = None;
        self.gain = None;
        for judgement in &mut self.judgements {
            judgement.is_outweighed = false;
            judgement.fails = self.limit.is_some() && judgement.counts_against();
        }
        self.judgements.sort_by_key(|judgement| !judgement.fails);
    }

    /// Whether anything fails.
    pub fn fails(&self) -> bool {
        let stutters = self.smoothness.as_ref().is_some_and(|frames| frames.fails);
        stutters || self.judgements.iter().any(|judgement| judgement.fails)
    }

    /// The costs that might have failed, had their ranges not been dropped. While there is one, not
    /// to [fail](Outcome::fails) is not to pass.
    pub fn unjudged(&self) -> impl Iterator<Item = &Judgement> + Clone {
        self.judgements.iter().filter(|judgement| {
            judgement.change == Change::Dropped
                && !judgement.is_wait
                && judgement.subject != Subject::OtherThreads
        })
    }

    /// Whether the frames got worse or better, all in all: [`Change::Slower`], [`Change::Faster`],
    /// [`Change::Dropped`] if that cannot be said, or else [`Change::WithinNoise`].
    pub fn change(&self) -> Change {
        let smoothness = self.smoothness.as_ref();
        if self.judgements.iter().any(Judgement::counts_against)
            || smoothness.is_some_and(Smoothness::is_worse)
        {
            Change::Slower
        } else if self.unjudged().next().is_some() {
            Change::Dropped
        } else if self.gain.is_some()
            || smoothness.is_some_and(|frames| frames.change == Change::Smoother)
        {
            Change::Faster
        } else {
            Change::WithinNoise
        }
    }
}
