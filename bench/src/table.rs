//! The table of results, printed as Markdown.

use std::process::ExitCode;

use crate::timing::Times;

/// What a figure has to be.
#[derive(Clone, Copy, Debug)]
pub enum Limit {
    /// This or less.
    AtMost(f64),
    /// Less than this.
    Under(f64),
    /// This or more.
    AtLeast(f64),
}

impl Limit {
    fn holds(self, figure: f64) -> bool {
        match self {
            Limit::AtMost(limit) => figure <= limit,
            Limit::Under(limit) => figure < limit,
            Limit::AtLeast(limit) => figure >= limit,
        }
    }
}

impl std::fmt::Display for Limit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Limit::AtMost(limit) => write!(f, "≤ {limit}"),
            Limit::Under(limit) => write!(f, "< {limit}"),
            Limit::AtLeast(limit) => write!(f, "≥ {limit}"),
        }
    }
}

/// What a row must reach, and what it aims for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Target {
    must: Option<Limit>,
    aim: Option<Limit>,
}

impl Target {
    /// A row that is only shown.
    pub const NONE: Target = Target {
        must: None,
        aim: None,
    };

    /// A row that fails the run unless it is within `limit`.
    pub fn must(limit: Limit) -> Self {
        Self {
            must: Some(limit),
            aim: None,
        }
    }

    /// The same, with an aim beyond it.
    pub fn aim(self, limit: Limit) -> Self {
        Self {
            aim: Some(limit),
            ..self
        }
    }
}

/// One group of rows.
#[derive(Debug)]
pub struct Table {
    title: String,
    rows: Vec<[String; 7]>,
    missed: bool,
}

impl Table {
    /// An empty table.
    pub fn new(title: &str) -> Self {
        let header = [
            "work",
            "Framelane",
            "against",
            "ratio",
            "must",
            "aim",
            "result",
        ]
        .map(String::from);
        Self {
            title: title.into(),
            rows: vec![header],
            missed: false,
        }
    }

    /// A row that holds the ratio of two medians to `target`.
    pub fn times(&mut self, work: &str, ours: &Times, peer: &str, theirs: &Times, target: Target) {
        // Noise can make a difference of times negative, and a ratio to that means nothing.
        let ratio = if theirs.median() > 0.0 {
            ours.median() / theirs.median()
        } else {
            f64::NAN
        };
        self.ratio(
            work,
            spread(ours),
            format!("{peer}: {}", spread(theirs)),
            ratio,
            target,
        );
    }

    /// A row that holds `ratio` to `target`.
    pub fn ratio(&mut self, work: &str, ours: String, theirs: String, ratio: f64, target: Target) {
        self.add([work.into(), ours, theirs, digits(ratio)], ratio, target);
    }

    /// A row that holds `figure` itself to `target`.
    pub fn figure(&mut self, work: &str, figure: f64, unit: &str, target: Target) {
        self.add(
            [
                work.into(),
                format!("{} {unit}", digits(figure)),
                String::new(),
                String::new(),
            ],
            figure,
            target,
        );
    }

    /// A row of times with nothing to hold them against.
    pub fn alone(&mut self, work: &str, ours: &Times) {
        self.add(
            [work.into(), spread(ours), String::new(), String::new()],
            0.0,
            Target::NONE,
        );
    }

    fn add(&mut self, [work, ours, theirs, ratio]: [String; 4], figure: f64, target: Target) {
        let holds = |limit: Option<Limit>| limit.map(|limit| limit.holds(figure));
        let result = match (holds(target.must), holds(target.aim)) {
            (None, _) => "",
            (Some(false), _) => "MISSED",
            (Some(true), None) => "met",
            (Some(true), Some(true)) => "met, with aim",
            (Some(true), Some(false)) => "met, aim missed",
        };
        self.missed |= holds(target.must) == Some(false);
        let text = |limit: Option<Limit>| limit.map_or(String::new(), |limit| limit.to_string());
        self.rows.push([
            work,
            ours,
            theirs,
            ratio,
            text(target.must),
            text(target.aim),
            result.into(),
        ]);
    }

    /// Prints it, and fails if a row missed what it must reach.
    pub fn finish(self) -> ExitCode {
        let widths: [usize; 7] = std::array::from_fn(|column| {
            self.rows
                .iter()
                .map(|row| row[column].chars().count())
                .max()
                .unwrap_or(0)
        });
        println!("\n### {}\n", self.title);
        for (index, row) in self.rows.iter().enumerate() {
            let cells: Vec<_> = row
                .iter()
                .zip(widths)
                .map(|(cell, width)| format!("{cell:width$}"))
                .collect();
            println!("| {} |", cells.join(" | "));
            if index == 0 {
                println!("|{}|", widths.map(|width| "-".repeat(width + 2)).join("|"));
            }
        }
        if self.missed {
            ExitCode::FAILURE
        } else {
            ExitCode::SUCCESS
        }
    }
}

/// The median, the 99th percentile and the worst frame, in the median's unit.
fn spread(times: &Times) -> String {
    let (scale, unit) = match times.median().abs() {
        ..1e3 => (1.0, "ns"),
        ..1e6 => (1e3, "µs"),
        _ => (1e6, "ms"),
    };
    let [median, p99, worst] =
        [50, 99, 100].map(|percent| digits(times.percentile(percent) / scale));
    format!("{median} / {p99} / {worst} {unit}")
}

/// At least three significant digits.
pub fn digits(value: f64) -> String {
    let decimals = match value.abs() {
        0.0 => 0,
        ..1.0 => 3,
        ..10.0 => 2,
        ..100.0 => 1,
        _ => 0,
    };
    format!("{value:.decimals$}")
}
