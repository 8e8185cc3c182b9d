//! Pairs, names and orders what was gathered, and builds the capture.

use std::collections::BTreeMap;
use std::mem::take;

use ahash::AHashMap;
use framelane::{Loss, Mark, Nanos, Range, TextId, TrackId, TrackKind};

use super::gather::Trace;
use super::records::{AsyncEdge, Complete, Edge, Identity, Skip, Thread};
use super::{extensions, flows, rounding};
use crate::{ErrorKind, Loaded, limits, rows};

/// How far down its id's stack an `e` looks for a `b` of its own name.
const ASYNC_SEARCH: usize = 64;
/// A name that is copied into each of many tracks is cut to this.
const SHARED_NAME_BYTES: usize = 256;

pub(super) fn capture(mut trace: Trace) -> Result<Loaded, ErrorKind> {
    let groups = group_names(&trace.processes);
    let mut tracks = extensions::assemble(&mut trace);

    let mut order: Vec<usize> = (0..trace.threads.len()).collect();
    order.sort_by_cached_key(|&index| {
        let Thread {
            identity, process, ..
        } = &trace.threads[index];
        (rank(&trace.processes[*process]), *process, rank(identity))
    });
    let names = thread_names(&trace, &groups);
    let mut flow_points = take(&mut trace.flow_points);
    flow_points.sort_by_key(|point| point.thread);
    for points in flow_points.chunk_by_mut(|a, b| a.thread == b.thread) {
        let thread = &trace.threads[points[0].thread];
        let begins = thread
            .edges
            .iter()
            .filter(|edge| edge.tag.is_some())
            .map(|edge| edge.time);
        flows::bind_to_next(
            points,
            begins.chain(thread.complete.iter().map(|range| range.span.start)),
        );
    }

    for index in order {
        let thread = take(&mut trace.threads[index]);
        let paired = pair(&mut trace, thread.edges);
        if paired.is_empty() && thread.complete.is_empty() {
            continue;
        }
        let group = groups[thread.process].as_deref();
        let track = trace.builder.track(TrackKind::Thread, &names[index], group);
        tracks[index].get_or_insert(track);
        for (range, text) in paired {
            trace.builder.range_with_text(track, range, text);
        }
        add_complete(&mut trace, track, thread.complete);
    }
    add_async(&mut trace, &groups)?;
    add_counters(&mut trace, &groups);
    let loose = flows::add(&mut trace.builder, flow_points, &tracks);
    count(&mut trace.skipped, Skip::LooseFlow, loose);
    for instant in take(&mut trace.instants) {
        let mut mark = Mark::new(instant.tag, instant.time);
        mark.number = instant.number;
        mark.track = instant.thread.and_then(|thread| tracks[thread]);
        mark.text = instant.text;
        trace.builder.mark(mark);
    }
    for (mut message, thread) in take(&mut trace.extensions.messages) {
        message.track = thread.and_then(|thread| tracks[thread]);
        trace.builder.message(message);
    }

    trace
        .builder
        .loss(Loss::Skipped, trace.skipped.values().sum());
    let mut warnings = trace
        .remarks
        .warnings(&trace.skipped, trace.origin.unwrap_or(0));
    warnings.extend(trace.texts.warnings());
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
    for name in names {
        *counts.entry(name).or_default() += 1;
    }
    move |name| counts.get(name).is_some_and(|&count| count > 1)
}

/// Matches each `E` with the innermost `B`. Gives the ranges by their begins.
fn pair(trace: &mut Trace, mut edges: Vec<Edge>) -> Vec<(Range, Option<TextId>)> {
    edges.sort_by_key(|edge| edge.time);
    let mut ranges = Vec::with_capacity(edges.len() / 2);
    let mut open = Vec::new();
    for edge in edges {
        if let Some(tag) = edge.tag {
            open.push((ranges.len(), edge.name));
            ranges.push((Range::open(tag, edge.time), edge.text));
        } else if let Some((index, name)) = open.pop() {
            let (range, text) = &mut ranges[index];
            close(range, edge.time);
            *text = merged(trace, *text, edge.text);
            if edge.name != 0 && edge.name != name {
                trace.remarks.other_names.get_or_insert((0, edge.time)).0 += 1;
            }
        } else {
            count(&mut trace.skipped, Skip::StrayEnd, 1);
        }
    }
    ranges
}

fn close(range: &mut Range, end: Nanos) {
    range.span.end = end;
    range.open = false;
}

/// The text of a range whose begin and end both have `args`. An end often repeats those of its begin.
fn merged(trace: &mut Trace, begin: Option<TextId>, end: Option<TextId>) -> Option<TextId> {
    let Some((first, second)) = begin.zip(end) else {
        return begin.or(end);
    };
    let [first, second] = [first, second].map(|text| trace.builder.read_text(text));
    if second.contains(first) {
        return end;
    }
    let both = format!("{first}, {second}");
    trace.texts.keep(&mut trace.builder, &both).or(begin)
}

/// Of two ranges with the same times, the first added becomes the parent. Many tracers write a range
/// when it ends, children first; the ranges that do differ show whether this one did.
fn add_complete(trace: &mut Trace, track: TrackId, mut complete: Vec<Complete>) {
    let vote = |[a, b]: &[Complete; 2]| {
        i64::from(b.span.encloses(a.span)) - i64::from(a.span.encloses(b.span))
    };
    if complete.array_windows().map(vote).sum::<i64>() > 0 {
        complete.reverse();
    }
    let tolerance = trace.precision.tolerance();
    if tolerance > Nanos::ZERO
        && let (count @ 1.., largest) = rounding::mend(&mut complete, tolerance)
    {
        let (total, most) = trace.remarks.rounded.get_or_insert_default();
        *total += count;
        *most = largest.max(*most);
    }
    for Complete { span, tag, text } in complete {
        trace
            .builder
            .range_with_text(track, Range::new(tag, span), text);
    }
}

/// Async ranges go to a track for each process and category, nested where they share an id.
fn add_async(trace: &mut Trace, groups: &[Option<String>]) -> Result<(), ErrorKind> {
    let mut edges = take(&mut trace.async_edges);
    edges.sort_by_key(|edge| (edge.id, edge.time));
    let mut tracks = AHashMap::new();
    for edges in edges.chunk_by(|a, b| a.id == b.id) {
        let ranges = pair_async(trace, edges);
        let mut added = Vec::with_capacity(ranges.len());
        for inner in &ranges {
            let begin = inner.begin;
            limits::check_tracks(tracks.len())?;
            let track = *tracks
                .entry((begin.process, begin.category))
                .or_insert_with(|| {
                    let name = trace
                        .categories
                        .get(&begin.category)
                        .filter(|name| !name.is_empty());
                    let name = name.map_or("Async", |name| shorten(name));
                    trace
                        .builder
                        .track(TrackKind::Async, name, groups[begin.process].as_deref())
                });
            // A tracer that reuses one id and never ends it has not nested anything.
            let holds = |&outer: &usize| {
                let outer = &ranges[outer];
                outer.begin.process == begin.process
                    && !inner.range.open
                    && rows::encloses(outer.range, inner.range)
            };
            // It may begin inside a sibling that ends first, so the search goes on outwards.
            let outwards = std::iter::successors(inner.began_in, |&outer| ranges[outer].began_in);
            let parent = outwards
                .take(ASYNC_SEARCH)
                .find(holds)
                .map(|parent| added[parent]);
            let key = trace.builder.range_under(track, parent, inner.range);
            if let Some(text) = inner.text {
                trace.builder.set_text(key, text);
            }
            added.push(key);
        }
    }
    Ok(())
}

struct AsyncRange<'a> {
    range: Range,
    text: Option<TextId>,
    begin: &'a AsyncEdge,
    /// The index of the innermost range that was open when it began.
    began_in: Option<usize>,
}

fn pair_async<'a>(trace: &mut Trace, edges: &'a [AsyncEdge]) -> Vec<AsyncRange<'a>> {
    let mut ranges: Vec<AsyncRange<'_>> = Vec::new();
    let mut open: Vec<usize> = Vec::new();
    for edge in edges {
        if edge.begins {
            let range = Range::open(edge.tag, edge.time);
            ranges.push(AsyncRange {
                range,
                text: edge.text,
                begin: edge,
                began_in: open.last().copied(),
            });
            open.push(ranges.len() - 1);
            continue;
        }
        let likeness = |&at: &usize| {
            let begin = ranges[open[at]].begin;
            (
                begin.name == edge.name,
                begin.tag == edge.tag,
                begin.process == edge.process,
            )
        };
        match (open.len().saturating_sub(ASYNC_SEARCH)..open.len()).max_by_key(likeness) {
            Some(at) => {
                let ended = &mut ranges[open.remove(at)];
                close(&mut ended.range, edge.time);
                ended.text = merged(trace, ended.text, edge.text);
            }
            None => count(&mut trace.skipped, Skip::StrayAsyncEnd, 1),
        }
    }
    ranges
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
        for &(time, value) in &counter.samples {
            trace.builder.sample(tag, time, value);
        }
    }
}

fn count(skipped: &mut BTreeMap<Skip, u64>, why: Skip, count: u64) {
    if count > 0 {
        *skipped.entry(why).or_default() += count;
    }
}
