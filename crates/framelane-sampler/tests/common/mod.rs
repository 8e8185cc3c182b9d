//! A game with a sampler, on the real clock.
#![allow(dead_code)]

use std::hint::black_box;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use framelane::analysis::findings;
use framelane::{Capture, Config, Nanos, Profiler, Track};
use framelane_sampler::Sampler;

pub struct Game {
    pub sampler: Option<Sampler>,
    pub profiler: Profiler,
    _alone: Option<MutexGuard<'static, ()>>,
}

/// Waits until no other test has a profiler.
pub fn alone() -> MutexGuard<'static, ()> {
    static ALONE: Mutex<()> = Mutex::new(());
    ALONE.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Game {
    pub fn start() -> Game {
        let alone = alone();
        Game {
            _alone: Some(alone),
            ..Game::with(Config::default())
        }
    }

    /// The caller must be alone.
    pub fn with(config: Config) -> Game {
        let profiler = Profiler::start(config).unwrap();
        framelane::set_thread_name("Main");
        let sampler = Some(Sampler::start(&profiler).unwrap());
        let mut game = Game {
            sampler,
            profiler,
            _alone: None,
        };
        // The first samples wait for the program's tables to be read, which takes long in an emulator.
        game.wait_until(|profiler| profiler.capture().sample_count() > 0);
        game.play(40);
        game.profiler.clear_hitches();
        game
    }

    pub fn play(&mut self, frames: usize) {
        for _ in 0..frames {
            work(3);
            self.profiler.end_frame();
        }
    }

    /// Runs one frame, and gives its index.
    pub fn frame(&mut self, contents: impl FnOnce()) -> u64 {
        contents();
        self.profiler.end_frame();
        self.profiler.capture().frames().last().unwrap().index
    }

    pub fn wait_until(&mut self, mut is_done: impl FnMut(&Profiler) -> bool) {
        let began = Instant::now();
        while !is_done(&self.profiler) {
            assert!(began.elapsed().as_secs() < 120, "it never happened");
            self.profiler.end_frame();
            self.play(9);
        }
    }

    /// The history, once the samples so far are in it. The sampler goes on running.
    pub fn settled(&mut self) -> Arc<Capture> {
        let now = self.profiler.now();
        // Samples come in the order in which they were gathered.
        let is_past = |profiler: &Profiler| {
            let last = main_thread(profiler.capture()).samples().last();
            last.is_some_and(|last| last.time > now + Nanos::from_millis(30))
        };
        self.profiler.end_frame();
        self.wait_until(|profiler| is_past(profiler) || profiler.sampling().is_none());
        self.profiler.snapshot()
    }
}

/// Keeps a core busy, as part of the function that calls it.
#[macro_export]
macro_rules! spin {
    ($millis:expr) => {{
        let began = std::time::Instant::now();
        let mut value = 1_u64;
        while began.elapsed() < std::time::Duration::from_millis($millis) {
            for _ in 0..500 {
                value = std::hint::black_box(value.wrapping_mul(31).wrapping_add(line!().into()));
            }
        }
    }};
}

#[inline(never)]
pub fn work(millis: u64) {
    spin!(black_box(millis));
}

pub fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

pub fn sentences(capture: &Capture, frame: u64) -> Vec<String> {
    findings(capture, frame)
        .iter()
        .map(ToString::to_string)
        .collect()
}

/// Fails unless one finding has all of `parts`.
#[track_caller]
pub fn assert_finds(capture: &Capture, frame: u64, parts: &[&str]) {
    let sentences = sentences(capture, frame);
    assert!(
        sentences
            .iter()
            .any(|sentence| parts.iter().all(|part| sentence.contains(part))),
        "{parts:?} in {sentences:#?}"
    );
}

pub fn main_thread(capture: &Capture) -> &Track {
    capture.track(capture.frame_track().unwrap()).unwrap()
}

/// Under qemu the system's figures are those of the emulator.
pub fn is_emulated() -> bool {
    std::env::var_os("FRAMELANE_TEST_EMULATOR").is_some()
}

/// Under qemu, `/proc` tells where the emulator waits, and not the game.
pub fn reads_waits() -> bool {
    !is_emulated()
}
