//! Before and after: a pinned baseline against what has come since.

use std::sync::Arc;

use framelane::analysis::{self, Change, Difference, Extent, Statistics, Subject, Survey};
use framelane::{Capture, Nanos, Pattern, Span};

use super::plot::Plot;
use super::{aside, column, filter_box, subject_swatch};
use crate::feed::{Cached, Feed, Want};
use crate::format::{self, Maybe};
use crate::paint::Rect;
use crate::state::{Cx, State};
use crate::table::{self, Column, NAME, time};
use crate::theme;

/// How much of the history a baseline takes, if no ruler says.
const BASELINE: Nanos = Nanos::from_millis(5_000);
const METHOD: &str = "Each side is cut, in order, into 16 batches, and their medians go through an exact Mann-Whitney test. \
    A difference counts if noise alone would give it less than once in 1,000 times, and less often when many are compared.";

#[derive(Debug)]
struct Baseline {
    survey: Survey,
    /// Held only until the survey has read it.
    unread: Option<Arc<Capture>>,
    span: Span,
}

#[derive(Debug, Default)]
pub struct ComparePanel {
    baseline: Option<Baseline>,
    /// Where "after" begins.
    since: Nanos,
    after: Feed,
    pins: u64,
    pub differences: Cached<((u64, u64), String), Vec<Difference>>,
    filter: String,
    chosen: Option<Subject>,
    plot: Cached<(u64, u64, Subject, usize), Option<Plot>>,
}

impl ComparePanel {
    pub fn draw(&mut self, cx: &Cx<'_>, state: &mut State) {
        let ui = cx.ui;
        let ruler = state.rulers.active().filter(|_| !cx.live).copied();
        self.buttons(cx, ruler.map(|ruler| (ruler.name, ruler.span())));
        let Some(baseline) = &mut self.baseline else {
            ui.new_line();
            let live = "Pin a baseline, change something in the game, and see which tags got faster or slower. The baseline is the last 5 seconds. ";
            let rulers = "To compare two stretches of a frozen history, measure one with a ruler, pin it, and measure the other.";
            return theme::paragraph(
                ui,
                theme::MUTED,
                format!("{}{rulers}", if cx.newest.is_some() { live } else { "" }),
            );
        };
        baseline
            .unread
            .take_if(|capture| baseline.survey.advance(capture, cx.budget));
        let other = ruler.filter(|ruler| ruler.span() != baseline.span);
        state.working |= self.after.update(
            cx,
            other.map_or(Want::Since(self.since), |ruler| {
                Want::Part(Extent::Span(ruler.span()))
            }),
        );
        state.working |= baseline.unread.is_some();
        let after = other.map_or("After".to_owned(), |ruler| {
            format!("After, ruler {}", ruler.name)
        });
        aside(
            ui,
            format!(
                "Before: over {}. {after}: {}. Times are medians.",
                baseline.span.duration(),
                self.after.status()
            ),
        );
        theme::hint(ui, METHOD);

        let (None, Some(after)) = (&baseline.unread, self.after.statistics()) else {
            return;
        };
        let (before, version) = (
            baseline.survey.statistics(),
            (self.pins, self.after.version),
        );
        let differences = self.differences.get((version, self.filter.clone()), || {
            let (mut differences, pattern) =
                (analysis::compare(before, after), Pattern::new(&self.filter));
            differences.retain(|Difference { subject, .. }| {
                pattern.matches(&subject.to_string())
                    || pattern.matches(&super::subject_name(cx.capture, subject))
            });
            differences
        });
        let changed = differences
            .iter()
            .find(|difference| matches!(difference.change, Change::Slower | Change::Faster));
        let shown = self.chosen.clone().or_else(|| {
            changed
                .or(differences.first())
                .map(|first| first.subject.clone())
        });
        column(ui, "##differences", 0.58, 50.0, || {
            list(cx, differences, shown.as_ref(), &mut self.chosen)
        });
        if let Some(subject) = shown {
            column(ui, "##overlaid", 1.0, f32::MAX, || {
                let bins = Plot::bins_for(cx);
                let plot = self
                    .plot
                    .get((version.0, version.1, subject.clone(), bins), || {
                        overlaid(&subject, [before, after], bins)
                    });
                draw_plot(cx, &subject, plot.as_ref());
            });
        }
    }

    fn buttons(&mut self, cx: &Cx<'_>, ruler: Option<(char, Span)>) {
        let (ui, history) = (cx.ui, cx.capture.span());
        let label = ruler.map_or("Pin baseline".to_owned(), |(name, _)| {
            format!("Pin ruler {name}")
        }) + "###pin";
        if theme::button(
            ui,
            &label,
            self.baseline.is_none().then_some(theme::CHOSEN),
            0.0,
        ) {
            let end = cx
                .capture
                .latest_settled_frame()
                .map_or(history.end, |frame| frame.span.start);
            // What came before the last pin or restart belongs to another experiment.
            let start = (end - BASELINE).max(if self.baseline.is_some() && self.since < end {
                self.since
            } else {
                history.start
            });
            let span = ruler.map_or(Span::new(start, end), |(_, span)| span);
            self.baseline = Some(Baseline {
                survey: Survey::new(cx.capture, Extent::Span(span)),
                unread: Some(cx.capture.clone()),
                span,
            });
            (self.since, self.pins) = (
                if ruler.is_some() {
                    span.end
                } else {
                    history.end
                },
                self.pins + 1,
            );
        }
        ui.same_line();
        if self.baseline.is_some() && cx.live {
            if ui.button("Restart after") {
                self.since = history.end;
            }
            theme::hint(
                ui,
                "Forgets the frames since the pin. Press it once the change is made.",
            );
            ui.same_line();
        }
        if self.baseline.is_some() {
            if ui.button("Unpin") {
                self.baseline = None;
            }
            ui.same_line_with_spacing(0.0, cx.em);
            filter_box(cx, &mut self.filter, 9.0);
            ui.same_line_with_spacing(0.0, cx.em);
        }
    }
}

fn list(
    cx: &Cx<'_>,
    differences: &[Difference],
    shown: Option<&Subject>,
    chosen: &mut Option<Subject>,
) {
    let columns = [
        NAME,
        time("Before"),
        time("After"),
        Column("Change", 4.4),
        Column("Verdict", 7.4),
    ];
    table::table(
        cx.ui,
        "##differences",
        &columns,
        None,
        differences.len(),
        |index, cells| {
            let difference = &differences[index];
            let (subject, name) = (
                &difference.subject,
                super::subject_name(cx.capture, &difference.subject),
            );
            if cells.name(
                0,
                Some(subject_swatch(cx.capture, subject)),
                None,
                shown == Some(subject),
                &name,
            ) {
                *chosen = Some(subject.clone());
            }
            cells.path_of(cx.capture, super::subject_tag(cx.capture, subject));
            let color = match difference.change {
                Change::Slower => theme::BAD,
                Change::Faster => theme::GOOD,
                _ => theme::MUTED,
            };
            cells.number(Maybe(difference.before));
            cells.number(Maybe(difference.after));
            let percent = difference.percent().filter(|percent| percent.is_finite());
            cells.colored(
                color,
                percent.map_or("-".to_owned(), |percent| {
                    format!("{percent:+.*} %", usize::from(percent.abs() < 99.95))
                }),
            );
            cells.colored(color, difference.change);
        },
    );
}

fn overlaid(subject: &Subject, sides: [&Statistics; 2], bins: usize) -> Option<Plot> {
    let nothing = analysis::Distribution::default();
    let [before, after] = sides.map(|side| subject.durations(side).unwrap_or(&nothing));
    Plot::new(
        bins,
        &[
            (before, theme::BAR, &[("before", before.median())]),
            (after, theme::WARNING, &[("after", after.median())]),
        ],
    )
}

fn draw_plot(cx: &Cx<'_>, subject: &Subject, plot: Option<&Plot>) {
    let (ui, Some(plot)) = (cx.ui, plot) else {
        return;
    };
    super::heading(ui, super::subject_name(cx.capture, subject));
    ui.same_line();
    let [before, after] = [0, 1].map(|side| format::Count(plot.series[side].total));
    theme::text(
        ui,
        theme::MUTED,
        format!("solid: {before} before, hollow: {after} after"),
    );
    let rect = Rect::claim(ui, "##overlaid", ui.content_region_avail()[1]);
    if ui.is_item_hovered() {
        ui.tooltip(|| {
            ui.text(plot.describe_bin(plot.bin_at(Plot::bars_area(cx, rect), ui.io().mouse_pos[0])))
        });
    }
    plot.paint(cx, rect, false, |_| false);
}
