//! The values that blocks are made of: variable-length integers, floats and text.

#[derive(Default)]
pub(super) struct Encoder(pub(super) Vec<u8>);

impl Encoder {
    /// Seven bits a byte, lowest first; the top bit says that more follow.
    pub(super) fn unsigned(&mut self, value: impl Into<u64>) {
        let mut value = value.into();
        while value >= 0x80 {
            self.0.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.0.push(value as u8);
    }

    pub(super) fn count(&mut self, value: usize) {
        self.unsigned(value as u64);
    }

    /// Zigzag, so that small negative numbers are short too.
    pub(super) fn signed(&mut self, value: i64) {
        self.unsigned(((value << 1) ^ (value >> 63)) as u64);
    }

    /// The difference from `last`, which then becomes `value`.
    pub(super) fn delta(&mut self, last: &mut i64, value: i64) {
        self.signed(value.wrapping_sub(*last));
        *last = value;
    }

    pub(super) fn float(&mut self, value: f64) {
        self.0.extend(value.to_le_bytes());
    }

    pub(super) fn text(&mut self, text: &str) {
        self.count(text.len());
        self.0.extend_from_slice(text.as_bytes());
    }
}

/// Reads what [`Encoder`] wrote. `None` means that the bytes are not that.
pub(super) struct Decoder<'a>(pub(super) &'a [u8]);

impl<'a> Decoder<'a> {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn unsigned<T: TryFrom<u64>>(&mut self) -> Option<T> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = *self.0.split_off_first()?;
            value |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return T::try_from(value).ok();
            }
        }
        None
    }

    pub(super) fn signed(&mut self) -> Option<i64> {
        let value: u64 = self.unsigned()?;
        Some((value >> 1) as i64 ^ -((value & 1) as i64))
    }

    pub(super) fn delta(&mut self, last: &mut i64) -> Option<i64> {
        *last = last.wrapping_add(self.signed()?);
        Some(*last)
    }

    pub(super) fn float(&mut self) -> Option<f64> {
        Some(f64::from_le_bytes(self.0.split_off(..8)?.try_into().ok()?))
    }

    pub(super) fn text(&mut self) -> Option<&'a str> {
        let length: usize = self.unsigned()?;
        str::from_utf8(self.0.split_off(..length)?).ok()
    }

    pub(super) fn flag(&mut self) -> Option<bool> {
        self.unsigned::<u8>()
            .filter(|&flag| flag <= 1)
            .map(|flag| flag == 1)
    }
}
