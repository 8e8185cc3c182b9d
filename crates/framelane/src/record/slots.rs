//! The stack of a thread's open ranges, which the collector reads while the thread runs.

use super::header::Header;
use super::sync::{AtomicU64, Ordering};
use super::word;
use crate::{Label, Nanos, Tag};

/// Ranges nested deeper than this are dropped and counted. A model check has time only for a few.
pub(crate) const MAX_DEPTH: usize = if cfg!(loom) { 2 } else { 256 };

/// Tells a range's owner from any other on this thread. Zero is no range.
///
/// Its two top bits are zero if the fast path opened the range, and the rest is the range's start.
/// Otherwise one of them is set, as below, and the rest is a count.
pub(super) type Ticket = u64;

/// Set in the ticket of a scope that the writer opened.
pub(super) const COUNTED: Ticket = 1 << 63;
/// Set in the tickets of `begin`, whose other bits are the number of unpaired `begin` calls.
pub(super) const EXPLICIT: Ticket = 1 << 62;

/// The [class](word) of the start of a range whose ticket is not that start. No ticket has it.
const HAS_OWN_TICKET: u64 = 3;

/// One array for each field, so that the depth alone finds any of them.
///
/// Stores are Release and the collector's loads Acquire, so that if it reads any part of a later
/// range, it also sees the end of the one that had the slot before.
pub(super) struct Slots {
    starts: [AtomicU64; MAX_DEPTH],
    headers: [AtomicU64; MAX_DEPTH],
    /// Only written when the header has no room for the number.
    numbers: [AtomicU64; MAX_DEPTH],
    /// Only the thread reads these.
    tickets: [AtomicU64; MAX_DEPTH],
}

impl Slots {
    pub fn new() -> Self {
        let zeros = || std::array::from_fn(|_| AtomicU64::new(0));
        Self {
            starts: zeros(),
            headers: zeros(),
            numbers: zeros(),
            tickets: zeros(),
        }
    }

    /// Fills a slot with a range whose ticket is its start, which is above zero, and gives that.
    #[inline(always)]
    pub fn set_plain(&self, depth: usize, header: Header, start: Nanos) -> Ticket {
        let start_word = start.0 as u64;
        self.headers[depth].store(header.0, Ordering::Release);
        self.starts[depth].store(start_word, Ordering::Release);
        start_word
    }

    /// Whether [`Slots::set_plain`] filled this slot and gave `ticket`.
    #[inline(always)]
    pub fn is_plain(&self, depth: usize, ticket: Ticket) -> bool {
        self.starts[depth].load(Ordering::Relaxed) == ticket
    }

    #[inline(always)]
    pub fn set(&self, depth: usize, header: Header, number: u64, start: Nanos, ticket: Ticket) {
        if header.has_wide_number() {
            self.numbers[depth].store(number, Ordering::Release);
        }
        self.tickets[depth].store(ticket, Ordering::Relaxed);
        self.headers[depth].store(header.0, Ordering::Release);
        self.starts[depth].store(word::new(HAS_OWN_TICKET, start.0), Ordering::Release);
    }

    #[inline(always)]
    pub fn ticket(&self, depth: usize) -> Ticket {
        let start_word = self.starts[depth].load(Ordering::Relaxed);
        if word::class(start_word) != HAS_OWN_TICKET {
            start_word
        } else {
            self.tickets[depth].load(Ordering::Relaxed)
        }
    }

    #[inline(always)]
    pub fn start(&self, depth: usize) -> Nanos {
        word::time(self.starts[depth].load(Ordering::Acquire))
    }

    #[inline(always)]
    pub fn header(&self, depth: usize) -> Header {
        Header(self.headers[depth].load(Ordering::Acquire))
    }

    #[inline(always)]
    pub fn number(&self, depth: usize) -> u64 {
        self.numbers[depth].load(Ordering::Acquire)
    }

    #[inline(always)]
    pub fn label(&self, depth: usize) -> Label {
        self.header(depth).label(self.number(depth))
    }

    #[inline(always)]
    pub fn tag(&self, depth: usize) -> Tag {
        self.header(depth).label(0).tag
    }
}
