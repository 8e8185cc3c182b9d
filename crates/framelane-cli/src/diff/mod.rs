//! `framelane diff`.

mod json;
mod table;

use std::path::{Path, PathBuf};

use framelane::Pattern;
use framelane::analysis::{Change, Costs, Gate, Outcome, Per, Statistics, Subject, compare};

use crate::{Result, arguments, files, output};

/// The runs from before a change, or from after it.
#[derive(Default)]
struct Side {
    runs: Vec<Costs>,
    /// Of the first run, for the JSON's figures by call.
    statistics: Option<Statistics>,
    /// The ranges that its runs lack.
    dropped: u64,
}

/// Says whether there is a regression. It is an error if that was asked and cannot be told.
pub fn run(arguments: &arguments::Diff) -> Result<bool> {
    let before = read_side(
        arguments.before.iter().chain(&arguments.runs_before),
        arguments,
    )?;
    let after = read_side(
        arguments.after.iter().chain(&arguments.runs_after),
        arguments,
    )?;
    let mut gate = Gate::new().floor(arguments.floor);
    if let Some(limit) = arguments.fail_above {
        gate = gate.fail_above(limit);
    }
    let mut outcome = gate.judge(&before.runs, &after.runs);

    let pattern = arguments.tag.as_deref().map(Pattern::new);
    if let Some((pattern, text)) = pattern.as_ref().zip(arguments.tag.as_ref()) {
        outcome.retain_tags(pattern);
        if outcome.judgements.is_empty() {
            let error = match before.dropped.saturating_add(after.dropped) {
                0 => format!("no tag in either capture matches `{text}`"),
                dropped => format!(
                    "cannot judge `{text}`: no tag in either capture matches, but {dropped} ranges were dropped"
                ),
            };
            return Err(error.into());
        }
    }
    if arguments.fail_above.is_some() {
        warn_of_blind_spots(&outcome, [&before, &after]);
    }

    let method = method(&outcome, arguments, [&before, &after]);
    if let Some((first, second)) = before.statistics.as_ref().zip(after.statistics.as_ref()) {
        let mut differences = compare(first, second);
        if let Some(pattern) = &pattern {
            differences.retain(|difference| {
                let mut names = std::iter::once(&difference.subject).chain(&difference.moved_from);
                names.any(
                    |subject| matches!(subject, Subject::Tag(name, _) if pattern.matches(name)),
                )
            });
        }
        output::print_json(&json::Json::of(
            &outcome,
            &differences,
            [before.runs.len(), after.runs.len()],
        ))?;
    } else if arguments.markdown {
        output::print(|out| table::write_markdown(out, &outcome, &method))?;
    } else {
        output::print(|out| table::write_text(out, &outcome, &method))?;
    }
    // A plain comparison only informs, and has said in its table what it cannot judge.
    let is_asked = arguments.fail_above.is_some() || pattern.is_some();
    if is_asked && outcome.change() == Change::Dropped {
        let first = outcome.unjudged().next().map(ToString::to_string);
        return Err(first.unwrap_or_default().into());
    }
    Ok(outcome.fails())
}

/// One capture at a time is in memory.
fn read_side<'a>(
    paths: impl Iterator<Item = &'a PathBuf>,
    arguments: &arguments::Diff,
) -> Result<Side> {
    let mut side = Side::default();
    for given in paths {
        for path in captures_at(given)? {
            let capture = files::load(&path, &arguments.reading)?.capture;
            let extent = files::extent(&capture, &path, &arguments.window)?;
            side.runs.push(Costs::of(&capture, extent));
            side.dropped = side.dropped.saturating_add(capture.losses().dropped());
            if arguments.json && side.statistics.is_none() {
                side.statistics = Some(Statistics::of(&capture, extent));
            }
        }
    }
    Ok(side)
}

/// The file itself, or those in the folder that are named like captures.
fn captures_at(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut paths = Vec::new();
    let mut logs = Vec::new();
    for entry in path
        .read_dir()
        .map_err(|error| format!("{}: cannot read: {error}", path.display()))?
    {
        let path = entry?.path();
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        if ["flane", "json", "jsonl", "gz", "zst", "zip"]
            .iter()
            .any(|known| extension == *known)
        {
            paths.push(path);
        } else if extension == "csv" && !path.to_string_lossy().ends_with("_summary.csv") {
            logs.push(path);
        }
    }
    // Beside captures, a table is more likely somebody's notes than another run.
    if paths.is_empty() {
        paths = logs;
    }
    if paths.is_empty() {
        return Err(format!("{}: there is no capture in this folder", path.display()).into());
    }
    paths.sort();
    Ok(paths)
}

/// A check that could not have failed must not look like one that passed.
fn warn_of_blind_spots(outcome: &Outcome, sides: [&Side; 2]) {
    let warn = |message: String| output::tell("warning", message);
    let runs = || sides.iter().flat_map(|side| &side.runs);
    if runs().any(|run| run.frames() == 0) && runs().any(|run| run.frames() > 0) {
        warn("some captures have frames and some have too few, so they cannot be compared".into());
    }
    let mut changes = outcome.judgements.iter().map(|judgement| judgement.change);
    if changes.all(|change| matches!(change, Change::Added | Change::Removed)) && !outcome.fails() {
        warn("the captures have no tag in common, so nothing was checked".into());
    }
    if let Some(smoothness) = &outcome.smoothness
        && smoothness.is_doubtful
        && !outcome.fails()
    {
        warn(format!(
            "{smoothness}, which the machine or the display could explain"
        ));
    }
    let doubtful = outcome
        .judgements
        .iter()
        .filter(|judgement| judgement.is_doubtful);
    if let Some(first) = doubtful.clone().next() {
        let why = match first.change {
            Change::TooFewSamples => "with too few samples to tell that from noise",
            _ => "which is within the noise; more or longer runs would tell",
        };
        let more = match doubtful.count() - 1 {
            0 => String::new(),
            more => format!(" (and {more} more)"),
        };
        warn(format!("{first}{more}, {why}"));
    }
}

/// How the verdicts were reached, in a few sentences.
fn method(outcome: &Outcome, arguments: &arguments::Diff, sides: [&Side; 2]) -> Vec<String> {
    let [before, after] = sides.map(|side| side.runs.len());
    let mut lines = Vec::new();
    if outcome
        .judgements
        .iter()
        .any(|judgement| judgement.per == Per::Frame)
    {
        let [frames_before, frames_after] =
            sides.map(|side| side.runs.iter().map(Costs::frames).sum::<usize>());
        lines.push(format!("Times are for a frame, less marked waits: {frames_before} frames in A, {frames_after} in B."));
    } else {
        lines.push("Times are for a call, as there are too few frames. --frames-from NAME makes frames from a range.".into());
    }
    lines.push(match (outcome.floor, arguments.floor) {
        (Some(floor), _) => format!("The floor is {floor}, and five times that for a tail."),
        (None, framelane::analysis::Floor::Percent(percent)) => {
            format!("The floor is {percent} % of the run's length, over all calls.")
        }
        (None, _) => String::new(),
    });
    if sides.iter().any(|side| side.dropped > 0) {
        let [in_before, in_after] = sides.map(|side| side.dropped);
        lines.push(format!("Ranges were dropped: {in_before} in A, {in_after} in B. A figure that may lack some is marked with >= or ?."));
    }
    lines.push(match outcome.resolution {
        _ if before + after == 2 => "With one capture a side, the noise between runs is not measured.".into(),
        Some(percent) => format!("{before} runs against {after}: their noise would hardly hide {percent:.0} % more CPU time."),
        None => format!("{before} runs against {after}."),
    });
    lines
}
