//! What it costs to build the overlay's draw lists: live, with each panel, and over a huge history.

mod actions;
mod histories;
mod host;
mod peer;
mod user;

use std::process::ExitCode;
use std::sync::Arc;

use bench_common::table::Limit::{AtMost, Under};
use bench_common::table::{Table, Target};
use bench_common::timing::{Times, interleave, race};
use framelane::Capture;
use framelane_imgui::Panel;
use host::{Game, Host, widget};
use imgui::Key;
use peer::PuffinImgui;
use user::User;

const PEER: &str = "puffin-imgui";

type Part = fn(&mut Host, &mut Table);

fn main() -> ExitCode {
    let parts: [(&str, Part); 6] = [
        ("live", live),
        ("path", path),
        ("panels", panels),
        ("zoomed-out", zoomed_out),
        ("freeze", freeze_and_search),
        ("actions", actions::measure),
    ];
    let wanted = std::env::args().nth(1);
    let mut host = Host::new();
    let mut table = Table::new("Overlay: UI build at 1920x1080; median / p99 / worst frame");
    let chosen: Vec<_> = parts
        .iter()
        .filter(|(name, _)| wanted.as_ref().is_none_or(|wanted| wanted == name))
        .collect();
    assert!(
        !chosen.is_empty(),
        "the parts are {:?}",
        parts.map(|(name, _)| name)
    );
    for (_, part) in chosen.iter() {
        part(&mut host, &mut table);
    }
    table.finish()
}

fn live(host: &mut Host, table: &mut Table) {
    let sizes = [
        ("10,000", 10_000, 1_000, 0.25, 0.1),
        ("100,000", 100_000, 300, 0.05, 0.02),
    ];
    for (name, scopes, frames, must, aim) in sizes {
        let mut game = Game::running(scopes, 64);
        let mut peer = PuffinImgui::start(scopes);
        let mut widget = widget();
        let mut rows = vec![(
            format!("live, {name} scopes a frame"),
            "",
            Target::must(AtMost(must)).aim(AtMost(aim)),
        )];
        rows.push((format!("live, {name}, searching"), "mesh", Target::NONE));
        for (work, search, target) in rows {
            widget.set_search(search);
            let [ours, theirs] = race(
                frames,
                [&mut || host.frame(&mut game, &mut widget), &mut || {
                    peer.frame()
                }],
            );
            assert!(host.vertices > 1_000, "the widget drew next to nothing");
            table.times(&work, &ours, PEER, &theirs, target);
        }
        if scopes == 10_000 {
            host.tap(Key::F4, &mut game, &mut widget);
            assert!(widget.is_heads_up());
            let [ours, theirs] = race(
                frames,
                [&mut || host.frame(&mut game, &mut widget), &mut || {
                    peer.frame()
                }],
            );
            let target = Target::must(AtMost(0.03)).aim(AtMost(0.01));
            table.times("the heads-up mode", &ours, PEER, &theirs, target);

            widget.set_visible(false);
            let [hidden] = race(frames, [&mut || host.frame(&mut game, &mut widget)]);
            table.alone("hidden", &hidden);
        }
    }
}

/// A frozen frame with its critical path lit, alone and with the Path panel.
fn path(host: &mut Host, table: &mut Table) {
    let mut game = Game::running(10_000, 64);
    let mut peer = PuffinImgui::start(10_000);
    game.queue = Some(game.profiler.add_gpu("GPU").queue("Graphics"));
    histories::renew(&mut game);
    let mut user = User::new(host, &mut game, None);
    user.does("wait for the answer", |_| ());
    user.does("light its path", |user| user.click("Show path"));
    for (work, panel) in [
        ("the path lit", None),
        ("the path lit, with its panel", Some(Panel::Path)),
    ] {
        user.does(work, |user| user.widget.show_panel(panel));
        user.find("Hide path");
        let mut lit = || user.host.frame(user.game, &mut user.widget);
        let [ours, theirs] = race(1_000, [&mut lit, &mut || peer.frame()]);
        table.times(work, &ours, PEER, &theirs, Target::must(Under(0.3)));
    }
}

/// Each panel from the frame in which it opens, over a full history with GPU work and hitches.
fn panels(host: &mut Host, table: &mut Table) {
    let mut game = Game::running(10_000, 64);
    let mut peer = PuffinImgui::start(10_000);
    game.queue = Some(game.profiler.add_gpu("GPU").queue("Graphics"));
    let mut hitches = Times::default();
    let mut usual = Times::default();
    for frame in 0..1_000 {
        if frame % 20 == 19 {
            // Each is worse than the last, or it would not be kept.
            game.stall(3 + frame / 20);
            hitches.push(game.play());
        }
        usual.push(game.play());
    }
    assert!(
        game.profiler
            .hitches()
            .iter()
            .any(|hitch| hitch.capture.is_some())
    );

    for &panel in Panel::ALL {
        let mut widget = widget();
        let mut ours = Times::default();
        let mut theirs = Times::default();
        for _ in 0..3 {
            _ = host.frame(&mut game, &mut widget);
        }
        widget.show_panel(Some(panel));
        ours.push(host.frame(&mut game, &mut widget));
        // These two are empty until a range is selected, or a baseline pinned. Either click makes
        // the widget read the history, which tells that it has landed.
        let places = match panel {
            Panel::Selection => (10..60)
                .map(|line| [1500.0 - line as f32 * 20.0, line as f32 * 10.0])
                .collect(),
            Panel::Compare => (50..100).map(|line| [40.0, line as f32 * 10.0]).collect(),
            _ => Vec::new(),
        };
        let builds = places
            .iter()
            .find_map(|&at| host.click(at, &mut game, &mut widget));
        assert!(
            builds.is_some() || places.is_empty(),
            "no click filled the {} panel",
            panel.title()
        );
        for nanos in builds.into_iter().flatten() {
            ours.push(nanos);
        }
        const FRAMES: usize = 1_000;
        let mut endings = Times::default();
        let background_before = background_nanos();
        interleave(FRAMES, 2, |turn| match turn {
            0 => {
                endings.push(game.play());
                ours.push(host.build(|ui| widget.draw(ui, &mut game.profiler)));
            }
            _ => theirs.push(peer.frame()),
        });
        let background = (background_nanos() - background_before) / FRAMES as f64;
        let target = match panel {
            Panel::Statistics | Panel::Histogram | Panel::Compare => {
                Target::must(AtMost(0.25)).aim(AtMost(0.15))
            }
            _ => Target::NONE,
        };
        table.times(
            &format!("{} panel, from its opening", panel.title()),
            &ours,
            PEER,
            &theirs,
            target,
        );
        if background > 0.0 {
            table.figure(
                "its own thread meanwhile",
                background / 1e3,
                "µs a frame",
                Target::NONE,
            );
            table.alone("`end_frame` meanwhile", &endings);
        }
    }
    let target = Target::must(AtMost(3.0)).aim(AtMost(1.5));
    table.times(
        "an `end_frame` that keeps a hitch",
        &hitches,
        "one that does not",
        &usual,
        target,
    );
}

/// The time that the panels' living threads have had on a core.
fn background_nanos() -> f64 {
    let mut nanos = 0.0;
    for task in std::fs::read_dir("/proc/self/task")
        .expect("this is Linux")
        .flatten()
    {
        let read = |file| std::fs::read_to_string(task.path().join(file)).unwrap_or_default();
        if read("comm").trim() == "Framelane panel" {
            let on_core = read("schedstat")
                .split(' ')
                .next()
                .and_then(|field| field.parse().ok());
            nanos += on_core.unwrap_or(0.0);
        }
    }
    nanos
}

fn history(scopes: usize, frames: usize) -> Arc<Capture> {
    let mut game = Game::start(scopes, 192);
    for _ in 0..frames {
        _ = game.play();
    }
    assert_eq!(game.profiler.capture().range_count(), scopes * frames);
    game.profiler.snapshot()
}

/// Ten times the ranges, both as ten times the frames and as ten times the scopes in each.
fn zoomed_out(host: &mut Host, table: &mut Table) {
    let captures = [
        history(10_000, 100),
        history(10_000, 1_000),
        history(100_000, 100),
    ];
    for (search, what) in [
        ("", "no search"),
        ("mesh", "many hits"),
        ("network", "one hit a frame"),
    ] {
        let mut widgets = captures.each_ref().map(|capture| {
            let mut widget = widget();
            host.build(|ui| widget.draw_capture(ui, capture));
            widget.set_view(capture.span());
            widget.set_search(search);
            widget
        });
        let mut times: [Times; 3] = Default::default();
        interleave(500, 3, |at| {
            times[at].push(host.build(|ui| widgets[at].draw_capture(ui, &captures[at])))
        });
        let target = Target::must(AtMost(1.5)).aim(AtMost(1.1));
        for (shape, ten_million) in [("1,000 frames", &times[1]), ("100 frames", &times[2])] {
            let work = format!("zoomed out, 10 million in {shape}, {what}");
            table.times(&work, ten_million, "1 million", &times[0], target);
        }
    }
}

fn freeze_and_search(host: &mut Host, table: &mut Table) {
    let mut game = Game::running(10_000, 162);
    let mut peer = PuffinImgui::start(10_000);
    let mut widget = widget();
    assert!(game.profiler.capture().range_count() >= 10_000_000);
    host.frame(&mut game, &mut widget);
    let target = Target::must(Under(1.0));

    // The capture is shared at once, but its lists of pages are copied by the next `end_frame`.
    let mut freeze = || {
        host.context.io_mut().add_key_event(Key::F2, true);
        let nanos = host.frame(&mut game, &mut widget) + game.play();
        assert!(widget.is_frozen());
        host.context.io_mut().add_key_event(Key::F2, false);
        host.frame(&mut game, &mut widget);
        host.tap(Key::F2, &mut game, &mut widget);
        assert!(!widget.is_frozen());
        nanos
    };
    let [ours, theirs] = race(300, [&mut freeze, &mut || peer.frame()]);
    table.times(
        "freeze at 10 million, with all of the next `end_frame`",
        &ours,
        PEER,
        &theirs,
        target,
    );

    host.tap(Key::F2, &mut game, &mut widget);
    widget.set_view(game.profiler.capture().span());
    host.context.io_mut().add_key_event(Key::ModCtrl, true);
    host.tap(Key::F, &mut game, &mut widget);
    host.context.io_mut().add_key_event(Key::ModCtrl, false);
    for _ in 0..3 {
        _ = host.frame(&mut game, &mut widget);
    }
    assert!(
        widget.is_frozen() && host.context.io().want_text_input,
        "the search box has no focus"
    );
    // From most names to one, to none, and back. `<` is a backspace.
    let mut keys = "mesh<<<<s*ow<<<<netz<<<<".chars().cycle();
    let mut keystroke = || match keys.next() {
        Some('<') | None => host.tap(Key::Backspace, &mut game, &mut widget),
        Some(letter) => {
            host.context.io_mut().add_input_character(letter);
            host.frame(&mut game, &mut widget)
        }
    };
    let [ours, theirs] = race(720, [&mut keystroke, &mut || peer.frame()]);
    table.times(
        "a keystroke in search, zoomed out at 10 million",
        &ours,
        PEER,
        &theirs,
        target,
    );

    // By now the history has moved past all that is frozen, which only the widget still holds.
    let mut thaws = Times::default();
    let mut frozen_ends = Times::default();
    host.tap(Key::Escape, &mut game, &mut widget);
    for _ in 0..3 {
        for _ in 0..1_100 {
            frozen_ends.push(game.play());
        }
        thaws.push(host.tap(Key::F2, &mut game, &mut widget));
        assert!(!widget.is_frozen());
        host.tap(Key::F2, &mut game, &mut widget);
    }
    table.alone("`end_frame` behind a frozen view", &frozen_ends);
    table.alone("unfreezing 10 million that the history has left", &thaws);
}
