//! Telling the user what was not read, and what was mended.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use framelane::{Nanos, Printable};

use super::records::Skip;
use super::time::Micros;
use crate::Warning;

/// What was odd about events that are shown all the same.
#[derive(Default)]
pub(super) struct Remarks {
    /// How many texts were not UTF-8, and the first of them.
    not_utf8: Option<(u64, String)>,
    /// The first few kinds of metadata that mean nothing here.
    metadata: BTreeSet<String>,
    pub(super) stacks: u64,
    pub(super) cut_args: u64,
    /// How many `E` events closed a `B` of another name, and when the first did.
    pub(super) other_names: Option<(u64, Nanos)>,
    /// How many ranges were moved or cut to fit, and by how much at most.
    pub(super) rounded: Option<(u64, Nanos)>,
}

impl Remarks {
    /// A code page cannot be told from the bytes. Showing them keeps different names apart.
    pub(super) fn decode<'a>(&mut self, bytes: &'a [u8]) -> Cow<'a, str> {
        if let Ok(text) = str::from_utf8(bytes) {
            return Cow::Borrowed(text);
        }
        let mut text = String::new();
        for chunk in bytes.utf8_chunks() {
            text.push_str(chunk.valid());
            for byte in chunk.invalid() {
                // Writing to a string cannot fail.
                let _ = write!(text, "\\x{byte:02X}");
            }
        }
        self.not_utf8
            .get_or_insert_with(|| (0, text.chars().take(60).collect()))
            .0 += 1;
        Cow::Owned(text)
    }

    pub(super) fn note_metadata(&mut self, name: &[u8]) {
        if self.metadata.len() < 8 {
            let name = String::from_utf8_lossy(&name[..name.len().min(60)]);
            self.metadata.insert(Printable(&name).to_string());
        }
    }

    /// `origin` is what was taken from every time.
    pub(super) fn warnings(&self, skipped: &BTreeMap<Skip, u64>, origin: i128) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if !skipped.is_empty() {
            let causes: Vec<String> = skipped
                .iter()
                .map(|(&why, count)| format!("{count} {}", describe(why)))
                .collect();
            let total: u64 = skipped.values().sum();
            let events = if total == 1 { "event is" } else { "events are" };
            warnings.push(format!("{total} {events} not shown: {}", causes.join("; ")));
        }
        if let Some((count, time)) = self.other_names {
            warnings.push(format!(
                "an `E` closes its thread's innermost `B`, and the names of the two differ in {count} of them, first at ts {}",
                Micros(i128::from(time.0) + origin)
            ));
        }
        if let Some((count, most)) = self.rounded {
            warnings.push(format!(
                "ranges that passed a parent or a sibling within the precision of the file's times were made to fit: {count}, by {most} at most"
            ));
        }
        if !self.metadata.is_empty() {
            let names: Vec<&str> = self.metadata.iter().map(String::as_str).collect();
            warnings.push(format!(
                "metadata that is not read: `{}`",
                names.join("`, `")
            ));
        }
        if self.stacks > 0 {
            warnings.push(format!(
                "events whose call stacks are not read: {}",
                self.stacks
            ));
        }
        if self.cut_args > 0 {
            warnings.push(format!(
                "events whose `args` are too large to keep whole: {}",
                self.cut_args
            ));
        }
        if let Some((count, first)) = &self.not_utf8 {
            warnings.push(format!(
                "text that is not UTF-8 shows as \\x escapes ({count} names, such as \"{}\"); convert the file to UTF-8 to read it",
                Printable(first)
            ));
        }
        if origin != 0 {
            warnings.push(format!(
                "times are counted from the first event, at {} microseconds, which is over 146 years; was the trace written in nanoseconds?",
                Micros(origin)
            ));
        }
        warnings.into_iter().map(Warning).collect()
    }
}

fn describe(why: Skip) -> String {
    match why {
        Skip::StrayEnd => "`E` with no `B`",
        Skip::StrayAsyncEnd => "`e` with no `b`",
        Skip::NoDuration => "`X` without a `dur`",
        Skip::NegativeDuration => "`X` with a negative `dur`",
        Skip::NoTime => "without a usable `ts`",
        Skip::FarTime => "with a time over 146 years away",
        Skip::NoValue => "`C` with a value that is no number",
        Skip::Incomplete => "of Framelane's own that no longer fit together",
        Skip::LooseFlow => "of a flow that has no other end",
        Skip::NoPhase => "without a `ph`",
        Skip::Phase(phase) => {
            let meaning = match phase {
                b'T' | b'p' => " (async step)",
                b'N' | b'O' | b'D' => " (object)",
                b'P' => " (sample)",
                b'v' | b'V' => " (memory dump)",
                _ => "",
            };
            return format!("of phase `{}`{meaning}", char::from(phase));
        }
    }
    .to_owned()
}
