//! How events are laid out in a buffer's words.
//!
//! The first word is a time under two bits of class, and the second is a [`Header`]. The
//! usual range is those two alone: its start, and the very word that a page stores, with the depth
//! added. Every other event goes on with a start and a number. One that carries text has its length
//! in place of the start, and the text in the words that follow.

use super::buffer::Events;
use super::header::{Header, Kind};
use super::word;
use crate::capture::packed::Packed;
use crate::capture::page::Entry;
use crate::{Label, Nanos};

const SHORT: u64 = 0;
const FULL: u64 = 1;

/// The words of an event that is not a short range.
pub const FULL_WORDS: usize = 4;
/// The longest text of an event.
pub const MAX_TEXT_BYTES: usize = 1_024;
pub const MAX_EVENT_WORDS: usize = FULL_WORDS + MAX_TEXT_BYTES / 8;

/// A closed range in two words, if it fits.
#[inline(always)]
pub fn short(header: Header, start: Nanos, end: Nanos) -> Option<[u64; 2]> {
    let duration = end.0.wrapping_sub(start.0) as u64;
    let fits = start >= Nanos::ZERO
        && duration < Packed::LONG
        && Packed(header.0).duration() == Kind::Range as u64;
    fits.then(|| [word::new(SHORT, start.0), header.with_duration(duration)])
}

/// The depth of a short range, and what its page stores.
#[inline(always)]
pub fn read_short([first, second]: [u64; 2]) -> (usize, Entry) {
    let header = Header(second);
    let entry = Entry {
        start: Nanos(first as i64),
        packed: header.without_depth(),
    };
    (header.depth(), entry)
}

#[inline(always)]
pub fn full(header: Header, start: Nanos, time: Nanos, number: u64) -> [u64; FULL_WORDS] {
    [word::new(FULL, time.0), header.0, start.0 as u64, number]
}

/// Any event, read back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    pub kind: Kind,
    pub label: Label,
    /// A range's depth. For the rest it is one inside a range, and zero outside.
    pub depth: usize,
    pub start: Nanos,
    /// When it was written, which is a range's end.
    pub time: Nanos,
}

impl Event {
    /// The next event. If it has text and `text` is given, that is left there.
    #[inline]
    pub fn read(events: &mut Events<'_>, text: Option<&mut Vec<u8>>) -> Option<Event> {
        let first = events.next_event()?;
        let header = Header(events.word());
        if word::class(first) == SHORT {
            let (depth, entry) = read_short([first, header.0]);
            return Some(Event {
                kind: Kind::Range,
                label: header.label(0),
                depth,
                start: entry.start,
                time: entry.end(),
            });
        }
        let kind = header.kind();
        let start = Nanos(events.word() as i64);
        let label = header.label(events.word());
        if kind.has_text() {
            read_text(events, start.0 as usize, text);
        }
        Some(Event {
            kind,
            label,
            depth: header.depth(),
            start,
            time: word::time(first),
        })
    }
}

fn read_text(events: &mut Events<'_>, bytes: usize, text: Option<&mut Vec<u8>>) {
    let words = (0..bytes.div_ceil(8)).map(|_| events.word());
    match text {
        Some(text) => {
            text.clear();
            text.extend(words.flat_map(u64::to_le_bytes));
            text.truncate(bytes);
        }
        None => words.for_each(drop),
    }
}

/// Writes an event with `text`, which is [`MAX_TEXT_BYTES`] long at most, into `words`.
pub fn with_text<'a>(
    header: Header,
    time: Nanos,
    number: u64,
    text: &str,
    words: &'a mut [u64; MAX_EVENT_WORDS],
) -> &'a [u64] {
    words[..FULL_WORDS].copy_from_slice(&full(header, Nanos(text.len() as i64), time, number));
    for (word, part) in words[FULL_WORDS..]
        .iter_mut()
        .zip(text.as_bytes().chunks(8))
    {
        let mut bytes = [0; 8];
        bytes[..part.len()].copy_from_slice(part);
        *word = u64::from_le_bytes(bytes);
    }
    &words[..FULL_WORDS + text.len().div_ceil(8)]
}
