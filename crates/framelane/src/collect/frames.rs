//! Frame marks, and when a frame has all its GPU times.

use crate::{Capture, Frame, Nanos, Span, TrackId};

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
    next_index: u64,
    incomplete: Vec<u64>,
    pub completed: Vec<Frame>,
    scratch: Vec<Span>,
}

impl Frames {
    pub fn new(start: Nanos) -> Self {
        let (marks, incomplete, completed, scratch) = Default::default();
        Self {
            start,
            marked_by_program: false,
            marks,
            next_index: 0,
            incomplete,
            completed,
            scratch,
        }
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
        let before = self.next_index;
        self.marks.sort_unstable_by_key(|(time, _)| *time);
        for (time, facts) in self.marks.drain(..) {
            if time <= self.start {
                continue;
            }
            let mut frame = Frame::new(self.next_index, Span::new(self.start, time));
            frame.gpu_wait = facts.gpu_wait;
            frame.present_wait = facts.present_wait;
            frame.thread_wait = facts.thread_wait;
            frame.gpu_pending = true;
            frame.gpu_span = early.take();
            capture.frames.push(frame);
            capture.frame_track = facts.track.or(capture.frame_track);
            self.incomplete.push(frame.index);
            self.start = time;
            self.next_index += 1;
        }
        (self.next_index - before) as u32
    }

    /// Completes each frame in which none of the sorted `pending` times lies.
    pub fn complete(&mut self, capture: &mut Capture, pending: &[Nanos]) {
        // They are taken at each `end_frame`. A program that never calls it must not collect them.
        self.completed
            .drain(..self.completed.len().saturating_sub(4_096));
        self.incomplete.retain(|&index| {
            let Some(span) = capture.frame(index).map(|frame| frame.span) else {
                return false;
            };
            let waits = pending
                .get(pending.partition_point(|&time| time < span.start))
                .is_some_and(|&time| time < span.end);
            if !waits {
                self.completed.extend(
                    capture.complete_frame(capture.frame_position(index), &mut self.scratch),
                );
            }
            waits
        });
    }
}

/// The index of the frame that was running at `time`, which may not have ended yet.
pub(super) fn frame_index_at(capture: &Capture, time: Nanos) -> Option<u64> {
    match capture.frames.last() {
        None => Some(0),
        Some(last) if time >= last.span.end => Some(last.index + 1),
        Some(last) if time >= last.span.start => Some(last.index),
        Some(_) => capture.frame_at(time).map(|frame| frame.index),
    }
}
