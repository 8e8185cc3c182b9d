//! Turning PresentMon's figures for each present into frames, ranges and a GPU queue.
//!
//! ```text
//! CPU   ...[ Present ][ CPU busy        ][ Present ][ CPU busy ...
//!          |<-- MsBetweenPresents ------>|
//!                     |<-- FrameTime -------------->|
//! GPU                 |<- GPULatency ->|  idle [ GPU busy ]
//!                                        |<- until done ->|
//! ```
//!
//! A frame is the first of these two times where the log has it, since that is what its tool reports.
//! It then begins with the wait of the row before.

use framelane::{CaptureBuilder, Mark, Marker, Nanos, Range, Span, TrackId, TrackKind, Wait};

use super::columns::{Columns, Field, Row};
use super::streams::Stream;
use super::timeline::{self, Entry, Placed, nanos};
use crate::ErrorKind;

/// How the rows of one log are to be read.
struct Log<'a> {
    columns: &'a Columns,
    /// Whether a frame ends where its present begins. If not, it ends where its wait does.
    ends_at_present: bool,
}

pub(super) fn add(
    stream: Stream,
    columns: &Columns,
    builder: &mut CaptureBuilder,
    warnings: &mut Vec<String>,
) -> Result<(), ErrorKind> {
    // A generated frame has a present of its own, which cuts the game's frame in two.
    let has_cpu_frames = columns.has(Field::FrameTime) || columns.has(Field::CpuWait);
    let log = Log {
        columns,
        ends_at_present: columns.has(Field::BetweenPresents)
            && !(stream.generated > 0 && has_cpu_frames),
    };
    if stream.generated > 0 {
        warnings.push(format!(
            "frames left out that a driver generated or repeated: {}",
            stream.generated
        ));
    }
    let count = stream.rows.len();
    let mut entries: Vec<Entry> = stream
        .rows
        .into_iter()
        .filter_map(|row| log.entry(row))
        .collect();
    if entries.is_empty() {
        return Err(ErrorKind::Table(
            "none of its rows has a frame time above zero".into(),
        ));
    } else if entries.len() < count {
        let empty = count - entries.len();
        warnings.push(format!(
            "rows left out whose frame time is zero or missing: {empty}"
        ));
    }
    let fit = timeline::fit_clock(&mut entries, columns);
    let mut placed = timeline::place(entries, fit, builder, warnings)?;

    let name = match stream.application.as_str() {
        "" => "Game",
        name => name,
    };
    let thread = builder.track(TrackKind::Thread, name, None);
    builder.frame_track(thread);
    log.add_cpu(&mut placed, thread, builder, warnings);
    log.add_gpu(&placed, thread, builder);
    for placed in &placed {
        builder.frame(placed.frame);
        if log.was_dropped(&placed.row) {
            let mut mark = Mark::new(builder.tag("Not displayed"), log.present(placed));
            mark.track = Some(thread);
            builder.mark(mark);
        }
    }
    let rows = placed
        .iter()
        .map(|placed| (log.present(placed), &placed.row));
    timeline::add_counters(rows, columns, builder);
    Ok(())
}

impl Log<'_> {
    fn entry(&self, row: Row) -> Option<Entry> {
        let columns = self.columns;
        let millis = if self.ends_at_present {
            columns.get(&row, Field::BetweenPresents)
        } else {
            columns.cpu_frame_time(&row)
        };
        let millis = millis.filter(|&millis| nanos(millis) > Nanos::ZERO)?;
        let busy = columns.get(&row, Field::CpuBusy).unwrap_or(millis);
        let is_cpu_start = columns.clock.is_some_and(|clock| clock.is_cpu_start);
        let clock_to_end = match (is_cpu_start, self.ends_at_present) {
            (true, true) => busy,
            (true, false) => millis,
            (false, true) => 0.0,
            (false, false) => millis - busy,
        };
        Some(Entry {
            row,
            millis,
            clock_to_end,
        })
    }

    /// A duration above zero. PresentMon writes zero for one that it could not measure.
    fn duration(&self, row: &Row, field: Field) -> Option<Nanos> {
        let duration = nanos(self.columns.get(row, field)?);
        (duration > Nanos::ZERO).then_some(duration)
    }

    fn wait(&self, row: &Row) -> Option<Nanos> {
        self.duration(row, Field::CpuWait)
            .or_else(|| self.duration(row, Field::InPresent))
    }

    /// When the frame's present began.
    fn present(&self, placed: &Placed) -> Nanos {
        let span = placed.frame.span;
        match self.wait(&placed.row) {
            Some(wait) if !self.ends_at_present => (span.end - wait).max(span.start),
            _ => span.end,
        }
    }

    fn was_dropped(&self, row: &Row) -> bool {
        let columns = self.columns;
        match columns.get(row, Field::Dropped) {
            Some(dropped) => dropped == 1.0,
            None => columns.has(Field::Displayed) && columns.get(row, Field::Displayed).is_none(),
        }
    }

    fn add_cpu(
        &self,
        frames: &mut [Placed],
        thread: TrackId,
        builder: &mut CaptureBuilder,
        warnings: &mut Vec<String>,
    ) {
        // Outside Direct3D, PresentMon cannot see a present begin and end. It then counts the whole frame
        // as busy, with the wait for the display in it.
        if frames.iter().all(|placed| self.wait(&placed.row).is_none()) {
            if self.columns.has(Field::CpuBusy) {
                warnings.push(
                    "the log has no time in any present, as for Vulkan and OpenGL, so its CPU time includes waiting and is not shown".into(),
                );
            }
            return;
        }
        let is_present = !self.columns.has(Field::CpuWait);
        let wait_tag = builder.tag(if is_present { "Present" } else { "CPU wait" });
        builder.wait_tag_for(wait_tag, Wait::Present);

        let mut wait_before = None;
        for placed in frames {
            let frame = placed.frame.span;
            let present = self.present(placed);
            let busy = self.duration(&placed.row, Field::CpuBusy);
            let mut work = Span::new(frame.start, present);
            let wait = if self.ends_at_present {
                // The first row has no row before it, but the rest of its frame is that wait.
                let rest = busy.map(|busy| frame.duration() - busy);
                let length = if placed.follows { wait_before } else { rest };
                let length = length.unwrap_or_default().max(Nanos::ZERO);
                work.start = (frame.start + length).min(frame.end);
                Span::new(frame.start, work.start)
            } else {
                Span::new(present, frame.end)
            };
            wait_before = self.wait(&placed.row);

            if wait.duration() > Nanos::ZERO {
                builder.range_under(thread, None, Range::new(wait_tag, wait));
                placed.frame.present_wait = wait.duration();
            }
            if let Some(busy) = busy {
                work.start = work.start.max(present - busy);
                let range = Range::new(builder.tag("CPU busy"), work);
                builder.range_under(thread, None, range);
            }
        }
    }

    /// When the GPU finished the frame.
    fn gpu_end(&self, placed: &Placed, busy: Nanos) -> Option<Nanos> {
        let get = |field| self.columns.get(&placed.row, field).map(nanos);
        let present = self.present(placed);
        if let Some(until_done) = get(Field::UntilGpuDone) {
            return Some(present + until_done);
        }
        let cpu_start = present - get(Field::CpuBusy)?;
        Some(cpu_start + get(Field::GpuLatency)? + get(Field::GpuWait)? + busy)
    }

    fn add_gpu(&self, frames: &[Placed], thread: TrackId, builder: &mut CaptureBuilder) {
        let busy = |placed: &Placed| self.duration(&placed.row, Field::GpuBusy);
        if frames.iter().all(|placed| busy(placed).is_none()) {
            return self.note_gpu_backlog(frames, builder);
        }
        let queue = builder.track(TrackKind::Queue, "GPU", None);
        let tag = builder.tag("GPU busy");
        let mut is_end_known = true;
        for placed in frames {
            let Some(busy) = busy(placed) else { continue };
            let end = self.gpu_end(placed, busy);
            is_end_known &= end.is_some();
            let end = end.unwrap_or(self.present(placed));
            let span = Span::new(end - busy, end);
            builder.range_under(queue, None, Range::new(tag, span));
            let mut marker = Marker::new(tag, span);
            marker.frame = Some(placed.frame.index);
            marker.thread = Some(thread);
            builder.marker(queue, marker);
        }
        let note = if is_end_known {
            "The log gives how long the GPU worked on each frame and when it finished. Work that came in parts is drawn as one range."
        } else {
            builder.estimated_queue(queue);
            "The log gives how long the GPU worked on each frame, but not always when. Such work is drawn just before its present."
        };
        builder.describe_queue(queue, Some(note), None);
    }

    /// An older log has no GPU time. It still shows a GPU that runs behind, which explains a game that
    /// waits somewhere else than in its present.
    fn note_gpu_backlog(&self, frames: &[Placed], builder: &mut CaptureBuilder) {
        let is_behind = |placed: &&Placed| {
            self.duration(&placed.row, Field::UntilGpuDone)
                .is_some_and(|until_done| until_done > placed.frame.duration())
        };
        let behind = frames.iter().filter(is_behind).count();
        if behind > frames.len() / 2 {
            let note = format!(
                "The log has no GPU time. In {behind} of {} frames the GPU finished more than a frame after the present, so it probably sets the pace.",
                frames.len()
            );
            let queue = builder.track(TrackKind::Queue, "GPU", None);
            builder.describe_queue(queue, Some(&note), None);
        }
    }
}
