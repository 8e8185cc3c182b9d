//! Taking a terminal's colour codes out of names and texts, as `tracing`'s formatter and loggers add them.

use std::borrow::Cow;

const ESCAPE: char = '\u{1b}';

/// `text` without its codes for colours, styles and links. Any other control character is part of
/// the user's text, and [`Printable`](crate::Printable) shows it as an escape.
pub(crate) fn strip(text: &str) -> Cow<'_, str> {
    if !text.contains(ESCAPE) {
        return Cow::Borrowed(text);
    }
    let mut plain = String::with_capacity(text.len());
    let mut rest = text;
    while let Some((before, after)) = rest.split_once(ESCAPE) {
        plain.push_str(before);
        rest = after_style(after)
            .or_else(|| after_link(after))
            .unwrap_or_else(|| {
                plain.push(ESCAPE);
                after
            });
    }
    plain.push_str(rest);
    Cow::Owned(plain)
}

/// What follows a code such as `[1;31m`.
fn after_style(code: &str) -> Option<&str> {
    let is_parameter = |c: char| c.is_ascii_digit() || c == ';' || c == ':';
    code.strip_prefix('[')?
        .trim_start_matches(is_parameter)
        .strip_prefix('m')
}

/// What follows either end of a link: `]8;;address`, closed by a bell or by an escape and a backslash.
fn after_link(code: &str) -> Option<&str> {
    let address = code.strip_prefix("]8;")?;
    let end = address.trim_start_matches(|c: char| !c.is_control());
    end.strip_prefix('\u{7}')
        .or_else(|| end.strip_prefix("\u{1b}\\"))
}

#[cfg(test)]
mod tests {
    use super::strip;

    #[test]
    fn colours_styles_and_links_go_and_all_else_stays() {
        for (coloured, plain) in [
            ("\x1b[3mname\x1b[0m\x1b[2m=\x1b[0m7", "name=7"),
            ("\x1b[38;2;255;0;0mЖук\x1b[m", "Жук"),
            ("\x1b[4:3mcurly", "curly"),
            ("\x1b]8;;file:///a.rs\x1b\\a.rs\x1b]8;;\x07", "a.rs"),
            ("\x1b\x1b[1mx", "\x1bx"),
        ] {
            assert_eq!(strip(coloured), plain);
        }
        for text in ["array[3m]", "\x1b[2J", "cut \x1b[3", "\x1b", "\x1b]8;;x"] {
            assert_eq!(strip(text), text);
        }
    }
}
