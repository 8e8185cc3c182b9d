//! The table of tags, the call trees, and the report that can be copied.

use std::cell::OnceCell;
use std::collections::HashSet;
use std::sync::Arc;

use framelane::analysis::{
    Allocated, CallTree, Column as ReportColumn, Report, Statistics, Subject,
};
use framelane::{Bytes, Capture, Nanos, Pattern, TagId, TrackId, TrackKind};
use imgui::MouseButton;

use super::scope::Scope;
use super::{aside, filter_box, swatch};
use crate::bulky::Bulky;
use crate::computed::all_ranges;
use crate::feed::{Cached, Feed, Want};
use crate::format::{self, Count, Maybe, Name};
use crate::save::Copied;
use crate::state::{Cx, State};
use crate::table::{self, CellTexts, Column, NAME, RowName, Sort, time};
use crate::{Panel, theme};

const TAG_COLUMNS: [Column; 11] = [
    NAME,
    Column::figures("On", 2.8),
    Column::figures("Count", 4.7),
    Column::figures("Inclusive", 5.2),
    Column::figures("Exclusive", 5.2),
    time("Min"),
    time("Mean"),
    time("p50"),
    time("p95"),
    time("p99"),
    time("Max"),
];
/// These follow where allocations were counted.
const ALLOCATION_COLUMNS: [Column; 2] = [
    Column::figures("Allocs", 4.7),
    Column::figures("Bytes", 4.7),
];
const TREE_COLUMNS: [Column; 6] = [
    NAME,
    Column::figures("Count", 4.7),
    time("Inclusive"),
    time("Exclusive"),
    Column::figures("Share", 4.0),
    time("Max"),
];

#[derive(Debug)]
pub struct TagRow {
    /// `None` for the time that no range covers.
    tag: Option<TagId>,
    pub name: Arc<str>,
    kind: TrackKind,
    pub count: u64,
    /// Inclusive, exclusive, and the figures of the durations.
    times: [Option<Nanos>; 8],

    /// Directly inside its ranges.
    pub allocated: Option<Allocated>,
    /// Its figures as text, from when the row is first in sight.
    texts: OnceCell<CellTexts>,
}

/// A line of the call trees.
#[derive(Debug)]
struct TreeRow {
    /// What its place is remembered by, if it has children to fold away.
    key: Option<(TrackId, u64)>,
    depth: usize,
    tag: Option<TagId>,
    name: String,
    count: Option<u64>,
    /// Inclusive, exclusive and the longest.
    times: [Option<Nanos>; 3],
    share: f64,
}

/// What rows were made from. They are made again when it changes.
#[derive(Debug, PartialEq)]
pub struct Source {
    /// The whole history and a part of it have a feed each, and each feed counts its own versions.
    is_whole_history: bool,
    version: u64,
    filter: String,
}

#[derive(Debug)]
pub struct StatisticsPanel {
    pub scope: Scope,
    part: Feed,
    pub tree: bool,
    filter: String,
    sort: Sort,
    folded: HashSet<(TrackId, u64)>,
    pub tag_rows: Cached<(Source, Sort), Vec<TagRow>>,
    /// The key has the number of folded rows, which changes with each click.
    tree_rows: Cached<(Source, usize), Vec<TreeRow>>,
    report_columns: Vec<ReportColumn>,
    ascii: bool,
}

impl Default for StatisticsPanel {
    fn default() -> Self {
        let report_columns = ReportColumn::ALL
            .iter()
            .copied()
            .filter(|c| !matches!(c, ReportColumn::Mean | ReportColumn::Max))
            .collect();
        Self {
            scope: Default::default(),
            part: Default::default(),
            tree: Default::default(),
            filter: Default::default(),
            sort: Sort {
                column: 4,
                descending: true,
            },
            folded: Default::default(),
            tag_rows: Default::default(),
            tree_rows: Default::default(),
            report_columns,
            ascii: Default::default(),
        }
    }
}

impl StatisticsPanel {
    pub fn draw(&mut self, cx: &Cx<'_>, state: &mut State, history: &mut Feed) {
        let ui = cx.ui;
        let want = self.scope.choose(cx, state);
        for (label, tree) in [("Table", false), ("Call tree", true)] {
            if theme::choice(ui, label, self.tree == tree) {
                self.tree = tree;
            }
            ui.same_line_with_spacing(0.0, if tree { cx.em } else { 1.0 });
        }
        filter_box(cx, &mut self.filter, 10.0);
        ui.same_line_with_spacing(0.0, cx.em);
        let copy = self.report_buttons(cx, state);

        let feed = if want == Want::HISTORY {
            history
        } else {
            &mut self.part
        };
        state.working |= feed.update(cx, want);
        let source = Source {
            is_whole_history: want == Want::HISTORY,
            version: feed.version,
            filter: self.filter.clone(),
        };
        aside(ui, feed.status());
        let Some(statistics) = &feed.statistics().cloned() else {
            return;
        };
        if copy {
            self.copy_report(cx, state, statistics.clone());
        }
        if self.tree {
            let rows = self.tree_rows.get((source, self.folded.len()), || {
                tree_rows(cx.capture, statistics, &self.filter, &self.folded)
            });
            draw_trees(cx, rows, &mut self.folded);
        } else {
            let rows = self.tag_rows.get((source, self.sort), || {
                tag_rows(cx.capture, statistics, &self.filter, self.sort)
            });
            draw_tags(cx, state, rows, &mut self.sort);
        }
    }

    fn copy_report(&self, cx: &Cx<'_>, state: &mut State, statistics: Arc<Bulky<Statistics>>) {
        let root = self.filter.clone();
        let columns = self.report_columns.clone();
        let ascii = self.ascii;
        state
            .saver
            .copy(cx, all_ranges(cx.capture), move |capture| {
                let report = Report::new(capture).statistics(&statistics).root(&root);
                let text = report.columns(&columns).ascii(ascii).to_string();
                let lines = format::counted(text.lines().count() as u64, "line");
                let message = format!("Copied a report of {lines}.");
                Copied { text, message }
            });
    }

    /// Says whether a copy was asked for.
    fn report_buttons(&mut self, cx: &Cx<'_>, state: &mut State) -> bool {
        let ui = cx.ui;
        let copy = ui.button("Copy report");
        theme::hint(
            ui,
            "Copies the call trees as text. The filter chooses their roots.",
        );
        ui.same_line_with_spacing(0.0, 1.0);
        if ui.arrow_button("##options", imgui::Direction::Down) {
            ui.open_popup("##report");
        }
        theme::hint(ui, "The report's columns.");
        if let Some(_popup) = theme::menu(ui, "##report", &mut state.menu_open) {
            for column in ReportColumn::ALL {
                if ui.checkbox(column.name(), &mut self.report_columns.contains(column)) {
                    let kept = |other: &ReportColumn| {
                        self.report_columns.contains(other) != (other == column)
                    };
                    self.report_columns = ReportColumn::ALL.iter().copied().filter(kept).collect();
                }
            }
            ui.separator();
            ui.checkbox("plain ASCII", &mut self.ascii);
        }
        ui.same_line_with_spacing(0.0, cx.em);
        copy
    }
}

impl TagRow {
    /// The count, the times and the allocations, in the order of their columns.
    fn figures(&self) -> CellTexts {
        let mut figures = CellTexts::default();
        figures.push(Maybe(self.tag.map(|_| Count(self.count))));
        for time in self.times {
            figures.push(Maybe(time));
        }
        figures.push(Maybe(self.allocated.map(|sum| Count(sum.calls))));
        figures.push(Maybe(self.allocated.map(|sum| Bytes(sum.bytes))));
        figures
    }

    fn shown_name<'a>(&'a self, capture: &'a Capture) -> &'a str {
        self.tag
            .map_or(&self.name, |tag| capture.tag(tag).short_name())
    }
}

fn tag_rows(capture: &Capture, statistics: &Statistics, filter: &str, sort: Sort) -> Vec<TagRow> {
    let table = statistics.allocations();
    let allocated =
        |tag| (!table.tags.is_empty()).then(|| table.tags.get(&tag).copied().unwrap_or_default());
    let pattern = Pattern::new(filter);
    let tags = statistics
        .tags()
        .iter()
        .filter(|tag| capture.tag(tag.tag).matches(&pattern))
        .map(|tag| {
            let all = &tag.durations;
            let [p50, p95, p99] = [50.0, 95.0, 99.0].map(|percent| all.percentile(percent));
            let times = [
                Some(tag.inclusive),
                Some(tag.exclusive),
                all.min(),
                all.mean(),
                p50,
                p95,
                p99,
                all.max(),
            ];
            TagRow {
                tag: Some(tag.tag),
                name: tag.name.clone(),
                kind: tag.kind,
                count: all.count(),
                times,
                texts: OnceCell::new(),
                allocated: allocated(Some(tag.tag)).filter(|_| tag.kind == TrackKind::Thread),
            }
        });
    // Other threads sleep for most of their time; the call tree shows how much.
    let uncovered = statistics
        .trees()
        .iter()
        .filter(|tree| Some(tree.track) == capture.frame_track() && filter.is_empty());
    let uncovered = uncovered.filter_map(|tree| {
        let name = format!("(no range on {})", capture.track(tree.track)?.name()).into();
        let times = std::array::from_fn(|index| (index < 2).then_some(tree.uncovered));
        Some(TagRow {
            tag: None,
            name,
            kind: TrackKind::Thread,
            count: 0,
            times,
            texts: OnceCell::new(),
            allocated: None,
        })
    });
    let unscoped = allocated(None)
        .filter(|sum| sum.calls > 0 && filter.is_empty())
        .map(|sum| TagRow {
            tag: None,
            name: "(allocated in no range)".into(),
            kind: TrackKind::Thread,
            count: 0,
            times: [None; 8],
            texts: OnceCell::new(),
            allocated: Some(sum),
        });
    let mut rows: Vec<_> = tags.chain(uncovered).chain(unscoped).collect();
    match sort.column {
        0 => rows.sort_by_cached_key(|row| row.shown_name(capture).to_lowercase()),
        1 => rows.sort_by_key(|row| format::side(row.kind)),
        2 => rows.sort_by_key(|row| row.count),
        column @ 3..=10 => rows.sort_by_key(|row| row.times[column - 3]),
        11 => rows.sort_by_key(|row| row.allocated.map(|sum| sum.calls)),
        _ => rows.sort_by_key(|row| row.allocated.map(|sum| sum.bytes)),
    }
    if sort.descending {
        rows.reverse();
    }
    rows
}

fn draw_tags(cx: &Cx<'_>, state: &mut State, rows: &[TagRow], sort: &mut Sort) {
    let mut columns = TAG_COLUMNS.to_vec();
    if !cx.capture.allocations().is_empty() {
        columns.extend(ALLOCATION_COLUMNS);
    }
    table::table(
        cx.ui,
        "##tags",
        &columns,
        Some(sort),
        rows.len(),
        |index, cells| {
            let row = &rows[index];
            let is_chosen = match &state.subject {
                Some(Subject::Tag(name, kind)) => {
                    row.tag.is_some() && *kind == row.kind && *name == row.name
                }
                _ => false,
            };
            let name = Name(row.shown_name(cx.capture));
            let row_name = RowName::new(&name)
                .swatch(row.tag.map(|tag| swatch(cx.capture, tag)))
                .selected(is_chosen);
            if cells.name(row_name) && row.tag.is_some() {
                state.subject = Some(Subject::Tag(row.name.clone(), row.kind));
                state.search.text = row.name.to_string();
                if cx.ui.is_mouse_double_clicked(MouseButton::Left) {
                    state.settings.panel = Some(Panel::Histogram);
                }
            }
            cells.path_of(cx.capture, row.tag);
            cells.figure(theme::MUTED, format::side(row.kind));
            let figures = row.texts.get_or_init(|| row.figures());
            // Without allocations, the last two have no column.
            for figure in figures.iter().take(columns.len() - 2) {
                cells.figure(theme::TEXT, figure);
            }
        },
    );
}

fn tree_rows(
    capture: &Capture,
    statistics: &Statistics,
    filter: &str,
    folded: &HashSet<(TrackId, u64)>,
) -> Vec<TreeRow> {
    let mut trees: Vec<_> = statistics.trees().iter().collect();
    trees.sort_by_key(|tree| {
        (
            Some(tree.track) != capture.frame_track(),
            capture
                .track(tree.track)
                .is_none_or(|t| t.queue().is_none()),
        )
    });
    let mut rows = Vec::new();
    for tree in trees {
        add_tree(capture, tree, filter, folded, &mut rows);
    }
    rows
}

/// With a filter, only the nodes that match are listed, with the paths to them.
fn add_tree(
    capture: &Capture,
    tree: &CallTree,
    filter: &str,
    folded: &HashSet<(TrackId, u64)>,
    rows: &mut Vec<TreeRow>,
) {
    let pattern = Pattern::new(filter);
    let mut wanted = vec![false; tree.nodes.len()];
    for (index, node) in tree.nodes.iter().enumerate().rev() {
        wanted[index] = node.children.iter().any(|&child| wanted[child])
            || capture.tag(node.tag).matches(&pattern);
    }
    let Some(track) = capture.track(tree.track).filter(|_| wanted.contains(&true)) else {
        return;
    };
    let share = |time: Nanos| time.0 as f64 / tree.duration.0.max(1) as f64;
    let plain = |key, depth, name, time| TreeRow {
        key,
        depth,
        tag: None,
        name,
        count: None,
        times: [Some(time), None, None],
        share: share(time),
    };
    rows.push(plain(
        Some((tree.track, 0)),
        0,
        Name(track.name()).to_string(),
        tree.duration,
    ));
    if folded.contains(&(tree.track, 0)) {
        return;
    }
    let below = |nodes: &[usize], depth: usize, path: u64| {
        let mut nodes: Vec<_> = nodes
            .iter()
            .filter(|&&node| wanted[node])
            .map(|&node| (node, depth, path))
            .collect();
        nodes.sort_by_key(|&(node, ..)| tree.nodes[node].inclusive);
        nodes
    };
    let mut stack = below(&tree.roots, 1, 0);
    while let Some((index, depth, path)) = stack.pop() {
        let node = &tree.nodes[index];
        let path = (path ^ (node.tag.index() as u64 * 2 + 1 + u64::from(node.open)))
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            .rotate_left(29);
        let name = format!(
            "{}{}",
            Name(capture.tag(node.tag).short_name()),
            if node.open || node.count == 0 {
                " (open)"
            } else {
                ""
            }
        );
        let key = (!node.children.is_empty()).then_some((tree.track, path));
        let times = [node.inclusive, node.exclusive, node.max]
            .map(|time| Some(time).filter(|_| node.count > 0));
        rows.push(TreeRow {
            key,
            depth,
            tag: Some(node.tag),
            name,
            count: Some(node.count),
            times,
            share: share(node.inclusive),
        });
        if !folded.contains(&(tree.track, path)) {
            stack.extend(below(&node.children, depth + 1, path));
        }
    }
    if filter.is_empty() {
        rows.push(plain(None, 1, "(no range)".to_owned(), tree.uncovered));
    }
}

fn draw_trees(cx: &Cx<'_>, rows: &[TreeRow], folded: &mut HashSet<(TrackId, u64)>) {
    table::table(
        cx.ui,
        "##trees",
        &TREE_COLUMNS,
        None,
        rows.len(),
        |index, cells| {
            let row = &rows[index];
            if row.depth == 0 {
                cells.emphasise();
            }
            let row_name = RowName::new(&row.name)
                .indent(row.depth)
                .swatch(row.tag.map(|tag| swatch(cx.capture, tag)))
                .expanded(row.key.map(|key| !folded.contains(&key)));
            if cells.name(row_name)
                && let Some(key) = row.key
                && !folded.remove(&key)
            {
                folded.insert(key);
            }
            cells.path_of(cx.capture, row.tag);
            let time =
                |index: usize| row.times[index].map_or(String::new(), |time| time.to_string());
            cells.number(
                row.count
                    .map_or(String::new(), |count| Count(count).to_string()),
            );
            cells.number(time(0));
            cells.number(time(1));
            cells.number(format_args!("{:.1} %", row.share * 100.0));
            cells.number(time(2));
        },
    );
}
