//! Finding a frame limiter that is not marked as one.
//!
//! It is a range that shrinks as the rest grows, so that the frame stays the same:
//!
//! ```text
//! |[Update ][Draw][Sleep          ]|
//! |[Update     ][Draw ][Sleep     ]|
//! ```

use std::collections::BTreeMap;

use super::own_time::Sums;
use super::pacing::Trial;
use super::{StepKind, segments};
use crate::analysis::robust::{deviation, median};
use crate::{Capture, Nanos, TagId, Track};

const MIN_FRAMES: usize = 8;
/// The least share of the frame that is worth calling a limiter.
const MIN_SHARE: f64 = 0.05;
/// With the limiter, the frame varies at most this much of what the rest does.
const MAX_VARIATION: f64 = 0.35;
/// Work that varies by less than this share of the frame leaves nothing to make up for.
const MIN_VARIATION: f64 = 0.0005;
/// A name that says what it is needs less proof, since a real sleep is not exact.
const MAX_VARIATION_IF_NAMED: f64 = 1.0;

/// Whether a name reads like that of a limiter. It only ever backs up the figures.
pub(super) fn is_named_like_one(name: &str) -> bool {
    let name = name.to_lowercase();
    let words = [
        "limit", "sleep", "throttl", "pacing", "pace", "cap", "capper",
    ];
    name.split(|c: char| !c.is_alphabetic()).any(|word| {
        let ending = words.iter().filter_map(|stem| word.strip_prefix(stem));
        ending
            .into_iter()
            .any(|rest| matches!(rest, "" | "e" | "er" | "r"))
    })
}

/// The limiter's tag, or `Some(None)` if it is time in no range. `trials` are frames of the usual length.
pub(super) fn find(
    capture: &Capture,
    main: &Track,
    trials: &[&Trial<'_>],
    sums: &mut Sums,
) -> Option<Option<TagId>> {
    if trials.len() < MIN_FRAMES {
        return None;
    }
    // Marked slack is left out, or any range would seem to make up for the others.
    let mut lengths = Vec::new();
    let mut times = BTreeMap::<Option<TagId>, Vec<f64>>::new();
    for (index, trial) in trials.iter().enumerate() {
        let slack = trial.time_in(StepKind::Display) + trial.time_in(StepKind::Limiter);
        lengths.push((trial.frame.duration() - slack).0 as f64);
        let mut shares = Vec::new();
        sums.add_thread(capture, main, trial.frame.span, &mut shares);
        for share in shares {
            let series = times.entry(share.name.tag);
            series.or_insert_with(|| vec![0.0; trials.len()])[index] += share.time.0 as f64;
        }
    }
    let length = median(&lengths);
    // A wait for the GPU or another thread also shrinks as the rest grows, and is known to be one.
    let is_wait = |tag: Option<TagId>| tag.is_some_and(|tag| capture.tag(tag).is_wait());
    let waits = times.iter().filter(|&(&tag, _)| is_wait(tag));
    let wait_variation = waits.map(|(_, own)| deviation(own)).fold(0.0, f64::max);
    let mut best: Option<(f64, Option<TagId>)> = None;
    for (&tag, own) in &times {
        let info = tag.map(|tag| capture.tag(tag));
        if median(own) < length * MIN_SHARE || is_wait(tag) {
            continue;
        }
        let is_named = info.is_some_and(|info| is_named_like_one(info.short_name()));
        let rest: Vec<f64> = lengths
            .iter()
            .zip(own)
            .map(|(all, own)| all - own)
            .collect();
        // One at the frame's start makes up for the frame before.
        let follows = |i: &usize| trials[i - 1].frame.span.end == trials[*i].frame.span.start;
        let pairs = (1..trials.len()).filter(follows);
        let shifted: Vec<f64> = pairs.map(|i| rest[i - 1] + own[i]).collect();
        let (at_start, at_end) = place(capture, main, trials[0], tag);
        let mut variation = deviation(&lengths);
        if at_start && shifted.len() >= MIN_FRAMES {
            variation = variation.min(deviation(&shifted));
        }
        // Work in the middle of a frame is more often what a wait makes up for than a limiter.
        let margin = if at_start || at_end { 1.0 } else { 2.0 };
        let is_limiter = if is_named {
            variation <= (deviation(&rest) * MAX_VARIATION_IF_NAMED).max(length * 0.002)
        } else {
            variation < deviation(&rest) * MAX_VARIATION
                && deviation(&rest) > length * MIN_VARIATION
                && deviation(own) > wait_variation * margin
        };
        // If the frame is constant, every range passes that test. The limiter takes up what all
        // the others do, so it varies most, and it comes after them.
        let bonus = if is_named { length } else { 0.0 };
        let score = deviation(own) * if at_end { 2.0 } else { 1.0 } + bonus;
        if is_limiter && best.is_none_or(|(best, _)| score > best) {
            best = Some((score, tag));
        }
    }
    best.map(|(_, tag)| tag)
}

/// Whether `tag` runs near the start of a frame, and near its end.
fn place(capture: &Capture, main: &Track, trial: &Trial<'_>, tag: Option<TagId>) -> (bool, bool) {
    let span = trial.frame.span;
    let margin = Nanos(span.duration().0 / 25);
    let runs_at = |time| {
        let range = segments::range_before(main, time);
        range.map(|range| capture.tag(range.tag).primary()) == tag
    };
    (runs_at(span.start + margin), runs_at(span.end - margin))
}
