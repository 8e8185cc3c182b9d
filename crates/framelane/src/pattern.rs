//! Users' names as text: making them harmless, and matching them.

use std::fmt::{self, Write};

/// Displays text with control and direction-changing characters escaped, as in `\n` or `\u{1b}`,
/// so that a name cannot move a terminal's cursor or break a table's rows.
#[derive(Clone, Copy, Debug)]
pub struct Printable<'a>(pub &'a str);

impl fmt::Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.bytes().all(|byte| (b' '..=b'~').contains(&byte)) {
            return f.write_str(self.0);
        }
        for c in self.0.chars() {
            if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
                write!(f, "{}", c.escape_default())?;
            } else {
                f.write_char(c)?;
            }
        }
        Ok(())
    }
}

/// A search pattern. It matches anywhere in a name, whatever the case; `*` stands for any run of
/// characters and `?` for one.
///
/// ```
/// let pattern = framelane::Pattern::new("shad*s?");
/// assert!(pattern.matches("Sun Shadows 2"));
/// assert!(!pattern.matches("Shadows"));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Pattern {
    /// The lower-cased stretches between the stars.
    parts: Vec<Vec<char>>,
}

impl Pattern {
    /// Reads a pattern. An empty one matches everything.
    pub fn new(text: &str) -> Self {
        let parts = text.split('*').filter(|part| !part.is_empty());
        Self {
            parts: parts
                .map(|part| part.chars().map(lower).collect())
                .collect(),
        }
    }

    /// Whether the pattern occurs in `name`.
    pub fn matches(&self, name: &str) -> bool {
        // Taking the first place where each part fits leaves the most room for the next.
        let mut rest = name.chars();
        self.parts.iter().all(|part| {
            loop {
                let mut attempt = rest.clone();
                if part.iter().all(|&want| {
                    attempt
                        .next()
                        .is_some_and(|c| want == '?' || lower(c) == want)
                }) {
                    rest = attempt;
                    break true;
                }
                if rest.next().is_none() {
                    break false;
                }
            }
        })
    }
}

#[inline]
fn lower(c: char) -> char {
    if c.is_ascii() {
        c.to_ascii_lowercase()
    } else {
        c.to_lowercase().next().unwrap_or(c)
    }
}
