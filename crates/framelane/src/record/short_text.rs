//! Text of bounded length, formatted without allocating.

use std::fmt::{self, Display, Write};

#[derive(Clone, Copy)]
pub(super) struct ShortText<const BYTES: usize> {
    bytes: [u8; BYTES],
    len: usize,
    /// Whether there was more.
    pub is_cut: bool,
}

impl<const BYTES: usize> ShortText<BYTES> {
    pub fn of(text: impl Display) -> Self {
        let mut short = Self {
            bytes: [0; BYTES],
            len: 0,
            is_cut: false,
        };
        // An error ends the formatting, and what was written by then is kept.
        let _ = write!(short, "{text}");
        short
    }

    /// `text` without its colour codes, or else its start and three dots.
    pub fn ending_in_dots(text: &str) -> Self {
        let text = &*crate::ansi::strip(text);
        if text.len() <= BYTES {
            return Self::of(text);
        }
        Self::of(format_args!(
            "{}...",
            &text[..text.floor_char_boundary(BYTES - 3)]
        ))
    }

    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.bytes[..self.len]).unwrap_or_default()
    }
}

impl<const BYTES: usize> Write for ShortText<BYTES> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        if self.is_cut {
            return Err(fmt::Error);
        }
        let fitting = text.floor_char_boundary(BYTES - self.len);
        self.bytes[self.len..self.len + fitting].copy_from_slice(&text.as_bytes()[..fitting]);
        self.len += fitting;
        self.is_cut = fitting < text.len();
        if self.is_cut { Err(fmt::Error) } else { Ok(()) }
    }
}
