//! All that one thread shares with the collector: its buffer, and the stack of its open ranges.
//!
//! A begin only fills a slot of the stack. Its end writes the whole range to the buffer, so the
//! collector has nothing to pair up. The stack's depth is published in one word with the buffer's
//! head, which lets the collector see both as they were at one moment, without stopping the thread.

use std::sync::Arc;

use super::buffer::{self, Consumer, Events, Priority, Producer};
use super::event::{self, Event, FULL_WORDS};
use super::header::{Header, Kind};
use super::slots::{MAX_DEPTH, Ticket};
use super::tallies::Tallies;
use crate::{Label, Nanos, Tag};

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

/// A channel with [`buffer::buffer`]'s sizes. The ends of the deepest stack must fit in one chunk.
pub(crate) fn channel(chunks: usize, long_chunks: usize, chunk_words: usize) -> (Sender, Receiver) {
    debug_assert!((MAX_DEPTH + 1) * FULL_WORDS < chunk_words);
    let tallies = Tallies::if_counting();
    let (producer, consumer) = buffer::buffer(chunks, long_chunks, chunk_words);
    let sender = Sender {
        buffer: producer,
        tallies: tallies.clone(),
    };
    let receiver = Receiver {
        buffer: consumer,
        tallies,
    };
    (sender, receiver)
}

pub(crate) struct Sender {
    pub buffer: Producer,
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
        if depth >= MAX_DEPTH {
            return false;
        }
        let header = Header::new(kind, label, depth as u8);
        let number = label.number.unwrap_or(0) as u64;
        self.buffer
            .slots()
            .set(depth, header, number, start, ticket);
        self.buffer.write(&[], 1);
        true
    }

    /// Closes the innermost range, if it is that of `ticket` and there is room as things are.
    #[inline(always)]
    pub fn try_end(&mut self, ticket: Ticket, end: Nanos) -> bool {
        let Some(depth) = self.depth().checked_sub(1) else {
            return false;
        };
        let is_usual = self.buffer.slots().ticket(depth) == ticket && self.buffer.has_room();
        if is_usual {
            self.write_end(depth, end, Ending::Usual);
        }
        is_usual
    }

    /// Closes the innermost range, for which there is always room.
    pub fn end(&mut self, end: Nanos, ending: Ending) {
        if let Some(depth) = self.depth().checked_sub(1)
            && self.buffer.reserve(FULL_WORDS, Priority::Essential)
        {
            self.write_end(depth, end, ending);
        }
    }

    #[inline(always)]
    fn write_end(&mut self, depth: usize, end: Nanos, ending: Ending) {
        let slots = self.buffer.slots();
        let header = slots.header(depth);
        let header = match ending {
            Ending::Untimed => header.with_kind(Kind::Untimed),
            Ending::LeftOpen if header.kind() == Kind::Range => header.with_kind(Kind::LeftOpen),
            Ending::Usual | Ending::LeftOpen => header,
        };
        let start = slots.start(depth);
        if let Some(words) = event::short(header, start, end) {
            self.buffer.write(&words, -1);
        } else {
            let words = event::full(header, start, end, slots.number(depth));
            self.buffer.write(&words, -1);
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
        self.buffer.depth()
    }

    #[inline(always)]
    pub fn innermost_tag(&self) -> Option<Tag> {
        Some(self.buffer.slots().tag(self.depth().checked_sub(1)?))
    }

    /// The open range at `depth`.
    #[inline]
    pub(super) fn get(&self, depth: usize) -> Option<Begun> {
        let slots = self.buffer.slots();
        (depth < self.depth()).then(|| Begun {
            kind: slots.header(depth).kind(),
            label: slots.label(depth),
            ticket: slots.ticket(depth),
            start: slots.start(depth),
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
        let slots = events.slots();
        open.extend((0..depth.min(MAX_DEPTH)).map(|depth| Open {
            start: slots.start(depth),
            label: slots.label(depth),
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
