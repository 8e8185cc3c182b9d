//! The bottom line: the panels' tabs, and what most needs saying.

use framelane::Profiler;

use crate::format::{self, RangeName};
use crate::paint::{Painter, Rect};
use crate::state::{Cx, State};
use crate::{Panel, theme};

pub fn draw(cx: &Cx<'_>, state: &mut State, profiler: Option<&Profiler>) {
    let ui = cx.ui;
    for &panel in Panel::ALL {
        let open = state.settings.panel == Some(panel);
        if theme::choice(ui, panel.title(), open) {
            state.settings.panel = (!open).then_some(panel);
            // The panel takes room from the timeline, and must not push the selection out of it.
            state.reveal = state.selection.is_some();
        }
        ui.same_line_with_spacing(0.0, (cx.em * 0.2).round());
    }
    let dropped = cx.capture.losses().dropped();
    if dropped > 0 {
        if theme::button(
            ui,
            &format!("{} dropped###dropped", format::Count(dropped)),
            Some(theme::ALARM),
            0.0,
        ) {
            state.settings.panel = Some(Panel::Health);
        }
        ui.same_line();
    }
    if let (Some(profiler), Some(newest)) = (profiler, cx.newest)
        && let Some(hitch) = State::new_hitch(profiler, state.seen_hitch)
    {
        let label = format!(
            "Hitch of {} in frame {}: why?###hitch",
            hitch.duration, hitch.frame.index
        );
        if theme::button(ui, &label, Some(theme::ALARM), 0.0) {
            state.open_hitch(hitch, newest);
            state.seen_hitch = state
                .seen_hitch
                .max(profiler.latest_hitch().map(|latest| latest.frame.index));
        }
        ui.same_line();
    }

    let (color, text) = match (state.saver.message(), state.selected(cx.capture)) {
        (Some(message), _) if message.is_failure => (theme::BAD, message.text.clone()),
        (Some(message), _) => (theme::GOOD, message.text.clone()),
        _ if cx.live && !framelane::is_enabled() => {
            (theme::WARNING, "Recording is switched off.".to_owned())
        }
        (None, Some(placed)) => (
            theme::TEXT,
            format!(
                "{}: {}",
                RangeName(cx.capture, placed.range),
                placed.range.span.duration()
            ),
        ),
        (None, None) => (theme::MUTED, reason(state)),
    };
    let rect = Rect::claim(ui, "##status", ui.frame_height());
    if ui.is_item_clicked() {
        state.saver.dismiss();
    }
    let whole = Painter::new(ui, cx.font, 0.05)
        .label(
            Rect {
                left: rect.left + cx.em * 0.6,
                ..rect
            },
            color,
            &text,
        )
        .is_some();
    if !whole && !text.is_empty() {
        theme::hint(ui, text);
    }
}

/// The verdict's figures and assumptions, unless the answer has said them already.
fn reason(state: &State) -> String {
    let Some(explanation) = state.explanation() else {
        return String::new();
    };
    let said = explanation.answer.text.to_lowercase();
    let sentences = explanation.verdict.reason.split_inclusive(". ");
    let is_new =
        |sentence: &&str| !said.contains(sentence.to_lowercase().trim_end_matches(['.', ' ']));
    sentences.filter(is_new).collect()
}
