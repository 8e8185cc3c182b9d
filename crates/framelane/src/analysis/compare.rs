//! Before and after.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use super::{Distribution, FrameMetric, Statistics, noise};
use crate::{Nanos, TrackKind};

/// Something that has a [`Distribution`]. It names the same thing in any capture.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Subject {
    /// A time that each frame has.
    Frames(FrameMetric),
    /// The ranges of this name on this kind of track.
    Tag(Arc<str>, TrackKind),
    /// The marked work of all threads but the one that ends frames. Only a [`Gate`](super::Gate) has it.
    OtherThreads,
}

impl Subject {
    /// Its durations in `statistics`, if it has any.
    pub fn durations<'a>(&self, statistics: &'a Statistics) -> Option<&'a Distribution> {
        match self {
            Self::Frames(metric) => {
                Some(statistics.frames(*metric)).filter(|frames| frames.count() > 0)
            }
            Self::OtherThreads => None,
            Self::Tag(name, kind) => statistics
                .tags()
                .iter()
                .find(|tag| tag.name == *name && tag.kind == *kind)
                .map(|tag| &tag.durations),
        }
    }
}

impl fmt::Display for Subject {
    /// Names are shown through [`Printable`](crate::Printable).
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Frames(metric) => write!(f, "{metric}"),
            Self::OtherThreads => f.write_str("Other threads' work"),
            Self::Tag(name, TrackKind::Queue) => write!(f, "{} (GPU)", crate::Printable(name)),
            Self::Tag(name, TrackKind::Async) => write!(f, "{} (async)", crate::Printable(name)),
            Self::Tag(name, TrackKind::Thread) => write!(f, "{}", crate::Printable(name)),
        }
    }
}

/// What a comparison concludes about one subject.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// Its median grew by more than the noise.
    Slower,
    /// Its median shrank by more than the noise.
    Faster,
    /// Noise could explain the difference.
    WithinNoise,
    /// There are too few samples for any difference to stand out; about seven a side are needed.
    TooFewSamples,
    /// It occurs only after.
    Added,
    /// It occurs only before.
    Removed,
    /// Its median held, and its tail grew by more than the noise. Only a [`Gate`](super::Gate) says so.
    Stutters,
    /// It changed by less than the [`Floor`](super::Floor). Only a gate says so.
    TooSmall,
    /// Its median held, and its tail shrank by more than the noise. Only a gate says so.
    Smoother,
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Slower => "slower",
            Self::Faster => "faster",
            Self::WithinNoise => "within noise",
            Self::TooFewSamples => "too few samples",
            Self::Added => "added",
            Self::Removed => "removed",
            Self::Stutters => "stutters",
            Self::Smoother => "smoother",
            Self::TooSmall => "under the floor",
        })
    }
}

/// One subject, before and after.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Difference {
    /// What was compared.
    pub subject: Subject,
    /// Its number of samples before.
    pub count_before: u64,
    /// Its number of samples after.
    pub count_after: u64,
    /// Its median before.
    pub before: Option<Nanos>,
    /// Its median after.
    pub after: Option<Nanos>,
    /// The conclusion.
    pub change: Change,
}

impl Difference {
    /// By how many percent the median grew. It is infinite if it grew from zero.
    pub fn percent(&self) -> Option<f64> {
        let (before, after) = self.before.zip(self.after)?;
        Some(if before == after {
            0.0
        } else {
            (after - before).0 as f64 * 100.0 / before.0 as f64
        })
    }
}

/// Compares the frame metrics, and then every tag by name: those beyond the noise first and
/// those on one side only last, and within that by how much time the change of median amounts to.
///
/// Each side is cut, in order, into 16 batches, and the batches' medians go through an exact
/// Mann-Whitney test. A difference counts if its chance under noise alone is below 0.1 %, and
/// below 1 % divided by the number of subjects. So two runs of one distribution show any
/// difference at all in under 1 % of comparisons.
pub fn compare(before: &Statistics, after: &Statistics) -> Vec<Difference> {
    let mut pairs: Vec<(Subject, [Option<&Distribution>; 2])> = Vec::new();
    let mut places = HashMap::<_, _, ahash::RandomState>::default();
    for (side, statistics) in [before, after].into_iter().enumerate() {
        let frames = FrameMetric::ALL
            .iter()
            .map(|&metric| (Subject::Frames(metric), statistics.frames(metric)));
        let tags = statistics
            .tags()
            .iter()
            .map(|tag| (Subject::Tag(tag.name.clone(), tag.kind), &tag.durations));
        for (subject, durations) in frames
            .chain(tags)
            .filter(|(_, durations)| durations.count() > 0)
        {
            let place = *places.entry(subject.clone()).or_insert(pairs.len());
            if place == pairs.len() {
                pairs.push((subject, [None; 2]));
            }
            pairs[place].1[side] = Some(durations);
        }
    }
    let alpha = (0.01 / pairs.len() as f64).min(0.001);
    let mut differences: Vec<_> = pairs
        .into_iter()
        .map(|(subject, sides)| difference(subject, sides, alpha))
        .collect();
    differences.sort_by_key(|difference| {
        let step = difference.after.unwrap_or_default() - difference.before.unwrap_or_default();
        let weight = u128::from(step.0.unsigned_abs())
            * u128::from(difference.count_before.max(difference.count_after));
        let is_real = matches!(difference.change, Change::Slower | Change::Faster);
        matches!(difference.subject, Subject::Tag(..)).then_some(std::cmp::Reverse((
            is_real,
            difference.percent().is_some(),
            weight,
        )))
    });
    differences
}

fn difference(subject: Subject, sides: [Option<&Distribution>; 2], alpha: f64) -> Difference {
    let [before, after] = sides.map(|side| side.and_then(Distribution::median));
    let [count_before, count_after] = sides.map(|side| side.map_or(0, Distribution::count));
    let change = match sides {
        [None, _] => Change::Added,
        [_, None] => Change::Removed,
        [Some(first), Some(second)] => match noise::test(&first.sequence(), &second.sequence()) {
            test if test.least_p > alpha => Change::TooFewSamples,
            test if test.p <= alpha && test.second_is_longer && after > before => Change::Slower,
            test if test.p <= alpha && !test.second_is_longer && after < before => Change::Faster,
            _ => Change::WithinNoise,
        },
    };
    Difference {
        subject,
        count_before,
        count_after,
        before,
        after,
        change,
    }
}
