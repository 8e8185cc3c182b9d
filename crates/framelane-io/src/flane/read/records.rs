//! Reading the records of one block, field by field as `write.rs` wrote them.

use framelane::{
    CaptureBuilder, FenceWait, Frame, Loss, Mark, Marker, Nanos, Range, Span, Submission,
};
use framelane::{TagId, TrackId, TrackKind, Wait};

use super::File;
use crate::flane::blocks::Block;
use crate::flane::bytes::Decoder;
use crate::flane::{Last, flag};
use crate::limits;
use crate::rows::{Assembler, Place};

/// Reads one block. `None` means that it is malformed, or over a limit.
pub(super) struct Records<'a> {
    pub(super) file: &'a mut File,
    pub(super) subject: u32,
    pub(super) shape: Decoder<'a>,
    pub(super) times: Decoder<'a>,
    /// The records read so far.
    pub(super) count: usize,
    last: Last,
    /// The block's ranges. They go to the builder when their ends have been read.
    ranges: Vec<(Range, Place, Option<Marker>)>,
    unended: Vec<usize>,
}

impl<'a> Records<'a> {
    pub(super) fn new(file: &'a mut File, block: &'a Block) -> Self {
        Self {
            file,
            subject: block.subject,
            shape: Decoder(&block.shape),
            times: Decoder(&block.times),
            count: 0,
            last: Last::default(),
            ranges: Vec::new(),
            unended: Vec::new(),
        }
    }

    pub(super) fn capture(&mut self) -> Option<()> {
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

    pub(super) fn define_tag(&mut self) -> Option<()> {
        let index = u32::try_from(self.number()?).ok()?;
        let name = self.text()?;
        let source = self.text()?;
        let line = self.shape.unsigned()?;
        self.file.define_tag(index, name, source, line).map(drop)
    }

    pub(super) fn wait_tag(&mut self) -> Option<()> {
        let tag = self.tag()?;
        self.file.builder.wait_tag(tag);
        Some(())
    }

    pub(super) fn wait_kind(&mut self) -> Option<()> {
        let tag = self.tag()?;
        match Wait::from_key(self.text()?) {
            Some(wait) => self.file.builder.wait_tag_for(tag, wait),
            None => self.file.has_newer = true,
        }
        Some(())
    }

    pub(super) fn thread_wait(&mut self) -> Option<()> {
        let frame = self.frame_index()?;
        let wait = self.duration()?;
        self.file.thread_waits.insert(frame, wait);
        Some(())
    }

    pub(super) fn estimated_queue(&mut self) -> Option<()> {
        let index = self.shape.unsigned::<u32>()?.checked_sub(1)?;
        self.file.on_queue(index, CaptureBuilder::estimated_queue)
    }

    pub(super) fn define_track(&mut self) -> Option<()> {
        let index = u32::try_from(self.number()?).ok()?;
        let kind = match self.shape.unsigned::<u32>()? {
            1 => TrackKind::Queue,
            2 => TrackKind::Async,
            _ => TrackKind::Thread,
        };
        let name = self.text()?;
        let group = self.optional(Self::text)?;
        let note = self.optional(Self::text)?;
        let uncertainty = self.optional(Self::duration)?;
        let counted = self.file.budget.name(note.map_or(0, str::len));
        self.file.allow(counted)?;
        self.file.define_track(index, kind, name, group)?;
        self.file.on_queue(index, |builder, queue| {
            builder.describe_queue(queue, note, uncertainty)
        })
    }

    pub(super) fn frame(&mut self) -> Option<()> {
        let frame = self.frame_fields()?;
        self.file.builder.frame(frame);
        Some(())
    }

    pub(super) fn frame_fields(&mut self) -> Option<Frame> {
        let index = self.frame_index()?;
        let gpu_span = self.optional(Self::span)?;
        let mut frame = Frame::new(index, self.span()?);
        frame.gpu_span = gpu_span;
        frame.gpu_wait = self.duration()?;
        frame.present_wait = self.duration()?;
        frame.thread_wait = self.file.thread_waits.remove(&index).unwrap_or_default();
        frame.gpu_time = self.optional(Self::duration)?;
        frame.gpu_pending = self.shape.flag()?;
        Some(frame)
    }

    pub(super) fn mark(&mut self) -> Option<()> {
        let tag = self.tag()?;
        let number = self.optional(Self::number)?;
        let mut mark = Mark::new(tag, self.time()?);
        mark.number = number;
        mark.track = self.track_id()?;
        mark.text = self.file.attached.get(&self.count).copied();
        self.file.builder.mark(mark);
        Some(())
    }

    pub(super) fn sample(&mut self) -> Option<()> {
        let counter = self.file.tag(self.subject)?;
        let time = self.time()?;
        let value = if self.shape.flag()? {
            self.number()? as f64
        } else {
            self.times.float()?
        };
        self.file.builder.sample(counter, time, value);
        Some(())
    }

    pub(super) fn range(&mut self) -> Option<()> {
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
        if !range.open {
            self.unended.push(self.ranges.len());
        }
        self.ranges.push((range, Place { row, parent }, marker));
        Some(())
    }

    fn end_ranges(&mut self, count: usize) -> Option<()> {
        for _ in 0..count {
            let index = self.unended.pop()?;
            let end = self.time()?;
            self.ranges[index].0.span.end = end;
        }
        Some(())
    }

    pub(super) fn finish_ranges(mut self) -> Option<()> {
        if self.ranges.is_empty() {
            return Some(());
        }
        self.end_ranges(self.unended.len())?;
        let (track, kind) = self.file.track(self.subject)?;
        let File {
            builder,
            assembler,
            attached,
            ..
        } = self.file;
        if assembler.0 != self.subject {
            *assembler = (self.subject, Assembler::default());
        }
        for (index, (range, place, marker)) in self.ranges.into_iter().enumerate() {
            assembler
                .1
                .add(builder, track, range, place, attached.get(&index).copied());
            if let Some(mut marker) = marker.filter(|_| kind == TrackKind::Queue) {
                marker.span = range.span;
                builder.marker(track, marker);
            }
        }
        Some(())
    }

    pub(super) fn marker(&mut self) -> Option<()> {
        let tag = self.tag()?;
        let span = self.span()?;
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

    pub(super) fn submission(&mut self) -> Option<()> {
        let mut submission = Submission::new(self.submission_id()?, self.time()?);
        submission.submitted = self.optional(Self::time)?;
        submission.work = self.optional(Self::span)?;
        submission.completed = self.optional(Self::time)?;
        self.file.on_queue(self.subject, |builder, queue| {
            builder.submission(queue, submission)
        })
    }

    pub(super) fn wait(&mut self) -> Option<()> {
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

    pub(super) fn optional<T>(
        &mut self,
        get: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<Option<T>> {
        if self.shape.flag()? {
            get(self).map(Some)
        } else {
            Some(None)
        }
    }

    pub(super) fn text(&mut self) -> Option<&'a str> {
        let text = self.shape.text()?;
        self.file
            .allow(limits::check_name(text.len()))
            .map(|()| text)
    }

    pub(super) fn tag(&mut self) -> Option<TagId> {
        self.file.tag(self.shape.unsigned()?)
    }

    pub(super) fn track_id(&mut self) -> Option<Option<TrackId>> {
        let index = self.shape.unsigned::<u32>()?.checked_sub(1);
        Some(
            index
                .and_then(|index| self.file.tracks.get(&index))
                .map(|track| track.0),
        )
    }

    pub(super) fn time(&mut self) -> Option<Nanos> {
        self.times.delta(&mut self.last.time).map(Nanos)
    }

    pub(super) fn span(&mut self) -> Option<Span> {
        Some(Span::new(self.time()?, self.time()?))
    }

    pub(super) fn duration(&mut self) -> Option<Nanos> {
        self.times.signed().map(Nanos)
    }

    pub(super) fn number(&mut self) -> Option<i64> {
        self.shape.delta(&mut self.last.number)
    }

    pub(super) fn frame_index(&mut self) -> Option<u64> {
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
