//! Moving resolved GPU scopes and submissions into the capture.

use std::sync::Arc;

use super::fences::Fences;
use super::frames::frame_index_at;
use super::tracks::{self, Tracks};
use super::{learn_tags, live_tag};
use crate::capture::lanes::{Node, Packer};
use crate::capture::pool::Pool;
use crate::capture::row::Store;
use crate::gpu::in_flight::{Resolved, Tree, WorkState};
use crate::gpu::{Queue, Registry};
use crate::{Capture, Loss, Marker, Nanos, Range, Span, TrackId, TrackKind, lock};

const MAX_ROWS: usize = 256;

struct Watched {
    queue: Queue,
    track: TrackId,
    resolved: Resolved,
}

/// What becomes of one scope of a tree.
#[derive(Clone, Copy, Default)]
struct Shape {
    /// `None` for work that was lost, and for a group with nothing timed inside.
    span: Option<Span>,
    parent: Option<usize>,
    node: u32,
}

pub(super) struct Queues {
    registry: Arc<Registry>,
    watched: Vec<Watched>,
    fences: Fences,
    packer: Packer,
    shapes: Vec<Shape>,
    markers: Vec<Marker>,
    pending: Vec<Nanos>,
    /// The GPU work that has arrived of the frame that is still running.
    pub early: Option<Span>,
}

impl Queues {
    pub fn new(registry: Arc<Registry>) -> Self {
        Self {
            registry,
            watched: Default::default(),
            fences: Default::default(),
            packer: Default::default(),
            shapes: Default::default(),
            markers: Default::default(),
            pending: Default::default(),
            early: None,
        }
    }

    /// When the work that is still in flight was recorded, sorted.
    pub fn pending_times(&self) -> &[Nanos] {
        &self.pending
    }

    pub fn collect(
        &mut self,
        frames: u32,
        capture: &mut Capture,
        pool: &mut Pool,
        tracks: &mut Tracks,
    ) {
        if !cfg!(feature = "enable") {
            return;
        }
        for queue in lock(&self.registry.new_queues).drain(..) {
            tracks.finished.make_room(capture, pool);
            let track = capture.add_track(TrackKind::Queue, &queue.0.name, Some(&queue.0.gpu));
            self.watched.push(Watched {
                queue,
                track,
                resolved: Resolved::default(),
            });
        }
        self.pending.clear();
        let mut watched = std::mem::take(&mut self.watched);
        watched.retain_mut(|watched| {
            let abandoned = watched.queue.is_abandoned();
            let mut in_flight = watched.queue.lock();
            in_flight.take_resolved(frames, &mut watched.resolved, &self.registry.session.losses);
            self.pending.extend(in_flight.pending_times());
            if let Some(history) = capture.queue_mut(watched.track) {
                history.note.clone_from(&in_flight.note);
                history.uncertainty = in_flight.uncertainty;
                history.estimated = in_flight.estimated;
            }
            let finished = abandoned && in_flight.trees.is_empty();
            drop(in_flight);
            learn_tags(capture);
            self.add_resolved(watched, capture, pool, tracks);
            watched.resolved.clear_trees();
            if finished {
                tracks::release(capture, watched.track);
            }
            !finished
        });
        self.watched = watched;

        for (value, time) in lock(&self.registry.cpu_signals).drain(..) {
            self.fences.signal_from_cpu(value, time);
        }
        learn_tags(capture);
        let will_signal = |value, below| {
            self.watched
                .iter()
                .any(|w| w.queue.lock().will_signal(value, below))
        };
        self.fences
            .pair(frames, capture, will_signal, &mut self.pending);
        self.pending.sort_unstable();
    }

    pub fn note_breadcrumbs(&self, capture: &mut Capture) {
        for watched in &self.watched {
            let breadcrumbs = watched.queue.breadcrumbs();
            let is_noted = watched.queue.lock().device_lost;
            if !is_noted
                && !breadcrumbs.scopes.is_empty()
                && let Some(history) = capture.queue_mut(watched.track)
            {
                history.note = Some(format!("In flight at the panic:\n{breadcrumbs}").into());
            }
        }
    }

    fn add_resolved(
        &mut self,
        watched: &Watched,
        capture: &mut Capture,
        pool: &mut Pool,
        tracks: &Tracks,
    ) {
        for tree in &watched.resolved.trees {
            self.add_tree(tree, capture, tracks);
        }
        self.markers
            .sort_unstable_by_key(|marker| marker.span.start);
        self.widen_frames(capture);
        capture.add_markers(watched.track, &self.markers);
        self.markers.clear();
        if let Some(index) = capture.track_index(watched.track) {
            let mut store = Store {
                pool,
                totals: capture.totals.kept(),
            };
            let dropped = self
                .packer
                .pack(&mut capture.tracks[index], MAX_ROWS, &mut store);
            capture.losses.add(Loss::TooManyLanes, dropped);
        }
        for batch in &watched.resolved.batches {
            let frame = frame_index_at(capture, batch.recorded.unwrap_or(batch.times.handed_over));
            self.fences.add_batch(batch, watched.track, frame);
            if let Some(history) = capture.queue_mut(watched.track) {
                history.add_submission(batch.times);
            }
        }
    }

    fn add_tree(&mut self, tree: &Tree, capture: &Capture, tracks: &Tracks) {
        shape(tree, &mut self.shapes);
        let frame = frame_index_at(capture, tree.recorded());

        for (index, scope) in tree.scopes.iter().enumerate() {
            let Shape {
                span: Some(span),
                parent,
                ..
            } = self.shapes[index]
            else {
                continue;
            };
            let tag = live_tag(scope.label.tag);
            let nodes = &mut self.packer.nodes;
            let parent = parent.map(|parent| self.shapes[parent].node);
            let depth = parent.map_or(0, |parent| nodes[parent as usize].depth + 1);
            self.shapes[index].node = nodes.len() as u32;
            nodes.push(Node {
                range: Range::new(tag, span).with_number(scope.label.number),
                parent,
                depth,
                text: None,
            });
            self.markers.push(Marker {
                tag,
                span,
                group: scope.state == WorkState::ClosedGroup,
                frame,
                thread: tracks.of_thread(scope.thread),
                recorded: Some(scope.recorded),
                submission: scope.submission,
            });
        }
    }

    /// Makes the GPU span of each frame, and the capture, reach over the new markers.
    fn widen_frames(&mut self, capture: &mut Capture) {
        for of_one_frame in self.markers.chunk_by(|a, b| a.frame == b.frame) {
            let first = &of_one_frame[0];
            let spans = of_one_frame.iter().map(|marker| marker.span);
            let hull = spans.fold(first.span, Span::hull);
            capture.span.end = capture.span.end.max(hull.end);

            let Some(index) = first.frame else { continue };
            match capture.frames.get_mut(capture.frame_position(index)) {
                Some(frame) if frame.index == index => hull.widen(&mut frame.gpu_span),
                _ => hull.widen(&mut self.early),
            }
        }
    }
}

/// Gives each group the hull of its children, and each scope the nearest ancestor that encloses it.
fn shape(tree: &Tree, shapes: &mut Vec<Shape>) {
    shapes.clear();
    shapes.extend(tree.scopes.iter().map(|scope| match scope.state {
        WorkState::Measured(span) => Shape {
            span: Some(span),
            ..Shape::default()
        },
        _ => Shape::default(),
    }));
    // Backwards, so that a group has seen all its descendants before it looks for its own parent.
    // The root has none.
    for index in (1..tree.scopes.len()).rev() {
        let Some(span) = shapes[index].span else {
            continue;
        };
        let parent_of = |index: &usize| tree.scopes[*index].parent.map(|parent| parent as usize);
        let parent =
            std::iter::successors(parent_of(&index), parent_of).find(|&ancestor| {
                match tree.scopes[ancestor].state {
                    WorkState::Measured(outer) => outer.encloses(span),
                    state => state == WorkState::ClosedGroup,
                }
            });
        if let Some(parent) = parent {
            span.widen(&mut shapes[parent].span);
        }
        shapes[index].parent = parent;
    }
}
