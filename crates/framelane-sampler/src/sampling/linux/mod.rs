//! Sampling on Linux. A running thread gets a signal and copies its own stack. A blocked one is read
//! from outside where that is possible, since a signal would end its sleep or poll early.

mod calls;
mod clocks;
mod modules;
mod proc;
mod signal;
mod thread;

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

pub use calls::prepare_own_thread;
pub use clocks::Clocks;
pub use modules::ModuleWatch;
pub use thread::Thread;

/// What is shared by all threads that are sampled.
pub struct System {
    signal: Option<signal::Signal>,
    memory: Option<File>,
}

impl System {
    pub fn start() -> io::Result<Self> {
        if let Err(error) = std::fs::metadata("/proc/self/task") {
            return Err(io::Error::new(
                error.kind(),
                format!("it needs /proc: {error}"),
            ));
        }
        let signal = signal::Signal::claim()
            .ok_or_else(|| io::Error::other("every signal that it could use has a handler"))?;
        Ok(Self {
            signal: Some(signal),
            memory: File::open("/proc/self/mem").ok(),
        })
    }

    /// Moves to another signal if the game has taken ours since.
    pub fn keep_ready(&mut self) {
        if !self.signal.as_ref().is_some_and(signal::Signal::is_ours) {
            self.signal = signal::Signal::claim();
        }
    }

    /// Copies what can be read at `address`, and gives how much that was. No address can make it fault.
    pub fn read_memory(&self, address: u64, bytes: &mut [u8]) -> usize {
        self.memory
            .as_ref()
            .and_then(|memory| memory.read_at(bytes, address).ok())
            .unwrap_or(0)
    }
}
