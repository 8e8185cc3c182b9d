//! Blocks into a capture. What a lost block defined is stood in for, so the rest can still be used.

use std::io::Read;

use ahash::AHashMap;
use framelane::{
    CaptureBuilder, FenceWait, Frame, Loss, Mark, Marker, Nanos, Range, Span, Submission,
};
use framelane::{TagId, TrackId, TrackKind, Wait};

use super::blocks::{Block, BlockReader};
use super::bytes::Decoder;
use super::{Last, flag, kind};
use crate::limits::{self, Budget};
use crate::rows::{Assembler, Place};
use crate::{ErrorKind, Loaded, Warning};

pub(crate) fn read(input: &mut dyn Read, budget: Budget) -> Result<Loaded, ErrorKind> {
    let mut blocks = BlockReader::start(input)?;
    let mut file = File::new(budget);
    let mut intact = 0;
    while let Some(block) = blocks.next()? {
        intact += 1;
        if file.read_block(&block).is_none() {
            let malformed =
                || ErrorKind::Damaged(format!("a block of kind {} is malformed", block.kind));
            return Err(file.refusal.unwrap_or_else(malformed));
        }
    }
    if intact == 0 {
        let cause = if blocks.ended {
            "no block of it is intact"
        } else {
            "it is cut short, before any contents"
        };
        return Err(ErrorKind::Damaged(cause.into()));
    }

    let frame_track = file.frame_track.and_then(|index| file.tracks.get(&index));
    frame_track
        .into_iter()
        .for_each(|track| file.builder.frame_track(track.0));
    let capture = file.builder.finish()?;
    let kept = match file.range_count {
        Some(saved) => format!("{} of {saved} ranges were read", capture.range_count()),
        None => format!("{} ranges were read", capture.range_count()),
    };
    let warnings = [
        (blocks.lost > 0).then(|| {
            format!(
                "the file is damaged: {} of its blocks are lost; {kept}",
                blocks.lost
            )
        }),
        (!blocks.ended).then(|| format!("the file is cut short or its end is damaged; {kept}")),
        (blocks.ended && blocks.has_more()?)
            .then(|| "there is more after the end of the capture; it was not read".into()),
        file.has_newer
            .then(|| "a newer Framelane added things to this capture that are not shown".into()),
    ];
    Ok(Loaded {
        capture,
        warnings: warnings.into_iter().flatten().map(Warning).collect(),
    })
}

/// What outlasts a block.
struct File {
    builder: CaptureBuilder,
    budget: Budget,
    /// The limit that stopped the reading, if it was one.
    refusal: Option<ErrorKind>,
    tags: AHashMap<u32, TagId>,
    tracks: AHashMap<u32, (TrackId, TrackKind)>,
    /// A track's ranges are in consecutive blocks. This is for the track with this index.
    assembler: (u32, Assembler),
    /// By frame. They come before the frames.
    thread_waits: AHashMap<u64, Nanos>,
    frame_track: Option<u32>,
    range_count: Option<u64>,
    has_newer: bool,
}

impl File {
    fn new(budget: Budget) -> Self {
        let (builder, tags, tracks, assembler) = Default::default();
        Self {
            builder,
            budget,
            refusal: None,
            tags,
            tracks,
            assembler,
            thread_waits: AHashMap::new(),
            frame_track: None,
            range_count: None,
            has_newer: false,
        }
    }

    fn read_block(&mut self, block: &Block) -> Option<()> {
        let read = match block.kind {
            kind::CAPTURE => Records::capture,
            kind::TAGS => Records::define_tag,
            kind::WAIT_TAGS => Records::wait_tag,
            kind::WAIT_KINDS => Records::wait_kind,
            kind::THREAD_WAITS => Records::thread_wait,
            kind::ESTIMATED_QUEUES => Records::estimated_queue,
            kind::TRACKS => Records::define_track,
            kind::FRAMES => Records::frame,
            kind::MARKS => Records::mark,
            kind::SAMPLES => Records::sample,
            kind::RANGES => Records::range,
            kind::MARKERS => Records::marker,
            kind::SUBMISSIONS => Records::submission,
            kind::WAITS => Records::wait,
            _ => {
                self.has_newer = true;
                return Some(());
            }
        };
        let (shape, times) = (Decoder(&block.shape), Decoder(&block.times));
        let (last, ranges, unended) = Default::default();
        let mut records = Records {
            file: self,
            subject: block.subject,
            shape,
            times,
            last,
            ranges,
            unended,
        };
        while !records.shape.is_empty() {
            let counted = records.file.budget.event();
            records.file.allow(counted)?;
            read(&mut records)?;
        }
        records.finish_ranges()
    }

    fn allow(&mut self, checked: Result<(), ErrorKind>) -> Option<()> {
        checked.map_err(|refusal| self.refusal = Some(refusal)).ok()
    }

    fn tag(&mut self, index: u32) -> Option<TagId> {
        match self.tags.get(&index) {
            Some(tag) => Some(*tag),
            None => self.define_tag(index, &format!("(lost name {index})"), "", 0),
        }
    }

    fn define_tag(&mut self, index: u32, name: &str, source: &str, line: u32) -> Option<TagId> {
        let counted = self.budget.name(name.len() + source.len());
        self.allow(counted)?;
        let tag = self.builder.tag_at(name, source, line);
        self.tags.insert(index, tag);
        Some(tag)
    }

    fn track(&mut self, index: u32) -> Option<(TrackId, TrackKind)> {
        match self.tracks.get(&index) {
            Some(track) => Some(*track),
            None => self.define_track(
                index,
                TrackKind::Thread,
                &format!("(lost track {index})"),
                None,
            ),
        }
    }

    fn define_track(
        &mut self,
        index: u32,
        kind: TrackKind,
        name: &str,
        group: Option<&str>,
    ) -> Option<(TrackId, TrackKind)> {
        let counted = self.budget.name(name.len() + group.map_or(0, str::len));
        self.allow(counted.and(limits::check_tracks(self.tracks.len() + 1)))?;
        let track = (self.builder.track(kind, name, group), kind);
        self.tracks.insert(index, track).is_none().then_some(track)
    }

    /// Calls `add` unless the track's definition was lost, and with it that it is a queue.
    fn on_queue(
        &mut self,
        index: u32,
        add: impl FnOnce(&mut CaptureBuilder, TrackId),
    ) -> Option<()> {
        if let (queue, TrackKind::Queue) = self.track(index)? {
            add(&mut self.builder, queue);
        }
        Some(())
    }
}

/// Reads one block. `None` means that it is malformed, or over a limit.
struct Records<'a> {
    file: &'a mut File,
    subject: u32,
    shape: Decoder<'a>,
    times: Decoder<'a>,
    last: Last,
    /// The block's ranges. They go to the builder when their ends have been read.
    ranges: Vec<(Range, Place, Option<Marker>)>,
    unended: Vec<usize>,
}

impl<'a> Records<'a> {
    fn capture(&mut self) -> Option<()> {
        let span = self.span()?;
        self.file.builder.span(span);
        let range_count = self.shape.unsigned()?;
        self.file
            .allow(self.file.budget.check_events(range_count))?;
        self.file.range_count = Some(range_count);
        self.file.builder.evicted(self.shape.unsigned()?);
        self.file.frame_track = self.shape.unsigned::<u32>()?.checked_sub(1);
        for _ in 0..self.shape.unsigned::<u32>()? {
            match (Loss::from_key(self.text()?), self.shape.unsigned()?) {
                (Some(loss), count) => self.file.builder.loss(loss, count),
                (None, _) => self.file.has_newer = true,
            }
        }
        Some(())
    }

    fn define_tag(&mut self) -> Option<()> {
        let index = u32::try_from(self.number()?).ok()?;
        let (name, source, line) = (self.text()?, self.text()?, self.shape.unsigned()?);
        self.file.define_tag(index, name, source, line).map(drop)
    }

    fn wait_tag(&mut self) -> Option<()> {
        let tag = self.tag()?;
        self.file.builder.wait_tag(tag);
        Some(())
    }

    fn wait_kind(&mut self) -> Option<()> {
        let tag = self.tag()?;
        match Wait::from_key(self.text()?) {
            Some(wait) => self.file.builder.wait_tag_for(tag, wait),
            None => self.file.has_newer = true,
        }
        Some(())
    }

    fn thread_wait(&mut self) -> Option<()> {
        let (frame, wait) = (self.frame_index()?, self.duration()?);
        self.file.thread_waits.insert(frame, wait);
        Some(())
    }

    fn estimated_queue(&mut self) -> Option<()> {
        let index = self.shape.unsigned::<u32>()?.checked_sub(1)?;
        self.file.on_queue(index, CaptureBuilder::estimated_queue)
    }

    fn define_track(&mut self) -> Option<()> {
        let index = u32::try_from(self.number()?).ok()?;
        let kind = match self.shape.unsigned::<u32>()? {
            1 => TrackKind::Queue,
            2 => TrackKind::Async,
            _ => TrackKind::Thread,
        };
        let (name, group) = (self.text()?, self.optional(Self::text)?);
        let (note, uncertainty) = (self.optional(Self::text)?, self.optional(Self::duration)?);
        let counted = self.file.budget.name(note.map_or(0, str::len));
        self.file.allow(counted)?;
        self.file.define_track(index, kind, name, group)?;
        self.file.on_queue(index, |builder, queue| {
            builder.describe_queue(queue, note, uncertainty)
        })
    }

    fn frame(&mut self) -> Option<()> {
        let (index, gpu_span) = (self.frame_index()?, self.optional(Self::span)?);
        let mut frame = Frame::new(index, self.span()?);
        frame.gpu_span = gpu_span;
        frame.gpu_wait = self.duration()?;
        frame.present_wait = self.duration()?;
        frame.thread_wait = self.file.thread_waits.remove(&index).unwrap_or_default();
        frame.gpu_time = self.optional(Self::duration)?;
        frame.gpu_pending = self.shape.flag()?;
        self.file.builder.frame(frame);
        Some(())
    }

    fn mark(&mut self) -> Option<()> {
        let (tag, number) = (self.tag()?, self.optional(Self::number)?);
        let mut mark = Mark::new(tag, self.time()?);
        (mark.number, mark.track) = (number, self.track_id()?);
        self.file.builder.mark(mark);
        Some(())
    }

    fn sample(&mut self) -> Option<()> {
        let (counter, time) = (self.file.tag(self.subject)?, self.time()?);
        let value = if self.shape.flag()? {
            self.number()? as f64
        } else {
            self.times.float()?
        };
        self.file.builder.sample(counter, time, value);
        Some(())
    }

    fn range(&mut self) -> Option<()> {
        let ended = self.shape.unsigned()?;
        self.end_ranges(ended)?;
        let row: u32 = self.shape.unsigned()?;
        let parent = match self.shape.unsigned()? {
            0 => None,
            above => Some(row.checked_sub(above)?),
        };
        let code: u64 = self.shape.unsigned()?;
        let tag = self.file.tag(u32::try_from(code >> flag::BITS).ok()?)?;
        let mut range = Range::open(tag, self.time()?);
        range.open = code & flag::OPEN != 0;
        if code & flag::NUMBER != 0 {
            range.number = Some(self.number()?);
        }
        let marker = if code & flag::MARKER != 0 {
            Some(self.origin(tag, range.span)?)
        } else {
            None
        };
        self.unended
            .extend((!range.open).then_some(self.ranges.len()));
        self.ranges.push((range, Place { row, parent }, marker));
        Some(())
    }

    fn end_ranges(&mut self, count: usize) -> Option<()> {
        for _ in 0..count {
            let (index, end) = (self.unended.pop()?, self.time()?);
            self.ranges[index].0.span.end = end;
        }
        Some(())
    }

    fn finish_ranges(mut self) -> Option<()> {
        if self.ranges.is_empty() {
            return Some(());
        }
        self.end_ranges(self.unended.len())?;
        let (track, kind) = self.file.track(self.subject)?;
        let File {
            builder, assembler, ..
        } = self.file;
        if assembler.0 != self.subject {
            *assembler = (self.subject, Assembler::default());
        }
        for (range, place, marker) in self.ranges {
            assembler.1.add(builder, track, range, place);
            if let Some(mut marker) = marker.filter(|_| kind == TrackKind::Queue) {
                marker.span = range.span;
                builder.marker(track, marker);
            }
        }
        Some(())
    }

    fn marker(&mut self) -> Option<()> {
        let (tag, span) = (self.tag()?, self.span()?);
        let marker = self.origin(tag, span)?;
        self.file
            .on_queue(self.subject, |builder, queue| builder.marker(queue, marker))
    }

    fn origin(&mut self, tag: TagId, span: Span) -> Option<Marker> {
        let mut marker = Marker::new(tag, span);
        marker.group = self.shape.flag()?;
        marker.frame = self.optional(Self::frame_index)?;
        marker.thread = self.track_id()?;
        marker.recorded =
            self.optional(|records| records.times.delta(&mut records.last.recorded).map(Nanos))?;
        marker.submission = self.optional(Self::submission_id)?;
        Some(marker)
    }

    fn submission(&mut self) -> Option<()> {
        let mut submission = Submission::new(self.submission_id()?, self.time()?);
        submission.submitted = self.optional(Self::time)?;
        submission.work = self.optional(Self::span)?;
        submission.completed = self.optional(Self::time)?;
        self.file.on_queue(self.subject, |builder, queue| {
            builder.submission(queue, submission)
        })
    }

    fn wait(&mut self) -> Option<()> {
        let mut wait = FenceWait::new(
            self.tag()?,
            self.number()? as u64,
            self.time()?,
            self.time()?,
        );
        wait.resumed = self.optional(Self::time)?;
        wait.submission = self.optional(Self::submission_id)?;
        wait.frame = self.optional(Self::frame_index)?;
        wait.source = self.track_id()?;
        wait.source_submission = self.optional(|records| {
            records
                .shape
                .delta(&mut records.last.source_submission)
                .map(|id| id as u64)
        })?;
        self.file.on_queue(self.subject, |builder, queue| {
            builder.fence_wait(queue, wait)
        })
    }

    fn optional<T>(&mut self, get: impl FnOnce(&mut Self) -> Option<T>) -> Option<Option<T>> {
        if self.shape.flag()? {
            get(self).map(Some)
        } else {
            Some(None)
        }
    }

    fn text(&mut self) -> Option<&'a str> {
        let text = self.shape.text()?;
        self.file
            .allow(limits::check_name(text.len()))
            .map(|()| text)
    }

    fn tag(&mut self) -> Option<TagId> {
        self.file.tag(self.shape.unsigned()?)
    }

    fn track_id(&mut self) -> Option<Option<TrackId>> {
        let index = self.shape.unsigned::<u32>()?.checked_sub(1);
        Some(
            index
                .and_then(|index| self.file.tracks.get(&index))
                .map(|track| track.0),
        )
    }

    fn time(&mut self) -> Option<Nanos> {
        self.times.delta(&mut self.last.time).map(Nanos)
    }

    fn span(&mut self) -> Option<Span> {
        Some(Span::new(self.time()?, self.time()?))
    }

    fn duration(&mut self) -> Option<Nanos> {
        self.times.signed().map(Nanos)
    }

    fn number(&mut self) -> Option<i64> {
        self.shape.delta(&mut self.last.number)
    }

    fn frame_index(&mut self) -> Option<u64> {
        self.shape
            .delta(&mut self.last.frame)
            .map(|index| index as u64)
    }

    fn submission_id(&mut self) -> Option<u64> {
        self.shape
            .delta(&mut self.last.submission)
            .map(|id| id as u64)
    }
}
