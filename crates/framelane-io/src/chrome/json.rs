//! A pull parser for JSON that holds one small buffer, whatever the size of the file.
//!
//! serde_json would not do: it cannot stop gracefully in a file cut short, and a timestamp must be
//! read from its digits. Beyond JSON, this takes what tracers are known to write: a comma too
//! many or too few, `NaN` and `Infinity`, and raw control characters other than line ends in strings.

use std::io::{self, Read};

use crate::{ErrorKind, limits};

const BUFFER_BYTES: usize = 1 << 17;

/// Why parsing stopped. The parser's position tells where.
#[derive(Debug)]
pub(super) enum Stop {
    /// The text ended in the middle of something.
    Cut,
    /// Something else was expected at the parser's position.
    Expected(&'static str),
    TooDeep,
    /// The input could not be read, or passed a limit.
    Refused(ErrorKind),
}

/// Boxed, so that the result of every small step fits in registers.
pub(super) type Parsed<T> = Result<T, Box<Stop>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    String,
    Number,
    /// `true`, `false`, `NaN` or an infinity.
    Word,
    Null,
    /// An array or an object.
    Nested,
}

/// How often something was mended, and the line and column of the first.
#[derive(Clone, Copy, Default)]
pub(super) struct Mended {
    pub(super) count: u64,
    pub(super) first: (u64, u64),
}

impl Mended {
    #[cold]
    fn note(&mut self, position: (u64, u64)) {
        if self.count == 0 {
            self.first = position;
        }
        self.count += 1;
    }
}

pub(super) struct Parser<R> {
    pub(super) missing_commas: Mended,
    pub(super) stray_commas: Mended,
    reader: R,
    buffer: Vec<u8>,
    /// The next byte of `buffer`, which is valid up to `filled`.
    next: usize,
    filled: usize,
    /// How many bytes came before `buffer`.
    passed: u64,
    line: u64,
    line_start: u64,
    /// For each array or object being skipped, the byte that closes it.
    closers: Vec<u8>,
}

#[cold]
fn stop<T>(why: Stop) -> Parsed<T> {
    Err(Box::new(why))
}

impl<R: Read> Parser<R> {
    pub(super) fn new(reader: R) -> Self {
        let buffer = vec![0; BUFFER_BYTES];
        Self {
            missing_commas: Mended::default(),
            stray_commas: Mended::default(),
            reader,
            buffer,
            next: 0,
            filled: 0,
            passed: 0,
            line: 1,
            line_start: 0,
            closers: Vec::new(),
        }
    }

    /// The line and column of the next byte, both from 1. Columns count bytes of UTF-8.
    pub(super) fn position(&self) -> (u64, u64) {
        (
            self.line,
            self.passed + self.next as u64 - self.line_start + 1,
        )
    }

    /// The byte that the parser stopped at.
    pub(super) fn found(&self) -> Option<u8> {
        self.rest().first().copied()
    }

    #[inline]
    fn rest(&self) -> &[u8] {
        &self.buffer[self.next..self.filled]
    }

    #[cold]
    fn refill(&mut self) -> Parsed<u8> {
        self.passed += self.filled as u64;
        self.next = 0;
        self.filled = 0;
        loop {
            return match self.reader.read(&mut self.buffer) {
                Ok(0) => stop(Stop::Cut),
                Ok(count) => {
                    self.filled = count;
                    Ok(self.buffer[0])
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => stop(Stop::Refused(ErrorKind::reading(error))),
            };
        }
    }

    #[inline]
    fn peek_raw(&mut self) -> Parsed<u8> {
        if self.next < self.filled {
            Ok(self.buffer[self.next])
        } else {
            self.refill()
        }
    }

    /// Passes white space and returns the next byte, without taking it.
    #[inline]
    pub(super) fn peek(&mut self) -> Parsed<u8> {
        loop {
            match self.peek_raw()? {
                byte @ b'!'.. => return Ok(byte),
                b' ' | b'\t' | b'\r' => self.next += 1,
                b'\n' => {
                    self.next += 1;
                    self.line += 1;
                    self.line_start = self.passed + self.next as u64;
                }
                byte => return Ok(byte),
            }
        }
    }

    /// Takes `byte` if it is next.
    #[inline]
    pub(super) fn take(&mut self, byte: u8) -> Parsed<bool> {
        let is_next = self.peek()? == byte;
        self.next += usize::from(is_next);
        Ok(is_next)
    }

    #[inline]
    pub(super) fn expect(&mut self, byte: u8, what: &'static str) -> Parsed<()> {
        if self.take(byte)? {
            Ok(())
        } else {
            self.unexpected(what)
        }
    }

    /// Fails at the next byte, unless only padding is left: a crash can leave a file's tail as zeros.
    #[cold]
    pub(super) fn unexpected<T>(&mut self, what: &'static str) -> Parsed<T> {
        while matches!(self.peek_raw()?, 0 | 0x1A) {
            self.next += 1;
        }
        stop(Stop::Expected(what))
    }

    /// Moves to the next member of an array or object, or past its `closer` and returns `false`.
    #[inline]
    pub(super) fn next_member(&mut self, first: &mut bool, closer: u8) -> Parsed<bool> {
        if std::mem::take(first) {
            self.pass_stray_commas()?;
            return Ok(!self.take(closer)?);
        }
        if !self.take(b',')? {
            return self.without_comma(closer);
        }
        let (line, column) = self.position();
        self.pass_stray_commas()?;
        let is_closed = self.take(closer)?;
        if is_closed {
            self.stray_commas.note((line, column - 1));
        }
        Ok(!is_closed)
    }

    #[inline]
    fn pass_stray_commas(&mut self) -> Parsed<()> {
        while self.peek()? == b',' {
            self.stray_commas.note(self.position());
            self.next += 1;
        }
        Ok(())
    }

    /// Takes the `closer`, or goes on where only a new member can begin.
    #[inline]
    fn without_comma(&mut self, closer: u8) -> Parsed<bool> {
        let (opener, what) = if closer == b']' {
            (b'{', "`,` or `]`")
        } else {
            (b'"', "`,` or `}`")
        };
        if self.peek()? == opener {
            self.missing_commas.note(self.position());
            return Ok(true);
        }
        self.expect(closer, what).map(|()| false)
    }

    /// Reads an object's key and its colon. Keeps as [`scalar`](Self::scalar) does.
    #[inline]
    pub(super) fn key(&mut self, text: &mut Vec<u8>, keep: usize) -> Parsed<()> {
        text.clear();
        self.expect(b'"', "a key in double quotes")?;
        self.string(text, keep)?;
        self.expect(b':', "`:`")
    }

    /// Reads any value, and leaves the text of a string, number or word in `text`.
    ///
    /// Reading stops growing `text` soon after it passes `keep` bytes, so a longer value shows as
    /// `text.len() > keep`.
    #[inline]
    pub(super) fn scalar(&mut self, text: &mut Vec<u8>, keep: usize) -> Parsed<Kind> {
        text.clear();
        match self.peek()? {
            b'"' => {
                self.next += 1;
                self.string(text, keep).map(|()| Kind::String)
            }
            b'[' | b'{' => self.skip().map(|()| Kind::Nested),
            _ => self.bare(&mut |bytes| push(text, bytes, keep)),
        }
    }

    /// As [`scalar`](Self::scalar), and an array or object is left in `text` without its white space.
    #[inline]
    pub(super) fn value(&mut self, text: &mut Vec<u8>, keep: usize) -> Parsed<Kind> {
        if !matches!(self.peek()?, b'[' | b'{') {
            return self.scalar(text, keep);
        }
        text.clear();
        self.walk(&mut |bytes| push(text, bytes, keep))
            .map(|()| Kind::Nested)
    }

    /// As [`scalar`](Self::scalar) for text that must be kept whole, so one that is too long is refused.
    #[inline]
    pub(super) fn name(&mut self, text: &mut Vec<u8>) -> Parsed<Kind> {
        let kind = if self.take(b'"')? {
            text.clear();
            self.string_parts(&mut |bytes| {
                text.extend_from_slice(bytes);
                text.len() <= limits::NAME_BYTES
            })?;
            Kind::String
        } else {
            self.scalar(text, limits::NAME_BYTES)?
        };
        limits::check_name(text.len())
            .map_or_else(|refusal| stop(Stop::Refused(refusal)), |()| Ok(kind))
    }

    /// Checks and passes one value of any kind.
    pub(super) fn skip(&mut self) -> Parsed<()> {
        self.walk(&mut |_| {})
    }

    /// Hands one value of any kind to `out` piece by piece, without recursion.
    fn walk(&mut self, out: &mut impl FnMut(&[u8])) -> Parsed<()> {
        self.closers.clear();
        loop {
            let mut first = false;
            match self.peek()? {
                b'"' => {
                    self.next += 1;
                    self.quoted(out)?;
                }
                opener @ (b'[' | b'{') => {
                    if self.closers.len() >= limits::JSON_DEPTH {
                        return stop(Stop::TooDeep);
                    }
                    self.next += 1;
                    out(&[opener]);
                    self.closers.push(if opener == b'[' { b']' } else { b'}' });
                    first = true;
                }
                _ => drop(self.bare(out)?),
            }
            loop {
                let Some(&closer) = self.closers.last() else {
                    return Ok(());
                };
                let separator: &[u8] = if first { b"" } else { b"," };
                if !self.next_member(&mut first, closer)? {
                    out(&[closer]);
                    self.closers.pop();
                    continue;
                }
                out(separator);
                if closer == b'}' {
                    self.expect(b'"', "a key in double quotes")?;
                    self.quoted(out)?;
                    self.expect(b':', "`:`")?;
                    out(b":");
                }
                break;
            }
        }
    }

    fn quoted(&mut self, out: &mut impl FnMut(&[u8])) -> Parsed<()> {
        out(b"\"");
        self.string_parts(&mut |bytes| {
            out(bytes);
            true
        })?;
        out(b"\"");
        Ok(())
    }

    #[inline]
    fn string(&mut self, text: &mut Vec<u8>, keep: usize) -> Parsed<()> {
        self.string_parts(&mut |bytes| {
            push(text, bytes, keep);
            true
        })
    }

    /// Hands the rest of a string to `out` piece by piece, with its escapes decoded, until `out`
    /// returns `false`.
    #[inline]
    fn string_parts(&mut self, out: &mut impl FnMut(&[u8]) -> bool) -> Parsed<()> {
        loop {
            let rest = self.rest();
            let plain = rest
                .iter()
                .position(|&byte| matches!(byte, b'"' | b'\\' | b'\n'))
                .unwrap_or(rest.len());
            if !out(&rest[..plain]) {
                return Ok(());
            }
            self.next += plain;
            match self.peek_raw()? {
                b'"' => {
                    self.next += 1;
                    return Ok(());
                }
                b'\\' => self.escapes(out)?,
                b'\n' => return self.unexpected("a closing `\"` before the end of the line"),
                _ => {}
            }
        }
    }

    /// Decodes an escape, or the two of a surrogate pair. Half a pair becomes U+FFFD.
    fn escapes(&mut self, out: &mut impl FnMut(&[u8]) -> bool) -> Parsed<()> {
        self.next += 1;
        let mut code = self.escape()?;
        while (0xD800..0xDC00).contains(&code) && self.peek_raw()? == b'\\' {
            self.next += 1;
            code = match self.escape()? {
                low @ 0xDC00..0xE000 => 0x10000 + ((code - 0xD800) << 10) + (low - 0xDC00),
                other if out("\u{FFFD}".as_bytes()) => other,
                _ => return Ok(()),
            };
        }
        out(char::from_u32(code)
            .unwrap_or(char::REPLACEMENT_CHARACTER)
            .encode_utf8(&mut [0; 4])
            .as_bytes());
        Ok(())
    }

    fn escape(&mut self) -> Parsed<u32> {
        let unit = match self.peek_raw()? {
            byte @ (b'"' | b'\\' | b'/' | b'\'') => u32::from(byte),
            b'b' => 0x08,
            b'f' => 0x0C,
            b'n' => 0x0A,
            b'r' => 0x0D,
            b't' => 0x09,
            b'u' => {
                let mut unit = 0;
                for _ in 0..4 {
                    self.next += 1;
                    match char::from(self.peek_raw()?).to_digit(16) {
                        Some(digit) => unit = unit * 16 + digit,
                        None => return self.unexpected("four hexadecimal digits after `\\u`"),
                    }
                }
                unit
            }
            _ => {
                return self
                    .unexpected("an escape after `\\` (a backslash itself is written `\\\\`)");
            }
        };
        self.next += 1;
        Ok(unit)
    }

    /// Reads a value that is not quoted: a number or a word.
    #[inline]
    fn bare(&mut self, out: &mut impl FnMut(&[u8])) -> Parsed<Kind> {
        let negative = self.one_of(b"-", out)?;
        let (word, kind): (&[u8], _) = match self.peek_raw()? {
            b'0'..=b'9' => {
                self.digits(out)?;
                if self.one_of(b".", out)? {
                    self.digits(out)?;
                }
                if self.one_of(b"eE", out)? {
                    self.one_of(b"+-", out)?;
                    self.digits(out)?;
                }
                return Ok(Kind::Number);
            }
            b'I' => (b"Infinity", Kind::Word),
            _ if negative => return self.unexpected("a digit"),
            b't' => (b"true", Kind::Word),
            b'f' => (b"false", Kind::Word),
            b'N' => (b"NaN", Kind::Word),
            b'n' => (b"null", Kind::Null),
            _ => return self.unexpected("a value"),
        };
        for letter in word.chunks(1) {
            if !self.one_of(letter, out)? {
                return self.unexpected("a value");
            }
        }
        Ok(kind)
    }

    #[inline]
    fn one_of(&mut self, bytes: &[u8], out: &mut impl FnMut(&[u8])) -> Parsed<bool> {
        let byte = self.peek_raw()?;
        let is_one = bytes.contains(&byte);
        if is_one {
            self.next += 1;
            out(&[byte]);
        }
        Ok(is_one)
    }

    #[inline]
    fn digits(&mut self, out: &mut impl FnMut(&[u8])) -> Parsed<()> {
        if !self.peek_raw()?.is_ascii_digit() {
            return self.unexpected("a digit");
        }
        while self.peek_raw()?.is_ascii_digit() {
            let rest = self.rest();
            let count = rest
                .iter()
                .position(|byte| !byte.is_ascii_digit())
                .unwrap_or(rest.len());
            out(&rest[..count]);
            self.next += count;
        }
        Ok(())
    }
}

#[inline]
fn push(text: &mut Vec<u8>, bytes: &[u8], keep: usize) {
    if text.len() <= keep {
        text.extend_from_slice(bytes);
    }
}

#[cfg(test)]
mod tests;
