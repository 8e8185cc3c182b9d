//! Keeping the sampler's threads out of their locks while the game forks.
//!
//! A child has only the thread that forked. A lock that another held at that moment stays locked,
//! and the child would hang in `end_frame`, in `dlopen`, in a panic or as it exits. So a fork waits
//! for the few microseconds in which our threads hold one, and they wait for the fork.
#![allow(unsafe_code)]

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

// Each side raises its own count and then reads the other's, so one of the two sees the other.
static FORKING: AtomicUsize = AtomicUsize::new(0);
static LOCKING: AtomicUsize = AtomicUsize::new(0);

const PAUSE: Duration = Duration::from_micros(50);

/// Runs `work`, which takes a lock that the game takes too, at a time when no thread forks.
/// Calls must not nest.
pub fn excluded<T>(work: impl FnOnce() -> T) -> T {
    struct Leave;
    impl Drop for Leave {
        fn drop(&mut self) {
            LOCKING.fetch_sub(1, SeqCst);
        }
    }
    loop {
        LOCKING.fetch_add(1, SeqCst);
        let leave = Leave;
        if FORKING.load(SeqCst) == 0 {
            return work();
        }
        drop(leave);
        std::thread::sleep(PAUSE);
    }
}

#[cfg(not(unix))]
pub fn watch() {}

/// Makes every `fork` from now on wait for [`excluded`].
#[cfg(unix)]
pub fn watch() {
    /// A crash handler may fork while its thread holds what ours wait for, so the wait has an end.
    const MAX_PAUSES: u32 = 10_000;

    extern "C" fn before() {
        FORKING.fetch_add(1, SeqCst);
        for _ in 0..MAX_PAUSES {
            if LOCKING.load(SeqCst) == 0 {
                break;
            }
            std::thread::sleep(PAUSE);
        }
    }
    extern "C" fn in_parent() {
        // A fork that was under way when these were added did not count itself.
        _ = FORKING.fetch_update(SeqCst, SeqCst, |forks| forks.checked_sub(1));
    }
    extern "C" fn in_child() {
        FORKING.store(0, SeqCst);
        LOCKING.store(0, SeqCst);
    }

    static ONCE: std::sync::Once = std::sync::Once::new();
    // SAFETY: the three only use atomics and sleep, which is allowed even where a signal handler
    // forks. The call fails only for want of memory, and then forks do not wait.
    ONCE.call_once(|| unsafe {
        libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child));
    });
}
