//! What a capture knows of a GPU queue beyond its ranges.

use super::intervals::Intervals;
use super::{Series, TagId, TrackId};
use crate::{Nanos, Span};

const NEVER: Nanos = Nanos(i64::MAX);

/// Where a GPU range came from. Every range on a queue has one, with the same tag and span.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Marker {
    /// The range's name.
    pub tag: TagId,
    /// When it ran on the GPU.
    pub span: Span,
    /// A group only spans its children, so its own time is not work.
    pub group: bool,
    /// The frame in which its outermost scope was recorded.
    pub frame: Option<u64>,
    /// The thread that recorded it.
    pub thread: Option<TrackId>,
    /// When it was recorded: a moment inside the CPU range of the same name, if there is one.
    pub recorded: Option<Nanos>,
    /// The [`Submission::id`] that carried it.
    pub submission: Option<u64>,
}

impl Marker {
    /// Work of which only the name and time are known.
    pub fn new(tag: TagId, span: Span) -> Self {
        Self {
            tag,
            span,
            group: false,
            frame: None,
            thread: None,
            recorded: None,
            submission: None,
        }
    }
}

/// A batch of work on its way through a queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Submission {
    /// Its number on its queue, rising in the order of hand-over.
    pub id: u64,
    /// When the CPU had it ready for the queue.
    pub handed_over: Nanos,
    /// When it was given to the driver.
    pub submitted: Option<Nanos>,
    /// From the start of its first timed work to the end of its last.
    pub work: Option<Span>,
    /// When the CPU learnt that it was done.
    pub completed: Option<Nanos>,
}

impl Submission {
    /// A submission of which only the hand-over is known.
    pub fn new(id: u64, handed_over: Nanos) -> Self {
        Self {
            id,
            handed_over,
            submitted: None,
            work: None,
            completed: None,
        }
    }
}

/// A submission's wait on a fence, paired with the signal that ended it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FenceWait {
    /// The fence's name.
    pub fence: TagId,
    /// The value waited for.
    pub value: u64,
    /// When the waiting work was handed over.
    pub handed_over: Nanos,
    /// When the fence reached the value. That may be before the hand-over, which is no wait.
    pub signalled: Nanos,
    /// When the waiting work began to run.
    pub resumed: Option<Nanos>,
    /// The [`Submission::id`] that waited.
    pub submission: Option<u64>,
    /// The frame of the work that waited.
    pub frame: Option<u64>,
    /// The queue that signalled, or `None` for the CPU.
    pub source: Option<TrackId>,
    /// The [`Submission::id`], on that queue, that signalled.
    pub source_submission: Option<u64>,
}

impl FenceWait {
    /// A wait that the CPU ended.
    pub fn new(fence: TagId, value: u64, handed_over: Nanos, signalled: Nanos) -> Self {
        Self {
            fence,
            value,
            handed_over,
            signalled,
            resumed: None,
            submission: None,
            frame: None,
            source: None,
            source_submission: None,
        }
    }
}

/// What a queue is doing at one moment. It is always exactly one of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueueState {
    /// Measured work is running.
    Busy,
    /// Not busy, and work already handed over is held by a fence.
    Wait,
    /// Neither.
    Idle,
}

/// How a stretch of a queue's time divides. The three add up to it exactly.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StateTimes {
    /// The time in [`QueueState::Busy`].
    pub busy: Nanos,
    /// The time in [`QueueState::Wait`].
    pub wait: Nanos,
    /// The time in [`QueueState::Idle`].
    pub idle: Nanos,
}

/// A GPU queue's states, markers, submissions and fence waits.
#[derive(Clone, Debug, Default)]
pub struct QueueHistory {
    pub(crate) busy: Intervals,
    /// Busy, or held by a fence. Most queues never wait on one, and for those it is `None`.
    held: Option<Intervals>,
    markers: Series<Marker>,
    submissions: Series<Submission>,
    waits: Series<FenceWait>,
    pub(crate) note: Option<std::sync::Arc<str>>,
    pub(crate) uncertainty: Option<Nanos>,
    pub(crate) estimated: bool,
}

impl QueueHistory {
    /// How `span` divides into busy, wait and idle, in O(log n).
    pub fn states(&self, span: Span) -> StateTimes {
        let busy = self.busy.covered(span);
        let held = self.held().covered(span);
        StateTimes {
            busy,
            wait: held - busy,
            idle: span.duration() - held,
        }
    }

    /// The state at `time`, and when it next changes.
    pub fn state_at(&self, time: Nanos) -> (QueueState, Nanos) {
        state_among(time, self.busy.next(time), self.held().next(time))
    }

    /// The state at `time` and those that follow, each with when it changes. The last never does.
    ///
    /// It searches only once, so it is faster than calling [`state_at`](Self::state_at) for each.
    pub fn states_from(&self, mut time: Nanos) -> impl Iterator<Item = (QueueState, Nanos)> {
        let mut busy = self.busy.ending_after(time).peekable();
        let mut held = self.held().ending_after(time).peekable();
        std::iter::from_fn(move || {
            if time == NEVER {
                return None;
            }
            while busy.next_if(|span| span.end <= time).is_some() {}
            while held.next_if(|span| span.end <= time).is_some() {}
            let (state, change) = state_among(time, busy.peek().copied(), held.peek().copied());
            time = change;
            Some((state, change))
        })
    }

    /// When the queue was last busy, at or before `time`.
    pub fn busy_until(&self, time: Nanos) -> Option<Nanos> {
        self.busy.previous_end(time).map(|end| end.min(time))
    }

    /// From its first work or wait to its last. Outside this, nothing is known of the queue.
    pub fn span(&self) -> Option<Span> {
        self.held().hull()
    }

    /// The markers of its ranges, by start.
    pub fn markers(&self) -> &Series<Marker> {
        &self.markers
    }

    /// The markers that start in `span`, its end included.
    pub fn markers_in(&self, span: Span) -> impl Iterator<Item = &Marker> + Clone {
        let first = self
            .markers
            .partition_point(|marker| marker.span.start < span.start);
        self.markers.slice(
            first
                ..self
                    .markers
                    .partition_point(|marker| marker.span.start <= span.end),
        )
    }

    /// The markers of the work that `frame` recorded.
    pub fn markers_of<'a>(
        &'a self,
        frame: &super::Frame,
    ) -> impl Iterator<Item = &'a Marker> + Clone + use<'a> {
        let index = Some(frame.index);
        frame
            .gpu_span
            .into_iter()
            .flat_map(|span| self.markers_in(span))
            .filter(move |marker| marker.frame == index)
    }

    /// Its submissions, by id.
    pub fn submissions(&self) -> &Series<Submission> {
        &self.submissions
    }

    /// The submission with this id, if it is still held.
    pub fn submission(&self, id: u64) -> Option<&Submission> {
        self.submissions
            .get(self.submissions.partition_point(|s| s.id < id))
            .filter(|s| s.id == id)
    }

    /// The fence waits of its submissions, by hand-over.
    pub fn waits(&self) -> &Series<FenceWait> {
        &self.waits
    }

    /// Why it has no times, or what was in flight when its device was lost.
    pub fn note(&self) -> Option<&str> {
        self.note.as_deref()
    }

    /// How far its times may lie from the CPU's clock, either way.
    pub fn uncertainty(&self) -> Option<Nanos> {
        self.uncertainty
    }

    /// Whether its times are estimates, and not the GPU's own timestamps. The note says why.
    pub fn is_estimated(&self) -> bool {
        self.estimated
    }

    fn held(&self) -> &Intervals {
        self.held.as_ref().unwrap_or(&self.busy)
    }

    pub(crate) fn add_markers(&mut self, markers: &[Marker]) {
        for &marker in markers {
            self.markers.insert_by(marker, |marker| marker.span.start);
        }
        self.busy.extend(work_spans(markers));
        if let Some(held) = &mut self.held {
            held.extend(work_spans(markers));
        }
    }

    pub(crate) fn add_submission(&mut self, submission: Submission) {
        self.submissions
            .insert_by(submission, |submission| submission.id);
    }

    pub(crate) fn add_wait(&mut self, wait: FenceWait) {
        self.waits.insert_by(wait, |wait| wait.handed_over);
        // Two clocks can put a signal just after the work it released. The work is the proof.
        let released = wait
            .resumed
            .map_or(wait.signalled, |resumed| resumed.min(wait.signalled));
        let held = self.held.get_or_insert_with(|| self.busy.clone());
        held.add(Span::new(wait.handed_over, released));
    }

    /// Sets the frame of each marker and wait to what `frame_of` says of its moment and its work.
    pub(crate) fn assign_frames(
        &mut self,
        mut frame_of: impl FnMut(Nanos, Option<Span>) -> Option<u64>,
    ) {
        for index in 0..self.markers.len() {
            if let Some(marker) = self.markers.get_mut(index) {
                marker.frame = frame_of(
                    marker.recorded.unwrap_or(marker.span.start),
                    Some(marker.span),
                );
            }
        }
        for index in 0..self.waits.len() {
            if let Some(wait) = self.waits.get_mut(index) {
                wait.frame = frame_of(wait.handed_over, None);
            }
        }
    }

    pub(crate) fn trim(&mut self, horizon: Nanos) {
        self.busy.trim(horizon);
        if let Some(held) = &mut self.held {
            held.trim(horizon);
        }
        self.markers.drop_while(|marker| marker.span.end <= horizon);
        self.submissions
            .drop_while(|s| s.work.map_or(s.handed_over, |work| work.end) <= horizon);
        self.waits
            .drop_while(|wait| wait.signalled.max(wait.handed_over) <= horizon);
    }

    /// A copy of what concerns `span`, whose ranges begin at `earliest` or later.
    pub(crate) fn excerpt(&self, span: Span, earliest: Nanos) -> Self {
        let all = &self.markers;
        let is_outside = |m: &&Marker| m.span.end <= span.start && m.span.start != span.start;
        let first = all.partition_point(|m| m.span.start < earliest);
        let inside = all.partition_point(|m| m.span.start < span.start);
        let end = all.partition_point(|m| m.span.start <= span.end);
        let first = first + all.slice(first..inside).take_while(is_outside).count();
        let markers = if all.slice(first..inside).any(|m| is_outside(&m)) {
            Series::from_items(all.slice(first..end).filter(|m| !is_outside(m)).copied())
        } else {
            all.copy(first..end)
        };
        let first_id = markers
            .iter()
            .filter_map(|marker| marker.submission)
            .min()
            .unwrap_or(u64::MAX);
        let first = self
            .submissions
            .partition_point(|s| s.id < first_id && s.handed_over < span.start);
        let submissions = self.submissions.copy(
            first
                ..self
                    .submissions
                    .partition_point(|s| s.handed_over <= span.end),
        );
        let since = submissions
            .get(0)
            .map_or(span.start, |s| s.handed_over.min(span.start));
        let first = self.waits.partition_point(|wait| wait.handed_over < since);
        let waits = self.waits.copy(
            first
                ..self
                    .waits
                    .partition_point(|wait| wait.handed_over <= span.end),
        );
        let busy = self.busy.excerpt(span);
        let held = self.held.as_ref().map(|held| held.excerpt(span));
        Self {
            busy,
            held,
            markers,
            submissions,
            waits,
            note: self.note.clone(),
            uncertainty: self.uncertainty,
            estimated: self.estimated,
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.busy.bytes()
            + self.held.as_ref().map_or(0, Intervals::bytes)
            + self.markers.bytes()
            + self.submissions.bytes()
            + self.waits.bytes()
    }
}

/// The times of those `markers` that are work, and not groups.
pub(super) fn work_spans(markers: &[Marker]) -> impl Iterator<Item = Span> {
    let work = markers.iter().filter(|marker| !marker.group);
    work.map(|marker| marker.span)
}

/// The state at `time` and when it changes, from the first `busy` and `held` spans that end after it.
fn state_among(time: Nanos, busy: Option<Span>, held: Option<Span>) -> (QueueState, Nanos) {
    let start = |span: Option<Span>| span.map_or(NEVER, |span| span.start);
    match (busy, held) {
        (Some(busy), _) if busy.start <= time => (QueueState::Busy, busy.end),
        (_, Some(held)) if held.start <= time => (QueueState::Wait, held.end.min(start(busy))),
        _ => (QueueState::Idle, start(held)),
    }
}
