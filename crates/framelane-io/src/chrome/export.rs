//! A capture as a Chrome trace, one event a line.
//!
//! Other viewers can only nest a thread's ranges, so every further lane becomes a thread of its own.
//! What the format has no words for rides in extra fields and metadata, which `own.rs` reads back.

use std::io::{self, Write};

use ahash::AHashMap;
use framelane::{Capture, FenceWait, Marker, Nanos, Placed, Track, TrackId, TrackKind};

use super::line::{Home, Lines, Quoted};
use super::time::Dur;
use super::word;
use crate::progress::Progress;
use crate::rows::{self, Markers, Place};

pub(crate) fn write(
    capture: &Capture,
    out: &mut dyn Write,
    progress: &mut Progress<'_>,
) -> io::Result<()> {
    let (homes, processes) = homes(capture);
    let mut export = Export {
        capture,
        homes: &homes,
        lines: Lines {
            out,
            line: String::new(),
            any: false,
        },
        last_id: 0,
        first_starts: AHashMap::new(),
    };
    export
        .lines
        .out
        .write_all(b"{\"displayTimeUnit\":\"ns\",\"traceEvents\":[")?;
    export.describe_capture()?;
    for (name, pid) in processes.into_iter().zip(1..) {
        let home = Home {
            pid,
            ..Home::GLOBAL
        };
        export
            .lines
            .metadata("process_name", home)
            .arg("name", Quoted(name))
            .end()?;
        export
            .lines
            .metadata("process_sort_index", home)
            .arg("sort_index", pid)
            .end()?;
    }
    for track in capture.tracks() {
        export.track(track, progress)?;
    }
    // After the ranges, because a viewer binds an arrow to a range that it already has.
    for (track, queue) in capture.queues() {
        for wait in queue.waits().iter() {
            export.arrow(track, wait)?;
        }
    }
    export.instants()?;
    export.notes()?;
    export.lines.out.write_all(b"\n]}\n")
}

/// Gives each track its ids, and names a process for each GPU or other group.
fn homes(capture: &Capture) -> (AHashMap<TrackId, Home>, Vec<&str>) {
    let mut homes = AHashMap::new();
    let mut pids = AHashMap::new();
    let mut names = Vec::new();
    let mut tid = 1;
    for (number, track) in capture.tracks().iter().enumerate() {
        let name = track
            .group()
            .unwrap_or(if track.kind() == TrackKind::Queue {
                "GPU"
            } else {
                "CPU"
            });
        let pid = *pids.entry(name).or_insert_with(|| {
            names.push(name);
            names.len()
        });
        homes.insert(
            track.id(),
            Home {
                pid,
                tid,
                track: number,
            },
        );
        tid += 1 + track.rows().filter(|row| needs_thread(*row)).count();
    }
    (homes, names)
}

/// Viewers lay out async ranges by themselves.
fn needs_thread(row: framelane::Row<'_>) -> bool {
    row.lane() > 0 && row.track().kind() != TrackKind::Async
}

struct Export<'a> {
    capture: &'a Capture,
    homes: &'a AHashMap<TrackId, Home>,
    lines: Lines<'a>,
    last_id: u64,
    /// By thread id.
    first_starts: AHashMap<usize, Nanos>,
}

impl Export<'_> {
    fn home(&self, track: Option<TrackId>) -> Option<Home> {
        self.homes.get(&track?).copied()
    }

    fn number(&self, track: Option<TrackId>) -> Option<usize> {
        self.home(track).map(|home| home.track)
    }

    fn describe_capture(&mut self) -> io::Result<()> {
        let capture = self.capture;
        let frame_track = self.number(self.capture.frame_track());
        let mut event = self
            .lines
            .metadata(word::CAPTURE, Home::GLOBAL)
            .span("", Some(capture.span()));
        event = event
            .arg("evicted", capture.evicted())
            .maybe("frame_track", frame_track)
            .nanos("budget_ns", capture.frame_budget())
            .nanos("refresh_ns", capture.refresh_period());
        capture
            .losses()
            .iter()
            .fold(event, |event, (loss, count)| {
                event.arg(&format!("loss.{}", loss.key()), count)
            })
            .end()
    }

    fn name_thread(&mut self, home: Home, name: &str) -> io::Result<()> {
        self.lines
            .metadata("thread_name", home)
            .arg("name", Quoted(name))
            .end()?;
        self.lines
            .metadata("thread_sort_index", home)
            .arg("sort_index", home.tid)
            .end()
    }

    fn track(&mut self, track: &Track, progress: &mut Progress<'_>) -> io::Result<()> {
        let home = self.home(Some(track.id())).unwrap_or(Home::GLOBAL);
        let kind = match track.kind() {
            TrackKind::Queue => "queue",
            TrackKind::Async => "async",
            _ => "thread",
        };
        let frames = self
            .capture
            .frame_kinds()
            .iter()
            .find(|frames| frames.track == track.id());
        self.name_thread(home, track.name())?;
        self.lines
            .metadata(word::TRACK, home)
            .arg("track", home.track)
            .arg("kind", Quoted(kind))
            .arg("name", Quoted(track.name()))
            .maybe("group", track.group().map(Quoted))
            .maybe("frames", frames.map(|_| true))
            .nanos("budget_ns", frames.and_then(|frames| frames.budget))
            .maybe(
                "note",
                track.queue().and_then(|queue| queue.note()).map(Quoted),
            )
            .nanos(
                "uncertainty_ns",
                track.queue().and_then(|queue| queue.uncertainty()),
            )
            .maybe(
                "estimated",
                track
                    .queue()
                    .filter(|queue| queue.is_estimated())
                    .map(|_| true),
            )
            .end()?;

        let rows = rows::places(track);
        let mut row_homes = Vec::with_capacity(rows.len());
        let mut lanes = 1;
        for &(row, place) in &rows {
            let mut row_home = place
                .parent
                .map_or(home, |parent| row_homes[parent as usize]);
            if needs_thread(row) {
                row_home.tid = home.tid + lanes;
                lanes += 1;
                self.name_thread(row_home, &format!("{} (lane {lanes})", track.name()))?;
                self.lines
                    .metadata(word::LANE, row_home)
                    .arg("track", home.track)
                    .end()?;
            }
            row_homes.push(row_home);
        }
        let mut markers = Markers::of(track);
        for (placed, place) in rows::in_time_order(&rows) {
            self.range(
                row_homes[place.row as usize],
                placed,
                place,
                markers.take(placed.range),
            )?;
            progress.advance();
        }
        for submission in track
            .queue()
            .iter()
            .flat_map(|queue| queue.submissions().iter())
        {
            self.lines
                .event(
                    'i',
                    word::SUBMISSION,
                    "Handed over",
                    home,
                    submission.handed_over,
                )
                .field("s", Quoted("t"))
                .arg("submission", submission.id)
                .nanos("submitted_ns", submission.submitted)
                .span("", submission.work)
                .nanos("completed_ns", submission.completed)
                .end()?;
        }
        Ok(())
    }

    fn range(
        &mut self,
        home: Home,
        placed: Placed<'_>,
        place: Place,
        marker: Option<Marker>,
    ) -> io::Result<()> {
        let range = placed.range;
        let kind = placed.row.track().kind();
        let capture = self.capture;
        let name = self.capture.tag(range.tag).name();
        let thread = self.number(marker.and_then(|marker| marker.thread));
        let first = *self
            .first_starts
            .entry(home.tid)
            .or_insert(range.span.start);
        let mut event = if kind == TrackKind::Async {
            self.last_id += 1;
            self.lines
                .event('b', word::RANGE, name, home, range.span.start)
                .field("id", self.last_id)
        } else if range.open {
            self.lines
                .event('B', word::RANGE, name, home, range.span.start)
        } else {
            let duration = Dur {
                span: range.span,
                first,
            };
            self.lines
                .event('X', word::RANGE, name, home, range.span.start)
                .field("dur", duration)
        };
        // speedscope makes `args` part of a range's name, so the rest goes where it does not look.
        event = event
            .maybe("number", range.number)
            .maybe("text", capture.text_of(placed).map(Quoted))
            .aside()
            .source(capture, range.tag);
        event = event.maybe("wait", capture.tag(range.tag).is_wait().then_some(true));
        let waits_for = capture.tag(range.tag).waits_for();
        event = event.maybe("waits_for", waits_for.map(|wait| Quoted(wait.key())));
        if let Some(marker) = marker {
            event = event
                .arg("gpu", Quoted(if marker.group { "group" } else { "work" }))
                .maybe("frame", marker.frame)
                .maybe("recorded_on_track", thread)
                .nanos("recorded_ns", marker.recorded)
                .maybe("submission", marker.submission);
        }
        event
            .arg("row", place.row)
            .maybe("parent_row", place.parent)
            .end()?;
        if kind == TrackKind::Async && !range.open {
            self.lines
                .event('e', word::RANGE, name, home, range.span.end)
                .field("id", self.last_id)
                .aside()
                .arg("row", place.row)
                .end()?;
        }
        Ok(())
    }

    /// A flow from the work that signalled to the work that waited.
    fn arrow(&mut self, queue: &Track, wait: &FenceWait) -> io::Result<()> {
        let capture = self.capture;
        let name = self.capture.tag(wait.fence).name();
        let arrives = wait.resumed.unwrap_or(wait.signalled.max(wait.handed_over));
        let signalled = wait.signalled.min(arrives);
        // A flow must start inside a range, and a queue signals just after its last one.
        let source = wait
            .source
            .or(capture.frame_track())
            .and_then(|source| capture.track(source))
            .unwrap_or(queue);
        let last = source
            .rows()
            .next()
            .and_then(|row| row.get(row.count_before(signalled).checked_sub(1)?));
        let leaves = last.map_or(signalled, |last| {
            signalled.min(last.span.end - Nanos(1)).max(last.span.start)
        });

        let [from, to] =
            [source, queue].map(|track| self.home(Some(track.id())).unwrap_or(Home::GLOBAL));
        let source_track = self.number(wait.source);
        self.last_id += 1;
        self.lines
            .event('s', word::FENCE, name, from, leaves)
            .field("id", self.last_id)
            .end()?;
        self.lines
            .event('f', word::FENCE, name, to, arrives)
            .field("id", self.last_id)
            .field("bp", Quoted("e"))
            .arg("value", wait.value)
            .source(capture, wait.fence)
            .nanos("handed_over_ns", Some(wait.handed_over))
            .nanos("signalled_ns", Some(wait.signalled))
            .nanos("resumed_ns", wait.resumed)
            .maybe("submission", wait.submission)
            .maybe("frame", wait.frame)
            .maybe("source_track", source_track)
            .maybe("source_submission", wait.source_submission)
            .end()
    }

    fn notes(&mut self) -> io::Result<()> {
        let capture = self.capture;
        for gap in capture.gaps().iter() {
            let event = self
                .lines
                .event('i', word::GAP, "Gap", Home::GLOBAL, gap.span.start);
            event
                .field("s", Quoted("g"))
                .arg("kind", Quoted(gap.kind.key()))
                .span("", Some(gap.span))
                .end()?;
        }
        for message in capture.messages().iter() {
            let home = self.home(message.track);
            self.lines
                .event(
                    'i',
                    word::MESSAGE,
                    capture.text(message.text),
                    home.unwrap_or(Home::GLOBAL),
                    message.time,
                )
                .field("s", Quoted(if home.is_some() { "t" } else { "g" }))
                .arg("level", Quoted(message.level.key()))
                .arg("target", Quoted(capture.tag(message.target).name()))
                .end()?;
        }
        for flow in capture.flows().iter() {
            let name = capture.tag(flow.tag).name();
            self.last_id += 1;
            for (phase, track, time) in [
                ('s', flow.from, flow.span.start),
                ('f', flow.to, flow.span.end),
            ] {
                let home = self.home(Some(track)).unwrap_or(Home::GLOBAL);
                let event = self.lines.event(phase, word::FLOW, name, home, time);
                event
                    .field("id", self.last_id)
                    .field("bp", Quoted("e"))
                    .arg(word::FLOW_KIND, Quoted(flow.kind.key()))
                    .end()?;
            }
        }
        for &(tag, count) in capture.left_open() {
            let event = self.lines.metadata(word::LEFT_OPEN, Home::GLOBAL);
            event
                .arg("name", Quoted(capture.tag(tag).name()))
                .source(capture, tag)
                .arg("count", count)
                .end()?;
        }
        Ok(())
    }

    /// Frames are instants and not ranges, so that other tools count the same ranges as we do.
    fn instants(&mut self) -> io::Result<()> {
        let capture = self.capture;
        for frame in capture.frames().iter() {
            self.lines
                .event('i', word::FRAME, "Frame", Home::GLOBAL, frame.span.end)
                .field("s", Quoted("g"))
                .arg("frame", frame.index)
                .span("", Some(frame.span))
                .nanos("gpu_wait_ns", Some(frame.gpu_wait))
                .nanos("present_wait_ns", Some(frame.present_wait))
                .nanos(
                    "thread_wait_ns",
                    Some(frame.thread_wait).filter(|wait| wait.0 != 0),
                )
                .span("gpu_", frame.gpu_span)
                .nanos("gpu_time_ns", frame.gpu_time)
                .maybe("gpu_pending", frame.gpu_pending.then_some(true))
                .end()?;
        }
        for mark in capture.marks().iter() {
            let home = self.home(mark.track);
            self.lines
                .event(
                    'i',
                    word::MARK,
                    capture.tag(mark.tag).name(),
                    home.unwrap_or(Home::GLOBAL),
                    mark.time,
                )
                .field("s", Quoted(if home.is_some() { "t" } else { "g" }))
                .maybe("number", mark.number)
                .maybe("text", mark.text.map(|text| Quoted(capture.text(text))))
                .source(capture, mark.tag)
                .end()?;
        }
        for counter in capture.counters() {
            for sample in counter.samples.iter() {
                let event = self.lines.event(
                    'C',
                    "counter",
                    capture.tag(counter.tag).name(),
                    Home::GLOBAL,
                    sample.time,
                );
                event
                    .arg("value", format_args!("{:?}", sample.value))
                    .end()?;
            }
        }
        Ok(())
    }
}
