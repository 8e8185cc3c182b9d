//! The top line: freeze, the frame's figures, search, save and help.

use framelane::analysis::Pace;
use framelane::{Nanos, Total};
use imgui::{Direction, Ui};

use crate::feed::Cached;
use crate::format::{self, Count};
use crate::search::Step;
use crate::state::{Cx, State};
use crate::{follow, theme};

const SEARCH_EMS: f32 = 9.0;
const HITS_EMS: f32 = 9.5;
const DIFFERENCE: &str = "GPU-CPU";

/// A name, its value, the widest value it leaves room for, and what it means.
type Figure = (&'static str, String, &'static str, &'static str);

#[derive(Debug, Default)]
pub struct Header {
    figures: Cached<(u64, Option<u64>), Vec<Figure>>,
    focus_search: bool,
}

impl Header {
    pub fn focus_search(&mut self) {
        self.focus_search = true;
    }

    /// Says whether help was asked for.
    pub fn draw(&mut self, cx: &Cx<'_>, state: &mut State) -> bool {
        let ui = cx.ui;
        let em = cx.em;
        let right = ui.cursor_screen_pos()[0] + ui.content_region_avail()[0];
        ui.align_text_to_frame_padding();
        if let Some(newest) = cx.newest {
            let label = if cx.live {
                "Freeze###freeze"
            } else {
                "Resume###freeze"
            };
            if theme::button(
                ui,
                label,
                (!cx.live).then_some(theme::CHOSEN),
                ui.calc_text_size("Resume")[0] + em * 1.2,
            ) {
                state.show(cx.live.then(|| newest.clone()));
            }
            theme::hint(
                ui,
                format!(
                    "{:?}. The game and the recording go on while the view is frozen.",
                    state.settings.freeze_key
                ),
            );
            ui.same_line_with_spacing(0.0, em * 0.8);
        }
        if let Some(file) = state.file.clone().filter(|_| !state.shows_whole_file()) {
            if theme::button(ui, "Back", Some(theme::CHOSEN), 0.0) {
                state.show_file(file);
            }
            theme::hint(ui, "This is a kept hitch. Go back to the file's history.");
            ui.same_line_with_spacing(0.0, em * 0.8);
        }
        let buttons = ui.frame_height() * 2.0 + ui.calc_text_size("Save?")[0] + em * 3.6;
        let wanted = buttons + em * (SEARCH_EMS + HITS_EMS);
        self.draw_figures(cx, state, right, wanted);
        if ui.cursor_screen_pos()[0] + wanted > right {
            ui.new_line();
        }
        ui.set_cursor_screen_pos([(right - wanted).floor(), ui.cursor_screen_pos()[1]]);
        self.draw_search(cx, state);
        ui.same_line();
        if ui.button("Save") {
            state
                .saver
                .save(cx.capture.clone(), &state.settings, "capture");
        }
        theme::hint(ui, "Saves all the history that is shown to a .flane file.");
        ui.same_line();
        ui.button("?")
    }

    fn draw_figures(&mut self, cx: &Cx<'_>, state: &State, right: f32, reserved: f32) {
        let ui = cx.ui;
        let frame = state.frame.filter(|_| !cx.live);
        let key = (
            cx.generation,
            frame.or(cx.capture.frames().is_empty().then_some(u64::MAX)),
        );
        let figures = self.figures.live(cx, key, || {
            let pace = if cx.live {
                follow::recent_pace(cx.capture)
            } else {
                Pace::of(frame.and_then(|index| cx.capture.frame(index)))
            };
            pace.map_or_else(|| capture_figures(cx), |pace| frame_figures(cx, &pace))
        });
        let width_of = |(name, _, widest, _): &Figure| {
            let gaps = if name.is_empty() { 0.8 } else { 1.1 };
            ui.calc_text_size(name)[0] + ui.calc_text_size(widest)[0] + cx.em * gaps
        };
        // The difference can be worked out from its neighbours, and is not worth a second line.
        let is_tight =
            ui.cursor_screen_pos()[0] + figures.iter().map(width_of).sum::<f32>() + reserved
                > right;
        for figure in figures
            .iter()
            .filter(|figure| !is_tight || figure.0 != DIFFERENCE)
        {
            let (name, value, _, meaning) = figure;
            let width = width_of(figure);
            if ui.cursor_screen_pos()[0] + width > right {
                ui.new_line();
                ui.align_text_to_frame_padding();
            }
            let left = ui.cursor_screen_pos()[0];
            ui.group(|| {
                if !name.is_empty() {
                    theme::text(ui, theme::MUTED, name);
                    ui.same_line_with_spacing(0.0, (cx.em * 0.3).round());
                }
                theme::text(ui, theme::BRIGHT, value);
            });
            theme::hint(ui, meaning);
            // Each figure has a fixed place, so that none moves when another changes.
            ui.same_line_with_spacing(
                0.0,
                (left + width - ui.item_rect_max()[0])
                    .max(cx.em * 0.4)
                    .floor(),
            );
        }
    }

    fn draw_search(&mut self, cx: &Cx<'_>, state: &mut State) {
        let ui = cx.ui;
        ui.align_text_to_frame_padding();
        let total = state.search.total();
        hits(ui, state, total, cx.em * HITS_EMS);

        if std::mem::take(&mut self.focus_search) {
            ui.set_keyboard_focus_here();
        }
        ui.set_next_item_width(cx.em * SEARCH_EMS);
        let hint = if state.search.bins().is_some() {
            "Histogram bins"
        } else {
            "Search (Ctrl+F)"
        };
        let input = ui
            .input_text("##search", &mut state.search.text)
            .hint(hint)
            .auto_select_all(true);
        // Enter takes the keyboard away from the box, so it is given back.
        self.focus_search = input.enter_returns_true(true).build();
        if ui.is_item_deactivated() && ui.is_key_pressed_no_repeat(imgui::Key::Escape) {
            state.search.clear();
        }
        if !ui.is_item_active() {
            theme::hint(
                ui,
                "Any part of a name or of a range's text, in any case. * stands for any text and ? for one character.",
            );
        }
        let mut step = match self.focus_search {
            true if ui.io().key_shift => Some(Step::Previous),
            true => Some(Step::Next),
            false => None,
        };
        let _disabled = ui.begin_disabled(total.is_none_or(|total| total.count == 0));
        for way in [Step::Previous, Step::Next] {
            let (id, direction, hint) = match way {
                Step::Previous => ("##previous", Direction::Left, "Previous hit (Shift+Enter)"),
                Step::Next => ("##next", Direction::Right, "Next hit (Enter)"),
            };
            ui.same_line_with_spacing(0.0, (cx.em * 0.2).round());
            if ui.arrow_button(id, direction) {
                step = Some(way);
            }
            theme::hint(ui, hint);
        }
        if let Some(step) = step {
            state.step_hit(cx.capture, step);
        }
    }
}

/// The count and total time of the hits, at the right of a space `width` wide.
fn hits(ui: &Ui, state: &State, total: Option<Total>, width: f32) {
    let in_frames = || {
        state
            .search
            .frames()?
            .binary_search(&state.frame?)
            .ok()
            .map(|at| at as u64 + 1)
    };
    let text = match (total, state.search.number().or_else(in_frames)) {
        _ if state.search.pending_step.is_some() => "Looking".to_owned(),
        (None, _) if state.search.is_working() => "Counting".to_owned(),
        (None, _) => String::new(),
        (Some(Total { count: 0, .. }), _) => "No hits".to_owned(),
        (Some(total), Some(number)) => format!(
            "{}/{}, {}",
            Count(number),
            Count(total.count),
            total.duration
        ),
        (Some(total), None) => format!(
            "{}, {}",
            format::counted(total.count, "hit"),
            total.duration
        ),
    };
    let [x, y] = ui.cursor_screen_pos();
    ui.set_cursor_screen_pos([
        (x + width - ui.calc_text_size(&text)[0])
            .floor()
            .max(ui.window_pos()[0]),
        y,
    ]);
    theme::text(ui, theme::HIT, text);
    theme::hint(
        ui,
        "The hits in the whole history, and the sum of their durations.",
    );
    ui.same_line();
}

fn frame_figures(cx: &Cx<'_>, pace: &Pace) -> Vec<Figure> {
    const TIME: &str = "00.0 ms";
    let estimated = cx.capture.gpu_is_estimated();
    let widest_gpu_time = if estimated { "~00.0 ms" } else { TIME };
    let difference = pace.gpu_time.map_or("-".to_owned(), |gpu: Nanos| {
        format::signed(gpu - pace.cpu_time)
    });
    let mut figures = vec![
        (
            "",
            format::fps(pace.fps()),
            "00.0 fps",
            "From the frame time. Live figures are means over the last second.",
        ),
        (
            "Frame",
            pace.frame_time.to_string(),
            TIME,
            "From one frame mark to the next.",
        ),
        (
            "CPU",
            pace.cpu_time.to_string(),
            TIME,
            "The frame time less the marked waits for the GPU, the display and other threads.",
        ),
        (
            "GPU",
            format::gpu_time(cx.capture, pace.gpu_time),
            widest_gpu_time,
            "The time in which any queue was busy with this frame's work: a union, not a sum. That work may run during later frames; a blue line over each queue shows where.",
        ),
        (
            DIFFERENCE,
            difference,
            "+00.0 ms",
            "GPU time less CPU time.",
        ),
        (
            "Latency",
            format::gpu_time(cx.capture, pace.latency),
            widest_gpu_time,
            "From the frame's start until its GPU work is done and it is presented. Scan-out cannot be seen, and is not included.",
        ),
    ];
    if estimated {
        figures.retain(|figure| figure.0 != DIFFERENCE);
    }
    figures
}

fn capture_figures(cx: &Cx<'_>) -> Vec<Figure> {
    vec![
        (
            "Length",
            cx.capture.span().duration().to_string(),
            "000.0 ms",
            "The time that the capture covers.",
        ),
        (
            "Ranges",
            Count(cx.capture.range_count() as u64).to_string(),
            "0,000,000",
            "The closed ranges on threads and queues.",
        ),
        (
            "Tracks",
            Count(cx.capture.tracks().len() as u64).to_string(),
            "0000",
            "Threads, queues and kinds of async work.",
        ),
    ]
}
