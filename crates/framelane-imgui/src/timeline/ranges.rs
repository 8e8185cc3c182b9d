//! Painting the bars.

use super::layout::{Bar, Content, Layout, Line};
use crate::format::{self, Count, Name};
use crate::paint::{Painter, Rect};
use crate::state::{Cx, State};
use crate::theme;

/// The colours of a bar's label: one for its name, and one for the figures that follow.
#[derive(Clone, Copy)]
struct Ink {
    bright: theme::Color,
    soft: theme::Color,
}

const INK: Ink = Ink {
    bright: theme::BRIGHT,
    soft: theme::alpha(theme::BRIGHT, 205),
};
/// For a bar that the search does not light.
const DIMMED_INK: Ink = Ink {
    bright: theme::alpha(theme::MUTED, 170),
    soft: theme::alpha(theme::MUTED, 120),
};

pub fn bar_rect(line: &Line, bar: &Bar) -> Rect {
    // A pixel is left between neighbours, where there is one to spare.
    let [left, right] = bar.xs;
    Rect::new(
        [
            left,
            if right - left > 2.0 {
                right - 1.0
            } else {
                right
            },
        ],
        [line.ys[0], line.ys[1] - 1.0],
    )
}

pub fn paint(
    painter: &Painter<'_>,
    cx: &Cx<'_>,
    state: &State,
    layout: &Layout,
    pointer: Option<[f32; 2]>,
) {
    let dims = state.search.dims();
    let xs = [layout.scale.left, layout.scale.right];
    // All bars before any label: if vertices run short, it is labels that go.
    for line in layout.in_sight() {
        let in_lane = matches!(
            line.content,
            Content::Packed { .. } | Content::Row { lane: Some(_), .. }
        );
        if in_lane && line.content != (Content::Packed { lane: 0 }) {
            painter.dashed(
                xs,
                line.ys[0] - (layout.metrics.lane_gap / 2.0).ceil() - 1.0,
                theme::FOLD,
            );
        }
        let budget = frame_budget(cx, line);
        for bar in &layout.bars[line.bars.clone()] {
            let rect = bar_rect(line, bar);
            let own = theme::from_tag(cx.capture.tag(bar.range.tag));
            let color = if bar.count > 1 {
                theme::mix(own, theme::FOLD, 5)
            } else {
                own
            };
            // A sliver needs more light than a broad bar to be seen at all.
            let color = if rect.width() <= 2.0 {
                theme::mix(color, theme::BRIGHT, 2)
            } else {
                color
            };
            let color = if dims && !bar.lit {
                theme::mix(color, theme::CANVAS, 6)
            } else {
                color
            };
            if bar.lit && rect.width() < painter.em * 0.4 {
                painter.fill(
                    Rect {
                        right: rect.right.max(rect.left + 2.0),
                        ..rect
                    },
                    theme::HIT,
                );
            } else if bar.count > 1 {
                // A fold is lower than a range, so that it is not taken for one.
                painter.fill(rect.grown(0.0, -painter.hair() * 2.0), color);
            } else {
                painter.fill(rect, color);
            }
            if bar.count == 1 && budget.is_some_and(|budget| bar.range.span.duration() > budget) {
                let top = Rect::new(rect.xs(), [rect.top, rect.top + painter.hair() * 2.0]);
                painter.fill(top, theme::WARNING);
            }
            if bar.lit && rect.width() >= painter.em * 0.4 {
                painter.outline(rect, painter.hair(), theme::HIT);
            }
        }
        for &xs in &layout.hit_marks[line.hit_marks.clone()] {
            painter.fill(Rect::new(xs, [line.ys[0], line.ys[1] - 1.0]), theme::HIT);
        }
    }
    let has_room = |line: &&Line| line.ys[1] - line.ys[0] >= layout.metrics.row;
    for line in layout.in_sight().filter(has_room) {
        for bar in layout.bars[line.bars.clone()]
            .iter()
            .filter(|bar| bar.xs[1] - bar.xs[0] > layout.metrics.label)
        {
            let ink = if dims && !bar.lit { DIMMED_INK } else { INK };
            label(painter, cx, layout, line, bar, ink);
        }
        if line.content == Content::Crowded {
            painter.label(
                Rect::new(xs, line.ys).grown(-cx.em * 0.4, 0.0),
                theme::MUTED,
                "Too many passes to pack. Zoom in.",
            );
        }
    }
    if let Some((line, bar)) = pointer.and_then(|pointer| layout.bar_at(pointer)) {
        painter.fill(bar_rect(line, bar), theme::alpha(theme::BRIGHT, 40));
    }
}

/// The budget of a line that shows frames of a named kind.
fn frame_budget(cx: &Cx<'_>, line: &Line) -> Option<framelane::Nanos> {
    let Content::Row { track, .. } = line.content else {
        return None;
    };
    cx.capture
        .frame_kinds()
        .iter()
        .find(|kind| kind.track == track)?
        .budget
}

fn label(
    painter: &Painter<'_>,
    cx: &Cx<'_>,
    layout: &Layout,
    line: &Line,
    bar: &Bar,
    Ink { bright, soft }: Ink,
) {
    let room = bar_rect(line, bar).grown(-(cx.em * 0.25).round(), 0.0);

    if bar.count > 1 {
        if line.hit_marks.is_empty() {
            let count = Count(bar.count as u64);
            painter
                .whole_label(room, soft, format_args!("{count} ranges"))
                .or_else(|| painter.whole_label(room, soft, format_args!("×{count}")));
        }
        return;
    }
    let after = |rest: Rect, ems: f32| Rect {
        left: rest.left + cx.em * ems,
        ..rest
    };
    let Some(mut rest) = painter.label(
        room,
        bright,
        Name(cx.capture.tag(bar.range.tag).short_name()),
    ) else {
        return;
    };
    // A number that is cut short would be another number.
    if let Some(number) = bar.range.number {
        let Some(left) = painter.whole_label(after(rest, 0.3), bright, number) else {
            return;
        };
        rest = left;
    }
    if let (Content::Packed { .. }, Some(queue)) = (line.content, cx.capture.track(bar.track)) {
        let Some(left) = painter.whole_label(
            after(rest, 0.3),
            soft,
            format_args!("({})", Name(queue.name())),
        ) else {
            return;
        };
        rest = left;
    }
    let text = bar
        .first(cx.capture)
        .and_then(|placed| cx.capture.text_of(placed));
    if rest.width() > cx.em * 3.0 {
        let duration = bar.range.span.duration();
        // Only a range that fills the view is zoomed in on closely enough to want more digits.
        let resolution = if room.width() > (layout.scale.right - layout.scale.left) * 0.8 {
            layout.scale.nanos_per_pixel()
        } else {
            f64::MAX
        };
        let duration = format::duration_at(duration, resolution);
        let open = if bar.range.open {
            " so far, still open"
        } else {
            ""
        };
        let rest = painter.whole_label(after(rest, 0.6), soft, format_args!("{duration}{open}"));
        if let Some((rest, text)) = rest.zip(text) {
            painter.label(after(rest, 0.8), bright, Name(text));
        }
    }
}
