//! How events are laid out in a queue's words.
//!
//! The first word is the clock reading shifted over two bits of class. An end is that word alone.
//! A plain begin adds the tag. Every other event adds a header and then its payload.

use crate::{Label, Tag};

pub const END: u64 = 0;
pub const BEGIN: u64 = 1;
pub const OTHER: u64 = 2;

/// The words that hold a thread's name.
pub const NAME_WORDS: usize = 8;

#[inline(always)]
pub fn first_word(ticks: u64, class: u64) -> u64 {
    ticks << 2 | class
}

/// What an [`OTHER`] event is. Each has one word of payload (a number or value) unless it says more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Begin,
    BeginGpuWait,
    BeginPresentWait,
    Sample,
    Instant,
    Frame,
    /// A number, then the ticks at which the range began.
    Async,
    /// The thread's id, then its name.
    ThreadName,
    ThreadExit,
}

const KINDS: [Kind; 9] = {
    use Kind::*;
    [Begin, BeginGpuWait, BeginPresentWait, Sample, Instant, Frame, Async, ThreadName, ThreadExit]
};
const HAS_NUMBER: u64 = 1 << 40;

/// The header and the first word of payload.
#[inline(always)]
pub fn encode(kind: Kind, label: Label) -> [u64; 2] {
    let flag = if label.number.is_some() { HAS_NUMBER } else { 0 };
    [u64::from(label.tag.0) | (kind as u64) << 32 | flag, label.number.unwrap_or(0) as u64]
}

#[inline(always)]
pub fn decode(header: u64, payload: u64) -> (Kind, Label) {
    let number = (header & HAS_NUMBER != 0).then_some(payload as i64);
    (KINDS[usize::from((header >> 32) as u8)], Label { tag: Tag(header as u32), number })
}

#[inline(always)]
pub fn is_numbered_begin(header: u64) -> bool {
    header >> 32 == (HAS_NUMBER >> 32 | Kind::Begin as u64)
}

pub fn encode_name(name: &str) -> [u64; NAME_WORDS] {
    let mut bytes = [[0; 8]; NAME_WORDS];
    let name = &name[..name.floor_char_boundary(NAME_WORDS * 8)];
    bytes.as_flattened_mut()[..name.len()].copy_from_slice(name.as_bytes());
    bytes.map(u64::from_le_bytes)
}

pub fn decode_name(words: [u64; NAME_WORDS]) -> String {
    let bytes = words.map(u64::to_le_bytes);
    String::from_utf8_lossy(bytes.as_flattened()).trim_end_matches('\0').to_owned()
}
