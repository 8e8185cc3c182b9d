//! The usual scope, in as few instructions as it can be.
//!
//! A thread's writer decides much at each event: whether the session is still the same, the clock
//! still trusted and the buffer not full. The answers seldom change. So each time the writer has run,
//! it leaves a [`Permit`] that holds them, and scopes go by that until it runs out:
//!
//! ```text
//! scope! --> permit holds? --yes--> write the slot or the event, publish the head
//!                 | no: half a millisecond has passed, or the chunk is full
//!                 v
//!             revoke it, let the writer record the event, get a new permit
//! ```
//!
//! **There is no permit while the writer runs**, so the two never write at once, even when an
//! allocator or a clock that the writer calls has scopes of its own. And no permit lasts from one
//! session into the next, since `Session::start` waits until all have run out.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::ptr;
use std::sync::Arc;

use super::buffer::{Head, Shared};
use super::counter::Scale;
use super::header::{Header, Kind};
use super::slots::{MAX_DEPTH, Ticket};
use super::sync::Ordering;
use crate::capture::packed::Packed;
use crate::{Label, Nanos};

/// As the end of a permit, this lets no reading through.
const NEVER: Nanos = Nanos::ZERO;

thread_local! {
    pub(super) static FAST_PATH: FastPath = const { FastPath::new() };
}

/// What the fast path may do without asking the writer.
pub(super) struct Permit<'a> {
    pub scale: Scale,
    /// The time of the thread's latest event.
    pub last: Nanos,
    /// Readings of the counter before this time need no check.
    pub until: Nanos,
    pub buffer: &'a Arc<Shared>,
    /// Events may be written while the head is below this.
    pub limit: Head,
}

/// A thread's permit, taken apart so that it can be used without a borrow.
///
/// It has no destructor, so that a thread-local needs no check before each use. Granting no permit
/// lets go of the buffer.
pub(super) struct FastPath {
    scale: Cell<Scale>,
    /// It is zero or more while there is a permit.
    last: Cell<Nanos>,
    /// It is [`NEVER`] whenever `buffer` is null.
    until: Cell<Nanos>,
    /// From `Arc::into_raw`, or null.
    buffer: Cell<*const Shared>,
    /// Any head below it is at least two words from the end of `buffer`.
    limit: Cell<Head>,
}

impl FastPath {
    pub const fn new() -> Self {
        Self {
            scale: Cell::new(Scale::ZERO),
            last: Cell::new(NEVER),
            until: Cell::new(NEVER),
            buffer: Cell::new(ptr::null()),
            limit: Cell::new(Head::START),
        }
    }

    /// Ends the permit. If there was one, it gives the time of the thread's latest event.
    #[inline(always)]
    pub fn revoke(&self) -> Option<Nanos> {
        let had_permit = self.until.replace(NEVER) != NEVER;
        had_permit.then(|| self.last.get())
    }

    #[inline(always)]
    pub fn grant(&self, permit: Option<Permit<'_>>) {
        // A ticket is a time, and must be above zero. The depth must fit in a byte.
        let is_usable = |permit: &Permit<'_>| {
            permit.last.min(permit.until) >= Nanos::ZERO
                && permit.buffer.own_head().depth() < MAX_DEPTH
        };
        let Some(permit) = permit.filter(is_usable) else {
            if !self.buffer.get().is_null() {
                self.hold(None);
            }
            return;
        };
        if self.buffer.get() != Arc::as_ptr(permit.buffer) {
            self.hold(Some(permit.buffer.clone()));
        }
        let last_word = permit.buffer.words.len().saturating_sub(1);
        self.limit.set(permit.limit.min(Head::at(last_word)));

        self.scale.set(permit.scale);
        self.last.set(permit.last);
        self.until.set(permit.until);
    }

    #[cold]
    fn hold(&self, buffer: Option<Arc<Shared>>) {
        self.until.set(NEVER);
        let held = self
            .buffer
            .replace(buffer.map_or(ptr::null(), Arc::into_raw));
        if !held.is_null() {
            // SAFETY: it came from `Arc::into_raw`, and has just been taken out of its only place.
            drop(unsafe { Arc::from_raw(held) });
        }
    }

    /// The time, not yet checked.
    #[inline(always)]
    pub fn now(&self) -> Nanos {
        let ticks = crate::raw::counter();
        self.scale.get().time(ticks)
    }

    /// A value that changes with every range that the fast path opens or closes.
    #[inline(always)]
    pub fn version(&self) -> Nanos {
        self.last.get()
    }

    /// The time must be later than the last event, so that no two open ranges have one ticket.
    #[inline(always)]
    fn permits(&self, now: Nanos) -> bool {
        // Unsigned, from which the compiler sees that a ticket is not zero.
        let [last, now, until] =
            [self.last.get().0, now.0, self.until.get().0].map(i64::cast_unsigned);
        last < now && now < until
    }

    /// Opens a range, if the permit allows it. `now` gives the time.
    #[inline(always)]
    pub fn open(&self, label: Label, now: impl FnOnce() -> Nanos) -> Option<Ticket> {
        // Reading the counter is most of a scope, so it is not done in vain.
        if self.until.get() == NEVER || !Packed::holds(label.number) {
            return None;
        }
        let now = now();
        if !self.permits(now) {
            return None;
        }
        // SAFETY: `until` is not `NEVER`, so this holds a count of the buffer. Nothing below lets go.
        let buffer = unsafe { &*self.buffer.get() };
        let head = buffer.own_head();
        let depth = head.depth() % MAX_DEPTH;
        // The last slot is left to the writer. At depth zero, `close` looks there and must find no match.
        if depth == MAX_DEPTH - 1 {
            return None;
        }
        self.last.set(now);
        let header = Header::new(Kind::Range, label, depth as u8);
        let ticket = buffer.slots.set_plain(depth, header, now);
        buffer.publish(head.advanced(0, 1));

        Some(ticket)
    }

    /// Closes the innermost range, if `open` gave it `ticket` and the permit allows it.
    #[inline(always)]
    pub fn close(&self, ticket: Ticket, now: Nanos) -> bool {
        if !self.permits(now) {
            return false;
        }
        // SAFETY: as in `open`.
        let buffer = unsafe { &*self.buffer.get() };
        let head = buffer.own_head();
        let next = head.advanced(2, -1);
        let depth = next.depth() % MAX_DEPTH;
        if head >= self.limit.get() || !buffer.slots.is_plain(depth, ticket) {
            return false;
        }
        let duration = (now.0 as u64).wrapping_sub(ticket);
        if duration >= Packed::LONG {
            return false;
        }
        self.last.set(now);
        let at = head.position();
        // SAFETY: the head is below the limit, so both words are in the buffer.
        let words = unsafe { buffer.words.get_unchecked(at..at + 2) };
        // The collector has read these lines, perhaps on another core.
        // SAFETY: a permit is given only where the counter is trusted.
        unsafe { crate::raw::claim_line_ahead(&buffer.words, at) };
        // The ticket is the start, which is also the first word of a short event.
        words[0].store(ticket, Ordering::Relaxed);
        let second = buffer.slots.header(depth).with_duration(duration);
        words[1].store(second, Ordering::Relaxed);
        buffer.publish(next);
        true
    }
}

/// Opens a range now, on this thread's fast path.
#[inline(always)]
pub(super) fn open(label: Label) -> Option<Ticket> {
    // Only the address is taken inside `try_with`, which the compiler would otherwise not inline.
    let fast = FAST_PATH.try_with(ptr::from_ref).ok()?;
    // SAFETY: a thread-local lives until its thread exits, which nothing here can make it do.
    let fast = unsafe { &*fast };
    fast.open(label, || fast.now())
}

/// Closes the range of `ticket` now, on this thread's fast path, and says whether it could.
#[inline(always)]
pub(super) fn close(ticket: Ticket) -> bool {
    let Ok(fast) = FAST_PATH.try_with(ptr::from_ref) else {
        return false;
    };
    // SAFETY: as in `open`.
    let fast = unsafe { &*fast };
    fast.close(ticket, fast.now())
}
