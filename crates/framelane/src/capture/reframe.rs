//! Making frames for a capture from one of its names, for traces of tools that know no frames.

use super::pauses::Ranges;
use super::{Capture, Frame, GapKind, Series, TagSet, TrackKind};
use crate::time::disjoint;
use crate::{Nanos, Span};

impl Capture {
    /// Replaces its frames with one from the start of each range called `name` to the start of the
    /// next, on the thread that has most of them. The last ends with its range. If no thread has such a
    /// range, marks of that name are used. Returns the number of frames; with none, nothing changes.
    pub fn make_frames_from(&mut self, name: &str) -> usize {
        let Some(tag) = self.find_tag(name) else {
            return 0;
        };
        let tags = TagSet::named_like(self, tag);
        let threads = self
            .tracks
            .iter()
            .filter(|track| track.kind() == TrackKind::Thread);
        let found = threads.map(|track| (track.id(), track.spans_of(&tags, self.span)));
        let busiest = found.rev().max_by_key(|(_, spans)| spans.len());

        let mut edges: Vec<Nanos>;
        let track;
        if let Some((id, mut spans)) = busiest.filter(|(_, spans)| !spans.is_empty()) {
            // A range inside another of its name begins no frame.
            let outermost: Vec<Span> = disjoint(&mut spans).collect();
            edges = outermost.iter().map(|span| span.start).collect();
            edges.extend(outermost.last().map(|last| last.end));
            track = Some(id);
        } else {
            let mut marks = self.marks.iter().filter(|mark| tags.contains(mark.tag));
            edges = marks.clone().map(|mark| mark.time).collect();
            edges.dedup();
            track = marks.find_map(|mark| mark.track);
        }
        if edges.len() < 2 {
            return 0;
        }

        self.frame_track = track;
        self.frames = Series::default();
        let stated = self
            .gaps
            .iter()
            .filter(|gap| matches!(gap.kind, GapKind::Off | GapKind::Idle));
        self.gaps = Series::from_items(stated.copied());
        let has_waits = self.tags().iter().any(|tag| tag.is_wait());
        for (index, pair) in (0..).zip(edges.windows(2)) {
            let mut frame = Frame::new(index, Span::new(pair[0], pair[1]));
            if has_waits {
                self.measure_waits(&mut frame);
            }
            self.frames.push(frame);
            self.take_out_pauses(self.frames.len() - 1, Ranges::AllKept);
        }
        self.reassign_gpu_work();
        self.frames.len()
    }

    /// Gives each marker to the frame that recorded it, and works out the frames' GPU times.
    fn reassign_gpu_work(&mut self) {
        let frames = &mut self.frames;
        for queue in self
            .tracks
            .iter_mut()
            .filter_map(|track| track.queue.as_deref_mut())
        {
            queue.assign_frames(|recorded, work| {
                let position = frames.partition_point(|frame| frame.span.end <= recorded);
                let frame = frames
                    .get_mut(position)
                    .filter(|frame| frame.span.start <= recorded)?;
                if let Some(work) = work {
                    work.widen(&mut frame.gpu_span);
                }
                Some(frame.index)
            });
        }
        let mut scratch = Vec::new();
        for position in 0..self.frames.len() {
            self.complete_frame(position, &mut scratch);
        }
    }
}
