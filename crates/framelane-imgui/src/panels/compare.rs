//! Before and after: a pinned baseline against what has come since, judged as `framelane diff` does.

mod sides;

use std::cell::OnceCell;

use framelane::analysis::{Change, Costs, Distribution, Judgement, Outcome, Per, Subject};
use framelane::{Capture, Nanos, Pattern, Span, TagId};

use super::plot::{CountAxis, Plot};
use super::{aside, column, filter_box, subject_swatch};
use crate::computed::{Computed, all_ranges};
use crate::feed::Cached;
use crate::paint::Rect;
use crate::state::{Cx, State};
use crate::table::{self, CellTexts, Column, NAME, RowName, time};
use crate::theme::Color;
use crate::{format, theme};
use sides::Sides;

/// How much of the history a baseline takes, if no ruler says.
const BASELINE: Nanos = Nanos::from_millis(5_000);
/// Adding a frame to a histogram takes about as long as reading this many ranges.
const RANGES_PER_FRAME: usize = 4;
const METHOD: &str = "Each cost is the total in a frame, less marked waits. Its median and its tail count as changed \
when they move by more than the floor and the noise. New freezes and worse lows count too, and a faster frame \
outweighs parts that got dearer. framelane diff gives the same verdicts for two captures.";

#[derive(Debug, Default)]
pub struct ComparePanel {
    pub sides: Sides,
    /// Where "after" begins, unless a ruler says.
    since: Nanos,
    pub outcome: Cached<(u64, String), Outcome>,
    /// The first line of `framelane diff`, whatever the filter.
    pub answer: Option<(Color, String)>,
    /// For each judgement, from when it is first in sight.
    texts: Cached<(u64, String), Vec<OnceCell<RowText>>>,
    filter: String,
    chosen: Option<Subject>,
    plot: Computed<(u64, Subject, usize), Option<Plot>>,
}

impl ComparePanel {
    pub fn draw(&mut self, cx: &Cx<'_>, state: &mut State) {
        let ui = cx.ui;
        let ruler = state.rulers.active().filter(|_| !cx.live).copied();
        self.buttons(cx, ruler.map(|ruler| (ruler.name, ruler.span())));
        let Some(pinned_span) = self.sides.baseline_span() else {
            ui.new_line();
            let live = "Pin a baseline, change something in the game, and see which tags got faster or slower. The baseline is the last 5 seconds. ";
            let rulers = "To compare two stretches of a frozen history, measure one with a ruler, pin it, and measure the other.";
            let live = if cx.newest.is_some() { live } else { "" };
            return theme::paragraph(ui, theme::MUTED, format!("{live}{rulers}"));
        };
        let other = ruler.filter(|ruler| ruler.span() != pinned_span);
        let wanted = other.map_or(Span::new(self.since, Nanos(i64::MAX)), |ruler| ruler.span());
        state.working |= self.sides.read(cx, wanted);
        let Some(([before, after], judged)) = self.sides.judged() else {
            return aside(ui, "Reading.");
        };

        let name = other.map_or("After".to_owned(), |ruler| {
            format!("After, ruler {}", ruler.name)
        });
        let status = format!(
            "Before: {}. {name}: {}.",
            before.describe(),
            after.describe()
        );
        if before.costs.frames() > 0 && after.costs.frames() == 0 {
            // Judged, that would read as if nothing had grown and every name were gone.
            let hint = if cx.live {
                ""
            } else {
                " Measure the other stretch with a ruler (Shift+drag)."
            };
            self.answer = None;
            return aside(ui, status + hint);
        }
        let outcome = self
            .outcome
            .get((self.sides.version, self.filter.clone()), || {
                self.answer = Some(answer(judged));
                filtered(cx.capture, judged.clone(), &self.filter)
            });
        let texts = self
            .texts
            .get((self.sides.version, self.filter.clone()), || {
                outcome.judgements.iter().map(|_| OnceCell::new()).collect()
            });
        let per_frame = outcome
            .judgements
            .iter()
            .any(|judgement| judgement.per == Per::Frame);
        aside(
            ui,
            match outcome.floor.filter(|_| per_frame) {
                Some(floor) => format!("{status} Times are for a frame. The floor is {floor}."),
                None => format!("{status} Times are for a call."),
            },
        );
        theme::hint(ui, METHOD);
        if let Some((color, answer)) = &self.answer {
            theme::paragraph(ui, *color, answer);
        }

        let has_changed = |judgement: &&Judgement| {
            matches!(
                judgement.change,
                Change::Slower | Change::Faster | Change::Stutters | Change::Smoother
            )
        };
        let first = outcome
            .judgements
            .iter()
            .find(has_changed)
            .or(outcome.judgements.first());
        let shown = self
            .chosen
            .clone()
            .or_else(|| first.map(|first| first.subject.clone()));
        column(ui, "##differences", 0.62, 56.0, || {
            list(
                cx,
                &outcome.judgements,
                texts,
                shown.as_ref(),
                &mut self.chosen,
            )
        });
        if let Some(subject) = shown {
            column(ui, "##overlaid", 1.0, f32::MAX, || {
                let mut judgements = outcome.judgements.iter();
                let own = judgements.find(|judgement| judgement.subject == subject);
                let old = own.and_then(|own| own.moved_from.clone());
                let size = match own.map(|own| own.per) {
                    Some(Per::Call) if !cx.live => all_ranges(cx.capture),
                    _ => (before.costs.frames() + after.costs.frames()) * RANGES_PER_FRAME,
                };
                let key = (self.sides.version, subject.clone(), Plot::bins_for(cx));
                let sides = [before.clone(), after.clone()];
                let plot = self.plot.get(cx, key, size, move |_, (_, subject, bins)| {
                    let costs = sides.each_ref().map(|side| &*side.costs);
                    overlaid([old.as_ref().unwrap_or(subject), subject], costs, *bins)
                });
                if let Some(Some(plot)) = plot {
                    draw_plot(cx, &subject, plot);
                }
                state.working |= self.plot.is_pending();
            });
        }
    }

    fn buttons(&mut self, cx: &Cx<'_>, ruler: Option<(char, Span)>) {
        let ui = cx.ui;
        let history = cx.capture.span();
        let is_pinned = self.sides.baseline_span().is_some();
        let label = ruler.map_or("Pin baseline".to_owned(), |(name, _)| {
            format!("Pin ruler {name}")
        }) + "###pin";
        if theme::button(ui, &label, (!is_pinned).then_some(theme::CHOSEN), 0.0) {
            let end = cx
                .capture
                .latest_settled_frame()
                .map_or(history.end, |frame| frame.span.start);
            // What came before the last pin or restart belongs to another experiment.
            let earliest = if is_pinned && self.since < end {
                self.since
            } else {
                history.start
            };
            let span = ruler.map_or(Span::new(earliest.max(end - BASELINE), end), |(_, span)| {
                span
            });
            self.sides.pin(cx.capture, span);
            self.since = if ruler.is_some() {
                span.end
            } else {
                history.end
            };
        }
        ui.same_line();
        if is_pinned && cx.live {
            if ui.button("Restart after") {
                self.since = history.end;
            }
            theme::hint(
                ui,
                "Forgets the frames since the pin. Press it once the change is made.",
            );
            ui.same_line();
        }
        if is_pinned {
            if ui.button("Unpin") {
                self.sides.unpin();
            }
            ui.same_line_with_spacing(0.0, cx.em);
            filter_box(cx, &mut self.filter, 9.0);
            ui.same_line_with_spacing(0.0, cx.em);
        }
    }
}

fn answer(outcome: &Outcome) -> (Color, String) {
    let color = match outcome.change() {
        Change::Slower => theme::BAD,
        Change::Faster => theme::GOOD,
        Change::Dropped => theme::WARNING,
        _ => theme::TEXT,
    };
    (color, outcome.to_string())
}

fn filtered(capture: &Capture, mut outcome: Outcome, filter: &str) -> Outcome {
    if filter.is_empty() {
        return outcome;
    }
    let pattern = Pattern::new(filter);
    outcome.judgements.retain(|Judgement { subject, .. }| {
        pattern.matches(&subject.to_string())
            || pattern.matches(&super::subject_name(capture, subject))
    });
    outcome
}

fn list(
    cx: &Cx<'_>,
    judgements: &[Judgement],
    texts: &[OnceCell<RowText>],
    shown: Option<&Subject>,
    chosen: &mut Option<Subject>,
) {
    let columns = [
        NAME,
        time("Before"),
        time("After"),
        Column::figures("Change", 4.4),
        Column::figures("Tail", 4.4),
        Column::figures("Verdict", 7.4),
    ];
    table::table(
        cx.ui,
        "##differences",
        &columns,
        None,
        judgements.len(),
        |index, cells| {
            let subject = &judgements[index].subject;
            let text = texts[index].get_or_init(|| RowText::of(cx.capture, &judgements[index]));
            let row_name = RowName::new(&text.name)
                .swatch(text.swatch)
                .selected(shown == Some(subject));
            if cells.name(row_name) {
                *chosen = Some(subject.clone());
            }
            cells.path_of(cx.capture, text.tag);
            for (column, figure) in text.figures.iter().enumerate() {
                let is_time = column < 2;
                cells.figure(if is_time { theme::TEXT } else { text.color }, figure);
            }
        },
    );
}

/// A judgement as its row shows it.
#[derive(Debug)]
struct RowText {
    name: String,
    tag: Option<TagId>,
    swatch: Color,
    /// The times before and after, the change of the median, that of the tail, and the verdict.
    figures: CellTexts,
    /// Of the changes and the verdict.
    color: Color,
}

impl RowText {
    fn of(capture: &Capture, judgement: &Judgement) -> Self {
        let Judgement {
            subject,
            median,
            tail,
            change,
            ..
        } = judgement;
        let dropped = judgement.dropped;
        let [lacks_before, lacks_after] = dropped.map_or([false; 2], |dropped| {
            [dropped.before > 0, dropped.after > 0]
        });
        let time = |time: Nanos, absent_if, lacks_ranges| match *change {
            Change::Dropped if lacks_ranges => "?".to_owned(),
            _ if lacks_ranges => format!(">={time}"),
            change => format::Maybe((change != absent_if).then_some(time)).to_string(),
        };
        let percent = |percent: f64| {
            if percent.is_finite() && !matches!(change, Change::Removed | Change::Dropped) {
                format!("{percent:+.*} %", usize::from(percent.abs() < 99.95))
            } else {
                "-".to_owned()
            }
        };
        let color = match change {
            Change::Slower | Change::Stutters | Change::Faster | Change::Smoother
                if judgement.is_wait || judgement.is_outweighed =>
            {
                theme::TEXT
            }
            Change::Slower | Change::Stutters => theme::BAD,
            Change::Faster | Change::Smoother => theme::GOOD,
            Change::Dropped => theme::WARNING,
            _ => theme::MUTED,
        };
        let mut figures = CellTexts::default();
        figures.push(time(median.before, Change::Added, lacks_before));
        figures.push(time(median.after, Change::Removed, lacks_after));
        figures.push(percent(median.percent()));
        figures.push(percent(tail.percent()));
        figures.push(judgement.verdict());
        let mut name = super::subject_name(capture, subject);
        if judgement.moved_from.is_some() {
            name += " (moved)";
        }
        Self {
            name,
            tag: super::subject_tag(capture, subject),
            swatch: subject_swatch(capture, subject),
            figures,
            color,
        }
    }
}

fn overlaid(subjects: [&Subject; 2], sides: [&Costs; 2], bins: usize) -> Option<Plot> {
    let [before, after]: [Distribution; 2] =
        [0, 1].map(|side| sides[side].distribution(subjects[side]));
    Plot::new(
        bins,
        &[
            (&before, theme::BAR, &[("before", before.median())]),
            (&after, theme::WARNING, &[("after", after.median())]),
        ],
    )
}

fn draw_plot(cx: &Cx<'_>, subject: &Subject, plot: &Plot) {
    let ui = cx.ui;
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
    plot.paint(cx, rect, CountAxis::Linear, |_| false);
}
