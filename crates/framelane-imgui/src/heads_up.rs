//! The heads-up display: a small corner that can stay on while playing. It takes no input.
//!
//! It is drawn after a game's frame has emptied the cache, so its cost is the code and data that it
//! touches. Its text and scale are therefore laid out only at a tick, or when its inputs change.

mod graph;

use framelane::analysis::Verdict;
use framelane::{Capture, Nanos};
use imgui::{Key, Ui};

use self::graph::Graph;
use crate::paint::{Font, Painter, Point, Rect, TooLong};
use crate::state::State;
use crate::theme::Color;
use crate::{follow, format, theme};

/// Under 5 % of a 1080p display up to a scale of 2.
const SIZE_EMS: [f32; 2] = [19.6, 5.6];

/// What must show at once when it changes, and not only at the next tick.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Inputs {
    display_size: [f32; 2],
    em: f32,
    at_top: bool,
    budget: Nanos,
    hitches: u64,
    freeze_key: Key,
    is_recording: bool,
}

/// The figures, as of the latest tick.
#[derive(Debug, Default)]
struct Figures {
    fps: String,
    cpu: String,
    gpu: String,
    verdict: String,
}

/// Text that has its place, and fits there.
#[derive(Debug)]
struct Label {
    corner: Point,
    color: Color,
    text: String,
}

#[derive(Debug, Default)]
pub struct HeadsUp {
    figures: Figures,
    has_verdict: bool,
    /// What the area, the labels and the graph were laid out for.
    inputs: Option<Inputs>,
    area: Rect,
    labels: Vec<Label>,
    graph: Graph,
}

impl HeadsUp {
    /// Draws it, and gives its place.
    pub fn draw(
        &mut self,
        ui: &Ui,
        font: &mut Font,
        state: &State,
        capture: &Capture,
        tick: bool,
    ) -> Rect {
        let inputs = Inputs {
            display_size: ui.io().display_size,
            em: ui.current_font_size(),
            at_top: state.settings.at_top,
            budget: state.frame_budget(),
            hitches: state.unseen.count(),
            freeze_key: state.settings.freeze_key,
            is_recording: framelane::is_enabled(),
        };
        let verdict = state.explainer.overview().map(|it| &it.verdict);
        let is_first_verdict = verdict.is_some() && !self.has_verdict;
        self.has_verdict = verdict.is_some();
        let needs_figures = tick || self.figures.fps.is_empty() || is_first_verdict;
        if needs_figures && let Some(figures) = Figures::of(capture, verdict) {
            self.figures = figures;
        }
        let needs_layout = needs_figures || self.inputs != Some(inputs);
        if needs_layout {
            font.update(ui);
        }
        // A window of its own would cost as much as all that is in it.
        let painter = Painter::over_all_windows(ui, font);
        if needs_layout {
            self.lay_out(&painter, inputs, capture);
        }
        self.graph.update(capture);

        painter.fill(self.area, theme::alpha(theme::WINDOW, 247));
        painter.outline(self.area, 1.0, theme::BORDER);
        self.graph.paint(&painter);
        for label in &self.labels {
            painter.text(label.corner, label.color, &label.text);
        }
        self.area
    }

    fn lay_out(&mut self, painter: &Painter<'_>, inputs: Inputs, capture: &Capture) {
        let em = inputs.em;
        let size = SIZE_EMS.map(|ems| (ems * em).floor());
        let [width, height] = inputs.display_size;
        let margin = (em * 0.5).round();
        // Games tend to keep their own figures at the left.
        let left = (width - size[0] - margin).max(0.0);
        let top = if inputs.at_top {
            margin
        } else {
            height - size[1] - margin
        };
        self.area = Rect::new([left, left + size[0]], [top, top + size[1]]);

        let inside = self.area.grown(-margin, -(em * 0.25).round());
        let row = (em * 1.2).round();
        let first = Rect::new(inside.xs(), [inside.top, inside.top + row]);
        let last = Rect::new(inside.xs(), [inside.bottom - row, inside.bottom]);
        let graph = Rect::new(inside.xs(), [first.bottom + 2.0, last.top - 2.0]);
        self.graph
            .rescale(capture, graph, painter.hair() * 2.0, inputs.budget);
        self.labels.clear();
        self.lay_out_figures(painter, first);
        self.lay_out_status(painter, last, inputs);
        self.inputs = Some(inputs);
    }

    fn lay_out_figures(&mut self, painter: &Painter<'_>, line: Rect) {
        let Figures { fps, cpu, gpu, .. } = &self.figures;
        // Each has a fixed place, so that none moves when another changes.
        let columns = [
            (0.0, theme::BRIGHT, fps.as_str()),
            (4.8, theme::MUTED, "CPU"),
            (7.0, theme::BRIGHT, cpu),
            (11.6, theme::MUTED, "GPU"),
            (13.8, theme::BRIGHT, gpu),
        ];
        for (ems, color, text) in columns {
            let room = Rect {
                left: line.left + (ems * painter.em).round(),
                ..line
            };
            let label = Label::fitted(painter, room, color, text, TooLong::LeaveOut);
            self.labels.extend(label);
        }
    }

    fn lay_out_status(&mut self, painter: &Painter<'_>, line: Rect, inputs: Inputs) {
        let key = inputs.freeze_key;
        let (color, hitches) = match inputs.hitches {
            0 => (theme::MUTED, "No new hitch".to_owned()),
            1 => (theme::WARNING, format!("1 hitch: {key:?}")),
            count => (theme::WARNING, format!("{count} hitches: {key:?}")),
        };
        let at_right = Rect {
            left: (line.right - painter.width(&hitches)).max(line.left),
            ..line
        };
        let label = Label::fitted(painter, at_right, color, &hitches, TooLong::LeaveOut);
        self.labels.extend(label);

        let room = Rect {
            right: at_right.left - painter.em * 0.5,
            ..line
        };
        let (color, status) = if inputs.is_recording {
            (theme::ACCENT, self.figures.verdict.as_str())
        } else {
            (theme::WARNING, "Not recording")
        };
        let label = Label::fitted(painter, room, color, status, TooLong::Cut);
        self.labels.extend(label);
    }
}

impl Figures {
    fn of(capture: &Capture, verdict: Option<&Verdict>) -> Option<Self> {
        let pace = follow::recent_pace(capture)?;
        Some(Self {
            fps: format::fps(pace.fps()),
            cpu: pace.cpu_time.to_string(),
            gpu: format::gpu_time(capture, pace.gpu_time),
            verdict: verdict.map_or(String::new(), format::verdict),
        })
    }
}

impl Label {
    fn fitted(
        painter: &Painter<'_>,
        room: Rect,
        color: Color,
        text: &str,
        too_long: TooLong,
    ) -> Option<Self> {
        let mut text = text.to_owned();
        painter.shorten(&mut text, room.width(), too_long);
        if text.is_empty() {
            return None;
        }
        Some(Self {
            corner: painter.text_corner(room),
            color,
            text,
        })
    }
}
