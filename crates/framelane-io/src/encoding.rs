//! Turns text in any Unicode encoding into UTF-8, as it streams.

use std::io::{self, Cursor, Read};

/// Detects the encoding by its byte-order mark or, since JSON and logs start in ASCII, by where the zeros are.
pub(crate) fn utf8<'a>(mut reader: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let mut start = Vec::new();
    reader.by_ref().take(4).read_to_end(&mut start)?;
    let (mark, unit, big_endian) = match start[..] {
        [0xEF, 0xBB, 0xBF, ..] => (3, 1, false),
        [0xFF, 0xFE, 0, 0] => (4, 4, false),
        [0, 0, 0xFE, 0xFF] => (4, 4, true),
        [0xFF, 0xFE, ..] => (2, 2, false),
        [0xFE, 0xFF, ..] => (2, 2, true),
        [1..=0x7F, 0, 0, 0] => (0, 4, false),
        [0, 0, 0, 1..=0x7F] => (0, 4, true),
        [1..=0x7F, 0, ..] => (0, 2, false),
        [0, 1..=0x7F, ..] => (0, 2, true),
        _ => (0, 1, false),
    };
    let reader = Cursor::new(start.split_off(mark)).chain(reader);
    Ok(if unit == 1 {
        Box::new(reader)
    } else {
        Box::new(Wide {
            reader,
            unit,
            big_endian,
            raw: Vec::new(),
            high: None,
            decoded: Cursor::default(),
        })
    })
}

/// UTF-16 or UTF-32. Anything that is no character becomes U+FFFD.
struct Wide<R> {
    reader: R,
    /// Bytes in a code unit.
    unit: usize,
    big_endian: bool,
    raw: Vec<u8>,
    /// The first half of a surrogate pair.
    high: Option<u32>,
    decoded: Cursor<Vec<u8>>,
}

impl<R: Read> Wide<R> {
    /// Decodes another stretch, and says whether there was one.
    fn decode_more(&mut self) -> io::Result<bool> {
        self.raw.clear();
        self.reader
            .by_ref()
            .take(1 << 16)
            .read_to_end(&mut self.raw)?;
        let mut text = String::with_capacity(self.raw.len());
        for bytes in self.raw.chunks_exact(self.unit) {
            let append = |code: u32, byte: &u8| code << 8 | u32::from(*byte);
            let code = if self.big_endian {
                bytes.iter().fold(0, append)
            } else {
                bytes.iter().rev().fold(0, append)
            };
            let code = match (self.high.take(), code) {
                (Some(high), 0xDC00..0xE000) => 0x10000 + ((high - 0xD800) << 10) + (code - 0xDC00),
                (alone, _) => {
                    text.extend(alone.map(|_| char::REPLACEMENT_CHARACTER));
                    code
                }
            };
            if (0xD800..0xDC00).contains(&code) {
                self.high = Some(code);
            } else {
                text.push(char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER));
            }
        }
        self.decoded = Cursor::new(text.into_bytes());
        Ok(!self.raw.is_empty())
    }
}

impl<R: Read> Read for Wide<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.decoded.read(buffer)?;
            if count > 0 || buffer.is_empty() || !self.decode_more()? {
                return Ok(count);
            }
        }
    }
}
