//! The answer, and the path that a click on it lights.

use framelane::analysis::StepKind;
use framelane::{CaptureBuilder, Frame, Range, TrackKind, Wait};

use super::*;
use crate::Panel;
use crate::timeline::entries::Entry;
use crate::timeline::path::stretches;

fn answer(host: &Host) -> &str {
    &host.widget.state.explanation().unwrap().answer.text
}

fn click_answer(host: &mut Host) {
    host.click(centre(host.widget.answer.rect));
}

fn culprit(host: &Host) -> &str {
    let focus = host.widget.timeline.focus.as_ref().unwrap();
    let placed = focus.culprit.unwrap().find(host.shown()).unwrap();
    host.shown().tag(placed.range.tag).name()
}

/// The names of the tracks from the top down, each with whether it is collapsed.
fn tracks(host: &Host) -> Vec<(&str, bool)> {
    let sections = host.widget.timeline.layout.sections.iter();
    sections
        .map(|section| (section.entry.name(host.shown()), section.collapsed))
        .collect()
}

/// Forty threads with three rows each. The last has the job that the frames wait for.
fn crowded_game() -> Capture {
    let mut builder = CaptureBuilder::new();
    let main = builder.track(TrackKind::Thread, "Main", None);
    builder.frame_track(main);
    let threads: Vec<_> = (b'A'..b'A' + 40)
        .map(|letter| builder.track(TrackKind::Thread, &format!("{letter:x}th"), None))
        .collect();
    let join = builder.tag("Join");
    builder.wait_tag_for(join, Wait::Jobs);
    for index in 0..40 {
        let start = index * 20 * MS;
        let mut add = |track, name: &str, from: i64, to: i64| {
            let tag = builder.tag(name);
            builder.range(track, Range::new(tag, span(start + from, start + to)));
        };
        add(main, "Update", 0, 2 * MS);
        add(main, "Join", 2 * MS, 20 * MS);
        for &thread in &threads[..39] {
            for depth in 0..3 {
                add(thread, "kit::poll", 3 * MS + depth, 4 * MS - depth);
            }
        }
        add(threads[39], "game::swarm", 2 * MS + 9_000, 20 * MS - 9_000);
        builder.frame(Frame::new(index as u64, span(start, start + 20 * MS)));
    }
    builder.finish().unwrap()
}

fn viewer_of(capture: Capture) -> Host {
    let mut host = Host::new();
    host.file = Some(capture);
    host.frames(3);
    host
}

#[test]
fn a_click_on_the_live_answer_freezes_with_the_path_lit_and_the_sentence_stays() {
    let mut host = Host::new();
    host.physics = 30 * MS;
    host.frames(150);
    let sentence = answer(&host).to_owned();
    assert!(sentence.starts_with("CPU-bound: Physics takes 30.0 ms"));
    click_answer(&mut host);
    assert!(host.widget.is_frozen());
    assert_eq!((answer(&host), culprit(&host)), (&*sentence, "Physics"));

    // Another frame has its own answer, and its path is lit too.
    host.tap(Key::LeftArrow);
    assert!(!host.widget.state.shows_overview());
    assert_eq!(culprit(&host), "Physics");
    host.tap(Key::Escape);
    assert!(host.widget.timeline.focus.is_none() && host.widget.is_frozen());
}

#[test]
fn idle_tracks_fold_so_that_the_culprit_is_in_sight_and_unfold_again() {
    let mut host = viewer_of(crowded_game());
    assert!(answer(&host).contains("swarm"), "{}", answer(&host));
    let is_swarm = |host: &Host, bar: &Bar| host.shown().tag(bar.range.tag).name() == "game::swarm";
    assert!(!host.bars().any(|(_, bar)| is_swarm(&host, bar)));

    click_answer(&mut host);
    assert_eq!(
        tracks(&host)[..3],
        [("Main", false), ("68th", false), ("41th", true)]
    );
    assert!(host.bars().any(|(_, bar)| is_swarm(&host, bar)));
    let frame = host.widget.state.explained_frame().unwrap();
    let lit = stretches(&frame.path, &host.widget.timeline.layout);
    let lit: Vec<_> = lit
        .iter()
        .map(|it| (Entry::Track(it.track), it.kind))
        .collect();
    let sections = &host.widget.timeline.layout.sections;
    assert_eq!(
        lit[..2],
        [0, 1].map(|at| (sections[at].entry, StepKind::Work))
    );

    click_answer(&mut host);
    assert_eq!(tracks(&host)[..2], [("Main", false), ("41th", false)]);
    assert!(host.widget.settings().collapsed.is_empty());
}

#[test]
fn the_panel_has_all_threads_together_and_the_crates() {
    let mut host = viewer_of(crowded_game());
    host.widget.show_panel(Some(Panel::Path));
    host.frames(3);
    let panel = &host.widget.panels.path;
    let crates = panel.crates.last().unwrap().1.iter();
    let crates: Vec<_> = crates.map(|it| (&*it.name, it.own, it.on_path)).collect();
    let swarm = Nanos(18 * MS - 18_000);
    assert_eq!(
        crates,
        [("kit", Nanos(39 * MS), Nanos::ZERO), ("game", swarm, swarm)]
    );
    let names = &host.widget.state.explanation().unwrap().names;
    let first = &names[panel.rows.last().unwrap().1[0]];
    assert_eq!(first.name(host.shown()), "game::swarm");
}

#[test]
fn a_viewer_opens_a_hitch_that_was_kept_from_before_the_history() {
    let mut host = Host::new();
    host.garbage = 250 * MS;
    while host.profiler.capture().frame(20).is_some() || host.garbage > MS {
        host.play();
    }
    host.file = Some(host.profiler.capture().clone());
    host.frames(3);
    let overview = host.widget.state.explainer.overview().unwrap().clone();
    let hitch = &overview.hitches[0];
    assert!(hitch.is_only_kept);

    let file = host.widget.state.file.clone().unwrap();
    host.widget.state.show_answer(&file, &hitch.answer);
    host.frames(3);
    assert!(answer(&host).starts_with("Frame 20 took 260 ms: Collect garbage"));
    assert_eq!(culprit(&host), "Collect garbage");

    // The first button leads back.
    host.click([20.0, 14.0]);
    assert!(host.widget.state.shows_whole_file() && host.widget.state.shows_overview());
}
