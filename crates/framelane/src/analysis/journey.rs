//! Following one GPU scope from the thread that recorded it to its completion.

use crate::{Capture, Marker, Nanos, Placed, Span, Track};

/// How far after its recording a scope's work is looked for, if its frame does not say.
const SEARCH: Nanos = Nanos::from_millis(2_000);

/// Both ends of a GPU scope, and the steps between. A group has those of its first and last work.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Journey<'a> {
    /// The range on the thread that recorded it.
    pub record: Option<Placed<'a>>,
    /// When the CPU had it ready for the queue.
    pub handed_over: Option<Nanos>,
    /// When it was given to the driver.
    pub submitted: Option<Nanos>,
    /// The range on the queue.
    pub execute: Placed<'a>,
    /// When the CPU learnt that it was done.
    pub completed: Option<Nanos>,
    /// The marker of the range on the queue.
    pub marker: Marker,
}

impl<'a> Journey<'a> {
    /// The journey that `placed` is either end of, if any.
    pub fn of(capture: &'a Capture, placed: Placed<'a>) -> Option<Self> {
        let (track, marker) = match placed.marker() {
            Some(marker) => (placed.row.track(), marker),
            None => recorded_in(capture, placed)?,
        };
        let queue = track.queue()?;
        let execute = locate(track, &marker)?;
        let mut ids: Vec<u64> = marker.submission.into_iter().collect();
        let mut inside: Vec<_> = execute.children().filter(|_| marker.group).collect();
        while let Some(child) = inside.pop() {
            ids.extend(child.marker().and_then(|marker| marker.submission));
            inside.extend(child.children());
        }
        let [first, last] = [ids.iter().min(), ids.iter().max()].map(|id| queue.submission(*id?));
        Some(Self {
            record: recording(capture, &marker),
            handed_over: first.map(|submission| submission.handed_over),
            submitted: first.and_then(|submission| submission.submitted),
            execute,
            completed: last.and_then(|submission| submission.completed),
            marker,
        })
    }
}

/// The range of a marker.
pub(super) fn locate<'a>(track: &'a Track, marker: &Marker) -> Option<Placed<'a>> {
    let mut candidates = track.rows().filter_map(|row| row.enclosing(marker.span));
    candidates.find(|placed| placed.range.tag == marker.tag && placed.range.span == marker.span)
}

/// The innermost range of the marker's name that was open on its thread when it was recorded.
fn recording<'a>(capture: &'a Capture, marker: &Marker) -> Option<Placed<'a>> {
    let thread = capture.track(marker.thread?)?;
    let time = marker.recorded?;
    let name = capture.tag(marker.tag).primary();
    let open_then = thread
        .rows()
        .filter_map(|row| row.enclosing(Span::new(time, time)));
    open_then
        .filter(|placed| capture.tag(placed.range.tag).primary() == name)
        .last()
}

/// The marker that was recorded in a range on a thread.
fn recorded_in<'a>(capture: &'a Capture, placed: Placed<'a>) -> Option<(&'a Track, Marker)> {
    let span = placed.range.span;
    let thread = Some(placed.row.track().id());
    let until = capture
        .frame_at(span.start)
        .and_then(|frame| frame.gpu_span)
        .map_or(span.end, |gpu| gpu.end);
    // A little before too: the two clocks are only known to agree so well.
    let search = Span::new(
        span.start - Nanos::from_millis(5),
        until.max(span.end + SEARCH),
    );
    capture.queues().find_map(|(track, queue)| {
        let inside = |marker: &&Marker| {
            marker
                .recorded
                .is_some_and(|time| span.encloses(Span::new(time, time)))
        };
        let mut markers = queue
            .markers_in(search)
            .filter(|marker| marker.thread == thread)
            .filter(inside);
        let found = markers.find(|marker| {
            recording(capture, marker).is_some_and(|found| {
                (found.row.id(), found.index) == (placed.row.id(), placed.index)
            })
        });
        found.map(|marker| (track, *marker))
    })
}
