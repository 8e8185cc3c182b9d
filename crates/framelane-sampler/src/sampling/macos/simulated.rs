//! What `calls.rs` would answer, for tests on other systems: a process with one thread to sample.

use std::cell::RefCell;

use framelane::Nanos;
use framelane::probe::OsThread;

use super::Status;
use crate::sampling::snapshot::Registers;

pub const IMAGE_LIST: u64 = 0x1000;
pub const THIS_THREAD: usize = 1;

#[derive(Default)]
pub struct Process {
    /// Stretches that can be read, each with its address.
    pub memory: Vec<(u64, Vec<u8>)>,
    /// There are none once the thread has exited.
    pub registers: Option<Registers>,
    pub cpu: Nanos,
    pub is_waiting: bool,
    pub suspensions: u32,
}

thread_local! {
    pub static PROCESS: RefCell<Process> = RefCell::default();
}

pub fn this_thread() -> usize {
    THIS_THREAD
}

pub fn read_memory(address: u64, bytes: &mut [u8]) -> bool {
    PROCESS.with_borrow(|process| {
        let found = process.memory.iter().find_map(|(start, stretch)| {
            stretch
                .get(address.checked_sub(*start)? as usize..)?
                .get(..bytes.len())
        });
        found.map(|found| bytes.copy_from_slice(found)).is_some()
    })
}

pub fn image_list() -> Option<u64> {
    Some(IMAGE_LIST)
}

pub struct Port;

impl Port {
    pub fn open(_: &OsThread) -> Option<Self> {
        Some(Self)
    }

    pub fn status(&self) -> Option<Status> {
        PROCESS.with_borrow(|process| {
            process.registers?;
            Some(Status {
                cpu: process.cpu,
                is_waiting: process.is_waiting,
            })
        })
    }

    pub fn suspend(&self) -> Option<Suspended> {
        PROCESS.with_borrow_mut(|process| process.suspensions += 1);
        Some(Suspended)
    }
}

pub struct Suspended;

impl Suspended {
    pub fn registers(&self) -> Option<Registers> {
        PROCESS.with_borrow(|process| process.registers)
    }
}

impl Drop for Suspended {
    fn drop(&mut self) {
        PROCESS.with_borrow_mut(|process| process.suspensions -= 1);
    }
}
