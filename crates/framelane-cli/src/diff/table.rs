//! A comparison as text and as Markdown.

use std::io::{self, Write};

use framelane::Nanos;
use framelane::analysis::{Change, Growth, Judgement, Outcome, Per, Smoothness};

/// A pull request's comment has a limit on its length.
const MAX_MARKDOWN_ROWS: usize = 100;
const HEADINGS: [&str; 8] = [
    "median A", "median B", "change", "tail A", "tail B", "change", "verdict", "name",
];

/// `has_frames` says whether the table's times are for a frame, unless a row says otherwise.
fn cells(judgement: &Judgement, has_frames: bool) -> [String; 8] {
    let dropped = judgement.dropped;
    let [lacks_before, lacks_after] = dropped.map_or([false; 2], |dropped| {
        [dropped.before > 0, dropped.after > 0]
    });
    let time = |time: Nanos, absent_if, lacks_ranges| match judgement.change {
        Change::Dropped if lacks_ranges => "?".to_owned(),
        _ if lacks_ranges => format!(">={time}"),
        change if change == absent_if => "-".to_owned(),
        _ => time.to_string(),
    };
    let percent = |growth: Growth| match (judgement.change, growth.percent()) {
        (Change::Dropped, _) => "?".to_owned(),
        (Change::Added | Change::Removed, _) => "-".to_owned(),
        (_, percent) if percent.is_finite() => format!("{percent:+.1} %"),
        _ => "from 0".to_owned(),
    };
    let median = judgement.median;
    let tail = judgement.tail;
    let mut name = judgement.subject.to_string();
    if judgement.per == Per::Call && has_frames {
        name += ", a call";
    }
    match tail.percentile {
        95 => {}
        100 => name += " (tail: worst frame)",
        percentile => name += &format!(" (tail: p{percentile})"),
    }
    if let Some(old) = &judgement.moved_from {
        name += &format!(" (was {old})");
    }
    [
        time(median.before, Change::Added, lacks_before),
        time(median.after, Change::Removed, lacks_after),
        percent(median),
        time(tail.before, Change::Added, lacks_before),
        time(tail.after, Change::Removed, lacks_after),
        percent(tail),
        judgement.verdict(),
        name,
    ]
}

fn has_frames(outcome: &Outcome) -> bool {
    let mut judgements = outcome.judgements.iter();
    judgements.any(|judgement| judgement.per == Per::Frame)
}

/// The lows that both sides have, and the freezes, in a line.
fn slowest_frames(smoothness: &Smoothness) -> String {
    let (before, after) = (smoothness.lows_before, smoothness.lows_after);
    let mut line = String::from("Slowest frames: ");
    for (name, lows) in [
        ("1 %", before.one_percent.zip(after.one_percent)),
        ("0.1 %", before.tenth_percent.zip(after.tenth_percent)),
    ] {
        if let Some((before, after)) = lows {
            line += &format!("{name} low {before} to {after}, ");
        }
    }
    let (before, after) = (smoothness.freezes_before, smoothness.freezes_after);
    line += &format!("freezes {before} to {after}");
    match smoothness.change {
        _ if smoothness.fails => line + ": REGRESSION.",
        Change::WithinNoise => line + ".",
        change => format!("{line}: {change}."),
    }
}

pub fn write_text(out: &mut dyn Write, outcome: &Outcome, method: &[String]) -> io::Result<()> {
    if outcome.judgements.is_empty() {
        return writeln!(out, "Neither capture has a closed range or a frame.");
    }
    writeln!(out, "{outcome}\n")?;
    if let Some(smoothness) = &outcome.smoothness {
        writeln!(out, "{}\n", slowest_frames(smoothness))?;
    }
    let has_frames = has_frames(outcome);
    let rows = outcome
        .judgements
        .iter()
        .map(|judgement| cells(judgement, has_frames));
    for [figures @ .., verdict, name] in [HEADINGS.map(String::from)].into_iter().chain(rows) {
        for figure in figures {
            write!(out, "{figure:>9} ")?;
        }
        writeln!(out, " {verdict:<15}  {name}")?;
    }
    writeln!(out, "\n{}", method.join("\n"))
}

pub fn write_markdown(out: &mut dyn Write, outcome: &Outcome, method: &[String]) -> io::Result<()> {
    writeln!(out, "**{}**", escaped(&outcome.to_string()))?;
    if let Some(smoothness) = &outcome.smoothness {
        writeln!(out, "\n{}", slowest_frames(smoothness))?;
    }
    let (changed, rest): (Vec<&Judgement>, Vec<&Judgement>) =
        outcome.judgements.iter().partition(|judgement| {
            !matches!(
                judgement.change,
                Change::WithinNoise | Change::TooSmall | Change::TooFewSamples
            )
        });
    write_markdown_table(out, outcome, &changed)?;
    if !rest.is_empty() {
        writeln!(
            out,
            "\n<details><summary>{} with no clear change</summary>",
            rest.len()
        )?;
        write_markdown_table(out, outcome, &rest)?;
        writeln!(out, "\n</details>")?;
    }
    writeln!(out, "\n{}", method.join(" "))
}

fn write_markdown_table(
    out: &mut dyn Write,
    outcome: &Outcome,
    rows: &[&Judgement],
) -> io::Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    let [figures @ .., verdict, name] = HEADINGS;
    writeln!(out, "\n| {name} | {verdict} | {} |", figures.join(" | "))?;
    writeln!(out, "|---|---|{}", "--:|".repeat(figures.len()))?;
    let has_frames = has_frames(outcome);
    for judgement in rows.iter().take(MAX_MARKDOWN_ROWS) {
        let [figures @ .., verdict, name] = cells(judgement, has_frames);
        let bold = if judgement.fails { "**" } else { "" };
        writeln!(
            out,
            "| {} | {bold}{verdict}{bold} | {} |",
            escaped(&name),
            figures.join(" | ")
        )?;
    }
    if rows.len() > MAX_MARKDOWN_ROWS {
        writeln!(out, "\nAnd {} more.", rows.len() - MAX_MARKDOWN_ROWS)?;
    }
    Ok(())
}

/// A name must not become a link, a mention, a tag of HTML or another cell.
fn escaped(text: &str) -> String {
    let mut escaped = String::new();
    for c in text.chars() {
        match c {
            '\\' | '`' | '*' | '_' | '[' | ']' | '<' | '>' | '|' | '&' | '~' | '$' | '!' => {
                escaped.extend(['\\', c])
            }
            // A backslash does not stop these two.
            '@' | '#' => escaped.extend([c, '\u{2060}']),
            _ => escaped.push(c),
        }
    }
    escaped
}
