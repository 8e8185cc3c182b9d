//! The panels, driven as a user would.

use framelane::Level;
use framelane::TrackKind;
use framelane::analysis::{Change, Extent, Statistics, Subject};

use super::*;
use crate::Panel;

fn first_cause(host: &Host) -> &str {
    let causes = &host.widget.state.explained_frame().unwrap().causes;
    host.shown().tag(causes[0].tag.unwrap()).name()
}

#[test]
fn one_click_leads_from_a_hitch_to_its_cause() {
    let mut host = Host::new();
    host.garbage = 80 * MS;
    host.frames(5);
    // The button follows the tabs.
    host.click([640.0, 720.0 - 14.0]);
    assert_eq!(
        (host.widget.state.frame, first_cause(&host)),
        (Some(20), "Collect garbage")
    );
}

#[test]
fn a_hitch_freezes_a_hidden_widget_if_asked() {
    let mut host = Host::new();
    host.widget.state.settings.freeze_on_hitch = true;
    host.tap(Key::F1);
    host.garbage = 80 * MS;
    host.frames(50);
    assert!(host.widget.is_frozen() && host.vertices == 0);
    host.tap(Key::F1);
    assert_eq!(
        (host.widget.state.frame, first_cause(&host)),
        (Some(23), "Collect garbage")
    );
}

#[test]
fn the_table_agrees_with_the_analysis() {
    let mut host = Host::new();
    host.widget.show_panel(Some(Panel::Statistics));
    host.tap(Key::F2);
    host.frames(3);
    let (_, rows) = host.widget.panels.statistics.tag_rows.last().unwrap();
    let shown: Vec<_> = rows.iter().map(|row| (&*row.name, row.count)).collect();
    let frames = Statistics::of(host.shown(), Extent::All).tags()[0]
        .durations
        .count();
    let expected = [
        ("100%##Draw", 1),
        ("(no range on Main)", 0),
        ("Physics", 1),
        ("Collect garbage", 1),
        ("Chunk", 20),
        ("Update", 1),
    ];
    assert_eq!(shown, expected.map(|(name, each)| (name, each * frames)));
}

#[test]
fn histogram_bins_light_their_ranges_and_jump_to_them() {
    let mut host = Host::new();
    host.garbage = 5 * MS;
    host.widget.state.subject = Some(Subject::Tag("Collect garbage".into(), TrackKind::Thread));
    host.widget.show_panel(Some(Panel::Histogram));
    host.frames(70);
    let area = host.widget.panels.histogram.bars_area;
    host.drag(centre(area), [area.right - 1.0, area.middle_y()]);
    assert_eq!(
        host.widget
            .state
            .search
            .total()
            .map(|total| (total.count, total.duration.0)),
        Some((1, 5 * MS))
    );
    assert_eq!(
        (host.selected_name(), host.widget.state.frame),
        (Some("Collect garbage"), Some(20))
    );
    assert_eq!(host.bars().filter(|(_, bar)| bar.lit).count(), 1);
}

#[test]
fn a_change_after_the_pin_is_found_and_nothing_else() {
    let mut host = Host::new();
    host.widget.show_panel(Some(Panel::Compare));
    host.frames(2);
    host.click([40.0, host.widget.timeline.areas.tracks.bottom + 18.0]);
    host.physics = 2 * MS;
    host.frames(120);
    let (_, outcome) = host.widget.panels.compare.outcome.last().unwrap();
    let differences = &outcome.judgements;
    let changed = differences
        .iter()
        .filter(|difference| difference.change != Change::WithinNoise);
    let changed: Vec<_> = changed
        .map(|difference| format!("{} {}", difference.subject, difference.change))
        .collect();
    assert_eq!(
        changed,
        [
            "Frame time faster",
            "CPU time faster",
            "Update faster",
            "Physics faster"
        ]
    );
    let (_, answer) = host.widget.panels.compare.answer.as_ref().unwrap();
    assert!(
        answer.starts_with("Faster: Frame time went from"),
        "{answer}"
    );
}

#[test]
fn text_is_searched_and_a_message_leads_to_its_moment() {
    let mut host = Host::new();
    for (path, level) in [("rock.png", Level::Warn), ("city.glb", Level::Info)] {
        framelane::scope!("Load");
        framelane::text!("{path}");
        framelane::log(
            level,
            framelane::Tag::new("assets"),
            format_args!("loading {path}"),
        );
        host.clock
            .fetch_add(MS, std::sync::atomic::Ordering::SeqCst);
    }
    host.frames(30);
    host.widget.set_search("CITY");
    host.frames(1);
    host.tap(imgui::Key::F3);
    let selected = host.widget.state.selected(host.shown()).unwrap();
    assert_eq!(host.shown().text_of(selected), Some("city.glb"));
    assert_eq!(host.widget.state.search.total().unwrap().count, 1);

    host.widget.unfreeze();
    host.widget.show_panel(Some(Panel::Log));
    host.widget.panels.log.level = Level::Warn;
    host.frames(3);
    assert_eq!(host.widget.panels.log.rows.last().unwrap().1.len(), 1);
    host.click([600.0, host.widget.timeline.areas.tracks.bottom + 56.0]);
    let message = host.shown().messages().get(0).unwrap();
    assert_eq!(
        (host.widget.state.moment, host.widget.state.frame),
        (Some(message.time), Some(20))
    );
}

#[test]
fn the_budget_is_the_games_until_the_user_sets_one_and_is_saved_either_way() {
    let mut host = Host::new();
    assert_eq!(
        host.shown().frame_budget(),
        Some(host.widget.settings().budget)
    );
    host.profiler.set_frame_budget(framelane::Nanos(8 * MS));
    host.frames(2);
    assert_eq!(host.widget.state.frame_budget().0, 8 * MS);
    host.widget.state.settings.budget.0 = 33 * MS;
    host.frames(2);
    host.file = Some(host.shown().clone());
    host.widget = crate::Widget::new();
    host.frames(1);
    assert_eq!(host.widget.state.frame_budget().0, 33 * MS);
}
