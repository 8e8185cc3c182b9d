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

/// The time of the usual frame around `frame`, unless it is the only one. It is the median of the
/// frames that took under one and a half times the lower quartile, so it holds while up to three
/// frames in four are slow.
pub(crate) fn frame_time(capture: &Capture, frame: &Frame) -> Option<Nanos> {
    // On the stack, because `end_frame` calls this and must not allocate.
    let mut times = [Nanos::ZERO; STRETCH];
    let mut count = 0;
    for other in stretch(capture, frame) {
        times[count] = other.duration();
        count += 1;
    }
    let times = &mut times[..count];
    times.sort_unstable();
    let quartile = *times.get(count / 4)?;
    let usual = times.partition_point(|&time| time <= quartile + Nanos(quartile.0 / 2));
    times.get(usual / 2).copied()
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
    let longest = usual + Nanos(usual.0 / 4);
    stretch(capture, frame)
        .filter(|other| !other.gpu_pending && other.duration() <= longest)
        .take(count)
        .collect()
}
