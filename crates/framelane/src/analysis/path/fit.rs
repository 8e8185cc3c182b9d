//! Inferring what ended a wait, where nothing recorded it.
//!
//! The wait probably ended because a range on another thread did, just before. But an audio thread
//! that ends a range every 3 ms also fits now and then. So each candidate gets a weight:
//!
//! ```text
//! weight = how much closer it fits than chance would  x  how often it explains this wait elsewhere
//! ```
//!
//! Say Join ends 20 µs after Physics, which ends once a frame, and 10 µs after Mix, which ends every
//! 3 ms. Chance puts Mix that close more often, and in the other frames only Physics fits. So the
//! path goes to Physics. The second factor is learnt by expectation-maximisation over those frames.

use std::collections::HashMap;

use super::segments::spine;
use crate::{Capture, Nanos, Row, Span, TagId, Track, TrackId, Wait};

/// Waking a thread takes about this long, so no fit counts as closer.
const WAKE_UP: Nanos = Nanos::from_micros(20);
/// A delay may lie anywhere in about this many factors of e above that.
const DELAY_RANGE: f64 = 5.0;
/// A job may signal just before its range ends. That is looked for this far after the wait.
const LATE_END: Nanos = Nanos::from_micros(200);
const LATE_END_WEIGHT: f64 = 0.1;
/// How far along a row the next range of the same name is looked for.
const NEIGHBOURS: usize = 8;
/// The chance that a name which was never seen explains a wait.
const PRIOR: f64 = 0.3;
/// A name that explains a wait this often is one that it waits for.
const AWAITED: f64 = 0.2;
const MIN_WINS: f64 = 2.0;
const ROUNDS: usize = 4;

/// The end of a range that may have ended a wait.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    pub track: TrackId,
    /// The first tag of its name.
    pub tag: TagId,
    pub time: Nanos,
    /// How much likelier the fit is if this ended the wait than by chance.
    pub fit: f64,
}

/// A wait, or the idle time before a job, and all that may have ended it.
#[derive(Clone, Debug)]
pub(super) struct Question {
    /// The name of the wait or job.
    pub waiter: TagId,
    pub candidates: Vec<Candidate>,
    /// The weight of the answer "none of these".
    pub none: f64,
}

/// How well an end fits that lies `delay` before a gap's end, if its name ends once in `spacing`.
pub(super) fn fit(delay: Nanos, spacing: Nanos, gap: Span, frame: Nanos) -> f64 {
    let least = WAKE_UP.min(Nanos(frame.0 / 200)).max(Nanos(1));
    let spacing = spacing.min(frame).0.max(1) as f64;
    // A name that ended ten times in the gap had nine chances to end it, and did not.
    let ends_in_gap = (gap.duration().0 as f64 / spacing).max(1.0);
    spacing / (DELAY_RANGE * (delay + least).0 as f64) / ends_in_gap
}

/// Adds the ranges of `track`, at any depth, that were the last of their row to end in `gap`.
pub(super) fn add_candidates(
    capture: &Capture,
    track: &Track,
    gap: Span,
    frame: Nanos,
    late_ends: bool,
    candidates: &mut Vec<Candidate>,
) {
    let latest = gap.end + LATE_END.min(Nanos(frame.0 / 50));
    for row in spine(track) {
        let Some(last) = row.count_before(gap.end).checked_sub(1) else {
            break;
        };
        // With nothing in the gap at this depth, there is nothing deeper either.
        if row.get(last).is_none_or(|range| range.span.end < gap.start) {
            break;
        }
        for index in [Some(last), last.checked_sub(1)].into_iter().flatten() {
            let Some(range) = row.get(index) else { break };
            let end = range.span.end;
            let tag = capture.tag(range.tag);
            // Another thread's wait for the same thing ends at the same time, and is no cause.
            let is_cause = matches!(tag.waits_for(), None | Some(Wait::Present | Wait::Gpu));
            let is_late = end > gap.end;
            let is_near = end >= gap.start && (!is_late || (late_ends && end <= latest));
            if is_cause && is_near && !range.open {
                let delay = Nanos((gap.end - end).0.abs());
                let weight = if is_late { LATE_END_WEIGHT } else { 1.0 };
                candidates.push(Candidate {
                    track: track.id(),
                    tag: tag.primary(),
                    time: end.min(gap.end),
                    fit: weight * fit(delay, spacing(row, index, frame), gap, frame),
                });
            }
            if !is_late {
                break;
            }
        }
    }
}

/// The longer of the times from the end of a range to the ends of its name on either side.
fn spacing(row: Row<'_>, index: usize, frame: Nanos) -> Nanos {
    let Some(range) = row.get(index) else {
        return frame;
    };
    let distance = |step: isize| {
        let mut distance = frame;
        for count in 1..=NEIGHBOURS as isize {
            let other = index.checked_add_signed(count * step);
            let Some(other) = other.and_then(|other| row.get(other)) else {
                return frame;
            };
            distance = Nanos((other.span.end - range.span.end).0.abs());
            if other.tag == range.tag {
                break;
            }
        }
        distance
    };
    distance(-1).max(distance(1))
}

#[derive(Clone, Copy, Debug, Default)]
struct Score {
    /// How many waits it was a candidate for.
    chances: f64,
    /// How many of those it explains, in fractions.
    wins: f64,
}

/// How often each name explains each wait.
#[derive(Debug, Default)]
pub(super) struct Odds {
    /// With no waiter, it is over all waits.
    scores: HashMap<(Option<TagId>, TagId), Score, ahash::RandomState>,
    /// How many of each wait the ranges of a track explain.
    track_wins: HashMap<(TagId, TrackId), f64, ahash::RandomState>,
}

impl Odds {
    pub fn learn(questions: &[Question]) -> Self {
        let mut odds = Self::default();
        for _ in 0..ROUNDS {
            let mut next = Self::default();
            for question in questions {
                next.count(question, &odds);
            }
            odds = next;
        }
        odds
    }

    /// Shares one win among the candidates, by their weights under the `earlier` odds.
    fn count(&mut self, question: &Question, earlier: &Odds) {
        let weight = |candidate: &Candidate| earlier.weight(question.waiter, candidate);
        let total = question.none + question.candidates.iter().map(weight).sum::<f64>();
        for candidate in &question.candidates {
            let wins = self.track_wins.entry((question.waiter, candidate.track));
            *wins.or_default() += weight(candidate) / total;
        }
        // A name that runs on eight workers has one chance, and not eight.
        let mut candidates = question.candidates.clone();
        candidates.sort_by_key(|candidate| candidate.tag);
        for same_name in candidates.chunk_by(|a, b| a.tag == b.tag) {
            let share = same_name.iter().map(weight).sum::<f64>() / total;
            for waiter in [None, Some(question.waiter)] {
                let score = self.scores.entry((waiter, same_name[0].tag)).or_default();
                score.chances += 1.0;
                score.wins += share;
            }
        }
    }

    fn score(&self, waiter: Option<TagId>, tag: TagId) -> Score {
        self.scores.get(&(waiter, tag)).copied().unwrap_or_default()
    }

    fn chance(&self, waiter: TagId, tag: TagId) -> f64 {
        let blend = |score: Score, prior: f64| (score.wins + prior) / (score.chances + 1.0);
        let for_any_wait = blend(self.score(None, tag), PRIOR);
        // A floor, so that a job which is seldom the last can still be found when it is.
        blend(self.score(Some(waiter), tag), for_any_wait).max(0.02)
    }

    fn weight(&self, waiter: TagId, candidate: &Candidate) -> f64 {
        self.chance(waiter, candidate.tag) * candidate.fit
    }

    /// What ended the wait, unless nothing fits.
    pub fn answer(&self, question: &Question) -> Option<Candidate> {
        let waiter = question.waiter;
        let weighed = question
            .candidates
            .iter()
            .map(|candidate| (self.weight(waiter, candidate), candidate));
        let likely = weighed.filter(|&(weight, _)| weight > question.none);
        let (_, best) = likely.clone().max_by(|a, b| a.0.total_cmp(&b.0))?;
        // Of the jobs that a wait is known to be for, the last to end is the one that ended it.
        // A job that is seldom the last still counts, if its thread runs the others.
        let is_awaited = |candidate: &Candidate| {
            let score = self.score(Some(waiter), candidate.tag);
            let track_wins = self.track_wins.get(&(waiter, candidate.track));
            (score.wins >= MIN_WINS && score.wins >= AWAITED * score.chances)
                || track_wins.is_some_and(|&wins| wins >= MIN_WINS)
        };
        let later = likely
            .map(|(_, candidate)| candidate)
            .filter(|other| other.time > best.time && other.fit >= best.fit * LATE_END_WEIGHT)
            .filter(|other| is_awaited(other));
        Some(*later.max_by_key(|other| other.time).unwrap_or(best))
    }
}
