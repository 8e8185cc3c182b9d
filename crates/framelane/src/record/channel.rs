//! All that one thread shares with the collector: its queue, and the stack of its open ranges.
//!
//! A begin only fills a slot of the stack. Its end writes the whole range to the queue, so the
//! collector has nothing to pair up. The stack's depth is published in one word with the queue's
//! head, which lets the collector see both as they were at one moment, without stopping the thread.

use std::sync::Arc;

use super::event::{self, Event, FULL_WORDS, Header, Kind, NAME_WORDS};
use super::queue::{self, AtomicU64, Batch, Consumer, Ordering, Producer};
use crate::{Label, Loss, Nanos};

/// Tells a range's owner from any other on this thread. Zero is no range.
pub(super) type Ticket = u64;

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
    fn write_end(&self, queue: &mut Producer, end: Nanos, timed: bool) {
        let header = Header(self.header.load(Ordering::Relaxed));
        let header = if timed {
            header
        } else {
            header.with_kind(Kind::Untimed)
        };
        let start = Nanos(self.start.load(Ordering::Relaxed) as i64);
        match event::short(header, start, end) {
            Some(words) => queue.write(&words, -1),
            None => {
                std::hint::cold_path();
                queue.write(
                    &event::full(header, start, end, self.number.load(Ordering::Relaxed)),
                    -1,
                );
            }
        }
    }
}

/// A channel for ranges nested up to `max_depth` deep, 256 at most, whose ends must fit one chunk.
pub(crate) fn channel(chunks: usize, chunk_words: usize, max_depth: usize) -> (Sender, Receiver) {
    debug_assert!(max_depth <= 256 && (max_depth + 1) * FULL_WORDS < chunk_words);
    let stack: Arc<[Slot]> = (0..max_depth).map(|_| Slot::default()).collect();
    let (producer, consumer) = queue::queue(chunks, chunk_words);
    (
        Sender {
            queue: producer,
            stack: stack.clone(),
        },
        Receiver {
            queue: consumer,
            stack,
        },
    )
}

pub(crate) struct Sender {
    /// Its note is the depth of the stack.
    queue: Producer,
    stack: Arc<[Slot]>,
}

impl Sender {
    /// Makes room for [`Sender::try_begin`], or says why there is none.
    pub fn prepare_begin(&mut self) -> Result<(), Loss> {
        if self.depth() >= self.stack.len() {
            return Err(Loss::TooDeep);
        }
        self.queue
            .reserve(FULL_WORDS, false)
            .then_some(())
            .ok_or(Loss::QueueFull)
    }

    /// Opens a range, if there is room as things are.
    #[inline(always)]
    pub fn try_begin(&mut self, kind: Kind, label: Label, ticket: Ticket, start: Nanos) -> bool {
        let depth = self.depth();
        let Some(slot) = self.stack.get(depth).filter(|_| self.queue.has_room()) else {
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
        self.queue.write(&[], 1);
        true
    }

    /// Closes the innermost range, if it is that of `ticket` and there is room as things are.
    #[inline(always)]
    pub fn try_end(&mut self, ticket: Ticket, end: Nanos) -> bool {
        let Some(slot) = self.stack.get(self.depth().wrapping_sub(1)) else {
            return false;
        };
        let usual = slot.ticket.load(Ordering::Relaxed) == ticket && self.queue.has_room();
        if usual {
            slot.write_end(&mut self.queue, end, true);
        }
        usual
    }

    /// Closes the innermost range, for which there is always room. Unless it is `timed`, the
    /// collector only counts it.
    pub fn end(&mut self, end: Nanos, timed: bool) {
        if let Some(slot) = self.stack.get(self.depth().wrapping_sub(1))
            && self.queue.reserve(FULL_WORDS, true)
        {
            slot.write_end(&mut self.queue, end, timed);
        }
    }

    /// Writes an event and says whether it had room. Besides the ends, one that is `essential` has.
    #[inline]
    pub fn send(&mut self, words: &[u64], essential: bool) -> bool {
        let has_room = self.queue.reserve(words.len(), essential);
        if has_room {
            self.queue.write(words, 0);
        }
        has_room
    }

    /// Whether an optional event of this many words would be taken now.
    pub fn has_room(&mut self, words: usize) -> bool {
        self.queue.reserve(words, false)
    }

    #[inline(always)]
    pub fn depth(&self) -> usize {
        self.queue.note()
    }

    /// The ticket of the innermost open range.
    #[inline(always)]
    pub fn innermost(&self) -> Option<Ticket> {
        self.stack
            .get(self.depth().wrapping_sub(1))
            .map(|slot| slot.ticket.load(Ordering::Relaxed))
    }

    /// What it takes to open the range at `depth` again.
    pub fn describe(&self, depth: usize) -> Option<(Kind, Label, Ticket)> {
        let slot = self.stack[..self.depth()].get(depth)?;
        let header = Header(slot.header.load(Ordering::Relaxed));
        let label = header.label(slot.number.load(Ordering::Relaxed));
        Some((header.kind(), label, slot.ticket.load(Ordering::Relaxed)))
    }

    /// The open ranges, outermost first.
    pub fn open(&self) -> impl DoubleEndedIterator<Item = (Ticket, Header)> + '_ {
        let read = |slot: &Slot| {
            (
                slot.ticket.load(Ordering::Relaxed),
                Header(slot.header.load(Ordering::Relaxed)),
            )
        };
        self.stack[..self.depth()].iter().map(read)
    }
}

/// A range that has not ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Open {
    pub label: Label,
    pub start: Nanos,
}

pub(crate) struct Receiver {
    queue: Consumer,
    stack: Arc<[Slot]>,
}

impl Receiver {
    /// Whether the sender is gone, so that a batch taken after this is the last.
    pub fn is_closed(&self) -> bool {
        self.queue.is_closed()
    }

    /// The events up to now, and in `open` the ranges that were open just after them, outermost first.
    pub fn batch(&mut self, open: &mut Vec<Open>) -> Batch<'_> {
        let (batch, depth) = self.queue.batch();
        open.clear();
        open.extend(self.stack.iter().take(depth).map(|slot| {
            Open {
                start: Nanos(slot.start.load(Ordering::Acquire) as i64),
                label: Header(slot.header.load(Ordering::Acquire))
                    .label(slot.number.load(Ordering::Acquire)),
            }
        }));
        // The thread has run on, and may have reused slots. The ranges that had them have ended
        // then, innermost first, and the events beyond the batch say what they were.
        let (mut ahead, mut unchecked) = (batch.ahead(), open.len());
        while unchecked > 0
            && let Some(event) = Event::read(&mut ahead, &mut [0; NAME_WORDS])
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
        batch
    }
}
