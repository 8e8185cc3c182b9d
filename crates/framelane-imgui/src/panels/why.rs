//! Why the selected frame was slow: what grew in it, and what samples and counts add to that.

use framelane::analysis::{self, Cause, Finding, FindingKind};
use framelane::{Capture, Frame, Placed, TagSet};

use super::{aside, heading, swatch};
use crate::feed::Cached;
use crate::format::{self, Name};
use crate::state::{Cx, State};
use crate::table::{self, Column, RowName, time};
use crate::{Panel, theme};

/// The table keeps this much room below the findings, even if the column must then scroll.
const LEAST_TABLE_EMS: f32 = 6.5;

#[derive(Debug, Default)]
pub struct Why {
    pub causes: Cached<(u64, u64), Vec<Cause>>,
    pub findings: Cached<(u64, u64), Vec<Finding>>,
}

impl Why {
    pub fn draw(&mut self, cx: &Cx<'_>, state: &mut State) {
        let ui = cx.ui;
        let Some(frame) = state
            .frame
            .filter(|_| !cx.live)
            .and_then(|index| cx.capture.frame(index))
        else {
            return theme::paragraph(
                ui,
                theme::MUTED,
                "Click a hitch, or any frame bar, to see what grew in that frame.",
            );
        };
        let key = (cx.generation, frame.index);
        let causes = self
            .causes
            .get(key, || analysis::causes(cx.capture, frame.index));
        let findings = self
            .findings
            .get(key, || analysis::findings(cx.capture, frame.index));
        headline(cx, frame, causes.first());
        for finding in findings {
            draw_finding(cx, state, finding);
        }
        let height = ui.content_region_avail()[1]
            .max(cx.em * LEAST_TABLE_EMS)
            .floor();
        ui.child_window("##grown")
            .size([0.0, height])
            .build(|| list_causes(cx, state, frame, causes));
    }
}

fn name(capture: &Capture, cause: &Cause) -> String {
    match cause.tag {
        Some(tag) => Name(capture.tag(tag).short_name()).to_string(),
        None if cause.preempted => "(waiting for a core)".to_owned(),
        None => "(no range)".to_owned(),
    }
}

fn headline(cx: &Cx<'_>, frame: &Frame, first: Option<&Cause>) {
    let ui = cx.ui;
    ui.align_text_to_frame_padding();
    heading(
        ui,
        format!("Frame {} took {}.", frame.index, frame.duration()),
    );
    ui.same_line();
    let is_alone = || {
        cx.capture
            .frames()
            .iter()
            .all(|other| other.index == frame.index || other.gpu_pending)
    };
    match first.filter(|cause| !cause.background) {
        Some(cause) => {
            let what = match cause.tag {
                Some(_) => name(cx.capture, cause),
                None if cause.preempted => "Waiting for a core".to_owned(),
                None => "Unmarked code".to_owned(),
            };
            theme::text(
                ui,
                theme::BRIGHT,
                format!("{what} grew most: {}.", format::signed(cause.growth())),
            );
        }
        None if is_alone() => aside(ui, "There is no other frame here to compare it with."),
        None => aside(ui, "Nothing in it took longer than usual."),
    }
}

fn draw_finding(cx: &Cx<'_>, state: &mut State, finding: &Finding) {
    let is_sampled = matches!(
        finding.kind,
        FindingKind::Sampled | FindingKind::SampledElsewhere
    );
    let color = if finding.is_notable {
        theme::WARNING
    } else if is_sampled {
        theme::TEXT
    } else {
        theme::MUTED
    };
    theme::paragraph(cx.ui, color, format::long_text(&finding.to_string()));
    if is_sampled {
        if cx.ui.is_item_clicked() {
            state.sampled_thread = finding.track;
            state.settings.panel = Some(Panel::Stacks);
        }
        theme::hint(
            cx.ui,
            "An estimate from samples. Click for the flame graph.",
        );
    }
}

fn list_causes(cx: &Cx<'_>, state: &mut State, frame: &Frame, causes: &[Cause]) {
    let capture = cx.capture;
    let columns = [
        Column::names("Self time of"),
        Column::figures("On", 5.6),
        time("Grew by"),
        Column::figures("This frame", 5.4),
        time("Typical"),
    ];
    table::table(
        cx.ui,
        "##causes",
        &columns,
        None,
        causes.len(),
        |index, cells| {
            let cause = &causes[index];
            let name = name(capture, cause);
            let row_name = RowName::new(&name).swatch(cause.tag.map(|tag| swatch(capture, tag)));
            if cells.name(row_name)
                && let Some(placed) = longest(capture, frame, cause)
            {
                state.jump_to(capture, placed);
                state.frame = Some(frame.index);
            }
            cells.path_of(capture, cause.tag);
            let place = match cause.tag {
                _ if cause.background => "background",
                Some(tag) if capture.tag(tag).is_wait() => "waiting",
                _ => format::side(cause.kind),
            };
            cells.colored(theme::MUTED, place);
            let color = if index == 0 && !cause.background {
                theme::WARNING
            } else {
                theme::TEXT
            };
            cells.colored(color, format::signed(cause.growth()));
            cells.number(cause.actual);
            cells.number(cause.typical);
        },
    );
}

/// The longest range of a cause in its frame.
fn longest<'a>(capture: &'a Capture, frame: &Frame, cause: &Cause) -> Option<Placed<'a>> {
    let tags = TagSet::named_like(capture, cause.tag?);
    let span = if cause.kind == framelane::TrackKind::Queue {
        frame.full_span()
    } else {
        frame.span
    };
    let rows = capture
        .tracks()
        .iter()
        .filter(|track| track.kind() == cause.kind)
        .flat_map(|track| track.rows());
    let ranges = rows.flat_map(|row| {
        row.overlapping(span)
            .filter_map(move |index| row.placed(index))
    });
    ranges
        .filter(|placed| tags.contains(placed.range.tag))
        .max_by_key(|placed| placed.range.span.clip(span).duration())
}
