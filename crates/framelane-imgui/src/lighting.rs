//! What to look at while a frame's critical path is lit: its tracks, and the range to blame.

use std::collections::HashMap;

use framelane::analysis::{Answer, CriticalPath, StepKind};
use framelane::{Capture, Nanos, Placed, Span, TagId, TagSet, TrackId};

use crate::search::Spot;

/// A track with less than this share of the frame on the path is folded.
const UNFOLDED_SHARE: f64 = 0.03;
/// The most ranges of a name that are compared for the longest.
const MAX_CANDIDATES: usize = 5_000;

/// The wish to light the selected frame's path.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Lighting {
    /// What to blame, unless that is what the frame's own answer blames.
    pub blame: Option<Blame>,
    /// Whether the timeline has folded its tracks for it, and scrolled.
    pub is_arranged: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Blame {
    pub tag: Option<TagId>,
    pub track: Option<TrackId>,
}

impl Blame {
    pub fn of(answer: &Answer) -> Self {
        Self {
            tag: answer.tag,
            track: answer.track,
        }
    }
}

/// A lit path, as the timeline needs it.
#[derive(Debug, Default)]
pub struct Focus {
    /// The tracks that the path touches, with whether they hold enough of it to stay unfolded.
    pub tracks: HashMap<TrackId, bool>,
    pub culprit: Option<Spot>,
    pub culprit_track: Option<TrackId>,
}

impl Focus {
    pub fn new(capture: &Capture, path: &CriticalPath, blame: Blame) -> Self {
        let mut times = HashMap::<TrackId, Nanos>::new();
        for step in &path.steps {
            *times.entry(step.track).or_default() += step.span.duration();
        }
        let culprit = culprit(capture, path, blame);
        let culprit_track = culprit.map(|it| it.row.track().id()).or(blame.track);
        let least = times.values().copied().sum::<Nanos>().0 as f64 * UNFOLDED_SHARE;
        let mut tracks: HashMap<TrackId, bool> = times
            .into_iter()
            .map(|(track, time)| (track, time.0 as f64 >= least))
            .collect();
        tracks.extend(culprit_track.map(|track| (track, true)));
        Self {
            tracks,
            culprit: culprit.map(Spot::of),
            culprit_track,
        }
    }
}

/// The range of the blamed name that has most time on the path, or else most in the frame.
fn culprit<'a>(capture: &'a Capture, path: &CriticalPath, blame: Blame) -> Option<Placed<'a>> {
    let tags = TagSet::named_like(capture, blame.tag?);
    let is_blamed = |track: TrackId| blame.track.is_none_or(|blamed| blamed == track);
    let steps = path.steps.iter();
    let on_path = steps
        .filter(|step| step.kind != StepKind::Handover && is_blamed(step.track))
        .map(|step| (step.track, step.span));
    let frame = capture.frame(path.frame)?.span;
    let anywhere = capture.tracks().iter().map(|track| (track.id(), frame));
    longest(capture, &tags, on_path).or_else(|| longest(capture, &tags, anywhere))
}

fn longest<'a>(
    capture: &'a Capture,
    tags: &TagSet,
    places: impl Iterator<Item = (TrackId, Span)>,
) -> Option<Placed<'a>> {
    let mut best: Option<(Nanos, Placed<'a>)> = None;
    let mut candidates = 0;
    for (track, span) in places {
        for row in capture.track(track).into_iter().flat_map(|it| it.rows()) {
            let mut indices = row.overlapping(span);
            while candidates < MAX_CANDIDATES
                && let Some(placed) = row
                    .find(indices.clone(), tags)
                    .and_then(|it| row.placed(it))
            {
                candidates += 1;
                indices.start = placed.index + 1;
                let time = placed.range.span.clip(span).duration();
                if time > best.map_or(Nanos::ZERO, |(longest, _)| longest) {
                    best = Some((time, placed));
                }
            }
        }
    }
    best.map(|(_, placed)| placed)
}
