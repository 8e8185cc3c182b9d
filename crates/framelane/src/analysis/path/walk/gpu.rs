//! The walk's way onto a GPU queue, along it, and back to a thread.

use super::Walk;
use crate::analysis::path::segments::{self, Segment, State};
use crate::analysis::path::{Crossing, StepKind, unmarked_wait};
use crate::{FlowKind, Marker, Nanos, Span, TagId, Track};

/// A GPU that is busy for this share of the frame holds up whatever waits to present.
const SATURATED: f64 = 0.9;

impl<'a> Walk<'a> {
    pub(super) fn cross_gpu_wait(&mut self, gap: Span, wait: TagId) {
        let Some((queue, end)) = self.last_gpu_work(gap) else {
            return self.pass(gap.start, StepKind::UntimedGpu, Some(wait));
        };
        let kind = match self.delay_kind(gap.end - end) {
            StepKind::Unknown => StepKind::UntimedGpu,
            kind => kind,
        };
        self.enter_queue(queue, end, gap, wait, kind, false);
    }

    /// The range may also have worked, so only GPU work that ends with it explains it.
    pub(super) fn cross_unmarked_gpu_wait(&mut self, gap: Span, range: TagId) {
        let window = unmarked_wait::window(gap);
        match self.last_gpu_work(gap) {
            Some((queue, end)) if gap.end - end <= window => {
                self.enter_queue(queue, end, gap, range, StepKind::Handover, true);
            }
            _ => self.pass(gap.start, StepKind::Work, Some(range)),
        }
    }

    /// An image cannot be shown before it is drawn, so a present first waits for the GPU, and only
    /// then for the display. GPU work that goes on past the present did not hold it, unless the
    /// GPU is so full that the present waited for an earlier frame.
    pub(super) fn cross_present(&mut self, gap: Span, wait: TagId) {
        let capture = self.cx.capture;
        let busy = capture.gpu_busy(self.frame.span);
        let is_saturated = busy.0 as f64 >= self.frame.duration().0 as f64 * SATURATED;
        let work = self
            .last_gpu_work(gap)
            .filter(|&(_, end)| is_saturated || self.ends_gpu_frame(end));
        let Some((queue, end)) = work else {
            let kind = self.cx.pacing.present_kind(gap.duration());
            return self.pass(gap.start, kind, Some(wait));
        };
        let kind = match self.cx.pacing.present_kind(gap.end - end) {
            StepKind::Unknown => self.delay_kind(gap.end - end),
            kind => kind,
        };
        self.enter_queue(queue, end, gap, wait, kind, true);
    }

    /// Whether no frame's GPU work is half done at `time`.
    fn ends_gpu_frame(&self, time: Nanos) -> bool {
        const FRAMES_IN_FLIGHT: usize = 4;
        let position = self.cx.capture.frame_position(self.frame.index);
        let recent = position.saturating_sub(FRAMES_IN_FLIGHT)..position + 1;
        let spans = self.cx.capture.frames().slice(recent);
        let mut spans = spans.filter_map(|frame| frame.gpu_span);
        spans.clone().any(|span| span.end == time)
            || !spans.any(|span| span.start < time && time < span.end)
    }

    /// The queue whose pass ended last in `gap`, and when. A pass that goes on past the gap counts
    /// as ending with it, if no other ends near there: the two clocks only agree so well.
    fn last_gpu_work(&mut self, gap: Span) -> Option<(&'a Track, Nanos)> {
        let near = gap.end - Nanos(gap.duration().0 / 4);
        let mut last: Option<(&Track, Nanos)> = None;
        let mut running = None;
        for (track, _) in self.cx.capture.queues() {
            for pass in &self.cut(track).passes {
                let Span { start, end } = pass.span;
                if start < gap.end && gap.end < end {
                    running = Some((track, gap.end));
                } else if gap.start < end && end <= gap.end && last.is_none_or(|it| it.1 < end) {
                    last = Some((track, end));
                }
            }
        }
        let found = last.filter(|&(_, end)| end >= near).or(running).or(last);
        found.filter(|&(track, end)| end < self.time || !self.left_just_now.contains(&track.id()))
    }

    fn enter_queue(
        &mut self,
        queue: &'a Track,
        end: Nanos,
        gap: Span,
        wait: TagId,
        kind: StepKind,
        is_inferred: bool,
    ) {
        let crossing = self.crossing(queue, end, FlowKind::Other, is_inferred);
        self.note_waiter(gap, Some(wait));
        self.cross(queue, crossing, Some(wait), kind);
    }

    pub(super) fn step_on_queue(&mut self) {
        let Segment { span, state } = self.segment_before(self.track, self.time);
        let State::Pass(index) = state else {
            return self.pass(span.start, StepKind::Handover, None);
        };
        let pass = self.cut(self.track).passes[index];
        self.pass(span.start, StepKind::Work, Some(pass.tag));
        if self.time == self.frame.span.start {
            return;
        }
        let before = self.segment_before(self.track, self.time);
        if before.state == State::Idle {
            self.cross_idle_queue(before.span, &pass);
        }
    }

    /// A pass starts when its queue is free, its fences are signalled and it has been handed over.
    /// The last of those held it. If that is the queue, the walk stays there.
    fn cross_idle_queue(&mut self, gap: Span, pass: &Marker) {
        let Some(queue) = self.track.queue() else {
            return;
        };
        let Some(submission) = pass.submission.and_then(|id| queue.submission(id)) else {
            // A thread that was blocked all through the gap handed nothing over in it.
            let was_blocked = self.waiter().is_some_and(|waiter| waiter.since < gap.start);
            if !was_blocked && gap.duration().0 > self.frame.duration().0 / 200 {
                self.return_to_waiter();
            }
            return;
        };
        let waits = queue.waits();
        let first = waits.partition_point(|wait| wait.handed_over < submission.handed_over);
        let fence = waits
            .slice(first..waits.len())
            .take_while(|wait| wait.handed_over == submission.handed_over)
            .filter(|wait| wait.submission == Some(submission.id))
            .max_by_key(|wait| wait.signalled)
            .filter(|wait| wait.signalled > submission.handed_over);
        let ready = fence.map_or(submission.handed_over, |wait| wait.signalled);
        if ready <= gap.start {
            return;
        }
        let left = ready.min(gap.end);
        let signaller = fence.and_then(|wait| self.cx.capture.track(wait.source?));
        let from = signaller.unwrap_or_else(|| self.thread_at(pass, left));
        if left == self.time && self.left_just_now.contains(&from.id()) {
            return;
        }
        let why = fence.map_or(FlowKind::Job, |_| FlowKind::Order);
        let crossing = Crossing {
            via: fence.map(|wait| wait.fence),
            ..self.crossing(from, left, why, false)
        };
        self.cross(from, crossing, None, StepKind::Handover);
    }

    /// The thread that handed `pass` over at `time`. Only the one that recorded it is known, and a
    /// worker that was idle by then had passed it on.
    fn thread_at(&self, pass: &Marker, time: Nanos) -> &'a Track {
        let recorder = pass.thread.and_then(|id| self.cx.capture.track(id));
        let waiter = self.waiter().map_or(self.cx.main, |waiter| waiter.track);
        recorder
            .filter(|track| segments::range_before(track, time).is_some())
            .unwrap_or(waiter)
    }
}
