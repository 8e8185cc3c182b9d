//! The atomics of the per-thread buffer: the standard ones, or loom's in a model check.

#[cfg(not(loom))]
pub(super) use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};

#[cfg(loom)]
pub(super) use loom::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};

/// A word of a buffer. None is ever read while it is written, so it is atomic only to be shared.
#[cfg(not(loom))]
pub(super) type Word = AtomicU64;

/// A word of a buffer as plain memory, so that loom reports any read and write that are not ordered.
#[cfg(loom)]
#[derive(Default)]
pub(super) struct Word(loom::cell::Cell<u64>);

#[cfg(loom)]
#[allow(unsafe_code)]
// SAFETY: loom runs all threads of a model on one real thread, and checks every access itself.
unsafe impl Sync for Word {}

#[cfg(loom)]
impl Word {
    pub fn load(&self, _: Ordering) -> u64 {
        self.0.get()
    }

    pub fn store(&self, value: u64, _: Ordering) {
        self.0.set(value);
    }
}
