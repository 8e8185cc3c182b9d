//! A range's tag, number and duration in one word, as buffers and pages hold them.

use super::TagId;

/// From the top: 24 bits of duration, 16 of number and 24 of tag.
#[derive(Clone, Copy, Debug)]
pub struct Packed(pub u64);

impl Packed {
    /// A duration of this, 16.8 ms, or more has its end in a column of its own.
    pub const LONG: u64 = (1 << 24) - 1;
    /// The number's field is zero for none, this for one in a column of its own, or else one more.
    const WIDE: u16 = u16::MAX;

    /// Whether the word has room for this number.
    #[inline(always)]
    pub fn holds(number: Option<i64>) -> bool {
        number.is_none_or(|number| (number as u64) < u64::from(Self::WIDE) - 1)
    }

    /// `duration` must be [`Packed::LONG`] at most.
    #[inline(always)]
    pub fn new(tag: u32, number: Option<i64>, duration: u64) -> Self {
        let number = number.map_or(0, |number| {
            (number as u64).min(u64::from(Self::WIDE) - 1) + 1
        });
        Packed(duration << 40 | number << 24 | u64::from(tag))
    }

    #[inline(always)]
    pub fn tag(self) -> TagId {
        TagId(self.0 as u32 & 0xff_ffff)
    }

    #[inline(always)]
    pub fn duration(self) -> u64 {
        self.0 >> 40
    }

    #[inline(always)]
    pub fn has_wide_number(self) -> bool {
        (self.0 >> 24) as u16 == Self::WIDE
    }

    #[inline(always)]
    pub fn number(self, wide: impl FnOnce() -> i64) -> Option<i64> {
        match (self.0 >> 24) as u16 {
            0 => None,
            Self::WIDE => Some(wide()),
            field => Some(i64::from(field) - 1),
        }
    }
}
