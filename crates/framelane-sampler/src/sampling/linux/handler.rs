//! The signal handler, in which a thread copies its own registers and stack.
//!
//! All threads share a pool of slots. A slot's state says who may touch the copy in it:
//!
//! ```text
//! FREE --handler--> BUSY --handler--> FULL --watcher--> BUSY --watcher--> FREE
//! ```
//!
//! **The handler takes no lock, allocates nothing, cannot panic, and leaves `errno` as it was.** It
//! never reads the stack itself: the kernel does, and stops where the memory ends.
#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::ffi::{c_int, c_void};
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicUsize, Ordering};

use framelane::Nanos;

use super::{calls, memory};
use crate::sampling::snapshot::{Registers, STACK_BYTES, Snapshot};

const FREE: u8 = 0;
const BUSY: u8 = 1;
const FULL: u8 = 2;
/// The kernel puts what it tells a handler on the stack, no further above it than this.
const SIGNAL_FRAME_BYTES: usize = 256 << 10;

/// What a timer's signal carries.
#[derive(Clone, Copy)]
pub struct Key {
    pub sampler: u32,
    pub thread: u32,
}

impl Key {
    pub fn pack(self) -> usize {
        (self.sampler as usize) << 32 | self.thread as usize
    }
}

struct Contents {
    thread: u32,
    monotonic: Nanos,
    cpu: Nanos,
    kernel: Nanos,
    has_ended_a_wait: bool,
    registers: Registers,
    len: usize,
    bytes: [u8; STACK_BYTES],
}

struct Slot(UnsafeCell<Contents>);

// SAFETY: a slot's contents are used only by whoever changed its state to BUSY, until it changes the
// state again. That change is a release, which the next one to take the slot acquires.
unsafe impl Sync for Slot {}

/// Enough for 32 busy threads and two relaxed rounds. They are all zeros and are taken from the front, so
/// the system gives memory only to the few that are used.
const SLOT_COUNT: usize = 128;

static SLOTS: [Slot; SLOT_COUNT] = [const {
    Slot(UnsafeCell::new(Contents {
        thread: 0,
        monotonic: Nanos::ZERO,
        cpu: Nanos::ZERO,
        kernel: Nanos::ZERO,
        has_ended_a_wait: false,
        registers: Registers {
            pc: 0,
            sp: 0,
            fp: 0,
            lr: 0,
        },
        len: 0,
        bytes: [0; STACK_BYTES],
    }))
}; SLOT_COUNT];
// Apart from the slots, so that looking through them all touches few pages.
static STATES: [AtomicU8; SLOT_COUNT] = [const { AtomicU8::new(FREE) }; SLOT_COUNT];
static SAMPLERS: [AtomicU32; SLOT_COUNT] = [const { AtomicU32::new(0) }; SLOT_COUNT];
/// Signals that found no free slot.
static OVERFLOWS: AtomicUsize = AtomicUsize::new(0);

/// The handler's address. There is one, also where the compiler makes several copies of a function.
pub fn address() -> libc::sighandler_t {
    static HANDLER: extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void) = handler;
    HANDLER as libc::sighandler_t
}

extern "C" fn handler(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    // A game that saves this handler and puts it back with `signal` drops SA_SIGINFO. Until the
    // watcher sees that, the arguments may be anything.
    let here = 0_u8;
    let is_in_signal_frame = |address: usize| {
        address.is_multiple_of(8)
            && address.wrapping_sub((&raw const here).addr()) < SIGNAL_FRAME_BYTES
    };
    if !is_in_signal_frame(info.addr()) || !is_in_signal_frame(context.addr()) {
        return;
    }
    // SAFETY: the kernel gives a handler with SA_SIGINFO these two, which are all integers. The
    // value is read only for a timer's signal, which has one. `sigismember` may be called in a handler.
    let (key, registers, has_ended_a_wait) = unsafe {
        if (*info).si_code != libc::SI_TIMER {
            return;
        }
        let context = context.cast::<libc::ucontext_t>();
        // The mask to go back to blocks this signal only if a call such as `ppoll` let it in.
        let was_blocked = libc::sigismember(&raw const (*context).uc_sigmask, signal) == 1;
        let key = (*info).si_value().sival_ptr.addr();
        (key, registers(&(*context).uc_mcontext), was_blocked)
    };
    // SAFETY: it gives the address of this thread's `errno`, which is valid while the thread lives.
    let (errno, saved) = unsafe { (libc::__errno_location(), *libc::__errno_location()) };
    copy_own_stack(key, registers, has_ended_a_wait);
    // SAFETY: as above.
    unsafe { *errno = saved };
}

fn copy_own_stack(key: usize, registers: Registers, has_ended_a_wait: bool) {
    let mut index = 0;
    while index < SLOT_COUNT && !take(index, FREE) {
        index += 1;
    }
    if index == SLOT_COUNT {
        OVERFLOWS.fetch_add(1, Ordering::Relaxed);
        return;
    }
    // SAFETY: this thread made the slot BUSY.
    let contents = unsafe { &mut *SLOTS[index].0.get() };
    contents.thread = key as u32;
    contents.monotonic = calls::monotonic_time();
    contents.cpu = calls::own_cpu_time();
    contents.kernel = calls::kernel_time(0);
    contents.has_ended_a_wait = has_ended_a_wait;
    contents.registers = registers;
    contents.len = memory::read_stack(registers.sp, calls::this_thread(), &mut contents.bytes);
    SAMPLERS[index].store((key >> 32) as u32, Ordering::Relaxed);
    STATES[index].store(FULL, Ordering::Release);
}

fn take(index: usize, from: u8) -> bool {
    STATES[index]
        .compare_exchange(from, BUSY, Ordering::Acquire, Ordering::Relaxed)
        .is_ok()
}

#[cfg(target_arch = "x86_64")]
fn registers(context: &libc::mcontext_t) -> Registers {
    Registers {
        pc: context.gregs[libc::REG_RIP as usize] as u64,
        sp: context.gregs[libc::REG_RSP as usize] as u64,
        fp: context.gregs[libc::REG_RBP as usize] as u64,
        lr: 0,
    }
}

#[cfg(target_arch = "aarch64")]
fn registers(context: &libc::mcontext_t) -> Registers {
    Registers {
        pc: context.pc,
        sp: context.sp,
        fp: context.regs[29],
        lr: context.regs[30],
    }
}

/// What a thread copied of itself.
pub struct OwnCopy {
    pub thread: u32,
    /// The system's clock then, and the thread's time on a core.
    pub monotonic: Nanos,
    pub cpu: Nanos,
    /// The part of that in the kernel.
    pub kernel: Nanos,
    /// The signal was held back, and then came in a wait that unblocks it.
    pub has_ended_a_wait: bool,
    pub snapshot: Option<Arc<Snapshot>>,
}

/// Takes the copies that were made for `sampler`, and says how many found no room.
pub fn take_copies(sampler: u32) -> (Vec<OwnCopy>, usize) {
    let mut copies = Vec::new();
    for index in 0..SLOT_COUNT {
        if STATES[index].load(Ordering::Relaxed) != FULL || !take(index, FULL) {
            continue;
        }
        let owner = SAMPLERS[index].load(Ordering::Relaxed);
        if owner == sampler {
            // SAFETY: this thread made the slot BUSY.
            let contents = unsafe { &*SLOTS[index].0.get() };
            copies.push(OwnCopy {
                thread: contents.thread,
                monotonic: contents.monotonic,
                cpu: contents.cpu,
                kernel: contents.kernel,
                has_ended_a_wait: contents.has_ended_a_wait,
                snapshot: Snapshot::new(contents.registers, &contents.bytes[..contents.len]),
            });
        }
        // The next sampler may have started while this one ends. What an earlier one left is dropped.
        let is_for_next = owner.wrapping_sub(sampler) == 1;
        STATES[index].store(if is_for_next { FULL } else { FREE }, Ordering::Release);
    }
    (copies, OVERFLOWS.swap(0, Ordering::Relaxed))
}
