//! The time axis, and below it the frames and instant marks.

use framelane::{Capture, Mark, Nanos, Span};

use super::Areas;
use super::stride::Stride;
use crate::format::{self, Name};
use crate::paint::{Painter, Rect};
use crate::state::{Cx, State};
use crate::theme;
use crate::view::Scale;

/// The time that the labels count from, and its name. Absolute times would have too many digits.
#[derive(Debug, PartialEq)]
pub struct Origin {
    pub time: Nanos,
    pub name: String,
}

/// The smallest of 1, 2, 5, 10, 20... nanoseconds that is at least `least`.
pub fn round_step(least: Nanos) -> i64 {
    let decade = 10_i64.pow(least.0.clamp(1, i64::MAX / 100).ilog10());
    [1, 2, 5]
        .map(|factor| factor * decade)
        .into_iter()
        .find(|&step| step >= least.0)
        .unwrap_or(decade * 10)
}

pub fn origin(capture: &Capture, frame: Option<u64>, view: Span, step: i64) -> Origin {
    let near = Span::new(view.start - view.duration(), view.end + view.duration());
    let chosen = frame
        .and_then(|index| capture.frame(index))
        .filter(|f| f.span.end >= near.start && f.span.start <= near.end);
    let (base, name) = match chosen.or_else(|| capture.frame_at(view.start)) {
        Some(frame) => (frame.span.start, format!("Frame {}", frame.index)),
        None => (capture.span().start, "Start".to_owned()),
    };
    // Deep in, the leading digits that all labels share move into the origin.
    let unit = 1_000_i64.saturating_pow((step.ilog10() / 3 + 1).min(6));
    let offset = Nanos((view.start - base).0.max(0) / unit * unit);
    match offset {
        Nanos::ZERO => Origin { time: base, name },
        _ => Origin {
            time: base + offset,
            name: format!("{name} + {}", format::time_at(offset, offset, Nanos(unit))),
        },
    }
}

pub fn paint(painter: &Painter<'_>, cx: &Cx<'_>, state: &State, areas: &Areas, scale: &Scale) {
    painter.fill(areas.axis, theme::WINDOW);
    ticks(painter, cx, state, areas, scale);
    let labels = frames(painter, cx, state, areas, scale);
    marks(painter, cx.capture, areas, scale, &labels);
}

fn ticks(painter: &Painter<'_>, cx: &Cx<'_>, state: &State, areas: &Areas, scale: &Scale) {
    let view = scale.view.span();
    let axis = areas.axis;
    let step = round_step(scale.nanos_from_pixels(cx.em * 6.0));
    let origin = origin(cx.capture, state.frame, view, step);
    let [from, to] = [view.start, view.end].map(|time| (time - origin.time).0);
    let magnitude = Nanos(from.saturating_abs().max(to.saturating_abs()));
    // Three tiers: labelled ticks, the halves between them, and tenths that fade as they crowd.
    let fine = (step
        / if step.to_string().starts_with('2') {
            4
        } else {
            10
        })
    .max(1);
    let spacing = (fine as f64 / scale.nanos_per_pixel()) as f32;
    let fade = ((spacing / cx.em - 0.4) * 400.0).clamp(0.0, 160.0) as u8;

    // Where the origin is out of sight, its name stands at the left edge instead.
    let mut free_from = axis.left;
    if from > 0 || to < 0 {
        let text = format!("{} +", origin.name);
        painter.label(
            Rect {
                left: axis.left + 2.0,
                ..axis
            },
            theme::ACCENT,
            &text,
        );
        free_from += painter.width(&text) + cx.em * 0.5;
    }
    for offset in (from.div_euclid(fine)..=to.div_euclid(fine))
        .take(4_000)
        .map(|index| index.saturating_mul(fine))
    {
        let x = scale.x_from_time(origin.time + Nanos(offset));
        if offset % step != 0 {
            let (share, alpha) = if step % 2 == 0 && offset % (step / 2) == 0 {
                (0.25, 200)
            } else {
                (0.12, fade)
            };
            painter.vertical(
                x,
                [(axis.bottom - axis.height() * share).floor(), axis.bottom],
                theme::alpha(theme::MUTED, alpha),
            );
            continue;
        }
        painter.vertical(x, areas.tracks.ys(), theme::alpha(theme::LINE, 110));
        if x >= free_from {
            painter.vertical(x, [axis.top + 2.0, axis.bottom], theme::MUTED);
            let text = if offset == 0 {
                "0".to_owned()
            } else {
                format::time_at(Nanos(offset), magnitude, Nanos(step))
            };
            if x + 4.0 + painter.width(&text) < axis.right {
                painter.text([x + 4.0, axis.top], theme::MUTED, &text);
            }
        }
    }
}

/// Gives the places of their labels.
fn frames(
    painter: &Painter<'_>,
    cx: &Cx<'_>,
    state: &State,
    areas: &Areas,
    scale: &Scale,
) -> Vec<Rect> {
    let mut labels = Vec::new();
    let frames = cx.capture.frames();
    let view = scale.view.span();
    let ys = [areas.frames.top + 1.0, areas.frames.bottom - 1.0];
    let mut position = frames.partition_point(|frame| frame.span.end <= view.start);
    let mut stride = Stride::default();
    while let Some(frame) = frames
        .get(position)
        .filter(|frame| frame.span.start < view.end)
    {
        let [left, right] = scale.xs_from_span(frame.span).map(f32::round);
        let color = if state.search.lights_frame(frame) {
            theme::mix(theme::HIT, theme::CANVAS, 5)
        } else if !cx.live && state.frame == Some(frame.index) {
            theme::CHOSEN
        } else {
            theme::CONTROL
        };
        let rect = Rect::new([left, (right - 1.0).max(left + 4.0)], ys);
        painter.fill(rect, color);
        let room = rect.grown(-cx.em * 0.3, 0.0);
        if room.width() > cx.em {
            let rest =
                painter.whole_label(room, theme::TEXT, format_args!("Frame {}", frame.index));
            if let Some(rest) = rest.or_else(|| painter.whole_label(room, theme::TEXT, frame.index))
            {
                let color = if frame.duration() > state.frame_budget() {
                    theme::WARNING
                } else {
                    theme::alpha(theme::TEXT, 190)
                };
                let last = painter.whole_label(
                    Rect {
                        left: rest.left + cx.em * 0.6,
                        ..rest
                    },
                    color,
                    frame.duration(),
                );
                labels.push(Rect {
                    right: last.unwrap_or(rest).left,
                    ..room
                });
            }
        }
        if right - left > cx.em && frame.span.end <= view.end {
            painter.vertical(
                right - 1.0,
                areas.tracks.ys(),
                theme::alpha(theme::MUTED, 120),
            );
        }
        // Narrow frames share a box.
        let next = frame.span.start + scale.nanos_from_pixels(5.0);
        position = if frame.span.end >= next {
            position + 1
        } else {
            stride.end(frames, position, |frame| frame.span.end <= next)
        };
    }
    labels
}

/// The marks in view, leaving out those that would touch the one before.
pub fn marks_in_view<'a>(
    capture: &'a Capture,
    scale: &Scale,
    em: f32,
) -> impl Iterator<Item = (&'a Mark, usize)> + use<'a> {
    let marks = capture.marks();
    let view = scale.view.span();
    let gap = scale.nanos_from_pixels(em * 0.6);
    let mut position = marks.partition_point(|mark| mark.time < view.start);
    let mut stride = Stride::default();
    std::iter::from_fn(move || {
        let mark = marks.get(position).filter(|mark| mark.time <= view.end)?;
        let next = stride.end(marks, position, |later| later.time < mark.time + gap);
        Some((mark, next - std::mem::replace(&mut position, next)))
    })
}

fn marks(
    painter: &Painter<'_>,
    capture: &Capture,
    areas: &Areas,
    scale: &Scale,
    frame_labels: &[Rect],
) {
    let mut marks = marks_in_view(capture, scale, painter.em).peekable();
    while let Some((mark, count)) = marks.next() {
        let x = scale.x_from_time(mark.time).floor();
        let until = marks
            .peek()
            .map_or(areas.frames.right, |(next, _)| scale.x_from_time(next.time));
        let name = Name(capture.tag(mark.tag).name());
        let text = match (count, mark.number) {
            (1, Some(number)) => format!("{name} {number}"),
            (1, None) => name.to_string(),
            _ => format::counted(count as u64, "mark"),
        };
        let room = Rect::new(
            [
                x + painter.em * 0.5,
                x + painter.em * 0.8 + painter.width(&text),
            ],
            areas.frames.ys(),
        );
        if room.right + painter.em * 0.5 < until
            && !frame_labels
                .iter()
                .any(|label| label.overlaps(room.grown(painter.em, 0.0)))
        {
            painter.fill(
                Rect {
                    left: x - painter.em * 0.6,
                    ..room
                }
                .grown(0.0, -1.0),
                theme::CANVAS,
            );
            painter.label(room, theme::GOOD, text);
        }
        // Between the axis and the frames, where it covers no text.
        painter.arrow_head(
            [x + 0.5, areas.frames.top + painter.em * 0.27],
            [0.0, 1.0],
            painter.em * 0.5,
            theme::GOOD,
        );
        if until - x > painter.em * 3.0 {
            painter.vertical(x, areas.tracks.ys(), theme::alpha(theme::GOOD, 70));
        }
    }
}
