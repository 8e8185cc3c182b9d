//! Tables of text, as tools write them and as spreadsheets save them again.
//!
//! A row is a line. No log has a line break inside a cell, so a stray quote spoils one row and not
//! the rest of the file.

mod number;

use std::borrow::Cow;
use std::io::{BufRead, BufReader, Read};

pub(crate) use number::{Cell, DecimalMark, Number};

use crate::{ErrorKind, encoding, limits};

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// The row that names a table's columns.
pub(crate) struct Header {
    /// From 1. Titles and notes may stand above it.
    pub(crate) line: u64,
    pub(crate) delimiter: u8,
    /// The names, as [`key`] gives them.
    pub(crate) keys: Vec<String>,
}

impl Header {
    /// The first row of `head` that is `wanted` under some delimiter.
    pub(crate) fn find(head: &[u8], wanted: impl Fn(&Header) -> bool) -> Option<Self> {
        DELIMITERS
            .into_iter()
            .filter_map(|delimiter| {
                let mut rows = Rows::new(head, delimiter).ok()?;
                while rows.advance().ok()? {
                    let header = Self {
                        line: rows.line,
                        delimiter,
                        keys: rows.cells().map(|cell| key(&cell)).collect(),
                    };
                    if wanted(&header) {
                        return Some(header);
                    }
                }
                None
            })
            .max_by_key(|header| header.keys.len())
    }

    /// The position of the first of `keys` that the table has.
    pub(crate) fn column(&self, keys: &[&str]) -> Option<usize> {
        keys.iter()
            .find_map(|key| self.keys.iter().position(|known| known == key))
    }

    /// The rows below it in `input`, which is the whole file.
    pub(crate) fn rows<'a>(&self, input: impl Read + 'a) -> Result<Rows<'a>, ErrorKind> {
        let mut rows = Rows::new(input, self.delimiter)?;
        while rows.line < self.line && rows.advance()? {}
        Ok(rows)
    }
}

/// A column's name without what versions and people change: case, spaces and the unit `ms`.
/// `MsCPUBusy`, `CPUBusy` and `CPU busy (ms)` are all `cpubusy`.
pub(crate) fn key(name: &str) -> String {
    let name = name.to_ascii_lowercase().replace("(ms)", "");
    let letters: String = name.chars().filter(char::is_ascii_alphanumeric).collect();
    letters.strip_prefix("ms").unwrap_or(&letters).to_owned()
}

/// Reads one row after another into the same buffers. Empty rows are passed over.
pub(crate) struct Rows<'a> {
    input: BufReader<Box<dyn Read + 'a>>,
    splitter: csv_core::Reader,
    /// The number of the current row's line, from 1.
    pub(crate) line: u64,
    /// Whether a line break follows the current row. If not, the file may be cut short in it.
    pub(crate) is_terminated: bool,
    after_carriage_return: bool,
    raw: Vec<u8>,
    /// The cells without their quotes, end to end, and where each ends.
    text: Vec<u8>,
    ends: Vec<usize>,
}

impl<'a> Rows<'a> {
    fn new(input: impl Read + 'a, delimiter: u8) -> Result<Self, ErrorKind> {
        Ok(Self {
            input: BufReader::new(encoding::utf8(input).map_err(ErrorKind::reading)?),
            splitter: csv_core::ReaderBuilder::new().delimiter(delimiter).build(),
            line: 0,
            is_terminated: true,
            after_carriage_return: false,
            raw: Vec::new(),
            text: Vec::new(),
            ends: Vec::new(),
        })
    }

    /// Moves to the next row. Returns `false` at the end of the file.
    pub(crate) fn advance(&mut self) -> Result<bool, ErrorKind> {
        while self.read_line()? {
            self.split();
            if self.cells().any(|cell| !cell.is_empty()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The number of cells in the row, less any empty ones at its end.
    pub(crate) fn width(&self) -> usize {
        (0..self.ends.len())
            .rfind(|&column| !self.cell(column).is_empty())
            .map_or(0, |last| last + 1)
    }

    /// A cell without the space round it. It is empty if the row is shorter.
    pub(crate) fn cell(&self, column: usize) -> Cow<'_, str> {
        // A file that was being written in a crash may end in zeros.
        let padding = |c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}');
        match String::from_utf8_lossy(self.untrimmed(column)) {
            Cow::Borrowed(text) => text.trim_matches(padding).into(),
            Cow::Owned(text) => text.trim_matches(padding).to_owned().into(),
        }
    }

    pub(crate) fn untrimmed(&self, column: usize) -> &[u8] {
        let Some(&end) = self.ends.get(column) else {
            return &[];
        };
        let start = column.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..end]
    }

    fn cells(&self) -> impl Iterator<Item = Cow<'_, str>> {
        (0..self.ends.len()).map(|column| self.cell(column))
    }

    /// A line ends in LF, CR or both.
    fn read_line(&mut self) -> Result<bool, ErrorKind> {
        self.raw.clear();
        self.line += 1;
        loop {
            let buffer = self.input.fill_buf().map_err(ErrorKind::reading)?;
            let Some(&first) = buffer.first() else {
                self.is_terminated = false;
                return Ok(!self.raw.is_empty());
            };
            if std::mem::take(&mut self.after_carriage_return) && first == b'\n' {
                self.input.consume(1);
                continue;
            }
            let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let length = end.unwrap_or(buffer.len());
            self.raw.extend_from_slice(&buffer[..length]);
            if self.raw.len() > limits::NAME_BYTES {
                return Err(limits::exceeded(format!(
                    "line {} is longer than {} MiB",
                    self.line,
                    limits::NAME_BYTES >> 20
                )));
            }
            self.after_carriage_return = buffer.get(length) == Some(&b'\r');
            self.input.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                return Ok(true);
            }
        }
    }

    fn split(&mut self) {
        // With this much room, one call takes the whole line, and a second with no input ends the row.
        self.text.resize(self.raw.len() + 1, 0);
        self.ends.resize(self.raw.len() + 2, 0);
        self.splitter.reset();
        let (_, _, bytes, cells) =
            self.splitter
                .read_record(&self.raw, &mut self.text, &mut self.ends);
        let (_, _, _, last) =
            self.splitter
                .read_record(&[], &mut self.text[bytes..], &mut self.ends[cells..]);
        self.ends.truncate(cells + last);
    }
}

/// Counts rows or cells of one kind, and remembers the first.
#[derive(Default)]
pub(crate) struct Tally {
    pub(crate) count: u64,
    /// Where the first was and what it had, as in "line 7 has no frame time".
    pub(crate) first: String,
}

impl Tally {
    pub(crate) fn add(&mut self, line: u64, problem: impl FnOnce() -> String) {
        if self.count == 0 {
            self.first = format!("line {line} {}", problem());
        }
        self.count += 1;
    }

    pub(crate) fn warning(&self, what: &str) -> Option<String> {
        (self.count > 0).then(|| format!("{what}: {}; {}", self.count, self.first))
    }
}

/// The start of a cell, safe to put in a message.
pub(crate) fn quoted(cell: &str) -> String {
    let start = &cell[..cell.floor_char_boundary(60)];
    format!("`{}`", framelane::Printable(start))
}
