//! Painting the rulers.

use super::Areas;
use crate::format;
use crate::paint::{Painter, Rect};
use crate::state::State;
use crate::theme;
use crate::view::Scale;

/// The end of a label that deletes its ruler.
pub fn close_box(label: Rect, em: f32) -> Rect {
    Rect {
        left: label.right - em * 1.1,
        ..label
    }
}

pub fn paint(
    painter: &Painter<'_>,
    state: &State,
    areas: &Areas,
    scale: &Scale,
    labels: &mut Vec<(char, Rect)>,
) {
    let view = scale.view.span();
    let mut rulers: Vec<_> = state
        .rulers
        .all()
        .iter()
        .filter(|r| r.span().end >= view.start && r.span().start <= view.end)
        .collect();
    rulers.sort_by_key(|ruler| ruler.name);
    let mut taken = Vec::<Rect>::new();
    let mut texts = Vec::new();
    for ruler in rulers {
        let is_active = state.rulers.active() == Some(ruler);
        let color = if is_active {
            theme::RULER
        } else {
            theme::mix(theme::RULER, theme::CANVAS, 2)
        };
        let [left, right] = scale.xs_from_span(ruler.span()).map(f32::round);
        let text = format!(
            "{}  {}  ×",
            ruler.name,
            format::duration_at(ruler.span().duration(), scale.nanos_per_pixel())
        );

        // The label sits between the ends if it fits, and rulers that overlap step down.
        let width = painter.width(&text) + painter.em;
        let head = painter.em * 0.4;
        let inside = right - left > width + head * 2.0;
        let beside = if right + width < scale.right {
            right + width / 2.0
        } else {
            left - width / 2.0
        };
        let mut label = painter.tag_box(
            [
                if inside { (left + right) / 2.0 } else { beside },
                areas.frames.middle_y(),
            ],
            areas.frames.xs(),
            &text,
        );
        let reach =
            |label: Rect| Rect::new([left.min(label.left), right.max(label.right)], label.ys());
        while taken.iter().any(|other| other.overlaps(reach(label))) {
            label = Rect::new(label.xs(), label.ys().map(|y| y + label.height() + 2.0));
        }
        taken.push(reach(label));

        let y = label.middle_y();
        let ys = [areas.frames.top, areas.tracks.bottom];
        painter.fill(
            Rect::new([left, right], areas.tracks.ys()),
            theme::alpha(color, 20),
        );
        painter.fill(
            Rect::new([left, right], label.ys()),
            theme::alpha(theme::CANVAS, 235),
        );
        painter.horizontal([left, right], y, color);
        for (time, x, direction) in [
            (ruler.span().start, left, -1.0),
            (ruler.span().end, right, 1.0),
        ] {
            if (view.start..=view.end).contains(&time) {
                painter.vertical(x.min(scale.right - 1.0), ys, color);
                if right - left > head * 3.0 {
                    painter.arrow_head([x + 0.5, y + 0.5], [direction, 0.0], head, color);
                }
            }
        }
        labels.push((ruler.name, label));
        texts.push((label, color, text));
    }
    for (label, color, text) in &texts {
        painter.tag(*label, *color, text);
    }
}
