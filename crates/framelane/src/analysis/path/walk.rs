//! Walking back from a frame's end.
//!
//! The walk stands on one track at one time. It goes back through work until it meets a gap: a
//! wait, or the idle time before a job. There it crosses to what ended the gap. Each move emits
//! the time that it passes as a step, so the steps cover the frame whatever the moves are.

mod gpu;

use super::fit::{self, Candidate, Odds, Question};
use super::pacing::Pacing;
use super::segments::{self, Segment, State};
use super::{Crossing, Step, StepKind};
use crate::{
    Capture, Flow, FlowKind, Frame, Marker, Nanos, Span, TagId, TagSet, Track, TrackId, TrackKind,
    Wait,
};

/// A gap shorter than this, and than a 2,000th of the frame, is only the time between two jobs.
const NO_GAP: Nanos = Nanos::from_micros(10);
/// The weight of "nothing fits", against those of [`fit`].
const NONE_FITS: f64 = 0.25;
/// The weight of "the thread that waits for this job also started it", if that was working then.
const STARTED_BY_WAITER: f64 = 3.0;

/// What a walk knows beside the frame.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub capture: &'a Capture,
    pub main: &'a Track,
    /// Marked waits, and an inferred limiter.
    pub waits: &'a TagSet,
    pub odds: &'a Odds,
    pub pacing: &'a Pacing,
}

/// A wait that the walk crossed out of, and has not come back to.
#[derive(Clone, Copy)]
struct Waiter<'a> {
    track: &'a Track,
    since: Nanos,
    tag: TagId,
}

/// A track's segments in the frame, and the passes that a queue's segments refer to.
struct Cut {
    track: TrackId,
    segments: Vec<Segment>,
    passes: Vec<Marker>,
}

pub(super) struct Walk<'a> {
    cx: Context<'a>,
    frame: &'a Frame,
    track: &'a Track,
    time: Nanos,
    /// Flows that arrive on this track up to here may have ended the next gap.
    arrivals_until: Nanos,
    /// The job that begins at `time`, if the walk has just come back through one.
    job: Option<TagId>,
    /// The walk has just come here by a recorded order, so this thread was running at `time`.
    gave_order: bool,
    waiters: Vec<Waiter<'a>>,
    /// The tracks that were left without time passing. Crossing back to one would never end.
    left_just_now: Vec<TrackId>,
    cuts: Vec<Cut>,
    /// By the track and time of their arrival.
    flows: Vec<Flow>,
    /// Latest first.
    steps: Vec<Step>,
    /// Every inference that was made.
    pub questions: Vec<Question>,
}

impl<'a> Walk<'a> {
    pub fn new(cx: Context<'a>, frame: &'a Frame) -> Self {
        let Span { start, end } = frame.span;
        let leaving = Span::new(start - frame.duration(), end);
        let mut flows: Vec<Flow> = cx
            .capture
            .flows_leaving(leaving)
            .filter(|flow| flow.span.end >= start)
            .copied()
            .collect();
        flows.sort_by_key(|flow| (flow.to, flow.span.end));
        Self {
            cx,
            frame,
            track: cx.main,
            time: end,
            arrivals_until: end,
            job: None,
            gave_order: false,
            waiters: Vec::new(),
            left_just_now: Vec::new(),
            cuts: Vec::new(),
            flows,
            steps: Vec::new(),
            questions: Vec::new(),
        }
    }

    /// The steps, earliest first.
    pub fn run(&mut self) -> Vec<Step> {
        while self.time > self.frame.span.start {
            if self.track.kind() == TrackKind::Queue {
                self.step_on_queue();
            } else {
                self.step_on_thread();
            }
        }
        self.steps.reverse();
        std::mem::take(&mut self.steps)
    }

    fn cut(&mut self, track: &Track) -> &Cut {
        let known = self.cuts.iter().position(|cut| cut.track == track.id());
        let index = known.unwrap_or_else(|| {
            let window = self.frame.span;
            let (passes, segments) = if track.kind() == TrackKind::Queue {
                segments::of_queue(track, window)
            } else {
                let segments = segments::of_thread(self.cx.capture, track, self.cx.waits, window);
                (Vec::new(), segments)
            };
            self.cuts.push(Cut {
                track: track.id(),
                segments,
                passes,
            });
            self.cuts.len() - 1
        });
        &self.cuts[index]
    }

    /// The part before `time` of the segment that runs just before it. `time` is in the frame.
    fn segment_before(&mut self, track: &Track, time: Nanos) -> Segment {
        let segments = &self.cut(track).segments;
        let index = segments.partition_point(|segment| segment.span.end < time);
        let segment = segments[index.min(segments.len() - 1)];
        Segment {
            span: Span::new(segment.span.start, time),
            ..segment
        }
    }

    fn step_on_thread(&mut self) {
        let Segment { span, state } = self.segment_before(self.track, self.time);
        match state {
            State::Job(tag, start) => {
                self.arrivals_until = span.end;
                self.pass(span.start, StepKind::Work, Some(tag));
                self.job = (start == span.start).then_some(tag);
                // A job may follow another at once, and still have a flow that says why.
                let is_back_to_back = self.time > self.frame.span.start
                    && matches!(
                        self.segment_before(self.track, self.time).state,
                        State::Job(..)
                    );
                if is_back_to_back {
                    self.follow_flow(Span::new(self.time, self.time), None);
                }
            }
            State::Wait(tag) => self.cross_wait(span, tag),
            State::Idle | State::Pass(_) => self.cross_idle(span),
        }
    }

    fn cross_wait(&mut self, gap: Span, tag: TagId) {
        let info = self.cx.capture.tag(tag);
        if self.cx.pacing.is_limiter(Some(info.primary())) {
            return self.pass_limiter(gap, Some(tag));
        }
        if self.cx.pacing.gpu_wait == Some(info.primary()) {
            return self.cross_unmarked_gpu_wait(gap, tag);
        }
        if self.follow_flow(gap, Some(tag)) {
            return;
        }
        // A scheduler gives its first order from inside its wait for the jobs, before it blocks.
        let is_scheduling = self.gave_order && info.waits_for() == Some(Wait::Jobs);
        if self.is_no_gap(gap) || is_scheduling {
            return self.pass(gap.start, StepKind::Work, Some(tag));
        }
        match info.waits_for() {
            Some(Wait::Gpu) => self.cross_gpu_wait(gap, tag),
            Some(Wait::Present) => self.cross_present(gap, tag),
            Some(Wait::Limiter) => self.pass(gap.start, StepKind::Limiter, Some(tag)),
            Some(_) => {
                if !self.infer(gap, Some(tag), NONE_FITS) {
                    self.pass(gap.start, StepKind::Unknown, Some(tag));
                }
            }
            // In an old file it may be for the display, so a thread needs a better fit.
            None => {
                if !self.infer(gap, Some(tag), STARTED_BY_WAITER) {
                    self.cross_present(gap, tag);
                }
            }
        }
    }

    fn cross_idle(&mut self, gap: Span) {
        if self.follow_flow(gap, None) {
            return;
        }
        let is_main = self.track.id() == self.cx.main.id();
        if is_main && self.cx.pacing.is_limiter(None) && !self.is_no_gap(gap) {
            return self.pass_limiter(gap, None);
        }
        // The frames' thread is never idle. Nor was one that a flow left, or that went on to wait.
        if is_main || self.job.is_none() || self.is_no_gap(gap) {
            return self.pass(gap.start, StepKind::Work, None);
        }
        let waiter = self.waiter();
        let waiter_was_working = waiter.is_none_or(|waiter| waiter.since >= gap.end);
        let none = if waiter_was_working {
            STARTED_BY_WAITER
        } else {
            NONE_FITS
        };
        if self.infer(gap, None, none) {
            return;
        }
        match waiter {
            // The job before it ended while the waiter was blocked, so that is not who started it.
            Some(waiter) if waiter.since < gap.start => {
                self.pass(gap.start, self.delay_kind(gap.duration()), Some(waiter.tag));
            }
            _ => self.return_to_waiter(),
        }
    }

    /// Crosses to the thread that waits for this track, at the last moment when that was working.
    fn return_to_waiter(&mut self) {
        let (track, since) = self.waiter().map_or((self.cx.main, self.time), |waiter| {
            (waiter.track, waiter.since)
        });
        let left = since.min(self.time);
        if left == self.time && self.left_just_now.contains(&track.id()) {
            let gap = self.segment_before(self.track, self.time).span;
            return self.pass(gap.start, StepKind::Unknown, None);
        }
        let crossing = self.crossing(track, left, FlowKind::Job, true);
        self.cross(track, crossing, None, self.delay_kind(self.time - left));
    }

    fn waiter(&self) -> Option<Waiter<'a>> {
        self.waiters.last().copied()
    }

    /// An inferred limiter that overran is the game's own work after all.
    fn pass_limiter(&mut self, gap: Span, tag: Option<TagId>) {
        let kind = if self.cx.pacing.allows_slack(gap.duration()) {
            StepKind::Limiter
        } else {
            StepKind::Work
        };
        self.pass(gap.start, kind, tag);
    }

    /// Follows the recorded flow that ended `gap`, and says whether there was one.
    fn follow_flow(&mut self, gap: Span, wait: Option<TagId>) -> bool {
        let id = self.track.id();
        // One that arrives just as the next job begins is that job's.
        let until = (self.arrivals_until - Nanos(1)).max(gap.end);
        let first = self
            .flows
            .partition_point(|flow| (flow.to, flow.span.end) < (id, gap.start));
        let arrivals = self.flows[first..]
            .iter()
            .take_while(|flow| flow.to == id && flow.span.end <= until)
            .filter(|flow| flow.span.start <= gap.end);
        let Some(&flow) = arrivals.max_by_key(|flow| flow.span.start) else {
            return false;
        };
        let from = self.cx.capture.track(flow.from);
        let Some(from) = from.filter(|from| from.kind() != TrackKind::Async) else {
            return false;
        };
        let left = flow.span.start;
        let is_from_scheduler =
            !matches!(flow.kind, FlowKind::Other | FlowKind::Job | FlowKind::Lock);
        let is_for_job = self.job.is_some() && flow.span.end >= gap.end;
        let is_in_wait = wait.is_some() && flow.span.end > gap.start;
        if left < gap.start && !(is_from_scheduler && (is_for_job || is_in_wait)) {
            // The job was handed over while this thread still had another. That is known only of a
            // job that began at once: after a long gap, something else must have held it.
            let began_at_once = gap.duration().0 <= self.frame.duration().0 / 100;
            if flow.kind != FlowKind::Job || !is_for_job || !began_at_once || flow.from == id {
                return false;
            }
            let crossing = self.crossing(self.track, gap.start, FlowKind::NoFreeThread, false);
            self.cross(self.track, crossing, wait, StepKind::Handover);
            return true;
        }
        // A crossing that takes no time must not come round to this gap again.
        let is_circle = self.left_just_now.contains(&flow.from)
            || (flow.from == id && gap.duration() > Nanos::ZERO);
        if left == self.time && is_circle {
            return false;
        }
        let crossing = Crossing {
            via: Some(flow.tag),
            ..self.crossing(from, left, flow.kind, false)
        };
        self.note_waiter(gap, wait);
        self.cross(from, crossing, wait, StepKind::Handover);
        self.gave_order = flow.kind == FlowKind::Order;
        true
    }

    /// Crosses to the range whose end best fits that of `gap`, and says whether one did.
    fn infer(&mut self, gap: Span, wait: Option<TagId>, none: f64) -> bool {
        let capture = self.cx.capture;
        let frame = self.frame.duration();
        let Some(name) = self.job.filter(|_| self.is_wait_for_jobs(wait)).or(wait) else {
            return false;
        };
        let mut candidates = Vec::new();
        for track in capture.tracks() {
            let is_own = track.id() == self.track.id();
            if track.kind() == TrackKind::Thread && !is_own {
                let late_ends = wait.is_some();
                fit::add_candidates(capture, track, gap, frame, late_ends, &mut candidates);
            }
        }
        candidates.retain(|candidate| {
            candidate.time < self.time || !self.left_just_now.contains(&candidate.track)
        });
        // A job may also follow the one before it on its thread, or the start of the wait for it.
        let mut add = |track: &Track, tag: TagId, time: Nanos| {
            candidates.push(Candidate {
                track: track.id(),
                tag: capture.tag(tag).primary(),
                time,
                fit: fit::fit(gap.end - time, frame, gap, frame),
            });
        };
        if self.job.is_some() && self.is_wait_for_jobs(wait) {
            let before = segments::range_before(self.track, gap.start);
            if let Some(tag) = before.map(|range| range.tag).or(wait) {
                add(self.track, tag, gap.start);
            }
            if let Some(waiter) = self.waiter()
                && (gap.start..gap.end).contains(&waiter.since)
            {
                add(waiter.track, waiter.tag, waiter.since);
            }
        }
        let question = Question {
            waiter: capture.tag(name).primary(),
            candidates,
            none,
        };
        let answer = self.cx.odds.answer(&question);
        self.questions.push(question);
        let Some((answer, from)) = answer.and_then(|it| Some((it, capture.track(it.track)?)))
        else {
            return false;
        };
        let crossing = self.crossing(from, answer.time, FlowKind::Other, true);
        self.note_waiter(gap, wait);
        self.cross(from, crossing, wait, self.delay_kind(gap.end - answer.time));
        true
    }

    /// Whether a job that begins in this gap's place was run by a scheduler, and not by the wait's end.
    fn is_wait_for_jobs(&self, wait: Option<TagId>) -> bool {
        let Some(wait) = wait else {
            return true;
        };
        let instant = Span::new(self.time, self.time + Nanos(1));
        let mut around = segments::spine(self.track).map_while(|row| row.enclosing(instant));
        around.any(|placed| placed.range.tag == wait && placed.range.span.start < self.time)
    }

    /// An inferred cause that ended long before does not explain the time after it.
    fn delay_kind(&self, delay: Nanos) -> StepKind {
        if delay.0 > self.frame.duration().0 / 10 {
            StepKind::Unknown
        } else {
            StepKind::Handover
        }
    }

    fn is_no_gap(&self, gap: Span) -> bool {
        gap.duration() <= NO_GAP.min(Nanos(self.frame.duration().0 / 2_000))
    }

    fn crossing(&self, from: &Track, left: Nanos, why: FlowKind, is_inferred: bool) -> Crossing {
        Crossing {
            from: from.id(),
            left,
            source: segments::range_before(from, left).map(|range| range.tag),
            why,
            via: None,
            is_inferred,
        }
    }

    fn note_waiter(&mut self, gap: Span, wait: Option<TagId>) {
        if let Some(tag) = wait {
            self.waiters.push(Waiter {
                track: self.track,
                since: gap.start,
                tag,
            });
        }
    }

    /// Moves to where `crossing` left `to`. The time between is a step of `kind`.
    fn cross(&mut self, to: &'a Track, crossing: Crossing, wait: Option<TagId>, kind: StepKind) {
        let is_before_work = self
            .steps
            .last()
            .is_some_and(|step| step.kind == StepKind::Work);
        let is_noted = is_before_work && self.note_crossing(crossing);
        // Time in which a worker has not started yet is put down to the wait for it.
        let on_thread = self.track.kind() == TrackKind::Thread;
        let waited_in = self.waiter().filter(|_| on_thread).map(|waiter| waiter.tag);
        self.pass(crossing.left, kind, wait.or(waited_in));
        if !is_noted {
            self.note_crossing(crossing);
        }
        self.left_just_now.push(self.track.id());
        if let Some(at) = self.waiters.iter().position(|it| it.track.id() == to.id()) {
            self.waiters.truncate(at);
        }
        self.track = to;
        self.arrivals_until = self.time;
        self.job = None;
        self.gave_order = false;
    }

    /// Gives `crossing` to the earliest step so far, unless that has one.
    fn note_crossing(&mut self, crossing: Crossing) -> bool {
        let step = self.steps.last_mut().filter(|step| step.after.is_none());
        step.map(|step| step.after = Some(crossing)).is_some()
    }

    /// Goes back to `time` on this track.
    fn pass(&mut self, time: Nanos, kind: StepKind, tag: Option<TagId>) {
        let span = Span::new(time.max(self.frame.span.start), self.time);
        if span.start >= span.end {
            return;
        }
        self.time = span.start;
        self.left_just_now.clear();
        self.gave_order = false;
        self.job = None;
        let track = self.track.id();
        let is_thread = self.track.kind() == TrackKind::Thread;
        if let Some(next) = self.steps.last_mut()
            && (next.track, next.kind, next.after) == (track, kind, None)
            && (next.tag == tag || (kind == StepKind::Work && is_thread))
        {
            next.span.start = span.start;
            // A step is named after its first job, and not after a moment between two.
            if tag.is_some_and(|tag| !self.cx.waits.contains(tag)) || next.tag.is_none() {
                next.tag = tag.or(next.tag);
            }
            return;
        }
        self.steps.push(Step {
            track,
            span,
            kind,
            tag,
            after: None,
        });
    }
}
