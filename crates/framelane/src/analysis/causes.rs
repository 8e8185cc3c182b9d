//! Why one frame was slower than usual: what grew on its critical path.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::rc::Rc;

use super::findings::{Preemption, preemption};
use super::frame_costs::{Cost, FrameCosts};
use super::path::PathFinder;
use super::path::own_time::Name;
use super::robust::median;
use super::usual;
use crate::{Capture, Frame, Nanos, TagId, TrackId, TrackKind};

/// How far back the frame is looked for that the game is catching up with.
const MAX_FRAMES_BACK: usize = 16;
/// A cause that is worth naming has this share of all the growth.
const NOTABLE_SHARE: f64 = 0.1;
/// The most frames whose costs are kept for the next hitch.
const CACHED_FRAMES: usize = 256;

/// Something that took longer in a frame than it usually does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cause {
    /// The first tag of its name, or `None` for time that no range covers.
    pub tag: Option<TagId>,
    /// Whether it ran on threads or on the GPU.
    pub kind: TrackKind,
    /// Its exclusive time in the frame. On the GPU, that may be an earlier frame that was still running.
    pub actual: Nanos,
    /// The median of that over the usual frames.
    pub typical: Nanos,
    /// It grew off the critical path, so it did not hold the frame up.
    pub background: bool,
    /// It is no range, but the time in which the frame's thread was ready and had no core. If there is
    /// such a cause it comes first, since the ranges that were open then only seem to have grown.
    pub preempted: bool,
    /// The thread or queue that had most of it.
    pub track: Option<TrackId>,
    /// How much of its growth made the frame longer. It is zero for a wait that others explain.
    pub on_path: Nanos,
    /// It ran more often at its usual cost, after a long frame: a consequence, and not a cause.
    pub catching_up: bool,
    /// It is a wait, and nothing was found that ended it.
    pub unexplained: bool,
    /// The frame that it grew in. That is an earlier one if this frame was only catching up.
    pub frame: u64,
}

impl Cause {
    /// How much longer it took.
    pub fn growth(&self) -> Nanos {
        self.actual - self.typical
    }
}

/// The names that grew in the frame with this index, against the usual frame, the likeliest cause
/// first. With no other frame to compare it with, there are none.
///
/// If Main waited 40 ms longer because Physics took 40 ms longer, Physics is the cause. So what
/// grew on the [critical path](super::CriticalPath) comes first, then waits, and last what grew beside it.
pub fn causes(capture: &Capture, frame: u64) -> Vec<Cause> {
    match capture.frame(frame) {
        Some(frame) => Analyst::new(capture).causes(frame),
        None => Vec::new(),
    }
}

/// Works out the costs of frames, and remembers them, since hitches share their usual frames.
pub(super) struct Analyst<'a> {
    pub finder: PathFinder<'a>,
    known: HashMap<u64, Rc<FrameCosts>>,
}

impl<'a> Analyst<'a> {
    pub fn new(capture: &'a Capture) -> Self {
        Self {
            finder: PathFinder::new(capture),
            known: HashMap::new(),
        }
    }

    pub fn capture(&self) -> &'a Capture {
        self.finder.capture
    }

    pub fn costs(&mut self, frame: &Frame) -> Rc<FrameCosts> {
        if self.known.len() >= CACHED_FRAMES {
            self.known.clear();
        }
        let entry = self.known.entry(frame.index);
        let costs = entry.or_insert_with(|| Rc::new(FrameCosts::of(&mut self.finder, frame)));
        costs.clone()
    }

    pub fn causes(&mut self, frame: &Frame) -> Vec<Cause> {
        let capture = self.capture();
        let usual = usual::frames(capture, frame);
        let usual: Vec<_> = usual.into_iter().map(|frame| self.costs(frame)).collect();
        if usual.is_empty() {
            return Vec::new();
        }
        let mut causes = self.grown(frame, &usual);
        let earlier = capture
            .frames()
            .slice(0..capture.frame_position(frame.index));
        let mut earlier = earlier.rev().take(MAX_FRAMES_BACK);
        let mut origin = causes.first().copied();
        while origin.is_some_and(|cause| cause.catching_up) {
            let before = earlier.next().map(|before| self.grown(before, &usual));
            origin = before.and_then(|causes| causes.first().copied());
        }
        if let Some(origin) = origin.filter(|it| it.frame != frame.index && it.on_path.0 > 0) {
            causes.insert(0, origin);
        }
        if let Some(Preemption { actual, typical }) = preemption(capture, frame) {
            let name = Name {
                tag: None,
                on_gpu: false,
            };
            let cause = Cause {
                preempted: true,
                on_path: actual - typical,
                ..Cause::new(name, capture.frame_track(), actual, typical, frame)
            };
            causes.insert(0, cause);
        }
        causes
    }

    /// What grew in `frame` itself, in order.
    fn grown(&mut self, frame: &Frame, usual: &[Rc<FrameCosts>]) -> Vec<Cause> {
        let capture = self.capture();
        let slow = self.costs(frame);
        let position = capture.frame_position(frame.index);
        let before = capture.frames().get(position.wrapping_sub(1));
        let usual_time = median_time(usual.iter().map(|usual| usual.frame.duration()));
        let lateness = before.map_or(0.0, |before| {
            before.duration().0 as f64 / usual_time.0.max(1) as f64
        });

        let mut causes = Vec::new();
        let mut moved = Vec::new();
        for cost in &slow.costs {
            let typical = |time: fn(&Cost) -> Nanos| {
                let costs = usual.iter().map(|usual| usual.get(cost.name));
                median_time(costs.map(|cost| cost.map_or(Nanos::ZERO, time)))
            };
            let path_growth = (cost.on_path - typical(|cost| cost.on_path)).max(Nanos::ZERO);
            let typical_own = typical(|cost| cost.own);
            let mut cause = Cause::new(cost.name, Some(cost.track), cost.own, typical_own, frame);
            cause.unexplained = cost.unknown.0 > path_growth.0 / 2;
            // Work that only came onto the path, at its usual cost, is not what grew.
            cause.on_path = path_growth.min(cause.growth()).max(Nanos::ZERO);
            cause.catching_up = cause.on_path.0 > 0 && is_catching_up(cost, usual, lateness);
            if path_growth > cause.on_path {
                moved.push((causes.len(), path_growth));
            }
            causes.push(cause);
        }
        // Unless nothing grew: then work that usually runs side by side took turns.
        let growth = slow.work() - median_time(usual.iter().map(|usual| usual.work()));
        let explained: Nanos = causes.iter().map(|cause| cause.on_path).sum();
        if explained.0 < growth.0 / 4 && growth.0 > usual_time.0 / 4 {
            for (index, path_growth) in moved {
                causes[index].on_path = path_growth;
            }
        }
        causes.retain(|cause| cause.growth() > Nanos::ZERO || cause.on_path > Nanos::ZERO);
        add_later_gpu_work(capture, frame, usual, &mut causes);

        let total: Nanos = causes.iter().map(|cause| cause.on_path).sum();
        for cause in &mut causes {
            let is_wait = cause.tag.is_some_and(|tag| capture.tag(tag).is_wait());
            cause.background = cause.on_path == Nanos::ZERO && !is_wait && cause.tag.is_some();
        }
        causes.sort_by_key(|cause| {
            let is_notable = cause.on_path.0 as f64 >= total.0 as f64 * NOTABLE_SHARE;
            let rank = match cause {
                _ if cause.on_path == Nanos::ZERO => 3 + u8::from(cause.background),
                _ if is_notable => u8::from(cause.catching_up),
                _ => 2,
            };
            (rank, Reverse((cause.on_path, cause.growth())), cause.tag)
        });
        causes
    }
}

impl Cause {
    fn new(
        name: Name,
        track: Option<TrackId>,
        actual: Nanos,
        typical: Nanos,
        frame: &Frame,
    ) -> Self {
        Self {
            tag: name.tag,
            kind: name.kind(),
            actual,
            typical,
            background: false,
            preempted: false,
            track,
            on_path: Nanos::ZERO,
            catching_up: false,
            unexplained: false,
            frame: frame.index,
        }
    }
}

fn median_time(times: impl Iterator<Item = Nanos>) -> Nanos {
    let times: Vec<f64> = times.map(|time| time.0 as f64).collect();
    Nanos(median(&times) as i64)
}

/// A fixed time step runs once for each step's worth of the frame before. So after a frame that was
/// `lateness` times the usual, it runs about that many times as often, at its usual cost.
fn is_catching_up(cost: &Cost, usual: &[Rc<FrameCosts>], lateness: f64) -> bool {
    let costs = usual.iter().filter_map(|usual| usual.get(cost.name));
    let usual_calls: f64 = costs.clone().map(|cost| f64::from(cost.calls)).sum();
    let usual_time: f64 = costs.map(|cost| cost.own.0 as f64).sum();
    if usual_calls == 0.0 || lateness < 1.25 {
        return false;
    }
    let calls = f64::from(cost.calls);
    let rate = usual_calls / usual.len() as f64;
    let is_usual_cost = cost.own.0 as f64 / calls <= usual_time / usual_calls * 1.5;
    is_usual_cost && calls > rate * 1.2 && calls <= rate * lateness * 1.5 + 1.0
}

/// A pass that the frame recorded may grow and run after it. It holds up a later frame, but is
/// listed here too, as this is the frame that a trigger on that pass keeps.
fn add_later_gpu_work(
    capture: &Capture,
    frame: &Frame,
    usual: &[Rc<FrameCosts>],
    causes: &mut Vec<Cause>,
) {
    let passes_of = |frame: &Frame| {
        let mut passes = HashMap::<TagId, (TrackId, Nanos)>::new();
        for (track, queue) in capture.queues() {
            for marker in queue.markers_of(frame).filter(|marker| !marker.group) {
                let entry = passes.entry(capture.tag(marker.tag).primary());
                entry.or_insert((track.id(), Nanos::ZERO)).1 += marker.span.duration();
            }
        }
        passes
    };
    let usual: Vec<_> = usual.iter().map(|usual| passes_of(&usual.frame)).collect();
    let mut passes = passes_of(frame);
    for cause in causes.iter().filter(|cause| cause.kind == TrackKind::Queue) {
        cause.tag.and_then(|tag| passes.remove(&tag));
    }
    for (tag, (track, actual)) in passes {
        let times = usual
            .iter()
            .map(|usual| usual.get(&tag).map_or(Nanos::ZERO, |it| it.1));
        let typical = median_time(times);
        if actual > typical {
            let name = Name {
                tag: Some(tag),
                on_gpu: true,
            };
            causes.push(Cause::new(name, Some(track), actual, typical, frame));
        }
    }
}
