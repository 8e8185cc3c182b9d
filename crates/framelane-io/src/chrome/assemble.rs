//! Pairs, names and orders what was gathered, and builds the capture.

use std::collections::BTreeMap;
use std::mem::take;

use ahash::AHashMap;
use framelane::{
    CaptureBuilder, Loss, Mark, Nanos, Printable, Range, Span, TagId, TrackId, TrackKind,
};

use super::gather::{AsyncEdge, Identity, Skip, Thread, Trace};
use super::own;
use super::time::Micros;
use crate::{ErrorKind, Loaded, Warning, limits, rows};

/// How far down its id's stack an `e` looks for a `b` of its own name.
const ASYNC_SEARCH: usize = 64;
/// A name that is copied into each of many tracks is cut to this.
const SHARED_NAME_BYTES: usize = 256;

pub(super) fn capture(mut trace: Trace) -> Result<Loaded, ErrorKind> {
    let groups = group_names(&trace.processes);
    let mut tracks = own::assemble(&mut trace);

    let mut order: Vec<usize> = (0..trace.threads.len()).collect();
    order.sort_by_cached_key(|&index| {
        let Thread {
            identity, process, ..
        } = &trace.threads[index];
        (rank(&trace.processes[*process]), *process, rank(identity))
    });
    let names = thread_names(&trace, &groups);
    for index in order {
        let thread = take(&mut trace.threads[index]);
        let (paired, strays) = pair(thread.edges);
        count(&mut trace.skipped, Skip::StrayEnd, strays);
        if paired.is_empty() && thread.complete.is_empty() {
            continue;
        }
        let track = trace.builder.track(
            TrackKind::Thread,
            &names[index],
            groups[thread.process].as_deref(),
        );
        tracks[index].get_or_insert(track);
        paired
            .into_iter()
            .for_each(|range| trace.builder.range(track, range));
        add_complete(&mut trace.builder, track, thread.complete);
    }
    add_async(&mut trace, &groups)?;
    add_counters(&mut trace, &groups);
    for instant in take(&mut trace.instants) {
        let mut mark = Mark::new(instant.tag, instant.time);
        (mark.number, mark.track) = (
            instant.number,
            instant.thread.and_then(|thread| tracks[thread]),
        );
        trace.builder.mark(mark);
    }

    trace
        .builder
        .loss(Loss::Skipped, trace.skipped.values().sum());
    let warnings = warnings(&trace);
    Ok(Loaded {
        capture: trace.builder.finish()?,
        warnings,
    })
}

/// By sort index, then by id where that is a number. The sort is stable, which settles the rest.
fn rank(identity: &Identity) -> (i64, i128) {
    (
        identity.sort_index,
        identity.id.parse().unwrap_or(i128::MAX),
    )
}

fn display_name(identity: &Identity, noun: &str) -> String {
    let name = match (&identity.name, identity.id.as_str()) {
        (Some(name), _) => name.clone(),
        (None, "") => noun.to_owned(),
        (None, id) if id.parse::<f64>().is_ok() => format!("{noun} {id}"),
        (None, id) => id.to_owned(),
    };
    match &identity.labels {
        Some(labels) => format!("{name} ({labels})"),
        None => name,
    }
}

/// Some tracers name only processes, and number the threads of each from zero. Those go by the process.
fn thread_names(trace: &Trace, groups: &[Option<String>]) -> Vec<String> {
    let names: Vec<String> = trace
        .threads
        .iter()
        .map(|thread| display_name(&thread.identity, "Thread"))
        .collect();
    let shared = repeated(names.iter());
    let telling = |(name, thread): (&String, &Thread)| match &groups[thread.process] {
        Some(group) if thread.identity.name.is_none() && shared(name) => format!("{group}: {name}"),
        _ => name.clone(),
    };
    names.iter().zip(&trace.threads).map(telling).collect()
}

fn shorten(name: &str) -> &str {
    &name[..name.floor_char_boundary(SHARED_NAME_BYTES)]
}

/// A distinct name for each process. A lone one without a name needs none.
fn group_names(processes: &[Identity]) -> Vec<Option<String>> {
    if matches!(processes, [only] if only.name.is_none()) {
        return vec![None];
    }
    let names: Vec<String> = processes
        .iter()
        .map(|process| shorten(&display_name(process, "Process")).to_owned())
        .collect();
    let shared = repeated(names.iter());
    let distinct = |(name, process): (&String, &Identity)| {
        Some(if shared(name) {
            format!("{name} {}", shorten(&process.id))
        } else {
            name.clone()
        })
    };
    names.iter().zip(processes).map(distinct).collect()
}

/// Tells whether a name is among `names` more than once.
fn repeated<'a>(names: impl Iterator<Item = &'a String>) -> impl Fn(&String) -> bool {
    let mut counts: AHashMap<&String, usize> = AHashMap::new();
    names.for_each(|name| *counts.entry(name).or_default() += 1);
    move |name| counts.get(name).is_some_and(|&count| count > 1)
}

/// Matches each `E` with the innermost `B`. Gives the ranges by their begins, and the `E`s left over.
fn pair(mut edges: Vec<(Nanos, Option<TagId>)>) -> (Vec<Range>, u64) {
    edges.sort_by_key(|edge| edge.0);
    let (mut ranges, mut open, mut strays) = (Vec::with_capacity(edges.len() / 2), Vec::new(), 0);
    for (time, tag) in edges {
        if let Some(tag) = tag {
            open.push(ranges.len());
            ranges.push(Range::open(tag, time));
        } else if let Some(index) = open.pop() {
            close(&mut ranges[index], time);
        } else {
            strays += 1;
        }
    }
    (ranges, strays)
}

fn close(range: &mut Range, end: Nanos) {
    (range.span.end, range.open) = (end, false);
}

/// Of two ranges with the same times, the first added becomes the parent. Many tracers write a range
/// when it ends, children first; the ranges that do differ show whether this one did.
fn add_complete(builder: &mut CaptureBuilder, track: TrackId, mut complete: Vec<(Span, TagId)>) {
    let vote =
        |[a, b]: &[(Span, TagId); 2]| i64::from(b.0.encloses(a.0)) - i64::from(a.0.encloses(b.0));
    if complete.array_windows().map(vote).sum::<i64>() > 0 {
        complete.reverse();
    }
    complete
        .into_iter()
        .for_each(|(span, tag)| builder.range(track, Range::new(tag, span)));
}

/// Async ranges go to a track for each process and category, nested where they share an id.
fn add_async(trace: &mut Trace, groups: &[Option<String>]) -> Result<(), ErrorKind> {
    let mut edges = take(&mut trace.async_edges);
    edges.sort_by_key(|edge| (edge.id, edge.time));
    let mut tracks = AHashMap::new();
    for edges in edges.chunk_by(|a, b| a.id == b.id) {
        let (ranges, strays) = pair_async(edges);
        count(&mut trace.skipped, Skip::StrayAsyncEnd, strays);
        let mut added = Vec::with_capacity(ranges.len());
        for &(range, begin, parent) in &ranges {
            limits::check_tracks(tracks.len())?;
            let track = *tracks
                .entry((begin.process, begin.category))
                .or_insert_with(|| {
                    let name = trace
                        .categories
                        .get(&begin.category)
                        .filter(|name| !name.is_empty());
                    trace.builder.track(
                        TrackKind::Async,
                        name.map_or("Async", |name| shorten(name)),
                        groups[begin.process].as_deref(),
                    )
                });
            // A tracer that reuses one id and never ends it has not nested anything.
            let holds = |&parent: &usize| {
                let (outer, outer_begin, _) = ranges[parent];
                outer_begin.process == begin.process && !range.open && rows::encloses(outer, range)
            };
            let parent = parent.filter(holds).map(|parent| added[parent]);
            added.push(trace.builder.range_under(track, parent, range));
        }
    }
    Ok(())
}

/// A range, its `b` event, and the index of the range it began inside.
type AsyncRange<'a> = (Range, &'a AsyncEdge, Option<usize>);

fn pair_async(edges: &[AsyncEdge]) -> (Vec<AsyncRange<'_>>, u64) {
    let (mut ranges, mut open, mut strays) = (Vec::<AsyncRange<'_>>::new(), Vec::<usize>::new(), 0);
    for edge in edges {
        if edge.begins {
            ranges.push((Range::open(edge.tag, edge.time), edge, open.last().copied()));
            open.push(ranges.len() - 1);
            continue;
        }
        let likeness = |&at: &usize| {
            let begin = ranges[open[at]].1;
            (begin.tag == edge.tag, begin.process == edge.process)
        };
        match (open.len().saturating_sub(ASYNC_SEARCH)..open.len()).max_by_key(likeness) {
            Some(at) => close(&mut ranges[open.remove(at)].0, edge.time),
            None => strays += 1,
        }
    }
    (ranges, strays)
}

/// A counter belongs to its process, so one that several have is told apart by the process's name.
fn add_counters(trace: &mut Trace, groups: &[Option<String>]) {
    let counters = take(&mut trace.counters);
    let shared = repeated(counters.iter().map(|counter| &counter.name));
    for counter in &counters {
        let tag = match &groups[counter.process] {
            Some(group) if shared(&counter.name) => {
                trace.builder.tag(&format!("{} ({group})", counter.name))
            }
            _ => trace.builder.tag(&counter.name),
        };
        counter
            .samples
            .iter()
            .for_each(|&(time, value)| trace.builder.sample(tag, time, value));
    }
}

fn count(skipped: &mut BTreeMap<Skip, u64>, why: Skip, count: u64) {
    if count > 0 {
        *skipped.entry(why).or_default() += count;
    }
}

fn warnings(trace: &Trace) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if !trace.skipped.is_empty() {
        let causes: Vec<String> = trace
            .skipped
            .iter()
            .map(|(&why, count)| format!("{count} {}", describe(why)))
            .collect();
        let total: u64 = trace.skipped.values().sum();
        let events = if total == 1 { "event is" } else { "events are" };
        warnings.push(format!("{total} {events} not shown: {}", causes.join("; ")));
    }
    if let Some((count, first)) = &trace.not_utf8 {
        warnings.push(format!(
            "text that is not UTF-8 shows as \\x escapes ({count} names, such as \"{}\"); convert the file to UTF-8 to read it",
            Printable(first)
        ));
    }
    if let Some(origin) = trace.origin.filter(|&origin| origin != 0) {
        warnings.push(format!(
            "times are counted from the first event, at {} microseconds, which is over 146 years; was the trace written in nanoseconds?",
            Micros(origin)
        ));
    }
    warnings.into_iter().map(Warning).collect()
}

fn describe(why: Skip) -> String {
    match why {
        Skip::StrayEnd => "`E` with no `B`",
        Skip::StrayAsyncEnd => "`e` with no `b`",
        Skip::NoDuration => "`X` without a `dur`",
        Skip::NegativeDuration => "`X` with a negative `dur`",
        Skip::NoTime => "without a usable `ts`",
        Skip::FarTime => "with a time over 146 years away",
        Skip::NoValue => "`C` with a value that is no number",
        Skip::Incomplete => "of Framelane's own that no longer fit together",
        Skip::NoPhase => "without a `ph`",
        Skip::Phase(phase) => {
            let meaning = match phase {
                b's' | b't' | b'f' => " (flow)",
                b'S' | b'T' | b'p' | b'F' => " (old-style async)",
                b'N' | b'O' | b'D' => " (object)",
                b'P' => " (sample)",
                b'v' | b'V' => " (memory dump)",
                _ => "",
            };
            return format!("of phase `{}`{meaning}", char::from(phase));
        }
    }
    .to_owned()
}
