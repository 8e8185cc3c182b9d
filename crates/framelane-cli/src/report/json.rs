//! A report as JSON. Its keys are a promise: add, never rename.

use std::collections::{BTreeMap, HashMap};

use framelane::analysis::{Distribution, Explanation, FrameMetric, NamedPace, Statistics};
use framelane::{Capture, Nanos, Span, TagId, TrackKind};
use framelane_io::Loaded;
use serde::Serialize;

use super::activity::{self, Allocations, Thread};
use super::explanation::Explained;
use crate::output;

#[derive(Serialize)]
pub struct Json<'a> {
    #[serde(flatten)]
    explained: Explained<'a>,
    totals: Totals,
    /// `null` in a capture that has no frames.
    frame_time: Option<Spread>,
    budget_ns: Option<i64>,
    frame_kinds: Vec<FrameKind<'a>>,
    /// Of threads and queues. Their counts and `totals.gap_ranges` add up to `totals.ranges`.
    tags: Vec<Tag<'a>>,
    async_tags: Vec<Tag<'a>>,
    gpu: Gpu<'a>,
    threads: Vec<Thread<'a>>,
    /// `null` if none were counted.
    allocations: Option<Allocations<'a>>,
    losses: BTreeMap<&'static str, u64>,
    /// The names that were closed without their own end, and how often.
    left_open: BTreeMap<&'a str, u64>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct FrameKind<'a> {
    name: &'a str,
    frames: usize,
    hertz: f64,
    max_ns: i64,
    budget_ns: Option<i64>,
    over_budget: usize,
}

#[derive(Default, Serialize)]
struct Totals {
    ranges: u64,
    /// Many threads over a long time can pass what 64 bits hold.
    duration_ns: i128,
    open_ranges: u64,
    async_ranges: u64,
    frames: usize,
    dropped: u64,
    evicted: u64,
    tracks: usize,
    span_ns: i64,
    gaps: usize,
    gap_ns: i64,
    gap_ranges: u64,
    messages: usize,
    flows: usize,
    samples: usize,
}

#[derive(Serialize)]
struct Tag<'a> {
    name: &'a str,
    kind: &'static str,
    inclusive_ns: i64,
    exclusive_ns: i64,
    /// The text of its longest range.
    #[serde(skip_serializing_if = "Option::is_none")]
    longest_text: Option<&'a str>,
    #[serde(flatten)]
    durations: Spread,
}

#[derive(Serialize)]
struct Spread {
    count: u64,
    min_ns: i64,
    mean_ns: i64,
    p50_ns: i64,
    p95_ns: i64,
    p99_ns: i64,
    max_ns: i64,
}

#[derive(Serialize)]
struct Gpu<'a> {
    span_ns: i64,
    busy_ns: i64,
    queues: Vec<Queue<'a>>,
}

#[derive(Serialize)]
struct Queue<'a> {
    name: &'a str,
    adapter: Option<&'a str>,
    busy_ns: i64,
    wait_ns: i64,
    idle_ns: i64,
    note: Option<&'a str>,
    estimated: bool,
}

impl<'a> Json<'a> {
    pub fn of(
        loaded: &'a Loaded,
        statistics: &'a Statistics,
        explanation: Option<&'a Explanation>,
        span: Span,
    ) -> Self {
        let capture = &loaded.capture;
        let texts = longest_texts(capture, statistics);
        let tags = statistics.tags().iter().map(|tag| Tag {
            name: &tag.name,
            kind: output::kind_key(tag.kind),
            inclusive_ns: tag.inclusive.0,
            exclusive_ns: tag.exclusive.0,
            longest_text: texts
                .get(&(tag.tag, tag.kind))
                .and_then(|longest| longest.1),
            durations: Spread::of(&tag.durations),
        });
        let mut tags: Vec<_> = tags.collect();
        tags.sort_by_key(|tag| (std::cmp::Reverse(tag.inclusive_ns), tag.name, tag.kind));
        let (async_tags, tags) = tags
            .into_iter()
            .partition(|tag| tag.kind == output::kind_key(TrackKind::Async));
        let frames = statistics.frames(FrameMetric::FrameTime);
        Self {
            explained: Explained::of(capture, explanation),
            totals: Totals::of(capture, span),
            budget_ns: capture.frame_budget().map(|budget| budget.0),
            frame_kinds: frame_kinds(capture, span),
            left_open: capture
                .left_open()
                .iter()
                .map(|&(tag, count)| (capture.tag(tag).name(), count))
                .collect(),
            frame_time: (frames.count() > 0).then(|| Spread::of(frames)),
            tags,
            async_tags,
            gpu: Gpu::of(capture, span),
            threads: activity::threads(capture, span),
            allocations: activity::allocations(capture, statistics),
            losses: capture
                .losses()
                .iter()
                .map(|(loss, count)| (loss.key(), count))
                .collect(),
            warnings: loaded.warnings.iter().map(ToString::to_string).collect(),
        }
    }
}

fn longest_texts<'a>(
    capture: &'a Capture,
    statistics: &Statistics,
) -> HashMap<(TagId, TrackKind), (Nanos, Option<&'a str>)> {
    let mut texts = HashMap::new();
    for tree in statistics.trees() {
        for node in tree.nodes.iter().filter(|node| !node.open) {
            if let Some(placed) = tree.longest(capture, node) {
                let this = (node.max, capture.text_of(placed));
                let longest = texts
                    .entry((node.tag, placed.row.track().kind()))
                    .or_insert(this);
                *longest = this.max(*longest);
            }
        }
    }
    texts
}

fn frame_kinds(capture: &Capture, span: Span) -> Vec<FrameKind<'_>> {
    let describe = |kind: &framelane::FrameKind| {
        let pace = NamedPace::of(capture, kind, span)?;
        Some(FrameKind {
            name: capture.tag(kind.tag).name(),
            frames: pace.frames,
            hertz: pace.hertz(),
            max_ns: pace.max.0,
            budget_ns: pace.budget.map(|budget| budget.0),
            over_budget: pace.over_budget,
        })
    };
    capture.frame_kinds().iter().filter_map(describe).collect()
}

impl Totals {
    fn of(capture: &Capture, span: Span) -> Self {
        // All that a capture holds counts for the whole, also what reaches outside its span.
        let is_whole = span == capture.span();
        let is_inside = |inner: Span| is_whole || span.encloses(inner);
        let mut totals = Self {
            frames: capture
                .frames()
                .iter()
                .filter(|frame| is_inside(frame.span))
                .count(),
            gaps: capture.gaps_in(span).count(),
            gap_ns: (span.duration() - capture.recorded_time(span)).0,
            messages: capture.messages_in(span).len(),
            samples: capture
                .tracks()
                .iter()
                .map(|track| track.samples_in(span).len())
                .sum(),
            flows: capture
                .flows()
                .iter()
                .filter(|flow| is_inside(flow.span))
                .count(),
            dropped: capture.losses().dropped(),
            evicted: capture.evicted(),
            tracks: capture.tracks().len(),
            span_ns: span.duration().0,
            ..Self::default()
        };
        for track in capture.tracks() {
            let indices = |row: framelane::Row<'_>| {
                if is_whole {
                    0..row.len()
                } else {
                    row.overlapping(span)
                }
            };
            let ranges = track.rows().flat_map(|row| row.slice(indices(row)));
            for range in
                ranges.filter(|range| range.span.start < span.end || span.end == capture.span().end)
            {
                if range.open {
                    totals.open_ranges += 1;
                } else if track.kind() == TrackKind::Async {
                    totals.async_ranges += 1;
                } else {
                    totals.ranges += 1;
                    totals.gap_ranges +=
                        u64::from(capture.is_in_gap(range.span) && !capture.is_in_gap(span));
                    totals.duration_ns += i128::from(range.span.duration().0);
                }
            }
        }
        totals
    }
}

impl Spread {
    fn of(durations: &Distribution) -> Self {
        let nanos = |time: Option<Nanos>| time.unwrap_or_default().0;
        let [p50_ns, p95_ns, p99_ns] =
            [50.0, 95.0, 99.0].map(|percent| nanos(durations.percentile(percent)));
        let [min_ns, mean_ns, max_ns] =
            [durations.min(), durations.mean(), durations.max()].map(nanos);
        Self {
            count: durations.count(),
            min_ns,
            mean_ns,
            p50_ns,
            p95_ns,
            p99_ns,
            max_ns,
        }
    }
}

impl<'a> Gpu<'a> {
    fn of(capture: &'a Capture, window: Span) -> Self {
        let span = capture.gpu_span().unwrap_or_default().clip(window);
        let queues = capture.queues().map(|(track, queue)| {
            let states = queue.states(span);
            let busy_ns = states.busy.0;
            let wait_ns = states.wait.0;
            let idle_ns = states.idle.0;
            Queue {
                name: track.name(),
                adapter: track.group(),
                busy_ns,
                wait_ns,
                idle_ns,
                note: queue.note(),
                estimated: queue.is_estimated(),
            }
        });
        Self {
            span_ns: span.duration().0,
            busy_ns: capture.gpu_busy(span).0,
            queues: queues.collect(),
        }
    }
}
