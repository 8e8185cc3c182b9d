//! What one run spent on each thing, frame by frame.

use std::collections::{HashMap, VecDeque};

use crate::analysis::{Distribution, Extent, FrameMetric, Subject};
use crate::time::disjoint;
use crate::{Capture, Frame, Nanos, Placed, Span, TagId, TagSet, Track, TrackKind};

/// With fewer frames than this, nothing could stand out from the noise, and calls are judged instead.
const MIN_FRAMES: usize = 8;

type Map<K, V> = HashMap<K, V, ahash::RandomState>;

/// What each figure of a [`Judgement`](super::Judgement) is the cost of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Per {
    /// A frame: all the calls in it together.
    Frame,
    /// One call. That is for async ranges, and for captures without frames.
    Call,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    /// How many frames were added before its own.
    frame: u32,
    calls: u32,
    time: Nanos,
}

/// The costs of one subject. A frame in which a tag did not run has no entry.
#[derive(Clone, Debug)]
pub(super) struct Series {
    pub subject: Subject,
    pub per: Per,
    pub is_wait: bool,
    pub runs_on_frame_thread: bool,
    entries: VecDeque<Entry>,
}

impl Series {
    pub fn total(&self) -> Nanos {
        self.entries.iter().map(|entry| entry.time).sum()
    }

    pub fn calls(&self) -> u64 {
        self.entries
            .iter()
            .map(|entry| u64::from(entry.calls))
            .sum()
    }
}

/// What one run spent on each tag in each frame, with marked waits taken out. A [`Gate`](super::Gate)
/// compares these, so that only one capture need be in memory at a time.
#[derive(Clone, Debug, Default)]
pub struct Costs {
    pub(super) series: Vec<Series>,
    places: Map<Subject, usize>,
    /// The same, by the ids of the capture that is being read.
    places_by_tag: Map<(TagId, TrackKind), usize>,
    /// The numbers of the frames that are held.
    frames: std::ops::Range<u32>,
    /// The time that a run without frames covers.
    length: Nanos,
    waits: TagSet,
}

impl Costs {
    /// The costs of the complete frames in `extent`. With fewer than eight, those of its calls.
    pub fn of(capture: &Capture, extent: Extent) -> Self {
        let span = match extent {
            Extent::All => capture.span(),
            Extent::Span(span) => span.clip(capture.span()),
            Extent::Frame(index) => capture
                .frame(index)
                .map_or(Span::default(), |frame| frame.span),
        };
        let frames = capture
            .frames()
            .iter()
            .filter(|frame| span.encloses(frame.span) && !frame.gpu_pending);
        let mut costs = Self::default();
        if frames.clone().nth(MIN_FRAMES - 1).is_some() {
            for frame in frames {
                costs.add_frame(capture, frame);
            }
            return costs;
        }
        costs.length = capture.recorded_time(span);
        costs.learn_waits(capture);
        for track in capture.tracks() {
            costs.add_ranges(
                capture,
                track,
                Span::new(span.start - Nanos(1), span.end),
                Per::Call,
            );
        }
        costs
    }

    /// Adds a frame. All must be of one capture, or of later states of it. Returns the ranges read.
    pub fn add_frame(&mut self, capture: &Capture, frame: &Frame) -> usize {
        self.learn_waits(capture);
        for &metric in FrameMetric::ALL {
            if let Some(time) = metric.of(frame) {
                let place = self.place(Subject::Frames(metric), Per::Frame);
                self.add(place, time);
            }
        }
        let mut read = 0;
        for track in capture.tracks() {
            read += match track.kind() {
                TrackKind::Queue => self.add_gpu_work(capture, track, frame),
                TrackKind::Async => self.add_ranges(capture, track, frame.span, Per::Call),
                TrackKind::Thread => self.add_ranges(capture, track, frame.span, Per::Frame),
            };
        }
        self.frames.end = self.frames.end.saturating_add(1);
        read
    }

    /// Forgets all but the latest `frames`.
    pub fn keep_latest(&mut self, frames: u32) {
        self.frames.start = self
            .frames
            .start
            .max(self.frames.end.saturating_sub(frames));
        for series in &mut self.series {
            while series
                .entries
                .pop_front_if(|entry| entry.frame < self.frames.start)
                .is_some()
            {}
        }
    }

    /// The number of frames that it holds.
    pub fn frames(&self) -> usize {
        self.frames.len()
    }

    /// The costs of `subject`, in the frames or calls in which it ran.
    pub fn distribution(&self, subject: &Subject) -> Distribution {
        let entries = self
            .get(subject)
            .into_iter()
            .flat_map(|series| &series.entries);
        entries.map(|entry| entry.time).collect()
    }

    pub(super) fn get(&self, subject: &Subject) -> Option<&Series> {
        let series = &self.series[*self.places.get(subject)?];
        (!series.entries.is_empty()).then_some(series)
    }

    /// The time that it covers.
    pub(super) fn length(&self) -> Nanos {
        self.get(&Subject::Frames(FrameMetric::FrameTime))
            .map_or(self.length, Series::total)
    }

    /// The costs of `subject` in order. A frame in which a tag did not run has a cost of zero.
    pub(super) fn values(&self, subject: &Subject, per: Per) -> Vec<Nanos> {
        let series = self.get(subject).filter(|series| series.per == per);
        let entries = series.into_iter().flat_map(|series| &series.entries);
        if per == Per::Call || matches!(subject, Subject::Frames(_)) {
            return entries.map(|entry| entry.time).collect();
        }
        let mut values = vec![Nanos::ZERO; self.frames()];
        for entry in entries {
            if let Some(value) = values.get_mut((entry.frame - self.frames.start) as usize) {
                *value = entry.time;
            }
        }
        values
    }

    /// The mean work of all threads together, in a frame.
    pub(super) fn all_thread_work(&self) -> Nanos {
        let cpu = self
            .get(&Subject::Frames(FrameMetric::CpuTime))
            .map_or(Nanos::ZERO, Series::total);
        let others = self
            .get(&Subject::OtherThreads)
            .map_or(Nanos::ZERO, Series::total);
        Nanos((cpu + others).0 / self.frames().max(1) as i64)
    }

    fn learn_waits(&mut self, capture: &Capture) {
        let waits = capture.tags().iter().filter(|tag| tag.is_wait()).count();
        if self.waits.is_stale(capture) || self.waits.len() != waits {
            self.waits = TagSet::select(capture, |tag| tag.is_wait());
        }
    }

    /// Adds the closed ranges that end in `span`, its start left out.
    fn add_ranges(&mut self, capture: &Capture, track: &Track, span: Span, per: Per) -> usize {
        let top_level = track.rows().filter(|row| row.depth() == 0);
        let firsts = top_level.filter_map(|row| row.get(row.overlapping(span).start));
        let reach = firsts
            .filter(|first| first.span.end <= span.end)
            .fold(span, |reach, first| reach.hull(first.span));
        let mut waits = track.spans_of(&self.waits, reach);
        let waits: Vec<Span> = disjoint(&mut waits).collect();
        let is_frame_thread = capture.frame_track() == Some(track.id());

        let mut first_depths = Map::<TagId, usize>::default();
        let mut read = 0;
        for row in track.rows() {
            let indices = row.overlapping(span);
            read += indices.len();
            for (index, range) in (indices.start..).zip(row.slice(indices)) {
                if range.open || range.span.end <= span.start || range.span.end > span.end {
                    continue;
                }
                let tag = capture.tag(range.tag);
                let may_recurse =
                    *first_depths.entry(tag.primary()).or_insert(row.depth()) < row.depth();
                let is_counted_above = per == Per::Frame
                    && may_recurse
                    && is_recursive(capture, Placed { row, index, range });
                if is_counted_above || (per == Per::Call && capture.is_in_gap(range.span)) {
                    continue;
                }
                let time = range.span.duration()
                    - if tag.is_wait() {
                        Nanos::ZERO
                    } else {
                        overlap(&waits, range.span)
                    };
                let place = self.place_of_tag(capture, tag.primary(), track.kind(), per);
                self.series[place].is_wait |= tag.is_wait();
                self.series[place].runs_on_frame_thread |= is_frame_thread;
                self.add(place, time);
                if per == Per::Frame && row.depth() == 0 && !is_frame_thread && !tag.is_wait() {
                    let place = self.place(Subject::OtherThreads, per);
                    self.add(place, time);
                }
            }
        }
        read
    }

    fn add_gpu_work(&mut self, capture: &Capture, track: &Track, frame: &Frame) -> usize {
        let Some(queue) = track.queue() else { return 0 };
        let mut read = 0;
        for marker in queue.markers_of(frame) {
            // The gaps in a group are the GPU waiting.
            let time = if marker.group {
                queue.states(marker.span).busy
            } else {
                marker.span.duration()
            };
            let place = self.place_of_tag(
                capture,
                capture.tag(marker.tag).primary(),
                TrackKind::Queue,
                Per::Frame,
            );
            self.add(place, time);
            read += 1;
        }
        read
    }

    fn place_of_tag(&mut self, capture: &Capture, tag: TagId, kind: TrackKind, per: Per) -> usize {
        if let Some(&place) = self.places_by_tag.get(&(tag, kind)) {
            return place;
        }
        let place = self.place(Subject::Tag(capture.tag(tag).name().into(), kind), per);
        self.places_by_tag.insert((tag, kind), place);
        place
    }

    fn place(&mut self, subject: Subject, per: Per) -> usize {
        *self.places.entry(subject).or_insert_with_key(|subject| {
            self.series.push(Series {
                subject: subject.clone(),
                per,
                is_wait: false,
                runs_on_frame_thread: false,
                entries: VecDeque::new(),
            });
            self.series.len() - 1
        })
    }

    fn add(&mut self, place: usize, time: Nanos) {
        let frame = self.frames.end;
        let series = &mut self.series[place];
        match series.entries.back_mut() {
            Some(entry) if series.per == Per::Frame && entry.frame == frame => {
                entry.calls = entry.calls.saturating_add(1);
                entry.time += time;
            }
            _ => series.entries.push_back(Entry {
                frame,
                calls: 1,
                time,
            }),
        }
    }
}

fn is_recursive(capture: &Capture, placed: Placed<'_>) -> bool {
    let name = |placed: &Placed<'_>| capture.tag(placed.range.tag).primary();
    std::iter::successors(placed.parent(), |outer| outer.parent())
        .any(|outer| name(&outer) == name(&placed))
}

/// The time in `span` that `sorted`, which do not overlap, take.
fn overlap(sorted: &[Span], span: Span) -> Nanos {
    let later = &sorted[sorted.partition_point(|part| part.end <= span.start)..];
    let inside = later.iter().take_while(|part| part.start < span.end);
    inside.map(|part| part.clip(span).duration()).sum()
}
