//! Dividing time among names: each moment goes to the innermost range that runs then.

use super::segments::{self, State, spine};
use super::{Step, StepKind};
use crate::{Capture, Nanos, Span, TagId, Track, TrackId, TrackKind};

/// What time is gathered under. Recording a pass and running it share a tag, and are kept apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(in crate::analysis) struct Name {
    /// The first tag of the name, or `None` for time in no range.
    pub tag: Option<TagId>,
    pub on_gpu: bool,
}

impl Name {
    pub fn kind(self) -> TrackKind {
        if self.on_gpu {
            TrackKind::Queue
        } else {
            TrackKind::Thread
        }
    }
}

/// A name's time on one track.
#[derive(Clone, Copy, Debug)]
pub(in crate::analysis) struct Share {
    pub name: Name,
    pub track: TrackId,
    pub kind: StepKind,
    pub time: Nanos,
    /// The ranges that began in that time.
    pub calls: u32,
}

impl Share {
    /// A whole step, under the name that it has.
    pub fn of(capture: &Capture, step: &Step) -> Option<Self> {
        let name = Name {
            tag: step.tag.map(|tag| capture.tag(tag).primary()),
            on_gpu: capture.track(step.track)?.kind() == TrackKind::Queue,
        };
        Some(Self {
            name,
            track: step.track,
            kind: step.kind,
            time: step.span.duration(),
            calls: u32::from(step.kind == StepKind::Work),
        })
    }
}

/// Sums by tag. It is kept between frames, so that a sum costs no hashing and no clearing.
#[derive(Debug, Default)]
pub(in crate::analysis) struct Sums {
    by_tag: Vec<(i64, u32, bool)>,
    used: Vec<TagId>,
}

impl Sums {
    /// The shares of the names on a path. One name may have several.
    pub fn on_path(&mut self, capture: &Capture, steps: &[Step]) -> Vec<Share> {
        let mut shares = Vec::new();
        for step in steps {
            let track = capture.track(step.track);
            match track.filter(|track| track.kind() == TrackKind::Thread) {
                Some(thread) if step.kind == StepKind::Work => {
                    self.add_thread(capture, thread, step.span, &mut shares);
                }
                _ => shares.extend(Share::of(capture, step)),
            }
        }
        shares
    }

    /// The shares of all names in `span`, on or off the path. Time in no range counts only on `main`.
    pub fn everywhere(
        &mut self,
        capture: &Capture,
        main: Option<TrackId>,
        span: Span,
    ) -> Vec<Share> {
        let mut shares = self.on_queues(capture, span);
        for track in capture.tracks() {
            if track.kind() == TrackKind::Thread {
                self.add_thread(capture, track, span, &mut shares);
            }
        }
        shares.retain(|share| share.name.tag.is_some() || Some(share.track) == main);
        shares
    }

    /// The shares of the passes that ran in `span`.
    pub fn on_queues(&mut self, capture: &Capture, span: Span) -> Vec<Share> {
        let mut shares = Vec::new();
        for (track, _) in capture.queues() {
            self.add_queue(capture, track, span, &mut shares);
        }
        shares
    }

    /// Each range adds its time to its own tag, and takes it from its parent's.
    pub fn add_thread(
        &mut self,
        capture: &Capture,
        track: &Track,
        span: Span,
        out: &mut Vec<Share>,
    ) {
        self.by_tag.resize(capture.tags().len(), (0, 0, false));
        let mut unmarked = span.duration();
        let mut above = None;
        for row in spine(track) {
            let indices = row.overlapping(span);
            if indices.is_empty() {
                break;
            }
            let ranges = row.slice(indices);
            let mut parents = above.replace(ranges.clone());
            let mut parent = parents.as_mut().and_then(Iterator::next);
            for range in ranges {
                let time = range.span.clip(span).duration();
                let begins = span.start <= range.span.start && range.span.start < span.end;
                self.add(range.tag, time.0, u32::from(begins));
                while parent.is_some_and(|parent| parent.span.end < range.span.end) {
                    parent = parents.as_mut().and_then(Iterator::next);
                }
                match parent {
                    Some(parent) => self.add(parent.tag, -time.0, 0),
                    None => unmarked = unmarked - time,
                }
            }
        }
        self.drain(capture, track, out);
        if unmarked > Nanos::ZERO {
            out.push(work(track, None, unmarked, 0));
        }
    }

    fn add_queue(&mut self, capture: &Capture, track: &Track, span: Span, out: &mut Vec<Share>) {
        self.by_tag.resize(capture.tags().len(), (0, 0, false));
        let (passes, segments) = segments::of_queue(track, span);
        for segment in segments {
            if let State::Pass(index) = segment.state {
                let begins = passes[index].span.start == segment.span.start;
                self.add(passes[index].tag, segment.span.duration().0, begins.into());
            }
        }
        self.drain(capture, track, out);
    }

    #[inline]
    fn add(&mut self, tag: TagId, time: i64, calls: u32) {
        if let Some((sum, count, is_used)) = self.by_tag.get_mut(tag.index()) {
            // A parent's sum is below zero for a while, and a file may have any times.
            *sum = sum.wrapping_add(time);
            *count = count.saturating_add(calls);
            if !*is_used {
                *is_used = true;
                self.used.push(tag);
            }
        }
    }

    fn drain(&mut self, capture: &Capture, track: &Track, out: &mut Vec<Share>) {
        for tag in self.used.drain(..) {
            let (time, calls, _) = std::mem::take(&mut self.by_tag[tag.index()]);
            if time > 0 || calls > 0 {
                let tag = capture.tag(tag).primary();
                out.push(work(track, Some(tag), Nanos(time.max(0)), calls));
            }
        }
    }
}

fn work(track: &Track, tag: Option<TagId>, time: Nanos, calls: u32) -> Share {
    let on_gpu = track.kind() == TrackKind::Queue;
    Share {
        name: Name { tag, on_gpu },
        track: track.id(),
        kind: StepKind::Work,
        time,
        calls,
    }
}
