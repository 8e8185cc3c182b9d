//! Stack samples on the timeline and in the panels.

use std::sync::Arc;

use framelane::ThreadState::{Blocked, Working};
use framelane::{
    Allocations, CaptureBuilder, Frame, Function, Nanos, Range, Stack, StackSample, TrackKind,
};

use super::{Host, MS, centre, span};
use crate::Panel;
use crate::paint::Rect;
use crate::timeline::layout::Content;

/// A file whose last frame is a hitch: 60 ms in no range, then 30 ms in "Draw".
fn host() -> Host {
    let mut builder = CaptureBuilder::new();
    let main = builder.track(TrackKind::Thread, "Main", None);
    builder.frame_track(main);
    builder.frame(Frame::new(0, span(0, 10 * MS)));
    builder.frame(Frame::new(1, span(10 * MS, 100 * MS)));
    let draw = builder.tag("Draw");
    builder.range(main, Range::new(draw, span(70 * MS, 100 * MS)));
    for (times, state, path) in [
        (11..=70, Working, "main update 100%##rebuild"),
        (71..=100, Blocked, "main draw look_up"),
    ] {
        let call = |caller, name| {
            Some(Stack::new(
                caller,
                Arc::new(Function::new(name, "game".into())),
                0,
                false,
            ))
        };
        let stack = path.split(' ').fold(None, call).unwrap();
        for time in times {
            builder.stack_sample(
                main,
                StackSample::new(Nanos(time * MS), Nanos(MS), state, stack.clone()),
            );
        }
    }
    let mut allocations = Allocations::new(Nanos(100 * MS), 7, 700);
    allocations.tag = Some(draw);
    builder.allocations(allocations);
    let mut host = Host::new();
    host.file = Some(builder.finish().unwrap());
    host.frames(3);
    host
}

fn samples_in_graph(host: &Host) -> u64 {
    host.widget.panels.stacks.profile.last().unwrap().1.nodes()[0].samples
}

#[test]
fn a_click_on_samples_opens_a_flame_graph_of_a_frame_a_range_or_a_ruler() {
    let mut host = host();
    let timeline = &host.widget.timeline;
    let line = timeline
        .layout
        .lines
        .iter()
        .find(|line| matches!(line.content, Content::Samples { .. }))
        .unwrap();
    host.click(centre(Rect::new(timeline.areas.tracks.xs(), line.ys)));
    assert_eq!(host.widget.state.settings.panel, Some(Panel::Stacks));
    assert_eq!(samples_in_graph(&host), 90);

    host.click(centre(host.bar("Draw").0));
    host.widget.panels.stacks.part = crate::panels::stacks::Part::Range;
    host.frames(2);
    assert_eq!(samples_in_graph(&host), 30);

    host.widget.state.rulers.add(Nanos(20 * MS));
    host.widget.state.rulers.move_active_end(1, Nanos(25 * MS));
    host.widget.panels.stacks.part = crate::panels::stacks::Part::Ruler;
    host.frames(2);
    assert_eq!(samples_in_graph(&host), 5);
}

#[test]
fn hitches_name_the_function_and_statistics_have_the_allocations() {
    let mut host = host();
    host.widget.show_panel(Some(Panel::Hitches));
    host.frames(2);
    let findings = &host.widget.state.explained_frame().unwrap().findings;
    assert!(
        findings[0]
            .to_string()
            .starts_with("Main: about 60.0 ms in `100%##rebuild`, called from `update`")
    );

    host.widget.show_panel(Some(Panel::Statistics));
    host.frames(3);
    let (_, rows) = host.widget.panels.statistics.tag_rows.last().unwrap();
    let allocated = rows
        .iter()
        .find(|row| &*row.name == "Draw")
        .unwrap()
        .allocated
        .unwrap();
    assert_eq!([allocated.calls, allocated.bytes], [7, 700]);
}
