//! How events are laid out in a queue's words.
//!
//! The first word is a time shifted over two bits of class, and the second is a [`Header`]. The
//! usual range is those two alone: its start, and the very word that a page stores, with the depth
//! added. Every other event goes on with a start and a number.

use super::queue::Batch;
use crate::capture::page::Packed;
use crate::{Label, Nanos, Tag, Wait};

const SHORT: u64 = 0;
const FULL: u64 = 1;

/// The words of an event that is not a short range.
pub const FULL_WORDS: usize = 4;
/// The words that hold a thread's name.
pub const NAME_WORDS: usize = 8;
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
    /// A range during which the clock stepped back.
    Untimed,
    Sample,
    Instant,
    Frame,
    Async,
    /// Its number is the thread's id, and the name follows it.
    ThreadName,
    ThreadExit,
}

const KINDS: [Kind; 12] = {
    use Kind::*;
    [
        Range,
        GpuWait,
        PresentWait,
        ThreadWait,
        JobsWait,
        Untimed,
        Sample,
        Instant,
        Frame,
        Async,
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
    /// The next event. A [`Kind::ThreadName`] leaves its name in `name`.
    #[inline]
    pub fn read(batch: &mut Batch<'_>, name: &mut [u64; NAME_WORDS]) -> Option<Event> {
        let (first, header) = (batch.next_event()?, Header(batch.word()));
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
        let (kind, start, label) = (
            header.kind(),
            Nanos(batch.word() as i64),
            header.label(batch.word()),
        );
        if kind == Kind::ThreadName {
            name.fill_with(|| batch.word());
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

pub fn encode_name(name: &str) -> [u64; NAME_WORDS] {
    let mut bytes = [[0; 8]; NAME_WORDS];
    let name = &name[..name.floor_char_boundary(NAME_WORDS * 8)];
    bytes.as_flattened_mut()[..name.len()].copy_from_slice(name.as_bytes());
    bytes.map(u64::from_le_bytes)
}

pub fn decode_name(words: [u64; NAME_WORDS]) -> String {
    let bytes = words.map(u64::to_le_bytes);
    String::from_utf8_lossy(bytes.as_flattened())
        .trim_end_matches('\0')
        .to_owned()
}
