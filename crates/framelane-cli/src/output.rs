//! All that reaches the terminal.

use std::fmt::{Display, Write as _};
use std::io::{self, BufWriter, Write};
use std::time::{Duration, Instant};

use framelane::{Printable, TrackKind};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use crate::Result;

/// Writes to standard output. A reader that has gone, as `head` does, is no error.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write the output: {error}").into())
        }
        _ => Ok(()),
    }
}

/// The columns that output should fit. A pipe has no width, unless `COLUMNS` gives it one.
pub fn terminal_width() -> Option<u16> {
    let asked = std::env::var("COLUMNS").ok();
    let asked = asked.and_then(|columns| columns.parse().ok());
    let measured = || {
        console::Term::stdout()
            .size_checked()
            .map(|(_, columns)| columns)
    };
    asked.or_else(measured).filter(|&columns| columns > 0)
}

pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    let mut json = String::new();
    // JSON allows these unescaped, but a terminal would obey them. They can only be inside strings.
    for c in serde_json::to_string_pretty(value)?.chars() {
        match c {
            '\u{7f}'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                write!(json, "\\u{:04x}", u32::from(c))?
            }
            _ => json.push(c),
        }
    }
    print(|out| writeln!(out, "{json}"))
}

/// What a kind of track is called in JSON.
pub fn kind_key(kind: TrackKind) -> &'static str {
    match kind {
        TrackKind::Queue => "gpu",
        TrackKind::Async => "async",
        _ => "cpu",
    }
}

/// Writes one line to standard error.
pub fn tell(severity: &str, message: impl Display) {
    // With no standard error there is no one left to tell.
    let _ = writeln!(
        io::stderr(),
        "{severity}: {}",
        Printable(&message.to_string())
    );
}

/// A bar on standard error, if that is a terminal and the work turns out to be long.
pub struct Progress {
    bar: ProgressBar,
    /// When to show it, until it is shown.
    due: Option<Instant>,
}

impl Progress {
    const STEPS: u64 = 1000;

    pub fn new(message: String) -> Self {
        let style = ProgressStyle::with_template("{msg} [{wide_bar}] {percent:>3} %");
        let style = style
            .unwrap_or_else(|_| ProgressStyle::default_bar())
            .progress_chars("=> ");
        let bar = ProgressBar::with_draw_target(Some(Self::STEPS), ProgressDrawTarget::hidden());
        let bar = bar
            .with_style(style)
            .with_message(message)
            .with_finish(ProgressFinish::AndClear);
        Self {
            bar,
            due: Some(Instant::now() + Duration::from_millis(300)),
        }
    }

    pub fn set(&mut self, fraction: f64) {
        if self.due.take_if(|due| Instant::now() >= *due).is_some() {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.bar
            .set_position((fraction.clamp(0.0, 1.0) * Self::STEPS as f64) as u64);
    }
}
