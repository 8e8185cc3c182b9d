//! What one run spent on each thing, frame by frame.

use std::collections::{HashMap, VecDeque};

use super::series::Series;
use super::waiting::Waiting;
use crate::analysis::path::PathFinder;
use crate::analysis::{Distribution, Extent, FrameMetric, Subject};
use crate::{Capture, Frame, Losses, Nanos, Placed, Span, TagId, TagSet, Track, TrackKind};

/// With fewer frames than this, nothing could stand out from the noise, and calls are judged instead.
const MIN_FRAMES: usize = 8;
/// Until one is found, a limiter is looked for once in this many frames.
const FRAMES_PER_LIMITER_TEST: u32 = 256;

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

/// What is known of a frame besides its subjects' costs.
#[derive(Clone, Copy, Debug)]
pub(super) struct HeldFrame {
    pub frame: Frame,
    /// The ranges of the thread that had the most.
    pub most_ranges: usize,
    /// How long its thread waited for other threads or their jobs.
    pub waited_for_threads: Nanos,
    /// What its thread did inside waits that its CPU time leaves out.
    work_in_waits: Nanos,
}

/// What one run spent on each tag in each frame, with marked waits taken out. A [`Gate`](super::Gate)
/// compares these, so that only one capture need be in memory at a time.
#[derive(Clone, Debug)]
pub struct Costs {
    pub(super) series: Vec<Series>,
    /// The time that each frame would have taken with no display to wait for. It is the longer of
    /// the GPU time and the frame time less the present, and shows a gain that vsync hides.
    pub(super) load: Series,
    pub(super) held: VecDeque<HeldFrame>,
    /// Of the whole recording, which does not say when they occurred.
    pub(super) losses: Losses,
    /// The frames of the whole recording, those that are not held here included.
    pub(super) frames_recorded: u64,
    /// The range that holds the frame rate down although it is not marked as a wait.
    pub(super) limiter: Option<Subject>,
    places: Map<Subject, usize>,
    /// The same, by the ids of the capture that is being read.
    places_by_tag: Map<(TagId, TrackKind), usize>,
    /// The number of the first frame that is held.
    pub(super) first_frame: u32,
    /// The time that a run without frames covers.
    length: Nanos,
    waits: TagSet,
}

impl Default for Costs {
    fn default() -> Self {
        Self {
            series: Vec::new(),
            load: Series::new(Subject::Frames(FrameMetric::FrameTime), Per::Frame),
            held: VecDeque::new(),
            losses: Losses::default(),
            frames_recorded: 0,
            limiter: None,
            places: Map::default(),
            places_by_tag: Map::default(),
            first_frame: 0,
            length: Nanos::ZERO,
            waits: TagSet::default(),
        }
    }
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
        costs.learn(capture);
        if frames.clone().nth(MIN_FRAMES - 1).is_some() {
            for frame in frames {
                costs.read_frame(capture, frame);
            }
            return costs;
        }
        costs.length = capture.recorded_time(span);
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
        self.learn(capture);
        self.read_frame(capture, frame)
    }

    fn read_frame(&mut self, capture: &Capture, frame: &Frame) -> usize {
        if self.limiter.is_none() && self.next_frame().is_multiple_of(FRAMES_PER_LIMITER_TEST) {
            let tag = PathFinder::new(capture).pacing(frame).limiter.flatten();
            self.limiter =
                tag.map(|tag| Subject::Tag(capture.tag(tag).name().into(), TrackKind::Thread));
        }
        for &metric in FrameMetric::ALL {
            if let Some(time) = metric.of(frame) {
                let place = self.place(Subject::Frames(metric), Per::Frame);
                self.add(place, time);
            }
        }
        let until_present = frame.duration() - frame.present_wait;
        let load = until_present.max(frame.gpu_time.unwrap_or_default());
        self.load.add(self.next_frame(), load);

        let mut held = HeldFrame {
            frame: *frame,
            most_ranges: 0,
            waited_for_threads: Nanos::ZERO,
            work_in_waits: Nanos::ZERO,
        };
        let mut read = 0;
        for track in capture.tracks() {
            let per = match track.kind() {
                TrackKind::Queue => {
                    read += self.add_gpu_work(capture, track, frame);
                    continue;
                }
                TrackKind::Async => Per::Call,
                TrackKind::Thread => Per::Frame,
            };
            let (ranges, waiting) = self.add_ranges(capture, track, frame.span, per);
            read += ranges;
            held.most_ranges = held.most_ranges.max(ranges);
            if capture.frame_track() == Some(track.id()) {
                held.waited_for_threads = waiting.for_threads(frame.span);
                held.work_in_waits = waiting.work_outside_cpu_time(frame.span);
            }
        }
        self.held.push_back(held);
        read
    }

    /// Forgets all but the latest `frames`.
    pub fn keep_latest(&mut self, frames: u32) {
        let stale = self.held.len().saturating_sub(frames as usize);
        self.held.drain(..stale);
        self.first_frame = self.first_frame.saturating_add(stale as u32);
        for series in self.series.iter_mut().chain([&mut self.load]) {
            series.forget_before(self.first_frame);
        }
    }

    /// The number of frames that it holds.
    pub fn frames(&self) -> usize {
        self.held.len()
    }

    fn next_frame(&self) -> u32 {
        self.first_frame.saturating_add(self.held.len() as u32)
    }

    /// The costs of `subject`, in the frames or calls in which it ran.
    pub fn distribution(&self, subject: &Subject) -> Distribution {
        let series = self.get(subject);
        series.into_iter().flat_map(Series::times).collect()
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

    /// The mean work of all threads together, in a frame.
    pub(super) fn all_thread_work(&self) -> Nanos {
        let cpu = self
            .get(&Subject::Frames(FrameMetric::CpuTime))
            .map_or(Nanos::ZERO, Series::total);
        let others = self
            .get(&Subject::OtherThreads)
            .map_or(Nanos::ZERO, Series::total);
        let in_waits = self.held.iter().map(|held| held.work_in_waits).sum();
        Nanos((cpu + others + in_waits).0 / self.frames().max(1) as i64)
    }

    /// Takes in what is known of the whole capture. This reads every tag.
    fn learn(&mut self, capture: &Capture) {
        self.losses = capture.losses().clone();
        let last = capture.frames().last();
        self.frames_recorded = last.map_or(0, |frame| frame.index.saturating_add(1));
        let waits = capture.tags().iter().filter(|tag| tag.is_wait()).count();
        if self.waits.is_stale(capture) || self.waits.len() != waits {
            self.waits = TagSet::select(capture, |tag| tag.is_wait());
        }
    }

    /// Adds the closed ranges that end in `span`, its start left out. Returns how many it read, and
    /// the track's waits.
    fn add_ranges(
        &mut self,
        capture: &Capture,
        track: &Track,
        span: Span,
        per: Per,
    ) -> (usize, Waiting) {
        // A range that ends here may have waited in earlier frames.
        let rows = track.rows();
        let firsts = rows.filter_map(|row| row.get(row.overlapping(span).start));
        let reach = firsts
            .filter(|first| !first.open && first.span.end <= span.end)
            .fold(span, |reach, first| reach.hull(first.span));
        let waiting = Waiting::of(capture, track, &self.waits, reach);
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
                let work = waiting.work(range.span, row.depth());
                let time = match tag.is_wait() {
                    true => range.span.duration(),
                    false => work.time,
                };
                let place = self.place_of_tag(capture, tag.primary(), track.kind(), per);
                let series = &mut self.series[place];
                series.is_wait |= tag.is_wait();
                series.runs_on_frame_thread |= is_frame_thread;
                series.depth = series.depth.min(row.depth());
                series.blocking_lead += if work.blocks {
                    time
                } else {
                    Nanos::ZERO - time
                };
                self.add(place, time);

                let is_job = per == Per::Frame && row.depth() == 0 && !is_frame_thread;
                if is_job && (!tag.is_wait() || work.time > Nanos::ZERO) {
                    let place = self.place(Subject::OtherThreads, per);
                    self.add(place, work.time);
                }
            }
        }
        (read, waiting)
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
            self.series.push(Series::new(subject.clone(), per));
            self.series.len() - 1
        })
    }

    fn add(&mut self, place: usize, time: Nanos) {
        let frame = self.next_frame();
        self.series[place].add(frame, time);
    }
}

fn is_recursive(capture: &Capture, placed: Placed<'_>) -> bool {
    let name = |placed: &Placed<'_>| capture.tag(placed.range.tag).primary();
    std::iter::successors(placed.parent(), |outer| outer.parent())
        .any(|outer| name(&outer) == name(&placed))
}
