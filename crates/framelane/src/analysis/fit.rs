//! Fitting text to a terminal's width.

use std::fmt::{self, Write};

use unicode_width::UnicodeWidthChar;

/// The columns that `text` takes.
pub(super) fn width(text: &str) -> usize {
    text.chars().map(char_width).sum()
}

fn char_width(c: char) -> usize {
    c.width().unwrap_or(0)
}

/// How many bytes of `chars` fit in `columns`.
fn fitting_bytes(chars: impl Iterator<Item = char>, columns: usize) -> usize {
    let mut taken = 0;
    let fitting = chars.take_while(|&c| {
        taken += char_width(c);
        taken <= columns
    });
    fitting.map(char::len_utf8).sum()
}

/// `text` in at most `columns`. Generic names differ at their end, so it is the middle that goes.
pub(super) fn cut(text: &str, columns: usize) -> String {
    if width(text) <= columns {
        return text.to_owned();
    }
    let room = columns.saturating_sub(2);
    let head = fitting_bytes(text.chars(), room - room / 3);
    let tail = fitting_bytes(text.chars().rev(), room / 3);
    format!("{}..{}", &text[..head], &text[text.len() - tail..])
}

/// Writes `text` in lines of at most `columns`, broken after a comma where there is one.
pub(super) fn write_wrapped(out: &mut impl Write, mut text: &str, columns: usize) -> fmt::Result {
    while width(text) > columns {
        let fitting = &text[..fitting_bytes(text.chars(), columns)];
        let comma = fitting.rfind(", ").map(|at| at + 1);
        let end = comma.or(fitting.rfind(' ')).filter(|&end| end > 0);
        let (line, rest) = text.split_at(end.unwrap_or(fitting.len()));
        writeln!(out, "{line}")?;
        text = rest.trim_start();
    }
    writeln!(out, "{text}")
}
