//! The hitches of a capture, each with its causes.

use std::cmp::Reverse;

use super::Answer;
use crate::analysis::causes::Analyst;
use crate::analysis::verdict::causes_if_slow;
use crate::analysis::{Cause, Verdict, usual, words};
use crate::{Capture, Frame, Span};

const MAX_CAUSES: usize = 5;

/// A slow frame, explained. A kept hitch has a capture of its own, so names are given as text.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SlowFrame {
    /// The frame.
    pub frame: Frame,
    /// Who held it.
    pub verdict: Verdict,
    /// The name of the verdict's track.
    pub track: Option<String>,
    /// What grew on its path, the cause first.
    pub causes: Vec<NamedCause>,
    /// All of that in a sentence.
    pub answer: Answer,
    /// Whether the history has moved on, and only [`Capture::hitches`] still has it.
    pub is_only_kept: bool,
}

/// A [`Cause`] with its names.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NamedCause {
    /// The figures.
    pub cause: Cause,
    /// The whole name of its tag, or a few words in brackets if it has none.
    pub name: String,
    /// The same without its modules.
    pub short_name: String,
    /// The name of its track.
    pub track: Option<String>,
    /// Whether it is a wait, and not work.
    pub is_wait: bool,
}

impl SlowFrame {
    pub(super) fn of(analyst: &mut Analyst<'_>, frame: &Frame) -> Option<Self> {
        let capture = analyst.capture();
        let causes = causes_if_slow(analyst, frame);
        let costs = analyst.costs(frame);
        let verdict = Verdict::of_frame(capture, &costs, &causes)?;
        let track_name = |id| Some(capture.track(id?)?.name().to_owned());
        let why = match causes.first() {
            Some(cause) => words::many_causes(capture, &causes)
                .unwrap_or_else(|| words::cause(capture, &costs, cause))
                .sentence(),
            None => verdict.reason.clone(),
        };
        let named = causes.iter().take(MAX_CAUSES).map(|&cause| {
            let unnamed = if cause.preempted {
                "(preempted)"
            } else {
                words::no_range(cause.kind)
            };
            let tag = cause.tag.map(|tag| capture.tag(tag));
            NamedCause {
                name: tag.map_or(unnamed, |tag| tag.name()).to_owned(),
                short_name: tag.map_or(unnamed, |tag| tag.short_name()).to_owned(),
                track: track_name(cause.track),
                is_wait: tag.is_some_and(|tag| tag.is_wait()),
                cause,
            }
        });
        Some(Self {
            frame: *frame,
            track: track_name(verdict.track),
            answer: Answer {
                text: format!("Frame {} took {}: {why}", frame.index, frame.duration()),
                is_problem: true,
                frame: frame.index,
                tag: causes.first().and_then(|cause| cause.tag),
                track: causes.first().and_then(|cause| cause.track),
            },
            causes: named.collect(),
            verdict,
            is_only_kept: false,
        })
    }
}

/// A hitch that is not explained yet, with its own capture if the history has moved past it.
pub(super) struct Found<'a> {
    frame: Frame,
    kept: Option<&'a Capture>,
}

/// The hitches among `frames`. Of those in a `spiral`, only the worst is one.
pub(super) fn find<'a>(
    capture: &Capture,
    frames: &[&Frame],
    spiral: Option<Span>,
) -> Vec<Found<'a>> {
    let hitches = frames
        .iter()
        .filter(|frame| usual::is_hitch(capture, frame));
    let (in_spiral, mut hitches): (Vec<&Frame>, Vec<&Frame>) =
        hitches.partition(|frame| is_in(spiral, frame));
    hitches.extend(in_spiral.into_iter().max_by_key(|frame| frame.duration()));
    let found = hitches.into_iter();
    found.map(|&frame| Found { frame, kept: None }).collect()
}

fn is_in(spiral: Option<Span>, frame: &Frame) -> bool {
    spiral.is_some_and(|span| span.encloses(frame.span))
}

/// Adds the hitches that the profiler kept, by whatever trigger the game set.
pub(super) fn add_kept<'a>(capture: &'a Capture, spiral: Option<Span>, found: &mut Vec<Found<'a>>) {
    /// A frame with fewer before it has lost its usual frames to eviction.
    const CONTEXT_FRAMES: usize = 9;
    for hitch in capture
        .hitches()
        .iter()
        .filter(|it| !is_in(spiral, &it.frame))
    {
        let index = hitch.frame.index;
        let has_context = capture.frame_position(index) >= CONTEXT_FRAMES || capture.evicted() == 0;
        let is_held = capture.frame(index).is_some() && has_context;
        found.retain(|other| other.frame.index != index);
        found.push(Found {
            frame: hitch.frame,
            kept: hitch.capture.as_deref().filter(|_| !is_held),
        });
    }
}

pub(super) fn explain_worst(
    analyst: &mut Analyst<'_>,
    mut found: Vec<Found<'_>>,
    count: usize,
) -> Vec<SlowFrame> {
    let worst_first = |frame: &Frame| (Reverse(frame.duration()), frame.index);
    found.sort_by_key(|found| worst_first(&found.frame));
    found.truncate(count);
    // In order of time, since neighbours share their usual frames.
    found.sort_by_key(|found| found.frame.index);
    let capture = analyst.capture();
    let mut hitches = Vec::new();
    for Found { frame, kept } in found {
        let is_held = capture.frame(frame.index).is_some();
        let slow = match kept {
            Some(kept) => SlowFrame::of(&mut Analyst::new(kept), &frame),
            None if is_held => SlowFrame::of(analyst, &frame),
            // It was too large to keep, so only its times are known.
            None => SlowFrame::of(&mut Analyst::new(&Capture::default()), &frame),
        };
        hitches.extend(slow.map(|slow| SlowFrame {
            is_only_kept: !is_held,
            ..slow
        }));
    }
    hitches.sort_by_key(|slow| worst_first(&slow.frame));
    hitches
}
