//! The line of log messages.

use framelane::{Capture, Message};

use super::layout::{Content, Layout};
use super::stride::Stride;
use crate::format::{Count, Name};
use crate::paint::{Painter, Rect};
use crate::state::Cx;
use crate::theme;

/// The most messages of one spot that are read to find the gravest.
const MAX_READ: usize = 256;

/// Messages that are too close to draw apart.
pub struct Cluster<'a> {
    x: f32,
    /// The first of the gravest.
    pub shown: &'a Message,
    count: usize,
}

fn clusters<'a>(
    capture: &'a Capture,
    layout: &Layout,
    em: f32,
) -> impl Iterator<Item = Cluster<'a>> {
    let messages = capture.messages();
    let scale = layout.scale;
    let view = scale.view.span();
    let mut position = messages.partition_point(|message| message.time < view.start);
    let mut stride = Stride::default();
    std::iter::from_fn(move || {
        let first = messages
            .get(position)
            .filter(|message| message.time <= view.end)?;
        let limit = first.time + scale.nanos_from_pixels(em * 0.5);
        let end = stride.end(messages, position, |message| message.time < limit);
        let shown = messages
            .slice(position..end)
            .take(MAX_READ)
            .min_by_key(|message| message.level)?;
        let count = end - position;
        position = end;
        Some(Cluster {
            x: scale.x_from_time(first.time).floor(),
            shown,
            count,
        })
    })
}

pub fn at<'a>(cx: &Cx<'a>, layout: &Layout, x: f32) -> Option<Cluster<'a>> {
    let left_of_pointer =
        clusters(cx.capture, layout, cx.em).take_while(|cluster| cluster.x <= x + cx.em * 0.3);
    left_of_pointer
        .last()
        .filter(|cluster| x - cluster.x < cx.em * 20.0)
}

pub fn paint(painter: &Painter<'_>, cx: &Cx<'_>, layout: &Layout) {
    let Some(line) = layout.in_sight().find(|line| line.content == Content::Log) else {
        return;
    };
    let mut clusters = clusters(cx.capture, layout, cx.em).peekable();
    while let Some(Cluster { x, shown, count }) = clusters.next() {
        let color = theme::from_level(shown.level);
        painter.fill(Rect::new([x, x + painter.hair() * 2.0], line.ys), color);
        let right = clusters.peek().map_or(layout.scale.right, |next| next.x);
        let room = Rect::new([x + cx.em * 0.4, right - cx.em * 0.3], line.ys);
        // Zoomed out there are hundreds, and finding each one's text is a wait for memory.
        if room.width() < cx.em * 0.5 {
            continue;
        }
        let more = if count > 1 {
            format!("(+{}) ", count - 1)
        } else {
            String::new()
        };
        painter.label(
            room,
            color,
            format_args!(
                "{more}{}: {}",
                shown.level.key(),
                Name(cx.capture.text(shown.text))
            ),
        );
    }
}

pub fn tooltip(cx: &Cx<'_>, layout: &Layout, x: f32) {
    let Some(Cluster { shown, count, .. }) = at(cx, layout, x) else {
        return;
    };
    cx.ui.tooltip(|| {
        let heading = format!(
            "{} from {}",
            shown.level.key(),
            Name(cx.capture.tag(shown.target).name())
        );
        theme::text(cx.ui, theme::from_level(shown.level), heading);
        theme::user_text(cx.ui, theme::BRIGHT, cx.capture.text(shown.text));
        if count > 1 {
            theme::text(
                cx.ui,
                theme::MUTED,
                format!("and {} more", Count(count as u64 - 1)),
            );
        }
    });
}
