//! Path: every name across all threads with its time on the critical path, the totals by crate,
//! and the patterns over many frames.

use std::cmp::Reverse;
use std::sync::Arc;

use framelane::analysis::{CrateCost, Explanation, NameCost};
use framelane::{Capture, Nanos, TrackKind};

use super::scope::Scope;
use super::{aside, column, filter_box, swatch};
use crate::computed::Computed;
use crate::feed::{Cached, Want};
use crate::format::{self, Name};
use crate::lighting::Blame;
use crate::state::{Cx, State};
use crate::table::{self, Column, RowName, Sort, time};
use crate::theme;

const OWN_TIME_COLUMN: usize = 2;

#[derive(Debug)]
pub struct PathPanel {
    scope: Scope,
    filter: String,
    sort: Sort,
    frozen: Computed<(u64, Want), Option<Arc<Explanation>>>,
    /// Holding the explanation keeps its address from being used for the next.
    shown: Option<Arc<Explanation>>,
    pub crates: Cached<usize, Vec<CrateCost>>,
    /// Indices into the explanation's names.
    pub rows: Cached<(usize, String, Sort), Vec<usize>>,
}

impl Default for PathPanel {
    fn default() -> Self {
        Self {
            scope: Scope::default(),
            filter: String::new(),
            sort: Sort {
                column: 1,
                descending: true,
            },
            frozen: Computed::default(),
            shown: None,
            crates: Cached::default(),
            rows: Cached::default(),
        }
    }
}

impl PathPanel {
    pub fn draw(&mut self, cx: &Cx<'_>, state: &mut State) {
        let ui = cx.ui;
        let explanation = self.choose(cx, state);
        filter_box(cx, &mut self.filter, 12.0);
        ui.same_line_with_spacing(0.0, cx.em);
        let Some(explanation) = explanation else {
            let text = if state.working {
                "Reading..."
            } else {
                "There is no whole frame here."
            };
            return aside(ui, text);
        };
        aside(ui, overall(&explanation));
        let id = Arc::as_ptr(&explanation) as usize;
        let crates = self.crates.get(id, || explanation.crates(cx.capture));
        if !explanation.trends.is_empty() {
            column(ui, "##trends", 0.27, 26.0, || {
                trends(cx, state, &explanation);
            });
        }
        if !crates.is_empty() {
            column(ui, "##crates", 0.3, 22.0, || {
                list_crates(cx, crates, &mut self.filter);
            });
        }
        column(ui, "##names", 1.0, 90.0, || {
            self.list_names(cx, state, &explanation, id);
        });
        self.shown = Some(explanation);
    }

    /// The live view has the latest frames. A frozen one has a frame, a ruler's span or all.
    fn choose(&mut self, cx: &Cx<'_>, state: &mut State) -> Option<Arc<Explanation>> {
        if cx.live {
            return state.explainer.overview().cloned();
        }
        let want = self.scope.choose(cx, state);
        if want == Want::HISTORY && state.shows_whole_file() {
            return state.explainer.overview().cloned();
        }
        let key = (cx.generation, want);
        // Its cost follows the frames as much as the ranges, so it never runs on the game's thread.
        let explanation = self.frozen.get(cx, key, usize::MAX, |capture, (_, want)| {
            Explanation::of(capture, want.extent()).map(Arc::new)
        });
        let explanation = explanation.cloned().flatten();
        state.working |= self.frozen.is_pending();
        explanation
    }

    fn list_names(&mut self, cx: &Cx<'_>, state: &mut State, shown: &Explanation, id: usize) {
        let capture = cx.capture;
        let key = (id, self.filter.clone(), self.sort);
        let rows = self
            .rows
            .get(key, || rows(capture, &shown.names, &self.filter, self.sort));
        let columns = [
            Column::words("All threads together", 16.0),
            time("On path"),
            Column::figures("Own time", 5.2),
            Column::names("Usually after"),
        ];
        let sort = Some(&mut self.sort);
        table::table(
            cx.ui,
            "##names",
            &columns,
            sort,
            rows.len(),
            |row, cells| {
                let cost = &shown.names[rows[row]];
                let mut name = Name(cost.short_name(capture)).to_string();
                if cost.kind == TrackKind::Queue && cost.tag.is_some() {
                    name += " (GPU)";
                }
                let color = cost.tag.map(|tag| swatch(capture, tag));
                if cells.name(RowName::new(&name).swatch(color)) {
                    let blame = Blame {
                        tag: cost.tag,
                        track: cost.track.filter(|_| cost.tag.is_none()),
                    };
                    let frame = state.frame.unwrap_or(shown.answer.frame);
                    state.light(capture, frame, Some(blame));
                }
                cells.path_of(capture, cost.tag);
                time_cell(cells, cost.on_path);
                time_cell(cells, cost.own);
                if let Some(after) = &cost.after {
                    cells.words(theme::MUTED, Name(after));
                }
            },
        );
    }
}

fn overall(explanation: &Explanation) -> String {
    let frames = explanation.verdict.pace.frames as u64;
    let mut text = format!("Means over {}", format::counted(frames, "frame"));
    if explanation.slack > Nanos::ZERO {
        text += &format!(", with {} of slack", explanation.slack);
    }
    let lows = explanation.lows;
    for (name, time) in [("1 %", lows.one_percent), ("0.1 %", lows.tenth_percent)] {
        if let Some(time) = time {
            text += &format!(". {name} low {}", format::fps(1e9 / time.0.max(1) as f64));
        }
    }
    text + "."
}

/// A wait that others explain is no cost, and would top the table by its own time.
fn rows(capture: &Capture, names: &[NameCost], filter: &str, sort: Sort) -> Vec<usize> {
    let filter = filter.to_lowercase();
    let is_listed = |cost: &NameCost| {
        (!cost.is_wait || cost.on_path > Nanos::ZERO)
            && (filter.is_empty() || cost.name(capture).to_lowercase().contains(&filter))
    };
    let mut rows: Vec<usize> = (0..names.len()).collect();
    rows.retain(|&index| is_listed(&names[index]));
    match sort.column {
        0 => rows.sort_by_key(|&index| Reverse(names[index].short_name(capture))),
        OWN_TIME_COLUMN => rows.sort_by_key(|&index| {
            let cost = &names[index];
            Reverse(if cost.is_wait { cost.on_path } else { cost.own })
        }),
        _ => {}
    }
    if !sort.descending {
        rows.reverse();
    }
    rows
}

fn time_cell(cells: &table::Cells<'_>, time: Nanos) {
    if time == Nanos::ZERO {
        cells.figure(theme::MUTED, "-");
    } else {
        cells.number(time);
    }
}

fn trends(cx: &Cx<'_>, state: &mut State, explanation: &Explanation) {
    for trend in &explanation.trends {
        let answer = trend.answer(cx.capture);
        theme::paragraph(cx.ui, theme::WARNING, format::long_text(&answer.text));
        if cx.ui.is_item_clicked() {
            state.show_answer(cx.capture, &answer);
        }
        theme::hint(cx.ui, "Click for a frame that shows it.");
    }
}

/// A click on a crate leaves only its names in the table.
fn list_crates(cx: &Cx<'_>, crates: &[CrateCost], filter: &mut String) {
    let columns = [
        Column::names("Crate"),
        time("On path"),
        Column::figures("Own time", 5.2),
    ];
    table::table(
        cx.ui,
        "##crates",
        &columns,
        None,
        crates.len(),
        |index, cells| {
            let sum = &crates[index];
            let prefix = format!("{}::", sum.name);
            let is_chosen = *filter == prefix;
            let name = Name(&sum.name);
            if cells.name(RowName::new(&name).swatch(theme::BAR).selected(is_chosen)) {
                *filter = if is_chosen { String::new() } else { prefix };
            }
            time_cell(cells, sum.on_path);
            time_cell(cells, sum.own);
        },
    );
}
