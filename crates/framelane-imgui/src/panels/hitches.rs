//! Hitches: when a frame is one, and the worst so far.

use framelane::analysis::Explanation;
use framelane::{Frame, HitchTrigger, Nanos, Profiler};

use super::{aside, column, why};
use crate::computed::Computed;
use crate::format::Name;
use crate::help::milliseconds;
use crate::state::{Cx, State};
use crate::table::{self, Column, RowName, time};
use crate::theme;

/// Sorting a frame takes about as long as reading this many ranges.
const RANGES_PER_FRAME: usize = 3;

#[derive(Debug, Default)]
pub struct HitchPanel {
    /// The slowest frames of a capture that is not live.
    slowest: Computed<u64, Vec<Frame>>,
}

impl HitchPanel {
    pub fn draw(&mut self, cx: &Cx<'_>, state: &mut State, profiler: Option<&mut Profiler>) {
        let ui = cx.ui;
        if cx.capture.frames().is_empty() && profiler.is_none() {
            return theme::paragraph(
                ui,
                theme::MUTED,
                "This capture has no frames, and so no hitches. Statistics shows its longest ranges.",
            );
        }
        match profiler {
            Some(profiler) => {
                column(ui, "##trigger", 0.22, 19.0, || trigger(cx, state, profiler));
                column(ui, "##kept", 0.28, 19.0, || kept(cx, state, profiler));
            }
            None => {
                let overview = state.explainer.overview().cloned();
                if let Some(overview) = overview.filter(|it| !it.hitches.is_empty()) {
                    column(ui, "##found", 0.28, 24.0, || found(cx, state, &overview));
                }
                column(ui, "##slowest", 0.22, 14.0, || self.slowest(cx, state));
            }
        }
        column(ui, "##causes", 1.0, 75.0, || why::draw(cx, state));
    }

    fn slowest(&mut self, cx: &Cx<'_>, state: &mut State) {
        let size = cx.capture.frames().len() * RANGES_PER_FRAME;
        let frames = self.slowest.get(cx, cx.generation, size, |capture, _| {
            let mut frames: Vec<_> = capture.frames().iter().collect();
            frames.sort_by_key(|frame| std::cmp::Reverse(frame.duration()));
            frames.into_iter().take(50).copied().collect()
        });
        let Some(frames) = frames else {
            state.working |= self.slowest.is_pending();
            return aside(cx.ui, "Reading.");
        };
        table::table(
            cx.ui,
            "##frames",
            &[Column::names("Slowest frames"), time("Time")],
            None,
            frames.len(),
            |index, cells| {
                let frame = &frames[index];
                let name = format!("Frame {}", frame.index);
                let row_name = RowName::new(&name)
                    .swatch(theme::WARNING)
                    .selected(state.frame == Some(frame.index));
                if cells.name(row_name) {
                    state.select_frame(cx.capture, frame);
                }
                cells.number(frame.duration());
            },
        );
    }
}

/// A file's hitches with their causes, also those that were kept from before its history.
fn found(cx: &Cx<'_>, state: &mut State, overview: &Explanation) {
    let Some(file) = state.file.clone() else {
        return;
    };
    table::table(
        cx.ui,
        "##found",
        &[Column::names("Worst hitches"), time("Time")],
        None,
        overview.hitches.len(),
        |index, cells| {
            let hitch = &overview.hitches[index];
            let frame = hitch.frame.index;
            let mut name = format!("Frame {frame}");
            if hitch.is_only_kept {
                name += " (kept)";
            }
            if let Some(cause) = hitch.causes.first() {
                name += &format!(": {}", Name(&cause.short_name));
            }
            let is_chosen = state.frame == Some(frame);
            if cells.name(
                RowName::new(&name)
                    .swatch(theme::WARNING)
                    .selected(is_chosen),
            ) {
                match file.hitches().iter().find(|it| it.frame.index == frame) {
                    Some(kept) => state.open_hitch(kept, &file),
                    None => {
                        state.show(Some(file.clone()));
                        state.light(&file, frame, None);
                    }
                }
            }
            cells.number(hitch.frame.duration());
        },
    );
}

fn trigger(cx: &Cx<'_>, state: &mut State, profiler: &mut Profiler) {
    let (ui, mut trigger): (_, HitchTrigger) = (cx.ui, profiler.hitch_trigger().clone());
    ui.checkbox("Freeze on a hitch", &mut state.settings.freeze_on_hitch);
    theme::hint(
        ui,
        "Also while the profiler is hidden. It waits for the frame's GPU times.",
    );
    aside(ui, "A hitch is a frame that is");
    if ui.radio_button_bool("much slower than usual", trigger.frame_time.is_none()) {
        trigger.frame_time = None;
    }
    theme::hint(
        ui,
        "2.5 times the usual frame, and at least 20 ms more, unless many frames are as slow.",
    );
    let mut threshold = trigger
        .frame_time
        .unwrap_or(state.frame_budget() + state.frame_budget());
    let chosen = ui.radio_button_bool("longer than", trigger.frame_time.is_some());
    ui.same_line();
    if milliseconds(cx, "##frame", &mut threshold, 5.5) || chosen {
        trigger.frame_time = Some(threshold);
    }
    aside(ui, "or has a range longer than");
    // The game may watch more tags. This edits the last.
    let (mut name, mut limit) = trigger
        .tags
        .pop()
        .unwrap_or((String::new(), Nanos::from_millis(10)));
    ui.set_next_item_width((ui.content_region_avail()[0] - cx.em * 6.0).max(cx.em));
    ui.input_text("##tag", &mut name).hint("Exact name").build();
    ui.same_line();
    {
        let _disabled = ui.begin_disabled(name.is_empty());
        milliseconds(cx, "##limit", &mut limit, 5.5);
    }
    if !name.is_empty() && profiler.capture().find_tag(&name).is_none() {
        theme::paragraph(ui, theme::WARNING, "No range has that name yet.");
    }
    if !name.is_empty() {
        trigger.tags.push((name, limit));
    }
    if trigger != *profiler.hitch_trigger() {
        state.settings.hitch_trigger = Some(trigger.clone());
        profiler.set_hitch_trigger(trigger);
    }
}

fn kept(cx: &Cx<'_>, state: &mut State, profiler: &mut Profiler) {
    let (ui, Some(newest)) = (cx.ui, cx.newest) else {
        return;
    };
    let selected = profiler
        .hitches()
        .iter()
        .find(|hitch| !cx.live && state.frame == Some(hitch.frame.index));
    let capture = selected.and_then(|hitch| hitch.capture.clone());
    ui.disabled(capture.is_none(), || {
        if ui.button("Save hitch")
            && let Some(capture) = capture
        {
            state.saver.save(capture, &state.settings, "hitch");
        }
    });
    theme::hint(
        ui,
        "Saves the selected hitch, with the few frames before it.",
    );
    ui.same_line();
    if ui.button("Forget all") {
        profiler.clear_hitches();
    }
    let hitches = profiler.hitches();
    if hitches.is_empty() {
        return theme::paragraph(
            ui,
            theme::MUTED,
            "No hitch so far. The worst are kept after the history has moved on.",
        );
    }
    table::table(
        ui,
        "##hitches",
        &[Column::names("Worst hitches"), time("Time")],
        None,
        hitches.len(),
        |index, cells| {
            let hitch = &hitches[index];
            let tag = hitch.tag.map_or(String::new(), |tag| {
                format!(": {}", Name(newest.tag(tag).short_name()))
            });
            let chosen = !cx.live && state.frame == Some(hitch.frame.index);
            let name = format!("Frame {}{tag}", hitch.frame.index);
            if cells.name(RowName::new(&name).swatch(theme::WARNING).selected(chosen)) {
                state.open_hitch(hitch, newest);
            }
            cells.number(hitch.duration);
        },
    );
}
