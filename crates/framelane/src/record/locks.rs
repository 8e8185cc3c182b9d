//! Timing the wait for a lock, and finding out who held it.
//!
//! The lock is the game's own, so there is no room in it for its last holder. Each release is
//! noted in a fixed table instead, by the address of the data that the lock guards. A thread that
//! has just got the lock looks there, and a release during its wait is what ended the wait.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering};

use super::host::{Started, host};
use super::{Handoff, Scope, is_enabled};
use crate::{FlowKind, Nanos, Tag, Wait};

const SLOTS: usize = 512;

/// The latest release of one of the locks that hash here. The lock itself orders a release before
/// the next holder's look, so relaxed atomics do. Two locks that share a slot, or two readers, may
/// mix their words. The checksum then fails, and the wait is left without a holder.
#[repr(align(64))]
pub(super) struct Release {
    time: AtomicI64,
    /// The thread, above a checksum of the address and the time.
    thread: AtomicU64,
}

pub(super) type Releases = [Release; SLOTS];

pub(super) static RELEASES: Releases = [const {
    Release {
        time: AtomicI64::new(0),
        thread: AtomicU64::new(0),
    }
}; SLOTS];

/// The top 32 bits of a Fibonacci hash.
fn hash(value: u64) -> u32 {
    (value.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
}

fn slot(address: usize) -> &'static Release {
    // A lock may pass between the game and a library, so both use the game's table.
    let releases = host().map_or(&RELEASES, |host| host.releases);
    &releases[hash(address as u64) as usize % SLOTS]
}

fn checksum(address: usize, time: Nanos, session: u32) -> u32 {
    hash(address as u64 ^ (time.0 as u64).rotate_left(20)) ^ session
}

fn note_release(address: usize, at: Started) {
    let slot = slot(address);
    let sum = checksum(address, at.time, at.session);
    slot.time.store(at.time.0, Ordering::Relaxed);
    slot.thread.store(
        u64::from(at.thread) << 32 | u64::from(sum),
        Ordering::Relaxed,
    );
}

/// The release of the lock at `address` by another thread, after this one began to wait.
fn release_since(address: usize, waiting: Started) -> Option<Started> {
    let slot = slot(address);
    let time = Nanos(slot.time.load(Ordering::Relaxed));
    let word = slot.thread.load(Ordering::Relaxed);
    let thread = (word >> 32) as u32;
    let is_this_lock = word as u32 == checksum(address, time, waiting.session);
    if !is_this_lock || time < waiting.time || thread == waiting.thread {
        return None;
    }
    Some(Started {
        session: waiting.session,
        thread,
        time,
    })
}

fn address_of(guard: &impl Deref) -> usize {
    std::ptr::from_ref(&**guard).addr()
}

/// A lock's guard, from [`lock!`](crate::lock!). It gives the same access as the guard inside, and
/// notes the moment of its release.
#[derive(Debug)]
#[must_use = "the lock is released when the guard is dropped"]
pub struct Held<G> {
    // Fields drop in order, so the release is noted while the lock is still held.
    _release: NoteRelease,
    guard: G,
}

#[derive(Debug)]
struct NoteRelease {
    address: usize,
}

impl Drop for NoteRelease {
    #[inline]
    fn drop(&mut self) {
        if let Handoff(Some(now)) = Handoff::now() {
            note_release(self.address, now);
        }
    }
}

impl<G: Deref> Held<G> {
    /// For [`lock!`](crate::lock!), which calls it once it has the guard.
    #[doc(hidden)]
    #[inline]
    pub fn new(guard: G, name: Tag, wait: LockWait) -> Self {
        let address = address_of(&guard);
        if let Some(waiting) = wait.since.0 {
            Handoff(release_since(address, waiting)).receive_as(FlowKind::Lock, name);
        }
        Self {
            _release: NoteRelease { address },
            guard,
        }
    }

    /// The lock's own guard, as a condition variable needs it. The release is noted now.
    pub fn into_inner(self) -> G {
        self.guard
    }
}

impl<G: Deref> Deref for Held<G> {
    type Target = G::Target;

    #[inline]
    fn deref(&self) -> &G::Target {
        &self.guard
    }
}

impl<G: DerefMut> DerefMut for Held<G> {
    #[inline]
    fn deref_mut(&mut self) -> &mut G::Target {
        &mut self.guard
    }
}

/// For [`lock!`](crate::lock!): the wait, which ends when this is dropped.
#[doc(hidden)]
#[derive(Debug)]
pub struct LockWait {
    since: Handoff,
    _scope: Scope,
}

impl LockWait {
    #[inline]
    pub fn begin(tag: Tag) -> Self {
        if !is_enabled() {
            return Self {
                since: Handoff::default(),
                _scope: Scope::INERT,
            };
        }
        Self {
            _scope: Scope::wait(Wait::Lock, tag),
            since: Handoff::now(),
        }
    }
}
