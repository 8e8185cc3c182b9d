//! Bounding the tracks of finished threads and queues, without losing short-lived threads' jobs.
//!
//! Each track costs a little in every frame, so only so many stay. The ranges of the oldest then move
//! to one shared track, where threads that ran at the same time lie in lanes:
//!
//! ```text
//! Loader 1   [Job   ]                          Finished threads   [Job   ]  [Job ]
//! Loader 2        [Job   ]            ->                               [Job   ]
//! Loader 3             [Job ]
//! ```

use crate::capture::pool::Pool;
use crate::capture::row::Store;
use crate::{Capture, Loss, Nanos, Track, TrackId, TrackKind};

const MAX_ENDED_TRACKS: usize = 128;
/// Ranges are copied inside `end_frame`, so those of a thread with more are dropped instead.
const MAX_MOVED_RANGES: usize = 4_096;
const MAX_SHARED_ROWS: usize = 1_024;
const SHARED_NAME: &str = "Finished threads";

#[derive(Default)]
pub(super) struct Finished {
    shared: Option<TrackId>,
}

impl Finished {
    /// Makes room for one more track.
    pub fn make_room(&mut self, capture: &mut Capture, pool: &mut Pool) {
        let ended = || capture.tracks.iter().filter(|track| track.ended);
        if ended().count() < MAX_ENDED_TRACKS {
            return;
        }
        let oldest = ended().find(|track| can_move(track)).or(ended().next());
        let Some(index) = oldest.and_then(|track| capture.track_index(track.id)) else {
            return;
        };
        let mut track = capture.tracks.remove(index);
        let moved = if can_move(&track) {
            self.copy_ranges(&track, capture, pool)
        } else {
            0
        };
        let dropped = track.range_count() - moved;
        capture.losses.add(Loss::TooManyTracks, dropped as u64);
        let samples = track.samples().len();
        capture.losses.add(Loss::StackDropped, samples as u64);
        let mut store = Store {
            pool,
            totals: capture.totals.kept(),
        };
        for row in &mut track.rows {
            row.trim(Nanos(i64::MAX - 1), &mut store);
        }
    }

    /// Copies the ranges of `thread` to the shared track, and says how many found room.
    fn copy_ranges(&mut self, thread: &Track, capture: &mut Capture, pool: &mut Pool) -> usize {
        let firsts = thread.rows().filter_map(|row| row.get(0));
        let Some(start) = firsts.map(|range| range.span.start).min() else {
            return 0;
        };
        let id = *self
            .shared
            .get_or_insert_with(|| capture.add_track(TrackKind::Thread, SHARED_NAME, None));
        let Some(index) = capture.track_index(id) else {
            return 0;
        };
        let shared = &mut capture.tracks[index];
        let mut store = Store {
            pool,
            totals: capture.totals.kept(),
        };

        let mut copied = 0;
        let mut parent = None;
        // A live thread has one row for each depth, in that order.
        for row in thread.rows() {
            let is_free = |&lane: &usize| shared.rows[lane].is_free_at(start);
            let lane = match shared.lanes(parent).iter().copied().find(is_free) {
                Some(lane) => lane,
                None if shared.rows.len() < MAX_SHARED_ROWS => shared.add_lane(parent),
                None => break,
            };
            let target = &mut shared.rows[lane];
            let first = target.len();
            for range in row.iter() {
                target.add(range, &mut store);
            }
            for (at, text) in row.texts(0..row.len()) {
                target.texts.set(first + at, Some(text));
            }
            copied += row.len();
            parent = Some(lane);
        }
        copied
    }
}

fn can_move(track: &Track) -> bool {
    track.kind == TrackKind::Thread && track.range_count() <= MAX_MOVED_RANGES
}
