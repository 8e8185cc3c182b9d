//! A timer on one thread's CPU clock.
//!
//! The kernel checks such a timer only at its tick, and only if the thread is on a core then. It
//! raises the signal as the thread returns to its own code, so no system call sees it.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::mem::MaybeUninit;

use framelane::Nanos;

use super::calls;
use super::claim::Signal;
use super::handler::Key;

/// Shorter than any tick, so that the timer is due at each.
const EVERY_TICK: Nanos = Nanos::from_micros(500);

/// How a thread is to sample itself.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Rate {
    pub signal: Signal,
    period: Nanos,
    /// The time on a core that each sample stands for.
    pub step: Nanos,
}

impl Rate {
    pub fn new(signal: Signal, interval: Nanos, tick: Nanos) -> Self {
        // A period of about a tick would miss some ticks and not others.
        let (period, step) = if interval.0 < tick.0 * 5 / 4 {
            (EVERY_TICK, tick)
        } else {
            (interval, interval)
        };
        Self {
            signal,
            period,
            step,
        }
    }
}

/// It is the kernel's own id, so that an old glibc needs no `librt`. A child of `fork` inherits no
/// timer, and never drops these.
pub struct Timer(c_int);

impl Timer {
    /// It is `None` if the thread has gone, or the user's limit on pending signals is reached.
    pub fn start(os_id: u32, key: Key, rate: Rate) -> Option<Self> {
        // SAFETY: a `sigevent` is integers and pointers, so zeros are valid.
        let mut event: libc::sigevent = unsafe { MaybeUninit::zeroed().assume_init() };
        event.sigev_notify = libc::SIGEV_THREAD_ID;
        event.sigev_notify_thread_id = os_id as c_int;
        event.sigev_signo = rate.signal.number;
        event.sigev_value.sival_ptr = std::ptr::without_provenance_mut(key.pack());
        let mut id: c_int = 0;
        let clock = calls::cpu_clock(os_id);
        // SAFETY: the call reads the event and writes the id. It refuses a thread of another process.
        if unsafe { libc::syscall(libc::SYS_timer_create, clock, &raw const event, &raw mut id) }
            != 0
        {
            return None;
        }
        let timer = Self(id);
        let period = libc::timespec {
            tv_sec: rate.period.0 / 1_000_000_000,
            tv_nsec: rate.period.0 % 1_000_000_000,
        };
        let times = libc::itimerspec {
            it_interval: period,
            it_value: period,
        };
        // From now, and not at a given time: one that had passed would signal at once, into a wait.
        let flags: c_int = 0;
        let no_old = std::ptr::null_mut::<libc::itimerspec>();
        // SAFETY: the call only reads the times.
        let status =
            unsafe { libc::syscall(libc::SYS_timer_settime, id, flags, &raw const times, no_old) };
        (status == 0).then_some(timer)
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        // SAFETY: the id is ours, and is deleted once. A signal that is pending may still come, and
        // finds our handler or none.
        unsafe { libc::syscall(libc::SYS_timer_delete, self.0) };
    }
}
