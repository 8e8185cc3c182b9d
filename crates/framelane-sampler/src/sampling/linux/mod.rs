//! Sampling on Linux. **No wait of the game's is ever ended.**
//!
//! A thread that works samples itself: a timer on its own CPU clock raises a signal, and the kernel
//! does that only as the thread returns to its own code. A thread that waits gets no signal, and is
//! read from outside through `/proc`.

mod calls;
mod claim;
mod clocks;
mod handler;
mod memory;
mod modules;
mod proc;
mod signal_stack;
mod thread;
mod timer;

use std::io;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use ahash::HashMap;
use framelane::Nanos;
use framelane::probe::{OsThread, Probe};

use super::snapshot::{Found, Look, STACK_BYTES, Wait};
use claim::Claim;
pub use clocks::Clocks;
use handler::Key;
pub use memory::read_memory;
pub use modules::ModuleWatch;
pub use signal_stack::prepare_game_thread;
use thread::Thread;
use timer::Rate;

pub const THREADS_SAMPLE_THEIR_WORK: bool = true;
/// Reading all the game's handlers takes sixty system calls.
const CHECK_HANDLERS_EVERY: Duration = Duration::from_millis(45);

pub struct System {
    /// Dropped before `claim`, so that no timer outlives the handler.
    threads: HashMap<u32, Thread>,
    claim: Claim,
    /// Tells this sampler's signals from those of one before.
    serial: u32,
    tick: Nanos,
    handlers_checked: Instant,
    /// By the profiler's clock.
    collected_at: Nanos,
    bytes: Box<[u8]>,
}

impl System {
    pub fn start() -> io::Result<Self> {
        static STARTED: AtomicU32 = AtomicU32::new(1);
        if let Err(error) = std::fs::metadata("/proc/self/task") {
            return Err(io::Error::new(
                error.kind(),
                format!("it needs /proc: {error}"),
            ));
        }
        memory::choose_way();
        Ok(Self {
            threads: HashMap::default(),
            claim: Claim::new(),
            serial: STARTED.fetch_add(1, Ordering::Relaxed),
            tick: calls::kernel_tick(),
            handlers_checked: Instant::now(),
            collected_at: Nanos(i64::MIN),
            bytes: vec![0; STACK_BYTES].into(),
        })
    }

    pub fn add(&mut self, thread: &OsThread) {
        let key = Key {
            sampler: self.serial,
            thread: thread.id,
        };
        self.threads.insert(thread.id, Thread::open(thread, key));
    }

    pub fn remove(&mut self, thread: u32) {
        self.threads.remove(&thread);
    }

    /// Has each thread sample its own work, if that is safe.
    pub fn keep_sampling(&mut self, interval: Nanos) {
        let signal = self.claim.renew();
        let rate = signal.map(|signal| Rate::new(signal, interval, self.tick));
        let mut starting = Vec::new();
        for thread in self.threads.values_mut() {
            if thread.needs_timer(rate) {
                starting.push(thread);
            }
        }
        if starting.is_empty() && self.handlers_checked.elapsed() < CHECK_HANDLERS_EVERY {
            return;
        }
        self.handlers_checked = Instant::now();
        let unless_blocking = self.claim.keep_out_of_handlers();
        if let Some(rate) = rate {
            for thread in starting {
                thread.start_timer(rate, unless_blocking);
            }
        }
    }

    pub fn rest(&mut self) {
        for thread in self.threads.values_mut() {
            thread.stop_timer();
        }
    }

    /// Gathers the samples that threads have taken of themselves.
    pub fn collect(&mut self, probe: &Probe, found: &mut Found) {
        let (mut copies, lost) = handler::take_copies(self.serial);
        found.lost += lost;
        if copies.is_empty() {
            return;
        }
        let (now, monotonic) = read_both_clocks(probe);
        // A clock that a test drives may stand still.
        if now == self.collected_at {
            return;
        }
        self.collected_at = now;
        copies.sort_by_key(|copy| copy.monotonic);
        for copy in copies {
            let time = now - (monotonic - copy.monotonic).max(Nanos::ZERO);
            match self.threads.get_mut(&copy.thread) {
                Some(thread) => thread.accept(copy, time, found),
                None => found.lost += 1,
            }
        }
    }

    pub fn look(&mut self, look: Look, found: &mut Found) -> Wait {
        match self.threads.get_mut(&look.thread) {
            Some(thread) => thread.look(look, &mut self.bytes, found),
            None => Wait::Unknown,
        }
    }
}

/// The profiler's clock and the system's, at one moment.
fn read_both_clocks(probe: &Probe) -> (Nanos, Nanos) {
    let read = || {
        let before = calls::monotonic_time();
        let now = probe.now();
        (calls::monotonic_time() - before, now, before)
    };
    // This thread may lose its core between the two, but hardly twice.
    let (_, now, monotonic) = read().min(read());
    (now, monotonic)
}
