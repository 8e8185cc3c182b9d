//! Counting an allocation: the process's live bytes, and which tally a thread adds to.
//!
//! Each thread has a ledger that only it writes, so counting needs no atomic addition. A ledger is
//! never reset: the next thread goes on from its figures, so the sums over all of them stay true.
//!
//! Finding the tally of the innermost range takes as long as allocating. So a thread remembers it, and
//! **whatever may change a thread's open ranges calls [`forget_tally`].**

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};

use super::local;
use super::tallies::{Count, IS_COUNTING, Tally, add_alone};

/// On cache lines of its own. All figures wrap.
#[repr(align(128))]
struct Ledger {
    is_taken: AtomicBool,
    /// Allocated less freed. Memory may be freed by another thread, so only the sum means anything.
    live_bytes: AtomicU64,
    /// For a thread that records nothing.
    unrecorded: Tally,
    /// For the profiler's own allocations. Nobody reads it.
    ignored: Tally,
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
static SHARED: Ledger = Ledger::new();

struct ThisThread {
    ledger: Cell<Option<&'static Ledger>>,
    /// Where its allocations go for now, and the same ledger.
    tally: Cell<Option<(&'static Tally, &'static Ledger)>>,
    has_asked: Cell<bool>,
    is_ignored: Cell<bool>,
}

impl ThisThread {
    #[inline(always)]
    fn owner(&self) -> Owner {
        if self.is_ignored.get() {
            Owner::Profiler
        } else {
            local::allocation_owner()
        }
    }
}

/// Whose an allocation is.
pub(super) enum Owner {
    /// The innermost range's of a thread that records, or that of its time outside any.
    Range(&'static Tally),
    /// The thread records nothing.
    Nobody,
    Profiler,
}

struct GiveBack;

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
    static THIS_THREAD: ThisThread = const {
        ThisThread { ledger: Cell::new(None), tally: Cell::new(None), has_asked: Cell::new(false), is_ignored: Cell::new(false) }
    };
    static GIVE_BACK: GiveBack = const { GiveBack };
}

#[inline(always)]
pub(super) fn forget_tally() {
    THIS_THREAD.with(|thread| thread.tally.set(None));
}

/// Counts an allocation of `size` bytes that takes the place of `old_size`.
#[inline(always)]
pub(super) fn note_allocation(size: u64, old_size: u64) {
    match THIS_THREAD.with(|thread| thread.tally.get()) {
        Some((tally, ledger)) => {
            tally.add(size);
            add_alone(&ledger.live_bytes, size.wrapping_sub(old_size));
        }
        None => find_tally_and_note(size, old_size),
    }
}

#[inline(always)]
pub(super) fn note_free(size: u64) {
    match THIS_THREAD.with(|thread| thread.ledger.get()) {
        Some(ledger) => add_alone(&ledger.live_bytes, size.wrapping_neg()),
        None => note_without_ledger(None, size),
    }
}

#[inline(never)]
fn find_tally_and_note(size: u64, old_size: u64) {
    THIS_THREAD.with(|thread| {
        let Some(ledger) = thread.ledger.get() else {
            return note_without_ledger(Some(size), old_size);
        };
        add_alone(&ledger.live_bytes, size.wrapping_sub(old_size));
        let tally = match thread.owner() {
            Owner::Range(tally) => tally,
            Owner::Nobody => &ledger.unrecorded,
            Owner::Profiler if thread.is_ignored.get() => &ledger.ignored,
            // It is in the middle of a marker, and the tally will be another when that ends.
            Owner::Profiler => return,
        };
        tally.add(size);
        thread.tally.set(Some((tally, ledger)));
    });
}

#[cold]
#[inline(never)]
fn note_without_ledger(allocated: Option<u64>, freed: u64) {
    SHARED.live_bytes.fetch_add(
        allocated.unwrap_or(0).wrapping_sub(freed),
        Ordering::Relaxed,
    );
    THIS_THREAD.with(|thread| {
        match allocated.map(|size| (thread.owner(), size)) {
            Some((Owner::Range(tally), size)) => tally.add(size),
            Some((Owner::Nobody, size)) => {
                SHARED.unrecorded.calls.fetch_add(1, Ordering::Relaxed);
                SHARED.unrecorded.bytes.fetch_add(size, Ordering::Relaxed);
            }
            Some((Owner::Profiler, _)) | None => {}
        }
        if !thread.has_asked.replace(true) && GIVE_BACK.try_with(|_| ()).is_ok() {
            IS_COUNTING.store(true, Ordering::Relaxed);
            thread.ledger.set(take_ledger());
        }
    });
}

fn take_ledger() -> Option<&'static Ledger> {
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
