//! Adding up the paths of many frames.

use std::collections::{BTreeMap, HashMap, VecDeque};

use super::frame_costs::FrameCosts;
use super::path::own_time::Name;
use super::path::pacing::{Pacer, Pacing};
use super::path::{Crossing, StepKind};
use crate::{Capture, FlowKind, Nanos, Span, TagId, TrackId, TrackKind, Wait};

/// A crossing is told of a name if it came before this share of the name's steps.
const USUALLY: f64 = 0.25;
const LATEST_FRAMES: usize = 128;

/// What some crossings into one name have in common, and how often that was.
#[derive(Clone, Copy, Debug)]
struct Reason {
    example: Crossing,
    count: u64,
}

/// One name, over all the frames.
#[derive(Clone, Debug, Default)]
pub(super) struct NameSum {
    pub on_path: Nanos,
    pub unknown: Nanos,
    pub own: Nanos,
    /// The frames in which it was on the path.
    pub frames: u64,
    tracks: Vec<(TrackId, (Nanos, Nanos))>,
    reasons: Vec<Reason>,
}

impl NameSum {
    /// Where most of its time on the path was, or else most of its time.
    pub fn track(&self) -> Option<TrackId> {
        let most = self.tracks.iter().max_by_key(|(_, times)| *times);
        most.map(|&(track, _)| track)
    }

    /// What it usually waited for. Systems in conflict run in any order, so the reasons are
    /// compared first, and then the names that they came after.
    pub fn after(&self) -> Option<Crossing> {
        let count_like = |reason: &Reason| -> u64 {
            let key = |it: &Reason| (it.example.why, data(&it.example));
            let alike = self
                .reasons
                .iter()
                .filter(|other| key(other) == key(reason));
            alike.map(|other| other.count).sum()
        };
        let usual = self
            .reasons
            .iter()
            .filter(|reason| count_like(reason) as f64 >= self.frames as f64 * USUALLY);
        let best = usual.max_by_key(|it| (data(&it.example).is_some(), count_like(it), it.count));
        best.map(|reason| reason.example)
    }

    fn add_reason(&mut self, crossing: Crossing) {
        /// Enough for any name that has a usual reason.
        const MAX_REASONS: usize = 32;
        let key = |it: &Crossing| (it.why, it.via, it.source, it.is_inferred);
        let mut reasons = self.reasons.iter_mut();
        if let Some(reason) = reasons.find(|reason| key(&reason.example) == key(&crossing)) {
            reason.count += 1;
        } else if self.reasons.len() < MAX_REASONS {
            self.reasons.push(Reason {
                example: crossing,
                count: 1,
            });
        }
    }
}

/// The lock or data that a crossing is over.
fn data(crossing: &Crossing) -> Option<TagId> {
    let is_over_data = matches!(crossing.why, FlowKind::Conflict | FlowKind::Lock);
    crossing.via.filter(|_| is_over_data)
}

/// Jobs that ran one after another for one reason.
#[derive(Clone, Debug, Default)]
pub(super) struct Turns {
    /// The time on the path that they would have saved side by side.
    pub time: Nanos,
    /// Each job, with its part of that.
    pub jobs: BTreeMap<TagId, Nanos>,
}

/// Sums over some frames.
#[derive(Clone, Debug, Default)]
pub(super) struct Sums {
    pub frames: i64,
    pub time: Nanos,
    pub slack: Nanos,
    /// The latest of the frames, to look at their samples.
    pub latest: VecDeque<Span>,
    /// The path's time on each thread, and on each queue.
    pub threads: BTreeMap<TrackId, Nanos>,
    pub queues: BTreeMap<TrackId, Nanos>,
    pub untimed_gpu: Nanos,
    pub unknown: Nanos,
    /// The slack's time by the name of its range.
    pub slack_names: BTreeMap<Option<TagId>, Nanos>,
    pub names: HashMap<Name, NameSum, ahash::RandomState>,
    /// By the data that they are in conflict over, or `None` for want of a thread.
    pub turns: BTreeMap<Option<TagId>, Turns>,
    pub has_inferred_crossings: bool,
    /// How many of the frames had each pacer, and its latest figures.
    pacings: BTreeMap<Pacer, (i64, Pacing)>,
}

impl Sums {
    pub fn mean(&self, sum: Nanos) -> Nanos {
        Nanos(sum.0 / self.frames.max(1))
    }

    /// The pacing that most of the frames had.
    pub fn pacing(&self) -> Pacing {
        let most = self.pacings.values().max_by_key(|(count, _)| *count);
        most.map_or(Pacing::NONE, |&(_, pacing)| pacing)
    }

    /// The names on the path, longest first.
    pub fn longest(&self) -> Vec<(Name, &NameSum)> {
        let names = self.names.iter().map(|(&name, sum)| (name, sum));
        let mut names: Vec<_> = names.filter(|(_, sum)| sum.on_path.0 > 0).collect();
        names.sort_by_key(|&(name, sum)| (std::cmp::Reverse(sum.on_path), name));
        names
    }

    fn add(&mut self, capture: &Capture, costs: &FrameCosts) {
        self.frames += 1;
        self.time += costs.frame.duration();
        if self.latest.len() == LATEST_FRAMES {
            self.latest.pop_front();
        }
        self.latest.push_back(costs.frame.span);
        let pacing = self.pacings.entry(costs.pacing.pacer);
        let pacing = pacing.or_insert((0, costs.pacing));
        *pacing = (pacing.0 + 1, costs.pacing);
        for cost in &costs.costs {
            let sum = self.names.entry(cost.name).or_default();
            sum.on_path += cost.on_path;
            sum.unknown += cost.unknown;
            sum.own += cost.own;
            sum.frames += u64::from(cost.on_path.0 > 0);
            match sum.tracks.iter_mut().find(|(id, _)| *id == cost.track) {
                Some((_, times)) => *times = (times.0 + cost.on_path, times.1 + cost.own),
                None => sum.tracks.push((cost.track, (cost.on_path, cost.own))),
            }
        }
        self.add_steps(capture, costs);
    }

    fn add_steps(&mut self, capture: &Capture, costs: &FrameCosts) {
        let primary = |tag: TagId| capture.tag(tag).primary();
        let mut before: Option<(TagId, Nanos)> = None;
        for step in &costs.path.steps {
            let time = step.span.duration();
            let on_gpu = capture.track(step.track).map(|it| it.kind()) == Some(TrackKind::Queue);
            let waits_for = step.tag.and_then(|tag| capture.tag(tag).waits_for());
            match step.kind {
                StepKind::Display | StepKind::Limiter => {
                    self.slack += time;
                    *self.slack_names.entry(step.tag.map(primary)).or_default() += time;
                }
                StepKind::Unknown => self.unknown += time,
                StepKind::UntimedGpu => self.untimed_gpu += time,
                // What a thread waits on after the GPU is done is the driver's time, and no work.
                StepKind::Handover if waits_for == Some(Wait::Gpu) => self.untimed_gpu += time,
                StepKind::Handover if waits_for == Some(Wait::Present) => self.unknown += time,
                _ if on_gpu => *self.queues.entry(step.track).or_default() += time,
                _ => *self.threads.entry(step.track).or_default() += time,
            }
            let Some(tag) = step
                .tag
                .filter(|_| step.kind == StepKind::Work)
                .map(primary)
            else {
                continue;
            };
            let earlier = before.replace((tag, time));
            let Some(crossing) = step.after else {
                continue;
            };
            self.has_inferred_crossings |= crossing.is_inferred;
            let name = Name {
                tag: Some(tag),
                on_gpu,
            };
            // A long job that queued behind a moment's work did not wait for want of a thread.
            let is_trivial = crossing.why == FlowKind::NoFreeThread
                && earlier.is_some_and(|(_, earlier)| earlier.0 < time.0 / 10);
            if !is_trivial {
                self.names.entry(name).or_default().add_reason(crossing);
            }
            if let Some((other, other_time)) = earlier
                && matches!(crossing.why, FlowKind::Conflict | FlowKind::NoFreeThread)
            {
                let turns = self.turns.entry(data(&crossing).map(primary)).or_default();
                let saved = time.min(other_time);
                turns.time += saved;
                for job in [other, tag] {
                    *turns.jobs.entry(job).or_default() += saved;
                }
            }
        }
    }
}

/// Frames that came on time are kept apart from the others, which say what holds the game back.
#[derive(Clone, Debug, Default)]
pub(super) struct Tally {
    pub on_time: Sums,
    pub late: Sums,
}

impl Tally {
    pub fn add(&mut self, capture: &Capture, costs: &FrameCosts) {
        if costs.pacing.is_met(&costs.frame, costs.path.slack()) {
            self.on_time.add(capture, costs);
        } else {
            self.late.add(capture, costs);
        }
    }

    pub fn frames(&self) -> i64 {
        self.on_time.frames + self.late.frames
    }

    /// There is none if no thread is known to end the frames.
    pub fn has_path(&self) -> bool {
        let late = &self.late;
        let has_tracks = !late.threads.is_empty() || !late.queues.is_empty();
        let waits = late.slack + late.untimed_gpu + late.unknown;
        self.on_time.frames > 0 || has_tracks || waits > Nanos::ZERO
    }

    /// Every name over all the frames.
    pub fn names(&self) -> HashMap<Name, NameSum, ahash::RandomState> {
        let mut names = self.on_time.names.clone();
        for (&name, late) in &self.late.names {
            let sum = names.entry(name).or_default();
            let total = NameSum {
                on_path: sum.on_path + late.on_path,
                unknown: sum.unknown + late.unknown,
                own: sum.own + late.own,
                // Its track and reason are those of the frames that had most of it.
                ..if (late.on_path, late.own) >= (sum.on_path, sum.own) {
                    late.clone()
                } else {
                    sum.clone()
                }
            };
            *sum = total;
        }
        names
    }
}
