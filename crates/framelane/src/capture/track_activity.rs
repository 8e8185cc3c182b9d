//! Reading and copying a thread's samples and times.

use super::{Allocations, Capture, Series, StackSample, ThreadTimes, Track};
use crate::{Nanos, Span};

impl Track {
    /// Its stack samples. There are some only if `framelane-sampler` ran.
    pub fn samples(&self) -> &Series<StackSample> {
        &self.activity.samples
    }

    /// The samples taken in `span`, its start left out.
    pub fn samples_in(
        &self,
        span: Span,
    ) -> impl DoubleEndedIterator<Item = &StackSample> + ExactSizeIterator + Clone {
        let samples = self.samples();
        let taken_by = |time| samples.partition_point(|sample| sample.time <= time);
        samples.slice(taken_by(span.start)..taken_by(span.end))
    }

    /// The thread's times, frame by frame. There are some only if `framelane-sampler` ran.
    pub fn times(&self) -> &Series<ThreadTimes> {
        &self.activity.times
    }

    /// The sum of the times that lie mostly in `span`. Its own span says what it covers.
    pub fn times_in(&self, span: Span) -> Option<ThreadTimes> {
        self.each_times_in(span).copied().reduce(ThreadTimes::and)
    }

    fn each_times_in(&self, span: Span) -> impl Iterator<Item = &ThreadTimes> {
        let before = |time| self.times().partition_point(|times| times.middle() < time);
        self.times().slice(before(span.start)..before(span.end))
    }

    /// Copies what `source` has in `span` that is later than all that this has.
    pub(super) fn copy_activity(&mut self, source: &Track, span: Span) {
        let last_sample = self.samples().last().map_or(span.start, |last| last.time);
        for sample in source.samples_in(Span::new(last_sample, span.end)) {
            self.activity.add_sample(sample.clone());
        }
        let next_times = self
            .times()
            .last()
            .map_or(span.start, |last| last.middle() + Nanos(1));
        for &times in source.each_times_in(Span::new(next_times, span.end)) {
            self.activity.add_times(times);
        }
    }
}

impl Capture {
    /// What was allocated, if the game uses a [`CountingAllocator`](crate::CountingAllocator).
    pub fn allocations(&self) -> &Series<Allocations> {
        &self.allocations
    }

    /// The allocations that were collected in `span`, its start left out. For a frame's span, those
    /// are the frame's.
    pub fn allocations_in(&self, span: Span) -> impl Iterator<Item = &Allocations> + Clone {
        let collected_by = |time| self.allocations.partition_point(|entry| entry.time <= time);
        self.allocations
            .slice(collected_by(span.start)..collected_by(span.end))
    }

    /// The number of stack samples on all tracks.
    pub fn sample_count(&self) -> usize {
        self.tracks.iter().map(|track| track.samples().len()).sum()
    }

    /// Gives an excerpt the samples and times that reached `history` after it was made.
    pub(crate) fn catch_up_with(&mut self, history: &Capture) {
        for track in &mut self.tracks {
            if let Some(source) = history.track(track.id) {
                track.copy_activity(source, self.span);
            }
        }
    }
}
