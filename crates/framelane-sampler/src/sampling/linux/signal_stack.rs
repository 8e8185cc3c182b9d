//! Giving a thread a roomy stack for signal handlers.
//!
//! The kernel puts several KiB on the stack for each signal. A fiber may not have that to spare, and
//! Rust's own alternate stack of 8 KiB does not hold a handler of the game's with ours on top.
#![allow(unsafe_code)]

use std::cell::OnceCell;
use std::ffi::c_void;
use std::ptr::null_mut;

/// A thread with a smaller one gets ours.
const ROOMY_BYTES: usize = 64 << 10;
/// The game's handlers run on it too. Only the pages that are used take memory.
const OWN_BYTES: usize = 512 << 10;
/// No system has larger pages.
const GUARD_BYTES: usize = 64 << 10;
/// More than the handler takes, even unoptimised.
const HANDLER_BYTES: usize = 3 << 10;

/// The smallest alternate stack that has room for a sample.
pub fn least_bytes() -> usize {
    const AT_MINSIGSTKSZ: libc::c_ulong = 51;
    // SAFETY: it takes a number, and gives zero for one that the kernel did not set.
    let frame = unsafe { libc::getauxval(AT_MINSIGSTKSZ) } as usize;
    // Rust gives its threads the larger of this frame and SIGSTKSZ. A frame is that large only
    // while the thread uses AMX, so SIGSTKSZ is enough for one that does not.
    (frame.max(libc::MINSIGSTKSZ) + HANDLER_BYTES).min(libc::SIGSTKSZ)
}

/// A guard, and the stack above it.
struct Mapping(*mut c_void);

thread_local! {
    static OWN: OnceCell<Option<Mapping>> = const { OnceCell::new() };
}

/// Runs on each thread that records.
pub fn prepare_game_thread() {
    let has_room = |stack: libc::stack_t| {
        stack.ss_flags & libc::SS_DISABLE == 0 && stack.ss_size >= ROOMY_BYTES
    };
    if current().is_none_or(has_room) {
        return;
    }
    // A thread that is exiting keeps what it has.
    _ = OWN.try_with(|own| {
        if let Some(mapping) = own.get_or_init(Mapping::new) {
            // SAFETY: the mapping is this thread's alone, and is not unmapped while it is the stack.
            unsafe { set(mapping.stack(), 0) };
        }
    });
}

fn current() -> Option<libc::stack_t> {
    let mut stack = libc::stack_t {
        ss_sp: null_mut(),
        ss_flags: 0,
        ss_size: 0,
    };
    // SAFETY: with no new stack the call only writes the old one.
    (unsafe { libc::sigaltstack(std::ptr::null(), &mut stack) } == 0).then_some(stack)
}

/// It fails while the thread runs on its alternate stack.
///
/// # Safety
///
/// Unless `flags` is SS_DISABLE, `start` must have `OWN_BYTES` that nothing else uses.
unsafe fn set(start: *mut c_void, flags: libc::c_int) -> bool {
    let stack = libc::stack_t {
        ss_sp: start,
        ss_flags: flags,
        ss_size: OWN_BYTES,
    };
    // SAFETY: the call only reads the struct, and the caller answers for the memory.
    unsafe { libc::sigaltstack(&stack, null_mut()) == 0 }
}

impl Mapping {
    fn new() -> Option<Self> {
        // SAFETY: the kernel chooses the address, so nothing is mapped over.
        let start = unsafe {
            libc::mmap(
                null_mut(),
                GUARD_BYTES + OWN_BYTES,
                libc::PROT_NONE,
                libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_STACK,
                -1,
                0,
            )
        };
        if start == libc::MAP_FAILED {
            return None;
        }
        let mapping = Self(start);
        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: these are whole pages of the new mapping.
        (unsafe { libc::mprotect(mapping.stack(), OWN_BYTES, access) } == 0).then_some(mapping)
    }

    fn stack(&self) -> *mut c_void {
        self.0.wrapping_byte_add(GUARD_BYTES)
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        let is_in_use = current().is_none_or(|stack| stack.ss_sp == self.stack());
        // SAFETY: it is unmapped only once it is no longer the thread's stack. That cannot be undone
        // in a handler that calls `exit`, and then it stays.
        unsafe {
            if !is_in_use || set(null_mut(), libc::SS_DISABLE) {
                libc::munmap(self.0, GUARD_BYTES + OWN_BYTES);
            }
        }
    }
}
