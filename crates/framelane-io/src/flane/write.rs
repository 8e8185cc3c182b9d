//! A capture into blocks. Every field written here is read in the same order in `read.rs`.

mod activity;
mod hitches;
mod notes;

use std::io::{self, Write};

use ahash::AHashMap;
use framelane::{Capture, FenceWait, Frame, Mark, Marker, Nanos, Range, Sample, Span, Submission};
use framelane::{TagId, Track, TrackId, TrackKind};

use super::blocks::{Block, BlockWriter};
use super::bytes::Encoder;
use super::{Last, flag, kind};
use crate::limits::NAME_BYTES;
use crate::progress::Progress;
use crate::rows::{self, Markers, Place};

/// A block ends with the record that takes it past this, before compression.
const BLOCK_BYTES: usize = 64 << 10;

pub(crate) fn write(
    capture: &Capture,
    out: &mut dyn Write,
    progress: &mut Progress<'_>,
) -> io::Result<()> {
    let tracks = &capture.tracks().iter().map(Track::id).zip(0..).collect();
    let mut file = File {
        blocks: BlockWriter::start(out)?,
        tracks,
    };
    // What everything else refers to comes first, so that a file cut short still has it.
    file.records(kind::CAPTURE, 0, [capture], Records::capture)?;
    file.records(
        kind::TAGS,
        0,
        capture.tags().iter().enumerate(),
        |records, (index, tag)| {
            let (source, line) = tag.location().unwrap_or_default();
            records.shape.delta(&mut records.last.number, index as i64);
            records.text(tag.name());
            records.text(source);
            records.shape.unsigned(line);
        },
    )?;
    let waits = capture
        .tags()
        .iter()
        .enumerate()
        .filter(|(_, tag)| tag.is_wait());
    file.records(kind::WAIT_TAGS, 0, waits, |records, (index, _)| {
        records.shape.unsigned(index as u64)
    })?;
    let tags = capture.tags().iter().enumerate();
    let kinds = tags.filter_map(|(index, tag)| Some((index, tag.waits_for()?)));
    file.records(kind::WAIT_KINDS, 0, kinds, |records, (index, wait)| {
        records.shape.count(index);
        records.text(wait.key());
    })?;
    file.records(
        kind::TRACKS,
        0,
        capture.tracks().iter().enumerate(),
        Records::track,
    )?;
    let estimated = capture.queues().filter(|(_, queue)| queue.is_estimated());
    file.records(
        kind::ESTIMATED_QUEUES,
        0,
        estimated,
        |records, (track, _)| records.track_id(Some(track.id())),
    )?;
    let frames = capture.frames().iter();
    let waiting = frames.filter(|frame| frame.thread_wait != Nanos::ZERO);
    file.records(kind::THREAD_WAITS, 0, waiting, |records, frame| {
        records.frame_index(frame.index);
        records.duration(frame.thread_wait);
    })?;
    file.records(kind::FRAMES, 0, capture.frames().iter(), Records::frame)?;
    file.records(kind::MARKS, 0, capture.marks().iter(), |records, mark| {
        records.attach(mark.text.map(|text| capture.text(text)));
        records.mark(mark);
    })?;
    file.notes(capture)?;
    for counter in capture.counters() {
        file.records(
            kind::SAMPLES,
            counter.tag.index() as u32,
            counter.samples.iter(),
            Records::sample,
        )?;
    }
    for (track, index) in capture.tracks().iter().zip(0..) {
        let rows = rows::places(track);
        let mut markers = Markers::of(track);
        file.records(
            kind::RANGES,
            index,
            rows::in_time_order(&rows),
            |records, (placed, place)| {
                records.attach(capture.text_of(placed));
                records.range(
                    placed.range,
                    place,
                    placed.row.depth(),
                    markers.take(placed.range),
                );
                progress.advance();
            },
        )?;
        if let Some(queue) = track.queue() {
            file.records(
                kind::MARKERS,
                index,
                markers.left_over(),
                |records, marker| {
                    records.tag(marker.tag);
                    records.span(marker.span);
                    records.origin(marker);
                },
            )?;
            file.records(
                kind::SUBMISSIONS,
                index,
                queue.submissions().iter(),
                Records::submission,
            )?;
            file.records(kind::WAITS, index, queue.waits().iter(), Records::wait)?;
        }
    }
    file.activity(capture)?;
    file.hitches(capture)?;
    file.blocks.write(&Block {
        kind: kind::END,
        subject: 0,
        shape: Vec::new(),
        times: Vec::new(),
    })
}

struct File<'a, 'b> {
    blocks: BlockWriter<'b>,
    tracks: &'a AHashMap<TrackId, u32>,
}

impl<'a> File<'a, '_> {
    fn records<T>(
        &mut self,
        kind: u32,
        subject: u32,
        items: impl IntoIterator<Item = T>,
        mut put: impl FnMut(&mut Records<'a>, T),
    ) -> io::Result<()> {
        let mut items = items.into_iter().peekable();
        while items.peek().is_some() {
            let mut records = Records {
                shape: Encoder::default(),
                times: Encoder::default(),
                texts: Encoder::default(),
                count: 0,
                last: Last::default(),
                unended: Vec::new(),
                tracks: self.tracks,
            };
            while let Some(item) = items.next_if(|_| records.bytes() < BLOCK_BYTES) {
                put(&mut records, item);
                records.count += 1;
            }
            records.end_ranges(0);
            if !records.texts.0.is_empty() {
                self.blocks.write(&Block {
                    kind: kind::TEXTS,
                    subject,
                    shape: records.texts.0,
                    times: Vec::new(),
                })?;
            }
            self.blocks.write(&Block {
                kind,
                subject,
                shape: records.shape.0,
                times: records.times.0,
            })?;
        }
        Ok(())
    }
}

/// The contents of one block.
struct Records<'a> {
    shape: Encoder,
    times: Encoder,
    /// The block of texts that goes before this one.
    texts: Encoder,
    /// The records so far.
    count: usize,
    last: Last,
    /// The depths and ends of the ranges whose ends are still to be written.
    unended: Vec<(usize, Nanos)>,
    tracks: &'a AHashMap<TrackId, u32>,
}

impl Records<'_> {
    fn bytes(&self) -> usize {
        self.shape.0.len() + self.times.0.len() + self.texts.0.len()
    }

    /// Gives text to the record that is being written.
    fn attach(&mut self, text: Option<&str>) {
        if let Some(text) = text {
            self.texts.count(self.count);
            self.texts
                .text(&text[..text.floor_char_boundary(NAME_BYTES)]);
        }
    }

    fn capture(&mut self, capture: &Capture) {
        self.span(capture.span());
        self.shape.count(capture.range_count());
        self.shape.unsigned(capture.evicted());
        self.track_id(capture.frame_track());
        self.shape.count(capture.losses().iter().count());
        for (loss, count) in capture.losses().iter() {
            self.text(loss.key());
            self.shape.unsigned(count);
        }
    }

    fn track(&mut self, (index, track): (usize, &Track)) {
        self.shape.delta(&mut self.last.number, index as i64);
        self.shape.count(match track.kind() {
            TrackKind::Queue => 1,
            TrackKind::Async => 2,
            _ => 0,
        });
        self.text(track.name());
        self.optional(track.group(), Self::text);
        self.optional(track.queue().and_then(|queue| queue.note()), Self::text);
        self.optional(
            track.queue().and_then(|queue| queue.uncertainty()),
            Self::duration,
        );
    }

    fn frame(&mut self, frame: &Frame) {
        self.frame_index(frame.index);
        self.optional(frame.gpu_span, Self::span);
        self.span(frame.span);
        self.duration(frame.gpu_wait);
        self.duration(frame.present_wait);
        self.optional(frame.gpu_time, Self::duration);
        self.shape.unsigned(frame.gpu_pending);
    }

    fn mark(&mut self, mark: &Mark) {
        self.tag(mark.tag);
        self.optional(mark.number, Self::number);
        self.time(mark.time);
        self.track_id(mark.track);
    }

    fn sample(&mut self, sample: &Sample) {
        self.time(sample.time);
        let whole = sample.value as i64;
        let is_whole = (whole as f64).to_bits() == sample.value.to_bits();
        self.shape.unsigned(is_whole);
        if is_whole {
            self.number(whole)
        } else {
            self.times.float(sample.value)
        }
    }

    /// A range's end is written after its children, so that every time is close to the one before.
    fn range(&mut self, range: Range, place: Place, depth: usize, marker: Option<Marker>) {
        let ended = self.end_ranges(depth);
        self.shape.count(ended);
        self.shape.unsigned(place.row);
        self.shape
            .unsigned(place.parent.map_or(0, |parent| place.row - parent));
        let flags = [
            (range.open, flag::OPEN),
            (range.number.is_some(), flag::NUMBER),
            (marker.is_some(), flag::MARKER),
        ];
        let flags: u64 = flags.iter().filter(|flag| flag.0).map(|flag| flag.1).sum();
        self.shape
            .unsigned((range.tag.index() as u64) << flag::BITS | flags);
        self.time(range.span.start);
        if let Some(number) = range.number {
            self.number(number);
        }
        if let Some(marker) = marker {
            self.origin(marker);
        }
        if !range.open {
            self.unended.push((depth, range.span.end));
        }
    }

    /// Writes the ends of the ranges at `depth` or deeper, and says how many.
    fn end_ranges(&mut self, depth: usize) -> usize {
        let before = self.unended.len();
        while let Some((_, end)) = self.unended.pop_if(|range| range.0 >= depth) {
            self.time(end);
        }
        before - self.unended.len()
    }

    /// A marker, less the tag and span that it shares with its range.
    fn origin(&mut self, marker: Marker) {
        self.shape.unsigned(marker.group);
        self.optional(marker.frame, Self::frame_index);
        self.track_id(marker.thread);
        self.optional(marker.recorded, |records, time| {
            records.times.delta(&mut records.last.recorded, time.0)
        });
        self.optional(marker.submission, Self::submission_id);
    }

    fn submission(&mut self, submission: &Submission) {
        self.submission_id(submission.id);
        self.time(submission.handed_over);
        self.optional(submission.submitted, Self::time);
        self.optional(submission.work, Self::span);
        self.optional(submission.completed, Self::time);
    }

    fn wait(&mut self, wait: &FenceWait) {
        self.tag(wait.fence);
        self.number(wait.value as i64);
        self.time(wait.handed_over);
        self.time(wait.signalled);
        self.optional(wait.resumed, Self::time);
        self.optional(wait.submission, Self::submission_id);
        self.optional(wait.frame, Self::frame_index);
        self.track_id(wait.source);
        self.optional(wait.source_submission, |records, id| {
            records
                .shape
                .delta(&mut records.last.source_submission, id as i64);
        });
    }

    fn optional<T>(&mut self, value: Option<T>, put: impl FnOnce(&mut Self, T)) {
        self.shape.unsigned(value.is_some());
        if let Some(value) = value {
            put(self, value);
        }
    }

    /// Cut to what the reader accepts.
    fn text(&mut self, text: &str) {
        self.shape
            .text(&text[..text.floor_char_boundary(NAME_BYTES)]);
    }

    fn tag(&mut self, tag: TagId) {
        self.shape.count(tag.index());
    }

    /// Zero for none, and for a track that has left the history.
    fn track_id(&mut self, track: Option<TrackId>) {
        self.shape.unsigned(
            track
                .and_then(|track| self.tracks.get(&track))
                .map_or(0, |index| index + 1),
        );
    }

    fn time(&mut self, time: Nanos) {
        self.times.delta(&mut self.last.time, time.0);
    }

    fn span(&mut self, span: Span) {
        self.time(span.start);
        self.time(span.end);
    }

    fn duration(&mut self, duration: Nanos) {
        self.times.signed(duration.0);
    }

    fn number(&mut self, number: i64) {
        self.shape.delta(&mut self.last.number, number);
    }

    fn frame_index(&mut self, index: u64) {
        self.shape.delta(&mut self.last.frame, index as i64);
    }

    fn submission_id(&mut self, id: u64) {
        self.shape.delta(&mut self.last.submission, id as i64);
    }
}
