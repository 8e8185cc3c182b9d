//! What can be said of a frame log, which saw the game only from outside.
//!
//! Between two presents the game may have worked, slept, or waited for a GPU that nothing timed.

use super::Pace;
use super::path::pacing::COMMON_RATES;
use crate::{Capture, TagInfo, TagSet, TrackKind};

/// What a log's reader calls the time between two presents, where the log has it.
const BETWEEN_PRESENTS: &str = "CPU busy";
/// A mean frame rate this near a common one is no accident.
const RATE_TOLERANCE: f64 = 0.003;

/// Why a log cannot say that the CPU holds its frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Doubt {
    NoGpuTimes,
    /// The frames keep to a rate that a limiter or a display would set.
    MaySleep,
}

/// Whether the threads have nothing but presents and the time between them.
pub(super) fn is_one(capture: &Capture) -> bool {
    let has_location = |tag: &TagInfo| tag.location().is_some();
    if capture.tags().iter().any(has_location) {
        return false;
    }
    let work = TagSet::select(capture, |tag| {
        !tag.is_wait() && tag.name() != BETWEEN_PRESENTS
    });
    let tracks = capture.tracks().iter();
    let mut threads = tracks.filter(|track| track.kind() == TrackKind::Thread);
    threads.all(|track| {
        let mut rows = track.rows();
        track.samples().is_empty() && rows.all(|row| row.find(0..row.len(), &work).is_none())
    })
}

pub(super) fn doubt(capture: &Capture, pace: &Pace) -> Option<Doubt> {
    if !is_one(capture) {
        return None;
    }
    if pace.gpu_time.is_none() {
        return Some(Doubt::NoGpuTimes);
    }
    let is_near = |&rate: &f64| (pace.fps() / rate - 1.0).abs() <= RATE_TOLERANCE;
    let is_common = is_near(&30.0) || COMMON_RATES.iter().any(is_near);
    is_common.then_some(Doubt::MaySleep)
}
