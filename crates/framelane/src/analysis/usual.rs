//! The usual frame: what a slow one is compared with.
//!
//! The frames just before a slow one will not do, since slow frames come in runs. So the usual frame
//! time is taken low in a long stretch, and the usual frames are the nearest that took about that.
//!
//! ```text
//! frame times   8  9  8  8  9  8  30  31  29  30  31 [45]
//!                  u  u  u  u  u                          the usual frames of the last one
//! ```

use crate::{Capture, Frame, Nanos};

/// The usual frame time comes from this many frames before, made up from those after if need be.
const STRETCH: usize = 120;
const USUAL_FRAMES: usize = 9;
/// With frames this large, fewer are read.
const MAX_RANGES: usize = 200_000;

/// The other frames of the stretch, nearest first, and those before ahead of those after.
fn stretch<'a>(capture: &'a Capture, frame: &Frame) -> impl Iterator<Item = &'a Frame> + use<'a> {
    let frames = capture.frames();
    let position = capture.frame_position(frame.index);
    let before = frames.slice(0..position).rev();
    let after = frames.slice(position + 1..frames.len());
    before.chain(after).take(STRETCH)
}

/// The usual one of some frame times, which it sorts. It is the median of those under one and a
/// half times the lower quartile, so it holds while up to three frames in four are slow.
pub(crate) fn time_of(times: &mut [Nanos]) -> Option<Nanos> {
    times.sort_unstable();
    let quartile = *times.get(times.len() / 4)?;
    let usual = times.partition_point(|&time| time <= quartile + Nanos(quartile.0 / 2));
    times.get(usual / 2).copied()
}

/// Calls `read` with the times of the stretch. They are on the stack, because `end_frame` must not allocate.
fn with_times<R>(capture: &Capture, frame: &Frame, read: impl FnOnce(&mut [Nanos]) -> R) -> R {
    let mut times = [Nanos::ZERO; STRETCH];
    let mut count = 0;
    for other in stretch(capture, frame) {
        times[count] = other.duration();
        count += 1;
    }
    read(&mut times[..count])
}

/// The time of the usual frame around `frame`, unless it is the only one.
pub(crate) fn frame_time(capture: &Capture, frame: &Frame) -> Option<Nanos> {
    with_times(capture, frame, time_of)
}

/// Whether `frame` takes 2.5 times the usual frame and 20 ms more, and is rare. A frame like every
/// other one is how the game runs, however uneven that is. The first five frames are never hitches.
pub(crate) fn is_hitch(capture: &Capture, frame: &Frame) -> bool {
    const MARGIN: Nanos = Nanos::from_millis(20);
    const FIRST_FRAMES: usize = 5;
    /// Between a fourth and a fifth, so that no period lies on the edge.
    const COMMON_SHARE: f64 = 0.225;
    let time = frame.duration();
    if time <= MARGIN || frame.index < FIRST_FRAMES as u64 {
        return false;
    }
    with_times(capture, frame, |times| {
        let Some(usual) = time_of(times).filter(|_| times.len() >= FIRST_FRAMES) else {
            return false;
        };
        let as_slow = times
            .iter()
            .filter(|other| other.0 >= time.0 / 5 * 4)
            .count();
        let is_common = as_slow >= 2 && as_slow as f64 > times.len() as f64 * COMMON_SHARE;
        time > (usual + MARGIN).max(Nanos(usual.0.saturating_mul(5) / 2)) && !is_common
    })
}

/// How many frames before `frame` an excerpt needs, to have the same usual frame.
pub(crate) fn frames_needed_before(capture: &Capture, frame: &Frame) -> usize {
    let usual = frame_time(capture, frame).unwrap_or_default();
    let before = capture
        .frames()
        .slice(0..capture.frame_position(frame.index));
    let mut count = 0;
    let mut usual_count = 0;
    for other in before.rev().take(STRETCH) {
        count += 1;
        usual_count += usize::from(is_usual(other, usual));
        if usual_count >= USUAL_FRAMES && usual_count * 3 >= count {
            break;
        }
    }
    count
}

fn is_usual(frame: &Frame, usual: Nanos) -> bool {
    !frame.gpu_pending && frame.duration() <= usual + Nanos(usual.0 / 4)
}

/// Up to nine frames that show what is usual around `frame`, nearest first.
pub(crate) fn frames<'a>(capture: &'a Capture, frame: &Frame) -> Vec<&'a Frame> {
    let ranges = capture.count_overlapping(frame.span).max(1);
    frames_up_to(capture, frame, (MAX_RANGES / ranges).clamp(3, USUAL_FRAMES))
}

/// The same with another limit, for figures that need more frames, such as sparse samples.
pub(crate) fn frames_up_to<'a>(
    capture: &'a Capture,
    frame: &Frame,
    count: usize,
) -> Vec<&'a Frame> {
    let Some(usual) = frame_time(capture, frame) else {
        return Vec::new();
    };
    stretch(capture, frame)
        .filter(|other| is_usual(other, usual))
        .take(count)
        .collect()
}
