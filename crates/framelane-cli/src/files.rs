//! Loading and saving, with progress and warnings shown.

use std::path::Path;

use framelane::analysis::Extent;
use framelane::{Capture, Nanos, Printable, Span};
use framelane_io::{Format, Loaded, Loader};

use crate::output::{Progress, tell};
use crate::{Result, arguments};

pub fn load(path: &Path, reading: &arguments::Reading) -> Result<Loaded> {
    let loader = || {
        let mut loader = Loader::new();
        if let Some(name) = &reading.frames_from {
            loader = loader.frames_from(name);
        }
        if let Some(process) = &reading.process {
            loader = loader.process(process);
        }
        loader
    };
    let loaded = if path == Path::new("-") {
        loader()
            .read(std::io::stdin().lock())
            .map_err(|error| format!("standard input: {error}"))?
    } else {
        let size = path.metadata().map_or(0, |file| file.len());
        let mut progress = Progress::new(format!("Reading {}", short_name(path)));
        loader()
            .on_progress(|bytes| progress.set(bytes as f64 / size.max(1) as f64))
            .load(path)?
    };
    for warning in &loaded.warnings {
        tell("warning", format_args!("{}: {warning}", path.display()));
    }
    Ok(loaded)
}

/// The part of the capture at `path` that `--from` and `--to` choose.
pub fn extent(capture: &Capture, path: &Path, window: &arguments::Window) -> Result<Extent> {
    if window.from.is_none() && window.to.is_none() {
        return Ok(Extent::All);
    }
    let whole = capture.span();
    let from = window.from.unwrap_or(Nanos::ZERO);
    if window.to.is_some_and(|to| to <= from) {
        return Err("--to must be later than --from".into());
    }
    if from >= whole.duration() {
        return Err(format!(
            "{}: --from is {from}, and the capture is only {} long",
            path.display(),
            whole.duration()
        )
        .into());
    }
    let end = window
        .to
        .map_or(whole.end, |to| whole.end.min(whole.start + to));
    Ok(Extent::Span(Span::new(whole.start + from, end)))
}

pub fn convert(arguments: &arguments::Convert) -> Result<()> {
    // Before the input is read, which may take long.
    let format = Format::from_path(&arguments.output)?;
    if same_file(&arguments.input, &arguments.output) {
        // What a capture does not hold of a trace, or could not be read, would be gone for good.
        return Err(format!(
            "{}: IN and OUT are the same file; save under another name",
            arguments.output.display()
        )
        .into());
    }
    let capture = load(&arguments.input, &arguments.reading)?.capture;
    let has_activity = !capture.allocations().is_empty()
        || capture
            .tracks()
            .iter()
            .any(|track| !track.times().is_empty());
    match format {
        Format::Folded if capture.sample_count() == 0 => {
            tell(
                "warning",
                "there are no stack samples, so the ranges are folded; each count is nanoseconds",
            );
        }
        Format::Json | Format::JsonGzip if has_activity || capture.sample_count() > 0 => {
            tell(
                "warning",
                "stack samples, threads' times and allocations are not written to a Chrome trace; .folded takes the stacks",
            );
        }
        _ => {}
    }
    let mut progress = Progress::new(format!("Writing {}", short_name(&arguments.output)));
    Ok(framelane_io::save_with_progress(
        &capture,
        &arguments.output,
        |fraction| progress.set(fraction),
    )?)
}

fn same_file(a: &Path, b: &Path) -> bool {
    a.canonicalize()
        .is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

/// The file's name without its folder, safe to show.
pub fn short_name(path: &Path) -> String {
    Printable(
        &path
            .file_name()
            .unwrap_or(path.as_os_str())
            .to_string_lossy(),
    )
    .to_string()
}
