//! A report's call trees, in columns.

use std::fmt::{self, Write};

use super::{BAR_CELLS, Column, Report};
use crate::analysis::{CallNode, CallTree, Extent, GpuTable, fit};
use crate::{Nanos, Span, StateTimes, Track};

/// Deeper levels are not indented further, or a deep recursion would fill the report with spaces.
const MAX_INDENT: usize = 40;
/// In a narrow terminal, columns are left out from the right until names have this much room.
const MIN_NAME_WIDTH: usize = 20;
const WIDTH_FOR_BAR: usize = 100;
const MAX_TEXT_WIDTH: usize = 120;
/// This many siblings are always listed. Past them, those under `TAIL_SHARE` of the time are summed.
const TAIL_AFTER: usize = 5;
const TAIL_SHARE: f64 = 0.001;

/// A line of a call tree.
enum Line {
    Node(usize),
    /// The sum of siblings that are too small to list.
    Tail {
        names: usize,
        time: Nanos,
    },
}

impl Report<'_> {
    pub(super) fn roots(&self, tree: &CallTree) -> Vec<usize> {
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

    pub(super) fn write_tree(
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
                    let table = GpuTable::of(self.capture, self.extent);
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
}
