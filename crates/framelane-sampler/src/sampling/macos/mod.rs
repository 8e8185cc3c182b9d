//! Sampling on macOS. The watcher suspends a thread, copies its registers and stack, and resumes it.
//!
//! **This has never run on a Mac.** All that touches the system is in `calls.rs`, which is only
//! type-checked. The rest is tested on Linux, over `simulated.rs` and a real Mach-O file.

#[cfg_attr(not(target_os = "macos"), path = "simulated.rs")]
mod calls;
mod images;
mod sections;
#[cfg(all(test, target_os = "linux", target_arch = "x86_64"))]
mod tests;

use framelane::Nanos;
use framelane::probe::OsThread;

use super::snapshot::{Registers, Totals};
use super::suspending::{Suspend, Suspending};
use calls::Port;
pub use images::ModuleWatch;
pub use sections::Sections;

pub type System = Suspending<Thread>;

pub const THREADS_SAMPLE_THEIR_WORK: bool = false;
/// No Mac has smaller pages.
const PAGE_BYTES: usize = 4_096;

pub fn prepare_game_thread() {}

/// What the system tells of a thread.
pub struct Status {
    cpu: Nanos,
    is_waiting: bool,
}

pub struct Thread {
    port: Port,
    /// Its `pthread_t`.
    handle: usize,
}

impl Suspend for Thread {
    fn open(thread: &OsThread) -> Option<Self> {
        if thread.handle == calls::this_thread() {
            return None;
        }
        Some(Self {
            port: Port::open(thread)?,
            handle: thread.handle,
        })
    }

    fn cpu_time(&self) -> Option<Nanos> {
        Some(self.port.status()?.cpu)
    }

    fn copy_stack(&self, bytes: &mut [u8]) -> Option<(Registers, usize)> {
        // The thread may hold any lock, so nothing allocates, locks or can panic until this is dropped.
        let stopped = self.port.suspend()?;
        let registers = stopped.registers()?;
        // A thread's record lies just above its stack, but for the main thread's and a fiber's.
        let len = (self.handle as u64)
            .wrapping_sub(registers.sp)
            .min(bytes.len() as u64);
        Some((
            registers,
            read_up_to(registers.sp, &mut bytes[..len as usize]),
        ))
    }

    fn is_waiting(&self) -> Option<bool> {
        Some(self.port.status()?.is_waiting)
    }
}

/// Copies what can be read at `address`, and gives how much that was.
fn read_up_to(address: u64, bytes: &mut [u8]) -> usize {
    // The system copies all or nothing.
    if calls::read_memory(address, bytes) {
        return bytes.len();
    }
    let mut len = 0;
    while len < bytes.len() {
        let start = address.wrapping_add(len as u64);
        let piece = (PAGE_BYTES - start as usize % PAGE_BYTES).min(bytes.len() - len);
        if !calls::read_memory(start, &mut bytes[len..len + piece]) {
            break;
        }
        len += piece;
    }
    len
}

/// Copies all of `len` bytes.
fn read_exactly(address: u64, len: usize) -> Option<Vec<u8>> {
    let mut bytes = vec![0; len];
    calls::read_memory(address, &mut bytes).then_some(bytes)
}

pub struct Clocks(Port);

impl Clocks {
    pub fn open(thread: &OsThread) -> Option<Self> {
        Port::open(thread).map(Self)
    }

    /// macOS tells neither a thread's time without a core nor its page faults.
    pub fn read(&mut self) -> Option<Totals> {
        Some(Totals {
            running: self.0.status()?.cpu,
            ..Totals::default()
        })
    }
}
