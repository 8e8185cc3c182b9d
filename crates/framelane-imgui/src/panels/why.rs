//! Why the selected frame was slow: what grew in it, and what samples and counts add to that.

use framelane::analysis::{Cause, Finding, FindingKind};
use framelane::{Capture, Frame};

use super::swatch;
use crate::format::{self, Name};
use crate::lighting::Blame;
use crate::state::{Cx, State};
use crate::table::{self, Column, RowName, time};
use crate::{Panel, theme};

/// The table keeps this much room below the findings, even if the column must then scroll.
const LEAST_TABLE_EMS: f32 = 6.5;

pub fn draw(cx: &Cx<'_>, state: &mut State) {
    let ui = cx.ui;
    let frame = state.frame.and_then(|index| cx.capture.frame(index));
    let Some(frame) = frame.filter(|_| !cx.live) else {
        let text = "Click a hitch, or any frame bar, to see what grew in that frame.";
        return theme::paragraph(ui, theme::MUTED, text);
    };
    let Some(explained) = state.explained_frame().cloned() else {
        return theme::paragraph(ui, theme::MUTED, "Reading the frame...");
    };
    headline(cx, frame, &explained.causes);
    for finding in &explained.findings {
        draw_finding(cx, state, finding);
    }
    let height = ui.content_region_avail()[1]
        .max(cx.em * LEAST_TABLE_EMS)
        .floor();
    ui.child_window("##grown")
        .size([0.0, height])
        .build(|| list_causes(cx, state, frame, &explained.causes));
}

fn name(capture: &Capture, cause: &Cause) -> String {
    match cause.tag {
        Some(tag) => Name(capture.tag(tag).short_name()).to_string(),
        None if cause.preempted => "(waiting for a core)".to_owned(),
        None => "(no range)".to_owned(),
    }
}

/// The answer above the timeline names the cause, so this only says why there may be none.
fn headline(cx: &Cx<'_>, frame: &Frame, causes: &[Cause]) {
    if causes.first().is_some_and(|cause| !cause.background) {
        return;
    }
    let mut others = cx.capture.frames().iter();
    let text = if others.all(|other| other.index == frame.index || other.gpu_pending) {
        "There is no other frame here to compare it with."
    } else {
        "Nothing on its path took longer than usual."
    };
    theme::paragraph(
        cx.ui,
        theme::MUTED,
        format!("Frame {}: {text}", frame.index),
    );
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
        time("On path"),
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
            if cells.name(row_name) {
                let blame = Blame {
                    tag: cause.tag,
                    track: cause.track,
                };
                state.light(capture, cause.frame, Some(blame));
            }
            cells.path_of(capture, cause.tag);
            let place = match cause.tag {
                _ if cause.background => "off the path",
                _ if cause.catching_up => "catching up",
                _ if cause.frame != frame.index => "earlier",
                Some(tag) if capture.tag(tag).is_wait() => "waiting",
                _ => format::side(cause.kind),
            };
            cells.colored(theme::MUTED, place);
            let color = if index == 0 && !cause.background {
                theme::WARNING
            } else {
                theme::TEXT
            };
            if cause.on_path.0 > 0 {
                cells.colored(color, format::signed(cause.on_path));
            } else {
                cells.figure(theme::MUTED, "-");
            }
            cells.number(format::signed(cause.growth()));
            cells.number(cause.actual);
            cells.number(cause.typical);
        },
    );
}
