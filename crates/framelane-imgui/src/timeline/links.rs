//! What is drawn over the tracks for the selection: its outline, its journey and its fences.

use framelane::analysis::Journey;
use framelane::{Capture, FenceWait, Frame, Nanos, Placed, Span, TrackId};

use super::entries::Entry;
use super::layout::{Content, Layout};
use crate::format::{self, Name};
use crate::paint::{Painter, Rect};
use crate::state::{Cx, State};
use crate::theme::{self, Color};

const MAX_ARROWS: usize = 32;

struct Links<'a> {
    painter: &'a Painter<'a>,
    layout: &'a Layout,
    area: Rect,
    /// The labels so far, which later ones keep clear of.
    labels: Vec<(Rect, Color, String)>,
}

pub fn paint(painter: &Painter<'_>, cx: &Cx<'_>, state: &State, layout: &Layout, area: Rect) {
    if cx.live {
        return;
    }
    let mut links = Links {
        painter,
        layout,
        area,
        labels: Vec::new(),
    };
    if let Some(frame) = state.frame.and_then(|index| cx.capture.frame(index)) {
        links.own_work(cx.capture, frame);
    }
    let selected = state.selected(cx.capture);
    let journey = selected.and_then(|placed| Journey::of(cx.capture, placed));
    // A lit path draws the one fence that mattered.
    let frame = state.frame.filter(|_| state.lighting.is_none());
    for (queue, wait) in fence_waits(cx.capture, frame, journey.as_ref()) {
        links.fence(cx.capture, queue, wait);
    }
    if let Some(journey) = &journey {
        links.journey(journey);
    }
    if let Some(rect) = selected.and_then(|placed| links.rect(placed)) {
        painter.outline(rect.grown(1.0, 1.0), painter.hair() * 2.0, theme::BRIGHT);
    }
    for (rect, color, text) in &links.labels {
        painter.tag(*rect, *color, text);
    }
}

/// The waits that the selected pass took part in, or with no pass selected, those of the frame.
pub fn fence_waits<'a>(
    capture: &'a Capture,
    frame: Option<u64>,
    journey: Option<&Journey<'_>>,
) -> Vec<(TrackId, &'a FenceWait)> {
    let frame = frame.and_then(|index| capture.frame(index));
    let Some(around) = frame
        .map(|frame| frame.full_span())
        .or(journey.map(|journey| journey.marker.span))
    else {
        return Vec::new();
    };
    // A signal may be waited for by work that is handed over a few frames later.
    let reach = around.duration().0.saturating_mul(3);
    let near = Span::new(around.start - Nanos(reach), around.end + Nanos(reach));
    let waits = capture.queues().flat_map(|(track, queue)| {
        let before = |time| {
            queue
                .waits()
                .partition_point(|wait| wait.handed_over < time)
        };
        queue
            .waits()
            .slice(before(near.start)..before(near.end))
            .map(move |wait| (track.id(), wait))
    });
    let own = journey.and_then(|journey| {
        Some((
            Some(journey.execute.row.track().id()),
            Some(journey.marker.submission?),
        ))
    });
    let takes_part = |&(queue, wait): &(TrackId, &FenceWait)| {
        own == Some((Some(queue), wait.submission))
            || own == Some((wait.source, wait.source_submission))
    };
    let mut chosen: Vec<_> = waits.clone().filter(takes_part).take(MAX_ARROWS).collect();
    if let Some(frame) = frame.filter(|_| own.is_none()) {
        let in_frame = |wait: &FenceWait| {
            wait.frame.map_or(
                frame
                    .span
                    .encloses(Span::new(wait.handed_over, wait.handed_over)),
                |index| index == frame.index,
            )
        };
        chosen.extend(waits.filter(|(_, wait)| in_frame(wait)).take(MAX_ARROWS));
    }
    chosen
}

impl Links<'_> {
    fn rect(&self, placed: Placed<'_>) -> Option<Rect> {
        let line = self
            .layout
            .line_of(placed.row.track().id(), placed.row.id())?;
        let [left, right] =
            [placed.range.span.start, placed.range.span.end].map(|time| self.x(time));
        Some(Rect::new(
            [left, (right - 1.0).max(left + 2.0)],
            [line.ys[0], line.ys[1] - 1.0],
        ))
    }

    fn x(&self, time: Nanos) -> f32 {
        self.layout.scale.x_from_time(time).round()
    }

    /// The middle of a queue's band.
    fn band_y(&self, queue: TrackId) -> Option<f32> {
        let line = self
            .layout
            .lines
            .iter()
            .find(|line| line.content == Content::States(queue))
            .map(|line| line.ys);
        let section = || {
            self.layout
                .sections
                .iter()
                .find(|section| section.entry == Entry::Track(queue))
                .map(|section| section.ys)
        };
        line.or_else(section)
            .map(|[top, bottom]| ((top + bottom) / 2.0).floor())
    }

    /// The GPU runs behind the CPU, so each queue is marked where the frame's own work ran.
    fn own_work(&self, capture: &Capture, frame: &Frame) {
        for line in self.layout.in_sight() {
            if let Content::States(id) = line.content
                && let Some(queue) = capture.track(id).and_then(|track| track.queue())
                && let Some(span) = queue
                    .markers_of(frame)
                    .map(|marker| marker.span)
                    .reduce(Span::hull)
            {
                let ys = [line.ys[0] - self.layout.metrics.padding, line.ys[0]];
                self.painter.fill(
                    Rect::new(self.layout.scale.xs_from_span(span), ys),
                    theme::BAR,
                );
            }
        }
    }

    fn dot(&self, [x, y]: [f32; 2], color: Color) {
        let size = (self.painter.em * 0.2).round();
        self.painter.fill(
            Rect::new([x - size, x + size], [y - size, y + size]).grown(1.0, 1.0),
            theme::CANVAS,
        );
        self.painter
            .fill(Rect::new([x - size, x + size], [y - size, y + size]), color);
    }

    /// Puts a label on one `side` of a point (-1 is left), or nearby if that place is taken.
    fn label(&mut self, [x, y]: [f32; 2], side: f32, color: Color, text: String) {
        if !self.area.contains([x, y]) {
            return;
        }
        let offset = self.painter.width(&text) / 2.0 + self.painter.em * 0.8;
        let step = self.painter.em * 1.3;
        let places = [
            (side, 0.0),
            (-side, 0.0),
            (side, -step),
            (side, step),
            (-side, -step),
            (-side, step),
        ];
        let mut boxes = places.iter().map(|(side, dy)| {
            self.painter
                .tag_box([x + side * offset, y + dy], self.area.xs(), &text)
        });
        if let Some(rect) = boxes.find(|rect| {
            !rect.contains([x, y]) && self.labels.iter().all(|(other, ..)| !other.overlaps(*rect))
        }) {
            self.labels.push((rect, color, text));
        }
    }

    /// Down from the signal to the waiting queue, then along it to where the work resumes: the
    /// length of that last leg is the latency after the signal.
    fn fence(&mut self, capture: &Capture, queue: TrackId, wait: &FenceWait) {
        let (painter, Some(to_y)) = (self.painter, self.band_y(queue)) else {
            return;
        };
        let from_y = wait
            .source
            .and_then(|source| self.band_y(source))
            .unwrap_or(to_y - self.layout.metrics.row * 1.5);
        let resumed = wait.resumed.unwrap_or(wait.signalled.max(wait.handed_over));
        let from_x = self.x(wait.signalled);
        let to_x = self.x(resumed);
        let head = painter.em * 0.5;
        let thick = painter.hair();
        let [upper, lower] = [
            from_y.min(to_y).max(self.area.top),
            from_y.max(to_y).min(self.area.bottom),
        ];
        painter.fill(
            Rect::new([from_x - thick, from_x + thick], [upper, lower.max(upper)]),
            theme::FENCE,
        );
        if to_x - from_x > head {
            painter.fill(
                Rect::new([from_x - thick, to_x - head], [to_y - thick, to_y + thick]),
                theme::FENCE,
            );
            painter.arrow_head([to_x, to_y], [1.0, 0.0], head, theme::FENCE);
        } else {
            let down = if to_y >= from_y { 1.0 } else { -1.0 };
            painter.arrow_head(
                [from_x, to_y + down * thick * 2.0],
                [0.0, down],
                head * 1.2,
                theme::FENCE,
            );
        }
        self.dot([from_x, from_y], theme::FENCE);
        let by_cpu = if wait.source.is_none() { " (CPU)" } else { "" };
        self.label(
            [from_x, from_y],
            1.0,
            theme::FENCE,
            format!(
                "{} {}{by_cpu}",
                Name(capture.tag(wait.fence).name()),
                wait.value
            ),
        );
        let latency = wait.resumed.map_or(String::new(), |resumed| {
            format!(" resumes {}", format::signed(resumed - wait.signalled))
        });
        self.label(
            [to_x, to_y],
            1.0,
            theme::FENCE,
            format!("{}{latency}", wait.value),
        );
    }

    fn journey(&mut self, journey: &Journey<'_>) {
        let painter = self.painter;
        let record = journey.record.and_then(|placed| self.rect(placed));
        let execute = self.rect(journey.execute);
        for rect in record.iter().chain(&execute) {
            painter.outline(rect.grown(1.0, 1.0), painter.hair() * 2.0, theme::ACCENT);
        }
        let Some(y) = self.band_y(journey.execute.row.track().id()) else {
            return;
        };
        let [submit, complete] =
            [journey.submitted, journey.completed].map(|time| time.map(|time| [self.x(time), y]));
        let start = [
            record.map(|rect| [rect.right, rect.middle_y()]),
            submit,
            execute.map(|rect| [rect.left, rect.middle_y()]),
        ];
        let finish = [execute.map(|rect| [rect.right, rect.middle_y()]), complete];
        for leg in [&start[..], &finish[..]] {
            let points: Vec<_> = leg.iter().flatten().copied().collect();
            for pair in points.windows(2) {
                painter.line(pair[0], pair[1], theme::ACCENT);
            }
        }
        for (point, side, name) in [(submit, -1.0, "submit"), (complete, 1.0, "complete")] {
            if let Some(point) = point {
                self.dot(point, theme::ACCENT);
                self.label(point, side, theme::ACCENT, name.to_owned());
            }
        }
    }
}
