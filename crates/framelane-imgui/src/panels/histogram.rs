//! The histogram of a tag, or of a time that frames have.

use framelane::Pattern;
use framelane::analysis::{FrameMetric, Statistics, Subject};

use super::plot::{CountAxis, Plot};
use super::{aside, column, filter_box, subject_swatch};
use crate::feed::{Cached, Feed, Want};
use crate::format::{self, Count, Maybe};
use crate::paint::Rect;
use crate::state::{Cx, State};
use crate::table::{self, Column, NAME, RowName};
use crate::theme;

#[derive(Debug, Default)]
pub struct HistogramPanel {
    filter: String,
    count_axis: CountAxis,
    subjects: Cached<(u64, String), Vec<(Subject, u64)>>,
    /// With a line that sums it up.
    plot: Cached<(u64, Subject, usize), Option<(Plot, String)>>,
    /// The bin where a drag began.
    dragged_from: Option<usize>,
    pub bars_area: Rect,
}

impl HistogramPanel {
    pub fn draw(&mut self, cx: &Cx<'_>, state: &mut State, history: &mut Feed) {
        let ui = cx.ui;
        state.working |= history.update(cx, Want::HISTORY);
        let mut shown = None;
        column(ui, "##subjects", 0.3, 21.0, || {
            shown = self.list(cx, state, history)
        });
        column(ui, "##plot", 1.0, f32::MAX, || {
            match (history.statistics(), shown) {
                (Some(statistics), Some(subject)) => {
                    self.plot(cx, state, statistics, history.version, subject)
                }
                (Some(_), None) => aside(ui, "Nothing has been measured."),
                // The last plot stays while a freshly frozen history is read, so bins can be chosen in it.
                (None, _) => match self.plot.last().and_then(|(key, _)| {
                    Some(key.1.clone()).filter(|subject| state.subject.as_ref() == Some(subject))
                }) {
                    Some(subject) => self.show(cx, state, &subject),
                    None => aside(ui, history.status()),
                },
            }
        });
    }

    /// Gives the subject to show.
    fn list(&mut self, cx: &Cx<'_>, state: &mut State, history: &Feed) -> Option<Subject> {
        filter_box(cx, &mut self.filter, 99.0);
        let Some(statistics) = history.statistics() else {
            aside(cx.ui, history.status());
            return None;
        };
        let subjects = self
            .subjects
            .get((history.version, self.filter.clone()), || {
                let pattern = Pattern::new(&self.filter);
                let mut tags: Vec<_> = statistics
                    .tags()
                    .iter()
                    .filter(|tag| cx.capture.tag(tag.tag).matches(&pattern))
                    .collect();
                tags.sort_by_cached_key(|tag| {
                    (
                        cx.capture.tag(tag.tag).short_name().to_lowercase(),
                        format::side(tag.kind),
                    )
                });
                let frames = FrameMetric::ALL
                    .iter()
                    .filter(|metric| pattern.matches(&metric.to_string()));
                let frames = frames
                    .map(|&metric| (Subject::Frames(metric), statistics.frames(metric).count()));
                let tags = tags.into_iter().map(|tag| {
                    (
                        Subject::Tag(tag.name.clone(), tag.kind),
                        tag.durations.count(),
                    )
                });
                frames.filter(|&(_, count)| count > 0).chain(tags).collect()
            });
        let shown = state
            .subject
            .clone()
            .or_else(|| subjects.first().map(|(subject, _)| subject.clone()));
        table::table(
            cx.ui,
            "##subjects",
            &[NAME, Column::figures("Count", 4.2)],
            None,
            subjects.len(),
            |index, cells| {
                let (subject, count) = &subjects[index];
                let name = super::subject_name(cx.capture, subject);
                let row_name = RowName::new(&name)
                    .swatch(subject_swatch(cx.capture, subject))
                    .selected(shown.as_ref() == Some(subject));
                if cells.name(row_name) {
                    state.subject = Some(subject.clone());
                }
                cells.path_of(cx.capture, super::subject_tag(cx.capture, subject));
                cells.number(Count(*count));
            },
        );
        shown
    }

    fn plot(
        &mut self,
        cx: &Cx<'_>,
        state: &mut State,
        statistics: &Statistics,
        version: u64,
        subject: Subject,
    ) {
        let bins = Plot::bins_for(cx);
        // The bins must not move under a drag.
        if self.dragged_from.is_none() {
            self.plot.get((version, subject.clone(), bins), || {
                let all = subject.durations(statistics)?;
                let marks = [
                    ("median", all.median()),
                    ("mean", all.mean()),
                    ("p95", all.percentile(95.0)),
                    ("p99", all.percentile(99.0)),
                ];
                let summary = format!(
                    "{}, from {} to {}",
                    format::counted(all.count(), "sample"),
                    Maybe(all.min()),
                    Maybe(all.max())
                );
                Some((Plot::new(bins, &[(all, theme::BAR, &marks)])?, summary))
            });
        }
        self.show(cx, state, &subject);
    }

    fn show(&mut self, cx: &Cx<'_>, state: &mut State, subject: &Subject) {
        let ui = cx.ui;
        let axes = [
            ("Linear counts", CountAxis::Linear, 1.0),
            ("Log counts", CountAxis::Log, cx.em),
        ];
        for (label, axis, gap_after) in axes {
            if theme::choice(ui, label, self.count_axis == axis) {
                self.count_axis = axis;
            }
            ui.same_line_with_spacing(0.0, gap_after);
        }
        super::heading(ui, super::subject_name(cx.capture, subject));
        ui.same_line();
        let Some((_, Some((plot, summary)))) = self.plot.last() else {
            self.dragged_from = None;
            return aside(ui, "has no samples here.");
        };
        aside(ui, summary);

        let rect = Rect::claim(ui, "##histogram", ui.content_region_avail()[1]);
        self.bars_area = Plot::bars_area(cx, rect);
        let pointed = plot.bin_at(self.bars_area, ui.io().mouse_pos[0]);
        if ui.is_item_activated() {
            self.dragged_from = Some(pointed);
        }
        let dragged = self
            .dragged_from
            .map(|from| plot.bins.edge(from.min(pointed))..plot.bins.edge(from.max(pointed) + 1));
        if ui.is_item_hovered() {
            ui.tooltip(|| {
                ui.text(plot.describe_bin(pointed));
                theme::text(ui, theme::MUTED, "Click or drag over bins to find them.");
            });
        }
        if let Some(durations) = dragged.clone().filter(|_| !ui.is_item_active()) {
            self.dragged_from = None;
            state.freeze(cx.capture);
            state.subject = Some(subject.clone());
            state.search.light_bins(subject.clone(), durations);
        }
        let chosen = state
            .search
            .bins()
            .filter(|bins| bins.subject == *subject)
            .map(|bins| bins.durations.clone());
        let lit = dragged.or(chosen);
        plot.paint(cx, rect, self.count_axis, |bin| {
            lit.as_ref().is_some_and(|lit| {
                lit.start < plot.bins.edge(bin + 1) && plot.bins.edge(bin) < lit.end
            })
        });
    }
}
