//! What sampling and counting allocations cost a game, and how true the samples are.

mod game;
mod system;

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::process::ExitCode;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use bench_common::table::{Limit, Table, Target, digits};
use bench_common::timing::{Times, interleave, race, time};
use framelane::analysis::{AllocationTable, Profile};
use framelane::{Config, CountingAllocator, Profiler, ThreadState, scope};
use framelane_sampler::{Sampler, Sampling};
use game::World;

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator::new(System);

const FRAME_NANOS: f64 = 1e9 / 120.0;
/// A sampler cannot start and stop in a frame, so each turn is this many.
const FRAMES_IN_A_TURN: usize = 60;
/// One frame has a whole number of samples, so the median of single frames would round their cost.
const FRAMES_IN_A_GROUP: usize = 5;
const WORKERS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Contestant {
    Nobody,
    Default,
    Always,
    /// Its timer, like ours, fires no more often than the kernel ticks.
    Pprof,
    /// Nobody again, to show the noise.
    Control,
}

const CONTESTANTS: [Contestant; 5] = [
    Contestant::Nobody,
    Contestant::Default,
    Contestant::Always,
    Contestant::Pprof,
    Contestant::Control,
];

#[derive(Default)]
struct Results {
    /// The median frame of each turn. All times are on a core, so that other programs hardly count.
    frames: Times,
    /// What a frame took beyond its steps at their median speed, in the median group. That holds every
    /// interruption and `end_frame`, and not the slow changes in the machine's speed, which are far larger.
    lost: Times,
    /// The share of a core that all other threads took in each turn.
    elsewhere: Times,
    samples: usize,
    seconds: f64,
}

struct Game {
    profiler: Profiler,
    world: World,
    steps: usize,
}

impl Game {
    fn frame(&mut self) -> f64 {
        let before = system::own_nanos();
        self.world.frame(self.steps);
        self.profiler.end_frame();
        system::own_nanos() - before
    }

    fn turn(&mut self, contestant: Contestant, results: &mut Results) {
        let is_ours = matches!(contestant, Contestant::Default | Contestant::Always);
        let is_theirs = contestant == Contestant::Pprof;
        let sampler = is_ours.then(|| Sampler::start(&self.profiler).expect("a sampler"));
        if contestant == Contestant::Always {
            self.profiler.set_sampling(Sampling::Always);
        }
        let pprof = is_theirs.then(|| pprof::ProfilerGuard::new(1_000).expect("pprof"));
        let began = self.profiler.now();
        let own = system::own_nanos();
        // The sampler reads the program's symbols as it starts, before it names a sample.
        let known = self.profiler.capture().sample_count();
        while is_ours && self.profiler.capture().sample_count() == known {
            self.frame();
        }
        for _ in 0..8 {
            self.frame();
        }
        let mut frames = Times::default();
        let mut lost = Times::default();
        let elsewhere = system::other_threads_nanos();
        let turn_began = Instant::now();
        for _ in 0..FRAMES_IN_A_TURN / FRAMES_IN_A_GROUP {
            let mut lost_in_group = 0.0;
            for _ in 0..FRAMES_IN_A_GROUP {
                let frame = self.frame();
                frames.push(frame);
                lost_in_group += frame - self.world.steps.median() * self.steps as f64;
            }
            lost.push(lost_in_group / FRAMES_IN_A_GROUP as f64);
        }
        results.elsewhere.push(
            (system::other_threads_nanos() - elsewhere) / turn_began.elapsed().as_nanos() as f64,
        );
        results.frames.push(frames.median());
        results.lost.push(lost.median());
        let span = framelane::Span::new(began, self.profiler.now());
        results.seconds += (system::own_nanos() - own) / 1e9;
        drop(sampler);
        if let Some(pprof) = pprof {
            results.samples += pprof
                .report()
                .build_unresolved()
                .expect("pprof's report")
                .data
                .values()
                .sum::<isize>() as usize;
        }
        self.frame();
        let capture = self.profiler.capture();
        results.samples += capture
            .frame_track()
            .and_then(|id| capture.track(id))
            .map_or(0, |track| {
                let samples = track.samples_in(span);
                samples
                    .filter(|sample| sample.state == ThreadState::Working)
                    .count()
            });
    }
}

fn costs(table: &mut Table, game: &mut Game) {
    let mut results: [Results; 5] = Default::default();
    interleave(20, CONTESTANTS.len(), |at| {
        game.turn(CONTESTANTS[at], &mut results[at])
    });
    let [nobody, default, always, pprof, control] = &results;
    let frame = nobody.frames.median();
    let added = |results: &Results| results.lost.minus(&nobody.lost).median() / frame * 100.0;
    let rate = |results: &Results| results.samples as f64 / results.seconds;
    let own_threads =
        |results: &Results| results.elsewhere.minus(&nobody.elsewhere).median() * 100.0;
    assert!(
        rate(default) > 70.0 && rate(pprof) > 70.0,
        "they took {} and {} samples a second",
        rate(default),
        rate(pprof)
    );

    table.alone("(the frame with no sampler)", &nobody.frames);
    table.figure(
        "(with no sampler again)",
        added(control),
        "% of the frame",
        Target::NONE,
    );
    for (name, results, target) in [
        ("by default", default, Target::must(Limit::Under(2.0))),
        ("with `Always`", always, Target::NONE),
    ] {
        table.figure(
            &format!("the whole cost {name}"),
            added(results) + own_threads(results),
            "% of a core",
            target,
        );
        table.figure(
            "(of that, its own threads)",
            own_threads(results),
            "% of a core",
            Target::NONE,
        );
    }
    table.ratio(
        &format!(
            "on the game's thread, {:.0} samples a second",
            rate(default)
        ),
        format!("{} %", digits(added(default))),
        format!(
            "pprof-rs, {:.0} a second: {} %",
            rate(pprof),
            digits(added(pprof))
        ),
        added(default) / added(pprof),
        Target::must(Limit::AtMost(1.0)),
    );
}

fn shares(table: &mut Table, game: &mut Game) {
    let sampler = Sampler::start(&game.profiler).expect("a sampler");
    let began = game.profiler.now();
    let tenth = game.steps / 10;
    for _ in 0..2_400 {
        game::first_part(&mut game.world, 7 * tenth);
        game::second_part(&mut game.world, 2 * tenth);
        game::third_part(&mut game.world, tenth);
        game.profiler.end_frame();
    }
    let span = framelane::Span::new(began, game.profiler.now());
    drop(sampler);
    game.frame();
    let capture = game.profiler.capture();
    let track = capture
        .frame_track()
        .and_then(|id| capture.track(id))
        .expect("the frames' thread");
    let samples = track.samples_in(span);
    let working = samples.filter(|sample| sample.state == ThreadState::Working);
    let profile = Profile::of(working, |function| function.name().ends_with("_part"));
    let root = &profile.nodes()[0];
    let mut worst = 0.0_f64;
    let mut found = Vec::new();
    for (name, planted) in [
        ("first_part", 70.0),
        ("second_part", 20.0),
        ("third_part", 10.0),
    ] {
        let node = profile.nodes().iter().find(|node| {
            node.function
                .as_ref()
                .is_some_and(|function| function.short_name() == name)
        });
        let share = node.map_or(0.0, |node| node.time.0 as f64 / root.time.0 as f64 * 100.0);
        worst = worst.max((share - planted).abs());
        found.push(format!("{share:.1}"));
    }
    table.figure(
        &format!("70/20/10, found as {}", found.join("/")),
        worst,
        "points off",
        Target::must(Limit::AtMost(3.0)),
    );
}

fn allocations(table: &mut Table, profiler: &mut Profiler) {
    const CALLS: usize = 10_000;
    fn churn(allocator: &impl GlobalAlloc, calls_in_a_scope: usize) -> f64 {
        time(|| {
            for first in (0..CALLS).step_by(calls_in_a_scope) {
                scope!("Allocate");
                for index in first..first + calls_in_a_scope {
                    let layout = Layout::from_size_align(16 + index % 32 * 8, 8).expect("a layout");
                    // SAFETY: the size is not zero, and the memory is freed with the layout that it was made with.
                    unsafe { allocator.dealloc(black_box(allocator.alloc(layout)), layout) };
                }
            }
        })
    }
    for (name, calls, target) in [
        (
            "the allocator wrapper, with the free",
            100,
            Target::must(Limit::AtMost(3.0)),
        ),
        ("the same, with a scope round each", 1, Target::NONE),
    ] {
        let mut with_wrapper = || {
            profiler.end_frame();
            churn(&ALLOCATOR, calls)
        };
        let [counted, plain] = race(500, [&mut with_wrapper, &mut || churn(&System, calls)]);
        table.figure(
            name,
            counted.minus(&plain).per(CALLS).median(),
            "ns more",
            target,
        );
        table.alone("(without the wrapper)", &plain.per(CALLS));
    }
    let capture = profiler.capture();
    let frame = capture.frames().last().expect("a frame");
    assert_eq!(
        AllocationTable::of(capture, frame.span).tags[&capture.find_tag("Allocate")].calls,
        CALLS as u64
    );
}

fn main() -> ExitCode {
    let mut game = Game {
        profiler: Profiler::start(Config::default()).expect("a profiler"),
        world: World::new(),
        steps: 100,
    };
    let step = (0..20).map(|_| game.frame()).fold(f64::MAX, f64::min) / 100.0;
    game.steps = (FRAME_NANOS / step) as usize;
    // Threads that record and mostly wait, as a game's workers do on so few cores.
    let workers: Vec<mpsc::Sender<()>> = (0..WORKERS)
        .map(|_| {
            let (sender, stop) = mpsc::channel();
            std::thread::spawn(move || {
                while stop.recv_timeout(Duration::from_millis(16))
                    == Err(mpsc::RecvTimeoutError::Timeout)
                {
                    scope!("Job");
                }
            });
            sender
        })
        .collect();

    let mut table = Table::new("Sampler");
    if std::env::args().nth(1).as_deref() != Some("allocator") {
        costs(&mut table, &mut game);
        shares(&mut table, &mut game);
    }
    drop(workers);
    allocations(&mut table, &mut game.profiler);
    table.finish()
}
