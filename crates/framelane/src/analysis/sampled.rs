//! The function behind a name on the critical path, as far as stack samples tell.
//!
//! The path says which thread held the frame and when, so only that thread's samples from then count.

use super::causes::Cause;
use super::frame_costs::FrameCosts;
use super::growth::{Growth, growth};
use super::hot_spots::hot_spots_of;
use super::path::own_time::Name;
use super::tally::{NameSum, Sums};
use super::{CriticalPath, HotSpot, StepKind, usual};
use crate::{Capture, Nanos, Span, StackSample, TagId, Track, TrackKind};

/// A usual frame has only a few samples, so they are taken from this many.
pub(super) const USUAL_FRAMES: usize = 32;
/// A function stands for a name only if it has this share of the name's time, or of its growth.
const LEAST_SHARE: f64 = 0.4;
/// With fewer samples, a function's share of a steady cost is a guess.
const LEAST_SAMPLES: u64 = 10;

/// When `track` worked on the path.
pub(super) fn spans_on(path: &CriticalPath, track: &Track) -> Vec<Span> {
    let steps = path.steps.iter();
    let own = steps.filter(|step| step.track == track.id() && step.kind == StepKind::Work);
    own.map(|step| step.span).collect()
}

/// The function that made most of a cause's growth.
pub(super) fn in_cause(capture: &Capture, costs: &FrameCosts, cause: &Cause) -> Option<HotSpot> {
    let track = capture.track(cause.track?)?;
    if cause.kind != TrackKind::Thread || track.samples_in(costs.frame.span).len() == 0 {
        return None;
    }
    let spans = spans_on(&costs.path, track);
    let usual = usual::frames_up_to(capture, &costs.frame, USUAL_FRAMES);
    let Growth { spots, .. } = growth(track, &costs.frame, &spans, &usual);
    let samples = || spans.iter().flat_map(|&span| track.samples_in(span));
    spots.into_iter().find(|spot| {
        // The function may have grown under another range of the same thread.
        let function = spot.call.function().name();
        let in_cause = samples().filter(|sample| {
            let mut calls = sample.stack.calls();
            is_in(capture, track, sample, cause.tag)
                && calls.any(|call| call.function().name() == function)
        });
        in_cause.count() as u64 > spot.samples / 2
            && spot.growth().0 as f64 >= cause.on_path.0 as f64 * LEAST_SHARE
            && says_more(capture, spot, cause.tag)
    })
}

/// The function that has most of a name's own time in the latest of some frames. Its time is that
/// of one frame.
pub(super) fn in_name(
    capture: &Capture,
    sums: &Sums,
    name: Name,
    sum: &NameSum,
) -> Option<HotSpot> {
    let track = capture.track(sum.track()?).filter(|_| !name.on_gpu)?;
    let samples = sums.latest.iter().flat_map(|&span| track.samples_in(span));
    let own: Vec<&StackSample> = samples
        .filter(|sample| is_in(capture, track, sample, name.tag))
        .collect();
    let sampled: Nanos = own.iter().map(|sample| sample.weight).sum();
    let mut spot = hot_spots_of(own.into_iter()).into_iter().next()?;
    let share = spot.time.0 as f64 / sampled.0.max(1) as f64;
    spot.time = Nanos((sums.mean(sum.on_path).0 as f64 * share) as i64);
    let is_sure = share >= LEAST_SHARE && spot.samples >= LEAST_SAMPLES;
    (is_sure && says_more(capture, &spot, name.tag)).then_some(spot)
}

/// Whether the innermost range at a sample has this name, or there is none and neither is a name.
fn is_in(capture: &Capture, track: &Track, sample: &StackSample, name: Option<TagId>) -> bool {
    let range = track.range_at(sample.time);
    range.map(|placed| capture.tag(placed.range.tag).primary()) == name
}

/// A range is often named after its function, and an offset is no name.
fn says_more(capture: &Capture, spot: &HotSpot, name: Option<TagId>) -> bool {
    let function = spot.call.function();
    let letters = |name: &str| -> String {
        let letters = name.chars().filter(|c| c.is_alphanumeric());
        letters.flat_map(char::to_lowercase).collect()
    };
    let is_same =
        |tag| letters(function.short_name()).ends_with(&letters(capture.tag(tag).short_name()));
    !function.is_unnamed && !name.is_some_and(is_same)
}
