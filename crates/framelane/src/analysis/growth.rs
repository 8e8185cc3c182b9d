//! Which functions took longer in a slow frame than in the usual ones, as far as samples can tell.
//!
//! Samples are sparse, so a function that did not change still has a few more in one frame than in
//! the next. One is named only if it has more than that explains:
//!
//! ```text
//! usual frames   . p p p .   . p p p p   . p p . .     p: physics, about 3 samples in each
//! slow frame     s s s s s p p p p .                   s: save, which is named; physics is not
//! ```

use std::cmp::Reverse;

use super::call_tree::{CallTree, Sum};
use super::hot_spots::{self, HotSpot, MAX_HOT_SPOTS};
use super::profile::group_by_stack;
use crate::{Frame, Nanos, Span, StackSample, ThreadState, ThreadTimes, Track};

/// Fewer samples than this name nothing.
const LEAST_SAMPLES: u64 = 3;
/// Growth must be this many samples' worth, and this many standard deviations of their count.
const LEAST_GROWTH: f64 = 2.5;
const DEVIATIONS: f64 = 2.5;
/// Or it must have this many samples more than in any usual frame, of at least this many.
const LEAST_BEYOND: f64 = 1.5;
const FRAMES_FOR_RANGE: usize = 16;

/// What a thread's samples say of some spans of a slow frame.
pub(super) struct Growth {
    /// The functions that grew, most first.
    pub spots: Vec<HotSpot>,
    pub samples: usize,
    /// The length of the spans, and the part of that which the samples stand for.
    pub duration: Nanos,
    pub covered: Nanos,
}

/// Compares the samples of `track` in some `spans` of `frame`, which do not overlap, with those in all
/// of each of the `usual` frames.
pub(super) fn growth(track: &Track, frame: &Frame, spans: &[Span], usual: &[&Frame]) -> Growth {
    let samples = || spans.iter().flat_map(|&span| track.samples_in(span));
    let duration: Nanos = spans.iter().map(|span| span.duration()).sum();
    let slow = group_by_stack(samples());
    let sampled: Nanos = slow.iter().map(|group| group.time).sum();
    let baseline = Baseline::of(track, usual);
    let before = group_by_stack(baseline.samples(track));

    let frame_growth = frame.duration() - baseline.mean;
    let mut spots = Vec::new();
    let mut is_measured = true;
    for state in [ThreadState::Working, ThreadState::Blocked] {
        let unseen = baseline.unseen(track, state);
        let now = slow.iter().filter(|group| group.state == state);
        let then = before.iter().filter(|group| group.state == state);
        let now = now.map(|group| (group.stack, Sum::now(group)));
        let then = then.map(|group| (group.stack, Sum::usual(group, baseline.spans.len())));
        let all = now.chain(then);

        // The system's counts are better than samples, and than the frame's time, which on a busy
        // machine is mostly waiting for a core.
        let measured = measured_growth(track, frame, usual, state);
        is_measured &= measured.is_some();
        let in_frame = track
            .samples_in(frame.span)
            .filter(|sample| sample.state == state);
        let sampled_growth = in_frame.map(|sample| sample.weight).sum::<Nanos>()
            - all.clone().map(|(_, sum)| sum.usual).sum();
        let whole = measured.unwrap_or(sampled_growth.min(frame_growth));
        let is_enough = |sum: &Sum, function: &str| {
            let most = || baseline.most_in(track, state, function);
            !is_aliased(sum.time, sum.usual, whole) && baseline.is_exceeded_by(sum, unseen, most)
        };
        let mut tree = CallTree::of(all, (whole - sampled_growth).max(Nanos::ZERO));
        let found = (0..MAX_HOT_SPOTS).map_while(|_| tree.take_hot_spot(state, is_enough));
        let mut found: Vec<HotSpot> = found.collect();
        drop_aliased(&mut found, whole);
        for mut spot in found {
            // The first sample may stand for a little of the frame before.
            spot.time = spot.time.min(duration);
            if usual.is_empty() || unseen > Nanos::ZERO {
                spot.usual = None;
            }
            spots.push(spot);
        }
    }
    if !is_measured {
        drop_aliased(&mut spots, frame_growth);
    }
    // Time without a core is no function's, so it does not make one's share small.
    let awake = slow
        .iter()
        .filter(|group| group.state != ThreadState::Preempted);
    hot_spots::keep_largest(&mut spots, awake.map(|group| group.time).sum());
    Growth {
        spots,
        samples: samples().count(),
        duration,
        covered: sampled.min(duration),
    }
}

/// How much longer than usual the thread was in `state`, by the system's counts.
fn measured_growth(
    track: &Track,
    frame: &Frame,
    usual: &[&Frame],
    state: ThreadState,
) -> Option<Nanos> {
    let time_of = |frame: &Frame| Some(time_in(times_of(track, frame)?, state));
    Some(time_of(frame)? - median(usual, time_of)?)
}

fn time_in(times: ThreadTimes, state: ThreadState) -> Nanos {
    match state {
        ThreadState::Working => times.running,
        _ => times.blocked(),
    }
}

/// A loop that goes round at the pace of the samples can put them all in one of its functions. Then
/// that seems to have grown by what the others lost, and the thread or the frame did not grow.
fn is_aliased(time: Nanos, usual: Nanos, whole_growth: Nanos) -> bool {
    is_steady_work(time, usual) && whole_growth.0 < (time - usual).0 / 2
}

fn is_steady_work(time: Nanos, usual: Nanos) -> bool {
    usual.0 > time.0 / 16
}

/// What the whole grew by is spent once: if a new function explains it, steady work did not grow too.
fn drop_aliased(spots: &mut Vec<HotSpot>, whole_growth: Nanos) {
    let usual = |spot: &HotSpot| spot.usual.unwrap_or_default();
    spots.sort_by_key(|spot| {
        (
            is_steady_work(spot.time, usual(spot)),
            Reverse(spot.growth()),
        )
    });
    let mut left = whole_growth;
    spots.retain(|spot| {
        let is_real = !is_aliased(spot.time, usual(spot), left);
        if is_real {
            left = left - spot.growth();
        }
        is_real
    });
}

/// The usual frames.
struct Baseline {
    spans: Vec<Span>,
    mean: Nanos,
}

impl Baseline {
    fn of(track: &Track, usual: &[&Frame]) -> Self {
        let mut spans: Vec<Span> = usual.iter().map(|frame| frame.span).collect();
        // Frames from before the thread was sampled, or whose samples are still to come, show nothing.
        let ends = track.samples().iter().next().zip(track.samples().last());
        let is_sampled = |span: &Span| {
            ends.is_some_and(|(first, last)| {
                first.time - first.weight - first.weight <= span.start && span.end <= last.time
            })
        };
        if spans.iter().any(is_sampled) {
            spans.retain(is_sampled);
        }
        let total: Nanos = spans.iter().map(|span| span.duration()).sum();
        Self {
            mean: Nanos(total.0 / spans.len().max(1) as i64),
            spans,
        }
    }

    fn samples<'a>(&self, track: &'a Track) -> impl Iterator<Item = &'a StackSample> {
        self.spans.iter().flat_map(|&span| track.samples_in(span))
    }

    /// The time that the thread may have spent in `state` in a usual frame, if most of that has no
    /// samples, as in a file from a sampler that woke only for long frames. Any function may have had it.
    fn unseen(&self, track: &Track, state: ThreadState) -> Nanos {
        let in_state =
            |&span: &Span| Some(time_in(track.times_in(span)?, state).min(span.duration()));
        let measured: Option<Nanos> = self.spans.iter().map(in_state).sum();
        // A thread that was started for this frame has nothing to hide in the others.
        let has_ranges_in =
            |&span: &Span| track.rows().any(|row| !row.overlapping(span).is_empty());
        if measured.is_none() && track.range_count() > 0 && !self.spans.iter().any(has_ranges_in) {
            return Nanos::ZERO;
        }
        let count = self.spans.len().max(1) as i64;
        let whole = measured.unwrap_or(Nanos(self.mean.0.saturating_mul(count)));
        let seen: Nanos = self
            .samples(track)
            .filter(|sample| measured.is_none() || sample.state == state)
            .map(|sample| sample.weight)
            .sum();
        let each = Nanos((whole - seen).0 / count);
        // A thread that hardly ran has no samples, and nothing to hide.
        if seen + seen < whole && each > Nanos::from_millis(1) {
            each
        } else {
            Nanos::ZERO
        }
    }

    /// The most time that `function` had in a usual frame, if there are enough of those to tell.
    fn most_in(&self, track: &Track, state: ThreadState, function: &str) -> Option<Nanos> {
        if self.spans.len() < FRAMES_FOR_RANGE {
            return None;
        }
        let is_inside = |sample: &&StackSample| {
            let mut calls = sample.stack.calls();
            sample.state == state && calls.any(|call| call.function().name() == function)
        };
        let time_inside = |&span: &Span| -> Nanos {
            let inside = track.samples_in(span).filter(is_inside);
            inside.map(|sample| sample.weight).sum()
        };
        self.spans.iter().map(time_inside).max()
    }

    /// Whether a function's samples are more than chance would give it in a usual frame.
    fn is_exceeded_by(&self, sum: &Sum, unseen: Nanos, most: impl Fn() -> Option<Nanos>) -> bool {
        if sum.samples < LEAST_SAMPLES {
            return false;
        }
        // All in samples. Each of a frame's falls in the function or not, so their count is binomial.
        let step = sum.time.0 as f64 / sum.samples as f64;
        let expected = sum.usual.0 as f64 / step;
        let share = (sum.usual.0 as f64 / self.mean.0.max(1) as f64).min(1.0);
        // The usual count is an estimate too.
        let variance = expected * (1.0 - share) * (1.0 + 1.0 / self.spans.len().max(1) as f64);
        let growth = (sum.growth() - unseen).0 as f64 / step;
        if growth < LEAST_GROWTH {
            return false;
        }
        // A function that runs once, in one piece, varies far less than that.
        let is_beyond = |most: Nanos| (sum.time - unseen - most).0 as f64 / step >= LEAST_BEYOND;
        growth >= DEVIATIONS * variance.sqrt() || most().is_some_and(is_beyond)
    }
}

/// The median of a figure over `frames`.
pub(super) fn median<T: Ord>(frames: &[&Frame], figure: impl Fn(&Frame) -> Option<T>) -> Option<T> {
    let mut figures: Vec<T> = frames.iter().filter_map(|frame| figure(frame)).collect();
    figures.sort_unstable();
    let middle = figures.len().checked_sub(1)? / 2;
    Some(figures.swap_remove(middle))
}

/// A thread's times, if they were read at about this frame's marks.
pub(super) fn times_of(track: &Track, frame: &Frame) -> Option<ThreadTimes> {
    let times = track.times_in(frame.span)?;
    let mismatch = (times.span.duration() - frame.duration()).0.unsigned_abs();
    (mismatch <= frame.duration().0.unsigned_abs() / 4).then_some(times)
}
