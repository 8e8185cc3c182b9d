//! The one place where paths, verdicts and findings become sentences.

mod cause;
mod held;
mod trend;
mod verdict;

pub(super) use cause::{cause, many_causes};
pub(super) use trend::trend;
pub(super) use verdict::{reason, steady};

use super::HotSpot;
use super::path::{Crossing, unmarked_wait};
use crate::{
    Capture, FlowKind, Nanos, Printable, Span, TagId, ThreadState, TrackId, TrackKind, Wait,
};

const UNMARKED: &str = "unmarked code";

/// What was found, and what to do about it. Neither ends in a full stop.
pub(super) struct Advised {
    pub fact: String,
    pub advice: String,
}

impl Advised {
    fn new(fact: String, advice: impl Into<String>) -> Self {
        Self {
            fact,
            advice: advice.into(),
        }
    }

    pub fn sentence(&self) -> String {
        format!("{}; {}.", self.fact, self.advice)
    }

    pub fn fact_alone(&self) -> String {
        capitalised(format!("{}.", self.fact))
    }
}

/// A user's name keeps its case, also at the start of a sentence. Our own words do not.
fn capitalised(mut sentence: String) -> String {
    if sentence.starts_with("the ") || sentence.starts_with(UNMARKED) {
        sentence[..1].make_ascii_uppercase();
    }
    sentence
}

/// What time in no range is listed under.
pub(super) fn no_range(kind: TrackKind) -> &'static str {
    if kind == TrackKind::Queue {
        "(between passes)"
    } else {
        "(no range)"
    }
}

fn tag(capture: &Capture, tag: TagId) -> String {
    Printable(capture.tag(tag).short_name()).to_string()
}

/// A name as the subject of a sentence.
fn name(capture: &Capture, name: Option<TagId>, kind: TrackKind) -> String {
    match name {
        Some(name) => tag(capture, name),
        None if kind == TrackKind::Queue => "the time between timed passes".to_owned(),
        None => UNMARKED.to_owned(),
    }
}

fn track(capture: &Capture, track: Option<TrackId>) -> Option<String> {
    let track = capture.track(track?)?;
    Some(Printable(track.name()).to_string())
}

/// " on Main", or nothing if the track is not known.
fn on(capture: &Capture, id: Option<TrackId>) -> String {
    track(capture, id).map_or(String::new(), |track| format!(" on {track}"))
}

/// "A", "A and B" or "A, B and C".
fn list(items: &[String]) -> String {
    match items {
        [] => String::new(),
        [only] => only.clone(),
        [rest @ .., last] => format!("{} and {last}", rest.join(", ")),
    }
}

/// "60", or "59.5" if the half matters.
fn rate(period: Nanos) -> String {
    let rate = 1e9 / period.0.max(1) as f64;
    if (rate - rate.round()).abs() <= rate * 0.004 {
        format!("{rate:.0}")
    } else {
        format!("{rate:.1}")
    }
}

/// As in ", about 80.0 ms of it in `load` (sampled)".
fn in_function(spot: &HotSpot) -> String {
    let function = Printable(spot.call.function().short_name());
    let blocked = if spot.state == ThreadState::Blocked {
        "blocked "
    } else {
        ""
    };
    format!(
        ", about {} of it {blocked}in `{function}` (sampled)",
        spot.time
    )
}

/// What to do about a function that samples found.
fn for_function(spot: &HotSpot, is_spike: bool) -> &'static str {
    match spot.state {
        ThreadState::Blocked => "do not block there, or mark the wait to see what it is for",
        _ if is_spike => "spread it over several frames, or take it off the path",
        _ => "make that function cheaper",
    }
}

/// What to do if, in most of `frames`, a range looks like a wait for another track. One that
/// samples found at work is none.
fn for_unmarked_wait(
    capture: &Capture,
    (track, name): (Option<TrackId>, Option<TagId>),
    frames: &[Span],
    function: Option<&HotSpot>,
) -> Option<String> {
    let (track, name) = (track?, name?);
    if function.is_some_and(|spot| spot.state == ThreadState::Working) {
        return None;
    }
    let found = frames.iter();
    let found = found.filter_map(|&frame| unmarked_wait::awaited(capture, track, name, frame));
    let found: Vec<(TrackId, TagId)> = found.collect();
    let &(thread, job) = found.last().filter(|_| found.len() > frames.len() / 2)?;
    let (job, place) = (tag(capture, job), on(capture, Some(thread)));
    let markers = match capture.track(thread)?.kind() {
        TrackKind::Queue => "wait_for_gpu!",
        _ => "wait_for_jobs! or lock!",
    };
    Some(format!(
        "it ends just after {job}{place}, so if it waits for that, mark it with {markers}"
    ))
}

/// What to do about time in no range.
fn for_unmarked_code(capture: &Capture) -> &'static str {
    if capture.losses().dropped() > 0 {
        return "that may be ranges that were dropped, so first see why they were";
    }
    "add scopes there, or run the sampler to see the function"
}

/// What would explain a wait that nothing does.
pub(super) fn what_to_mark(capture: &Capture, wait: Option<TagId>) -> &'static str {
    let has_gpu_times = capture.gpu_span().is_some();
    match wait.and_then(|tag| capture.tag(tag).waits_for()) {
        Some(Wait::Present) if has_gpu_times => {
            "the timed passes do not explain it, so look at untimed GPU work, the driver and the compositor"
        }
        Some(Wait::Present | Wait::Gpu) => {
            "it is probably the GPU, so time its passes (framelane-wgpu, or framelane::gpu)"
        }
        Some(Wait::Lock) => "take that lock with lock! on every thread, to see who holds it",
        _ => "mark the work that it waits for with scope! or job!, and locks with lock!",
    }
}

/// What a step came after and why, as in "physics: conflict over World".
pub(super) fn after(capture: &Capture, crossing: &Crossing) -> String {
    let source = name(capture, crossing.source, TrackKind::Thread);
    let place = on(capture, Some(crossing.from));
    let via = crossing.via.map_or(String::new(), |via| tag(capture, via));
    let is_wait = crossing
        .source
        .is_some_and(|tag| capture.tag(tag).is_wait());
    let is_queue = capture
        .track(crossing.from)
        .is_some_and(|it| it.queue().is_some());
    match crossing.why {
        _ if crossing.is_inferred => format!("{source}{place} (inferred)"),
        FlowKind::Job => format!("{source}{place}: handed over"),
        FlowKind::Lock => format!("{source}{place}: held the lock {via}"),
        FlowKind::Order if is_queue => format!("{source}{place}: fence {via}"),
        FlowKind::Order if is_wait => format!("the start of {source}"),
        FlowKind::Order => format!("{source}: explicit order"),
        FlowKind::Conflict => format!("{source}: conflict over {via}"),
        FlowKind::Exclusive => format!("{source}: an exclusive system runs alone"),
        FlowKind::SyncPoint => format!("{source}: sync point"),
        FlowKind::NoFreeThread => format!("{source}: no free thread"),
        FlowKind::Other => format!("{source}{place}"),
    }
}

/// [`Crossing::label`].
pub(super) fn crossing_label(capture: &Capture, crossing: &Crossing) -> Option<String> {
    let via = crossing.via.map_or(String::new(), |via| tag(capture, via));
    let from = capture.track(crossing.from);
    let is_from_queue = from.is_some_and(|track| track.queue().is_some());
    let source = crossing.source.map(|tag| capture.tag(tag));
    Some(match crossing.why {
        _ if crossing.is_inferred => "inferred".to_owned(),
        FlowKind::Job | FlowKind::Other => return None,
        FlowKind::Lock => format!("lock: {via}"),
        FlowKind::Order if is_from_queue => format!("fence: {via}"),
        FlowKind::Order if source.is_some_and(|tag| tag.is_wait()) => return None,
        FlowKind::Order => "order".to_owned(),
        FlowKind::Conflict => format!("conflict: {via}"),
        FlowKind::Exclusive => "exclusive".to_owned(),
        FlowKind::SyncPoint => "sync point".to_owned(),
        FlowKind::NoFreeThread => "no free thread".to_owned(),
    })
}
