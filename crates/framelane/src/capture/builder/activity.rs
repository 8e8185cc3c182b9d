//! Adding what threads did beside their ranges.

use super::CaptureBuilder;
use crate::{Allocations, Nanos, Series, Span, StackSample, ThreadTimes, TrackId, TrackKind};

impl CaptureBuilder {
    /// Adds a stack sample to a thread.
    pub fn stack_sample(&mut self, track: TrackId, sample: StackSample) {
        // A span holds the samples after its start.
        let stands_for = Span::new(sample.time - sample.weight.max(Nanos(1)), sample.time);
        if self.cover(stands_for)
            && let Some(pending) = self.pending(track, TrackKind::Thread)
        {
            pending.samples.push(sample);
        }
    }

    /// Adds what the system said of a thread.
    pub fn thread_times(&mut self, track: TrackId, times: ThreadTimes) {
        if self.cover(times.span)
            && let Some(pending) = self.pending(track, TrackKind::Thread)
        {
            pending.times.push(times);
        }
    }

    /// Adds a count of allocations.
    pub fn allocations(&mut self, allocations: Allocations) {
        let has_tag = allocations.tag.is_none_or(|tag| self.known(tag));
        if has_tag && self.cover(Span::new(allocations.time - Nanos(1), allocations.time)) {
            self.allocations.push(allocations);
        }
    }

    pub(super) fn finish_activity(&mut self) {
        for (pending, track) in self.tracks.iter_mut().zip(&mut self.capture.tracks) {
            pending.samples.sort_by_key(|sample| sample.time);
            for sample in pending.samples.drain(..) {
                track.activity.add_sample(sample);
            }
            pending
                .times
                .sort_by_key(|times| times.span.start + times.span.end);
            for times in pending.times.drain(..) {
                track.activity.add_times(times);
            }
        }
        self.allocations.sort_by_key(|entry| entry.time);
        self.capture.allocations = Series::from_items(self.allocations.drain(..));
    }
}
