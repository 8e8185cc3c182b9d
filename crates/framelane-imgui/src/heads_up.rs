//! The heads-up display: a small corner that can stay on while playing. It takes no input.

use framelane::{Frame, Nanos, Profiler};
use imgui::Ui;

use crate::paint::{Font, Painter, Rect};
use crate::state::State;
use crate::{follow, format, strip, theme};

/// Under 5 % of a 1080p display up to a scale of 2.
const SIZE_EMS: [f32; 2] = [19.6, 5.6];

/// The figures, as of the latest tick.
#[derive(Debug, Default)]
pub struct HeadsUp {
    fps: String,
    cpu: String,
    gpu: String,
    verdict: String,
    /// The frame time that reaches the top of the graph.
    top: Nanos,
}

impl HeadsUp {
    /// Draws it, and gives its place.
    pub fn draw(
        &mut self,
        ui: &Ui,
        font: &Font,
        state: &State,
        profiler: &Profiler,
        tick: bool,
    ) -> Rect {
        let em = ui.current_font_size();
        let size = SIZE_EMS.map(|ems| (ems * em).floor());
        let [width, height] = ui.io().display_size;
        let margin = (em * 0.5).round();
        // Games tend to keep their own figures at the left.
        let left = (width - size[0] - margin).max(0.0);
        let top = if state.settings.at_top {
            margin
        } else {
            height - size[1] - margin
        };
        let area = Rect::new([left, left + size[0]], [top, top + size[1]]);

        let inside = area.grown(-margin, -(em * 0.25).round());
        let row = (em * 1.2).round();
        let first = Rect::new(inside.xs(), [inside.top, inside.top + row]);
        let last = Rect::new(inside.xs(), [inside.bottom - row, inside.bottom]);
        let graph = Rect::new(inside.xs(), [first.bottom + 2.0, last.top - 2.0]);
        if tick || self.fps.is_empty() {
            self.refresh(profiler);
        }
        // A window of its own would cost as much as all that is in it.
        let painter = Painter::over_all_windows(ui, font);
        painter.fill(area, theme::alpha(theme::WINDOW, 247));
        painter.outline(area, 1.0, theme::BORDER);
        self.paint_figures(&painter, first);
        self.paint_graph(&painter, graph, profiler, state.frame_budget(), tick);
        self.paint_status(&painter, last, state);
        area
    }

    fn refresh(&mut self, profiler: &Profiler) {
        let capture = profiler.capture();
        let Some(verdict) = follow::recent_verdict(capture) else {
            return;
        };
        self.fps = format::fps(verdict.pace.fps());
        self.cpu = verdict.pace.cpu_time.to_string();
        self.gpu = format::gpu_time(capture, verdict.pace.gpu_time);
        self.verdict = format::verdict(&verdict);
    }

    fn paint_figures(&self, painter: &Painter<'_>, line: Rect) {
        // Each has a fixed place, so that none moves when another changes.
        let from = |ems: f32| Rect {
            left: line.left + (ems * painter.em).round(),
            ..line
        };
        painter.label(line, theme::BRIGHT, &self.fps);
        for (ems, name, value) in [(4.8, "CPU", &self.cpu), (11.6, "GPU", &self.gpu)] {
            painter.label(from(ems), theme::MUTED, name);
            painter.whole_label(from(ems + 2.2), theme::BRIGHT, value);
        }
    }

    fn paint_graph(
        &mut self,
        painter: &Painter<'_>,
        area: Rect,
        profiler: &Profiler,
        budget: Nanos,
        tick: bool,
    ) {
        let frames = profiler.capture().frames();
        let pitch = painter.hair() * 2.0;
        let count = (area.width() / pitch) as usize;
        let shown = frames.slice(frames.len().saturating_sub(count)..frames.len());
        if tick || self.top == Nanos::ZERO {
            self.top = strip::graph_top(shown.clone(), budget, self.top);
        }
        let y_of = |time: Nanos| {
            let share = (time.0 as f32 / self.top.0.max(1) as f32).clamp(0.0, 1.0);
            (area.bottom - area.height() * share)
                .floor()
                .min(area.bottom - 1.0)
        };
        painter.fill(area, theme::CANVAS);
        let bar_of = |frame: &Frame| {
            let color = if frame.duration() > self.top {
                theme::BAD
            } else {
                strip::plain_color(frame, budget)
            };
            (y_of(frame.duration()), color)
        };
        let mut bars = shown.rev().map(bar_of).peekable();
        let mut right = area.right;
        while let Some(bar @ (top, color)) = bars.next() {
            // A steady game's bars are mostly alike, and those are drawn as one.
            let mut left = right - pitch;
            while bars.next_if_eq(&bar).is_some() {
                left -= pitch;
            }
            painter.fill(Rect::new([left, right], [top, area.bottom]), color);
            right = left;
        }
        painter.horizontal(area.xs(), y_of(budget), theme::alpha(theme::BRIGHT, 150));
    }

    fn paint_status(&self, painter: &Painter<'_>, line: Rect, state: &State) {
        let (color, hitches) = match state.unseen.count() {
            0 => (theme::MUTED, "No new hitch".to_owned()),
            1 => (
                theme::WARNING,
                format!("1 hitch: {:?}", state.settings.freeze_key),
            ),
            count => (
                theme::WARNING,
                format!("{count} hitches: {:?}", state.settings.freeze_key),
            ),
        };
        painter.label_right(line, color, &hitches);
        let room = Rect {
            right: line.right - painter.width(&hitches) - painter.em * 0.5,
            ..line
        };
        if framelane::is_enabled() {
            painter.label(room, theme::ACCENT, &self.verdict);
        } else {
            painter.label(room, theme::WARNING, "Not recording");
        }
    }
}
