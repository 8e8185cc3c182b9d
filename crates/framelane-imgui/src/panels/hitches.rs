//! Hitches: when a frame is one, the worst so far, and why the selected frame was slow.

use framelane::analysis::{self, Cause};
use framelane::{Capture, Frame, HitchTrigger, Nanos, Placed, Profiler, TagSet};

use super::{aside, column, heading, swatch};
use crate::feed::Cached;
use crate::format::{self, Name};
use crate::help::milliseconds;
use crate::state::{Cx, State};
use crate::table::{self, Column, time};
use crate::theme;

#[derive(Debug, Default)]
pub struct HitchPanel {
    pub causes: Cached<(u64, u64), Vec<Cause>>,
    /// The slowest frames of a capture that is not live.
    slowest: Cached<u64, Vec<Frame>>,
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
            None => column(ui, "##slowest", 0.25, 19.0, || self.slowest(cx, state)),
        }
        column(ui, "##causes", 1.0, 60.0, || self.causes(cx, state));
    }

    fn slowest(&mut self, cx: &Cx<'_>, state: &mut State) {
        let frames = self.slowest.get(cx.generation, || {
            let mut frames: Vec<_> = cx.capture.frames().iter().copied().collect();
            frames.sort_by_key(|frame| std::cmp::Reverse(frame.duration()));
            frames.truncate(50);
            frames
        });
        table::table(
            cx.ui,
            "##frames",
            &[Column("Slowest frames", 0.0), time("Time")],
            None,
            frames.len(),
            |index, cells| {
                let frame = &frames[index];
                if cells.name(
                    0,
                    Some(theme::WARNING),
                    None,
                    state.frame == Some(frame.index),
                    &format!("Frame {}", frame.index),
                ) {
                    state.select_frame(cx.capture, frame);
                }
                cells.number(frame.duration());
            },
        );
    }

    fn causes(&mut self, cx: &Cx<'_>, state: &mut State) {
        let (ui, capture) = (cx.ui, cx.capture);
        let Some(frame) = state
            .frame
            .filter(|_| !cx.live)
            .and_then(|index| capture.frame(index))
        else {
            return theme::paragraph(
                ui,
                theme::MUTED,
                "Click a hitch, or any frame bar, to see what grew in that frame.",
            );
        };
        let causes = self.causes.get((cx.generation, frame.index), || {
            analysis::causes(capture, frame.index)
        });
        let name = |cause: &Cause| {
            cause.tag.map_or("(no range)".to_owned(), |tag| {
                Name(capture.tag(tag).short_name()).to_string()
            })
        };
        ui.align_text_to_frame_padding();
        heading(
            ui,
            format!("Frame {} took {}.", frame.index, frame.duration()),
        );
        ui.same_line();
        match causes.first().filter(|cause| !cause.background) {
            Some(cause) => theme::text(
                ui,
                theme::BRIGHT,
                format!(
                    "{} grew most: {}.",
                    name(cause),
                    format::signed(cause.growth())
                ),
            ),
            None if capture
                .frames()
                .iter()
                .all(|other| other.index == frame.index || other.gpu_pending) =>
            {
                aside(ui, "There is no other frame here to compare it with.");
            }
            None => aside(ui, "Nothing in it took longer than usual."),
        }
        let columns = [
            Column("Self time of", 0.0),
            Column("On", 5.6),
            time("Grew by"),
            Column("This frame", 5.4),
            time("Typical"),
        ];
        table::table(
            ui,
            "##causes",
            &columns,
            None,
            causes.len(),
            |index, cells| {
                let cause = &causes[index];
                if cells.name(
                    0,
                    cause.tag.map(|tag| swatch(capture, tag)),
                    None,
                    false,
                    &name(cause),
                ) && let Some(placed) = longest(capture, frame, cause)
                {
                    state.jump_to(capture, placed);
                    state.frame = Some(frame.index);
                }
                cells.path_of(capture, cause.tag);
                cells.colored(
                    theme::MUTED,
                    match cause.tag {
                        _ if cause.background => "background",
                        Some(tag) if capture.tag(tag).is_wait() => "waiting",
                        _ => format::side(cause.kind),
                    },
                );
                cells.colored(
                    if index == 0 && !cause.background {
                        theme::WARNING
                    } else {
                        theme::TEXT
                    },
                    format::signed(cause.growth()),
                );
                cells.number(cause.actual);
                cells.number(cause.typical);
            },
        );
    }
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
        "2.5 times the median of the frames before it, and at least 20 ms more.",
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
    trigger
        .tags
        .extend((!name.is_empty()).then_some((name, limit)));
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
        &[Column("Worst hitches", 0.0), time("Time")],
        None,
        hitches.len(),
        |index, cells| {
            let hitch = &hitches[index];
            let tag = hitch.tag.map_or(String::new(), |tag| {
                format!(": {}", Name(newest.tag(tag).short_name()))
            });
            let chosen = !cx.live && state.frame == Some(hitch.frame.index);
            if cells.name(
                0,
                Some(theme::WARNING),
                None,
                chosen,
                &format!("Frame {}{tag}", hitch.frame.index),
            ) {
                state.open_hitch(hitch, newest);
            }
            cells.number(hitch.duration);
        },
    );
}
