//! The text report: one call tree for each queue and thread.

use std::borrow::Cow;
use std::fmt::{self, Write};

use super::{CallNode, CallTree, Extent, Pace, Statistics};
use crate::{Capture, Nanos, Pattern, Printable, Span, Track, TrackKind};

const BAR_CELLS: usize = 10;
/// Deeper levels are not indented further, or a deep recursion would fill the report with spaces.
const MAX_INDENT: usize = 40;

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

/// A text report, written by displaying it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Report<'a> {
    capture: &'a Capture,
    extent: Extent,
    statistics: Option<&'a Statistics>,
    root: Option<Pattern>,
    columns: Vec<Column>,
    ascii: bool,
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
            root: None,
            columns,
            ascii: false,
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

    fn write(&self, out: &mut impl Write) -> fmt::Result {
        let capture = self.capture;
        if let Extent::Frame(index) = self.extent
            && capture.frame(index).is_none()
        {
            return writeln!(out, "Frame {index} is not in this capture.");
        }
        let statistics = self.statistics.map_or_else(
            || Cow::Owned(Statistics::of(capture, self.extent)),
            Cow::Borrowed,
        );
        self.write_heading(out, statistics.span())?;
        let mut trees: Vec<_> = statistics
            .trees()
            .iter()
            .filter_map(|tree| Some((capture.track(tree.track)?, tree)))
            .collect();
        trees.sort_by_key(|(track, _)| track.kind() != TrackKind::Queue);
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
        trees
            .into_iter()
            .try_for_each(|(track, tree)| self.write_tree(out, track, tree, statistics.span()))
    }

    fn write_heading(&self, out: &mut impl Write, span: Span) -> fmt::Result {
        let frames = self.capture.frames();
        let first = frames.partition_point(|frame| frame.span.start < span.start);
        let pace = match self.extent {
            Extent::Frame(index) => {
                write!(out, "Frame {index}")?;
                Pace::of(self.capture.frame(index))
            }
            _ => {
                let pace = Pace::of(
                    frames.slice(first..frames.partition_point(|frame| frame.span.end <= span.end)),
                );
                write!(out, "{}", self.time(span.duration()))?;
                pace.iter().try_for_each(|pace| {
                    write!(
                        out,
                        ", {} frames at {:.1} fps, on average",
                        pace.frames,
                        pace.fps()
                    )
                })?;
                pace
            }
        };
        if let Some(pace) = pace {
            write!(
                out,
                ": {}, CPU {}",
                self.time(pace.frame_time),
                self.time(pace.cpu_time)
            )?;
            pace.gpu_time
                .iter()
                .try_for_each(|&time| write!(out, ", GPU {}", self.time(time)))?;
            pace.latency
                .iter()
                .try_for_each(|&time| write!(out, ", latency {}", self.time(time)))?;
            pace.bottleneck()
                .iter()
                .try_for_each(|bottleneck| write!(out, ", {bottleneck}"))?;
        }
        writeln!(out)?;
        self.capture.losses().iter().try_for_each(|(loss, count)| {
            writeln!(out, "Warning, {count}x: {}", loss.description())
        })
    }

    fn roots(&self, tree: &CallTree) -> Vec<usize> {
        let Some(pattern) = &self.root else {
            return tree.roots.clone();
        };
        let (mut roots, mut stack) = (Vec::new(), tree.roots.clone());
        while let Some(index) = stack.pop() {
            if pattern.matches(self.capture.tag(tree.nodes[index].tag).name()) {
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
        write!(out, "\n{}", self.text(track.name()))?;
        track
            .group()
            .iter()
            .try_for_each(|group| write!(out, " ({})", self.text(group)))?;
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
                _ => self
                    .capture
                    .gpu_span()
                    .map(|known| queue.states(span.clip(known))),
            };
            for states in states.iter() {
                let [busy, wait, idle] =
                    [states.busy, states.wait, states.idle].map(|time| self.time(time));
                write!(out, ": busy {busy}, wait {wait}, idle {idle}")?;
            }
        }
        writeln!(out)?;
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
            let mut nodes = nodes.to_vec();
            nodes.sort_by_key(|&index| (tree.nodes[index].inclusive, std::cmp::Reverse(index)));
            nodes
                .into_iter()
                .enumerate()
                .map(move |(rank, index)| (index, depth, rank == 0))
        };
        let mut stack: Vec<_> = by_time(&self.roots(tree), 0).collect();
        let mut guides: Vec<&str> = Vec::new();
        while let Some((index, depth, is_last)) = stack.pop() {
            let node = &tree.nodes[index];
            guides.truncate(depth.saturating_sub(1));
            let mut name = guides[guides.len().saturating_sub(MAX_INDENT)..].concat();
            if depth > 0 {
                name += if is_last { elbow } else { tee };
                guides.push(if is_last { "   " } else { pipe });
            }
            name += &self.text(self.capture.tag(node.tag).name());
            name += if node.open { " (open)" } else { "" };
            self.write_line(out, |column| self.cell(column, node, tree), &name)?;
            stack.extend(by_time(&node.children, depth + 1));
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

    fn write_line(
        &self,
        out: &mut impl Write,
        cell: impl Fn(Column) -> String,
        name: &str,
    ) -> fmt::Result {
        for &column in &self.columns {
            match column {
                Column::Bar => write!(out, "  {:<BAR_CELLS$}", cell(column))?,
                Column::Share | Column::Count => write!(out, " {:>8}", cell(column))?,
                _ => write!(out, " {:>10}", cell(column))?,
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
