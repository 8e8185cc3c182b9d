//! Gaps: hatched over the tracks, and named where a frame would be.

use framelane::{Gap, GapKind};

use super::Areas;
use crate::paint::{Painter, Rect};
use crate::state::Cx;
use crate::theme;
use crate::view::Scale;

pub fn paint(painter: &Painter<'_>, cx: &Cx<'_>, areas: &Areas, scale: &Scale) {
    let gaps = cx.capture.gaps();
    let view = scale.view.span();
    let mut position = gaps.partition_point(|gap| gap.span.end <= view.start);
    while let Some(gap) = gaps.get(position).filter(|gap| gap.span.start < view.end) {
        let [left, right] = scale.xs_from_span(gap.span).map(f32::round);
        let xs = [left, right.max(left + 1.0)];
        let body = Rect::new(xs, areas.tracks.ys());
        painter.fill(body, theme::alpha(theme::WINDOW, 130));
        if body.width() > cx.em {
            painter.clipped(body, || hatch(painter, body));
            label(
                painter,
                gap,
                Rect::new(xs, areas.frames.ys()).grown(0.0, -1.0),
            );
        }
        // Narrow gaps share a pixel.
        let next = gap.span.start + scale.nanos_from_pixels(2.0);
        position = gaps
            .partition_point(|later| later.span.end <= next)
            .max(position + 1);
    }
}

fn hatch(painter: &Painter<'_>, area: Rect) {
    let step = painter.em * 1.6;
    let count = ((area.width() + area.height()) / step) as u32;
    for index in 1..=count {
        let x = area.left + index as f32 * step;
        painter.line(
            [x, area.top],
            [x - area.height(), area.bottom],
            theme::alpha(theme::MUTED, 28),
        );
    }
}

fn label(painter: &Painter<'_>, gap: &Gap, rect: Rect) {
    painter.fill(rect, theme::CANVAS);
    painter.outline(rect, painter.hair(), theme::LINE);
    let room = rect.grown(-painter.em * 0.3, 0.0);
    let whole = format_args!("Gap of {}: {}", gap.span.duration(), gap.kind);
    if painter.whole_label(room, theme::MUTED, whole).is_none() {
        painter.whole_label(room, theme::MUTED, "Gap");
    }
}

pub fn describe(cx: &Cx<'_>, gap: &Gap) {
    theme::text(
        cx.ui,
        theme::BRIGHT,
        format!("Gap of {}", gap.span.duration()),
    );
    cx.ui.text(match gap.kind {
        GapKind::Off => "Recording was switched off.",
        GapKind::Idle => "The game said that it was idle.",
        GapKind::NoFrames => "The game went on without ending a frame, as when it is minimised.",
        _ => "No marked work ran: the game was suspended, waited, or ran unmarked code.",
    });
    theme::text(
        cx.ui,
        theme::MUTED,
        "It is outside the frame rate and the statistics. A ruler inside it shows what ran.",
    );
}
