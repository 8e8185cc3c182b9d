//! The one read model. The overlay, the reports and the files all read a [`Capture`].

mod activity;
mod builder;
mod flows;
mod gaps;
mod ids;
mod intervals;
mod items;
pub(crate) mod lanes;
pub(crate) mod packed;
pub(crate) mod page;
pub(crate) mod pauses;
pub(crate) mod pool;
mod queue;
mod reframe;
mod retain;
pub(crate) mod row;
mod row_texts;
mod sealed;
mod search;
mod series;
mod shelf;
mod shelves;
mod spares;
mod stacks;
mod summary;
mod tags;
mod texts;
mod totals;
mod track;
mod track_activity;

use std::sync::Arc;

pub use activity::{Allocations, ThreadTimes};
pub use builder::{BuildError, CaptureBuilder, RangeKey};
pub use flows::{Flow, FlowKind};
pub use gaps::{Gap, GapKind};
pub use ids::{TagId, TextId, TrackId};
pub use items::{Counter, Frame, FrameKind, Mark, Range, Sample};
pub use queue::{FenceWait, Marker, QueueHistory, QueueState, StateTimes, Submission};
pub use series::Series;
pub use stacks::{Function, FunctionKind, Stack, StackSample, ThreadState};
pub use tags::{TagInfo, TagSet, Total, Wait};
pub use texts::{Level, Message};
pub(crate) use track::{Coverage, covered_by_any};
pub use track::{Placed, Row, Track, TrackKind};

use crate::{Hitch, Losses, Nanos, Span};

/// Everything recorded over a stretch of time.
///
/// Get one from [`Profiler::capture`](crate::Profiler::capture), from a file, or from a
/// [`CaptureBuilder`]. A clone shares the pages of history instead of copying them.
#[derive(Clone, Debug, Default)]
pub struct Capture {
    pub(crate) span: Span,
    pub(crate) tags: Arc<tags::TagTable>,
    pub(crate) totals: totals::Totals,
    /// By id.
    pub(crate) tracks: Vec<Track>,
    next_track: u32,
    pub(crate) frames: Series<Frame>,
    pub(crate) frame_track: Option<TrackId>,
    /// The index that the running frame will have.
    pub(crate) next_frame: u64,
    pub(crate) budget: Option<Nanos>,
    pub(crate) refresh: Option<Nanos>,
    pub(crate) frame_kinds: Vec<FrameKind>,
    gaps: Series<Gap>,
    pub(crate) texts: texts::Texts,
    pub(crate) messages: Series<Message>,
    /// By start.
    flows: Series<Flow>,
    left_open: Vec<(TagId, u64)>,
    pub(crate) counters: Vec<Counter>,
    pub(crate) marks: Series<Mark>,
    pub(crate) allocations: Series<Allocations>,
    /// When any queue was busy.
    gpu_busy: intervals::Intervals,
    pub(crate) losses: Losses,
    pub(crate) evicted: u64,
    pub(crate) hitches: Option<Arc<[Hitch]>>,
}

impl Capture {
    /// The time it covers completely. A range that reaches into it may have begun earlier.
    pub fn span(&self) -> Span {
        self.span
    }

    /// The number of closed ranges held on threads and queues.
    pub fn range_count(&self) -> usize {
        self.tracks
            .iter()
            .filter(|track| track.kind != TrackKind::Async)
            .map(Track::range_count)
            .sum()
    }

    /// Its tracks, in the order they appeared.
    pub fn tracks(&self) -> &[Track] {
        &self.tracks
    }

    /// The track with this id, if it is still held.
    pub fn track(&self, id: TrackId) -> Option<&Track> {
        self.track_index(id).map(|index| &self.tracks[index])
    }

    /// Its GPU queues.
    pub fn queues(&self) -> impl Iterator<Item = (&Track, &QueueHistory)> + Clone {
        self.tracks
            .iter()
            .filter_map(|track| Some((track, track.queue()?)))
    }

    /// Every tag it knows, by [`TagId::index`]. Some may have no ranges.
    pub fn tags(&self) -> &[TagInfo] {
        &self.tags.infos
    }

    /// The name, location and colour of a tag.
    #[inline]
    pub fn tag(&self, id: TagId) -> &TagInfo {
        self.tags.get(id)
    }

    /// The first tag with exactly this name.
    pub fn find_tag(&self, name: &str) -> Option<TagId> {
        self.tags.find(name)
    }

    /// The closed ranges held of these tags, on tracks of every kind. No range is read, except at the
    /// first call on a live capture or an [excerpt](Capture::excerpt), and after a long time with none.
    pub fn total(&self, tags: &TagSet) -> Total {
        let by_tag = self.totals.get_or_count(|| self.count_totals());
        let totals = tags
            .members
            .iter()
            .filter_map(|tag| by_tag.get(tag.index()));
        totals.fold(Total::default(), |sum, total| Total {
            count: sum.count + total.count,
            duration: sum.duration + total.duration,
        })
    }

    fn count_totals(&self) -> Vec<Total> {
        let mut totals = vec![Total::default(); self.tags().len()];
        for row in self.tracks.iter().flat_map(|track| &track.rows) {
            row.add_to(&mut totals);
        }
        totals
    }

    /// Its frames. A trace from another tool may have none.
    pub fn frames(&self) -> &Series<Frame> {
        &self.frames
    }

    /// The frame with this [`Frame::index`], if it is still held.
    pub fn frame(&self, index: u64) -> Option<&Frame> {
        self.frames
            .get(self.frame_position(index))
            .filter(|frame| frame.index == index)
    }

    /// The frame that was running at `time`.
    pub fn frame_at(&self, time: Nanos) -> Option<&Frame> {
        let position = self.frames.partition_point(|frame| frame.span.end <= time);
        self.frames
            .get(position)
            .filter(|frame| frame.span.start <= time)
    }

    /// The latest frame whose GPU times are all in.
    pub fn latest_complete_frame(&self) -> Option<&Frame> {
        self.frames.iter().rfind(|frame| !frame.gpu_pending)
    }

    /// The latest frame that is complete together with all before it. A reader that goes through
    /// the frames once should stop here, or it would pass the slow ones before their times are in.
    pub fn latest_settled_frame(&self) -> Option<&Frame> {
        let recent = self
            .frames
            .len()
            .saturating_sub(2 * GPU_PATIENCE as usize + 4);
        let settled = self
            .frames
            .slice(recent..self.frames.len())
            .take_while(|frame| !frame.gpu_pending)
            .count();
        self.frames.get((recent + settled).checked_sub(1)?)
    }

    /// The thread that ends frames.
    pub fn frame_track(&self) -> Option<TrackId> {
        self.frame_track
    }

    /// How long a frame may take, if the game [said](crate::Profiler::set_frame_budget).
    pub fn frame_budget(&self) -> Option<Nanos> {
        self.budget
    }

    /// The time between two refreshes of the display, if the game
    /// [said](crate::Profiler::set_refresh_rate).
    pub fn refresh_period(&self) -> Option<Nanos> {
        self.refresh
    }

    /// Its named kinds of frame.
    pub fn frame_kinds(&self) -> &[FrameKind] {
        &self.frame_kinds
    }

    /// Its arrows, by when they leave.
    pub fn flows(&self) -> &Series<Flow> {
        &self.flows
    }

    /// The first 32 tags whose ranges were closed without their own end, and how often.
    pub fn left_open(&self) -> &[(TagId, u64)] {
        &self.left_open
    }

    pub(crate) fn note_left_open(&mut self, tag: TagId, count: u64) {
        if let Some((_, sum)) = self.left_open.iter_mut().find(|(known, _)| *known == tag) {
            *sum = sum.saturating_add(count);
        } else if self.left_open.len() < 32 {
            self.left_open.push((tag, count));
        }
    }

    /// Its counters.
    pub fn counters(&self) -> &[Counter] {
        &self.counters
    }

    /// Its instant marks.
    pub fn marks(&self) -> &Series<Mark> {
        &self.marks
    }

    /// The time inside `span` in which at least one GPU queue was busy, in O(log n).
    pub fn gpu_busy(&self, span: Span) -> Nanos {
        self.gpu_busy.covered(span)
    }

    /// From the first GPU work or wait that it holds to the last.
    pub fn gpu_span(&self) -> Option<Span> {
        let spans = self.queues().filter_map(|(_, queue)| queue.span());
        spans.reduce(Span::hull).map(|span| span.clip(self.span))
    }

    /// Whether any queue's times are [estimates](QueueHistory::is_estimated), and so the GPU times
    /// of its frames.
    pub fn gpu_is_estimated(&self) -> bool {
        self.queues().any(|(_, queue)| queue.is_estimated())
    }

    /// What was dropped or mended since recording began.
    pub fn losses(&self) -> &Losses {
        &self.losses
    }

    /// The [worst hitches](crate::Profiler::hitches) of the run, worst first. Each has a small
    /// capture of its own, so it may be from long before [`Capture::span`].
    pub fn hitches(&self) -> &[Hitch] {
        self.hitches.as_deref().unwrap_or_default()
    }

    /// How many ranges have left the history to make room for newer ones.
    pub fn evicted(&self) -> u64 {
        self.evicted
    }

    /// The memory that its history takes, without the names.
    pub fn memory_bytes(&self) -> usize {
        let tracks: usize = self.tracks.iter().map(Track::bytes).sum();
        let counters: usize = self
            .counters
            .iter()
            .map(|counter| counter.samples.bytes())
            .sum();
        tracks
            + counters
            + self.frames.bytes()
            + self.marks.bytes()
            + self.gpu_busy.bytes()
            + self.gaps.bytes()
            + self.flows.bytes()
            + self.allocations.bytes()
    }

    pub(crate) fn frame_position(&self, index: u64) -> usize {
        // Unless a file has gaps, its place follows from its index.
        let from_end = self
            .frames
            .last()
            .map_or(0, |last| last.index.saturating_add(1).saturating_sub(index));
        let guess = self
            .frames
            .len()
            .saturating_sub(usize::try_from(from_end).unwrap_or(usize::MAX));
        if self
            .frames
            .get(guess)
            .is_some_and(|frame| frame.index == index)
        {
            return guess;
        }
        self.frames.partition_point(|frame| frame.index < index)
    }

    pub(crate) fn track_index(&self, id: TrackId) -> Option<usize> {
        self.tracks.binary_search_by_key(&id, |track| track.id).ok()
    }

    pub(crate) fn queue_mut(&mut self, id: TrackId) -> Option<&mut QueueHistory> {
        let index = self.track_index(id)?;
        self.tracks[index].queue.as_deref_mut()
    }

    pub(crate) fn add_track(
        &mut self,
        kind: TrackKind,
        name: &str,
        group: Option<&str>,
    ) -> TrackId {
        let id = TrackId(self.next_track);
        self.next_track = self.next_track.saturating_add(1);
        let queue = (kind == TrackKind::Queue).then(Box::default);
        let name = crate::ansi::strip(name).into();
        let group = group.map(|group| crate::ansi::strip(group).into());
        self.tracks.push(Track {
            id,
            kind,
            name,
            group,
            rows: Vec::new(),
            roots: Vec::new(),
            queue,
            activity: Default::default(),
            ended: false,
        });
        id
    }

    pub(crate) fn add_markers(&mut self, queue: TrackId, markers: &[Marker]) {
        if let Some(history) = self.queue_mut(queue) {
            history.add_markers(markers);
            self.gpu_busy.extend(queue::work_spans(markers));
        }
    }

    /// Works out the GPU time of the frame at `position`, whose work has all arrived.
    pub(crate) fn complete_frame(
        &mut self,
        position: usize,
        scratch: &mut Vec<Span>,
    ) -> Option<Frame> {
        let frame = self.frames.get(position)?;
        scratch.clear();
        for (_, queue) in self.queues() {
            for marker in queue.markers_of(frame) {
                if !marker.group {
                    scratch.push(marker.span);
                }
            }
        }
        let frame = self.frames.get_mut(position)?;
        frame.gpu_pending = false;
        frame.gpu_time = (!scratch.is_empty()).then(|| crate::time::union(scratch));
        Some(*frame)
    }

    /// Moves the end of the capture, and with it that of every open range.
    pub(crate) fn extend_to(&mut self, end: Nanos) {
        self.span.end = self.span.end.max(end);
        let rows = self.tracks.iter_mut().flat_map(|track| &mut track.rows);
        for open in rows.filter_map(|row| row.open.as_mut()) {
            open.span.end = self.span.end.max(open.span.start);
        }
    }
}

/// The frames by which the GPU may be behind.
pub(crate) const GPU_PATIENCE: u32 = 300;
