//! Completing the GPU queues of a capture that is being built.

use crate::capture::lanes::Node;
use crate::{Capture, FenceWait, Marker, Span, TrackId};

pub(super) fn default_markers(nodes: &[Node], capture: &Capture) -> Vec<Marker> {
    let mut markers: Vec<Marker> = Vec::with_capacity(nodes.len());
    for Node { range, parent, .. } in nodes {
        let mut marker = Marker::new(range.tag, range.span);
        marker.frame = match parent.map(|parent| &mut markers[parent as usize]) {
            Some(parent) => {
                parent.group = true;
                parent.frame
            }
            None => capture.frame_at(range.span.start).map(|frame| frame.index),
        };
        markers.push(marker);
    }
    markers
        .into_iter()
        .zip(nodes)
        .filter(|(_, node)| !node.range.open)
        .map(|(marker, _)| marker)
        .collect()
}

/// Adds markers and waits in order of time, so that each is appended, and completes the frames.
pub(super) fn add_queue_states(
    capture: &mut Capture,
    mut markers: Vec<(TrackId, Marker)>,
    mut waits: Vec<(TrackId, FenceWait)>,
) {
    markers.sort_by_key(|(_, marker)| marker.span.start);
    waits.sort_by_key(|(_, wait)| wait.handed_over);
    let mut work: Vec<(u64, Span)> = markers
        .iter()
        .filter(|(_, m)| !m.group)
        .filter_map(|(_, m)| Some((m.frame?, m.span)))
        .collect();
    let mut markers = markers.into_iter().peekable();
    for (id, wait) in waits {
        while let Some((id, marker)) =
            markers.next_if(|(_, marker)| marker.span.start <= wait.handed_over)
        {
            capture.add_markers(id, &[marker]);
        }
        if let Some(queue) = capture.queue_mut(id) {
            queue.add_wait(wait);
        }
    }
    for (id, marker) in markers {
        capture.add_markers(id, &[marker]);
    }

    work.sort_by_key(|(frame, _)| *frame);
    for work in work.chunk_by(|a, b| a.0 == b.0) {
        let frame = capture.frames.get_mut(capture.frame_position(work[0].0));
        if let Some(frame) =
            frame.filter(|f| f.index == work[0].0 && f.gpu_span.is_none() && !f.gpu_pending)
        {
            let mut spans: Vec<Span> = work.iter().map(|(_, span)| *span).collect();
            frame.gpu_span = spans.iter().copied().reduce(Span::hull);
            frame.gpu_time = Some(crate::time::union(&mut spans));
        }
    }
}
