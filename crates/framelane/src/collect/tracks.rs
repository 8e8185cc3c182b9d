//! Giving threads, async ranges and counters their places in the live capture, within caps.

use std::collections::VecDeque;

use super::finished::Finished;
use crate::capture::pool::Pool;
use crate::capture::row::Store;
use crate::{
    Capture, Counter, Flow, Loss, Mark, Message, Nanos, Range, Sample, Series, TagId, TrackId,
    TrackKind,
};

/// Past this many, async ranges of new names share one track.
const MAX_ASYNC_TRACKS: usize = 32;
const MAX_ASYNC_LANES: usize = 256;
const MAX_COUNTERS: usize = 256;
const REMEMBERED_THREADS: usize = 256;
const UNNAMED: &str = "Unnamed thread";

#[derive(Default)]
pub(super) struct Tracks {
    /// The tracks of the threads that were seen last, for the GPU work that they recorded.
    by_thread: VecDeque<(u32, TrackId)>,
    /// `None` is the shared track.
    by_async_tag: Vec<(Option<TagId>, TrackId)>,
    /// Those of this collection. They come thread by thread, and must be stored by time.
    pub samples: Vec<(TagId, Sample)>,
    pub marks: Vec<Mark>,
    pub messages: Vec<Message>,
    /// Each with the thread that it left, whose track is known only when all threads have been read.
    pub arrivals: Vec<(u32, Flow)>,
    flows: Vec<Flow>,
    pub finished: Finished,
}

impl Tracks {
    /// A track for a thread that records from `since` on.
    pub fn claim(
        &mut self,
        capture: &mut Capture,
        pool: &mut Pool,
        name: &str,
        since: Nanos,
    ) -> TrackId {
        let name = if name.is_empty() { UNNAMED } else { name };
        let vacant = capture.tracks.iter_mut().find(|track| {
            let same = track.ended && track.kind == TrackKind::Thread && track.name() == name;
            same && track.rows.iter().all(|row| row.is_free_at(since))
        });
        if let Some(track) = vacant {
            track.ended = false;
            return track.id;
        }
        self.finished.make_room(capture, pool);
        capture.add_track(TrackKind::Thread, name, None)
    }

    /// Notes that `thread` has just recorded on `track`.
    pub fn seen(&mut self, thread: u32, track: TrackId) {
        if let Some(at) = self
            .by_thread
            .iter()
            .position(|&(known, _)| known == thread)
        {
            self.by_thread.remove(at);
        }
        self.by_thread.truncate(REMEMBERED_THREADS - 1);
        self.by_thread.push_front((thread, track));
    }

    #[inline]
    pub fn of_thread(&self, thread: u32) -> Option<TrackId> {
        self.by_thread
            .iter()
            .find(|&&(known, _)| known == thread)
            .map(|&(_, track)| track)
    }

    pub fn add_points(&mut self, capture: &mut Capture) {
        self.samples.sort_unstable_by_key(|(_, sample)| sample.time);
        for (tag, sample) in self.samples.drain(..) {
            add_sample(capture, tag, sample);
        }
        self.marks.sort_unstable_by_key(|mark| mark.time);
        for mark in self.marks.drain(..) {
            capture.marks.insert_by(mark, |mark| mark.time);
        }
        // Stable, so that a thread's messages of one instant stay in order.
        self.messages.sort_by_key(|message| message.time);
        for message in self.messages.drain(..) {
            capture.messages.insert_by(message, |message| message.time);
        }
        self.add_flows(capture);
    }

    fn add_flows(&mut self, capture: &mut Capture) {
        for &(thread, flow) in &self.arrivals {
            match self.of_thread(thread) {
                Some(from) => self.flows.push(Flow { from, ..flow }),
                None => capture.losses.add(Loss::FlowDropped, 1),
            }
        }
        self.arrivals.clear();
        capture.add_flows(&mut self.flows);
    }

    /// Async ranges arrive as they end, so each takes the lowest lane that is free from its start.
    pub fn add_async(&mut self, capture: &mut Capture, pool: &mut Pool, range: Range) {
        let find = |key| {
            self.by_async_tag
                .iter()
                .find(|&&(tag, _)| tag == key)
                .map(|&(_, track)| track)
        };
        let own = Some(capture.tag(range.tag).primary());
        let key = own.filter(|_| self.by_async_tag.len() < MAX_ASYNC_TRACKS);
        let id = find(own).or_else(|| find(key)).unwrap_or_else(|| {
            let name = key
                .map_or("Other async ranges", |tag| capture.tag(tag).name())
                .to_owned();
            let id = capture.add_track(TrackKind::Async, &name, None);
            self.by_async_tag.push((key, id));
            id
        });
        let Some(index) = capture.track_index(id) else {
            return;
        };
        let track = &mut capture.tracks[index];
        let row = match track
            .rows
            .iter()
            .position(|row| row.is_free_at(range.span.start))
        {
            Some(row) => row,
            None if track.rows.len() < MAX_ASYNC_LANES => track.add_lane(None),
            None => return capture.losses.add(Loss::TooManyLanes, 1),
        };
        track.rows[row].add(
            range,
            &mut Store {
                pool,
                totals: capture.totals.kept(),
            },
        );
    }
}

/// Lets a track go with its last range.
pub(super) fn release(capture: &mut Capture, id: TrackId) {
    if let Some(index) = capture.track_index(id) {
        capture.tracks[index].ended = true;
    }
}

fn add_sample(capture: &mut Capture, tag: TagId, sample: Sample) {
    let tag = capture.tag(tag).primary();
    let known = capture
        .counters
        .iter()
        .position(|counter| counter.tag == tag);
    if !sample.value.is_finite() || (known.is_none() && capture.counters.len() >= MAX_COUNTERS) {
        return capture.losses.add(Loss::SampleDropped, 1);
    }
    let index = known.unwrap_or_else(|| {
        capture.counters.push(Counter {
            tag,
            samples: Series::default(),
        });
        capture.counters.len() - 1
    });
    capture.counters[index]
        .samples
        .insert_by(sample, |sample| sample.time);
}
