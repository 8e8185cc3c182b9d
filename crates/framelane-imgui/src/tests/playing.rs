//! Playing with it open: its height and place, the heads-up mode, and pools.

use framelane::{CaptureBuilder, Range, TrackKind};

use super::*;
use crate::Panel;
use crate::timeline::layout::Content;

fn height(host: &Host) -> f32 {
    host.widget.area().unwrap()[3]
}

#[test]
fn it_is_as_tall_as_its_tracks_until_its_edge_is_dragged() {
    let mut host = Host::new();
    let fitted = height(&host);
    let timeline = &host.widget.timeline;
    assert!(fitted < 720.0 * 0.4, "{fitted}");
    assert!((timeline.areas.tracks.height() - timeline.layout.height).abs() <= 1.0);

    std::thread::spawn(|| drop(framelane::Scope::enter("On another thread")))
        .join()
        .unwrap();
    host.frames(3);
    let with_worker = height(&host);
    assert!(with_worker > fitted);

    host.drag([600.0, 722.0 - with_worker], [600.0, 120.0]);
    assert_eq!(height(&host), 600.0);
    host.point([600.0, 122.0]);
    host.press_and_release(MouseButton::Left);
    host.press_and_release(MouseButton::Left);
    host.frames(3);
    assert_eq!(height(&host), with_worker);
}

#[test]
fn it_can_lie_at_the_top_and_be_translucent() {
    let mut host = Host::new();
    host.widget.state.settings.at_top = true;
    host.frames(3);
    let fitted = height(&host);
    assert_eq!(host.widget.area().unwrap()[1], 0.0);
    host.drag([600.0, fitted - 2.0], [600.0, 500.0]);
    assert_eq!(host.widget.area(), Some([0.0, 0.0, 1280.0, 500.0]));

    host.widget.state.settings.opacity = 0.5;
    host.frames(2);
    assert_eq!(host.widget.area(), None, "the game must be drawn under it");
    let window = crate::theme::faded(crate::theme::WINDOW, 0.5).to_rgba();
    let mut lists = host.context.render().draw_lists();
    assert!(lists.any(|list| list.vtx_buffer().iter().any(|vertex| vertex.col == window)));
}

#[test]
fn the_heads_up_display_is_small_and_takes_no_input() {
    let mut host = Host::new();
    host.context.io_mut().display_size = [1920.0, 1080.0];
    // The overlay's font at a scale of 2.
    host.context.io_mut().font_global_scale = 30.0 / 13.0;
    host.tap(Key::F4);
    let [x, y, width, height] = host.widget.heads_up_area().unwrap();
    assert!(host.vertices > 0 && !host.widget.is_visible());
    assert!(width * height < 1920.0 * 1080.0 * 0.05);
    host.click([x + width / 2.0, y + height / 2.0]);
    assert!(!host.context.io().want_capture_mouse && !host.widget.is_frozen());
    for key in [Key::F, Key::Home, Key::Escape] {
        assert!(!host.widget.uses_key(key, true, false));
    }
    host.tap(Key::F4);
    assert_eq!((host.vertices, host.widget.heads_up_area()), (0, None));
}

/// Every vertex of the frame last built.
fn vertices(host: &mut Host) -> Vec<([f32; 2], [u8; 4])> {
    let lists = host.context.render().draw_lists();
    let vertices = lists.flat_map(|list| list.vtx_buffer());
    vertices.map(|vertex| (vertex.pos, vertex.col)).collect()
}

#[test]
fn the_heads_up_graph_moves_by_a_bar_each_frame_until_a_slow_frame_has_left_it() {
    let mut host = Host::new();
    host.tap(Key::F4);
    host.frames(10);
    let slow_bar_at = |host: &mut Host| {
        let mut vertices = vertices(host).into_iter();
        let red = vertices.find(|&(_, color)| color == crate::theme::BAD.to_rgba());
        red.map(|([x, _], _)| x)
    };
    assert_eq!(slow_bar_at(&mut host), None);

    host.garbage = 200 * MS;
    let mut places = Vec::new();
    for _ in 0..150 {
        host.frames(1);
        places.extend(slow_bar_at(&mut host));
    }
    assert_eq!(slow_bar_at(&mut host), None);
    assert!(places.windows(2).all(|pair| pair[0] - pair[1] == 2.0));
    let [left, _, width, _] = host.widget.heads_up_area().unwrap();
    let [first, .., last] = places[..] else {
        panic!("the slow frame had no bar");
    };
    assert!((left + width - 10.0..left + width).contains(&first));
    assert!((left..left + 10.0).contains(&last));
}

#[test]
fn one_key_opens_the_hitches_not_yet_seen_worst_first() {
    let mut host = Host::new();
    host.tap(Key::F4);
    for millis in [60, 200, 90] {
        host.garbage = millis * MS;
        host.frames(10);
    }
    for (unseen, millis) in [(3, 200), (2, 90), (1, 60)] {
        assert_eq!(host.widget.state.unseen.count(), unseen);
        host.tap(Key::F2);
        assert!(host.widget.is_visible());
        assert_eq!(host.widget.state.settings.panel, Some(Panel::Hitches));
        let frame = host.widget.state.frame.unwrap();
        let cause = framelane::analysis::causes(host.shown(), frame)[0];
        assert_eq!(
            host.shown().tag(cause.tag.unwrap()).name(),
            "Collect garbage"
        );
        assert_eq!(cause.actual, Nanos(millis * MS));
        host.tap(Key::F4);
        assert!(host.widget.is_heads_up() && !host.widget.is_frozen());
    }
    assert_eq!(host.widget.state.unseen.count(), 0);
}

#[test]
fn shift_and_the_wheel_pan_without_zooming() {
    let mut host = Host::new();
    host.tap(Key::F2);
    let before = host.widget.state.view.span();
    let at = centre(host.widget.timeline.areas.tracks);
    host.holding(Key::ModShift, |host| host.wheel(at, 2.0));
    let after = host.widget.state.view.span();
    assert!(after.start < before.start);
    assert!((after.duration() - before.duration()).0.abs() <= 1);
}

#[test]
fn a_pools_threads_merge_into_one_group() {
    let mut builder = CaptureBuilder::new();
    let job = builder.tag("Job");
    for name in ["Pool (2)", "Audio", "Pool (10)", "Pool (0)", "Loader 1"] {
        let track = builder.track(TrackKind::Thread, name, None);
        builder.range_under(track, None, Range::new(job, span(0, MS)));
    }
    let mut host = Host::new();
    host.file = Some(builder.finish().unwrap());
    host.widget.state.settings.merge_pools = true;
    host.frames(2);
    let capture = host.shown();
    let layout = &host.widget.timeline.layout;
    let names: Vec<_> = layout
        .sections
        .iter()
        .map(|block| block.entry.name(capture))
        .collect();
    assert_eq!(names, ["Pool", "Audio", "Loader 1"]);
    let threads = layout.lines.iter().filter_map(|line| match line.content {
        Content::Row { track, .. } => Some(capture.track(track)?.name()),
        _ => None,
    });
    assert_eq!(
        threads.take(3).collect::<Vec<_>>(),
        ["Pool (0)", "Pool (2)", "Pool (10)"]
    );

    let [top, bottom] = layout.sections[0].ys;
    host.click([30.0, top + 5.0]);
    let collapsed = host.widget.timeline.layout.sections[0].ys;
    assert!(collapsed[1] - collapsed[0] < (bottom - top) / 2.0);
    assert_eq!(host.bars().count(), 5, "each thread keeps a stripe");
}

#[test]
fn in_crowded_tracks_a_row_is_thin_until_the_view_has_room_for_its_labels() {
    fn nest(depth: usize, clock: &AtomicI64) {
        scope!("Deep");
        clock.fetch_add(100, Ordering::SeqCst);
        if depth > 0 {
            nest(depth - 1, clock);
        }
    }
    let mut host = Host::new();
    let start = host.profiler.now().0;
    nest(30, &host.clock);
    host.frames(20);
    let thin_rows = |host: &Host| {
        let layout = &host.widget.timeline.layout;
        let lines = layout.lines.iter();
        lines
            .filter(|line| line.ys[1] - line.ys[0] < layout.metrics.row)
            .count()
    };
    assert_eq!(thin_rows(&host), 29);
    host.tap(Key::F2);
    host.widget.set_view(span(start + 2_900, start + 3_100));
    host.frames(2);
    assert_eq!(thin_rows(&host), 0);
}
