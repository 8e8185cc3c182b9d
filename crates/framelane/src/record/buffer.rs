//! The bounded buffer that carries one thread's events to the collector, without a lock.
//!
//! **The thread writes only at or after the head, and the collector reads only before it.** The
//! thread publishes the head after each event. The collector publishes how many chunks it has
//! finished, and only those are written again.
//!
//! ```text
//!            the collector reads here            the head
//!                 v                                 v
//! chunk 3 [ e e e e e e jump ] -> chunk 1 [ e e e e . . . . ]      free: 0, 2, 4
//! ```
//!
//! It is not a ring. A full chunk ends in a jump to the chunk that was freed last, so a thread
//! touches only about one frame's worth of its budget, and that stays in the cache. An event never
//! straddles two chunks.
//!
//! Some free chunks are held back. One is for essential events, so that a range that has begun
//! always has room to end. The others are for the long ranges of a thread that has filled the rest.

use std::collections::VecDeque;
use std::sync::Arc;

use super::slots::Slots;
use super::sync::{AtomicBool, AtomicU64, AtomicUsize, Ordering, Word};
use super::word;

/// The [class](word) of a jump. No event's first word may have it.
const JUMP: u64 = 3;

/// The longest event that [`Producer::has_room`] answers for.
const USUAL_WORDS: usize = 4;

/// How far into the reserves an event may go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Priority {
    Usual,
    /// A long range of a thread whose buffer is full.
    Long,
    /// The end of a range or a thread.
    Essential,
}

/// Where the next event will be written, and how many ranges are open as of there. They share one
/// word, so that the collector sees both as they were at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Head(u64);

impl Head {
    const DEPTH_BITS: u32 = 16;
    pub const START: Head = Head(0);

    #[inline(always)]
    pub fn at(position: usize) -> Head {
        Head((position as u64) << Self::DEPTH_BITS)
    }

    #[inline(always)]
    pub fn position(self) -> usize {
        (self.0 >> Self::DEPTH_BITS) as usize
    }

    #[inline(always)]
    pub fn depth(self) -> usize {
        usize::from(self.0 as u16)
    }

    #[inline(always)]
    pub fn advanced(self, words: usize, depth_change: i64) -> Head {
        let change = ((words as i64) << Self::DEPTH_BITS) + depth_change;
        Head(self.0.wrapping_add_signed(change))
    }
}

/// Keeps what one side writes off the cache lines that the other side reads.
#[repr(align(128))]
struct Padded<T>(T);

pub(super) struct Shared {
    pub words: Box<[Word]>,
    pub slots: Slots,
    /// A [`Head`]. Release here and Acquire in the consumer publish the words before it.
    head: Padded<AtomicU64>,
    /// How many chunks the consumer has left behind. Release here and Acquire in the producer
    /// order its reads before their reuse.
    finished: Padded<AtomicUsize>,
    closed: AtomicBool,
}

impl Shared {
    /// The head, for the thread that writes it.
    #[inline(always)]
    pub fn own_head(&self) -> Head {
        Head(self.head.0.load(Ordering::Relaxed))
    }

    #[inline(always)]
    pub fn publish(&self, head: Head) {
        self.head.0.store(head.0, Ordering::Release);
    }

    fn published_head(&self) -> Head {
        Head(self.head.0.load(Ordering::Acquire))
    }
}

/// A buffer of `chunks` chunks, at least three, and `long_chunks` more for [`Priority::Long`].
pub(crate) fn buffer(
    chunks: usize,
    long_chunks: usize,
    chunk_words: usize,
) -> (Producer, Consumer) {
    let chunks = chunks + long_chunks;
    #[cfg(not(loom))]
    let words = crate::raw::zeroed_words(chunks * chunk_words);
    #[cfg(loom)]
    let words = (0..chunks * chunk_words).map(|_| Word::default()).collect();
    let shared = Arc::new(Shared {
        words,
        slots: Slots::new(),
        head: Padded(AtomicU64::new(0)),
        finished: Padded(AtomicUsize::new(0)),
        closed: AtomicBool::new(false),
    });
    let producer = Producer {
        shared: shared.clone(),
        limit: Head::START,
        chunk: 0,
        chunk_words,
        long_chunks,
        filled: VecDeque::with_capacity(chunks),
        free: (1..chunks).rev().map(|chunk| chunk * chunk_words).collect(),
        reclaimed: 0,
    };
    (
        producer,
        Consumer {
            shared,
            position: Position::default(),
        },
    )
}

pub(crate) struct Producer {
    shared: Arc<Shared>,

    /// While the head is below this, a usual event needs no further check. Zero in the reserve.
    limit: Head,
    /// The first word of the chunk being written.
    chunk: usize,
    chunk_words: usize,
    long_chunks: usize,
    /// Chunks left behind that the consumer may still be reading, oldest first.
    filled: VecDeque<usize>,
    free: Vec<usize>,
    reclaimed: usize,
}

impl Producer {
    /// Makes room for an event of `words` words, and says whether it could.
    #[inline(always)]
    pub fn reserve(&mut self, words: usize, priority: Priority) -> bool {
        (words <= USUAL_WORDS && self.has_room()) || self.make_room(words, priority)
    }

    /// Whether an event of up to four words can be written as things are.
    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.shared.own_head() < self.limit
    }

    /// Makes [`Producer::has_room`] false until the next [`Producer::reserve`].
    pub fn leave_fast_path(&mut self) {
        self.limit = Head::START;
    }

    /// The memory that it writes, and the head up to which it has room as things are.
    #[inline(always)]
    pub(super) fn room(&self) -> (&Arc<Shared>, Head) {
        (&self.shared, self.limit)
    }

    #[inline(always)]
    pub(super) fn slots(&self) -> &Slots {
        &self.shared.slots
    }

    /// How much of the room for [`Priority::Long`] is taken, from 0 to 1.
    pub fn long_share_used(&self) -> f32 {
        let chunks = (self.long_chunks + 1).saturating_sub(self.free.len()) as f32;
        let rest_of_chunk = 1.0 - (self.position() - self.chunk) as f32 / self.chunk_words as f32;
        ((chunks - rest_of_chunk) / self.long_chunks.max(1) as f32).clamp(0.0, 1.0)
    }

    /// How many chunks the consumer has read so far. It wraps.
    pub fn chunks_read(&self) -> usize {
        self.shared.finished.0.load(Ordering::Relaxed)
    }

    /// How many ranges are open.
    #[inline(always)]
    pub fn depth(&self) -> usize {
        self.shared.own_head().depth()
    }

    #[inline(always)]
    fn position(&self) -> usize {
        self.shared.own_head().position()
    }

    /// Publishes an event for which there is room, or none, together with a change to the depth.
    #[inline(always)]
    pub fn write(&mut self, event: &[u64], depth_change: i64) {
        let shared = &*self.shared;
        let head = shared.own_head();
        let at = head.position();
        let Some(words) = shared.words.get(at..at + event.len()) else {
            return;
        };
        for (word, &value) in words.iter().zip(event) {
            word.store(value, Ordering::Relaxed);
        }
        shared.publish(head.advanced(event.len(), depth_change));
    }

    #[cold]
    #[inline(never)]
    fn make_room(&mut self, words: usize, priority: Priority) -> bool {
        let finished = self.shared.finished.0.load(Ordering::Acquire);
        while self.reclaimed != finished {
            self.free.extend(self.filled.pop_front());
            self.reclaimed = self.reclaimed.wrapping_add(1);
        }
        // The last word of a chunk is kept for the jump.
        let must_jump = self.position() + words >= self.chunk + self.chunk_words;
        let held_back = match priority {
            Priority::Usual => self.long_chunks + 1,
            Priority::Long => 1,
            Priority::Essential => 0,
        };
        if self.free.len() < usize::from(must_jump) + held_back {
            return false;
        }
        if must_jump && let Some(next) = self.free.pop() {
            self.shared.words[self.position()]
                .store(word::new(JUMP, next as i64), Ordering::Relaxed);
            self.filled.push_back(self.chunk);
            self.chunk = next;
            self.shared
                .publish(Head::at(next).advanced(0, self.depth() as i64));
        }
        let end = if self.free.len() <= self.long_chunks {
            0
        } else {
            self.chunk + self.chunk_words
        };
        self.limit = Head::at(end.saturating_sub(USUAL_WORDS));
        true
    }
}

impl Drop for Producer {
    fn drop(&mut self) {
        self.shared.closed.store(true, Ordering::Release);
    }
}

#[derive(Clone, Copy, Default)]
struct Position {
    word: usize,
    /// How many chunks lie behind it.
    finished: usize,
}

pub(crate) struct Consumer {
    shared: Arc<Shared>,
    position: Position,
}

impl Consumer {
    /// Whether the producer is gone, so that the events taken after this are the last.
    pub fn is_closed(&self) -> bool {
        self.shared.closed.load(Ordering::Acquire)
    }

    /// The events published so far, and the depth after them. The chunks that have been read are given
    /// back when they are dropped.
    #[inline]
    pub fn events(&mut self) -> (Events<'_>, usize) {
        let head = self.shared.published_head();
        let events = Events {
            shared: &self.shared,
            at: self.position,
            head: head.position(),
            consumed: Some(&mut self.position),
        };
        (events, head.depth())
    }
}

pub(crate) struct Events<'a> {
    shared: &'a Shared,
    at: Position,
    head: usize,
    /// `None` when only looking ahead.
    consumed: Option<&'a mut Position>,
}

impl Events<'_> {
    pub(super) fn slots(&self) -> &Slots {
        &self.shared.slots
    }

    /// The events that have been published after these. Reading them does not consume them.
    pub fn ahead(&self) -> Events<'_> {
        let at = Position {
            word: self.head,
            finished: 0,
        };
        Events {
            shared: self.shared,
            at,
            head: self.shared.published_head().position(),
            consumed: None,
        }
    }

    /// The first word of the next event. The caller must read the rest with [`Events::word`].
    #[inline(always)]
    pub fn next_event(&mut self) -> Option<u64> {
        while self.at.word != self.head {
            let first = self.word();
            if word::class(first) != JUMP {
                return Some(first);
            }
            self.at = Position {
                word: word::value(first) as usize,
                finished: self.at.finished.wrapping_add(1),
            };
        }
        None
    }

    #[inline(always)]
    pub fn word(&mut self) -> u64 {
        self.at.word += 1;
        self.shared.words[self.at.word - 1].load(Ordering::Relaxed)
    }

    /// Offers `take` the events of [class](word) zero, which have two words, until it refuses one,
    /// another class comes or it has `most`. It gives how many were taken, and the last.
    #[inline(always)]
    pub fn take_pairs(
        &mut self,
        most: usize,
        mut take: impl FnMut([u64; 2]) -> bool,
    ) -> (usize, Option<[u64; 2]>) {
        let read = |pair: &[Word; 2]| pair.each_ref().map(|word| word.load(Ordering::Relaxed));
        // If the head is in another chunk, a jump comes before any word that is not published.
        let end = if self.head >= self.at.word {
            self.head
        } else {
            self.shared.words.len()
        };
        let pairs = self.shared.words[self.at.word..end].as_chunks::<2>().0;
        let pairs = &pairs[..pairs.len().min(most)];
        let mut rest = pairs;
        while let [[first, second], later @ ..] = rest {
            let first = first.load(Ordering::Relaxed);
            if word::class(first) != 0 || !take([first, second.load(Ordering::Relaxed)]) {
                break;
            }
            rest = later;
        }
        let taken = pairs.len() - rest.len();
        self.at.word += 2 * taken;
        (taken, pairs[..taken].last().map(read))
    }
}

impl Drop for Events<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some(consumed) = &mut self.consumed {
            **consumed = self.at;
            self.shared
                .finished
                .0
                .store(self.at.finished, Ordering::Release);
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_full_buffer_refuses_begins_but_takes_their_ends_and_then_recovers() {
        let (mut producer, mut consumer) = buffer(3, 0, 8);
        for _ in 0..3 {
            let mut sent = Vec::new();
            while producer.reserve(2, Priority::Usual) {
                let event = [sent.len() as u64 * 4, 7];
                producer.write(&event, 0);
                sent.extend(event);
            }
            assert!(sent.len() >= 6);
            let begins = sent.len() / 2;
            for _ in 0..7 {
                assert!(producer.reserve(1, Priority::Essential));
                producer.write(&[1], 0);
                sent.push(1);
            }
            assert!(!producer.reserve(2, Priority::Usual));

            let mut events = consumer.events().0;
            let mut received = Vec::new();
            while let Some(word) = events.next_event() {
                received.push(word);
                if received.len() < begins * 2 {
                    received.push(events.word());
                }
            }
            assert_eq!(received, sent);
        }
    }
}
