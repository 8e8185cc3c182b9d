//! What the systems give: copies of a thread's stack, and its running totals.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use framelane::{Nanos, ThreadState};

/// The most that is copied of a stack. Callers beyond it are left out.
pub const STACK_BYTES: usize = 64 << 10;
/// Copies wait for the namer, which may be busy for seconds with a large library. This bounds them.
const MAX_WAITING_BYTES: usize = 48 << 20;

static WAITING_BYTES: AtomicUsize = AtomicUsize::new(0);

/// Stands for a register that could not be read. It is not zero, which would end a stack.
#[cfg(target_os = "linux")]
pub const UNKNOWN_REGISTER: u64 = 8;

#[derive(Clone, Copy, Debug, Default)]
pub struct Registers {
    pub pc: u64,
    pub sp: u64,
    pub fp: u64,
    /// ARM's link register.
    #[cfg_attr(not(target_arch = "aarch64"), allow(dead_code))]
    pub lr: u64,
}

/// A thread's registers, and its stack from the stack pointer up.
pub struct Snapshot {
    pub registers: Registers,
    bytes: Box<[u8]>,
}

impl Snapshot {
    /// It is `None` if too many are waiting for their names.
    pub fn new(registers: Registers, bytes: &[u8]) -> Option<Arc<Self>> {
        if WAITING_BYTES.load(Ordering::Relaxed) > MAX_WAITING_BYTES {
            return None;
        }
        WAITING_BYTES.fetch_add(bytes.len(), Ordering::Relaxed);
        Some(Arc::new(Self {
            registers,
            bytes: bytes.into(),
        }))
    }

    /// The address at which the copy ends.
    pub fn end(&self) -> u64 {
        self.registers.sp.saturating_add(self.bytes.len() as u64)
    }

    pub fn word_at(&self, address: u64) -> Option<u64> {
        let offset = usize::try_from(address.checked_sub(self.registers.sp)?).ok()?;
        Some(u64::from_le_bytes(
            *self.bytes.get(offset..)?.first_chunk()?,
        ))
    }
}

impl Drop for Snapshot {
    fn drop(&mut self) {
        WAITING_BYTES.fetch_sub(self.bytes.len(), Ordering::Relaxed);
    }
}

/// A look at one thread, which stands for the time since the look before.
#[derive(Clone, Copy)]
pub struct Look {
    pub thread: u32,
    pub time: Nanos,
    pub weight: Nanos,
}

/// What a look tells of a thread's wait, where looks may be too far apart to name a short one.
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub enum Wait {
    /// It is in none, or the system does not say.
    Unknown,
    /// It began since the look before, at most this long ago.
    New { longest: Nanos },
    /// The thread has not run since the look before, and the last sample found is of this wait.
    Same,
}

/// A sample that has no names yet.
pub struct RawSample {
    pub look: Look,
    pub state: ThreadState,
    /// Samples share one while their thread does not run.
    pub snapshot: Arc<Snapshot>,
}

/// What came of one round.
#[derive(Default)]
pub struct Found {
    pub samples: Vec<RawSample>,
    /// The samples that were due and could not be taken.
    pub lost: usize,
}

impl Found {
    /// Without a snapshot, the sample counts as lost.
    pub fn add(&mut self, look: Look, state: ThreadState, snapshot: Option<Arc<Snapshot>>) {
        match snapshot {
            Some(snapshot) => self.samples.push(RawSample {
                look,
                state,
                snapshot,
            }),
            None => self.lost += 1,
        }
    }

    /// Spreads the last sample evenly over the time that it stands for, all of which its thread
    /// must have spent in that place.
    pub fn divide_last(&mut self, parts: i64) {
        let Some(whole) = self.samples.pop() else {
            return;
        };
        let weight = Nanos(whole.look.weight.0 / parts);
        for part in (0..parts).rev() {
            let look = Look {
                time: whole.look.time - Nanos(weight.0 * part),
                weight,
                ..whole.look
            };
            self.add(look, whole.state, Some(whole.snapshot.clone()));
        }
    }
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
