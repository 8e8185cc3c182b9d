//! Threads' times, samples and allocations in a report's JSON. Its keys are a promise: add, never rename.

use framelane::analysis::{HotSpot, Statistics, hot_spots};
use framelane::{Capture, Span};
use serde::Serialize;

#[derive(Serialize)]
pub struct Thread<'a> {
    name: &'a str,
    running_ns: Option<i64>,
    blocked_ns: Option<i64>,
    ready_ns: Option<i64>,
    page_faults: Option<u64>,
    samples: usize,
    hot_spots: Vec<Spot>,
}

#[derive(Serialize)]
struct Spot {
    function: String,
    state: &'static str,
    samples: u64,
    estimated_ns: i64,
}

#[derive(Serialize)]
pub struct Allocations<'a> {
    calls: u64,
    bytes: u64,
    tags: Vec<Tag<'a>>,
}

#[derive(Serialize)]
struct Tag<'a> {
    /// `null` is outside any range.
    name: Option<&'a str>,
    calls: u64,
    bytes: u64,
}

pub fn threads(capture: &Capture, span: Span) -> Vec<Thread<'_>> {
    let spot = |spot: HotSpot| Spot {
        function: spot.call.function().name().to_owned(),
        state: spot.state.key(),
        samples: spot.samples,
        estimated_ns: spot.time.0,
    };
    let mut threads = Vec::new();
    for track in capture.tracks() {
        let times = track.times_in(span);
        let samples = track.samples_in(span).len();
        if times.is_some() || samples > 0 {
            threads.push(Thread {
                name: track.name(),
                running_ns: times.map(|times| times.running.0),
                blocked_ns: times.map(|times| times.blocked().0),
                ready_ns: times.and_then(|times| times.ready).map(|time| time.0),
                page_faults: times.and_then(|times| times.page_faults),
                samples,
                hot_spots: hot_spots(track, span).into_iter().map(spot).collect(),
            });
        }
    }
    threads
}

pub fn allocations<'a>(capture: &'a Capture, statistics: &Statistics) -> Option<Allocations<'a>> {
    let table = statistics.allocations();
    let tags = table.tags.iter().map(|(tag, sum)| Tag {
        name: tag.map(|tag| capture.tag(tag).name()),
        calls: sum.calls,
        bytes: sum.bytes,
    });
    (!table.tags.is_empty()).then(|| Allocations {
        calls: table.total.calls,
        bytes: table.total.bytes,
        tags: tags.collect(),
    })
}
