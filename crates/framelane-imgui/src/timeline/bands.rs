//! A queue's band of busy, wait and idle.

use framelane::{Nanos, QueueHistory, QueueState, Span};

use super::layout::{Content, Layout};
use crate::format::Name;
use crate::paint::{Painter, Rect};
use crate::state::Cx;
use crate::theme;

/// With more markers than this to a column, nearly all columns are mixtures. Each of those takes six
/// searches, so they are made wider.
const CROWDED_MARKERS: f32 = 8.0;
const CROWDED_WIDENING: f32 = 3.0;

pub fn look(state: QueueState) -> (&'static str, theme::Color) {
    match state {
        QueueState::Busy => ("busy", theme::BUSY),
        QueueState::Wait => ("wait", theme::WAIT),
        QueueState::Idle => ("idle", theme::IDLE),
    }
}

pub fn paint(painter: &Painter<'_>, cx: &Cx<'_>, layout: &Layout) {
    for line in layout.in_sight() {
        let (Content::States(track) | Content::Note(track)) = line.content else {
            continue;
        };
        let Some(queue) = cx.capture.track(track).and_then(|track| track.queue()) else {
            continue;
        };
        if line.content == Content::States(track) {
            band(painter, cx, layout, queue, [line.ys[0], line.ys[1] - 2.0]);
        } else if let Some(note) = queue.note().and_then(|note| note.lines().next()) {
            let room = Rect::new(
                [layout.scale.left + cx.em * 0.4, layout.scale.right],
                line.ys,
            );
            painter.label(room, theme::WARNING, Name(note));
        }
    }
}

/// Nothing is painted where nothing was measured.
fn band(painter: &Painter<'_>, cx: &Cx<'_>, layout: &Layout, queue: &QueueHistory, ys: [f32; 2]) {
    let Some(known) = queue.span() else {
        return;
    };
    let scale = &layout.scale;
    let Span {
        start: mut time,
        end,
    } = known.clip(cx.capture.span()).clip(scale.view.span());
    let step = scale.nanos_from_pixels(column_width(layout, queue));
    // Whether `time` is where a state begins, so that the stretch from it has a true length.
    let mut at_change = false;
    let mut states = queue.states_from(time);
    while time < end
        && let Some((state, changes)) = states.next()
    {
        let is_plain = changes >= (time + step).min(end);
        let until = if is_plain {
            Edge::at_change(changes)
        } else {
            end_of_mixture(&mut states, changes, time + step, step)
        };
        let span = Span::new(time, until.time.min(end));
        let rect = Rect::new(scale.xs_from_span(span).map(f32::round), ys);
        if is_plain {
            stretch(
                painter,
                rect,
                state,
                (at_change && changes <= end).then_some(span.duration()),
            );
        } else {
            mixture(painter, rect, queue, span);
            states = queue.states_from(span.end);
        }
        time = span.end;
        at_change = until.is_change;
    }
}

/// The pixels that a state needs to be painted alone.
fn column_width(layout: &Layout, queue: &QueueHistory) -> f32 {
    let view = layout.scale.view.span();
    let before = |time| queue.markers().partition_point(|it| it.span.start < time);
    let markers = before(view.end) - before(view.start);
    let tiny = layout.metrics.tiny;
    let columns = (layout.scale.right - layout.scale.left) / tiny;
    if markers as f32 > columns * CROWDED_MARKERS {
        tiny * CROWDED_WIDENING
    } else {
        tiny
    }
}

/// Where one painted part of the band ends.
struct Edge {
    time: Nanos,
    /// Whether the queue's state changes there.
    is_change: bool,
}

impl Edge {
    fn at_change(time: Nanos) -> Self {
        Self {
            time,
            is_change: true,
        }
    }
}

/// Where the next state that lasts a `step` begins, if that is found quickly and before `limit`.
/// `states` are those from `change` on.
fn end_of_mixture(
    states: impl Iterator<Item = (QueueState, Nanos)>,
    mut change: Nanos,
    limit: Nanos,
    step: Nanos,
) -> Edge {
    for (_, next) in states.take(6) {
        if next - change >= step || change >= limit {
            return Edge::at_change(change);
        }
        change = next;
    }
    Edge {
        time: limit.max(change),
        is_change: change >= limit,
    }
}

/// Several states share these pixels, and each gets its share of their height.
fn mixture(painter: &Painter<'_>, rect: Rect, queue: &QueueHistory, span: Span) {
    let times = queue.states(span);
    let y = |time: Nanos| {
        (rect.bottom - rect.height() * (time.0 as f64 / span.duration().0 as f64) as f32).round()
    };
    let busy = y(times.busy);
    let held = y(times.busy + times.wait);
    for (ys, color) in [
        ([busy, rect.bottom], theme::BUSY),
        ([held, busy], theme::WAIT),
        ([rect.top, held], theme::IDLE),
    ] {
        if ys[0] < ys[1] && rect.width() > 0.0 {
            painter.fill(Rect::new(rect.xs(), ys), color);
        }
    }
}

/// Each state has an edge of its own as well as a colour: solid, dashed, or none.
fn stretch(painter: &Painter<'_>, rect: Rect, state: QueueState, duration: Option<Nanos>) {
    let (name, color) = look(state);
    painter.fill(rect, color);
    let edge = rect.bottom - painter.hair();
    let ink = match state {
        QueueState::Busy => {
            painter.horizontal(rect.xs(), edge, theme::GOOD);
            theme::mix(theme::GOOD, theme::BRIGHT, 5)
        }
        QueueState::Wait => {
            painter.dashed(rect.xs(), edge, theme::WARNING);
            theme::mix(theme::WARNING, theme::BRIGHT, 4)
        }
        QueueState::Idle => theme::MUTED,
    };
    if let Some((rest, duration)) = painter
        .whole_label(rect.grown(-painter.em * 0.25, 0.0), ink, name)
        .zip(duration)
    {
        painter.whole_label(
            Rect {
                left: rest.left + painter.em * 0.4,
                ..rest
            },
            ink,
            duration,
        );
    }
}
