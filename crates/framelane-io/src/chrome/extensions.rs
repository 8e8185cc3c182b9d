//! Reads back what `export.rs` adds to a trace, so that lanes, queues, frames and fences return.
//!
//! People filter and merge traces with other tools. So nothing here relies on the order of events,
//! and a range that has lost its extra field or its track's metadata is still an ordinary range.

use std::mem::take;

use ahash::AHashMap;
use framelane::{
    FenceWait, Frame, Gap, GapKind, Level, Loss, Marker, Message, Nanos, Range, Span, Submission,
    TagId, TrackId, TrackKind,
};

use super::event::Event;
use super::extension_records::{Described, ExportedRange, ThreadExtensions};
use super::gather::{self, Trace};
use super::records::{Complete, Edge, Instant, Skip};
use super::word;
use crate::ErrorKind;
use crate::rows::{Assembler, Place};

fn nanos(event: &Event, key: &str) -> Option<Nanos> {
    event
        .number::<i64>(key)
        .filter(|time| time.unsigned_abs() < 1 << 62)
        .map(Nanos)
}

fn word_arg<'a>(event: &'a Event, key: &str) -> Option<&'a str> {
    str::from_utf8(event.arg(key)?).ok()
}

fn span(event: &Event, start: &str, end: &str) -> Option<Span> {
    Some(Span::new(nanos(event, start)?, nanos(event, end)?)).filter(|span| span.start <= span.end)
}

impl Trace {
    fn own_thread(&mut self, event: &Event) -> Result<&mut ThreadExtensions, ErrorKind> {
        let thread = self.thread(event)?;
        Ok(self.threads[thread].extensions.get_or_insert_default())
    }

    pub(super) fn add_own_metadata(&mut self, event: &Event) -> Result<(), ErrorKind> {
        match str::from_utf8(&event.name).unwrap_or_default() {
            word::CAPTURE => {
                let span = span(event, "start_ns", "end_ns");
                self.extensions.span = self
                    .extensions
                    .span
                    .into_iter()
                    .chain(span)
                    .reduce(Span::hull);
                self.extensions.frame_track = event.number("frame_track");
                if let Some(budget) = nanos(event, "budget_ns") {
                    self.builder.frame_budget(budget);
                }
                if let Some(period) = nanos(event, "refresh_ns") {
                    self.builder.refresh_period(period);
                }
                self.builder.evicted(event.number("evicted").unwrap_or(0));
                for (key, count) in event.args() {
                    let loss = str::from_utf8(key)
                        .ok()
                        .and_then(|key| Loss::from_key(key.strip_prefix("loss.")?));
                    if let Some((loss, count)) = loss.zip(super::event::parse(count)) {
                        self.builder.loss(loss, count);
                    }
                }
            }
            word::TRACK => {
                let kind = match event.arg("kind") {
                    Some(b"queue") => TrackKind::Queue,
                    Some(b"async") => TrackKind::Async,
                    _ => TrackKind::Thread,
                };
                let name = self.text_arg(event, "name")?.unwrap_or_default();
                let group = self.text_arg(event, "group")?;
                let note = self.text_arg(event, "note")?;
                let uncertainty = nanos(event, "uncertainty_ns");
                self.own_thread(event)?.track = event.number("track").map(|number| Described {
                    number,
                    kind,
                    name,
                    group,
                    note,
                    uncertainty,
                    estimated: event.arg("estimated").is_some(),
                    holds_frames: event.arg("frames").is_some(),
                    budget: nanos(event, "budget_ns"),
                });
            }
            word::LEFT_OPEN => {
                let name = self.text_arg(event, "name")?.unwrap_or_default();
                let file = self.text_arg(event, "file")?.unwrap_or_default();
                let tag = self
                    .builder
                    .tag_at(&name, &file, event.number("line").unwrap_or(0));
                self.builder
                    .left_open(tag, event.number("count").unwrap_or(0));
            }
            word::LANE => self.own_thread(event)?.lane_of = event.number("track"),
            _ => {}
        }
        Ok(())
    }

    pub(super) fn add_own(&mut self, event: &Event, time: Nanos) -> Result<(), ErrorKind> {
        let place = event.number("row").map(|row| Place {
            row,
            parent: event.number("parent_row"),
        });
        match (
            str::from_utf8(&event.category).unwrap_or_default(),
            event.phase,
            place,
        ) {
            (word::RANGE, b'X' | b'B' | b'b', Some(place)) => {
                return self.add_own_range(event, time, place);
            }
            (word::RANGE, b'e', Some(_)) => drop(
                self.own_thread(event)?
                    .ends
                    .insert(event.id[..].into(), time),
            ),
            (word::MARK, b'i', _) => {
                let thread = self.thread_of_instant(event)?;
                let text = self.keep_text(event.arg("text").unwrap_or_default());
                let tag = self.located_tag(event)?;
                self.instants.push(Instant {
                    tag,
                    number: event.number("number"),
                    time,
                    thread,
                    text,
                });
            }
            (word::MESSAGE, b'i', _) => {
                let level = word_arg(event, "level")
                    .and_then(Level::from_key)
                    .unwrap_or(Level::Info);
                let target = self.text_arg(event, "target")?.unwrap_or_default();
                let target = self.builder.tag(&target);
                let thread = self.thread_of_instant(event)?;
                let text = self
                    .keep_text(&event.name)
                    .unwrap_or_else(|| self.builder.text(""));
                self.extensions
                    .messages
                    .push((Message::new(time, level, target, text), thread));
            }
            (word::GAP, b'i', _) => {
                let kind = word_arg(event, "kind").and_then(GapKind::from_key);
                match kind.zip(span(event, "start_ns", "end_ns")) {
                    Some((kind, span)) => self.builder.gap(Gap::new(kind, span)),
                    None => return self.skip(Skip::Incomplete),
                }
            }
            (word::FRAME, b'i', _) => match frame(event) {
                Some(frame) => self.extensions.frames.push(frame),
                None => return self.skip(Skip::Incomplete),
            },
            (word::SUBMISSION, b'i', _) => match submission(event, time) {
                Some(submission) => self.own_thread(event)?.submissions.push(submission),
                None => return self.skip(Skip::Incomplete),
            },
            // The end of the arrow says it all.
            (word::FENCE, b's', _) => {}
            (word::FENCE, b'f', _) => match wait(event, self.located_tag(event)?) {
                Some(wait) => self
                    .own_thread(event)?
                    .waits
                    .push((wait, event.number("source_track"))),
                None => return self.skip(Skip::Incomplete),
            },
            _ => return self.add_timed(event, time),
        }
        Ok(())
    }

    fn add_own_range(&mut self, event: &Event, time: Nanos, place: Place) -> Result<(), ErrorKind> {
        let tag = self.located_tag(event)?;
        let range = match (event.phase, gather::span(time, event)) {
            (b'X', Ok(span)) => Range::new(tag, span),
            (b'X', Err(why)) => return self.skip(why),
            _ => Range::open(tag, time),
        };
        let range = range.with_number(event.number("number"));
        if event.arg("wait").is_some() {
            match word_arg(event, "waits_for").and_then(framelane::Wait::from_key) {
                Some(wait) => self.builder.wait_tag_for(tag, wait),
                None => self.builder.wait_tag(tag),
            }
        }
        let text = self.keep_text(event.arg("text").unwrap_or_default());
        let own = ExportedRange { range, place, text };
        let thread = self.own_thread(event)?;
        if event.phase == b'b' {
            thread.begins.push((own, event.id[..].into()));
            return Ok(());
        }
        thread.ranges.push(own);
        if let Some(role) = event.arg("gpu") {
            let mut marker = Marker::new(tag, range.span);
            marker.group = role == b"group";
            marker.frame = event.number("frame");
            marker.recorded = nanos(event, "recorded_ns");
            marker.submission = event.number("submission");
            thread
                .markers
                .push((marker, event.number("recorded_on_track")));
        }
        Ok(())
    }
}

fn frame(event: &Event) -> Option<Frame> {
    let mut frame = Frame::new(event.number("frame")?, span(event, "start_ns", "end_ns")?);
    frame.gpu_wait = nanos(event, "gpu_wait_ns").unwrap_or_default();
    frame.present_wait = nanos(event, "present_wait_ns").unwrap_or_default();
    frame.thread_wait = nanos(event, "thread_wait_ns").unwrap_or_default();
    frame.gpu_span = span(event, "gpu_start_ns", "gpu_end_ns");
    frame.gpu_time = nanos(event, "gpu_time_ns");
    frame.gpu_pending = event.arg("gpu_pending").is_some();
    Some(frame)
}

fn submission(event: &Event, handed_over: Nanos) -> Option<Submission> {
    let mut submission = Submission::new(event.number("submission")?, handed_over);
    submission.submitted = nanos(event, "submitted_ns");
    submission.work = span(event, "start_ns", "end_ns");
    submission.completed = nanos(event, "completed_ns");
    Some(submission)
}

fn wait(event: &Event, fence: TagId) -> Option<FenceWait> {
    let handed_over = nanos(event, "handed_over_ns")?;
    let signalled = nanos(event, "signalled_ns")?;
    let mut wait = FenceWait::new(fence, event.number("value")?, handed_over, signalled);
    wait.resumed = nanos(event, "resumed_ns");
    wait.submission = event.number("submission");
    wait.frame = event.number("frame");
    wait.source_submission = event.number("source_submission");
    Some(wait)
}

/// Adds the tracks that an export described, and gives the track of each thread that is part of one.
pub(super) fn assemble(trace: &mut Trace) -> Vec<Option<TrackId>> {
    let mut threads: Vec<(usize, Box<ThreadExtensions>)> = trace
        .threads
        .iter_mut()
        .enumerate()
        .filter_map(|(index, thread)| Some((index, thread.extensions.take()?)))
        .collect();
    threads.sort_by_key(|(_, own)| own.track.as_ref().map_or(u32::MAX, |track| track.number));

    // Lanes were sorted last, so their tracks exist by then.
    let mut tracks: Vec<(TrackId, TrackKind, ThreadExtensions)> = Vec::new();
    let mut by_number: AHashMap<u32, usize> = AHashMap::new();
    let mut by_thread = vec![None; trace.threads.len()];
    for (index, mut own) in threads {
        for (mut begun, id) in take(&mut own.begins) {
            if let Some(&end) = own
                .ends
                .get(&id)
                .filter(|&&end| end >= begun.range.span.start)
            {
                begun.range.span.end = end;
                begun.range.open = false;
            }
            own.ranges.push(begun);
        }
        if let Some(Described {
            number,
            kind,
            name,
            group,
            note,
            uncertainty,
            estimated,
            holds_frames,
            budget,
        }) = own.track.take()
        {
            let track = trace.builder.track(kind, &name, group.as_deref());
            if kind == TrackKind::Queue {
                trace
                    .builder
                    .describe_queue(track, note.as_deref(), uncertainty);
                if estimated {
                    trace.builder.estimated_queue(track);
                }
            }
            if kind == TrackKind::Async && holds_frames {
                let tag = own
                    .ranges
                    .first()
                    .map_or_else(|| trace.builder.tag(&name), |first| first.range.tag);
                trace.builder.frame_kind(tag, track, budget);
            }
            by_number.entry(number).or_insert(tracks.len());
            by_thread[index] = Some(track);
            tracks.push((track, kind, *own));
        } else if let Some(&main) = own.lane_of.and_then(|number| by_number.get(&number)) {
            tracks[main].2.ranges.append(&mut own.ranges);
            tracks[main].2.markers.append(&mut own.markers);
        } else {
            let thread = &mut trace.threads[index];
            for ExportedRange { range, text, .. } in own.ranges {
                let Range { span, tag, .. } = range;
                if range.open {
                    thread.edges.push(Edge {
                        time: span.start,
                        tag: Some(tag),
                        name: 0,
                        text,
                    });
                } else {
                    thread.complete.push(Complete { span, tag, text });
                }
            }
        }
    }

    let ids: Vec<TrackId> = tracks.iter().map(|track| track.0).collect();
    let named = |number: Option<u32>| Some(ids[*by_number.get(&number?)?]);
    let builder = &mut trace.builder;
    for (track, kind, mut own) in tracks {
        // An empty range comes before another that starts with it in its row.
        own.ranges
            .sort_by_key(|ExportedRange { range, place, .. }| {
                (range.span.start, place.row, range.open, range.span.end)
            });
        let mut assembler = Assembler::default();
        for ExportedRange { range, place, text } in own.ranges {
            assembler.add(builder, track, range, place, text);
        }
        if kind == TrackKind::Queue {
            for (mut marker, thread) in own.markers {
                marker.thread = named(thread);
                builder.marker(track, marker);
            }
            for (mut wait, source) in own.waits {
                wait.source = named(source);
                builder.fence_wait(track, wait);
            }
            for submission in own.submissions {
                builder.submission(track, submission);
            }
        }
    }
    if let Some(track) = named(trace.extensions.frame_track) {
        builder.frame_track(track);
    }
    if let Some(span) = trace.extensions.span {
        builder.span(span);
    }
    add_frames(trace);
    by_thread
}

/// Two exports merged into one have frames that overlap, of which a capture can hold only one series.
fn add_frames(trace: &mut Trace) {
    let mut frames = take(&mut trace.extensions.frames);
    frames.sort_by_key(|frame| frame.index);
    let mut last: Option<Frame> = None;
    for frame in frames {
        if last.is_none_or(|last| last.index < frame.index && last.span.end <= frame.span.start) {
            trace.builder.frame(frame);
            last = Some(frame);
        } else {
            *trace.skipped.entry(Skip::Incomplete).or_default() += 1;
        }
    }
}
