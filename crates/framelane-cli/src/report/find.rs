//! `framelane report --find`: single ranges and messages, by name or text.

use std::cmp::Reverse;
use std::io::{self, Write};

use framelane::{Capture, Nanos, Pattern, Span, TagSet, Track};

use super::printable;
use crate::arguments;

/// Without `--full`, no more of either are listed.
const MAX_LINES: usize = 50;

pub fn write(
    out: &mut dyn Write,
    capture: &Capture,
    span: Span,
    pattern: &str,
    arguments: &arguments::Report,
) -> io::Result<()> {
    let pattern = Pattern::new(pattern);
    let most = if arguments.full {
        usize::MAX
    } else {
        MAX_LINES
    };
    let text = |text: &str| printable(text, arguments.ascii);
    let time = |time: Nanos| {
        if arguments.ascii {
            format!("{time:#}")
        } else {
            time.to_string()
        }
    };
    let place = |at: Nanos| {
        let frame = capture
            .frame_at(at)
            .map_or(String::new(), |frame| frame.index.to_string());
        format!(
            "{:>11.6} s {frame:>7}",
            (at - capture.span().start).0 as f64 / 1e9
        )
    };

    let tags = TagSet::matching(capture, &pattern);
    let mut hits = Vec::new();
    for row in capture.tracks().iter().flat_map(Track::rows) {
        let ranges = row.overlapping(span).filter_map(|index| row.placed(index));
        hits.extend(ranges.filter(|&placed| {
            tags.contains(placed.range.tag)
                || capture
                    .text_of(placed)
                    .is_some_and(|text| pattern.matches(text))
        }));
    }
    hits.sort_by_key(|placed| {
        (
            Reverse(placed.range.span.duration()),
            placed.range.span.start,
        )
    });
    writeln!(out, "Ranges that match, longest first: {}", hits.len())?;
    if !hits.is_empty() {
        writeln!(
            out,
            "{:>13} {:>7} {:>10}  track: name and text",
            "start", "frame", "duration"
        )?;
    }
    for &placed in hits.iter().take(most) {
        let range = placed.range;
        let number = range
            .number
            .map_or(String::new(), |number| format!(" {number}"));
        let line = format!(
            "{}: {}{number}  {}",
            placed.row.track().name(),
            capture.tag(range.tag).name(),
            capture.text_of(placed).unwrap_or("")
        );
        writeln!(
            out,
            "{} {:>10}  {}",
            place(range.span.start),
            time(range.span.duration()),
            text(line.trim_end())
        )?;
    }

    let matches = |message: &&framelane::Message| {
        tags.contains(message.target) || pattern.matches(capture.text(message.text))
    };
    let messages: Vec<_> = capture.messages_in(span).filter(matches).collect();
    if !messages.is_empty() {
        writeln!(out, "\nLog messages that match: {}", messages.len())?;
    }
    for message in messages.iter().take(most) {
        let line = format!(
            "{}: {}",
            capture.tag(message.target).name(),
            capture.text(message.text)
        );
        writeln!(
            out,
            "{} {:>10}  {}",
            place(message.time),
            message.level.key(),
            text(&line)
        )?;
    }
    if hits.len().max(messages.len()) > most {
        writeln!(out, "\n--full lists them all.")?;
    }
    Ok(())
}
