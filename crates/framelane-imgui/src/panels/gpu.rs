//! The GPU table.

use framelane::analysis::{GpuRow, GpuTable};
use framelane::{Capture, Nanos, Printable, TrackId};

use super::scope::Scope;
use super::{aside, column, heading, swatch};
use crate::computed::Computed;
use crate::feed::Want;
use crate::format::{self, Name};
use crate::state::{Cx, State};
use crate::table::{self, Column, NAME, RowName};
use crate::theme;

/// A marker takes about as long to add to the table as this many ranges take to read.
const RANGES_PER_MARKER: usize = 48;
/// The most that the live view adds in a frame.
const MARKERS_PER_FRAME: usize = 1_500;

#[derive(Debug, Default)]
pub struct GpuPanel {
    scope: Scope,
    /// The generation of the live view that `table` is of.
    followed: Option<u64>,
    table: GpuTable,
    /// The indices of the frames still to be added to it.
    unread: std::ops::Range<u64>,
    frozen: Computed<(u64, Want), GpuTable>,
    /// What is shown, and over how many frames.
    rows: Vec<(TrackId, GpuRow)>,
    frames: u64,
}

impl GpuPanel {
    pub fn draw(&mut self, cx: &Cx<'_>, state: &mut State) {
        let ui = cx.ui;
        if cx.capture.queues().next().is_none() {
            return theme::paragraph(
                ui,
                theme::MUTED,
                "No GPU queue is being timed. Feed one with framelane-wgpu, or through framelane::gpu.",
            );
        }
        column(ui, "##table", 0.74, 66.0, || {
            if cx.live {
                self.follow(cx);
                aside(
                    ui,
                    format!(
                        "Per frame, over the last {}.",
                        format::counted(self.frames, "frame")
                    ),
                );
            } else {
                let want = self.scope.choose(cx, state);
                if !self.read(cx, want) {
                    state.working |= self.frozen.is_pending();
                    return aside(ui, "Reading.");
                }
                aside(
                    ui,
                    format!("Per frame, over {}.", format::counted(self.frames, "frame")),
                );
            }
            self.draw_table(cx, state);
        });
        column(ui, "##notes", 1.0, 50.0, || notes(cx, self.has_overlap()));
    }

    /// Adds each frame as it completes, and shows and restarts the table at every other tick or so.
    fn follow(&mut self, cx: &Cx<'_>) {
        let end = cx
            .capture
            .latest_settled_frame()
            .map_or(0, |frame| frame.index + 1);
        if self.followed.replace(cx.generation) != self.followed || end > self.unread.end + 1_000 {
            self.table = GpuTable::default();
            self.unread.start = end.saturating_sub(10);
            self.frames = 0;
        }
        self.unread.end = end;
        self.add_frames(cx);
        if self.frames == 0 || (cx.tick && self.table.frames() >= 15) {
            let table = std::mem::take(&mut self.table);
            self.rows = rows_of(&table);
            self.frames = table.frames();
        }
    }

    /// Says whether the rows are there.
    fn read(&mut self, cx: &Cx<'_>, want: Want) -> bool {
        let span = want.span(cx.capture);
        let rows = cx.capture.queues().flat_map(|(track, _)| track.rows());
        let markers: usize = rows.map(|row| row.overlapping(span).len()).sum();
        let size = markers * RANGES_PER_MARKER + cx.capture.frames().len();
        let make =
            |capture: &Capture, &(_, want): &(u64, Want)| GpuTable::of(capture, want.extent());
        let Some(table) = self.frozen.get(cx, (cx.generation, want), size, make) else {
            return false;
        };
        self.rows = rows_of(table);
        self.frames = table.frames();
        true
    }

    fn add_frames(&mut self, cx: &Cx<'_>) {
        let frames = cx.capture.frames();
        let mut budget = MARKERS_PER_FRAME;
        let position = |index: u64| frames.partition_point(|frame| frame.index < index);
        for frame in frames.slice(position(self.unread.start)..position(self.unread.end)) {
            if budget == 0 {
                self.unread.start = frame.index;
                return;
            }
            self.table.add_frame(cx.capture, frame);
            budget = budget.saturating_sub(
                1 + cx
                    .capture
                    .queues()
                    .map(|(_, queue)| queue.markers_of(frame).count())
                    .sum::<usize>(),
            );
        }
        self.unread.start = self.unread.end;
    }

    /// Whether some pass spends over a twentieth of its time behind earlier work.
    fn has_overlap(&self) -> bool {
        let is_overlapped =
            |row: &GpuRow| (row.total.busy - row.total_added).0 > row.total.busy.0 / 20;
        self.rows.iter().any(|(_, row)| is_overlapped(row))
    }

    fn draw_table(&self, cx: &Cx<'_>, state: &mut State) {
        let times = [
            "Busy avg", "Busy max", "Wait avg", "Wait max", "Idle avg", "Idle max",
        ]
        .map(|name| Column::figures(name, 4.8));
        let added = self
            .has_overlap()
            .then_some(Column::figures("Adds avg", 4.8));
        let shows_added = added.is_some();
        let columns: Vec<_> = [NAME].into_iter().chain(added).chain(times).collect();
        table::table(
            cx.ui,
            "##gpu",
            &columns,
            None,
            self.rows.len(),
            |index, cells| {
                let (track, row) = self.rows[index];
                if let Some(tag) = row.tag {
                    let name = cx.capture.tag(tag).name();
                    let short_name = Name(cx.capture.tag(tag).short_name());
                    let row_name = RowName::new(&short_name)
                        .indent(row.depth + 1)
                        .swatch(swatch(cx.capture, tag))
                        .selected(state.search.text == name);
                    if cells.name(row_name) {
                        name.clone_into(&mut state.search.text);
                    }
                    cells.path_of(cx.capture, Some(tag));
                } else {
                    cells.emphasise();
                    let name = cx.capture.track(track).map_or("", |track| track.name());
                    let total = format!("{}: total", Name(name));
                    cells.name(RowName::new(&total).swatch(theme::GOOD));
                }
                if shows_added {
                    cells.colored(theme::TEXT, row.average_added());
                }
                let average = row.average();
                let max = row.max;
                for (time, color) in [
                    (average.busy, theme::TEXT),
                    (max.busy, theme::TEXT),
                    (average.wait, theme::WARNING),
                    (max.wait, theme::WARNING),
                    (average.idle, theme::TEXT),
                    (max.idle, theme::TEXT),
                ] {
                    if time == Nanos::ZERO {
                        cells.colored(theme::MUTED, "0")
                    } else {
                        cells.colored(color, time)
                    }
                }
            },
        );
    }
}

fn rows_of(table: &GpuTable) -> Vec<(TrackId, GpuRow)> {
    let queues = table.queues().iter();
    queues
        .flat_map(|queue| queue.rows.iter().map(|&row| (queue.track, row)))
        .collect()
}

fn notes(cx: &Cx<'_>, has_overlap: bool) {
    let ui = cx.ui;
    for (track, queue) in cx.capture.queues().take(16) {
        heading(ui, Name(track.name()).to_string());
        if let Some(gpu) = track.group() {
            theme::paragraph(ui, theme::MUTED, Name(gpu).to_string());
        }
        if let Some(uncertainty) = queue.uncertainty() {
            theme::paragraph(
                ui,
                theme::TEXT,
                format!("Clock within ±{uncertainty} of the CPU's"),
            );
        }
        for line in queue.note().into_iter().flat_map(str::lines).take(500) {
            theme::paragraph(
                ui,
                theme::WARNING,
                Printable(&line[..line.floor_char_boundary(400)]).to_string(),
            );
        }
    }
    ui.separator();
    theme::paragraph(
        ui,
        theme::MUTED,
        "Wait and idle are the gaps just before a pass: held by a fence, or given nothing to do.",
    );
    if has_overlap {
        theme::paragraph(
            ui,
            theme::MUTED,
            "Passes overlap here. Each adds only the time by which it moves the queue's end.",
        );
    }
}
