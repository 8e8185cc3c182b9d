//! The inspector of the selected range.

use framelane::analysis::Journey;
use framelane::{Capture, Nanos, Placed, TagId};

use super::{aside, column, heading, swatch};
use crate::computed::Computed;
use crate::feed::{Feed, Want};
use crate::format::{self, Count, Maybe, Name, RangeName};
use crate::search::Spot;
use crate::state::{self, Cx, State};
use crate::table::{self, Column, RowName};
use crate::timeline::links;
use crate::{Panel, theme};

/// The children of one name, and the longest of them.
#[derive(Debug)]
struct Children {
    tag: TagId,
    count: u64,
    total: Nanos,
    longest: (Nanos, Spot),
}

#[derive(Debug, Default)]
pub struct Inspector {
    children: Computed<(u64, Spot), Vec<Children>>,
}

impl Inspector {
    pub fn draw(&mut self, cx: &Cx<'_>, state: &mut State, history: &mut Feed) {
        let ui = cx.ui;
        let Some(placed) = state.selected(cx.capture) else {
            return theme::paragraph(
                ui,
                theme::MUTED,
                "Click a range on the timeline to see its parents, its children, its source and its rank.",
            );
        };
        state.working |= history.update(cx, Want::HISTORY);
        let journey = Journey::of(cx.capture, placed);
        column(
            ui,
            "##facts",
            if journey.is_some() { 0.33 } else { 0.45 },
            34.0,
            || facts(cx, state, placed, history),
        );
        if let Some(journey) = &journey {
            column(ui, "##journey", 0.52, 28.0, || steps(cx, state, journey));
        }
        column(ui, "##relatives", 1.0, 50.0, || {
            self.relatives(cx, state, placed)
        });
    }

    /// The parents from the top down, the range itself, and its children by name.
    fn relatives(&mut self, cx: &Cx<'_>, state: &mut State, placed: Placed<'_>) {
        let mut path: Vec<_> =
            std::iter::successors(Some(placed), |placed| placed.parent()).collect();
        path.reverse();
        let lanes = placed.row.children();
        let size = lanes
            .map(|row| row.overlapping(placed.range.span).len())
            .sum();
        let key = (cx.generation, Spot::of(placed));
        let children = self.children.get(cx, key, size, |capture, (_, spot)| {
            spot.find(capture)
                .map_or(Vec::new(), |placed| children(capture, placed))
        });
        let Some(children) = children else {
            state.working |= self.children.is_pending();
            return aside(cx.ui, "Reading its children.");
        };
        let columns = [
            Column::names("Relatives"),
            Column::figures("Count", 3.6),
            table::time("Time"),
        ];
        let mut clicked = None;
        table::table(
            cx.ui,
            "##relatives",
            &columns,
            None,
            path.len() + children.len(),
            |index, cells| {
                let (tag, name, count, time, spot) = match path.get(index) {
                    Some(&on_path) => {
                        let range = on_path.range;
                        (
                            range.tag,
                            RangeName(cx.capture, range).to_string(),
                            1,
                            range.span.duration(),
                            Spot::of(on_path),
                        )
                    }
                    None => {
                        let Children {
                            tag,
                            count,
                            total,
                            longest,
                        } = children[index - path.len()];
                        (
                            tag,
                            Name(cx.capture.tag(tag).short_name()).to_string(),
                            count,
                            total,
                            longest.1,
                        )
                    }
                };
                let row_name = RowName::new(&name)
                    .indent(index.min(path.len()))
                    .swatch(swatch(cx.capture, tag))
                    .selected(index + 1 == path.len());
                if cells.name(row_name) {
                    clicked = spot.find(cx.capture);
                }
                cells.path_of(cx.capture, Some(tag));
                cells.number(Count(count));
                cells.number(time);
            },
        );
        if let Some(placed) = clicked {
            state.jump_to(cx.capture, placed);
        }
    }
}

fn children(capture: &Capture, placed: Placed<'_>) -> Vec<Children> {
    let mut by_name = std::collections::BTreeMap::new();
    for child in placed.children() {
        let tag = capture.tag(child.range.tag).primary();
        let own = (child.range.span.duration(), Spot::of(child));
        let children = by_name.entry(tag).or_insert(Children {
            tag,
            count: 0,
            total: Nanos::ZERO,
            longest: own,
        });
        children.count += 1;
        children.total += own.0;
        children.longest = children.longest.max(own);
    }
    let mut children: Vec<_> = by_name.into_values().collect();
    children.sort_by_key(|children| std::cmp::Reverse(children.total));
    children
}

fn facts(cx: &Cx<'_>, state: &mut State, placed: Placed<'_>, history: &Feed) {
    let ui = cx.ui;
    let capture = cx.capture;
    let range = placed.range;
    let track = placed.row.track();
    let _wrap = ui.push_text_wrap_pos();
    let fact =
        |name: &str, value: &dyn std::fmt::Display| theme::fact(ui, cx.em * 5.0, name, value);
    let duration = range.span.duration();
    heading(ui, RangeName(capture, range).to_string());
    if let Some(path) = format::full_path(capture.tag(range.tag)) {
        theme::paragraph(ui, theme::MUTED, path);
    }
    if let Some(text) = capture.text_of(placed) {
        theme::paragraph(ui, theme::BRIGHT, format::long_text(text));
    }
    fact(
        "Duration",
        &format_args!(
            "{}{}",
            format::duration_at(duration, 1.0),
            if range.open {
                " so far, still open"
            } else {
                ""
            }
        ),
    );
    fact("Self time", &format::self_time(capture, placed));
    let frame =
        state::frame_of(capture, placed).map_or(String::new(), |frame| format!(", frame {frame}"));
    fact("Track", &format_args!("{}{frame}", Name(track.name())));
    match capture.tag(range.tag).location() {
        Some((file, line)) => fact("Source", &format_args!("{}:{line}", Name(file))),
        None => fact("Source", &"not recorded"),
    }
    match history
        .statistics()
        .map(|statistics| statistics.tag(capture.tag(range.tag).primary(), track.kind()))
    {
        None => fact("Rank", &history.status()),
        Some(Some(kind)) if !range.open => {
            let all = &kind.durations;
            let count = kind.durations.count();
            let longer = count - all.count_below(duration + Nanos(1));
            fact(
                "Rank",
                &format_args!("{} of {}, longest first", Count(longer + 1), Count(count)),
            );
            fact(
                "Its kind",
                &format_args!("median {}, max {}", Maybe(all.median()), Maybe(all.max())),
            );
        }
        Some(_) => {}
    }
    if ui.button("Fit") {
        // Both ends of a GPU scope.
        let ends = Journey::of(capture, placed)
            .into_iter()
            .flat_map(|journey| [journey.record, Some(journey.execute)]);
        state.view = crate::view::View::fitting(
            ends.flatten()
                .fold(range.span, |span, end| span.hull(end.range.span)),
        );
        state.reveal = true;
    }
    ui.same_line();
    if ui.button("Find its kind") {
        capture
            .tag(range.tag)
            .name()
            .clone_into(&mut state.search.text);
    }
    ui.same_line();
    if ui.button("Histogram") {
        state.settings.panel = Some(Panel::Histogram);
    }
}

/// The steps of a GPU scope, timed from the first.
fn steps(cx: &Cx<'_>, state: &mut State, journey: &Journey<'_>) {
    let ui = cx.ui;
    let execute = journey.execute;
    let steps = [
        (
            "Record",
            journey.record.map(|record| record.range.span.start),
            journey.record,
        ),
        ("Hand over", journey.handed_over, None),
        ("Submit", journey.submitted, None),
        ("Execute", Some(execute.range.span.start), Some(execute)),
        ("Complete", journey.completed, None),
    ];
    let first = steps.iter().find_map(|step| step.1).unwrap_or_default();
    heading(ui, "From CPU to GPU");
    for (name, time, placed) in steps {
        theme::fact(
            ui,
            cx.em * 5.2,
            name,
            time.map_or("not recorded".to_owned(), |time| {
                format::signed(time - first)
            }),
        );
        if let Some(placed) = placed {
            ui.same_line_with_pos(cx.em * 10.2);
            let [x, y] = ui.cursor_screen_pos();
            let _id = ui.push_id(name);
            if ui.selectable("##go") {
                state.jump_to(cx.capture, placed);
            }
            let text = format!(
                "{} on {}",
                placed.range.span.duration(),
                Name(placed.row.track().name())
            );
            ui.get_window_draw_list()
                .add_text([x, y], theme::ACCENT, text);
        }
    }
    let own = (Some(execute.row.track().id()), journey.marker.submission);
    for (queue, wait) in links::fence_waits(cx.capture, state.frame, Some(journey)) {
        let fence = format!("{} {}", Name(cx.capture.tag(wait.fence).name()), wait.value);
        if own == (Some(queue), wait.submission) {
            let held = (wait.signalled - wait.handed_over).max(Nanos::ZERO);
            theme::fact(
                ui,
                cx.em * 5.2,
                "Waits for",
                format_args!("{fence}, held {held}"),
            );
        } else if own == (wait.source, wait.source_submission) {
            theme::fact(ui, cx.em * 5.2, "Signals", fence);
        }
    }
}
