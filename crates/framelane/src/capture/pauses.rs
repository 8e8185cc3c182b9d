//! Telling a pause in the game from a long frame. docs/analysis.md gives the rules to users.
//!
//! Both are a long time between two frame marks, and only the ranges tell them apart:
//!
//! ```text
//! loading     |[ Load level                          ][U][R]|   marked work: a frame
//! stalled     |                                       [U][R]|   unmarked code: a frame too
//! hidden      |[ Wait for the display                ][U][R]|   a gap, then a short frame
//! minimised   |[Tick][Tick][Tick][Tick][Tick][Tick][Tick]...|   the loop goes on: a gap
//! ```

use super::gaps::between;
use super::{Capture, Frame, Gap, GapKind, Row, TagInfo, TagSet, Track, TrackKind, Wait};
use crate::time::union;
use crate::{Nanos, Span, ThreadState};

/// Nothing shorter is taken for a pause.
pub(crate) const SHORTEST_PAUSE: Nanos = Nanos::from_millis(1_000);
/// A loop of short ranges is a pause from this length if it looks like the game's own loop.
const LIKELY_LOOP: Nanos = Nanos::from_millis(10_000);
/// From this length it is one in any case.
const CERTAIN_LOOP: Nanos = Nanos::from_millis(60_000);
const LONGEST_TICK: Nanos = Nanos::from_millis(250);
/// No work runs this long between two frames: the machine was suspended in the middle of it.
const SUSPENDED: Nanos = Nanos::from_millis(30 * 60_000);
/// A range round this many frames, such as one round the main loop, is no frame's own work.
const FRAMES_AROUND: usize = 10;

/// Whether the threads kept all their ranges in a frame. If not, time with none may not be empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ranges {
    AllKept,
    SomeDropped,
}

impl Capture {
    /// Turns any pause in the frame at `position` into a gap. The longest part that is left stays as
    /// the frame, which is returned; with none left, the frame is removed.
    pub(crate) fn take_out_pauses(&mut self, position: usize, ranges: Ranges) -> Option<Frame> {
        let mut frame = *self.frames.get(position)?;
        if frame.duration() >= SHORTEST_PAUSE {
            for gap in self.find_pauses(position, frame.span, ranges) {
                self.add_gap(gap);
            }
        }
        // Switching off for a moment does not end a frame.
        let splits = |gap: &Gap| gap.kind != GapKind::Off || gap.span.duration() >= SHORTEST_PAUSE;
        let pauses = self.gaps_in(frame.span).filter(splits).map(|gap| gap.span);
        let Some(longest) = between(frame.span, pauses).max_by_key(|part| part.duration()) else {
            self.frames.remove(position);
            return None;
        };
        if longest != frame.span {
            frame.span = longest;
            self.measure_waits(&mut frame);
            *self.frames.get_mut(position)? = frame;
        }
        Some(frame)
    }

    /// Works out a frame's waits from the ranges of its thread.
    pub(super) fn measure_waits(&self, frame: &mut Frame) {
        let Some(track) = self.frame_track.and_then(|id| self.track(id)) else {
            return;
        };
        // Waits nest, and the inner one counts, so each kind gets what it adds to those before.
        let mut spans = Vec::new();
        let mut added = |wait: Option<Wait>| {
            let before = union(&mut spans);
            let tags = TagSet::select(self, |tag| tag.is_wait() && tag.waits_for() == wait);
            spans.extend(track.spans_of(&tags, frame.span));
            union(&mut spans) - before
        };
        frame.gpu_wait = added(Some(Wait::Gpu));
        frame.present_wait = added(Some(Wait::Present)) + added(Some(Wait::Limiter)) + added(None);
        frame.thread_wait = added(Some(Wait::Thread)) + added(Some(Wait::Lock));
    }

    fn find_pauses(&self, position: usize, span: Span, ranges: Ranges) -> Vec<Gap> {
        let earlier = self.frames.slice(position.saturating_sub(9)..position);
        let mut times: Vec<Nanos> = earlier.map(Frame::duration).collect();
        times.sort_unstable();
        let typical = times.get(times.len() / 2).copied();
        // Where every frame is this slow, none is a pause.
        let shortest = typical.map_or(SHORTEST_PAUSE, |typical| {
            SHORTEST_PAUSE.max(Nanos(typical.0.saturating_mul(5)))
        });
        let track = self.frame_track.and_then(|id| self.track(id));
        let outermost = track.and_then(|track| self.outermost_row(track, position, span));

        let mut unmarked = Vec::new();
        if ranges == Ranges::AllKept && (track.is_some() || typical.is_some()) {
            let work = outermost
                .iter()
                .flat_map(|row| row.slice(row.overlapping(span)));
            unmarked.extend(between(span, work.map(|range| range.span)));
        }
        let waits = |wanted: fn(&TagInfo) -> bool| {
            track.map_or(Vec::new(), |track| {
                track.spans_of(&TagSet::select(self, wanted), span)
            })
        };
        let mut empty = waits(may_be_idle);
        let empty_time = union(&mut [&unmarked[..], &empty[..]].concat());
        // Unmarked time is a stall, since the game can say when it is idle. But before the first
        // frame the game was starting, and nobody waits out half an hour.
        let is_start = self
            .frames
            .get(position)
            .is_some_and(|frame| frame.index == 0);
        unmarked.retain(|part| is_start || part.duration() >= SUSPENDED);
        empty.extend(unmarked);
        union(&mut empty);
        // A wait for another thread is no pause if a sampler saw one work.
        let mut for_threads = waits(|tag| tag.waits_for() == Some(Wait::Thread));
        let is_for_thread = union(&mut for_threads) >= shortest;
        empty.retain(|&part| {
            let was_working = |other: &Track| {
                (is_for_thread || Some(other.id()) == self.frame_track)
                    && other.was_working_in(part, span)
            };
            part.duration() >= shortest
                && !self.tracks.iter().any(was_working)
                && !self.has_work_elsewhere(part, span)
        });
        let mut gaps: Vec<Gap> = empty
            .into_iter()
            .map(|part| Gap::new(GapKind::Empty, part))
            .collect();

        if gaps.is_empty() && span.duration() >= SUSPENDED {
            gaps.push(Gap::new(GapKind::Empty, span));
        } else if let Some((row, typical)) = outermost.zip(typical)
            && gaps.is_empty()
            && span.duration() >= shortest
            && self.loop_went_on(row, span, typical, empty_time)
        {
            gaps.push(Gap::new(GapKind::NoFrames, span));
        }
        gaps
    }

    /// The first row below the ranges that lie round many frames.
    fn outermost_row<'a>(&self, track: &'a Track, position: usize, span: Span) -> Option<Row<'a>> {
        let long_before = position
            .checked_sub(FRAMES_AROUND)
            .and_then(|earlier| self.frames.get(earlier));
        let mut row = track.rows().next()?;
        while let Some(earlier) = long_before
            && row
                .enclosing(Span::new(earlier.span.end, span.end))
                .is_some()
        {
            row = row.children().next()?;
        }
        Some(row)
    }

    /// Whether the GPU, or one job that ended in `frame` on another thread, took most of `part`.
    fn has_work_elsewhere(&self, part: Span, frame: Span) -> bool {
        let is_most = |time: Nanos| time + time > part.duration();
        let waits = TagSet::select(self, |tag| tag.is_wait());
        let mut others = self.tracks.iter().filter(|track| {
            track.kind() == TrackKind::Thread && Some(track.id()) != self.frame_track
        });
        let has_long_job = |track: &Track| {
            let lanes = track.rows().filter(|row| row.depth() == 0);
            let mut jobs = lanes.flat_map(|lane| lane.slice(lane.overlapping(part)));
            jobs.any(|job| {
                let inside = job.span.clip(part);
                !job.open
                    && job.span.end <= frame.end
                    && is_most(inside.duration())
                    && is_most(inside.duration() - union(&mut track.spans_of(&waits, inside)))
            })
        };
        is_most(self.gpu_busy(part)) || others.any(has_long_job)
    }

    /// Whether `row` holds only short ranges in `span`, which look like turns of the game's loop.
    fn loop_went_on(&self, row: Row<'_>, span: Span, typical: Nanos, empty_time: Nanos) -> bool {
        let indices = row.overlapping(span);
        let ranges = || row.slice(indices.clone());
        let Some(longest) = ranges().map(|range| range.span.clip(span).duration()).max() else {
            return false;
        };
        if longest > LONGEST_TICK || indices.len() < 30 {
            return false;
        }
        // Mostly sleeping, and with nothing in it that would be a hitch by itself.
        if empty_time.0 / 4 > (span.duration() - empty_time).0 && longest <= typical + typical {
            return true;
        }
        // The first ranges are all there even if later ones were dropped.
        let first = ranges().take(30).map(|range| range.span).reduce(Span::hull);
        let is_paced = first.is_some_and(|first| first.duration().0 / 30 >= typical.0 / 2);
        let before = row.overlapping(Span::new(
            span.start - typical - typical,
            span.start - Nanos(1),
        ));
        let is_usual = |tag| {
            row.slice(before.clone())
                .take(1_000)
                .any(|range| range.tag == tag)
        };
        let has_usual_names = ranges().take(30).all(|range| is_usual(range.tag));
        span.duration() >= CERTAIN_LOOP
            || (span.duration() >= LIKELY_LOOP && (is_paced || has_usual_names))
    }
}

impl Track {
    /// Whether a sampler saw the thread awake for most of `part` of `frame`.
    fn was_working_in(&self, part: Span, frame: Span) -> bool {
        // Another thread's times are read only after the frame, but most of its samples are here.
        let awake = self
            .samples_in(part)
            .filter(|sample| sample.state != ThreadState::Blocked);
        let sampled: Nanos = awake.map(|sample| sample.weight).sum();
        let is_counted = self.times_in(frame).is_some_and(|times| {
            times.span.duration() >= part.duration()
                && times.blocked() + times.blocked() < part.duration()
        });
        is_counted || sampled + sampled > part.duration()
    }
}

/// A long wait for the GPU, jobs or a lock is a hitch. One for the display or a thread may be a pause.
fn may_be_idle(tag: &TagInfo) -> bool {
    tag.is_wait() && !matches!(tag.waits_for(), Some(Wait::Gpu | Wait::Jobs | Wait::Lock))
}
