//! Why one frame was slower than those around it.

use std::collections::HashMap;

use super::findings::{Preemption, preemption};
use super::{Extent, Statistics, waits};
use crate::{Capture, Frame, Nanos, TagId, Track, TrackKind, Wait};

/// The most frames before it whose GPU work a frame is taken to wait for.
const FRAMES_IN_FLIGHT: usize = 4;

/// Something that took longer in a frame than it typically does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cause {
    /// The first tag of its name, or `None` for time that no range covers on the frame's thread.
    pub tag: Option<TagId>,
    /// Whether it ran on threads or on the GPU.
    pub kind: TrackKind,
    /// Its exclusive time in the frame. On the GPU, that may be an earlier frame that was still running.
    pub actual: Nanos,
    /// The median of that over the frames before.
    pub typical: Nanos,
    /// It ran on another thread, in a job that began before the frame or went on after it.
    /// Such work grows with a long frame without being what the frame waited for.
    pub background: bool,
    /// It is no range, but the time in which the frame's thread was ready and had no core. If there is
    /// such a cause it comes first, since the ranges that were open then only seem to have grown.
    pub preempted: bool,
}

impl Cause {
    /// How much longer it took.
    pub fn growth(&self) -> Nanos {
        self.actual - self.typical
    }
}

type Key = (Option<TagId>, TrackKind);

/// The names whose exclusive time grew in the frame with this index, the likeliest cause first.
/// A typical frame is the median of up to nine before it, or else after it. With no other frame
/// to compare it with, there are none.
///
/// They are in order of growth, except that background work comes last, and a
/// [wait](crate::TagInfo::is_wait) counts only for what is not explained by the growth of what it
/// waits for: the GPU, or other threads.
pub fn causes(capture: &Capture, frame: u64) -> Vec<Cause> {
    let Some(slow) = capture.frame(frame) else {
        return Vec::new();
    };
    let frames = capture.frames();
    let position = capture.frame_position(frame);
    let usual: Vec<_> = super::usual::frames(capture, slow)
        .into_iter()
        .map(|frame| exclusive_times(capture, frame))
        .collect();

    if usual.is_empty() {
        return Vec::new();
    }

    let cause = |((tag, kind), (actual, in_background)): (Key, (Nanos, Nanos))| {
        let mut times: Vec<_> = usual
            .iter()
            .map(|times| times.get(&(tag, kind)).map_or(Nanos::ZERO, |time| time.0))
            .collect();
        times.sort_unstable();
        let typical = times
            .get(times.len().saturating_sub(1) / 2)
            .copied()
            .unwrap_or_default();
        Cause {
            tag,
            kind,
            actual,
            typical,
            background: in_background > actual - in_background,
            preempted: false,
        }
    };
    let mut times = exclusive_times(capture, slow);
    // The GPU runs behind, so the pass that held this frame up may belong to an earlier one.
    let earlier = frames.slice(position.saturating_sub(FRAMES_IN_FLIGHT)..position);
    for frame in earlier.filter(|frame| frame.gpu_span.is_some_and(|gpu| gpu.end > slow.span.start))
    {
        for (key, time) in exclusive_times(capture, frame)
            .into_iter()
            .filter(|(key, _)| key.1 == TrackKind::Queue)
        {
            times
                .entry(key)
                .and_modify(|known| *known = time.max(*known))
                .or_insert(time);
        }
    }
    let mut causes: Vec<_> = times
        .into_iter()
        .map(cause)
        .filter(|cause| cause.growth() > Nanos::ZERO)
        .collect();
    let on_gpu: Nanos = causes
        .iter()
        .filter(|cause| cause.kind == TrackKind::Queue)
        .map(Cause::growth)
        .sum();
    let pipelined = waits::awaited(capture, slow.span).is_some();
    let waits_for_threads = |cause: &Cause| {
        cause.tag.map(|tag| capture.tag(tag)).is_some_and(|tag| {
            matches!(tag.waits_for(), Some(Wait::Thread | Wait::Jobs))
                || (pipelined && waits::is_unknown_wait(tag))
        })
    };
    let elsewhere: Nanos = causes
        .iter()
        .filter(|cause| !cause.background && !waits_for_threads(cause))
        .map(Cause::growth)
        .sum();
    causes.sort_by_key(|cause| {
        let explained = if waits_for_threads(cause) {
            elsewhere
        } else if cause.tag.is_some_and(|tag| capture.tag(tag).is_wait()) {
            on_gpu
        } else {
            Nanos::ZERO
        };
        (
            cause.background,
            std::cmp::Reverse(cause.growth() - explained),
            cause.tag,
            cause.kind as u8,
        )
    });
    if let Some(Preemption { actual, typical }) = preemption(capture, slow) {
        causes.insert(
            0,
            Cause {
                tag: None,
                kind: TrackKind::Thread,
                actual,
                typical,
                background: false,
                preempted: true,
            },
        );
    }
    causes
}

/// Each name's exclusive time in `frame`, and how much of that is background work.
fn exclusive_times(capture: &Capture, frame: &Frame) -> HashMap<Key, (Nanos, Nanos)> {
    let mut times = HashMap::<Key, (Nanos, Nanos)>::new();
    // A render thread's work starts before the frame does, and still holds it up.
    let awaited = waits::awaited(capture, frame.span).map(|awaited| awaited.track.id());
    for tree in Statistics::of(capture, Extent::Frame(frame.index)).trees() {
        let Some(track) = capture
            .track(tree.track)
            .filter(|track| track.kind() != TrackKind::Async)
        else {
            continue;
        };
        let on_frame_thread = capture.frame_track() == Some(tree.track);
        if on_frame_thread {
            times.entry((None, TrackKind::Thread)).or_default().0 += tree.uncovered;
        }
        // The time of a GPU group's own is the gaps between its passes, which is not work.
        let markers = track
            .queue()
            .into_iter()
            .flat_map(|queue| queue.markers_of(frame));
        let groups: Vec<_> = markers
            .filter(|marker| marker.group)
            .map(|marker| capture.tag(marker.tag).primary())
            .collect();
        let may_be_background = track.kind() == TrackKind::Thread
            && capture.frame_track().is_some()
            && !on_frame_thread
            && awaited != Some(tree.track);

        let mut background = vec![false; tree.nodes.len()];
        let crossing = if may_be_background {
            crossing_times(capture, track, frame)
        } else {
            HashMap::new()
        };
        for &root in &tree.roots {
            let node = &tree.nodes[root];
            background[root] = crossing
                .get(&node.tag)
                .is_some_and(|&time| time + time > node.inclusive);
        }
        for (index, node) in tree.nodes.iter().enumerate() {
            for &child in &node.children {
                background[child] = background[index];
            }
            if node.children.is_empty() || !groups.contains(&node.tag) {
                let (all, in_background) = times.entry((Some(node.tag), track.kind())).or_default();
                *all += node.exclusive;
                *in_background += if background[index] {
                    node.exclusive
                } else {
                    Nanos::ZERO
                };
            }
        }
    }
    times
}

/// By name, the time in `frame` of the top-level ranges that reach outside it.
/// Only the first and the last of a lane can.
fn crossing_times(capture: &Capture, track: &Track, frame: &Frame) -> HashMap<TagId, Nanos> {
    let mut times = HashMap::new();
    for lane in track.rows().filter(|row| row.depth() == 0) {
        let mut ranges = lane.slice(lane.overlapping(frame.span));
        // One that starts just as the frame ends is not in it.
        let ends = [
            ranges.next(),
            ranges.rfind(|range| range.span.start < frame.span.end),
        ];
        for range in ends
            .into_iter()
            .flatten()
            .filter(|range| range.open || !frame.span.encloses(range.span))
        {
            *times.entry(capture.tag(range.tag).primary()).or_default() +=
                range.span.clip(frame.span).duration();
        }
    }
    times
}
