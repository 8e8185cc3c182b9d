//! Telling which threads are one pool: their names differ only in a number at the end.

use framelane::{Capture, Track, TrackId, TrackKind};

/// The name before the number, and the number: "Worker 3", "worker-3" and "Pool (3)" all have one.
pub fn split_name(name: &str) -> Option<(&str, u64)> {
    let unclosed = name.trim_end_matches([')', ']']);
    let stem = unclosed.trim_end_matches(|c: char| c.is_ascii_digit());
    let number = unclosed[stem.len()..].parse().ok()?;
    Some((
        stem.trim_end_matches([' ', '(', '[', '#', '-', '_', '/']),
        number,
    ))
}

/// What the threads of a pool have in common: their process and the stem of their names.
pub fn key<'a>(capture: &Capture, track: &'a Track) -> Option<(Option<&'a str>, &'a str)> {
    if track.kind() != TrackKind::Thread || Some(track.id()) == capture.frame_track() {
        return None;
    }
    let (stem, _) = split_name(track.name()).filter(|(stem, _)| !stem.is_empty())?;
    Some((track.group(), stem))
}

/// The threads of the pool that `member` is in, by number.
pub fn members(capture: &Capture, member: TrackId) -> Vec<&Track> {
    let Some(pool) = capture.track(member).and_then(|track| key(capture, track)) else {
        return Vec::new();
    };
    let tracks = capture.tracks().iter();
    let mut members: Vec<_> = tracks
        .filter(|track| key(capture, track) == Some(pool))
        .collect();
    members.sort_by_key(|track| split_name(track.name()));
    members
}
