//! What the systems give: a copy of a thread's stack, and its running totals.

use framelane::{Nanos, ThreadState};

/// The most that is copied of a stack. Callers beyond it are left out.
pub const STACK_BYTES: usize = 64 << 10;

/// Stands for a frame pointer that could not be read. It is not zero, which would end a stack.
#[cfg(not(windows))]
pub const UNKNOWN_FRAME_POINTER: u64 = 8;

#[derive(Clone, Copy, Debug, Default)]
pub struct Registers {
    pub pc: u64,
    pub sp: u64,
    pub fp: u64,
    #[cfg(target_arch = "aarch64")]
    pub lr: u64,
}

/// A thread's registers, and its stack from the stack pointer up.
pub struct Snapshot {
    pub registers: Registers,
    pub bytes: Box<[u8]>,
    /// How many of the bytes were copied.
    pub len: usize,
}

impl Snapshot {
    pub fn new() -> Self {
        Self {
            registers: Registers::default(),
            bytes: vec![0; STACK_BYTES].into(),
            len: 0,
        }
    }

    pub fn word_at(&self, address: u64) -> Option<u64> {
        let offset = usize::try_from(address.checked_sub(self.registers.sp)?).ok()?;
        Some(u64::from_le_bytes(
            *self.bytes[..self.len].get(offset..)?.first_chunk()?,
        ))
    }
}

/// What came of looking at a thread.
#[cfg_attr(
    windows,
    allow(dead_code, reason = "there a stack is always copied at once")
)]
pub enum Look {
    /// Its stack is in the snapshot.
    Copied(ThreadState),
    /// It has not run since its stack was last copied.
    Unchanged(ThreadState),
    /// It has been asked for its stack, which it will give before it runs any code of its own.
    Asked(ThreadState),
    /// It is between two waits, or has gone.
    Nothing,
    /// It cannot be sampled.
    Refused,
}

/// What came of asking a thread for its stack.
#[cfg_attr(
    windows,
    allow(dead_code, reason = "there a stack is always copied at once")
)]
pub enum Answer {
    /// It is in the snapshot.
    Copied,
    NotYet,
    Never,
}

/// A thread's totals since it began.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    pub running: Nanos,
    pub ready: Option<Nanos>,
    pub page_faults: Option<u64>,
    /// How often it has given up its core to wait.
    pub waits: Option<u64>,
}
