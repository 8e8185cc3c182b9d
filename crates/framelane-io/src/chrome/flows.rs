//! Joining the points of each flow into arrows.

use framelane::{CaptureBuilder, Flow, FlowKind, Nanos, Span, TagId, TrackId};

/// In the order in which points of one instant are joined.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Start,
    Step,
    End,
    /// The format's default: the arrow reaches the next range that starts on the thread.
    EndAtNextRange,
}

pub(super) struct FlowPoint {
    pub(super) id: usize,
    pub(super) time: Nanos,
    pub(super) thread: usize,
    pub(super) tag: TagId,
    pub(super) role: Role,
    pub(super) kind: FlowKind,
}

/// Moves each [`Role::EndAtNextRange`] of `points`, which are of one thread, to its range.
pub(super) fn bind_to_next(points: &mut [FlowPoint], starts: impl Iterator<Item = Nanos>) {
    let mut unbound = points
        .iter_mut()
        .filter(|point| point.role == Role::EndAtNextRange)
        .peekable();
    if unbound.peek().is_none() {
        return;
    }
    let mut starts: Vec<Nanos> = starts.collect();
    starts.sort_unstable();
    for point in unbound {
        let next = starts.get(starts.partition_point(|&start| start < point.time));
        point.time = *next.unwrap_or(&point.time);
    }
}

/// Adds the arrows, and returns how many points are part of none. `tracks` is by thread.
pub(super) fn add(
    builder: &mut CaptureBuilder,
    mut points: Vec<FlowPoint>,
    tracks: &[Option<TrackId>],
) -> u64 {
    points.sort_by_key(|point| (point.id, point.time, point.role));
    let mut is_used = vec![false; points.len()];
    // An id may be used again once its flow has ended. One start may also have several ends.
    let mut source: Option<usize> = None;
    for (index, to) in points.iter().enumerate() {
        if let Some(from) =
            source.filter(|&from| points[from].id == to.id && to.role != Role::Start)
            && let Some((from_track, to_track)) = tracks[points[from].thread].zip(tracks[to.thread])
        {
            let span = Span::new(points[from].time, to.time);
            let flow = Flow::new(points[from].tag, from_track, to_track, span);
            builder.flow(flow.with_kind(to.kind));
            is_used[from] = true;
            is_used[index] = true;
        }
        if to.role <= Role::Step {
            source = Some(index);
        }
    }
    is_used.iter().filter(|&&is_used| !is_used).count() as u64
}
