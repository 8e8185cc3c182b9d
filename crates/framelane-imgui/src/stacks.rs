//! How sampled functions look, on the timeline and in the flame graph.

use framelane::{Function, FunctionKind, Stack, ThreadState};
use imgui::Ui;

use crate::format::Name;
use crate::theme::{self, Color};

/// The most calls that a tooltip lists.
const MAX_LISTED: usize = 14;

/// Duller than a range, since it is an estimate, and dullest where the code is not the game's.
pub fn color(function: &Function, state: ThreadState) -> Color {
    let [r, g, b] = function.color();
    match (state, function.kind) {
        (ThreadState::Blocked, _) => theme::WAITING,
        (ThreadState::Preempted, _) => theme::WAIT,
        (_, FunctionKind::Game) => theme::mix(Color::from_rgb(r, g, b), theme::CANVAS, 2),
        _ => theme::mix(Color::from_rgb(r, g, b), theme::FOLD, 6),
    }
}

/// A stack's calls in a tooltip, innermost first. The system's are left out, but for the innermost.
pub fn list_calls(ui: &Ui, stack: &Stack) {
    let mut calls = stack
        .calls()
        .filter(|call| call.id() == stack.id() || call.function().kind != FunctionKind::System);
    for call in calls.by_ref().take(MAX_LISTED) {
        let function = call.function();
        let color = if function.kind == FunctionKind::Game {
            theme::TEXT
        } else {
            theme::MUTED
        };
        theme::text(ui, color, Name(function.short_name()).to_string());
        if let Some((file, line)) = function.file.as_deref().zip(call.line()) {
            let file = file.rsplit(['/', '\\']).next().unwrap_or(file);
            let inlined = if call.is_inlined() { ", inlined" } else { "" };
            ui.same_line();
            theme::text(ui, theme::MUTED, format!("{}:{line}{inlined}", Name(file)));
        }
    }
    let more = calls.count();
    if more > 0 {
        theme::text(ui, theme::MUTED, format!("and {more} more"));
    }
}
