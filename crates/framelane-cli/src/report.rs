//! `framelane report`.

mod activity;
mod explanation;
mod find;
mod json;

use framelane::analysis::{Explanation, Extent, Report, Statistics};
use framelane::{Capture, Printable};

use crate::{Result, arguments, files, output};

pub fn run(arguments: &arguments::Report) -> Result<()> {
    let loaded = files::load(&arguments.file, &arguments.reading)?;
    let mut capture = &loaded.capture;
    let mut extent = files::extent(capture, &arguments.file, &arguments.window)?;
    let mut span = if let Extent::Span(span) = extent {
        span
    } else {
        capture.span()
    };
    if let Some(index) = arguments.frame {
        // The history may have moved past a hitch that was kept.
        let mut kept = capture
            .hitches()
            .iter()
            .filter(|hitch| hitch.frame.index == index);
        if let Some(kept) = kept.find_map(|hitch| hitch.capture.as_deref())
            && !capture.span().encloses(kept.span())
        {
            capture = kept;
        }
        span = find_frame(capture, index)?.span;
        extent = Extent::Frame(index);
    }
    if arguments.json {
        let explanation = Explanation::of(capture, extent);
        let statistics = Statistics::of(capture, extent);
        let json = json::Json::of(&loaded, &statistics, explanation.as_ref(), span);
        return output::print_json(&json);
    }
    if let Some(pattern) = &arguments.find {
        return output::print(|out| find::write(out, capture, span, pattern, arguments));
    }

    let root = arguments.root.as_deref().unwrap_or("");
    let mut report = Report::new(capture)
        .extent(extent)
        .ascii(arguments.ascii)
        .root(root);
    let explanation = root
        .is_empty()
        .then(|| Explanation::of(capture, extent))
        .flatten();
    if let Some(explanation) = &explanation {
        report = report.explanation(explanation);
    }
    if !arguments.columns.is_empty() {
        report = report.columns(&arguments.columns);
    }
    let width = arguments.width.or_else(output::terminal_width);
    if let Some(width) = width.filter(|_| !arguments.full) {
        report = report.width(width.into());
    }
    if arguments.summary {
        return output::print(|out| {
            write!(out, "{}", report.summary_only(true))?;
            if explanation.is_none() {
                writeln!(out, "{}", explanation::NO_FRAMES)?;
            }
            Ok(())
        });
    }
    output::print(|out| {
        write!(out, "{report}")?;
        // Why a queue has no times, or what was in flight when its device was lost.
        for (track, note) in capture
            .queues()
            .filter_map(|(track, queue)| Some((track, queue.note()?)))
        {
            writeln!(
                out,
                "\nNote on {}:",
                printable(track.name(), arguments.ascii)
            )?;
            for line in note.lines() {
                writeln!(out, "  {}", printable(line, arguments.ascii))?;
            }
        }
        Ok(())
    })
}

fn printable(text: &str, ascii: bool) -> String {
    let escape = |c: char| {
        if ascii && !c.is_ascii() {
            c.escape_unicode().to_string()
        } else {
            c.to_string()
        }
    };
    Printable(text).to_string().chars().map(escape).collect()
}

fn find_frame(capture: &Capture, index: u64) -> Result<&framelane::Frame> {
    match (
        capture.frame(index),
        capture.frames().get(0).zip(capture.frames().last()),
    ) {
        (Some(frame), _) => Ok(frame),
        (None, Some((first, last))) if (first.index..last.index).contains(&index) => {
            Err(format!("there is no frame {index}; its time is a gap, or was lost").into())
        }
        (None, Some((first, last))) => Err(format!(
            "there is no frame {index}; the capture has frames {} to {}",
            first.index, last.index
        )
        .into()),
        (None, None) => Err("the capture has no frames; leave out --frame".into()),
    }
}
