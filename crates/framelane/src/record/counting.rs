//! Counting one allocation or one free, in the thread's [ledger](super::ledger).
//!
//! Finding the tally of the innermost range takes as long as allocating. So a thread remembers it.
//! **Whatever may change a thread's open ranges either calls `forget_tally` or changes the fast
//! path's version.**

use std::sync::atomic::Ordering;

use super::fast::{FAST_PATH, FastPath};
use super::ledger::{GIVE_BACK, Owner, SHARED, THIS_THREAD, ThisThread, take_ledger};
use super::local;
use super::tallies::{IS_COUNTING, add_alone};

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

/// Counts an allocation of `size` bytes that takes the place of `old_size`.
#[inline(always)]
pub(super) fn note_allocation(size: u64, old_size: u64) {
    let is_current =
        THIS_THREAD.with(|thread| thread.version.get()) == FAST_PATH.with(FastPath::version);
    match THIS_THREAD.with(|thread| thread.tally.get()) {
        Some((tally, ledger)) if is_current => {
            tally.add(size);
            add_alone(&ledger.live_bytes, size.wrapping_sub(old_size));
        }
        _ => find_tally_and_note(size, old_size),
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
        thread.version.set(FAST_PATH.with(FastPath::version));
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
