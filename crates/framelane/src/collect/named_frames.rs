//! Frames of named kinds: each is a range on its kind's track, from one mark to the next.

use crate::capture::pauses::SHORTEST_PAUSE;
use crate::capture::pool::Pool;
use crate::capture::row::Store;
use crate::{Capture, FrameKind, GapKind, Loss, Nanos, Range, Span, TagId, TrackKind};

const MAX_KINDS: usize = 32;

#[derive(Default)]
pub(super) struct NamedFrames {
    /// Those of this collection. They come thread by thread.
    pub marks: Vec<(TagId, Nanos)>,
    /// The latest mark of each of the capture's kinds.
    latest: Vec<Nanos>,
    budgets: Vec<(Box<str>, Nanos)>,
}

impl NamedFrames {
    pub fn set_budget(&mut self, name: &str, budget: Nanos) {
        self.budgets.retain(|(known, _)| **known != *name);
        self.budgets.truncate(4 * MAX_KINDS);
        self.budgets.push((name.into(), budget));
    }

    pub fn commit(&mut self, capture: &mut Capture, pool: &mut Pool) {
        self.marks.sort_unstable_by_key(|&(_, time)| time);
        for (tag, time) in self.marks.drain(..) {
            let tag = capture.tag(tag).primary();
            match capture.frame_kinds.iter().position(|kind| kind.tag == tag) {
                Some(index) if self.latest[index] <= time => {
                    let start = std::mem::replace(&mut self.latest[index], time);
                    add_frame(
                        capture,
                        pool,
                        capture.frame_kinds[index],
                        Span::new(start, time),
                    );
                }
                None if self.latest.len() < MAX_KINDS => {
                    let name = capture.tag(tag).name().to_owned();
                    let track = capture.add_track(TrackKind::Async, &name, None);
                    capture.frame_kinds.push(FrameKind {
                        tag,
                        track,
                        budget: None,
                    });
                    self.latest.push(time);
                }
                _ => capture.losses.add(Loss::SampleDropped, 1),
            }
        }
        for kind in &mut capture.frame_kinds {
            let name = capture.tags.get(kind.tag).name();
            let known = self.budgets.iter().find(|(known, _)| **known == *name);
            kind.budget = known.map(|&(_, budget)| budget);
        }
    }
}

fn add_frame(capture: &mut Capture, pool: &mut Pool, kind: FrameKind, span: Span) {
    // Marks were missed while recording was off, and a pause is no frame of any kind.
    let was_off = capture.gaps_in(span).any(|gap| gap.kind == GapKind::Off);
    let was_paused = span.duration() - capture.recorded_time(span) >= SHORTEST_PAUSE;
    let Some(index) = capture
        .track_index(kind.track)
        .filter(|_| !was_off && !was_paused)
    else {
        return;
    };
    let track = &mut capture.tracks[index];
    if track.rows.is_empty() {
        track.add_lane(None);
    }
    let mut store = Store {
        pool,
        totals: capture.totals.kept(),
    };
    track.rows[0].add(Range::new(kind.tag, span), &mut store);
}
