//! A word that holds two bits of class over a time, or over a place in a buffer.
//!
//! Class zero with a time from zero up is that time itself, so the usual range needs no shifting.

use crate::Nanos;

const VALUE_BITS: u32 = 62;
/// A time must be nearer to zero than this, about 73 years, to fit beside the class.
pub const MAX_TIME: i64 = (1 << (VALUE_BITS - 1)) - 1;

#[inline(always)]
pub fn new(class: u64, value: i64) -> u64 {
    class << VALUE_BITS | value as u64 & ((1 << VALUE_BITS) - 1)
}

#[inline(always)]
pub fn class(word: u64) -> u64 {
    word >> VALUE_BITS
}

#[inline(always)]
pub fn value(word: u64) -> i64 {
    (word << 2) as i64 >> 2
}

#[inline(always)]
pub fn time(word: u64) -> Nanos {
    Nanos(value(word))
}
