//! From a hitch in code that nobody marked to its function.
#![cfg(any(
    target_os = "linux",
    windows,
    all(target_os = "macos", feature = "macos")
))]

mod common;

use std::hint::black_box;
use std::io::{Read, Write};
use std::sync::{Arc, Barrier, Mutex};

use common::{Game, assert_finds, main_thread, millis, reads_waits, sentences};
use framelane::analysis::{FoldedStacks, Profile, Report, hot_spots};
use framelane::{Capture, Config, Function, GapKind, Nanos, ThreadState, scope};
use framelane_sampler::{Error, Sampler, Sampling};

#[inline(never)]
fn rebuild_visibility(millis: u64) {
    spin!(millis);
}

#[inline(never)]
fn animate(millis: u64) {
    spin!(millis);
}

#[inline(never)]
fn mix_sound(millis: u64) {
    spin!(millis);
}

#[inline(never)]
fn update(work: fn(u64), millis: u64) {
    black_box(work)(millis);
    black_box(());
}

#[test]
fn a_game_with_no_scope_gets_the_function_of_each_hitch_and_of_no_other() {
    let mut game = Game::start();
    let first = game.frame(|| update(rebuild_visibility, 300));
    let second = game.frame(|| update(animate, 300));
    let history = game.settled();
    assert_finds(
        &history,
        first,
        &[
            "Main: about",
            "in `rebuild_visibility`",
            "called from `update`",
            "working",
            "samples)",
            "Samples cover",
        ],
    );
    assert_finds(&history, second, &["in `animate`"]);
    let has_debug_info = std::backtrace::Backtrace::force_capture()
        .to_string()
        .contains("hitches.rs:");
    assert_eq!(
        sentences(&history, first)[0].contains(".rs:"),
        // Wine's own backtraces cannot read a PDB.
        (has_debug_info || cfg!(target_env = "msvc")) && !cfg!(target_os = "macos")
    );
    assert!(
        !sentences(&history, second)
            .concat()
            .contains("rebuild_visibility")
    );
    let span = history.frame(first).unwrap().span;
    let sampled: Nanos = main_thread(&history)
        .samples_in(span)
        .map(|sample| sample.weight)
        .sum();
    // The first may stand for a little of the frame before.
    assert!(sampled.0 <= span.duration().0 * 5 / 4);
    // On a busy machine, little of the frame is on a core.
    let times = main_thread(&history).times_in(span);
    let running = times.map_or(span.duration(), |times| times.running);
    assert!(hot_spots(main_thread(&history), span)[0].time.0 >= running.0 / 6);

    // Each was kept with its hitch, and reads the same from a file.
    let hitch = game
        .profiler
        .hitches()
        .iter()
        .find(|hitch| hitch.frame.index == first)
        .unwrap();
    let kept = hitch.capture.as_ref().unwrap();
    assert_eq!(
        main_thread(kept).samples_in(span).len(),
        main_thread(&history).samples_in(span).len()
    );
    let mut file = Vec::new();
    framelane_io::write(&history, framelane_io::Format::Flane, &mut file).unwrap();
    let loaded = framelane_io::Loader::new().read(&file[..]).unwrap().capture;
    assert_eq!(
        Report::new(&loaded).to_string(),
        Report::new(&history).to_string()
    );
    let folded = FoldedStacks::new(&loaded, span).to_string();
    assert!(
        folded.contains(";hitches::update;hitches::rebuild_visibility")
            && !folded.contains("not known"),
        "{folded}"
    );
}

#[inline(never)]
fn look_up_texture(cache: &Mutex<u32>) {
    black_box(*cache.lock().unwrap());
}

#[inline(never)]
fn read_level(pipe: &mut std::io::PipeReader) {
    pipe.read_exact(&mut [0]).unwrap();
}

#[inline(never)]
fn wait_for_server(count: u64) {
    std::thread::sleep(millis(count));
    black_box(1);
}

#[inline(never)]
fn wait_for_disc(count: u64) {
    std::thread::sleep(millis(count));
    black_box(2);
}

#[test]
fn a_wait_names_the_function_that_waited_and_the_thread_that_worked() {
    if !reads_waits() {
        return;
    }
    let mut game = Game::start();
    let cache = Mutex::new(0);
    let is_locked = Barrier::new(2);
    let (mut reader, mut writer) = std::io::pipe().unwrap();
    let frames = std::thread::scope(|threads| {
        threads.spawn(|| {
            framelane::set_thread_name("Streamer");
            scope!("Stream");
            let held = cache.lock();
            is_locked.wait();
            mix_sound(400);
            drop(held);
            std::thread::sleep(millis(300));
            writer.write_all(&[1]).unwrap();
        });
        is_locked.wait();
        [
            game.frame(|| look_up_texture(&cache)),
            game.frame(|| read_level(&mut reader)),
        ]
    });
    game.play(9);
    // These two have the same stack pointer, in the same system call.
    let sleeps = game.frame(|| {
        update(wait_for_server, 200);
        update(wait_for_disc, 200);
    });
    let history = game.settled();
    assert_finds(&history, frames[0], &["blocked in `look_up_texture`"]);
    assert_finds(
        &history,
        frames[0],
        &["Meanwhile on Streamer", "in `mix_sound`", "working"],
    );
    assert_finds(&history, frames[1], &["blocked in `read_level`"]);
    assert_finds(
        &history,
        sleeps,
        &["blocked in `wait_for_server`", "called from `update`"],
    );
    assert_finds(&history, sleeps, &["blocked in `wait_for_disc`"]);

    let span = history.frame(sleeps).unwrap().span;
    let times = main_thread(&history).times_in(span).unwrap();
    assert!(
        times.blocked() > Nanos::from_millis(300) && times.running < Nanos::from_millis(100),
        "{times}"
    );
    let samples = main_thread(&history).samples_in(span);
    assert!(
        samples
            .clone()
            .filter(|sample| sample.state == ThreadState::Blocked)
            .count()
            * 2
            > samples.len()
    );
}

#[test]
fn usual_frames_are_sampled_too_and_shares_follow_the_work() {
    let mut game = Game::start();
    game.profiler.set_sampling(Sampling::Always);
    assert_eq!(game.sampler.as_ref().unwrap().sampling(), Sampling::Always);
    let counts = |capture: &Capture| {
        let profile = Profile::of(main_thread(capture).samples().iter(), |_| true);
        ["rebuild_visibility", "animate", "mix_sound"].map(|name| {
            let is_it = |function: &Arc<Function>| function.short_name() == name;
            let nodes = profile.nodes().iter();
            let nodes = nodes.filter(|node| node.function.as_ref().is_some_and(is_it));
            nodes.map(|node| node.samples).sum::<u64>()
        })
    };
    game.wait_until(|profiler| {
        for _ in 0..2 {
            rebuild_visibility(28);
            animate(8);
            mix_sound(4);
        }
        counts(profiler.capture()).iter().sum::<u64>() > 400
    });
    game.sampler = None;
    assert_eq!(game.profiler.sampling(), None);
    let [most, less, least] = counts(&game.settled());
    assert!(
        most > less && most > least && least > 0,
        "{most} {less} {least}"
    );
}

#[test]
fn seconds_in_unmarked_code_are_a_hitch_unless_the_game_is_idle() {
    let mut game = Game::start();
    let worked = game.frame(|| rebuild_visibility(1_200));
    game.play(9);
    let slept = game.frame(|| wait_for_server(1_200));
    game.play(9);
    let woke = game.frame(|| {
        {
            framelane::idle!();
            wait_for_disc(1_200);
        }
        animate(200);
    });
    let history = game.settled();
    assert_finds(&history, worked, &["in `rebuild_visibility`"]);
    if reads_waits() {
        assert_finds(&history, slept, &["blocked in `wait_for_server`"]);
    }
    assert_finds(&history, woke, &["in `animate`"]);
    let hitches = game.profiler.hitches().iter();
    let long = hitches.filter(|hitch| hitch.duration >= Nanos::from_millis(1_200));
    let mut long: Vec<u64> = long.map(|hitch| hitch.frame.index).collect();
    long.sort_unstable();
    assert_eq!(long, [worked, slept]);
    let gaps: Vec<_> = history.gaps().iter().map(|gap| gap.kind).collect();
    assert_eq!(gaps, [GapKind::Idle]);
}

#[test]
fn a_second_sampler_is_refused_and_samples_stay_in_the_budget() {
    let _alone = common::alone();
    let mut game = Game::with(Config::default().history_bytes(256 << 10));
    assert!(matches!(
        Sampler::start(&game.profiler),
        Err(Error::AlreadyRunning)
    ));
    game.profiler.set_sampling(Sampling::Always);
    let start = game.profiler.capture().span().start;
    game.wait_until(|profiler| {
        assert!(profiler.memory_bytes() <= 256 << 10);
        profiler.capture().span().start > start
    });
    assert!(game.profiler.capture().sample_count() > 0);
}
