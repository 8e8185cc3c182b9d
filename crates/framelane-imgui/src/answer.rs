//! The line that says what holds the frame and what to do. A click lights the path.

use framelane::analysis::Answer;
use imgui::MouseCursor;

use crate::paint::{Painter, Rect};
use crate::state::{Cx, State};
use crate::theme;

/// In a narrower window the rest is cut, and the tooltip has it all.
const MAX_LINES: usize = 3;
const BUTTON_EMS: f32 = 6.4;
/// Names can be of any length.
const MAX_BYTES: usize = 1_000;

#[derive(Debug, Default)]
pub struct AnswerLine {
    /// The sentence and the width that `lines` were made for.
    text: String,
    width: f32,
    lines: Vec<String>,
    /// The most lines so far at this width. If it shrank again, all below would jump with each answer.
    height_in_lines: usize,
    pub rect: Rect,
}

impl AnswerLine {
    pub fn draw(&mut self, cx: &Cx<'_>, state: &mut State) {
        if cx.capture.frames().is_empty() {
            return;
        }
        let ui = cx.ui;
        let answer = state.explanation().map(|it| it.answer.clone());
        let text = match &answer {
            Some(answer) => &answer.text[..answer.text.floor_char_boundary(MAX_BYTES)],
            None if state.working => "Finding the critical path...",
            None => "No complete frame yet.",
        };
        let painter = Painter::new(ui, cx.font, 0.2);
        let margin = (cx.em * 0.7).round();
        let button = (cx.em * BUTTON_EMS).round();
        self.wrap(
            &painter,
            text,
            ui.content_region_avail()[0] - margin - button,
        );

        let row = (cx.em * 1.15).round();
        let height = ui.frame_height() + row * (self.height_in_lines - 1) as f32;
        let rect = Rect::claim(ui, "##answer", height);
        self.rect = rect;
        let is_hovered = answer.is_some() && ui.is_item_hovered();
        let fill = if is_hovered {
            theme::CONTROL_HOVERED
        } else {
            theme::CONTROL
        };
        let (mark, ink) = match &answer {
            Some(answer) if answer.is_problem => (theme::WARNING, theme::BRIGHT),
            Some(_) => (theme::GOOD, theme::TEXT),
            None => (theme::MUTED, theme::MUTED),
        };
        painter.fill(rect, theme::faded(fill, cx.opacity));
        let mark_width = painter.hair() * 3.0;
        painter.fill(
            Rect::new([rect.left, rect.left + mark_width], rect.ys()),
            mark,
        );
        let mut top = rect.middle_y() - (row * self.lines.len() as f32 / 2.0).floor();
        for line in &self.lines {
            let xs = [rect.left + margin, rect.right - button];
            painter.label(Rect::new(xs, [top, top + row]), ink, line);
            top += row;
        }
        let Some(answer) = answer else { return };
        let label = if state.lighting.is_some() {
            "Hide path"
        } else {
            "Show path"
        };
        painter.label_right(rect.grown(-margin, 0.0), theme::PATH, label);
        drop(painter);
        self.handle_pointer(cx, state, &answer);
    }

    fn handle_pointer(&self, cx: &Cx<'_>, state: &mut State, answer: &Answer) {
        let ui = cx.ui;
        if !ui.is_item_hovered() {
            return;
        }
        ui.set_mouse_cursor(Some(MouseCursor::Hand));
        if self.lines.len() == MAX_LINES {
            theme::hint(ui, &self.text);
        }
        if !ui.is_item_clicked() {
            return;
        }
        if state.lighting.take().is_none() {
            state.show_answer(cx.capture, answer);
        }
    }

    /// Breaks `text` at spaces. What is left over stays in the last line.
    fn wrap(&mut self, painter: &Painter<'_>, text: &str, width: f32) {
        if width != self.width {
            self.height_in_lines = 1;
        } else if text == self.text {
            return;
        }
        self.width = width;
        text.clone_into(&mut self.text);
        self.lines.clear();
        let mut line = String::new();
        for word in text.split_inclusive(' ') {
            let overflows = painter.width(&line) + painter.width(word) > width;
            if overflows && !line.is_empty() && self.lines.len() + 1 < MAX_LINES {
                self.lines.push(std::mem::take(&mut line));
            }
            line += word;
        }
        self.lines.push(line);
        self.height_in_lines = self.height_in_lines.max(self.lines.len());
    }
}
