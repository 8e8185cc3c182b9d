//! Finding a line, a bar or an edge in a layout.

use framelane::{Nanos, Span, TrackId};
use ordered_float::OrderedFloat;

use super::layout::{Bar, Content, Layout, Line, Section};

impl Layout {
    pub fn in_sight(&self) -> impl Iterator<Item = &Line> {
        self.lines
            .iter()
            .skip_while(|line| !line.in_sight)
            .take_while(|line| line.in_sight)
    }

    pub fn line_at(&self, y: f32) -> Option<&Line> {
        self.in_sight()
            .find(|line| (line.ys[0]..line.ys[1]).contains(&y))
    }

    pub fn line_of(&self, id: TrackId, row_id: usize) -> Option<&Line> {
        self.lines
            .iter()
            .find(|line| matches!(line.content, Content::Row { track, row, .. } if (track, row) == (id, row_id)))
    }

    pub fn first_line_of(&self, id: TrackId) -> Option<&Line> {
        let mut lines = self.lines.iter();
        lines.find(|line| line.content.track() == Some(id))
    }

    pub fn block_at(&self, y: f32) -> Option<&Section> {
        self.sections
            .iter()
            .find(|section| (section.ys[0]..section.ys[1]).contains(&y))
    }

    /// The bar under a point, or one that it just misses.
    pub fn bar_at(&self, [x, y]: [f32; 2]) -> Option<(&Line, &Bar)> {
        let line = self.line_at(y)?;
        let distance = |bar: &Bar| (bar.xs[0] - x).max(x + 0.5 - bar.xs[1]).max(0.0);
        let near = self.bars[line.bars.clone()]
            .iter()
            .filter(|bar| distance(bar) <= self.metrics.padding);
        near.min_by_key(|bar| OrderedFloat(distance(bar)))
            .map(|bar| (line, bar))
    }

    /// The range edge nearest to `x` within `reach` pixels. Those on the line at `y` win.
    pub fn edge_near(&self, [x, y]: [f32; 2], reach: f32, frame: Option<Span>) -> Option<Nanos> {
        let distance = |time: &Nanos| (self.scale.x_from_time(*time) - x).abs();
        let nearest = |bars: &[Bar], also: Option<Span>| {
            let edges = bars
                .iter()
                .map(|bar| bar.range.span)
                .chain(also)
                .flat_map(|span| [span.start, span.end]);
            edges
                .filter(|time| distance(time) <= reach)
                .min_by_key(|time| OrderedFloat(distance(time)))
        };
        self.line_at(y)
            .and_then(|line| nearest(&self.bars[line.bars.clone()], None))
            .or_else(|| nearest(&self.bars, frame))
    }
}
