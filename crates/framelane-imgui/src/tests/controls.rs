//! Toggle, freeze, zoom, search, rulers and tracks.

use super::*;
use crate::timeline::layout::Content;

#[test]
fn f1_hides_everything_and_shows_it_again() {
    let mut host = Host::new();
    assert!(host.vertices > 0);
    host.tap(Key::F1);
    assert_eq!((host.vertices, host.widget.area()), (0, None));
    assert!(
        host.widget.uses_key(Key::F1, false, false) && !host.widget.uses_key(Key::F, true, false)
    );
    host.tap(Key::F1);
    assert!(host.vertices > 0 && host.widget.uses_key(Key::F, true, false));
    assert!(
        !host.widget.uses_key(Key::F, false, false)
            && !host.widget.uses_key(Key::LeftArrow, false, false)
    );
}

#[test]
fn f2_freezes_the_view_while_the_recording_goes_on() {
    let mut host = Host::new();
    host.tap(Key::F2);
    let view = host.widget.state.view;
    let frozen = host.shown().range_count();
    let recorded = host.profiler.capture().range_count();
    host.frames(30);
    assert_eq!(
        (host.widget.state.view, host.shown().range_count()),
        (view, frozen)
    );
    assert!(host.profiler.capture().range_count() > recorded);
    host.tap(Key::F2);
    assert!(host.widget.state.view.span().start > view.span().end);
}

#[test]
fn the_live_view_keeps_each_range_in_its_place() {
    let mut host = Host::new();
    let (place, first) = host.bar("Physics");
    for _ in 0..40 {
        host.frames(1);
        assert_eq!(host.bar("Physics").0, place);
    }
    assert!(host.bar("Physics").1.start > first.start);
}

#[test]
fn keys_can_be_rebound() {
    let mut host = Host::new();
    host.type_text("?");
    assert!(host.widget.keys.help_open);
    host.widget.keys.rebinding = Some(crate::keys::Binding::Freeze);
    host.tap(Key::Pause);
    host.tap(Key::F2);
    assert!(!host.widget.is_frozen());
    host.tap(Key::Pause);
    assert!(host.widget.is_frozen());
    assert!(
        host.widget
            .settings()
            .to_string()
            .contains("freeze_key = Pause")
    );
    host.tap(Key::Escape);
    assert!(!host.widget.keys.help_open);
}

#[test]
fn a_frame_bar_freezes_on_its_frame_and_arrows_step() {
    let mut host = Host::new();
    host.tap(Key::F2);
    let last = host.shown().frames().last().unwrap().index;
    let strip = &host.widget.strip;
    host.click([strip.area.right - strip.pitch * 4.5, strip.area.middle_y()]);
    assert_eq!(host.widget.state.frame, Some(last - 4));
    host.tap(Key::LeftArrow);
    host.tap(Key::LeftArrow);
    host.tap(Key::RightArrow);
    assert_eq!(host.widget.state.frame, Some(last - 5));
    assert!(
        host.widget
            .state
            .view
            .span()
            .encloses(host.shown().frame(last - 5).unwrap().span)
    );
}

#[test]
fn the_wheel_zooms_about_the_pointer_a_drag_pans_and_a_double_click_fits() {
    let mut host = Host::new();
    host.tap(Key::F2);
    let (rect, physics) = host.bar("Physics");
    let at = centre(rect).map(f32::floor);
    let before = host.widget.timeline.layout.scale;
    host.wheel(at, 3.0);
    let after = host.widget.timeline.layout.scale;
    assert!(after.view.length() < before.view.length() / 2.0);
    assert!(
        (after.time_from_x(at[0]) - before.time_from_x(at[0]))
            .0
            .abs()
            <= 1
    );

    host.drag(at, [at[0] - 100.0, at[1]]);
    let panned = host.widget.timeline.layout.scale;
    assert!(
        (panned.x_from_time(physics.start) - (after.x_from_time(physics.start) - 100.0)).abs()
            < 0.01
    );
    assert_eq!(host.selected_name(), None, "a drag is not a click");

    host.press_and_release(MouseButton::Left);
    host.press_and_release(MouseButton::Left);
    assert_eq!(host.widget.state.view, crate::view::View::fitting(physics));
    assert_eq!(host.selected_name(), Some("Physics"));

    for _ in 0..5 {
        host.wheel(at, 20.0);
    }
    assert_eq!(host.widget.state.view.length(), 20.0);
    for _ in 0..6 {
        host.wheel(at, -20.0);
    }
    assert!(host.widget.state.view.length() >= host.shown().span().duration().0 as f64);
}

#[test]
fn search_lights_its_hits_and_enter_steps_through_them() {
    let mut host = Host::new();
    host.holding(Key::ModCtrl, |host| host.tap(Key::F));
    host.type_text("PH?S*s");
    assert!(
        host.bars()
            .all(|(_, bar)| bar.lit == (host.shown().tag(bar.range.tag).name() == "Physics"))
    );

    host.tap(Key::Enter);
    let total = host.widget.state.search.total().unwrap();
    assert_eq!(
        (total.count as usize, total.duration.0),
        (host.shown().frames().len(), total.count as i64 * 3 * MS)
    );
    let number = |host: &Host| host.widget.state.search.number().unwrap();
    let first = number(&host);
    for step in 1..=total.count {
        host.tap(Key::Enter);
        assert_eq!(number(&host), (first - 1 + step) % total.count + 1);
        let selected = host.widget.state.selected(host.shown()).unwrap();
        assert_eq!(
            (host.selected_name(), host.widget.state.frame),
            (Some("Physics"), Some(number(&host) - 1))
        );
        assert!(host.widget.state.view.span().encloses(selected.range.span));
    }
    host.holding(Key::ModShift, |host| host.tap(Key::Enter));
    assert_eq!(number(&host), first - 1);
    host.tap(Key::Escape);
    assert!(!host.widget.state.search.dims());
}

#[test]
fn hits_show_inside_a_folded_bar() {
    let mut host = Host::new();
    host.widget.set_search("chunk");
    host.frames(1);
    let (_, fold) = host.bars().find(|(_, bar)| bar.count == 20).unwrap();
    assert!(
        host.widget
            .timeline
            .layout
            .hit_marks
            .iter()
            .any(|mark| (mark[0] - fold.xs[0]).abs() <= 1.0)
    );
}

#[test]
fn rulers_snap_stay_fixed_in_time_and_can_be_changed_and_deleted() {
    let mut host = Host::new();
    host.tap(Key::F2);
    let (physics_rect, physics) = host.bar("Physics");
    let (draw_rect, draw) = host.bar("100%##Draw");
    let measure = |host: &mut Host, rect: Rect| {
        host.holding(Key::ModShift, |host| {
            host.drag(
                [rect.left + 3.0, rect.middle_y()],
                [rect.right - 3.0, rect.middle_y()],
            )
        });
    };
    let spans = |host: &Host| {
        host.widget
            .state
            .rulers
            .all()
            .iter()
            .map(|ruler| (ruler.name, ruler.span()))
            .collect::<Vec<_>>()
    };
    measure(&mut host, draw_rect);
    assert_eq!(spans(&host), [('A', draw)]);
    host.holding(Key::ModAlt, |host| measure(host, physics_rect));
    let free = spans(&host)[1].1;
    assert!(physics.encloses(free) && free != physics);

    // A's left end is dragged onto the start of "Physics".
    host.drag(
        [draw_rect.left, draw_rect.middle_y()],
        [physics_rect.left - 2.0, physics_rect.middle_y()],
    );
    let rulers = [('B', free), ('A', Span::new(physics.start, draw.end))];
    assert_eq!(spans(&host), rulers);
    host.wheel(centre(draw_rect), -2.0);
    host.drag([200.0, 600.0], [240.0, 600.0]);
    assert_eq!(spans(&host), rulers);

    host.tap(Key::Delete);
    let (name, label) = host.widget.timeline.ruler_labels[0];
    assert_eq!(name, 'B');
    host.click([label.right - 5.0, label.middle_y()]);
    assert_eq!(spans(&host), []);
}

#[test]
fn tracks_collapse_move_and_hide_and_the_settings_bring_that_back() {
    let mut host = Host::new();
    // Room for the menu to open below the pointer.
    host.widget.state.settings.height = 0.6;
    let worker = std::thread::Builder::new()
        .name("Worker".into())
        .spawn(|| drop(framelane::Scope::enter("Job")));
    worker.unwrap().join().unwrap();
    host.frames(2);
    let listed = |host: &Host| {
        let blocks = host.widget.timeline.layout.sections.iter();
        blocks
            .map(|block| format!("{} {}", block.entry.name(host.shown()), block.collapsed))
            .collect::<Vec<_>>()
    };
    let name_of = |host: &Host, index: usize| {
        [
            60.0,
            host.widget.timeline.layout.sections[index].ys[0] + 8.0,
        ]
    };
    assert_eq!(listed(&host), ["Main false", "Worker false"]);
    host.click(name_of(&host, 0));
    let rows = host
        .widget
        .timeline
        .layout
        .lines
        .iter()
        .filter(|line| matches!(line.content, Content::Row { .. }));
    assert_eq!(rows.count(), 2);
    host.drag(name_of(&host, 1), [60.0, name_of(&host, 0)[1] - 5.0]);
    assert_eq!(listed(&host), ["Worker false", "Main true"]);

    let stored = host.widget.settings().to_string();
    host.widget = Widget::new();
    host.widget.set_settings(stored.parse().unwrap());
    host.frames(2);
    assert_eq!(listed(&host), ["Worker false", "Main true"]);

    let at = name_of(&host, 0);
    host.point(at);
    host.press_and_release(MouseButton::Right);
    host.frames(2);
    host.click([at[0] + 20.0, at[1] + 28.0]);
    assert_eq!(listed(&host), ["Main true"]);
    assert!(!host.widget.is_frozen(), "none of this is about time");
}

#[test]
fn a_failed_save_says_why_and_a_good_one_can_be_read() {
    let mut host = Host::new();
    let directory = tempfile::tempdir().unwrap();
    host.tap(Key::F2);
    for (place, fails) in [
        (directory.path().join("missing"), true),
        (directory.path().to_owned(), false),
    ] {
        host.widget.state.settings.save_directory = place;
        host.click([1280.0 - 50.0, host.widget.answer.rect.top - 12.0]);
        while host.widget.is_working() {
            host.frames(1);
        }
        assert_eq!(host.widget.state.saver.message().unwrap().is_failure, fails);
    }
    let file = std::fs::read_dir(directory.path())
        .unwrap()
        .next()
        .unwrap()
        .unwrap();
    assert_eq!(
        framelane_io::load(file.path())
            .unwrap()
            .capture
            .range_count(),
        host.shown().range_count()
    );
}
