//! How events are laid out in a buffer's words.
//!
//! The first word is a time shifted over two bits of class, and the second is a [`Header`]. The
//! usual range is those two alone: its start, and the very word that a page stores, with the depth
//! added. Every other event goes on with a start and a number. One that carries text has its length
//! in place of the start, and the text in the words that follow.

use super::buffer::Events;
use crate::capture::page::Packed;
use crate::{Label, Nanos, Tag, Wait};

const SHORT: u64 = 0;
const FULL: u64 = 1;

/// The words of an event that is not a short range.
pub const FULL_WORDS: usize = 4;
/// The longest text of an event.
pub const MAX_TEXT_BYTES: usize = 1_024;
pub const MAX_EVENT_WORDS: usize = FULL_WORDS + MAX_TEXT_BYTES / 8;
/// A time must be nearer to zero than this, about 73 years, to fit beside the class.
pub const MAX_TIME: i64 = (1 << 61) - 1;

/// What an event is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Range,
    GpuWait,
    PresentWait,
    ThreadWait,
    JobsWait,
    /// A range that was closed without its own end.
    LeftOpen,
    /// A range during which the clock stepped back.
    Untimed,
    Sample,
    Instant,
    Frame,
    /// The end of a frame of the kind that its tag names.
    NamedFrame,
    Async,

    /// Its text goes after that of the open range whose depth is its number.
    AddText,
    /// Its text takes the place of that.
    SetText,
    /// A log message. Its tag is the target, and its number the level.
    Message,
    /// Its number is the thread's id, and its text the name.
    ThreadName,
    ThreadExit,
}

const KINDS: [Kind; 17] = {
    use Kind::*;
    [
        Range,
        GpuWait,
        PresentWait,
        ThreadWait,
        JobsWait,
        LeftOpen,
        Untimed,
        Sample,
        Instant,
        Frame,
        NamedFrame,
        Async,
        AddText,
        SetText,
        Message,
        ThreadName,
        ThreadExit,
    ]
};

impl Kind {
    /// What a range of this kind waits for, if it is a wait.
    pub fn wait(self) -> Option<Wait> {
        match self {
            Kind::GpuWait => Some(Wait::Gpu),
            Kind::PresentWait => Some(Wait::Present),
            Kind::ThreadWait => Some(Wait::Thread),
            Kind::JobsWait => Some(Wait::Jobs),
            _ => None,
        }
    }

    fn has_text(self) -> bool {
        matches!(
            self,
            Kind::AddText | Kind::SetText | Kind::Message | Kind::ThreadName
        )
    }

    /// Whether it closes the range that was open at its depth.
    pub fn closes(self) -> bool {
        self as u8 <= Kind::Untimed as u8
    }
}

/// A [`Packed`] word that has the depth above its 16 bits of tag, and the kind in place of the duration.
#[derive(Clone, Copy, Debug)]
pub struct Header(pub u64);

impl Header {
    const DEPTH_SHIFT: u32 = 16;
    /// Set beside the kind, so that a range whose number needs a word is never taken for short.
    const WIDE_NUMBER: u64 = 1 << 63;

    #[inline(always)]
    pub fn new(kind: Kind, label: Label, depth: u8) -> Header {
        let packed = Packed::new(label.tag.0, label.number, kind as u64);
        let wide = if packed.has_wide_number() {
            Self::WIDE_NUMBER
        } else {
            0
        };
        Header(packed.0 | u64::from(depth) << Self::DEPTH_SHIFT | wide)
    }

    pub fn with_kind(self, kind: Kind) -> Header {
        Header(self.0 & !Packed::new(0, None, 0xff).0 | Packed::new(0, None, kind as u64).0)
    }

    pub fn kind(self) -> Kind {
        KINDS[usize::from(Packed(self.0).duration() as u8)]
    }

    #[inline(always)]
    pub fn depth(self) -> usize {
        usize::from((self.0 >> Self::DEPTH_SHIFT) as u8)
    }

    #[inline(always)]
    pub fn has_wide_number(self) -> bool {
        self.0 & Self::WIDE_NUMBER != 0
    }

    #[inline(always)]
    pub fn label(self, wide_number: u64) -> Label {
        Label {
            tag: Tag(u32::from(self.0 as u16)),
            number: Packed(self.0).number(|| wide_number as i64),
        }
    }
}

/// A closed range in two words, if it fits.
#[inline(always)]
pub fn short(header: Header, start: Nanos, end: Nanos) -> Option<[u64; 2]> {
    let duration = end.0.wrapping_sub(start.0) as u64;
    let fits = duration < Packed::LONG && Packed(header.0).duration() == Kind::Range as u64;
    fits.then(|| {
        [
            (start.0 as u64) << 2 | SHORT,
            header.0 | Packed::new(0, None, duration).0,
        ]
    })
}

/// The depth, start and packed word of the short range that begins with `first`, if it is one.
#[inline(always)]
pub fn read_short(first: u64, second: impl FnOnce() -> u64) -> Option<(usize, Nanos, Packed)> {
    (first & 3 == SHORT).then(|| {
        let word = second();
        (
            Header(word).depth(),
            Nanos(first as i64 >> 2),
            Packed(word & !(0xff << Header::DEPTH_SHIFT)),
        )
    })
}

#[inline(always)]
pub fn full(header: Header, start: Nanos, time: Nanos, number: u64) -> [u64; FULL_WORDS] {
    [
        (time.0 as u64) << 2 | FULL,
        header.0,
        start.0 as u64,
        number,
    ]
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
        if let Some((depth, start, packed)) = read_short(first, || header.0) {
            let time = start + Nanos(packed.duration() as i64);
            return Some(Event {
                kind: Kind::Range,
                label: header.label(0),
                depth,
                start,
                time,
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
            time: Nanos(first as i64 >> 2),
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
