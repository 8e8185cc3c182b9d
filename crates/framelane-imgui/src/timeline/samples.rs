//! Stack samples, under their thread's ranges. The cost follows the pixels: where samples are
//! narrower than that, one stands for its neighbours.

use framelane::{Function, Nanos, Span, StackSample, ThreadState, Track};

use super::layout::{Content, Layout, SAMPLE_ROWS};
use super::stride::Stride;
use crate::format::{self, Name};
use crate::paint::{Painter, Rect};
use crate::state::Cx;
use crate::{stacks, theme};

/// The middle row is the deepest at which this share of what is in view is in one function.
const SHARE_OF_MIDDLE: f32 = 0.6;

/// One sample, and the time that it is drawn over.
struct Column<'a> {
    span: Span,
    state: ThreadState,
    /// Its own functions, outermost first.
    path: Vec<&'a Function>,
}

fn columns<'a>(track: &'a Track, layout: &Layout) -> Vec<Column<'a>> {
    let samples = track.samples();
    let view = layout.scale.view.span();
    let step = layout.scale.nanos_from_pixels(layout.metrics.tiny);
    let mut position = samples.partition_point(|sample| sample.time <= view.start);
    let mut columns = Vec::new();
    let mut stride = Stride::default();
    while let Some(first) = samples
        .get(position)
        .filter(|sample| sample.time - sample.weight < view.end)
    {
        let mut start = first.time - first.weight;
        position = stride.end(samples, position, |sample| sample.time <= start + step);
        // Samples come at the kernel's ticks, so at uneven steps. Half a step between two is no gap.
        if let Some(before) = columns.last().map(|column: &Column<'_>| column.span.end)
            && before < start
            && (start - before).0 <= first.weight.0 / 2
        {
            start = before;
        }
        let last = samples.get(position - 1).unwrap_or(first);
        let kind = last.stack.own_call().function().kind;
        let functions = last.stack.calls().map(|call| &**call.function());
        let mut path: Vec<&Function> = functions.filter(|function| function.kind == kind).collect();
        path.reverse();
        columns.push(Column {
            span: Span::new(start, last.time),
            state: last.state,
            path,
        });
    }
    columns
}

/// The name that over half of them have, if one does, or else any. This is Boyer and Moore's vote.
fn majority<'a>(names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let mut candidate = None;
    let mut lead = 0;
    for name in names {
        if lead == 0 {
            candidate = Some(name);
        }
        lead += if candidate == Some(name) { 1 } else { -1 };
    }
    candidate
}

fn top_depth(columns: &[Column<'_>]) -> usize {
    let mut middle = 0;
    for depth in 0.. {
        let names = columns
            .iter()
            .filter_map(|column| Some(column.path.get(depth)?.name()));
        let most = majority(names.clone()).map_or(0, |name| names.filter(|&it| it == name).count());
        if most == 0 || (most as f32) < columns.len() as f32 * SHARE_OF_MIDDLE {
            break;
        }
        middle = depth;
    }
    // Where nothing lies below the middle, the row is better spent on a caller.
    let deepest = columns
        .iter()
        .map(|column| column.path.len())
        .max()
        .unwrap_or(0);
    usize::saturating_sub(middle, 1).min(deepest.saturating_sub(SAMPLE_ROWS))
}

pub fn paint(painter: &Painter<'_>, cx: &Cx<'_>, layout: &Layout) {
    for line in layout.in_sight() {
        let Content::Samples { track, rows } = line.content else {
            continue;
        };
        let Some(track) = cx.capture.track(track) else {
            continue;
        };
        let columns = columns(track, layout);
        let top = if rows > 1 {
            top_depth(&columns)
        } else {
            usize::MAX
        };
        for row in 0..rows {
            let y = line.ys[0] + row as f32 * layout.metrics.row;
            paint_row(
                painter,
                layout,
                &columns,
                [y, y + layout.metrics.row - 1.0],
                |column| match row {
                    0 => column.path.get(top).or(column.path.last()).copied(),
                    _ => column.path.get(top + row).copied(),
                },
            );
        }
    }
}

fn paint_row<'a>(
    painter: &Painter<'_>,
    layout: &Layout,
    columns: &[Column<'a>],
    ys: [f32; 2],
    function_of: impl Fn(&Column<'a>) -> Option<&'a Function>,
) {
    let step = layout.scale.nanos_from_pixels(layout.metrics.tiny);
    // A moment without a core does not break a run of work.
    let key = |column: &Column<'a>| {
        (
            function_of(column).map(Function::name),
            column.state == ThreadState::Blocked,
        )
    };
    for run in columns.chunk_by(|a, b| key(a) == key(b) && b.span.start <= a.span.end + step) {
        let Some(function) = function_of(&run[0]) else {
            continue;
        };
        let preempted = run
            .iter()
            .filter(|column| column.state == ThreadState::Preempted)
            .count();
        let state = match run[0].state {
            ThreadState::Blocked => ThreadState::Blocked,
            _ if preempted * 2 > run.len() => ThreadState::Preempted,
            _ => ThreadState::Working,
        };
        let span = run[0].span.hull(run[run.len() - 1].span);
        let [left, right] = layout.scale.xs_from_span(span).map(f32::round);
        let rect = Rect::new([left, (right - 1.0).max(left + 1.0)], ys);
        painter.fill(rect, stacks::color(function, state));
        if rect.width() > layout.metrics.label {
            painter.dashed(
                rect.xs(),
                rect.bottom - painter.hair(),
                theme::alpha(theme::BRIGHT, 90),
            );
            let room = rect.grown(-(painter.em * 0.25).round(), 0.0);
            let rest = painter.label(
                room,
                theme::TEXT,
                format_args!("~{}", Name(function.short_name())),
            );
            if let Some(rest) = rest.filter(|_| state != ThreadState::Working) {
                painter.whole_label(
                    Rect {
                        left: rest.left + painter.em * 0.6,
                        ..rest
                    },
                    theme::MUTED,
                    state.key(),
                );
            }
        }
    }
}

/// The sample that is drawn at `time`, or within `reach` after it.
pub fn at(track: &Track, time: Nanos, reach: Nanos) -> Option<&StackSample> {
    let samples = track.samples();
    let next = samples.get(samples.partition_point(|sample| sample.time < time))?;
    (next.time - next.weight <= time + reach).then_some(next)
}

pub fn describe(cx: &Cx<'_>, sample: &StackSample) {
    let heading = format!(
        "{}, for about {}: {}",
        format::counted(1, "sample"),
        sample.weight,
        sample.state.key()
    );
    theme::text(cx.ui, theme::BRIGHT, heading);
    stacks::list_calls(cx.ui, &sample.stack);
    theme::text(cx.ui, theme::ACCENT, "Click for the frame's flame graph.");
}
