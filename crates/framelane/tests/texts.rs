//! Text on ranges, and log messages.

mod common;

use common::Game;
use framelane::{Capture, Config, Level, Loss, Scope, Tag, scope, text};

/// The text of each range of the first track, row by row.
fn texts(capture: &Capture) -> Vec<Option<&str>> {
    let rows = capture.tracks()[0].rows();
    let ranges = rows.flat_map(|row| (0..row.len()).filter_map(move |index| row.placed(index)));
    ranges.map(|placed| capture.text_of(placed)).collect()
}

#[test]
fn text_stays_with_its_range_open_or_closed_and_makes_no_tag() {
    let mut game = Game::start();
    let outer = Scope::enter("Level");
    for path in ["rock.png", "", "город.glb"] {
        // All at one instant, so that only their order tells them apart.
        scope!("Load");
        if !path.is_empty() {
            text!("{path}");
        }
    }
    let tags = game.frame_after(5).tags().len();
    {
        scope!("Load");
        text!("a");
        outer.set_text("draft");
        outer.set_text("forest");
        outer.add_text("at night");
        text!("b");
    }
    let capture = game.frame_after(5);
    let expected = [
        Some("forest at night"),
        Some("rock.png"),
        None,
        Some("город.glb"),
        Some("a b"),
    ];
    assert_eq!(texts(capture), expected);
    assert_eq!(
        texts(&capture.excerpt(common::span(1, 10))),
        [expected[0], expected[4]]
    );
    // One more for the second call site of "Load".
    assert_eq!(capture.tags().len(), tags + 1);
}

#[test]
fn text_has_its_own_bounded_memory_and_follows_eviction() {
    let mut game = Game::with(
        Config::default()
            .history_bytes(256 << 10)
            .text_bytes(64 << 10),
    );
    for frame in 0..400 {
        for index in frame * 100..(frame + 1) * 100 {
            scope!("Load", index);
            text!("asset {index}");
            game.clock.advance(1);
        }
        framelane::log(
            Level::Warn,
            Tag::new("assets"),
            format_args!("frame {frame}"),
        );
        assert!(game.frame_after(1).text_bytes() <= 64 << 10);
    }
    let capture = game.profiler.capture();
    assert!(capture.evicted() > 0 && capture.losses().count(Loss::TextEvicted) > 0);
    let row = capture.tracks()[0].rows().next().unwrap();
    let held: Vec<_> = row.texts(0..row.len()).collect();
    assert!(held.len() > 500 && held.len() < row.len());
    for (index, id) in held {
        assert_eq!(
            capture.text(id),
            format!("asset {}", row.get(index).unwrap().number.unwrap())
        );
    }
    assert!(
        capture
            .messages()
            .iter()
            .all(|message| capture.text(message.text).starts_with("frame "))
    );
    assert_eq!(
        capture.text(capture.messages().last().unwrap().text),
        "frame 399"
    );
}

#[test]
fn a_flood_of_text_leaves_room_for_ranges_and_is_counted() {
    let mut game = Game::with(Config::default().queue_bytes(64 << 10));
    let long = "é".repeat(600);
    for _ in 0..1_000 {
        scope!("Load");
        text!("{long}");
    }
    text!("in no range");
    let capture = game.frame_after(1);
    let kept = texts(capture)
        .into_iter()
        .flatten()
        .inspect(|text| assert_eq!(text.len(), 1_024))
        .count();
    assert_eq!(capture.range_count(), 1_000);
    assert_eq!(capture.losses().count(Loss::TextCut), 1_000);
    assert_eq!(
        capture.losses().count(Loss::TextDropped) + kept as u64,
        1_001
    );
}
