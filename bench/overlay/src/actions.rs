//! Every action in the widget with ten million ranges, held to 4 ms of the game's thread.
//!
//! Each script starts with a new widget, and a history that nobody has looked at.

use bench_common::table::Limit::AtMost;
use bench_common::table::{Table, Target, digits};
use bench_common::timing::Times;
use framelane_imgui::Panel;
use imgui::Key;

use crate::histories;
use crate::host::{Game, Host};
use crate::user::{Point, User};

const TRIES: usize = 3;
const ON_TIMELINE: Point = [900.0, 200.0];

type Script = Box<dyn Fn(&mut User<'_>)>;

/// An action on one shape of history, with the worst frame of each try.
struct Cost {
    action: String,
    shape: &'static str,
    tries: Times,
}

pub fn measure(host: &mut Host, table: &mut Table) {
    let shapes = [
        ("1,000 frames", Some(10_000)),
        ("100 frames", Some(100_000)),
        ("100,000 frames", Some(100)),
        ("a file", None),
    ];
    // For a profile, as in `bench-overlay actions "a file"`.
    let only = std::env::args().nth(2);
    let tries = if only.is_some() { 1 } else { TRIES };
    let mut costs: Vec<Cost> = Vec::new();
    for (shape, scopes) in shapes {
        if only.as_ref().is_some_and(|only| only != shape) {
            continue;
        }
        let mut game = scopes.map_or_else(|| Game::start(100, 1), histories::game);
        for _ in 0..tries {
            for (action, nanos) in try_all(host, &mut game, scopes.is_none()) {
                let is_it = |cost: &Cost| cost.action == action && cost.shape == shape;
                let place = costs.iter().position(is_it).unwrap_or(costs.len());
                if place == costs.len() {
                    let tries = Times::default();
                    costs.push(Cost {
                        action,
                        shape,
                        tries,
                    });
                }
                costs[place].tries.push(nanos);
            }
        }
    }

    // A row for each action, on the shape where it costs most.
    while let Some(action) = costs.first().map(|first| first.action.clone()) {
        let shapes = costs.extract_if(.., |cost| cost.action == action);
        let Cost { shape, tries, .. } = shapes
            .max_by(|a, b| a.tries.median().total_cmp(&b.tries.median()))
            .expect("the first is among them");
        let [least, most] = [1, 100].map(|percent| digits(tries.percentile(percent) / 1e6));
        table.figure(
            &action,
            tries.median() / 1e6,
            &format!("ms ({least} to {most}), in {shape}"),
            Target::must(AtMost(4.0)),
        );
    }
}

fn try_all(host: &mut Host, game: &mut Game, shows_file: bool) -> Vec<(String, f64)> {
    let mut scripts: Vec<Script> = vec![
        Box::new(look_around),
        Box::new(search),
        Box::new(select),
        Box::new(light_path),
    ];
    for &panel in Panel::ALL {
        scripts.push(Box::new(move |user| use_panel(user, panel)));
    }
    if !shows_file {
        scripts.push(Box::new(freeze));
        scripts.push(Box::new(hitch));
    }
    scripts.push(Box::new(save_and_close));

    let mut costs = Vec::new();
    let mut file = shows_file.then(histories::file);
    for script in scripts {
        if !shows_file {
            histories::renew(game);
            assert!(game.profiler.capture().range_count() >= histories::RANGES);
        }
        let mut user = User::new(host, game, file);
        let opening = if shows_file {
            "open a file"
        } else {
            "open the widget"
        };
        user.does(opening, |user| user.point(ON_TIMELINE));
        script(&mut user);
        costs.append(&mut user.costs);
        file = user.file;
    }
    costs
}

fn look_around(user: &mut User<'_>) {
    user.does("zoom out to all", |user| {
        let all = user.shown().span();
        user.widget.set_view(all);
    });
    user.does("point at everything", |user| {
        for step in 0..100 {
            for x in [60.0, 300.0 + step as f32 * 15.0] {
                user.point([x, step as f32 * 6.0]);
            }
        }
    });
    user.does("zoom in and out", |user| {
        user.point(ON_TIMELINE);
        for notches in [1.0, -1.0] {
            for _ in 0..50 {
                user.wheel(notches);
            }
        }
    });
    user.does("open the help", |user| user.types("?"));
    user.find("Save into");
    user.tap(Key::Escape);
    if user.file.is_none() {
        user.does("go to the heads-up mode", |user| user.tap(Key::F4));
        assert!(user.widget.is_heads_up());
    }
}

fn freeze(user: &mut User<'_>) {
    user.does("freeze", |user| user.tap(Key::F2));
    assert!(user.widget.is_frozen());
    user.does("step through frames", |user| {
        for _ in 0..10 {
            user.tap(Key::LeftArrow);
        }
    });
    user.does("zoom out, frozen", |user| user.tap(Key::Home));
    user.does("pan", |user| user.drag(ON_TIMELINE, [300.0, 200.0]));
    // Then only the widget holds what is frozen.
    histories::renew(user.game);
    user.does("unfreeze", |user| {
        let all = user.shown().span();
        user.widget.set_view(all);
        user.click("Resume");
    });
    assert!(!user.widget.is_frozen());
}

fn search(user: &mut User<'_>) {
    user.does("type a search", |user| {
        user.click("Search (Ctrl+F)");
        user.types("network");
    });
    user.find(" hits, ");
    user.does("step through hits", |user| {
        user.tap(Key::Enter);
        user.key(Key::ModShift, true);
        user.tap(Key::Enter);
        user.key(Key::ModShift, false);
    });
    assert!(user.widget.is_frozen());
    user.does("clear a search", |user| user.tap(Key::Escape));
    user.does("search, zoomed out", |user| {
        user.point(ON_TIMELINE);
        user.tap(Key::Home);
        user.widget.set_search("e");
    });
    user.find(" hits, ");
}

fn select(user: &mut User<'_>) {
    user.does("select a range", |user| {
        user.click("Simulation");
        user.widget.show_panel(Some(Panel::Selection));
    });
    user.find("longest first");
    user.does("find a range's kind", |user| user.click("Find its kind"));
    user.does("measure with a ruler", |user| {
        user.point(ON_TIMELINE);
        user.tap(Key::Home);
        user.key(Key::ModShift, true);
        user.drag([300.0, 200.0], [1400.0, 200.0]);
        user.key(Key::ModShift, false);
        user.widget.show_panel(Some(Panel::Statistics));
        user.click("Ruler A");
    });
    user.does("compare a ruler", |user| {
        user.widget.show_panel(Some(Panel::Compare));
        user.click("Pin ruler");
    });
    user.find("Verdict");
    user.does("unpin a ruler", |user| user.click("Unpin"));
    assert!(user.sees("Verdict").is_none());
}

fn light_path(user: &mut User<'_>) {
    user.does("light the path", |user| user.click("Show path"));
    user.find("Hide path");
    user.does("step with the path lit", |user| {
        user.tap(Key::LeftArrow);
        user.tap(Key::Home);
    });
    user.does("hide the path", |user| user.click("Hide path"));
    user.find("Show path");
}

fn use_panel(user: &mut User<'_>, panel: Panel) {
    let title = panel.title();
    user.does(&format!("open {title}"), |user| {
        user.widget.show_panel(Some(panel));
    });
    if panel == Panel::Compare {
        user.does("pin a baseline", |user| user.click("Pin baseline"));
        user.find("Unpin");
    }
    if user.file.is_none() {
        user.does(&format!("freeze with {title} open"), |user| {
            user.tap(Key::F2)
        });
        assert!(user.widget.is_frozen());
    }
    match panel {
        Panel::Statistics => {
            user.does("sort the table", |user| user.click("p95"));
            user.does("show the call tree", |user| user.click("Call tree"));
            user.does("copy the report", |user| user.click("Copy report"));
            user.find("Copied");
        }
        Panel::Histogram => user.does("light a histogram's bins", |user| {
            user.click("Agent");
            let [x, y] = user.find("Linear counts");
            user.drag([x + 80.0, y + 80.0], [1850.0, y + 80.0]);
        }),
        Panel::Stacks if user.file.is_some() => {
            user.does("graph all samples", |user| user.click("History"));
            user.does("copy folded stacks", |user| user.click("Copy folded"));
            user.find("Copied");
        }
        Panel::Compare => user.does("unpin", |user| user.click("Unpin")),
        _ => {}
    }
    if user.sees("Filter").is_some() {
        user.does(&format!("filter {title}"), |user| {
            user.click("Filter");
            user.types("mesh");
            user.tap(Key::Enter);
        });
    }
    if user.file.is_none() {
        user.does(&format!("unfreeze with {title} open"), |user| {
            user.tap(Key::F2)
        });
        assert!(!user.widget.is_frozen());
    }
}

fn hitch(user: &mut User<'_>) {
    for late in 0..8 {
        user.game.stall(5 + late);
        user.frames(12);
    }
    user.does("open a hitch", |user| user.click("Hitch of"));
    assert!(user.widget.is_frozen());
    user.does("forget all hitches", |user| user.click("Forget all"));
    assert!(user.game.profiler.hitches().is_empty());
}

fn save_and_close(user: &mut User<'_>) {
    let folder = std::env::temp_dir().join(format!("framelane-bench-{}", std::process::id()));
    std::fs::create_dir_all(&folder).expect("a folder can be made");
    let mut settings = user.widget.settings();
    settings.save_directory.clone_from(&folder);
    user.widget.set_settings(settings);
    user.does("save", |user| user.click("Save"));
    user.find("Saved");
    std::fs::remove_dir_all(folder).expect("it can be removed");

    if user.file.is_some() {
        user.does("close a file that only the widget holds", |user| {
            user.file = None
        });
    } else {
        user.does("open a snapshot as a file", |user| {
            user.file = Some(user.shown().clone());
        });
        histories::renew(user.game);
        user.does("drop the widget with a snapshot in it", |user| {
            user.file = None;
            user.counts(|user| user.widget = crate::host::widget());
        });
    }
}
