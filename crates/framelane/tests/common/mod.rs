//! A profiler on a clock that the test moves, and ways to look at what it holds.
#![allow(dead_code)]

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Condvar, Mutex};

use framelane::{Capture, Config, Nanos, Profiler, Span, Track};
use proptest::test_runner::{Config as Cases, RngSeed};

#[derive(Clone, Default)]
pub struct Clock(Arc<AtomicI64>);

impl Clock {
    pub fn set(&self, nanos: i64) {
        self.0.store(nanos, Ordering::SeqCst);
    }

    pub fn advance(&self, nanos: i64) {
        self.0.fetch_add(nanos, Ordering::SeqCst);
    }
}

/// Unlike a lock's guard, it can move to another thread with its [`Game`].
pub struct Alone(());

static TAKEN: Mutex<bool> = Mutex::new(false);
static FREED: Condvar = Condvar::new();

impl Drop for Alone {
    fn drop(&mut self) {
        *TAKEN.lock().unwrap() = false;
        FREED.notify_one();
    }
}

/// Waits until no other test has a profiler.
pub fn alone() -> Alone {
    *FREED
        .wait_while(TAKEN.lock().unwrap(), |taken| *taken)
        .unwrap() = true;
    framelane::set_enabled(true);
    Alone(())
}

/// The fields drop in order, so the profiler is gone before the next test may start one.
pub struct Game {
    pub profiler: Profiler,
    pub clock: Clock,
    alone: Alone,
}

impl Game {
    pub fn start() -> Game {
        Game::with(Config::default().history_bytes(4 << 20))
    }

    pub fn with(config: Config) -> Game {
        Game::start_holding(alone(), config)
    }

    pub fn start_holding(alone: Alone, config: Config) -> Game {
        let clock = Clock::default();
        let time = clock.0.clone();
        let profiler =
            Profiler::start(config.clock(move || Nanos(time.load(Ordering::SeqCst)))).unwrap();
        Game {
            profiler,
            clock,
            alone,
        }
    }

    /// Its `clock` moves nothing.
    pub fn on_the_real_clock(config: Config) -> Game {
        let alone = alone();
        Game {
            profiler: Profiler::start(config).unwrap(),
            clock: Clock::default(),
            alone,
        }
    }

    /// Drops the profiler, and lets no other test start one.
    pub fn stop(self) -> Alone {
        self.alone
    }

    /// Ends a frame at `time`.
    pub fn end_frame_at(&mut self, time: i64) -> &Capture {
        self.clock.set(time);
        self.frame_after(0)
    }

    /// Ends a frame once `nanos` more have passed.
    pub fn frame_after(&mut self, nanos: i64) -> &Capture {
        self.clock.advance(nanos);
        self.profiler.end_frame();
        self.profiler.capture()
    }
}

pub fn span(start: i64, end: i64) -> Span {
    Span::new(Nanos(start), Nanos(end))
}

pub fn seeded(cases: u32) -> Cases {
    Cases {
        cases,
        rng_seed: RngSeed::Fixed(0xf1a9e),
        failure_persistence: None,
        ..Cases::default()
    }
}

pub fn track<'a>(capture: &'a Capture, name: &str) -> &'a Track {
    capture
        .tracks()
        .iter()
        .find(|track| track.name() == name)
        .unwrap_or_else(|| panic!("no track {name}"))
}

/// One line for each row that has ranges, such as `1.0: Physics 10-40, Chunk#3 40-`:
/// the depth and lane, then each range. An open range has no end.
pub fn rows(capture: &Capture, track: &Track) -> Vec<String> {
    let describe = |range: framelane::Range| {
        let number = range
            .number
            .map_or(String::new(), |number| format!("#{number}"));
        let end = if range.open {
            String::new()
        } else {
            range.span.end.0.to_string()
        };
        format!(
            "{}{number} {}-{end}",
            capture.tag(range.tag).name(),
            range.span.start.0
        )
    };
    let line = |row: framelane::Row<'_>| {
        format!(
            "{}.{}: {}",
            row.depth(),
            row.lane(),
            row.iter().map(describe).collect::<Vec<_>>().join(", ")
        )
    };
    track
        .rows()
        .filter(|row| !row.is_empty())
        .map(line)
        .collect()
}

/// Runs `work` to its end on a new thread of this name.
pub fn on_thread(name: &str, work: impl FnOnce() + Send) {
    std::thread::scope(|threads| {
        std::thread::Builder::new()
            .name(name.into())
            .spawn_scoped(threads, work)
            .unwrap()
            .join()
            .unwrap();
    });
}

/// A command that runs this test program again, through the emulator that it runs under, if any.
pub fn this_program() -> std::process::Command {
    let program = std::env::current_exe().unwrap();
    let Some(emulator) = std::env::var_os("FRAMELANE_TEST_EMULATOR") else {
        return std::process::Command::new(program);
    };
    let mut command = std::process::Command::new(emulator);
    command.arg(program);
    command
}
