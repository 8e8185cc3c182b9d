//! A comparison as text and as Markdown.

use std::io::{self, Write};

use framelane::analysis::{Change, Growth, Judgement, Outcome, Per};

/// A pull request's comment has a limit on its length.
const MAX_MARKDOWN_ROWS: usize = 100;
const HEADINGS: [&str; 8] = [
    "median A", "median B", "change", "tail A", "tail B", "change", "verdict", "name",
];

fn cells(judgement: &Judgement, outcome: &Outcome) -> [String; 8] {
    let time = |time, absent_if| {
        if judgement.change == absent_if {
            "-".into()
        } else {
            format!("{time}")
        }
    };
    let percent = |growth: Growth| match growth.percent() {
        _ if matches!(judgement.change, Change::Added | Change::Removed) => "-".to_owned(),
        percent if percent.is_finite() => format!("{percent:+.1} %"),
        _ => "from 0".to_owned(),
    };
    let median = judgement.median;
    let tail = judgement.tail;
    let mut name = judgement.subject.to_string();
    if judgement.per == Per::Call
        && outcome
            .judgements
            .iter()
            .any(|other| other.per == Per::Frame)
    {
        name += ", a call";
    }
    if tail.percentile != 95 {
        name += &format!(" (tail: p{})", tail.percentile);
    }
    [
        time(median.before, Change::Added),
        time(median.after, Change::Removed),
        percent(median),
        time(tail.before, Change::Added),
        time(tail.after, Change::Removed),
        percent(tail),
        judgement.verdict(),
        name,
    ]
}

pub fn write_text(out: &mut dyn Write, outcome: &Outcome, method: &[String]) -> io::Result<()> {
    if outcome.judgements.is_empty() {
        return writeln!(out, "Neither capture has a closed range or a frame.");
    }
    writeln!(out, "{outcome}\n")?;
    let rows = outcome
        .judgements
        .iter()
        .map(|judgement| cells(judgement, outcome));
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
    for judgement in rows.iter().take(MAX_MARKDOWN_ROWS) {
        let [figures @ .., verdict, name] = cells(judgement, outcome);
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
