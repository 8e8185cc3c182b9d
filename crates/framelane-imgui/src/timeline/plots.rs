//! Counters, as steps over the time axis.

use framelane::{Capture, Counter, Nanos, Sample, TagId};

use super::layout::{Content, Layout};
use crate::paint::{Painter, Rect};
use crate::state::Cx;
use crate::{format, theme};

/// The most samples read for one column, so that the cost follows the pixels.
const MAX_SAMPLES: usize = 128;

/// The samples that fall on one pixel.
struct Column {
    x: f32,
    low: f64,
    high: f64,
    last: f64,
}

fn counter(capture: &Capture, tag: TagId) -> Option<&Counter> {
    capture.counters().iter().find(|counter| counter.tag == tag)
}

/// The sample that gives a counter's value at `time`.
pub fn sample_at(capture: &Capture, tag: TagId, time: Nanos) -> Option<&Sample> {
    let samples = &counter(capture, tag)?.samples;
    samples.get(
        samples
            .partition_point(|sample| sample.time <= time)
            .checked_sub(1)?,
    )
}

pub fn paint(painter: &Painter<'_>, cx: &Cx<'_>, layout: &Layout) {
    for line in layout.in_sight() {
        if let Content::Counter(tag) = line.content
            && let Some(counter) = counter(cx.capture, tag)
        {
            plot(painter, cx, layout, counter, line.ys);
        }
    }
}

struct InView {
    columns: Vec<Column>,
    /// Some samples were passed over.
    thinned: bool,
}

fn columns(counter: &Counter, layout: &Layout) -> InView {
    let samples = &counter.samples;
    let scale = &layout.scale;
    let view = scale.view.span();
    let step = scale.nanos_from_pixels(layout.metrics.tiny - 1.0);
    let mut first = samples
        .partition_point(|sample| sample.time <= view.start)
        .saturating_sub(1);
    let mut columns = Vec::new();
    let mut thinned = false;
    while let Some(&Sample { time, value, .. }) =
        samples.get(first).filter(|sample| sample.time <= view.end)
    {
        let is_inside = |sample: &Sample| sample.time < time + step;
        let near = samples
            .slice(first..first + MAX_SAMPLES + 1)
            .take_while(|sample| is_inside(sample))
            .count();
        let end = if near > MAX_SAMPLES {
            samples.partition_point(is_inside)
        } else {
            first + near.max(1)
        };
        let last = samples.get(end - 1).map_or(value, |sample| sample.value);
        let read = (first..end)
            .step_by((end - first).div_ceil(MAX_SAMPLES))
            .filter_map(|index| samples.get(index));
        let (low, high) = read.fold((last, last), |(low, high), sample| {
            (low.min(sample.value), high.max(sample.value))
        });
        columns.push(Column {
            x: scale.x_from_time(time).max(scale.left).floor(),
            low,
            high,
            last,
        });
        first = end;
        thinned = thinned || near > MAX_SAMPLES;
    }
    InView { columns, thinned }
}

fn plot(
    painter: &Painter<'_>,
    cx: &Cx<'_>,
    layout: &Layout,
    counter: &Counter,
    [top, bottom]: [f32; 2],
) {
    let InView { columns, thinned } = columns(counter, layout);
    let scale = &layout.scale;
    let Some((low, high)) = columns
        .iter()
        .map(|c| (c.low, c.high))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    else {
        return;
    };
    // From zero, so that a small change looks small. Halving keeps the widest range finite.
    let floor = low.min(0.0) / 2.0;
    let ceiling = high.max(0.0) / 2.0;
    let y = |value: f64| {
        let share = if ceiling > floor {
            (value / 2.0 - floor) / (ceiling - floor)
        } else {
            0.0
        };
        (bottom - 2.0 - (bottom - top - 3.0) * share as f32).floor()
    };
    let color = theme::mix(
        theme::from_tag(cx.capture.tag(counter.tag)),
        theme::BRIGHT,
        3,
    );
    let ends = columns
        .iter()
        .skip(1)
        .map(|next| next.x)
        .chain([scale.x_from_time(cx.capture.span().end).min(scale.right)]);
    let mut before = None;
    for (column, end) in columns.iter().zip(ends) {
        let level = y(column.last);
        let entering = before.replace(column.last).unwrap_or(column.last);
        painter.fill(
            Rect::new([column.x, end], [level, bottom - 1.0]),
            theme::alpha(color, 45),
        );
        painter.horizontal([column.x, end], level, color);
        painter.vertical(
            column.x,
            [
                y(column.high.max(entering)),
                y(column.low.min(entering)) + 1.0,
            ],
            color,
        );
    }
    let text = if low == high {
        format::value(low)
    } else {
        format!("{} to {}", format::value(low), format::value(high))
    };
    let room = Rect::new(
        [scale.left + cx.em * 0.3, scale.right],
        [bottom - layout.metrics.row, bottom],
    );
    let caveat = if thinned {
        " (zoom in to see every sample)"
    } else {
        ""
    };
    painter.whole_label(room, theme::TEXT, format_args!("{text}{caveat}"));
}
