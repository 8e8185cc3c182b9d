//! The bounded single-producer queue that carries one thread's events to the collector.
//!
//! The words are split into chunks. A full chunk ends in a jump to the next, and the producer
//! takes the chunk that was freed last, so a thread touches only about one frame's worth of its
//! budget, and that stays in the cache. An event never straddles two chunks.
//!
//! An optional event is accepted only while one whole chunk stays free behind it. That reserve is
//! for essential events, which is how an accepted begin always has room for its end.

use std::collections::VecDeque;
#[cfg(not(loom))]
use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering},
};

#[cfg(loom)]
use loom::sync::{
    Arc,
    atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering},
};

/// The low two bits of a jump. No event's first word may end in them.
const JUMP: u64 = 3;

/// Keeps what one side writes off the cache lines that the other side reads.
#[repr(align(128))]
struct Padded<T>(T);

struct Shared {
    words: Box<[AtomicU64]>,
    /// Where the next event will be written. Release here and Acquire in the consumer publish
    /// the words before it.
    head: Padded<AtomicUsize>,
    /// How many chunks the consumer has left behind. Release here and Acquire in the producer
    /// order its reads before their reuse.
    finished: Padded<AtomicUsize>,
    closed: AtomicBool,
}

/// A queue of `chunks` chunks, at least three, of `chunk_words` words each.
pub(crate) fn queue(chunks: usize, chunk_words: usize) -> (Producer, Consumer) {
    #[cfg(not(loom))]
    let words = super::raw::zeroed_words(chunks * chunk_words);
    #[cfg(loom)]
    let words = (0..chunks * chunk_words).map(|_| AtomicU64::new(0)).collect();
    let shared = Arc::new(Shared {
        words,
        head: Padded(AtomicUsize::new(0)),
        finished: Padded(AtomicUsize::new(0)),
        closed: AtomicBool::new(false),
    });
    let producer = Producer {
        shared: shared.clone(),
        head: 0,
        limit: chunk_words - 1,
        chunk: 0,
        chunk_words,
        filled: VecDeque::with_capacity(chunks),
        free: (1..chunks).rev().map(|chunk| chunk * chunk_words).collect(),
        reclaimed: 0,
    };
    (producer, Consumer { shared, tail: 0, finished: 0 })
}

pub(crate) struct Producer {
    shared: Arc<Shared>,
    head: usize,
    /// Events that end by here need no further check. Zero while the reserve is in use.
    limit: usize,
    /// The first word of the chunk being written.
    chunk: usize,
    chunk_words: usize,
    /// Chunks left behind that the consumer may still be reading, oldest first.
    filled: VecDeque<usize>,
    free: Vec<usize>,
    reclaimed: usize,
}

impl Producer {
    /// Makes room for an event of `words` words, and says whether it could.
    #[inline(always)]
    pub fn reserve(&mut self, words: usize, essential: bool) -> bool {
        self.head + words <= self.limit || self.make_room(words, essential)
    }

    /// Publishes an event for which [`Producer::reserve`] made room.
    #[inline(always)]
    pub fn write(&mut self, event: &[u64]) {
        let shared = &*self.shared;
        let end = self.head + event.len();
        if let Some(slots) = shared.words.get(self.head..end) {
            for (slot, &word) in slots.iter().zip(event) {
                slot.store(word, Ordering::Relaxed);
            }
            self.head = end;
            shared.head.0.store(end, Ordering::Release);
        }
    }

    #[cold]
    #[inline(never)]
    fn make_room(&mut self, words: usize, essential: bool) -> bool {
        let finished = self.shared.finished.0.load(Ordering::Acquire);
        while self.reclaimed != finished {
            self.free.extend(self.filled.pop_front());
            self.reclaimed = self.reclaimed.wrapping_add(1);
        }
        // The last word of a chunk is kept for the jump.
        let must_jump = self.head + words >= self.chunk + self.chunk_words;
        if self.free.len() < usize::from(must_jump) + usize::from(!essential) {
            return false;
        }
        if must_jump && let Some(next) = self.free.pop() {
            self.shared.words[self.head].store((next as u64) << 2 | JUMP, Ordering::Relaxed);
            self.filled.push_back(self.chunk);
            (self.chunk, self.head) = (next, next);
        }
        self.limit = if self.free.is_empty() { 0 } else { self.chunk + self.chunk_words - 1 };
        true
    }
}

impl Drop for Producer {
    fn drop(&mut self) {
        self.shared.closed.store(true, Ordering::Release);
    }
}

pub(crate) struct Consumer {
    shared: Arc<Shared>,
    tail: usize,
    finished: usize,
}

impl Consumer {
    /// Whether the producer is gone, so that a batch taken after this is the last.
    pub fn is_closed(&self) -> bool {
        self.shared.closed.load(Ordering::Acquire)
    }

    /// The events published so far. Their chunks are given back when the batch is dropped.
    #[inline]
    pub fn batch(&mut self) -> Batch<'_> {
        let Consumer { shared, tail, finished } = self;
        let head = shared.head.0.load(Ordering::Acquire);
        Batch { words: &shared.words, at: *tail, head, tail, finished, published: &shared.finished.0 }
    }
}

pub(crate) struct Batch<'a> {
    words: &'a [AtomicU64],
    at: usize,
    head: usize,
    tail: &'a mut usize,
    finished: &'a mut usize,
    published: &'a AtomicUsize,
}

impl Batch<'_> {
    /// The first word of the next event. The caller must read the rest with [`Batch::word`].
    #[inline(always)]
    pub fn next_event(&mut self) -> Option<u64> {
        while self.at != self.head {
            let word = self.word();
            if word & 3 != JUMP {
                return Some(word);
            }
            self.at = (word >> 2) as usize;
            *self.finished = self.finished.wrapping_add(1);
        }
        None
    }

    /// The next word of the current event, without moving past it.
    #[inline(always)]
    pub fn peek(&self) -> u64 {
        self.words[self.at].load(Ordering::Relaxed)
    }

    #[inline(always)]
    pub fn word(&mut self) -> u64 {
        self.at += 1;
        self.words[self.at - 1].load(Ordering::Relaxed)
    }
}

impl Drop for Batch<'_> {
    #[inline]
    fn drop(&mut self) {
        *self.tail = self.at;
        self.published.store(*self.finished, Ordering::Release);
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_full_queue_refuses_begins_but_takes_their_ends_and_then_recovers() {
        let (mut producer, mut consumer) = queue(3, 8);
        for _ in 0..3 {
            let mut sent = Vec::new();
            while producer.reserve(2, false) {
                let event = [sent.len() as u64 * 4, 7];
                producer.write(&event);
                sent.extend(event);
            }
            assert!(sent.len() >= 6);
            let begins = sent.len() / 2;
            for _ in 0..7 {
                assert!(producer.reserve(1, true));
                producer.write(&[1]);
                sent.push(1);
            }
            assert!(!producer.reserve(2, false));

            let (mut batch, mut received) = (consumer.batch(), Vec::new());
            while let Some(word) = batch.next_event() {
                received.push(word);
                if received.len() < begins * 2 {
                    received.push(batch.word());
                }
            }
            assert_eq!(received, sent);
        }
    }
}
