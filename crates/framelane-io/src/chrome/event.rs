//! One trace event, parsed into buffers that every later event reuses.

use std::io::Read;
use std::ops::Range;

use super::json::{Kind, Parsed, Parser};
use super::time::nanos_from_micros;
use crate::limits;

/// No key that matters is longer, and no number.
const SHORT: usize = 128;
/// The most text kept of one event's `args`.
const ARGS_BYTES: usize = 4 * limits::NAME_BYTES;

/// Absent fields are empty. Text is as the file has it, which may not be UTF-8.
#[derive(Default)]
pub(super) struct Event {
    /// `{}`, which some tracers write to save themselves a comma.
    pub(super) is_empty: bool,
    /// Zero if there is none.
    pub(super) phase: u8,
    pub(super) name: Vec<u8>,
    pub(super) category: Vec<u8>,
    pub(super) process: Vec<u8>,
    pub(super) thread: Vec<u8>,
    pub(super) id: Vec<u8>,
    /// Whether `id` means the same in every process.
    pub(super) id_is_global: bool,
    /// What the id is unique within, beside the category.
    pub(super) id_scope: Vec<u8>,
    /// How far an instant event reaches: `t`, `p` or `g` for thread, process or global.
    pub(super) reach: u8,
    /// Whether the end of a flow belongs to the range around it, and not to the next one.
    pub(super) binds_to_enclosing: bool,
    /// The flow that a range takes part in, and whether that enters or leaves it.
    pub(super) flow_id: Vec<u8>,
    pub(super) flow_in: bool,
    pub(super) flow_out: bool,
    pub(super) has_stack: bool,
    has_name_in_args: bool,
    pub(super) time: Option<i128>,
    pub(super) duration: Option<i128>,
    /// The keys and values in `args` and in our own `framelane` object, as ranges of `args_text`.
    args: Vec<(Range<usize>, Range<usize>)>,
    args_text: Vec<u8>,
    pub(super) args_overflowed: bool,
    key: Vec<u8>,
    value: Vec<u8>,
}

impl Event {
    /// Reads the value that is next. Anything but an object gives an event with no phase.
    pub(super) fn read<R: Read>(&mut self, parser: &mut Parser<R>) -> Parsed<()> {
        self.clear();
        self.is_empty = parser.take(b'{')?;
        if !self.is_empty {
            return parser.skip();
        }
        let mut first = true;
        while parser.next_member(&mut first, b'}')? {
            self.is_empty = false;
            self.read_key(parser)?;
            self.read_field(parser)?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn read_key<R: Read>(&mut self, parser: &mut Parser<R>) -> Parsed<&[u8]> {
        parser.key(&mut self.key, SHORT)?;
        Ok(&self.key)
    }

    /// Reads the value of the key that was read last.
    #[inline]
    pub(super) fn read_field<R: Read>(&mut self, parser: &mut Parser<R>) -> Parsed<()> {
        match &self.key[..] {
            b"ph" => self.phase = letter(parser, &mut self.value)?,
            b"s" => self.reach = letter(parser, &mut self.value)?,
            b"bp" => self.binds_to_enclosing = letter(parser, &mut self.value)? == b'e',
            b"ts" => self.time = time(parser, &mut self.value)?,
            b"dur" => self.duration = time(parser, &mut self.value)?,
            b"name" => text(parser, &mut self.name).map(drop)?,
            b"cat" => text(parser, &mut self.category).map(drop)?,
            b"scope" => text(parser, &mut self.id_scope).map(drop)?,
            b"pid" => id(parser, &mut self.process)?,
            b"tid" => id(parser, &mut self.thread)?,
            b"id" => id(parser, &mut self.id)?,
            b"bind_id" => id(parser, &mut self.flow_id)?,
            b"flow_in" => self.flow_in = is_true(parser, &mut self.value)?,
            b"flow_out" => self.flow_out = is_true(parser, &mut self.value)?,
            b"id2" if parser.peek()? == b'{' => self.read_id2(parser)?,
            b"args" | b"framelane" if parser.peek()? == b'{' => self.read_args(parser)?,
            key => {
                self.has_stack |= matches!(key, b"sf" | b"stack");
                parser.skip()?;
            }
        }
        Ok(())
    }

    /// The name that `args` gives a range. Rust's tracers write it with its quotes.
    pub(super) fn name_in_args(&self) -> Option<&[u8]> {
        let name = self.arg("name").filter(|_| self.has_name_in_args)?;
        let bare = name
            .strip_prefix(b"\"")
            .and_then(|name| name.strip_suffix(b"\""));
        Some(bare.unwrap_or(name)).filter(|name| (1..=limits::NAME_BYTES).contains(&name.len()))
    }

    pub(super) fn args(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.args
            .iter()
            .map(|(key, value)| (&self.args_text[key.clone()], &self.args_text[value.clone()]))
    }

    pub(super) fn arg(&self, key: &str) -> Option<&[u8]> {
        self.args()
            .find(|arg| arg.0 == key.as_bytes())
            .map(|arg| arg.1)
    }

    pub(super) fn number<T: std::str::FromStr>(&self, key: &str) -> Option<T> {
        parse(self.arg(key)?)
    }

    pub(super) fn clear(&mut self) {
        self.is_empty = true;
        self.id_is_global = true;
        self.args_overflowed = false;
        self.has_name_in_args = false;
        self.has_stack = false;
        self.binds_to_enclosing = false;
        self.flow_in = false;
        self.flow_out = false;
        self.phase = 0;
        self.reach = 0;
        self.time = None;
        self.duration = None;
        self.flow_id.clear();
        self.name.clear();
        self.category.clear();
        self.process.clear();
        self.thread.clear();
        self.id.clear();
        self.id_scope.clear();
        self.args.clear();
        self.args_text.clear();
    }

    fn read_id2<R: Read>(&mut self, parser: &mut Parser<R>) -> Parsed<()> {
        parser.take(b'{')?;
        let mut first = true;
        while parser.next_member(&mut first, b'}')? {
            parser.key(&mut self.key, SHORT)?;
            self.id_is_global = self.key == b"global";
            id(parser, &mut self.id)?;
        }
        Ok(())
    }

    fn read_args<R: Read>(&mut self, parser: &mut Parser<R>) -> Parsed<()> {
        parser.take(b'{')?;
        let mut first = true;
        while parser.next_member(&mut first, b'}')? {
            parser.key(&mut self.key, limits::NAME_BYTES)?;
            match parser.value(&mut self.value, limits::NAME_BYTES)? {
                Kind::Null => self.value.clear(),
                Kind::String => self.has_name_in_args |= self.key == b"name",
                _ => {}
            }
            // Each entry counts for something, so that empty ones cannot pile up.
            if self.args_text.len() + self.args.len() * 32 > ARGS_BYTES {
                self.args_overflowed = true;
                continue;
            }
            let start = self.args_text.len();
            let middle = start + self.key.len();
            self.args_text.extend_from_slice(&self.key);
            self.args_text.extend_from_slice(&self.value);
            self.args
                .push((start..middle, middle..self.args_text.len()));
        }
        Ok(())
    }
}

/// Reads a number that the file may have put in a string.
pub(super) fn parse<T: std::str::FromStr>(text: &[u8]) -> Option<T> {
    str::from_utf8(text).ok()?.trim().parse().ok()
}

fn text<R: Read>(parser: &mut Parser<R>, into: &mut Vec<u8>) -> Parsed<Kind> {
    let kind = parser.name(into)?;
    if kind == Kind::Null {
        into.clear();
    }
    Ok(kind)
}

/// An id is its text, so `7`, `7.0` and `"7"` are the same and no size is too large.
fn id<R: Read>(parser: &mut Parser<R>, into: &mut Vec<u8>) -> Parsed<()> {
    if text(parser, into)? == Kind::Number
        && let Some(point) = into.iter().rposition(|&byte| byte != b'0')
        && into[point] == b'.'
    {
        into.truncate(point);
    }
    Ok(())
}

fn is_true<R: Read>(parser: &mut Parser<R>, scratch: &mut Vec<u8>) -> Parsed<bool> {
    parser.scalar(scratch, SHORT)?;
    Ok(scratch == b"true")
}

fn letter<R: Read>(parser: &mut Parser<R>, scratch: &mut Vec<u8>) -> Parsed<u8> {
    parser.scalar(scratch, SHORT)?;
    Ok(match scratch[..] {
        [letter @ b'!'..=b'~'] => letter,
        _ => 0,
    })
}

fn time<R: Read>(parser: &mut Parser<R>, scratch: &mut Vec<u8>) -> Parsed<Option<i128>> {
    parser.scalar(scratch, SHORT)?;
    Ok(if scratch.len() > SHORT {
        None
    } else {
        nanos_from_micros(scratch)
    })
}
