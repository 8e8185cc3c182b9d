//! The text report: a summary, and one call tree for each queue and thread.

mod activity;
mod heading;
mod summary;
mod tree;

use std::borrow::Cow;
use std::fmt::{self, Write};

use super::{Explanation, Extent, Statistics, fit};
use crate::{Capture, Nanos, Pattern, Printable, TrackKind};

const BAR_CELLS: usize = 10;
const MIN_WIDTH: usize = 40;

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

    /// Reports on the extent of statistics that were already worked out. Only the verdict then reads ranges.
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
