//! The strip of frame-time bars.

use framelane::{Frame, Nanos, Span};
use imgui::{Direction, MouseButton};

use crate::paint::{Painter, Rect};
use crate::search::Step;
use crate::state::{Cx, State};
use crate::timeline::tooltip::describe_frame;
use crate::{theme, timeline};

#[derive(Debug, Default)]
pub struct Strip {
    /// The index after that of the rightmost frame.
    end: u64,
    /// The frame in the middle of the view when the strip last followed it.
    followed: Option<u64>,
    /// The frame time that reaches the top.
    top: Nanos,
    /// Where the bars are, and how far apart.
    pub area: Rect,
    pub pitch: f32,
}

impl Strip {
    pub fn draw(&mut self, cx: &Cx<'_>, state: &mut State) {
        let ui = cx.ui;
        let frames = cx.capture.frames();
        if frames.is_empty() {
            return;
        }
        let corner = ui.cursor_screen_pos();
        let height = (cx.em * 2.7).round();
        let gutter = timeline::gutter_width(cx, ui.content_region_avail()[0]);
        steppers(cx, state, gutter);
        ui.set_cursor_screen_pos([corner[0] + gutter, corner[1]]);
        self.area = Rect::claim(ui, "##frames", height);
        self.pitch = (cx.em * 0.33)
            .round()
            .max(3.0)
            .max((self.area.width() / 1_000.0).ceil());

        let shown = self.scroll(cx, state);
        let x_of =
            |position: usize| self.area.right - (shown.end as f32 - position as f32) * self.pitch;
        let under = |x: f32| {
            shown
                .end
                .checked_sub(((self.area.right - x) / self.pitch).max(0.0) as usize + 1)
        };
        let pointed = (ui.is_item_hovered() || ui.is_item_active())
            .then(|| under(ui.io().mouse_pos[0].max(self.area.left)))
            .flatten();
        // A bar is narrow, so a click just beside a spike is taken to mean the spike.
        let pointed = pointed.and_then(|position| {
            let exact = frames.get(position)?;
            let near = frames.slice(position.saturating_sub(1)..(position + 2).min(shown.end));
            near.max_by_key(|frame| frame.duration())
                .filter(|near| near.duration() > exact.duration() + exact.duration())
                .or(Some(exact))
        });
        if let Some(frame) = pointed.filter(|_| {
            ui.is_item_clicked() || (ui.is_item_active() && ui.is_mouse_dragging(MouseButton::Left))
        }) {
            state.select_frame(cx.capture, frame);
            self.followed = Some(frame.index);
        }

        let painter = Painter::new(ui, cx.font, 0.4);
        let area = self.area;
        let budget = state.frame_budget();
        let y_of = |time: Nanos| {
            (area.bottom
                - area.height() * (time.0 as f32 / self.top.0.max(1) as f32).clamp(0.0, 1.0))
            .floor()
        };
        painter.fill(area, theme::faded(theme::CANVAS, cx.opacity));
        painter.clipped(area, || {
            let view = state.view.span();
            let first = frames.partition_point(|frame| frame.span.end <= view.start);
            let end = frames.partition_point(|frame| frame.span.start < view.end);
            let window = Rect::new(
                [
                    x_of(first).max(area.left - 9.0) - 1.0,
                    x_of(end).min(area.right + 9.0),
                ],
                area.ys(),
            );
            painter.fill(window, theme::CONTROL_HOVERED);
            let has_gaps = cx.capture.gaps_in(cx.capture.span()).next().is_some();
            for (position, frame) in (shown.start..).zip(frames.slice(shown.clone())) {
                let xs = [x_of(position), x_of(position + 1) - 1.0];
                let color = bar_color(cx, state, frame, budget, pointed);
                painter.fill(
                    Rect::new(
                        xs,
                        [y_of(frame.duration()).min(area.bottom - 1.0), area.bottom],
                    ),
                    color,
                );
                if has_gaps && follows_gap(cx, position) {
                    // A break in the axis: time is missing here.
                    let ys = [area.top, area.top + (area.height() * 0.3).floor()];
                    painter.vertical(xs[0] - 1.0, ys, theme::MUTED);
                }
                if frame.duration() > self.top {
                    painter.fill(
                        Rect::new(xs, [area.top, area.top + painter.hair() * 3.0]),
                        theme::BAD,
                    );
                }
            }
            painter.horizontal(area.xs(), y_of(budget), theme::alpha(theme::BRIGHT, 150));
            painter.outline(window, painter.hair(), theme::MUTED);
        });
        let label = Rect::new(
            [corner[0], area.left - cx.em * 0.4],
            [area.bottom - cx.em, area.bottom],
        );
        painter.label(label, theme::MUTED, format_args!("Budget {budget}"));
        drop(painter);
        if let Some(frame) = pointed {
            ui.tooltip(|| describe_frame(cx, frame));
        }
    }

    /// The positions of the frames in sight.
    fn scroll(&mut self, cx: &Cx<'_>, state: &State) -> std::ops::Range<usize> {
        let ui = cx.ui;
        let frames = cx.capture.frames();
        let count = ((self.area.width() / self.pitch) as usize).max(1);
        let mut end = if cx.live {
            frames.len()
        } else {
            frames.partition_point(|frame| frame.index < self.end)
        };
        let view = state.view.span();
        let middle = frames
            .partition_point(|frame| frame.span.end <= view.start + Nanos(view.duration().0 / 2))
            .min(frames.len() - 1);
        let middle_index = frames.get(middle).map(|frame| frame.index);
        if !cx.live
            && std::mem::replace(&mut self.followed, middle_index) != middle_index
            && !(end.saturating_sub(count)..end).contains(&middle)
        {
            end = middle + count / 2 + 1;
        }
        if ui.is_item_hovered() && !cx.live {
            end = end.saturating_add_signed((ui.io().mouse_wheel * count as f32 / -8.0) as isize);
        }
        let end = end.max(count).min(frames.len());
        self.end = frames
            .get(end - 1)
            .map_or(0, |frame| frame.index.saturating_add(1));

        let shown = end.saturating_sub(count)..end;
        if cx.tick || self.top == Nanos::ZERO {
            self.top = graph_top(frames.slice(shown.clone()), state.frame_budget(), self.top);
        }
        shown
    }
}

/// A frame's bar, with nothing selected or pointed at.
pub fn plain_color(frame: &Frame, budget: Nanos) -> theme::Color {
    if frame.duration() > budget {
        theme::mix(theme::WARNING, theme::CANVAS, 3)
    } else {
        theme::BAR
    }
}

/// The frame time that should reach the top, so that typical frames and the budget line both fit.
/// It moves from `current` only when it must.
pub fn graph_top<'a>(
    frames: impl Iterator<Item = &'a Frame>,
    budget: Nanos,
    current: Nanos,
) -> Nanos {
    let mut times: Vec<_> = frames.map(Frame::duration).collect();
    times.sort_unstable();
    let typical = times.get(times.len() * 3 / 4).copied().unwrap_or_default();
    let wanted = (typical + typical).max(budget + Nanos(budget.0 / 2));
    if (0.7..1.4).contains(&(wanted.0 as f64 / current.0 as f64)) {
        current
    } else {
        wanted
    }
}

/// Whether time is missing between the frame at `position` and the one before it.
fn follows_gap(cx: &Cx<'_>, position: usize) -> bool {
    let frames = cx.capture.frames();
    let Some(frame) = frames.get(position) else {
        return false;
    };
    let before = frames.get(position.wrapping_sub(1));
    let since = before.map_or(frame.span.start, |before| before.span.end);
    cx.capture
        .gaps_in(Span::new(since, frame.span.start))
        .next()
        .is_some()
}

#[inline]
fn bar_color(
    cx: &Cx<'_>,
    state: &State,
    frame: &Frame,
    budget: Nanos,
    pointed: Option<&Frame>,
) -> theme::Color {
    let plain = plain_color(frame, budget);
    if !cx.live && state.frame == Some(frame.index) {
        theme::BRIGHT
    } else if pointed.is_some_and(|pointed| pointed.index == frame.index) {
        theme::mix(plain, theme::BRIGHT, 4)
    } else if state.search.lights_frame(frame) {
        theme::HIT
    } else if state.search.frames().is_some() {
        theme::mix(plain, theme::CANVAS, 5)
    } else {
        plain
    }
}

/// The selected frame's number between the buttons that step it.
fn steppers(cx: &Cx<'_>, state: &mut State, gutter: f32) {
    let ui = cx.ui;
    let [left, top] = cx.ui.cursor_screen_pos();
    let size = ui.frame_height();
    let right = left + gutter - (cx.em * 0.4).round();
    for (step, x) in [(Step::Previous, left), (Step::Next, right - size)] {
        let (id, direction, hint) = match step {
            Step::Previous => ("##earlier", Direction::Left, "Previous frame (Left)"),
            Step::Next => ("##later", Direction::Right, "Next frame (Right)"),
        };
        ui.set_cursor_screen_pos([x, top]);
        if ui.arrow_button(id, direction) {
            state.step_frame(cx.capture, step);
        }
        theme::hint(ui, hint);
    }
    let painter = Painter::new(ui, cx.font, 0.01);
    let room = Rect::new([left + size, right - size], [top, top + size]);
    let text = match state.frame {
        _ if cx.live => "Live".to_owned(),
        Some(index) => Some(format!("Frame {index}"))
            .filter(|text| painter.width(text) < room.width())
            .unwrap_or(index.to_string()),
        None => "No frame".to_owned(),
    };
    let inset = ((room.width() - painter.width(&text)) / 2.0).max(0.0);
    painter.label(
        Rect {
            left: room.left + inset,
            ..room
        },
        if cx.live { theme::GOOD } else { theme::TEXT },
        text,
    );
}
