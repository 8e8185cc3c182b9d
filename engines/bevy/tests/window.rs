//! The Bevy game in a real window.
#![cfg(target_os = "linux")]

use std::sync::{Mutex, MutexGuard, PoisonError};

use driver::{Desktop, PANEL, Screen};
use framelane_bevy::framelane::analysis::{Explanation, Extent, Statistics, Verdict};
use framelane_bevy::framelane::{Capture, Wait};

/// One game at a time is enough for a software GPU.
fn start(flags: &[&str]) -> (Desktop, MutexGuard<'static, ()>) {
    static TURN: Mutex<()> = Mutex::new(());
    let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    (
        Desktop::start(env!("CARGO_BIN_EXE_example-bevy"), "Columns", flags),
        turn,
    )
}

/// The threads on which ranges with this short name ran.
fn threads_of(capture: &Capture, name: &str) -> Vec<String> {
    let statistics = Statistics::of(capture, Extent::All);
    let trees = statistics.trees().iter();
    let trees = trees.filter(|tree| {
        tree.nodes
            .iter()
            .any(|node| capture.tag(node.tag).short_name() == name)
    });
    trees
        .map(|tree| capture.track(tree.track).unwrap().name().to_owned())
        .collect()
}

fn check_what_both_modes_share(capture: &Capture) {
    for (name, wait) in [
        ("prepare_windows", Wait::Present),
        ("Present", Wait::Present),
        ("Update", Wait::Jobs),
    ] {
        let tag = capture.tags().iter().find(|tag| tag.short_name() == name);
        assert_eq!(tag.unwrap().waits_for(), Some(wait), "{name}");
    }
    assert_eq!(threads_of(capture, "ExtractSchedule"), ["main"]);
    for pass in ["main_opaque_pass_3d", "Framelane overlay"] {
        assert!(
            threads_of(capture, pass).contains(&"Graphics".to_owned()),
            "{pass}"
        );
    }
    let verdict = Verdict::of(capture, capture.frames().iter()).unwrap();
    assert!(verdict.pace.gpu_time.is_some());
    let explanation = Explanation::of(capture, Extent::All).unwrap();
    assert!(explanation.path().count() > 10, "{}", verdict.reason);
    // On a busy machine the sampler may fall behind.
    let losses = capture.losses().iter();
    let others: Vec<_> = losses
        .filter(|&(loss, _)| loss != framelane_bevy::framelane::Loss::StackDropped)
        .collect();
    assert_eq!(others, []);
}

#[test]
fn with_a_render_thread_the_overlay_works_and_its_input_reaches_neither_keys_nor_picking() {
    let (mut desktop, _turn) = start(&[]);
    desktop.use_the_overlay("render_system");
    let mut got = desktop.game_got();
    got.sort();
    assert_eq!(got, ["KeyW", "a pick"]);

    desktop.xdotool("key g");
    desktop.wait_for_log("the cursor is Confined");
    desktop.xdotool("key F1");
    desktop.wait_for("the widget", Screen::shows_widget);
    desktop.xdotool("key F1");
    desktop.wait_for("the widget gone", |screen| !screen.shows_widget());
    let capture = desktop.quit();
    let log = desktop.log();
    let cursors: Vec<_> = log
        .lines()
        .filter_map(|line| line.strip_prefix("the cursor is "))
        .collect();
    assert_eq!(cursors, ["None", "Confined", "None", "Confined"]);

    check_what_both_modes_share(&capture);
    assert_eq!(threads_of(&capture, "Present"), ["Render"]);
    assert!(
        capture
            .frames()
            .iter()
            .skip(1)
            .all(|frame| frame.thread_wait.0 > 0)
    );
    // The render thread is a frame behind, and its GPU work still belongs to the frame that it shows.
    for frame in capture
        .frames()
        .iter()
        .filter(|frame| frame.gpu_time.is_some())
    {
        let next = capture.frame(frame.index + 1);
        assert!(next.is_none_or(|next| frame.gpu_span.unwrap().end > next.span.start));
    }
}

#[test]
fn without_one_all_is_on_the_main_thread_and_a_minimised_window_does_no_harm() {
    let (mut desktop, _turn) = start(&["--no-pipelining"]);
    desktop.xdotool("key F1");
    desktop.wait_for("the widget", Screen::shows_widget);
    desktop.xdotool("key m");
    desktop.wait_for("no window", |screen| screen.is(100, 100, [0; 3]));
    desktop.xdotool("key m");
    desktop.wait_for("the widget again", Screen::shows_widget);
    let capture = desktop.quit();

    check_what_both_modes_share(&capture);
    for name in ["Present", "prepare_windows", "RenderGraph"] {
        assert_eq!(threads_of(&capture, name), ["main"], "{name}");
    }
    assert!(
        capture
            .frames()
            .iter()
            .all(|frame| frame.thread_wait.0 == 0 && frame.present_wait.0 > 0)
    );
}

#[test]
fn it_opens_in_the_window_that_asks_and_outlives_one_that_closes() {
    let (mut desktop, _turn) = start(&["--second-window"]);
    let shown = |screen: &Screen| [3, 643].map(|x| (600..700).all(|y| screen.is(x, y, PANEL)));
    desktop.wait_for("the second window", |screen| !screen.is(700, 3, [0; 3]));
    desktop.focus("Second");
    desktop.xdotool("key F1");
    desktop.wait_for("the widget at the right", |screen| {
        shown(screen) == [false, true]
    });
    desktop.xdotool("key F1");
    desktop.wait_for("no widget", |screen| shown(screen) == [false, false]);
    desktop.focus("Columns");
    desktop.xdotool("key F1");
    desktop.wait_for("the widget at the left", |screen| {
        shown(screen) == [true, false]
    });
    desktop.xdotool("key x");
    desktop.wait_for("the widget in the window that is left", |screen| {
        shown(screen) == [false, true]
    });
    desktop.focus("Second");
    assert!(desktop.quit().frames().len() > 3);
}

#[test]
fn with_no_camera_it_says_once_that_it_cannot_be_shown() {
    let (mut desktop, _turn) = start(&["--no-camera"]);
    desktop.wait_for_log("the camera is gone");
    desktop.xdotool("key F1");
    desktop.wait_for_log("cannot show its overlay");
    desktop.xdotool("key w");
    desktop.wait_for_log("game got KeyW");
    assert!(desktop.quit().frames().len() > 10);
    assert_eq!(desktop.log().matches("cannot show its overlay").count(), 1);
}
