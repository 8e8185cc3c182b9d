//! The command line. The doc comments here are its `--help`.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};
use framelane::Nanos;
use framelane::analysis::{Column, Floor};

const AFTER_HELP: &str = "\
A file to read may be a .flane capture, a Chrome trace, or a frame log of PresentMon, OCAT, CapFrameX or MangoHud.
It may be plain or in gzip, zstd or zip; `-` is standard input.

Examples:
  framelane view game.flane
  framelane report trace.json.gz --root 'Phys*'
  framelane report presentmon.csv --process game.exe
  framelane convert game.flane game.json.gz
  framelane diff before.flane after.flane --fail-above 10
  framelane diff main-runs/ branch-runs/ --fail-above 10 --markdown
  framelane doctor

Exit status: 0 fine, 1 regression or failed check found, 2 error.";

/// View, report, compare and convert Framelane captures, Chrome traces and frame logs.
#[derive(Parser)]
#[command(name = "framelane", version, after_help = AFTER_HELP)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Open a capture in a window, or save a picture of it
    View(View),
    /// Say why frames were slow, and print a call tree for each GPU queue and thread
    Report(Report),
    /// Save a capture in another format
    Convert(Convert),
    /// Compare what frames cost before and after a change
    #[command(
        after_help = "It judges the median and the tail of each cost in a frame, with marked waits taken out.\n\
With several captures a side, it also measures the noise between runs.\n\
Exit status: 0 fine, 1 regression found, 2 error."
    )]
    Diff(Diff),
    /// Check this machine's CPU clock and GPU timestamps
    #[command(
        after_help = "The output names no user or host, so it can go into a bug report.\n\
        Exit status: 0 no failure, 1 a check failed, 2 error."
    )]
    Doctor(Doctor),
}

/// How to read a file.
#[derive(Args)]
pub struct Reading {
    /// Make a frame from each range of this name to the next
    #[arg(long, value_name = "NAME")]
    pub frames_from: Option<String>,
    /// Read this program's frames from a frame log: a name, a process id or a swap chain's address [default: the game]
    #[arg(long, value_name = "NAME")]
    pub process: Option<String>,
}

/// The part of a capture to look at.
#[derive(Args)]
pub struct Window {
    /// Leave out what came before this time since the capture's start, as in 2s or 150ms
    #[arg(long, value_name = "T", value_parser = time)]
    pub from: Option<Nanos>,
    /// Leave out what came after this time
    #[arg(long, value_name = "T", value_parser = time)]
    pub to: Option<Nanos>,
}

#[derive(Args)]
pub struct Doctor {
    /// Print the findings as JSON
    #[arg(long)]
    pub json: bool,
    /// Give up on a driver that has not answered after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 10, value_parser = clap::value_parser!(u16).range(1..))]
    pub timeout: u16,
    /// The part to do in this process, for the doctor that started it
    #[arg(long, hide = true)]
    pub part: Option<String>,
}

#[derive(Args)]
pub struct View {
    /// A .flane capture, a Chrome trace or a frame log
    pub file: PathBuf,
    /// Save a picture instead of opening a window; this needs no display
    #[arg(long, value_name = "F.png")]
    pub screenshot: Option<PathBuf>,
    /// The size of the window or picture, before scaling
    #[arg(long, value_name = "WIDTHxHEIGHT", default_value = "1280x720", value_parser = size)]
    pub size: [u32; 2],
    /// The size of text and controls, from 0.5 to 4 [default: the display's]
    #[arg(long, value_parser = scale)]
    pub scale: Option<f32>,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Report {
    /// A .flane capture, a Chrome trace or a frame log
    pub file: PathBuf,
    /// Print the verdict, path, hitches, findings, totals, tags and GPU queues as JSON
    #[arg(long, conflicts_with_all = ["frame", "root", "columns", "ascii", "width", "full"])]
    pub json: bool,
    /// Print only the opening lines: verdict, critical path, worst hitches and findings
    #[arg(long, conflicts_with_all = ["json", "root", "columns", "find"])]
    pub summary: bool,
    /// Report on the frame with this number alone
    #[arg(long, value_name = "N", conflicts_with_all = ["from", "to"])]
    pub frame: Option<u64>,
    /// Show only the subtrees whose root matches; `*` and `?` are wildcards
    #[arg(long, value_name = "PATTERN")]
    pub root: Option<String>,
    /// The columns to show, with commas between
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = column())]
    pub columns: Vec<Column>,
    /// Fit this many columns [default: COLUMNS, or else the terminal's width]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(40..))]
    pub width: Option<u16>,
    /// Print every line and whole names, as into a pipe
    #[arg(long, conflicts_with = "width")]
    pub full: bool,
    /// Print plain ASCII only
    #[arg(long)]
    pub ascii: bool,
    /// List the ranges and log messages whose name or text matches, instead of the call trees
    #[arg(long, value_name = "PATTERN", conflicts_with_all = ["json", "root", "columns"])]
    pub find: Option<String>,
    #[command(flatten)]
    pub window: Window,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Convert {
    /// A .flane capture, a Chrome trace or a frame log
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// The file to write or replace; its name ends in .flane, .json, .json.gz or, for folded stacks, .folded
    #[arg(value_name = "OUT")]
    pub output: PathBuf,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Diff {
    /// The capture before the change, or a folder of them
    #[arg(
        value_name = "A",
        required_unless_present = "runs_before",
        conflicts_with = "runs_before"
    )]
    pub before: Option<PathBuf>,
    /// The capture after it, or a folder of them
    #[arg(value_name = "B", required_unless_present = "runs_after")]
    pub after: Option<PathBuf>,
    /// Several captures from before the change, in place of A
    #[arg(long = "before", value_name = "FILES", num_args = 1.., requires = "runs_after")]
    pub runs_before: Vec<PathBuf>,
    /// Several from after it, in place of B
    #[arg(long = "after", value_name = "FILES", num_args = 1.., requires = "runs_before")]
    pub runs_after: Vec<PathBuf>,
    /// Exit with 1 if a cost or a low grew by more than this percentage, the floor and the noise, or
    /// for new freezes; with 2 if the ranges in question were dropped
    #[arg(long, value_name = "PERCENT", value_parser = percent, allow_negative_numbers = true)]
    pub fail_above: Option<f64>,
    /// Compare only the tags that match; `*` and `?` are wildcards
    #[arg(long, value_name = "PATTERN")]
    pub tag: Option<String>,
    /// The least change that counts: a share of the frame time, as in 0.5%, or a time, as in 200us
    #[arg(long, value_name = "SIZE", default_value = "1%", value_parser = floor)]
    pub floor: Floor,
    /// Print the comparison as JSON
    #[arg(long)]
    pub json: bool,
    /// Print it as Markdown, for a pull request
    #[arg(long, conflicts_with = "json")]
    pub markdown: bool,
    #[command(flatten)]
    pub window: Window,
    #[command(flatten)]
    pub reading: Reading,
}

fn size(text: &str) -> Result<[u32; 2], &'static str> {
    let side = |side: &str| side.parse().ok().filter(|side| (1..=8192).contains(side));
    let sides = text
        .split_once(['x', 'X'])
        .and_then(|(width, height)| Some([side(width)?, side(height)?]));
    sides.ok_or("give a width and a height from 1 to 8192, as in 1920x1080")
}

fn scale(text: &str) -> Result<f32, &'static str> {
    text.parse()
        .ok()
        .filter(|scale| (0.5..=4.0).contains(scale))
        .ok_or("give a number from 0.5 to 4")
}

fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.strip_suffix('%').unwrap_or(text).trim().parse().ok();
    number
        .filter(|percent| (0.0..f64::INFINITY).contains(percent))
        .ok_or("give a percentage of 0 or more, as in 10 or 2.5")
}

fn time(text: &str) -> Result<Nanos, &'static str> {
    const EXPECTED: &str = "give a time of 0 or more in ns, us, ms, s or min, as in 1.5s";
    let (number, unit) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
    let nanos_in_unit = match unit {
        "ns" => 1.0,
        "us" | "µs" => 1e3,
        "ms" => 1e6,
        "s" | "" => 1e9,
        "min" => 60e9,
        _ => return Err(EXPECTED),
    };
    let number = number
        .trim()
        .parse()
        .ok()
        .filter(|number| (0.0..f64::INFINITY).contains(number));
    Ok(Nanos(
        (number.ok_or(EXPECTED)? * nanos_in_unit).round() as i64
    ))
}

fn floor(text: &str) -> Result<Floor, &'static str> {
    if text.ends_with('%') || text == "0" {
        percent(text).map(Floor::Percent)
    } else if text.ends_with(char::is_alphabetic) {
        time(text).map(Floor::Time)
    } else {
        Err("give a percentage or a time with its unit, as in 0.5% or 200us")
    }
}

fn column() -> impl TypedValueParser<Value = Column> {
    PossibleValuesParser::new(Column::ALL.iter().map(|column| column.name())).try_map(|name| {
        Column::ALL
            .iter()
            .copied()
            .find(|column| column.name() == name)
            .ok_or("no such column")
    })
}
