//! The signal that makes a running thread copy its own registers and stack.
//!
//! Each sampled thread has a slot, whose state says who may touch the copy in it:
//!
//! ```text
//! IDLE --watcher--> ASKED --handler--> WRITING --handler--> DONE --watcher--> IDLE
//! ```
//!
//! **The handler takes no lock, allocates nothing and makes no system call.** Slots are never freed,
//! so a signal that comes late finds an idle one and does nothing.
#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::ffi::{c_int, c_void};
use std::mem::MaybeUninit;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, AtomicU64, AtomicUsize, Ordering};

use crate::sampling::snapshot::{Registers, STACK_BYTES, Snapshot};

const IDLE: u8 = 0;
const ASKED: u8 = 1;
const WRITING: u8 = 2;
const DONE: u8 = 3;
/// No system has smaller pages.
const PAGE_BYTES: u64 = 4_096;

struct Slot {
    /// The thread's `pthread_t`, or zero.
    owner: AtomicUsize,
    state: AtomicU8,
    stack_low: AtomicU64,
    stack_high: AtomicU64,
    copy: UnsafeCell<Snapshot>,
}

// SAFETY: `copy` is used by the handler only in WRITING, and by the watcher only in DONE. Each change
// of state is a release that the other side acquires.
unsafe impl Sync for Slot {}

/// Filled from the front.
static SLOTS: [OnceLock<Slot>; 1_024] = [const { OnceLock::new() }; 1_024];

extern "C" fn handler(_: c_int, _: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: it only reads a register.
    let this_thread = unsafe { libc::pthread_self() } as usize;
    let mut slots = SLOTS.iter().map_while(OnceLock::get);
    let Some(slot) = slots.find(|slot| slot.owner.load(Ordering::Relaxed) == this_thread) else {
        return;
    };
    if slot
        .state
        .compare_exchange(ASKED, WRITING, Ordering::Acquire, Ordering::Relaxed)
        .is_err()
    {
        return;
    }
    // SAFETY: the kernel gives a handler with SA_SIGINFO the context of the code that it interrupted.
    let registers = registers(unsafe { &(*context.cast::<libc::ucontext_t>()).uc_mcontext });
    let stack = slot.stack_low.load(Ordering::Relaxed)..slot.stack_high.load(Ordering::Relaxed);
    // On a fiber's stack, whose end is not known, only the page in use is sure to be there.
    let end = if stack.contains(&registers.sp) {
        stack.end
    } else {
        registers.sp.next_multiple_of(PAGE_BYTES)
    };
    // SAFETY: the state is WRITING, so nobody else uses the copy.
    let copy = unsafe { &mut *slot.copy.get() };
    copy.registers = registers;
    copy.len = ((end - registers.sp) as usize).min(STACK_BYTES);
    // SAFETY: the source is this thread's stack from its pointer up, which is mapped, and the copy has
    // room for STACK_BYTES. To the hardware all those bytes have values, whoever wrote them.
    unsafe {
        libc::memcpy(
            copy.bytes.as_mut_ptr().cast(),
            registers.sp as *const c_void,
            copy.len,
        )
    };
    slot.state.store(DONE, Ordering::Release);
}

#[cfg(target_arch = "x86_64")]
fn registers(context: &libc::mcontext_t) -> Registers {
    let get = |register: c_int| context.gregs[register as usize] as u64;
    Registers {
        pc: get(libc::REG_RIP),
        sp: get(libc::REG_RSP),
        fp: get(libc::REG_RBP),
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

/// One thread's use of a slot.
pub struct Lease(&'static Slot);

impl Lease {
    pub fn take(handle: usize, stack: &Range<u64>) -> Option<Self> {
        let new = || Slot {
            owner: AtomicUsize::new(0),
            state: AtomicU8::new(IDLE),
            stack_low: AtomicU64::new(0),
            stack_high: AtomicU64::new(0),
            copy: UnsafeCell::new(Snapshot::new()),
        };
        let mut slots = SLOTS.iter().map(|slot| slot.get_or_init(new));
        let slot = slots.find(|slot| {
            slot.owner
                .compare_exchange(0, handle, Ordering::Acquire, Ordering::Relaxed)
                .is_ok()
        })?;
        slot.stack_low.store(stack.start, Ordering::Relaxed);
        slot.stack_high.store(stack.end, Ordering::Relaxed);
        Some(Self(slot))
    }

    /// Sends the signal, and says whether that worked.
    pub fn ask(&mut self, signal: &Signal, os_id: u32) -> bool {
        if self
            .0
            .state
            .compare_exchange(IDLE, ASKED, Ordering::Release, Ordering::Relaxed)
            .is_err()
        {
            return true;
        }
        // SAFETY: it takes only numbers. If the id has passed to another of our threads, the handler
        // finds no slot there that asks.
        let status =
            unsafe { libc::syscall(libc::SYS_tgkill, std::process::id(), os_id, signal.number) };
        status == 0 || !self.withdraw()
    }

    /// Takes the question back, unless the handler has begun to answer.
    pub fn withdraw(&mut self) -> bool {
        self.0
            .state
            .compare_exchange(ASKED, IDLE, Ordering::Relaxed, Ordering::Relaxed)
            .is_ok()
    }

    /// Exchanges `snapshot` for the answer, if there is one.
    pub fn take_answer(&mut self, snapshot: &mut Snapshot) -> bool {
        let is_done = self.0.state.load(Ordering::Acquire) == DONE;
        if is_done {
            // SAFETY: in DONE the handler leaves the copy alone, and a slot has one lease.
            std::mem::swap(unsafe { &mut *self.0.copy.get() }, snapshot);
            self.0.state.store(IDLE, Ordering::Release);
        }
        is_done
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.withdraw();
        while self.0.state.load(Ordering::Acquire) == WRITING {
            std::thread::yield_now();
        }
        self.0.state.store(IDLE, Ordering::Relaxed);
        self.0.owner.store(0, Ordering::Release);
    }
}

/// A signal that had no handler, and has ours until this is dropped.
pub struct Signal {
    pub number: c_int,
    before: libc::sighandler_t,
}

impl Signal {
    /// SIGURG comes first: debuggers pass it on in silence, and a stray one does nothing.
    pub fn claim() -> Option<Self> {
        // Some tools keep the very last for themselves.
        let real_time = (libc::SIGRTMIN() + 8..libc::SIGRTMAX() - 4).rev();
        [libc::SIGURG]
            .into_iter()
            .chain(real_time)
            .find_map(|number| {
                let before = exchange(number, None)
                    .filter(|before| [libc::SIG_DFL, libc::SIG_IGN].contains(before))?;
                exchange(number, Some(own_handler()))?;
                Some(Self { number, before })
            })
    }

    pub fn is_ours(&self) -> bool {
        exchange(self.number, None) == Some(own_handler())
    }
}

impl Drop for Signal {
    fn drop(&mut self) {
        if self.is_ours() {
            // Ignoring it first discards any that is on its way, which by default may end the process.
            exchange(self.number, Some(libc::SIG_IGN));
            exchange(self.number, Some(self.before));
        }
    }
}

fn own_handler() -> libc::sighandler_t {
    // One address, also where the compiler makes several copies of a function.
    static HANDLER: extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void) = handler;
    HANDLER as libc::sighandler_t
}

/// Gives a signal's handler, and sets it to `new`: ours, SIG_DFL or SIG_IGN.
fn exchange(number: c_int, new: Option<libc::sighandler_t>) -> Option<libc::sighandler_t> {
    // SAFETY: a `sigaction` of zeros is valid, and the call only reads and writes the two given. Our
    // handler may run at any time: see the top of this file.
    unsafe {
        let mut action: libc::sigaction = MaybeUninit::zeroed().assume_init();
        let mut before = action;
        action.sa_sigaction = new.unwrap_or(libc::SIG_DFL);
        // On the spare stack, since the thread's own may be nearly full.
        action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART | libc::SA_ONSTACK;
        libc::sigfillset(&mut action.sa_mask);
        let action = new.map_or(std::ptr::null(), |_| &raw const action);
        (libc::sigaction(number, action, &mut before) == 0).then_some(before.sa_sigaction)
    }
}
