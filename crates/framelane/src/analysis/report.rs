//! The text report: a summary, and one call tree for each queue and thread.

mod activity;
mod heading;
mod summary;

use std::borrow::Cow;
use std::fmt::{self, Write};

use super::{CallNode, CallTree, Explanation, Extent, Statistics, fit};
use crate::{Capture, Nanos, Pattern, Printable, Span, StateTimes, Track, TrackKind};

const BAR_CELLS: usize = 10;
/// Deeper levels are not indented further, or a deep recursion would fill the report with spaces.
const MAX_INDENT: usize = 40;
const MIN_WIDTH: usize = 40;
/// In a narrow terminal, columns are left out from the right until names have this much room.
const MIN_NAME_WIDTH: usize = 20;
const WIDTH_FOR_BAR: usize = 100;
const MAX_TEXT_WIDTH: usize = 120;
/// This many siblings are always listed. Past them, those under `TAIL_SHARE` of the time are summed.
const TAIL_AFTER: usize = 5;
const TAIL_SHARE: f64 = 0.001;

/// A column of a [`Report`]. The name always comes last, so that no name can break the alignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Column {
    /// The time with children.
    Inclusive,
    /// The time less the union of the children.
    Exclusive,
    /// The number of ranges.
    Count,
    /// The mean duration.
    Mean,
    /// The longest range.
    Max,
    /// The inclusive time as a percentage of the time looked at.
    Share,
    /// The same as a bar.
    Bar,
}

impl Column {
    /// Every column.
    pub const ALL: &[Column] = &[
        Self::Inclusive,
        Self::Exclusive,
        Self::Count,
        Self::Mean,
        Self::Max,
        Self::Share,
        Self::Bar,
    ];

    /// The room it takes, with the gap before it.
    fn width(self) -> usize {
        match self {
            Self::Bar => BAR_CELLS + 2,
            Self::Share | Self::Count => 9,
            _ => 11,
        }
    }

    /// Its heading, in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Inclusive => "inclusive",
            Self::Exclusive => "exclusive",
            Self::Count => "count",
            Self::Mean => "mean",
            Self::Max => "max",
            Self::Share => "share",
            Self::Bar => "bar",
        }
    }
}

/// A line of a call tree.
enum Line {
    Node(usize),
    /// The sum of siblings that are too small to list.
    Tail {
        names: usize,
        time: Nanos,
    },
}

/// A text report, written by displaying it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Report<'a> {
    capture: &'a Capture,
    extent: Extent,
    statistics: Option<&'a Statistics>,
    explanation: Option<&'a Explanation>,
    summary_only: bool,
    root: Option<Pattern>,
    columns: Vec<Column>,
    ascii: bool,
    width: Option<usize>,
}

impl<'a> Report<'a> {
    /// A report of the whole capture, in Unicode, with inclusive, exclusive, count, share and bar.
    pub fn new(capture: &'a Capture) -> Self {
        let columns = vec![
            Column::Inclusive,
            Column::Exclusive,
            Column::Count,
            Column::Share,
            Column::Bar,
        ];
        Self {
            capture,
            extent: Extent::All,
            statistics: None,
            explanation: None,
            summary_only: false,
            root: None,
            columns,
            ascii: false,
            width: None,
        }
    }

    /// Reports on a frame or a span instead.
    pub fn extent(self, extent: Extent) -> Self {
        Self {
            extent,
            statistics: None,
            ..self
        }
    }

    /// Reports on the extent of statistics that were already worked out, and reads no range.
    pub fn statistics(self, statistics: &'a Statistics) -> Self {
        let extent = statistics
            .frame
            .map_or(Extent::Span(statistics.span), Extent::Frame);
        Self {
            extent,
            statistics: Some(statistics),
            ..self
        }
    }

    /// Opens with at most 25 lines of `explanation`, which is of the same extent: the verdict, the
    /// critical path, the worst hitches and the findings.
    pub fn explanation(self, explanation: &'a Explanation) -> Self {
        Self {
            explanation: Some(explanation),
            ..self
        }
    }

    /// Stops after those lines, and reads no range.
    pub fn summary_only(self, summary_only: bool) -> Self {
        Self {
            summary_only,
            ..self
        }
    }

    /// Shows only the subtrees whose root matches a [`Pattern`], at whatever depth it is.
    pub fn root(self, pattern: &str) -> Self {
        Self {
            root: (!pattern.is_empty()).then(|| Pattern::new(pattern)),
            ..self
        }
    }

    /// Chooses the columns and their order.
    pub fn columns(self, columns: &[Column]) -> Self {
        Self {
            columns: columns.to_vec(),
            ..self
        }
    }

    /// Writes plain ASCII only. Other characters in names are escaped.
    pub fn ascii(self, ascii: bool) -> Self {
        Self { ascii, ..self }
    }

    /// Fits it to a terminal of this many columns, at least 40: names are
    /// [short](crate::TagInfo::short_name) and cut to fit, sentences are wrapped, and a long tail of
    /// siblings that each take under 0.1 % becomes one line. Under 100 columns there is no bar.
    pub fn width(self, columns: usize) -> Self {
        Self {
            width: Some(columns.max(MIN_WIDTH)),
            ..self
        }
    }

    fn write(&self, out: &mut impl Write) -> fmt::Result {
        let capture = self.capture;
        if let Extent::Frame(index) = self.extent
            && capture.frame(index).is_none()
        {
            return writeln!(out, "Frame {index} is not in this capture.");
        }
        if self.summary_only {
            let span = match self.extent {
                Extent::Span(span) => span.clip(capture.span()),
                _ => capture.span(),
            };
            return self.write_opening(out, span);
        }
        let statistics = self.statistics.map_or_else(
            || Cow::Owned(Statistics::of(capture, self.extent)),
            Cow::Borrowed,
        );
        self.write_opening(out, statistics.span())?;
        self.write_notes(out, statistics.span())?;
        self.write_findings(out)?;
        if let Some(explanation) = self.explanation {
            self.write_systems(out, explanation)?;
        }
        let mut trees: Vec<_> = statistics
            .trees()
            .iter()
            .filter_map(|tree| Some((capture.track(tree.track)?, tree)))
            .collect();
        trees.sort_by_key(|(track, tree)| {
            let is_frame_thread = Some(track.id()) == capture.frame_track();
            let covered = tree.duration - tree.uncovered;
            (
                track.kind() != TrackKind::Queue,
                !is_frame_thread,
                std::cmp::Reverse(covered),
            )
        });
        trees.retain(|(_, tree)| !self.roots(tree).is_empty());
        if trees.is_empty() {
            writeln!(
                out,
                "\n{}",
                if self.root.is_some() {
                    "No range matches the root filter."
                } else {
                    "No ranges."
                }
            )?;
        }
        for (track, tree) in trees {
            self.write_tree(out, track, tree, statistics.span())?;
        }
        if self.root.is_none() {
            let frame = statistics.frame.and_then(|index| capture.frame(index));
            self.write_threads(out, frame.map_or(statistics.span(), |frame| frame.span))?;
            self.write_allocations(out, statistics.allocations())?;
            self.write_flows(out, statistics.span())?;
        }
        Ok(())
    }

    fn write_sentence(&self, out: &mut impl Write, sentence: &str) -> fmt::Result {
        match self.width {
            Some(width) => fit::write_wrapped(out, sentence, width),
            None => writeln!(out, "{sentence}"),
        }
    }

    fn roots(&self, tree: &CallTree) -> Vec<usize> {
        let Some(pattern) = &self.root else {
            return tree.roots.clone();
        };
        let mut roots = Vec::new();
        let mut stack = tree.roots.clone();
        while let Some(index) = stack.pop() {
            if self.capture.tag(tree.nodes[index].tag).matches(pattern) {
                roots.push(index);
            } else {
                stack.extend(&tree.nodes[index].children);
            }
        }
        roots
    }

    fn write_tree(
        &self,
        out: &mut impl Write,
        track: &Track,
        tree: &CallTree,
        span: Span,
    ) -> fmt::Result {
        let mut title = self.text(track.name());
        if let Some(group) = track.group() {
            write!(title, " ({})", self.text(group))?;
        }
        if let Some(queue) = track.queue() {
            let states = match self.extent {
                Extent::Frame(_) => {
                    let table = super::GpuTable::of(self.capture, self.extent);
                    table
                        .queues()
                        .iter()
                        .find(|queue| queue.track == track.id())
                        .map(|queue| queue.rows[0].total)
                }
                _ => self.capture.gpu_span().map(|known| {
                    let mut sum = StateTimes::default();
                    for part in self.capture.recorded_parts(span.clip(known)) {
                        let times = queue.states(part);
                        sum.busy += times.busy;
                        sum.wait += times.wait;
                        sum.idle += times.idle;
                    }
                    sum
                }),
            };
            if let Some(states) = &states {
                let [busy, wait, idle] =
                    [states.busy, states.wait, states.idle].map(|time| self.time(time));
                write!(title, ": busy {busy}, wait {wait}, idle {idle}")?;
            }
            if queue.is_estimated() {
                title += ", all estimated";
            }
        }
        writeln!(out)?;
        self.write_sentence(out, &title)?;
        self.write_line(
            out,
            |column| {
                if column == Column::Bar {
                    String::new()
                } else {
                    column.name().into()
                }
            },
            "name",
        )?;

        let [tee, elbow, pipe] = if self.ascii {
            ["|- ", "`- ", "|  "]
        } else {
            ["├─ ", "└─ ", "│  "]
        };
        // Shortest first, so that the longest is popped first and the first is the last sibling.
        let by_time = |nodes: &[usize], depth: usize| {
            let lines = self.sibling_lines(tree, nodes).into_iter().rev();
            lines
                .enumerate()
                .map(move |(rank, line)| (line, depth, rank == 0))
        };
        let mut stack: Vec<_> = by_time(&self.roots(tree), 0).collect();
        let mut guides: Vec<&str> = Vec::new();
        let max_indent = match self.name_width() {
            Some(width) => (width / 6).saturating_sub(1),
            None => MAX_INDENT,
        };
        while let Some((line, depth, is_last)) = stack.pop() {
            guides.truncate(depth.saturating_sub(1));
            let mut name = guides[guides.len().saturating_sub(max_indent)..].concat();
            if depth > 0 {
                name += if is_last { elbow } else { tee };
                guides.push(if is_last { "   " } else { pipe });
            }
            match line {
                Line::Node(index) => {
                    let node = &tree.nodes[index];
                    name += &self.node_name(node, &name);
                    name += &self.longest_text(tree, node, &name);
                    self.write_line(out, |column| self.cell(column, node, tree), &name)?;
                    stack.extend(by_time(&node.children, depth + 1));
                }
                Line::Tail { names, time } => {
                    write!(name, "({names} more)")?;
                    let cell = |column| match column {
                        Column::Inclusive => self.time(time),
                        Column::Share | Column::Bar => self.share(column, time, tree),
                        _ => String::new(),
                    };
                    self.write_line(out, cell, &name)?;
                }
            }
        }
        if self.root.is_none() && tree.uncovered > Nanos::ZERO {
            let cell = |column| match column {
                Column::Inclusive | Column::Exclusive => self.time(tree.uncovered),
                Column::Share | Column::Bar => self.share(column, tree.uncovered, tree),
                _ => String::new(),
            };
            self.write_line(out, cell, "(no range)")?;
        }
        Ok(())
    }

    /// The lines for some siblings, longest first.
    fn sibling_lines(&self, tree: &CallTree, nodes: &[usize]) -> Vec<Line> {
        let time = |&index: &usize| tree.nodes[index].inclusive;
        let mut nodes = nodes.to_vec();
        nodes.sort_by_key(|index| (std::cmp::Reverse(time(index)), *index));
        let least = tree.duration.0 as f64 * TAIL_SHARE;
        let listed = nodes.partition_point(|index| time(index).0 as f64 >= least);
        let mut listed = listed.max(TAIL_AFTER);
        if self.width.is_none() || nodes.len() <= listed + 1 {
            listed = nodes.len();
        }
        let (listed, tail) = nodes.split_at(listed);
        let mut lines: Vec<_> = listed.iter().map(|&index| Line::Node(index)).collect();
        if !tail.is_empty() {
            lines.push(Line::Tail {
                names: tail.len(),
                time: tail.iter().map(time).sum(),
            });
        }
        lines
    }

    fn node_name(&self, node: &CallNode, indent: &str) -> String {
        let tag = self.capture.tag(node.tag);
        let open = if node.open { " (open)" } else { "" };
        let Some(width) = self.name_width() else {
            return self.text(tag.name()) + open;
        };
        let room = width.saturating_sub(fit::width(indent) + open.len());
        fit::cut(&self.text(tag.short_name()), room) + open
    }

    /// The text of a node's longest range, as far as it fits after `name`.
    fn longest_text(&self, tree: &CallTree, node: &CallNode, name: &str) -> String {
        let longest = tree.longest(self.capture, node);
        let Some(text) = longest.and_then(|placed| self.capture.text_of(placed)) else {
            return String::new();
        };
        let lead = if node.count > 1 { "  longest: " } else { "  " };
        let room = self.name_width().map_or(MAX_TEXT_WIDTH, |width| {
            width.saturating_sub(fit::width(name) + lead.len())
        });
        if room < 8 {
            return String::new();
        }
        lead.to_owned() + &fit::cut(&self.text(text), room)
    }

    /// The chosen columns that there is room for.
    fn shown_columns(&self) -> impl Iterator<Item = Column> {
        let width = self.width.unwrap_or(usize::MAX);
        let mut taken = 2 + MIN_NAME_WIDTH;
        let columns = self.columns.iter().copied();
        columns
            .filter(move |&column| column != Column::Bar || width >= WIDTH_FOR_BAR)
            .take_while(move |column| {
                taken += column.width();
                taken <= width
            })
    }

    fn name_width(&self) -> Option<usize> {
        let figures: usize = self.shown_columns().map(Column::width).sum();
        Some(self.width? - figures - 2)
    }

    fn write_line(
        &self,
        out: &mut impl Write,
        cell: impl Fn(Column) -> String,
        name: &str,
    ) -> fmt::Result {
        for column in self.shown_columns() {
            match column {
                Column::Bar => write!(out, "  {:<BAR_CELLS$}", cell(column))?,
                _ => write!(out, " {:>1$}", cell(column), column.width() - 1)?,
            }
        }
        writeln!(out, "  {name}")
    }

    fn cell(&self, column: Column, node: &CallNode, tree: &CallTree) -> String {
        match column {
            Column::Inclusive => self.time(node.inclusive),
            Column::Exclusive => self.time(node.exclusive),
            Column::Count => node.count.to_string(),
            Column::Mean => node.mean().map_or(String::new(), |mean| self.time(mean)),
            Column::Max => self.time(node.max),
            Column::Share | Column::Bar => self.share(column, node.inclusive, tree),
        }
    }

    fn share(&self, column: Column, time: Nanos, tree: &CallTree) -> String {
        let share = time.0 as f64 / tree.duration.0.max(1) as f64;
        let eighths = (share.clamp(0.0, 1.0) * (BAR_CELLS * 8) as f64).round() as usize;
        match column {
            Column::Bar if self.ascii => "#".repeat((eighths + 4) / 8),
            Column::Bar => {
                "█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8]
            }
            _ => format!("{:.1} %", share * 100.0),
        }
    }

    fn time(&self, time: Nanos) -> String {
        if self.ascii {
            format!("{time:#}")
        } else {
            time.to_string()
        }
    }

    fn text(&self, text: &str) -> String {
        let escape = |c: char| {
            if self.ascii && !c.is_ascii() {
                c.escape_unicode().to_string()
            } else {
                c.to_string()
            }
        };
        Printable(text).to_string().chars().map(escape).collect()
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f)
    }
}
