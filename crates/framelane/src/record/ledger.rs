//! The process's live bytes, and which tally a thread adds to.
//!
//! Each thread has a ledger that only it writes, so counting needs no atomic addition. A ledger is
//! never reset: the next thread goes on from its figures, so the sums over all of them stay true.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};

use super::tallies::{Count, IS_COUNTING, Tally};
use crate::Nanos;

/// On cache lines of its own. All figures wrap.
#[repr(align(128))]
pub(super) struct Ledger {
    is_taken: AtomicBool,
    /// Allocated less freed. Memory may be freed by another thread, so only the sum means anything.
    pub live_bytes: AtomicU64,
    /// For a thread that records nothing.
    pub unrecorded: Tally,
    /// For the profiler's own allocations. Nobody reads it.
    pub ignored: Tally,
}

impl Ledger {
    const fn new() -> Self {
        Self {
            is_taken: AtomicBool::new(false),
            live_bytes: AtomicU64::new(0),
            unrecorded: Tally::new(),
            ignored: Tally::new(),
        }
    }
}

static LEDGERS: [Ledger; 256] = [const { Ledger::new() }; 256];
/// How many of them have ever been taken.
static USED: AtomicUsize = AtomicUsize::new(0);
/// For threads that found none free, or that are exiting.
pub(super) static SHARED: Ledger = Ledger::new();

pub(super) struct ThisThread {
    pub ledger: Cell<Option<&'static Ledger>>,
    /// Where its allocations go for now, and the same ledger.
    pub tally: Cell<Option<(&'static Tally, &'static Ledger)>>,
    /// The fast path's version when that tally was found.
    pub version: Cell<Nanos>,
    pub has_asked: Cell<bool>,
    pub is_ignored: Cell<bool>,
}

/// Whose an allocation is.
pub(super) enum Owner {
    /// The innermost range's of a thread that records, or that of its time outside any.
    Range(&'static Tally),
    /// The thread records nothing.
    Nobody,
    Profiler,
}

pub(super) struct GiveBack;

impl Drop for GiveBack {
    fn drop(&mut self) {
        forget_tally();
        if let Some(ledger) = THIS_THREAD.with(|thread| thread.ledger.take()) {
            // Release, so that the next owner goes on from this one's last figures.
            ledger.is_taken.store(false, Ordering::Release);
        }
    }
}

thread_local! {
    pub(super) static THIS_THREAD: ThisThread = const {
        ThisThread { ledger: Cell::new(None), tally: Cell::new(None), version: Cell::new(Nanos::ZERO), has_asked: Cell::new(false), is_ignored: Cell::new(false) }
    };
    pub(super) static GIVE_BACK: GiveBack = const { GiveBack };
}

#[inline(always)]
pub(super) fn forget_tally() {
    THIS_THREAD.with(|thread| thread.tally.set(None));
}

pub(super) fn take_ledger() -> Option<&'static Ledger> {
    let index = LEDGERS
        .iter()
        .position(|ledger| !ledger.is_taken.swap(true, Ordering::Acquire))?;
    USED.fetch_max(index + 1, Ordering::Relaxed);
    Some(&LEDGERS[index])
}

/// The sums over all threads.
pub(crate) struct Totals {
    pub live_bytes: u64,
    /// Of threads that were not recording.
    pub unrecorded: Count,
}

/// It is `None` if the program has no [`CountingAllocator`](super::CountingAllocator).
pub(crate) fn totals() -> Option<Totals> {
    if !IS_COUNTING.load(Ordering::Relaxed) {
        return None;
    }
    let sum = |field: fn(&Ledger) -> &AtomicU64| {
        let ledgers = LEDGERS[..USED.load(Ordering::Relaxed)]
            .iter()
            .chain([&SHARED]);
        ledgers
            .map(|ledger| field(ledger).load(Ordering::Relaxed))
            .fold(0, u64::wrapping_add)
    };
    Some(Totals {
        // A free may be read without its allocation, which another thread made a moment before.
        live_bytes: sum(|ledger| &ledger.live_bytes)
            .cast_signed()
            .max(0)
            .cast_unsigned(),
        unrecorded: Count {
            calls: sum(|ledger| &ledger.unrecorded.calls),
            bytes: sum(|ledger| &ledger.unrecorded.bytes),
        },
    })
}

/// Runs `work`, whose allocations are the profiler's own and count only as live bytes.
pub fn ignore_allocations<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            THIS_THREAD.with(|thread| thread.is_ignored.set(self.0));
            forget_tally();
        }
    }
    let _restore = Restore(THIS_THREAD.with(|thread| thread.is_ignored.replace(true)));
    forget_tally();
    work()
}
