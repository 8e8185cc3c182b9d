//! The arrows of an imported trace, and those that lead to or from the selected range.
//!
//! A scheduler gives every job a flow. All of those at once would hide the ranges.

use framelane::{Flow, FlowKind, Nanos, TrackId};

use super::entries::Entry;
use super::layout::Layout;
use crate::paint::{Painter, Point, Rect};
use crate::state::{Cx, State};
use crate::theme;

/// More would hide the ranges.
const MAX_ARROWS: usize = 150;
/// How many arrows that leave before the view are looked at, for those that reach into it.
const LOOK_BACK: usize = 2_000;

pub fn paint(painter: &Painter<'_>, cx: &Cx<'_>, state: &State, layout: &Layout, area: Rect) {
    let flows = cx.capture.flows();
    let view = layout.scale.view.span();
    let first = flows.partition_point(|flow| flow.span.start < view.start);
    let end = flows.partition_point(|flow| flow.span.start <= view.end);
    if let Some(placed) = state.selected(cx.capture) {
        let track = placed.row.track().id();
        let span = placed.range.span;
        let after = flows.partition_point(|flow| flow.span.start <= span.end);
        let is_in_range = |time: Nanos| span.start <= time && time <= span.end;
        let touches = |flow: &&Flow| {
            (flow.to == track && is_in_range(flow.span.end))
                || (flow.from == track && is_in_range(flow.span.start))
        };
        let near = flows.slice(after.saturating_sub(LOOK_BACK)..after).rev();
        for flow in near.filter(touches).take(MAX_ARROWS) {
            arrow(painter, cx, layout, flow);
        }
    }
    let is_imported = |flow: &&Flow| flow.kind == FlowKind::Other;
    // The latest few tell, so that a long view costs no more than a short one.
    let mut latest = flows.slice(first..end).rev().take(MAX_ARROWS);
    if end > first && !latest.any(|flow| is_imported(&flow)) {
        return;
    }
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
    let in_view = near.filter(|flow| flow.span.end >= view.start);
    for flow in in_view.filter(is_imported).take(2 * MAX_ARROWS) {
        arrow(painter, cx, layout, flow);
    }
}

fn arrow(painter: &Painter<'_>, cx: &Cx<'_>, layout: &Layout, flow: &Flow) {
    let from = point(cx, layout, flow.from, flow.span.start);
    let Some((from, to)) = from.zip(point(cx, layout, flow.to, flow.span.end)) else {
        return;
    };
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
