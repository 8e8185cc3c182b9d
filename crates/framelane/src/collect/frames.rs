//! Frame marks, and when a frame has all its GPU times.

use crate::capture::pauses::Ranges;
use crate::{Capture, Frame, Loss, Nanos, Span, TrackId};

/// Frames wait for `end_frame` to judge them. A program that never calls it must not pile them up.
const MAX_UNJUDGED: usize = 4_096;

/// What the thread that ends a frame knows about it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct FrameFacts {
    pub track: Option<TrackId>,
    pub gpu_wait: Nanos,
    pub present_wait: Nanos,
    pub thread_wait: Nanos,
}

pub(super) struct Frames {
    /// Where the running frame began.
    start: Nanos,
    /// Whether the program ends its frames with `mark_frame`.
    marked_by_program: bool,
    marks: Vec<(Nanos, FrameFacts)>,
    /// The frames whose GPU times are not all in, by index.
    incomplete: Vec<(u64, Ranges)>,
    /// Of the running frame.
    ranges: Ranges,
    pub completed: Vec<Frame>,
    scratch: Vec<Span>,
}

impl Frames {
    pub fn new(start: Nanos) -> Self {
        Self {
            start,
            marked_by_program: false,
            marks: Vec::new(),
            incomplete: Vec::new(),
            ranges: Ranges::AllKept,
            completed: Vec::new(),
            scratch: Vec::new(),
        }
    }

    pub fn note_dropped_ranges(&mut self) {
        self.ranges = Ranges::SomeDropped;
    }

    /// Forgets the running frame, whose length was not measured.
    pub fn restart(&mut self, now: Nanos) {
        self.start = now;
    }

    pub fn mark(&mut self, time: Nanos, facts: FrameFacts) {
        self.marked_by_program = true;
        self.marks.push((time, facts));
    }

    pub fn end_frame(&mut self, time: Nanos, facts: Option<impl FnOnce() -> FrameFacts>) {
        if !self.marked_by_program {
            self.marks
                .push((time, facts.map(|take| take()).unwrap_or_default()));
        }
    }

    /// Turns the marks into frames, and says how many there were. The first takes the GPU work that
    /// arrived `early`, before its mark did.
    pub fn commit(&mut self, capture: &mut Capture, early: &mut Option<Span>) -> u32 {
        let before = capture.next_frame;
        self.marks.sort_unstable_by_key(|(time, _)| *time);
        for (time, facts) in self.marks.drain(..) {
            if time <= self.start {
                // A mark that was collected only after a later one.
                capture
                    .losses
                    .add(Loss::SampleDropped, u64::from(time < self.start));
                continue;
            }
            let mut frame = Frame::new(capture.next_frame, Span::new(self.start, time));
            frame.gpu_wait = facts.gpu_wait;
            frame.present_wait = facts.present_wait;
            frame.thread_wait = facts.thread_wait;
            frame.gpu_pending = true;
            frame.gpu_span = early.take();
            capture.frames.push(frame);
            capture.frame_track = facts.track.or(capture.frame_track);
            self.incomplete.push((frame.index, self.ranges));
            self.start = time;
            capture.next_frame += 1;
        }
        if capture.next_frame > before {
            self.ranges = Ranges::AllKept;
        }
        (capture.next_frame - before) as u32
    }

    /// Completes each frame in which none of the sorted `pending` times lies.
    pub fn complete(&mut self, capture: &mut Capture, pending: &[Nanos]) {
        let unjudged = self.completed.len().saturating_sub(MAX_UNJUDGED);
        self.completed.drain(..unjudged);
        capture.losses.add(Loss::FrameNotJudged, unjudged as u64);
        self.incomplete.retain(|&(index, ranges)| {
            let Some(span) = capture.frame(index).map(|frame| frame.span) else {
                return false;
            };
            let waits = pending
                .get(pending.partition_point(|&time| time < span.start))
                .is_some_and(|&time| time < span.end);
            if !waits {
                let position = capture.frame_position(index);
                capture.complete_frame(position, &mut self.scratch);
                // Only now is it known whether the GPU was busy in what looks like a pause.
                self.completed
                    .extend(capture.take_out_pauses(position, ranges));
            }
            waits
        });
    }
}

/// The index of the frame that was running at `time`, which may not have ended yet.
#[inline]
pub(super) fn frame_index_at(capture: &Capture, time: Nanos) -> Option<u64> {
    match capture.frames.last() {
        None => Some(capture.next_frame),
        Some(last) if time >= last.span.end => Some(capture.next_frame),
        Some(last) if time >= last.span.start => Some(last.index),
        Some(_) => capture.frame_at(time).map(|frame| frame.index),
    }
}
