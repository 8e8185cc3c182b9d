//! `framelane diff`.

use std::io::{self, Write};
use std::path::Path;

use framelane::analysis::{Change, Difference, Extent, Statistics, Subject, compare};
use framelane::{Nanos, Pattern};
use serde::Serialize;

use crate::{Result, arguments, files, output};

/// Says whether there is a regression.
pub fn run(arguments: &arguments::Diff) -> Result<bool> {
    // One capture at a time is in memory.
    let statistics =
        |path: &Path| files::load(path).map(|loaded| Statistics::of(&loaded.capture, Extent::All));
    let mut differences = compare(
        &statistics(&arguments.before)?,
        &statistics(&arguments.after)?,
    );
    if let Some(text) = &arguments.tag {
        let pattern = Pattern::new(text);
        differences.retain(|difference| matches!(&difference.subject, Subject::Tag(name, _) if pattern.matches(name)));
        if differences.is_empty() {
            return Err(format!("no tag in either capture matches `{text}`").into());
        }
    }
    let gate = Gate(arguments.fail_above);
    if gate.0.is_some() {
        warn_of_blind_spots(&differences, gate);
    }
    if arguments.json {
        let differences = differences
            .iter()
            .map(|difference| Row::of(difference, gate))
            .collect();
        output::print_json(&Json { differences })?;
    } else {
        output::print(|out| write_table(out, &differences, gate))?;
    }
    Ok(differences.iter().any(|difference| gate.fails(difference)))
}

/// The percentage of `--fail-above`.
#[derive(Clone, Copy)]
struct Gate(Option<f64>);

impl Gate {
    fn is_passed_by(self, difference: &Difference) -> bool {
        is_tag(difference)
            && self
                .0
                .zip(difference.percent())
                .is_some_and(|(limit, percent)| percent > limit)
    }

    fn fails(self, difference: &Difference) -> bool {
        difference.change == Change::Slower && self.is_passed_by(difference)
    }
}

fn is_tag(difference: &Difference) -> bool {
    matches!(difference.subject, Subject::Tag(..))
}

/// A check that could not have failed must not look like one that passed.
fn warn_of_blind_spots(differences: &[Difference], gate: Gate) {
    if !differences
        .iter()
        .any(|difference| is_tag(difference) && difference.percent().is_some())
    {
        output::tell(
            "warning",
            "the captures have no tag in common, so nothing was checked",
        );
    }
    let unsure = differences
        .iter()
        .filter(|d| d.change == Change::TooFewSamples && gate.is_passed_by(d))
        .count();
    if unsure > 0 {
        let message = format!(
            "{} grew past the limit, with too few samples to tell that from noise",
            tags(unsure)
        );
        output::tell("warning", message);
    }
}

fn tags(count: usize) -> String {
    if count == 1 {
        "1 tag".into()
    } else {
        format!("{count} tags")
    }
}

fn write_table(out: &mut dyn Write, differences: &[Difference], gate: Gate) -> io::Result<()> {
    if differences.is_empty() {
        return writeln!(out, "Neither capture has a closed range or a frame.");
    }
    let mut line = |[before, after, change, counts, verdict, name]: [&str; 6]| {
        writeln!(
            out,
            "{before:>10} {after:>10} {change:>10} {counts:>15}  {verdict:<15}  {name}"
        )
    };
    line([
        "median A",
        "median B",
        "change",
        "samples A/B",
        "verdict",
        "name",
    ])?;
    for difference in differences {
        let time = |time: Option<Nanos>| time.map_or("-".into(), |time| time.to_string());
        let change = match difference.percent() {
            Some(percent) if percent.is_finite() => format!("{percent:+.1} %"),
            Some(_) => "from 0".into(),
            None => "-".into(),
        };
        let counts = format!("{}/{}", difference.count_before, difference.count_after);
        let verdict = if gate.fails(difference) {
            "REGRESSION".into()
        } else {
            difference.change.to_string()
        };
        line([
            &time(difference.before),
            &time(difference.after),
            &change,
            &counts,
            &verdict,
            &difference.subject.to_string(),
        ])?;
    }
    let Some(limit) = gate.0 else { return Ok(()) };
    let failed = differences
        .iter()
        .filter(|difference| gate.fails(difference))
        .count();
    let subject = if failed == 0 {
        "No tag".into()
    } else {
        tags(failed)
    };
    writeln!(
        out,
        "\n{subject} grew by more than {limit} % and more than the noise."
    )
}

#[derive(Serialize)]
struct Json {
    differences: Vec<Row>,
}

#[derive(Serialize)]
struct Row {
    name: String,
    kind: &'static str,
    count_before: u64,
    count_after: u64,
    p50_before_ns: Option<i64>,
    p50_after_ns: Option<i64>,
    percent: Option<f64>,
    change: &'static str,
    regression: bool,
}

impl Row {
    fn of(difference: &Difference, gate: Gate) -> Self {
        let (name, kind) = match &difference.subject {
            Subject::Tag(name, kind) => (name.to_string(), output::kind_key(*kind)),
            frames => (frames.to_string(), "frames"),
        };
        let change = match difference.change {
            Change::Slower => "slower",
            Change::Faster => "faster",
            Change::Added => "added",
            Change::Removed => "removed",
            Change::TooFewSamples => "too_few_samples",
            _ => "within_noise",
        };
        Self {
            name,
            kind,
            count_before: difference.count_before,
            count_after: difference.count_after,
            p50_before_ns: difference.before.map(|time| time.0),
            p50_after_ns: difference.after.map(|time| time.0),
            percent: difference.percent(),
            change,
            regression: gate.fails(difference),
        }
    }
}
