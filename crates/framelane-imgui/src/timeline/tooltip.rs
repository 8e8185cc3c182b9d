//! What the pointer is on.

use framelane::analysis::NamedPace;
use framelane::{Frame, Nanos, Placed, QueueHistory, Span};

use super::entries::Entry;
use super::layout::{Bar, Content};
use super::{Timeline, axis, bands, gaps, gutter, messages, plots, samples};
use crate::format::{self, Name, RangeName};
use crate::paint::Point;
use crate::state::{self, Cx, State};
use crate::theme;

const INDENT_EMS: f32 = 5.5;
/// A tooltip is made anew in every frame, so it reads no more named frames than this.
const MAX_NAMED_FRAMES: usize = 20_000;

pub fn show(cx: &Cx<'_>, state: &State, timeline: &Timeline, pointer: Point) {
    let ui = cx.ui;
    let Timeline { layout, areas, .. } = timeline;
    let time = layout.scale.time_from_x(pointer[0]);
    let queue = |id| cx.capture.track(id).and_then(|track| track.queue());
    if timeline.ruler_label_at(pointer).is_some() {
        ui.tooltip(|| ui.text("Drag either end to change it. Click × to delete it."));
    } else if areas.names.contains(pointer) {
        if let Some(section) = layout.block_at(pointer[1]) {
            ui.tooltip(|| track(cx, section.entry));
        }
    } else if areas.frames.contains(pointer) {
        let near = |(mark, _): &(&framelane::Mark, usize)| {
            (layout.scale.x_from_time(mark.time) - pointer[0]).abs() < cx.em * 0.4
        };
        if let Some((mark, count)) =
            axis::marks_in_view(cx.capture, &layout.scale, cx.em).find(near)
        {
            ui.tooltip(|| {
                let number = mark
                    .number
                    .map_or(String::new(), |number| format!(" {number}"));
                theme::text(
                    ui,
                    theme::GOOD,
                    format!("{}{number}", Name(cx.capture.tag(mark.tag).name())),
                );
                if let Some(text) = mark.text {
                    theme::user_text(ui, theme::ACCENT, cx.capture.text(text));
                }
                if let Some(track) = mark.track.and_then(|id| cx.capture.track(id)) {
                    fact(cx, "Thread", Name(track.name()));
                }
                if count > 1 {
                    theme::text(
                        ui,
                        theme::MUTED,
                        format!("and {} more", format::Count(count as u64 - 1)),
                    );
                }
            });
        } else if let Some(frame) = cx.capture.frame_at(time) {
            ui.tooltip(|| describe_frame(cx, frame));
        } else if let Some(gap) = cx
            .capture
            .gaps()
            .get(
                cx.capture
                    .gaps()
                    .partition_point(|gap| gap.span.end <= time),
            )
            .filter(|gap| gap.span.start <= time)
        {
            ui.tooltip(|| gaps::describe(cx, gap));
        }
    } else if areas.tracks.contains(pointer) {
        if let Some((_, bar)) = layout.bar_at(pointer)
            && let Some(first) = bar.first(cx.capture)
        {
            return ui.tooltip(|| {
                if bar.count > 1 {
                    fold(cx, state, bar, first)
                } else {
                    range(cx, first)
                }
            });
        }
        match layout.line_at(pointer[1]).map(|line| line.content) {
            Some(Content::States(id)) => {
                if let Some(queue) = queue(id) {
                    states(cx, queue, time, layout.scale.view.span());
                }
            }
            Some(Content::Samples { track, .. }) => {
                let reach = layout.scale.nanos_from_pixels(layout.metrics.tiny);
                if let Some(sample) = cx
                    .capture
                    .track(track)
                    .and_then(|track| samples::at(track, time, reach))
                {
                    ui.tooltip(|| samples::describe(cx, sample));
                }
            }
            Some(Content::Log) => messages::tooltip(cx, layout, pointer[0]),
            Some(Content::Note(_)) => ui.tooltip(|| ui.text("The GPU panel has all of this note.")),
            Some(Content::Counter(tag)) => {
                if let Some(sample) = plots::sample_at(cx.capture, tag, time)
                    .filter(|_| time <= cx.capture.span().end)
                {
                    ui.tooltip(|| {
                        ui.text(format!(
                            "{}: {}",
                            Name(cx.capture.tag(tag).name()),
                            format::value(sample.value)
                        ))
                    });
                }
            }
            _ => {}
        }
    }
}

fn fact(cx: &Cx<'_>, name: &str, value: impl std::fmt::Display) {
    theme::fact(cx.ui, cx.em * INDENT_EMS, name, value);
}

fn range(cx: &Cx<'_>, placed: Placed<'_>) {
    let capture = cx.capture;
    let range = placed.range;
    theme::text(cx.ui, theme::BRIGHT, RangeName(capture, range).to_string());
    theme::full_path(cx.ui, capture.tag(range.tag));
    if let Some(text) = capture.text_of(placed) {
        theme::user_text(cx.ui, theme::ACCENT, text);
    }
    fact(
        cx,
        "Duration",
        format_args!(
            "{}{}",
            range.span.duration(),
            if range.open {
                " so far, still open"
            } else {
                ""
            }
        ),
    );
    fact(cx, "Self time", format::self_time(capture, placed));
    if let Some(frame) = state::frame_of(capture, placed) {
        fact(cx, "Frame", frame);
    }
    fact(cx, "Track", Name(placed.row.track().name()));
    if let Some((file, line)) = capture.tag(range.tag).location() {
        fact(cx, "Source", format_args!("{}:{line}", Name(file)));
    }
}

fn fold(cx: &Cx<'_>, state: &State, bar: &Bar, first: Placed<'_>) {
    theme::text(
        cx.ui,
        theme::BRIGHT,
        format!(
            "{}, too small to draw",
            format::counted(bar.count as u64, "range")
        ),
    );
    fact(cx, "Total", first.row.covered(bar.range.span));
    fact(cx, "Spread over", bar.range.span.duration());
    fact(cx, "First", RangeName(cx.capture, first.range));
    if let Some(hit) = state
        .search
        .find(first.row, bar.index..bar.index + bar.count)
        .and_then(|index| first.row.get(index))
    {
        fact(cx, "First hit", RangeName(cx.capture, hit));
    }
    theme::text(cx.ui, theme::MUTED, "Double-click to zoom in.");
}

fn states(cx: &Cx<'_>, queue: &QueueHistory, time: Nanos, view: Span) {
    let Some(known) = queue
        .span()
        .filter(|known| known.encloses(Span::new(time, time)))
    else {
        return;
    };
    cx.ui.tooltip(|| {
        let state = queue.state_at(time).0;
        let meaning = match state {
            framelane::QueueState::Busy => "timed work is running",
            framelane::QueueState::Wait => "work is ready, but a fence holds it",
            framelane::QueueState::Idle => "no work is running, and none is held by a fence",
        };
        theme::text(
            cx.ui,
            theme::BRIGHT,
            format!("{}: {meaning}", bands::look(state).0),
        );
        let times = queue.states(view.clip(known).clip(cx.capture.span()));
        fact(
            cx,
            "In view",
            format_args!(
                "busy {}, wait {}, idle {}",
                times.busy, times.wait, times.idle
            ),
        );
    });
}

fn track(cx: &Cx<'_>, entry: Entry) {
    theme::text(cx.ui, theme::BRIGHT, gutter::full_name(cx, entry));
    if let Entry::Track(id) = entry
        && let Some(track) = cx.capture.track(id)
    {
        fact(cx, "Ranges", format::Count(track.range_count() as u64));
        if let Some(kind) = cx
            .capture
            .frame_kinds()
            .iter()
            .find(|kind| kind.track == id)
            && let Some(row) = track.rows().next()
        {
            let mut span = cx.capture.span();
            let oldest = row.get(row.len().wrapping_sub(MAX_NAMED_FRAMES));
            span.start = oldest.map_or(span.start, |frame| frame.span.start);
            if let Some(pace) = NamedPace::of(cx.capture, kind, span) {
                fact(
                    cx,
                    if oldest.is_some() {
                        "Latest"
                    } else {
                        "History"
                    },
                    pace,
                );
            }
        }
        if let Some(uncertainty) = track.queue().and_then(QueueHistory::uncertainty) {
            fact(
                cx,
                "Clock",
                format_args!("within ±{uncertainty} of the CPU's"),
            );
        }
    }
    theme::text(
        cx.ui,
        theme::MUTED,
        "Click to collapse, drag to move, right-click to hide.",
    );
}

pub fn describe_frame(cx: &Cx<'_>, frame: &Frame) {
    let ui = cx.ui;
    let indent = cx.em * 5.5;
    theme::text(ui, theme::BRIGHT, format!("Frame {}", frame.index));
    theme::fact(ui, indent, "Frame time", frame.duration());
    theme::fact(ui, indent, "CPU", frame.cpu_time());
    let thread = cx.capture.frame_track().and_then(|id| cx.capture.track(id));
    if let Some(times) = thread.and_then(|track| track.times_in(frame.span)) {
        theme::fact(ui, indent, "On a core", times.running);
        if let Some(ready) = times.ready {
            theme::fact(ui, indent, "Blocked", times.blocked());
            theme::fact(ui, indent, "Preempted", ready);
        }
    }
    if frame.gpu_pending {
        theme::fact(ui, indent, "GPU", "not timed yet");
    } else if frame.gpu_time.is_some() {
        theme::fact(
            ui,
            indent,
            "GPU",
            format::gpu_time(cx.capture, frame.gpu_time),
        );
        theme::fact(
            ui,
            indent,
            "Latency",
            format::gpu_time(cx.capture, frame.latency()),
        );
    }
}
