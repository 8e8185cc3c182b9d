//! `framelane report`, as text and as JSON. The JSON's keys are a promise: add, never rename.

use std::collections::BTreeMap;

use framelane::analysis::{Distribution, Extent, FrameMetric, Report, Statistics};
use framelane::{Capture, Nanos, Printable, TrackKind};
use framelane_io::Loaded;
use serde::Serialize;

use crate::{Result, arguments, files, output};

pub fn run(arguments: &arguments::Report) -> Result<()> {
    let loaded = files::load(&arguments.file)?;
    let capture = &loaded.capture;
    if arguments.json {
        return output::print_json(&Json::of(&loaded, &Statistics::of(capture, Extent::All)));
    }
    let mut report = Report::new(capture)
        .ascii(arguments.ascii)
        .root(arguments.root.as_deref().unwrap_or(""));
    if let Some(index) = arguments.frame {
        check_frame(capture, index)?;
        report = report.extent(Extent::Frame(index));
    }
    if !arguments.columns.is_empty() {
        report = report.columns(&arguments.columns);
    }
    let width = arguments.width.or_else(output::terminal_width);
    if let Some(width) = width.filter(|_| !arguments.full) {
        report = report.width(width.into());
    }
    output::print(|out| {
        write!(out, "{report}")?;
        // Why a queue has no times, or what was in flight when its device was lost.
        for (track, note) in capture
            .queues()
            .filter_map(|(track, queue)| Some((track, queue.note()?)))
        {
            writeln!(
                out,
                "\nNote on {}:",
                printable(track.name(), arguments.ascii)
            )?;
            note.lines()
                .try_for_each(|line| writeln!(out, "  {}", printable(line, arguments.ascii)))?;
        }
        Ok(())
    })
}

fn printable(text: &str, ascii: bool) -> String {
    let escape = |c: char| {
        if ascii && !c.is_ascii() {
            c.escape_unicode().to_string()
        } else {
            c.to_string()
        }
    };
    Printable(text).to_string().chars().map(escape).collect()
}

fn check_frame(capture: &Capture, index: u64) -> Result<()> {
    match (
        capture.frame(index),
        capture.frames().get(0).zip(capture.frames().last()),
    ) {
        (Some(_), _) => Ok(()),
        (None, Some((first, last))) => Err(format!(
            "there is no frame {index}; the capture has frames {} to {}",
            first.index, last.index
        )
        .into()),
        (None, None) => Err("the capture has no frames; leave out --frame".into()),
    }
}

#[derive(Serialize)]
struct Json<'a> {
    totals: Totals,
    /// `null` in a capture that has no frames.
    frame_time: Option<Spread>,
    /// Of threads and queues, so that their counts add up to `totals.ranges`.
    tags: Vec<Tag<'a>>,
    async_tags: Vec<Tag<'a>>,
    gpu: Gpu<'a>,
    losses: BTreeMap<&'static str, u64>,
    warnings: Vec<String>,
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
}

#[derive(Serialize)]
struct Tag<'a> {
    name: &'a str,
    kind: &'static str,
    inclusive_ns: i64,
    exclusive_ns: i64,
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
    fn of(loaded: &'a Loaded, statistics: &'a Statistics) -> Self {
        let capture = &loaded.capture;
        let tags = statistics.tags().iter().map(|tag| Tag {
            name: &tag.name,
            kind: output::kind_key(tag.kind),
            inclusive_ns: tag.inclusive.0,
            exclusive_ns: tag.exclusive.0,
            durations: Spread::of(&tag.durations),
        });
        let mut tags: Vec<_> = tags.collect();
        tags.sort_by_key(|tag| (std::cmp::Reverse(tag.inclusive_ns), tag.name, tag.kind));
        let (async_tags, tags) = tags
            .into_iter()
            .partition(|tag| tag.kind == output::kind_key(TrackKind::Async));
        let frames = statistics.frames(FrameMetric::FrameTime);
        Self {
            totals: Totals::of(capture),
            frame_time: (frames.count() > 0).then(|| Spread::of(frames)),
            tags,
            async_tags,
            gpu: Gpu::of(capture),
            losses: capture
                .losses()
                .iter()
                .map(|(loss, count)| (loss.key(), count))
                .collect(),
            warnings: loaded.warnings.iter().map(ToString::to_string).collect(),
        }
    }
}

impl Totals {
    fn of(capture: &Capture) -> Self {
        let mut totals = Self {
            frames: capture.frames().len(),
            dropped: capture.losses().dropped(),
            evicted: capture.evicted(),
            tracks: capture.tracks().len(),
            span_ns: capture.span().duration().0,
            ..Self::default()
        };
        for track in capture.tracks() {
            for range in track.rows().flat_map(|row| row.iter()) {
                if range.open {
                    totals.open_ranges += 1;
                } else if track.kind() == TrackKind::Async {
                    totals.async_ranges += 1;
                } else {
                    totals.ranges += 1;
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
    fn of(capture: &'a Capture) -> Self {
        let span = capture.gpu_span().unwrap_or_default();
        let queues = capture.queues().map(|(track, queue)| {
            let states = queue.states(span);
            let (busy_ns, wait_ns, idle_ns) = (states.busy.0, states.wait.0, states.idle.0);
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
