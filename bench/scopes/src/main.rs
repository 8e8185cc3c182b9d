//! What a scope costs: on its thread, with its share of the frame's end, on two threads, and off.

mod contestants;
#[cfg(target_arch = "x86_64")]
mod instructions;
mod threads;

use std::process::ExitCode;
use std::sync::{Arc, Mutex};

use bench_common::table::Limit::{AtMost, Under};
use bench_common::table::{Table, Target};
use bench_common::timing::{Times, interleave, race, time};
use contestants::*;
use framelane::{Config, Profiler};

const SCOPES: usize = 10_000;
const FRAMES: usize = 1_000;

fn main() -> ExitCode {
    let _tracy = tracy_client::Client::start();
    puffin::set_scopes_on(true);
    let mut profiler = Profiler::start(Config::default()).expect("the profiler starts");
    // Twice around, so that every page has been written to.
    while profiler.capture().evicted() < 2 * profiler.capture().range_count() as u64 + 1 {
        framelane_frame(SCOPES);
        profiler.end_frame();
    }

    let mut table =
        Table::new("Scopes: 10,000 a frame, history full; per scope, median / p99 / worst frame");
    on_one_thread(&mut profiler, &mut table);
    threads::compare(&mut profiler, &mut table);
    #[cfg(target_arch = "x86_64")]
    instructions::count(&mut profiler, &mut table);
    switched_off(&mut profiler, &mut table);
    assert_eq!(
        profiler.capture().losses().dropped(),
        0,
        "a dropped range is cheaper than a recorded one"
    );
    table.finish()
}

fn recorded(profiler: &Profiler) -> u64 {
    profiler.capture().range_count() as u64 + profiler.capture().evicted()
}

/// The times of one contestant, per scope.
#[derive(Default)]
struct Costs {
    recording: Times,
    whole: Times,
}

/// A frame of work, and what its profiler does when a frame ends.
type Contestant<'a> = (fn(usize), &'a dyn Fn(&mut Profiler));

fn race_frames<const N: usize>(
    profiler: &mut Profiler,
    contestants: [Contestant<'_>; N],
) -> [Costs; N] {
    let mut costs = std::array::from_fn(|_| Costs::default());
    let mut turn = |at: usize| {
        let (frame, end_frame) = contestants[at];
        (time(|| frame(SCOPES)), time(|| end_frame(profiler)))
    };
    interleave(FRAMES / 10, N, |at| _ = turn(at));
    interleave(FRAMES, N, |at| {
        let (recording, ending) = turn(at);
        costs[at].recording.push(recording / SCOPES as f64);
        costs[at].whole.push((recording + ending) / SCOPES as f64);
    });
    costs
}

/// Ends puffin's frames into a history of their own, as its `GlobalFrameView` does.
fn puffin_history(packed: bool) -> impl Fn(&mut Profiler) {
    let view = Arc::new(Mutex::new(puffin::FrameView::default()));
    view.lock().expect("nothing panics").set_pack_frames(packed);
    let end_frame = move || {
        let view = view.clone();
        let mut puffin = puffin::GlobalProfiler::lock();
        let sink = puffin.add_sink(Box::new(move |frame| {
            view.lock().expect("nothing panics").add_frame(frame)
        }));
        puffin.new_frame();
        puffin.remove_sink(sink);
    };
    // Its history is full too: it keeps 1,000 frames.
    for _ in 0..1_000 {
        puffin_frame(SCOPES);
        end_frame();
    }
    move |_| end_frame()
}

fn on_one_thread(profiler: &mut Profiler, table: &mut Table) {
    let end_puffin = puffin_history(false);
    let end_packed = puffin_history(true);
    let before = recorded(profiler);
    let [floor, ours, puffin, packed, tracy] = race_frames(
        profiler,
        [
            (floor_frame, &|_| ()),
            (framelane_frame, &Profiler::end_frame),
            (puffin_frame, &end_puffin),
            (puffin_frame, &end_packed),
            (tracy_frame, &|_| tracy_client::frame_mark()),
        ],
    );
    assert_eq!(
        recorded(profiler) - before,
        (SCOPES * (FRAMES + FRAMES / 10)) as u64
    );

    let reads = "two counter reads";
    let shared = "with its share of `end_frame`";
    let target = Target::must(AtMost(1.25)).aim(AtMost(1.05));
    table.times(
        "a scope on its thread",
        &ours.recording,
        reads,
        &floor.recording,
        target,
    );
    let target = Target::must(AtMost(0.33)).aim(AtMost(0.30));
    table.times(shared, &ours.whole, "puffin", &puffin.whole, target);
    table.times(
        shared,
        &ours.whole,
        "puffin with `packing`",
        &packed.whole,
        target,
    );
    table.times(
        shared,
        &ours.whole,
        "tracy-client",
        &tracy.whole,
        Target::must(Under(1.0)),
    );
    table.alone("that share alone", &ours.whole.minus(&ours.recording));
    table.times(
        "(two counter reads alone)",
        &floor.whole,
        "puffin",
        &puffin.whole,
        Target::NONE,
    );

    let [floor, numbered, floor_tree, tree, puffin_tree] = race_frames(
        profiler,
        [
            (floor_frame, &|_| ()),
            (framelane_numbered_frame, &Profiler::end_frame),
            (floor_tree, &|_| ()),
            (framelane_tree, &Profiler::end_frame),
            (puffin_tree, &end_puffin),
        ],
    );
    table.times(
        "every scope with a number",
        &numbered.recording,
        reads,
        &floor.recording,
        Target::NONE,
    );
    table.times(
        "random nesting, on its thread",
        &tree.recording,
        reads,
        &floor_tree.recording,
        Target::NONE,
    );
    table.times(
        "random nesting, with `end_frame`",
        &tree.whole,
        "puffin",
        &puffin_tree.whole,
        Target::NONE,
    );
}

fn switched_off(profiler: &mut Profiler, table: &mut Table) {
    // One frame is too short for the clock that times it.
    const REPEATS: usize = 20;
    framelane::set_enabled(false);
    puffin::set_scopes_on(false);
    let before = recorded(profiler);
    let repeated = |frame: fn(usize)| move || time(|| (0..REPEATS).for_each(|_| frame(SCOPES)));
    let times = race(
        FRAMES,
        [&mut repeated(framelane_frame), &mut repeated(puffin_frame)],
    );
    let [ours, puffin] = times.map(|times| times.per(SCOPES * REPEATS));
    profiler.end_frame();
    assert_eq!(recorded(profiler), before);
    table.times(
        "switched off",
        &ours,
        "puffin off",
        &puffin,
        Target::must(AtMost(1.0)),
    );
}
