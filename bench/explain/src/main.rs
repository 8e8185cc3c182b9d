//! What the markers for crossings add to `end_frame`, and what a summary takes beside a call tree.

mod games;

use std::cell::RefCell;
use std::hint::black_box;
use std::process::ExitCode;
use std::sync::Mutex;

use bench_common::game_frame;
use bench_common::table::Limit::{AtMost, Under};
use bench_common::table::{Table, Target};
use bench_common::timing::{race, time};
use framelane::analysis::{Explanation, Extent, Report, Statistics};
use framelane::{Capture, Config, Profiler, job, lock, scope};
use framelane_io::{Format, Loader};

const SCOPES: usize = 10_000;
/// Of jobs, and as many of locks.
const CROSSINGS: usize = 50;
const ROUNDS: usize = 9;

game_frame!(frame, scope);

fn main() -> ExitCode {
    let mut table = Table::new("The critical path: median / p99 / worst");
    markers(&mut table);
    for (name, game) in games::ALL {
        summary(&mut table, name, game);
    }
    table.finish()
}

fn markers(table: &mut Table) {
    let profiler = RefCell::new(Profiler::start(Config::default()).expect("it starts"));
    let world = Mutex::new(0);
    let marked = || {
        for _ in 0..CROSSINGS {
            job!("Job", || ())();
            *lock!("World", world.lock().expect("nothing panics")) += 1;
        }
    };
    let plain = || {
        for _ in 0..2 * CROSSINGS {
            scope!("Job");
        }
    };
    let end_frame_after = |crossings: &dyn Fn()| {
        frame(SCOPES);
        crossings();
        time(|| profiler.borrow_mut().end_frame())
    };
    while profiler.borrow().capture().evicted() == 0 {
        end_frame_after(&marked);
    }
    let [with, without] = race(
        2_000,
        [&mut || end_frame_after(&marked), &mut || {
            end_frame_after(&plain)
        }],
    );
    assert!(profiler.borrow().capture().flows().len() > CROSSINGS);
    table.times(
        "`end_frame` with 50 `job!` and 50 `lock!` among 10,000 scopes",
        &with,
        "scopes in their place",
        &without,
        Target::must(Under(1.1)),
    );

    let then_end_frame = |work: &dyn Fn()| {
        let nanos = time(work);
        profiler.borrow_mut().end_frame();
        nanos
    };
    let [with, without] = race(
        2_000,
        [&mut || then_end_frame(&marked), &mut || {
            then_end_frame(&plain)
        }],
    );
    let [with, without] = [with, without].map(|times| times.per(2 * CROSSINGS));
    table.times("one of those", &with, "a scope", &without, Target::NONE);
}

/// Both sides load the file, as the command does.
fn summary(table: &mut Table, name: &str, game: games::Game) {
    let [small, large] = [1, 10].map(|size| {
        let mut file = Vec::new();
        framelane_io::write(&game(size), Format::Flane, &mut file).expect("it is written");
        file
    });
    let run = |file: &[u8], job: fn(&Capture)| {
        let mut loaded = None;
        time(|| {
            let capture = Loader::new().read(file).expect("it loads").capture;
            job(loaded.insert(capture));
        })
    };
    let [summary, trees, tenth] = race(
        ROUNDS,
        [
            &mut || run(&large, summarise),
            &mut || run(&large, gather_trees),
            &mut || run(&small, summarise),
        ],
    );
    let work = format!("`--summary` of {name}");
    let target = Target::must(Under(2.0));
    table.times(&work, &summary, "its call trees", &trees, target);
    // n log n is 12 times as much at these sizes, and the larger one has left the cache.
    let target = Target::must(AtMost(14.0));
    table.times("the same", &summary, "a tenth of it", &tenth, target);
}

fn summarise(capture: &Capture) {
    let explanation = Explanation::of(capture, Extent::All).expect("it has frames");
    assert!(explanation.path().count() > 0);
    let report = Report::new(capture).explanation(&explanation);
    black_box(report.summary_only(true).to_string());
}

/// The figures of a report that has no summary. Printing them is left out.
fn gather_trees(capture: &Capture) {
    black_box(Statistics::of(capture, Extent::All));
}
