//! Who holds the critical path.

use std::fmt;

use super::causes::{Analyst, Cause};
use super::frame_costs::FrameCosts;
use super::path::pacing::Pacer;
use super::tally::{Sums, Tally};
use super::{Bottleneck, Pace, frame_log, usual, words};
use crate::{Capture, Frame, Nanos, Printable, TrackId, TrackKind, Wait};

/// A game that misses more of its frames than this is not held by the display.
const MISSED_SHARE: f64 = 0.02;
/// Nor does one late frame among this many change the verdict.
const FRAMES_FOR_A_ONE_OFF: i64 = 10;
/// With no wait for it marked, a GPU that works for this share of the frame still holds it.
const SATURATED: f64 = 0.9;

/// What holds the frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Bound {
    /// Work on threads.
    Cpu,
    /// Work on the GPU.
    Gpu,
    /// The display: the game makes the refreshes that it aims for.
    Display,
    /// A frame limiter.
    Limiter,
    /// A wait that nothing explains. The reason says what to mark.
    Unknown,
}

impl Bound {
    /// Whether the frames wait for a clock, and not for work.
    pub(super) fn is_paced(self) -> bool {
        matches!(self, Self::Display | Self::Limiter)
    }

    /// Its name in JSON. It never changes.
    pub fn key(self) -> &'static str {
        match self {
            Self::Cpu => "cpu",
            Self::Gpu => "gpu",
            Self::Display => "display",
            Self::Limiter => "limiter",
            Self::Unknown => "unknown",
        }
    }
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Cpu => "CPU-bound",
            Self::Gpu => "GPU-bound",
            Self::Display => "Display-bound",
            Self::Limiter => "Held by a limiter",
            Self::Unknown => "Unknown",
        })
    }
}

/// Who holds the [critical path](super::CriticalPath) of some frames, down to the thread or queue.
/// It displays as a few words, such as "CPU-bound: Render".
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// The means over the frames.
    pub pace: Pace,
    /// What holds them.
    pub bound: Bound,
    /// The same in fewer kinds. It is `None` if that is unknown, or nothing tells work from waiting.
    pub bottleneck: Option<Bottleneck>,
    /// The thread or queue that holds them, if one does.
    pub track: Option<TrackId>,
    /// Why, in sentences with the figures and with what was assumed.
    pub reason: String,
    /// Only where there is more than one that it could be.
    track_name: Option<String>,
}

impl Verdict {
    /// The verdict on `frames` of `capture`, given oldest first, unless there are none.
    /// One slow frame alone is judged by what grew in it. It finds each frame's path, so a game
    /// that wants a figure in every frame is better off with [`Pace`].
    pub fn of<'a>(
        capture: &Capture,
        frames: impl IntoIterator<Item = &'a Frame, IntoIter: Clone>,
    ) -> Option<Self> {
        let frames = frames.into_iter();
        let pace = Pace::of(frames.clone())?;
        let mut analyst = Analyst::new(capture);
        if pace.frames == 1 {
            let frame = frames.clone().next()?;
            let causes = causes_if_slow(&mut analyst, frame);
            return Self::of_frame(capture, &analyst.costs(frame), &causes);
        }
        let mut tally = Tally::default();
        for frame in frames {
            tally.add(capture, &FrameCosts::of_steps(&mut analyst.finder, frame));
        }
        Some(Self::of_tally(capture, pace, &tally))
    }

    /// The side that grew holds a slow frame, also where the other side has more of its time.
    pub(super) fn of_frame(
        capture: &Capture,
        costs: &FrameCosts,
        causes: &[Cause],
    ) -> Option<Self> {
        let pace = Pace::of([&costs.frame])?;
        let Some(cause) = causes.first() else {
            let mut tally = Tally::default();
            tally.add(capture, costs);
            return Some(Self::of_tally(capture, pace, &tally));
        };
        let waits_for = cause.tag.and_then(|tag| capture.tag(tag).waits_for());
        let (bound, track) = match cause {
            _ if cause.unexplained => (Bound::Unknown, None),
            _ if cause.kind == TrackKind::Queue => (Bound::Gpu, cause.track),
            _ if waits_for == Some(Wait::Gpu) => (Bound::Gpu, None),
            _ => (Bound::Cpu, cause.track),
        };
        let reason = words::cause(capture, costs, cause).fact_alone();
        Some(Self::new(capture, pace, bound, track, reason))
    }

    pub(super) fn of_tally(capture: &Capture, pace: Pace, tally: &Tally) -> Self {
        let (bound, track) = holder(capture, &pace, tally);
        let mut reason = words::reason(capture, &pace, tally, bound, track);
        if capture.gpu_is_estimated() && pace.gpu_time.is_some() {
            reason += " GPU times are estimates.";
        }
        Self::new(capture, pace, bound, track, reason)
    }

    fn new(
        capture: &Capture,
        pace: Pace,
        bound: Bound,
        track: Option<TrackId>,
        reason: String,
    ) -> Self {
        let waits_for_threads = pace.thread_wait > Nanos::ZERO;
        let main = capture.frame_track();
        let is_other_thread = track.is_some() && main.is_some() && track != main;
        let bottleneck = match bound {
            Bound::Cpu if waits_for_threads && is_other_thread => Some(Bottleneck::Thread),
            Bound::Cpu if !pace.tells_work_from_waiting() && !is_other_thread => None,
            Bound::Cpu => Some(Bottleneck::Cpu),
            Bound::Gpu => Some(Bottleneck::Gpu),
            Bound::Display | Bound::Limiter => Some(Bottleneck::Present),
            Bound::Unknown => None,
        };
        let named = track.filter(|_| waits_for_threads || is_other_thread);
        let named = named.and_then(|id| capture.track(id));
        Self {
            pace,
            bound,
            bottleneck,
            track,
            reason,
            track_name: named.map(|track| Printable(track.name()).to_string()),
        }
    }
}

/// The causes on the path of a frame that is clearly slower than usual, and else none.
pub(super) fn causes_if_slow(analyst: &mut Analyst<'_>, frame: &Frame) -> Vec<Cause> {
    let usual = usual::frame_time(analyst.capture(), frame);
    let growth = frame.duration() - usual.unwrap_or(frame.duration());
    if growth.0 < frame.duration().0 / 3 {
        return Vec::new();
    }
    let mut causes = analyst.causes(frame);
    causes.retain(|cause| cause.on_path.0 > growth.0 / 50);
    causes
}

fn holder(capture: &Capture, pace: &Pace, tally: &Tally) -> (Bound, Option<TrackId>) {
    let late = &tally.late;
    let is_one_off = late.frames == 1 && tally.frames() >= FRAMES_FOR_A_ONE_OFF;
    if is_one_off || late.frames as f64 <= tally.frames() as f64 * MISSED_SHARE {
        return match tally.on_time.pacing().pacer {
            Pacer::Limiter => (Bound::Limiter, None),
            _ => (Bound::Display, None),
        };
    }
    let on_cpu: Nanos = late.threads.values().copied().sum();
    let on_gpu = late.untimed_gpu + late.queues.values().copied().sum();
    if !tally.has_path() {
        return holder_with_no_path(pace);
    }
    // A driver may block in any call. If no wait is marked, the path cannot see that.
    let is_gpu_full =
        pace.gpu_time.unwrap_or_default().0 as f64 >= pace.frame_time.0 as f64 * SATURATED;
    let has_spare_cpu = pace.gpu_time >= Some(pace.cpu_time);
    if is_gpu_full && (has_spare_cpu || !marks_gpu_waits(capture)) {
        return (Bound::Gpu, busiest_queue(capture, late));
    }
    // The CPU holds a frame only if it has more of it than all the rest.
    if on_cpu >= on_gpu + late.unknown {
        if frame_log::doubt(capture, pace).is_some() {
            return (Bound::Unknown, None);
        }
        let most = late.threads.iter().max_by_key(|&(_, time)| time);
        (Bound::Cpu, most.map(|(&track, _)| track))
    } else if on_gpu >= late.unknown {
        (Bound::Gpu, busiest_queue(capture, late))
    } else {
        (Bound::Unknown, None)
    }
}

/// With no thread's ranges, there is only what the frames say of themselves.
fn holder_with_no_path(pace: &Pace) -> (Bound, Option<TrackId>) {
    let bound = match pace.bottleneck() {
        Some(Bottleneck::Cpu | Bottleneck::Thread) => Bound::Cpu,
        Some(Bottleneck::Gpu) => Bound::Gpu,
        Some(Bottleneck::Present) => Bound::Display,
        None => Bound::Unknown,
    };
    (bound, None)
}

fn marks_gpu_waits(capture: &Capture) -> bool {
    let mut tags = capture.tags().iter();
    tags.any(|tag| matches!(tag.waits_for(), Some(Wait::Gpu | Wait::Present)))
}

/// The queue with most of the path, or else with most of the work.
fn busiest_queue(capture: &Capture, sums: &Sums) -> Option<TrackId> {
    let on_path = sums.queues.iter().max_by_key(|&(_, time)| time);
    on_path.map(|(&track, _)| track).or_else(|| {
        let passes = sums.names.iter().filter(|(name, _)| name.on_gpu);
        let (_, longest) = passes.max_by_key(|&(name, sum)| (sum.own, name))?;
        longest.track().filter(|&id| capture.track(id).is_some())
    })
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.bottleneck, &self.track_name) {
            (None, _) => Ok(()),
            _ if self.bound == Bound::Limiter => f.write_str("held by a limiter"),
            (Some(bottleneck), None) => write!(f, "{bottleneck}"),
            (Some(bottleneck), Some(name)) => write!(f, "{bottleneck}: {name}"),
        }
    }
}
