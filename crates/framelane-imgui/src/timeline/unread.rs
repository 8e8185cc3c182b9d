//! The parts of rows that have not been read yet, which must not look empty.

use super::layout::Layout;
use crate::paint::{Painter, Rect};
use crate::theme;

pub fn paint(painter: &Painter<'_>, layout: &Layout) {
    for line in layout.in_sight() {
        let Some(time) = line.unread_from else {
            continue;
        };
        let left = layout.scale.x_from_time(time).floor();
        let rect = Rect::new([left, layout.scale.right], [line.ys[0], line.ys[1] - 1.0]);
        painter.fill(rect, theme::alpha(theme::MUTED, 24));
        painter.dashed(rect.xs(), rect.bottom - painter.hair(), theme::MUTED);
        if line.ys[1] - line.ys[0] >= layout.metrics.row {
            painter.whole_label(rect.grown(-painter.em * 0.4, 0.0), theme::MUTED, "Reading");
        }
    }
}
