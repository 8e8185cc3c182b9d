//! Writing one trace event as a line of JSON.

use std::fmt::{self, Display, Write as _};
use std::io::{self, Write};

use framelane::{Capture, Nanos, Span, TagId};

use super::time::Micros;
use crate::limits::NAME_BYTES;

/// Where a track's first lane goes. Its other lanes take the thread ids that follow.
#[derive(Clone, Copy)]
pub(super) struct Home {
    pub(super) pid: usize,
    pub(super) tid: usize,
    pub(super) track: usize,
}

impl Home {
    pub(super) const GLOBAL: Self = Self {
        pid: 1,
        tid: 0,
        track: 0,
    };
}

pub(super) struct Lines<'a> {
    pub(super) out: &'a mut dyn Write,
    pub(super) line: String,
    pub(super) any: bool,
}

impl<'a> Lines<'a> {
    fn start(&mut self, phase: char, name: &str, home: Home) -> Line<'_, 'a> {
        self.line.clear();
        self.line
            .push_str(if std::mem::replace(&mut self.any, true) {
                ",\n{\"ph\":\""
            } else {
                "\n{\"ph\":\""
            });
        self.line.extend([phase, '"']);
        Line {
            lines: self,
            opener: ",\"args\":{\"",
            in_args: false,
        }
        .field("name", Quoted(name))
        .field("pid", home.pid)
        .field("tid", home.tid)
    }

    pub(super) fn metadata(&mut self, name: &str, home: Home) -> Line<'_, 'a> {
        self.start('M', name, home)
    }

    pub(super) fn event(
        &mut self,
        phase: char,
        category: &str,
        name: &str,
        home: Home,
        time: Nanos,
    ) -> Line<'_, 'a> {
        self.start(phase, name, home)
            .field("cat", Quoted(category))
            .field("ts", Micros(time.0))
    }
}

/// An event being written: its fields first, then its `args`.
#[must_use]
pub(super) struct Line<'a, 'b> {
    lines: &'a mut Lines<'b>,
    /// What comes before the first argument.
    opener: &'static str,
    in_args: bool,
}

impl Line<'_, '_> {
    fn put(self, before: &str, key: &str, value: impl Display) -> Self {
        self.lines.line.extend([before, key, "\":"]);
        // Writing to a string cannot fail.
        let _ = write!(self.lines.line, "{value}");
        self
    }

    pub(super) fn field(self, key: &str, value: impl Display) -> Self {
        self.put(",\"", key, value)
    }

    pub(super) fn arg(mut self, key: &str, value: impl Display) -> Self {
        let before = if std::mem::replace(&mut self.in_args, true) {
            ",\""
        } else {
            self.opener
        };
        self.put(before, key, value)
    }

    /// Puts the arguments that follow in an object of our own instead of `args`.
    pub(super) fn aside(self) -> Self {
        self.lines.line.extend(self.in_args.then_some('}'));
        Self {
            opener: ",\"framelane\":{\"",
            in_args: false,
            ..self
        }
    }

    pub(super) fn maybe(self, key: &str, value: Option<impl Display>) -> Self {
        match value {
            Some(value) => self.arg(key, value),
            None => self,
        }
    }

    pub(super) fn nanos(self, key: &str, time: Option<Nanos>) -> Self {
        self.maybe(key, time.map(|time| time.0))
    }

    pub(super) fn span(self, prefix: &str, span: Option<Span>) -> Self {
        let Some(span) = span else { return self };
        self.arg(&format!("{prefix}start_ns"), span.start.0)
            .arg(&format!("{prefix}end_ns"), span.end.0)
    }

    pub(super) fn source(self, capture: &Capture, tag: TagId) -> Self {
        let Some((file, line)) = capture.tag(tag).location() else {
            return self;
        };
        self.arg("file", Quoted(file)).arg("line", line)
    }

    pub(super) fn end(self) -> io::Result<()> {
        self.lines
            .line
            .push_str(if self.in_args { "}}" } else { "}" });
        self.lines.out.write_all(self.lines.line.as_bytes())
    }
}

/// Shows text as a JSON string, cut to what the reader accepts.
pub(super) struct Quoted<'a>(pub(super) &'a str);

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rest = &self.0[..self.0.floor_char_boundary(NAME_BYTES)];
        f.write_char('"')?;
        while let Some(at) = rest
            .bytes()
            .position(|byte| matches!(byte, 0..0x20 | b'"' | b'\\' | 0x7F))
        {
            f.write_str(&rest[..at])?;
            match &rest.as_bytes()[at..] {
                // Perfetto 52 refuses a whole trace if a string ends in the short escape for a backslash.
                [byte @ b'"', ..] | [byte @ b'\\', _, ..] => write!(f, "\\{}", char::from(*byte))?,
                bytes => write!(f, "\\u{:04x}", bytes[0])?,
            }
            rest = &rest[at + 1..];
        }
        f.write_str(rest)?;
        f.write_char('"')
    }
}
