//! The arrows of an imported trace.

use framelane::{Nanos, TrackId};

use super::entries::Entry;
use super::layout::Layout;
use crate::paint::{Painter, Point, Rect};
use crate::state::Cx;
use crate::theme;

/// More would hide the ranges.
const MAX_ARROWS: usize = 150;
/// How many arrows that leave before the view are looked at, for those that reach into it.
const LOOK_BACK: usize = 2_000;

pub fn paint(painter: &Painter<'_>, cx: &Cx<'_>, layout: &Layout, area: Rect) {
    let flows = cx.capture.flows();
    let view = layout.scale.view.span();
    let first = flows.partition_point(|flow| flow.span.start < view.start);
    let end = flows.partition_point(|flow| flow.span.start <= view.end);
    if end - first > MAX_ARROWS {
        let text = format!(
            "{} arrows: zoom in to see them",
            crate::format::Count((end - first) as u64)
        );
        let corner = [area.right, area.bottom - cx.em];
        return painter.tag(
            painter.tag_box(corner, area.xs(), &text),
            theme::FENCE,
            &text,
        );
    }
    let near = flows.slice(first.saturating_sub(LOOK_BACK)..end).rev();
    for flow in near
        .filter(|flow| flow.span.end >= view.start)
        .take(2 * MAX_ARROWS)
    {
        let from = point(cx, layout, flow.from, flow.span.start);
        if let Some((from, to)) = from.zip(point(cx, layout, flow.to, flow.span.end)) {
            let [dx, dy] = [to[0] - from[0], to[1] - from[1]];
            let length = dx.hypot(dy).max(1.0);
            painter.line(from, to, theme::alpha(theme::FENCE, 200));
            painter.arrow_head(
                to,
                [dx / length, dy / length],
                (cx.em * 0.5).min(length),
                theme::FENCE,
            );
        }
    }
}

/// The middle of the range that runs at `time`, or of its track if that row is not shown.
fn point(cx: &Cx<'_>, layout: &Layout, track: TrackId, time: Nanos) -> Option<Point> {
    let placed = cx.capture.track(track)?.range_at(time);
    let line = placed.and_then(|placed| layout.line_of(track, placed.row.id()));
    let section = || {
        layout
            .sections
            .iter()
            .find(|section| section.entry == Entry::Track(track))
    };
    let [top, bottom] = line
        .map(|line| line.ys)
        .or_else(|| section().map(|section| section.ys))?;
    Some([layout.scale.x_from_time(time), (top + bottom) / 2.0])
}
