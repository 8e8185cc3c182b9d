//! Keeping the game's signals away from the sampler's threads.
#![allow(unsafe_code)]

#[cfg(not(unix))]
pub fn without_signals<T>(spawn: impl FnOnce() -> T) -> T {
    spawn()
}

/// Runs `spawn` with the game's signals blocked. A new thread inherits that from its first moment,
/// so they go where they went before.
#[cfg(unix)]
pub fn without_signals<T>(spawn: impl FnOnce() -> T) -> T {
    use std::mem::MaybeUninit;

    use libc::{SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP};
    let mut signals = MaybeUninit::zeroed();
    let mut before = MaybeUninit::zeroed();
    // SAFETY: `sigfillset` initialises the set before the others read it.
    let is_blocked = unsafe {
        libc::sigfillset(signals.as_mut_ptr());
        // A thread raises these itself. If they are blocked, the process ends with no report.
        for fault in [SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGSYS, SIGTRAP] {
            libc::sigdelset(signals.as_mut_ptr(), fault);
        }
        libc::pthread_sigmask(libc::SIG_BLOCK, signals.as_ptr(), before.as_mut_ptr()) == 0
    };
    let spawned = spawn();
    if is_blocked {
        // SAFETY: the call above wrote `before`.
        unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), std::ptr::null_mut()) };
    }
    spawned
}
