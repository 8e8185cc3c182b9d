//! Before and after.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::sync::Arc;

use super::{Distribution, FrameMetric, Statistics, noise};
use crate::short_name::shorten;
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
    /// Too many of its ranges may have been dropped to tell. Only a gate says so.
    Dropped,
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
            Self::Dropped => "cannot judge",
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
    /// What it was before, if it has moved to another module.
    pub moved_from: Option<Subject>,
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
/// A tag that has moved to another module is compared with its old self.
///
/// Each side is cut, in order, into 16 batches, and the batches' medians go through an exact
/// Mann-Whitney test. A difference counts if its chance under noise alone is below 0.1 %, and
/// below 1 % divided by the number of subjects. So two runs of one distribution show any
/// difference at all in under 1 % of comparisons.
pub fn compare(before: &Statistics, after: &Statistics) -> Vec<Difference> {
    let sides = [before, after].map(|statistics| {
        let frames = FrameMetric::ALL
            .iter()
            .map(|&metric| (Subject::Frames(metric), statistics.frames(metric)));
        let tags = statistics
            .tags()
            .iter()
            .map(|tag| (Subject::Tag(tag.name.clone(), tag.kind), &tag.durations));
        let all = frames.chain(tags);
        all.filter(|(_, durations)| durations.count() > 0)
            .collect::<Vec<_>>()
    });
    let subjects = sides
        .each_ref()
        .map(|side| side.iter().map(|(subject, _)| subject));
    let old_names = moves(subjects);
    let new_names: HashMap<_, _> = old_names.iter().map(|(&new, &old)| (old, new)).collect();

    let mut pairs: Vec<(&Subject, [Option<&Distribution>; 2])> = Vec::new();
    let mut places = HashMap::<_, _, ahash::RandomState>::default();
    for (side, subjects) in sides.iter().enumerate() {
        for (subject, durations) in subjects {
            let subject = new_names.get(subject).copied().unwrap_or(subject);
            let place = *places.entry(subject).or_insert(pairs.len());
            if place == pairs.len() {
                pairs.push((subject, [None; 2]));
            }
            pairs[place].1[side] = Some(durations);
        }
    }
    let alpha = (0.01 / pairs.len() as f64).min(0.001);
    let mut differences: Vec<_> = pairs
        .into_iter()
        .map(|(subject, sides)| Difference {
            moved_from: old_names.get(subject).map(|&old| old.clone()),
            ..difference(subject.clone(), sides, alpha)
        })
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
        moved_from: None,
        count_before,
        count_after,
        before,
        after,
        change,
    }
}

/// For each tag that moved to another module between two sides, what it was on the first.
///
/// `game::ai` has moved to `game::enemies::ai` if the one is only before, the other only after, and
/// no other such tag ends in `ai`. Among several that do, the modules just before it decide.
pub(super) fn moves<'a>(
    sides: [impl Iterator<Item = &'a Subject>; 2],
) -> HashMap<&'a Subject, &'a Subject> {
    /// Tags that are alike even with this many modules are left unmatched.
    const MAX_MODULES: usize = 3;

    let [before, after]: [HashSet<&Subject>; 2] = sides.map(Iterator::collect);
    let mut unmatched: [HashSet<&Subject>; 2] = [&before - &after, &after - &before];
    let mut old_names = HashMap::new();
    for modules in 0..=MAX_MODULES {
        if unmatched.iter().any(HashSet::is_empty) {
            break;
        }
        let mut alike = HashMap::<_, [Vec<&Subject>; 2]>::new();
        for (side, subjects) in unmatched.iter().enumerate() {
            for &subject in subjects {
                if let Subject::Tag(name, kind) = subject {
                    let ending = shorten(name, modules).unwrap_or_else(|| (**name).into());
                    alike.entry((ending, kind)).or_default()[side].push(subject);
                }
            }
        }
        unmatched = Default::default();
        for [old, new] in alike.into_values() {
            match (&old[..], &new[..]) {
                (&[old], &[new]) => {
                    old_names.insert(new, old);
                }
                ([], _) | (_, []) => {}
                _ => {
                    unmatched[0].extend(old);
                    unmatched[1].extend(new);
                }
            }
        }
    }
    old_names
}
