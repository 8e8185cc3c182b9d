//! All that one thread shares with the collector: its buffer, and the stack of its open ranges.
//!
//! A begin only fills a slot of the stack. Its end writes the whole range to the buffer, so the
//! collector has nothing to pair up. The stack's depth is published in one word with the buffer's
//! head, which lets the collector see both as they were at one moment, without stopping the thread.

use std::sync::Arc;

use super::buffer::{self, AtomicU64, Consumer, Events, Ordering, Priority, Producer};
use super::event::{self, Event, FULL_WORDS, Header, Kind};
use super::tallies::Tallies;
use crate::{Label, Nanos, Tag};

/// Tells a range's owner from any other on this thread. Zero is no range.
pub(super) type Ticket = u64;

/// How a range came to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Usual,
    /// Its own end never came.
    LeftOpen,
    /// The clock stepped back, so the collector only counts it.
    Untimed,
}

/// A range on a thread's stack.
#[derive(Clone, Copy, Debug)]
pub(super) struct Begun {
    pub kind: Kind,
    pub label: Label,
    pub ticket: Ticket,
    pub start: Nanos,
}

/// Stores are Release and the collector's loads Acquire, so that if it reads any part of a later
/// range, it also sees the end of the one that had the slot before.
#[derive(Default)]
struct Slot {
    start: AtomicU64,
    header: AtomicU64,
    /// Only written when the header has no room for the number.
    number: AtomicU64,
    /// Only the thread reads it.
    ticket: AtomicU64,
}

impl Slot {
    #[inline(always)]
    fn write_end(&self, buffer: &mut Producer, end: Nanos, ending: Ending) {
        let header = Header(self.header.load(Ordering::Relaxed));
        let header = match ending {
            Ending::Untimed => header.with_kind(Kind::Untimed),
            Ending::LeftOpen if header.kind() == Kind::Range => header.with_kind(Kind::LeftOpen),
            Ending::Usual | Ending::LeftOpen => header,
        };
        let start = Nanos(self.start.load(Ordering::Relaxed) as i64);
        match event::short(header, start, end) {
            Some(words) => buffer.write(&words, -1),
            None => {
                std::hint::cold_path();
                buffer.write(
                    &event::full(header, start, end, self.number.load(Ordering::Relaxed)),
                    -1,
                );
            }
        }
    }
}

/// A channel for ranges nested up to `max_depth` deep, 256 at most, whose ends must fit one chunk.
pub(crate) fn channel(
    chunks: usize,
    long_chunks: usize,
    chunk_words: usize,
    max_depth: usize,
) -> (Sender, Receiver) {
    debug_assert!(max_depth <= 256 && (max_depth + 1) * FULL_WORDS < chunk_words);
    let stack: Arc<[Slot]> = (0..max_depth).map(|_| Slot::default()).collect();
    let tallies = Tallies::if_counting();
    let (producer, consumer) = buffer::buffer(chunks, long_chunks, chunk_words);
    (
        Sender {
            buffer: producer,
            stack: stack.clone(),
            tallies: tallies.clone(),
        },
        Receiver {
            buffer: consumer,
            stack,
            tallies,
        },
    )
}

pub(crate) struct Sender {
    /// Its note is the depth of the stack.
    pub buffer: Producer,
    stack: Arc<[Slot]>,
    pub tallies: Option<Arc<Tallies>>,
}

impl Sender {
    /// Opens a range, if there is room as things are.
    #[inline(always)]
    pub fn try_begin(&mut self, kind: Kind, label: Label, ticket: Ticket, start: Nanos) -> bool {
        self.buffer.has_room() && self.push(kind, label, ticket, start)
    }

    /// Opens a range, unless the stack is full. There must be room for it.
    #[inline(always)]
    pub fn push(&mut self, kind: Kind, label: Label, ticket: Ticket, start: Nanos) -> bool {
        let depth = self.depth();
        let Some(slot) = self.stack.get(depth) else {
            return false;
        };
        let header = Header::new(kind, label, depth as u8);
        if header.has_wide_number() {
            slot.number
                .store(label.number.unwrap_or(0) as u64, Ordering::Release);
        }
        slot.ticket.store(ticket, Ordering::Relaxed);
        slot.header.store(header.0, Ordering::Release);
        slot.start.store(start.0 as u64, Ordering::Release);
        self.buffer.write(&[], 1);
        true
    }

    /// Closes the innermost range, if it is that of `ticket` and there is room as things are.
    #[inline(always)]
    pub fn try_end(&mut self, ticket: Ticket, end: Nanos) -> bool {
        let Some(slot) = self.stack.get(self.depth().wrapping_sub(1)) else {
            return false;
        };
        let usual = slot.ticket.load(Ordering::Relaxed) == ticket && self.buffer.has_room();
        if usual {
            slot.write_end(&mut self.buffer, end, Ending::Usual);
        }
        usual
    }

    /// Closes the innermost range, for which there is always room.
    pub fn end(&mut self, end: Nanos, ending: Ending) {
        if let Some(slot) = self.stack.get(self.depth().wrapping_sub(1))
            && self.buffer.reserve(FULL_WORDS, Priority::Essential)
        {
            slot.write_end(&mut self.buffer, end, ending);
        }
    }

    /// Writes an event, and says whether it had room.
    #[inline]
    pub fn send(&mut self, words: &[u64], priority: Priority) -> bool {
        let has_room = self.buffer.reserve(words.len(), priority);
        if has_room {
            self.buffer.write(words, 0);
        }
        has_room
    }

    /// Whether an event of this many words would be taken now.
    pub fn has_room(&mut self, words: usize, priority: Priority) -> bool {
        self.buffer.reserve(words, priority)
    }

    #[inline(always)]
    pub fn depth(&self) -> usize {
        self.buffer.note()
    }

    #[inline(always)]
    pub fn innermost_tag(&self) -> Option<Tag> {
        let slot = self.stack.get(self.depth().wrapping_sub(1))?;
        Some(Header(slot.header.load(Ordering::Relaxed)).label(0).tag)
    }

    /// The open range at `depth`.
    #[inline]
    pub(super) fn get(&self, depth: usize) -> Option<Begun> {
        let slot = self.stack[..self.depth()].get(depth)?;
        let header = Header(slot.header.load(Ordering::Relaxed));
        Some(Begun {
            kind: header.kind(),
            label: header.label(slot.number.load(Ordering::Relaxed)),
            ticket: slot.ticket.load(Ordering::Relaxed),
            start: Nanos(slot.start.load(Ordering::Relaxed) as i64),
        })
    }
}

/// A range that has not ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Open {
    pub label: Label,
    pub start: Nanos,
}

pub(crate) struct Receiver {
    buffer: Consumer,
    stack: Arc<[Slot]>,
    pub tallies: Option<Arc<Tallies>>,
}

impl Receiver {
    /// Whether the sender is gone, so that the events taken after this are the last.
    pub fn is_closed(&self) -> bool {
        self.buffer.is_closed()
    }

    /// The events up to now, and in `open` the ranges that were open just after them, outermost first.
    pub fn events(&mut self, open: &mut Vec<Open>) -> Events<'_> {
        let (events, depth) = self.buffer.events();
        open.clear();
        open.extend(self.stack.iter().take(depth).map(|slot| {
            Open {
                start: Nanos(slot.start.load(Ordering::Acquire) as i64),
                label: Header(slot.header.load(Ordering::Acquire))
                    .label(slot.number.load(Ordering::Acquire)),
            }
        }));
        // The thread has run on, and may have reused slots. The ranges that had them have ended
        // then, innermost first, and the events that came later say what they were.
        let mut ahead = events.ahead();
        let mut unchecked = open.len();
        while unchecked > 0
            && let Some(event) = Event::read(&mut ahead, None)
        {
            if event.kind.closes() && event.depth + 1 == unchecked {
                unchecked -= 1;
                open[unchecked] = Open {
                    label: event.label,
                    start: event.start,
                };
            }
        }
        drop(ahead);
        events
    }
}
