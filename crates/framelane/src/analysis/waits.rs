//! What a thread waited for, from the ranges of all threads.
//!
//! A wait does not say which thread it is for. But a thread that ends a wait has just finished
//! something, so the awaited thread is the one whose top-level ranges end inside the waits:
//!
//! ```text
//! Main     [ Update ][ wait . . . . . . . . ][ Extract ]
//! Render   [ Draw                         ]               ends inside the wait: awaited
//! Loader   [ Decompress                                   goes on: not awaited
//! ```

use super::pace::SATURATED;
use crate::capture::covered_by_any;
use crate::{Capture, Nanos, Span, TagInfo, TagSet, Track, TrackKind, Wait};

/// The thread that the frames' thread waited for most.
pub(super) struct Awaited<'a> {
    pub track: &'a Track,
    /// All the time that the frames' thread waited for threads.
    pub waited: Nanos,
}

/// The time inside `span` that any range of `track` covers.
pub(super) fn covered(track: &Track, span: Span) -> Nanos {
    covered_by_any(track.roots.iter().filter_map(|&id| track.row(id)), span)
}

pub(super) fn threads(capture: &Capture) -> impl Iterator<Item = &Track> {
    let tracks = capture.tracks().iter();
    tracks.filter(|track| track.kind() == TrackKind::Thread)
}

/// A wait from a file that does not say what it was for.
pub(super) fn is_unknown_wait(tag: &TagInfo) -> bool {
    tag.is_wait() && tag.waits_for().is_none()
}

/// The thread that held up the frames' thread in `span`, if one did.
pub(super) fn awaited(capture: &Capture, span: Span) -> Option<Awaited<'_>> {
    let waiter = capture.track(capture.frame_track()?)?;
    let for_threads = TagSet::select(capture, |tag| tag.waits_for() == Some(Wait::Thread));
    let for_threads = waiter.spans_of(&for_threads, span);
    let unknown = waiter.spans_of(&TagSet::select(capture, is_unknown_wait), span);

    let mut best: Option<(Nanos, Awaited<'_>)> = None;
    for track in threads(capture).filter(|track| track.id() != waiter.id()) {
        let mut overlap = Nanos::ZERO;
        let mut waited = Nanos::ZERO;
        for &wait in &for_threads {
            overlap += finished_in(track, wait).sum();
            waited += wait.duration();
        }
        // A wait of unknown kind may be for the display, so it takes stronger proof: one range
        // that lasts for nearly all of it.
        for &wait in &unknown {
            let longest = finished_in(track, wait).max().unwrap_or_default();
            if longest.0 as f64 >= wait.duration().0 as f64 * SATURATED {
                overlap += longest;
                waited += wait.duration();
            }
        }
        if overlap > best.as_ref().map_or(Nanos::ZERO, |best| best.0) {
            best = Some((overlap, Awaited { track, waited }));
        }
    }
    best.map(|(_, awaited)| awaited)
}

/// The time inside `wait` of each top-level range of `track` that ends there.
fn finished_in(track: &Track, wait: Span) -> impl Iterator<Item = Nanos> {
    let lanes = track.roots.iter().filter_map(|&id| track.row(id));
    lanes
        .flat_map(move |lane| lane.slice(lane.overlapping(wait)))
        .filter(move |range| !range.open && range.span.end <= wait.end)
        .map(move |range| range.span.clip(wait).duration())
}
