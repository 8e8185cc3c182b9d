//! Painting a lit critical path: all else is dimmed, and a line runs along its steps.

use framelane::TrackId;
use framelane::analysis::{CriticalPath, Crossing, Step, StepKind};

use super::layout::{Content, Layout};
use crate::lighting::Focus;
use crate::paint::{Painter, Rect};
use crate::state::Cx;
use crate::theme::{self, Color};

const VEIL: Color = theme::alpha(theme::CANVAS, 155);
/// A step must be this wide for its crossing to get a label.
const LABELLED_EMS: f32 = 2.0;
const MAX_LABELS: usize = 24;

/// The lines of one track, or lines that belong to none.
#[derive(Clone, Copy, Debug)]
struct Band {
    track: Option<TrackId>,
    ys: [f32; 2],
}

/// Neighbouring steps on one track, joined where they are less than a pixel apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stretch {
    pub track: TrackId,
    pub xs: [f32; 2],
    pub kind: StepKind,
}

/// So the cost of painting follows the pixels and not the steps.
pub fn stretches(path: &CriticalPath, layout: &Layout) -> Vec<Stretch> {
    let view = layout.scale.view.span();
    let first = path.steps.partition_point(|it| it.span.end <= view.start);
    let steps = path.steps[first..].iter();
    let mut stretches: Vec<Stretch> = Vec::new();
    for step in steps.take_while(|step| step.span.start < view.end) {
        let xs = layout.scale.xs_from_span(step.span).map(f32::round);
        let kind = match step.kind {
            StepKind::Handover => StepKind::Work,
            kind => kind,
        };
        match stretches.last_mut() {
            _ if xs[0] == xs[1] => {}
            Some(last) if (last.track, last.kind) == (step.track, kind) => last.xs[1] = xs[1],
            _ => stretches.push(Stretch {
                track: step.track,
                xs,
                kind,
            }),
        }
    }
    stretches
}

fn bands(layout: &Layout) -> Vec<Band> {
    let mut bands: Vec<Band> = Vec::new();
    for line in &layout.lines {
        if matches!(line.content, Content::Heading(_)) {
            continue;
        }
        let track = line.content.track();
        match bands.last_mut() {
            Some(last) if last.track == track => last.ys[1] = line.ys[1],
            _ => bands.push(Band { track, ys: line.ys }),
        }
    }
    bands
}

struct Lit<'a> {
    painter: &'a Painter<'a>,
    cx: &'a Cx<'a>,
    layout: &'a Layout,
    area: Rect,
    bands: Vec<Band>,
    /// What later labels keep clear of.
    taken: Vec<Rect>,
}

pub fn paint(
    painter: &Painter<'_>,
    cx: &Cx<'_>,
    layout: &Layout,
    area: Rect,
    path: &CriticalPath,
    focus: &Focus,
) {
    let mut lit = Lit {
        painter,
        cx,
        layout,
        area,
        bands: bands(layout),
        taken: Vec::new(),
    };
    let stretches = stretches(path, layout);
    lit.dim(&stretches);
    lit.trace(&stretches);
    lit.outline_culprit(focus);
    lit.label_steps(path);
}

impl Lit<'_> {
    /// The height of the line on a track: just above its ranges.
    fn y(&self, track: TrackId) -> Option<f32> {
        let band = self.bands.iter().find(|band| band.track == Some(track))?;
        Some(band.ys[0] - self.painter.hair() * 2.0)
    }

    fn dim(&self, stretches: &[Stretch]) {
        let in_sight = |band: &&Band| band.ys[1] > self.area.top && band.ys[0] < self.area.bottom;
        for band in self.bands.iter().filter(in_sight) {
            let mut left = self.area.left;
            for stretch in stretches {
                if Some(stretch.track) != band.track || stretch.kind.is_slack() {
                    continue;
                }
                if stretch.xs[0] > left {
                    let gap = Rect::new([left, stretch.xs[0]], band.ys);
                    self.painter.fill(gap, VEIL);
                }
                left = stretch.xs[1];
            }
            let rest = Rect::new([left, self.area.right.max(left)], band.ys);
            self.painter.fill(rest, VEIL);
        }
    }

    /// Work is a solid line. Slack and what nothing explains are dashed.
    fn trace(&self, stretches: &[Stretch]) {
        let thickness = self.painter.hair() * 2.0;
        for stretch in stretches {
            let Some(y) = self.y(stretch.track) else {
                continue;
            };
            if stretch.kind == StepKind::Work {
                let line = Rect::new(stretch.xs, [y, y + thickness]);
                self.painter.fill(line, theme::PATH);
            } else {
                self.painter.dashed(stretch.xs, y, color_of(stretch.kind));
            }
        }
    }

    fn outline_culprit(&mut self, focus: &Focus) {
        let Some(placed) = focus.culprit.and_then(|spot| spot.find(self.cx.capture)) else {
            return;
        };
        let Some(line) = self
            .layout
            .line_of(placed.row.track().id(), placed.row.id())
        else {
            return;
        };
        let [left, right] = self.layout.scale.xs_from_span(placed.range.span);
        let xs = [left.round(), right.round().max(left + 3.0)];
        let rect = Rect::new(xs, [line.ys[0], line.ys[1] - 1.0]);
        let thickness = self.painter.hair() * 2.0;
        self.painter.outline(rect, thickness, theme::WARNING);
        self.taken.push(rect);
    }

    /// Draws the crossings, and labels first those into the longest steps.
    fn label_steps(&mut self, path: &CriticalPath) {
        let view = self.layout.scale.view.span();
        let mut wide: Vec<&Step> = Vec::new();
        let mut last_x = f32::MIN;
        let mut before: Option<&Step> = None;
        for (index, step) in path.steps.iter().enumerate() {
            // The crossing is drawn where the work begins, and not where its thread begins to wake.
            let next = path.steps.get(index + 1);
            if step.kind == StepKind::Handover && next.is_some_and(|next| next.after.is_some()) {
                continue;
            }
            let before = before.replace(step);
            if step.span.end < view.start || step.span.start > view.end {
                continue;
            }
            let from = step.after.map(|it| it.from);
            let from = from.or(before.map(|before| before.track));
            let from = from.filter(|&from| from != step.track);
            let is_wide =
                self.is_wide(step) || (from.is_some() && before.is_some_and(|it| self.is_wide(it)));
            if is_wide {
                wide.push(step);
            }
            // Crossings between many short jobs would only be a smear.
            let left = self.layout.scale.x_from_time(step.span.start).round();
            if let Some(from) = from
                && (is_wide || left - last_x >= self.cx.em * 0.5)
            {
                self.cross(from, step, left);
                last_x = left;
            }
        }
        wide.sort_by_key(|step| std::cmp::Reverse(step.span.duration()));
        for step in wide.into_iter().take(MAX_LABELS) {
            self.label(step);
        }
    }

    fn is_wide(&self, step: &Step) -> bool {
        let [left, right] = self.layout.scale.xs_from_span(step.span);
        right - left >= self.cx.em * LABELLED_EMS
    }

    /// A line up or down from one track to the next. It is dashed if the crossing is inferred.
    fn cross(&self, from: TrackId, step: &Step, x: f32) {
        let Some((from_y, to_y)) = self.y(from).zip(self.y(step.track)) else {
            return;
        };
        let painter = self.painter;
        let xs = [x - painter.hair(), x + painter.hair()];
        let top = from_y.min(to_y).max(self.area.top);
        let bottom = from_y.max(to_y).min(self.area.bottom);
        let is_inferred = step.after.is_some_and(|crossing| crossing.is_inferred);
        let dash = if is_inferred {
            (painter.em * 0.3).ceil()
        } else {
            self.area.height().max(1.0)
        };
        let mut y = top;
        while y < bottom {
            painter.fill(Rect::new(xs, [y, (y + dash).min(bottom)]), theme::PATH);
            y += dash * 2.0;
        }
        let down = if to_y > from_y { 1.0 } else { -1.0 };
        painter.arrow_head([x, to_y], [0.0, down], painter.em * 0.45, theme::PATH);
    }

    fn label(&mut self, step: &Step) {
        let reason = |crossing: Crossing| crossing.label(self.cx.capture);
        let text = match step.kind {
            StepKind::Display | StepKind::Limiter => Some("slack".to_owned()),
            StepKind::Unknown => Some("unknown".to_owned()),
            StepKind::UntimedGpu => Some("GPU, not timed".to_owned()),
            _ => step.after.and_then(reason),
        };
        let Some((text, y)) = text.zip(self.y(step.track)) else {
            return;
        };
        let text = crate::format::Name(&text).to_string();
        let [left, right] = self.layout.scale.xs_from_span(step.span);
        let half_width = self.painter.width(&text) / 2.0 + self.cx.em * 0.7;
        let row = self.layout.metrics.row;
        // A range's own label begins at its left. A reason goes near the step's start, and what
        // the step is goes at its end.
        let beside = [left - half_width, y + row * 0.6];
        let at_end = [right - half_width, y + row * 0.6];
        let above = [left + half_width, y - row * 0.6];
        let below = [left + half_width, y + row * 1.8];
        let places: &[_] = match step.after {
            _ if !matches!(step.kind, StepKind::Work | StepKind::Handover) => &[at_end, below],
            Some(crossing) if crossing.from != step.track => &[beside, above, below],
            _ => &[above, below],
        };
        for &centre in places {
            let rect = self.painter.tag_box(centre, [f32::MIN, f32::MAX], &text);
            let fits = self.area.contains([rect.left, rect.top])
                && self.area.contains([rect.right, rect.bottom]);
            let hides_name = centre == at_end && rect.left < left + self.cx.em * 12.0;
            if fits && !hides_name && !self.taken.iter().any(|other| other.overlaps(rect)) {
                self.painter.tag(rect, color_of(step.kind), &text);
                self.taken.push(rect);
                return;
            }
        }
    }
}

fn color_of(kind: StepKind) -> Color {
    match kind {
        StepKind::Display | StepKind::Limiter => theme::MUTED,
        StepKind::Unknown | StepKind::UntimedGpu => theme::WARNING,
        _ => theme::PATH,
    }
}
