//! The command line. The doc comments here are its `--help`.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};
use framelane::analysis::Column;

const AFTER_HELP: &str = "\
A file to read may be a .flane capture or a Chrome trace, plain or gzip; `-` is standard input.

Examples:
  framelane view game.flane
  framelane report trace.json.gz --root 'Phys*'
  framelane convert game.flane game.json.gz
  framelane diff before.flane after.flane --fail-above 10
  framelane doctor

Exit status: 0 fine, 1 regression or failed check found, 2 error.";

/// View, report, compare and convert Framelane captures and Chrome traces.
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
    /// Print a call tree for each GPU queue and thread
    Report(Report),
    /// Save a capture in another format
    Convert(Convert),
    /// Compare the median of each tag in two captures
    #[command(
        after_help = "A difference counts only if it exceeds the noise, which takes at least seven ranges \
        of the tag\nin each capture. Exit status: 0 fine, 1 regression found, 2 error."
    )]
    Diff(Diff),
    /// Check this machine's CPU clock and GPU timestamps
    #[command(
        after_help = "The output names no user or host, so it can go into a bug report.\n\
        Exit status: 0 no failure, 1 a check failed, 2 error."
    )]
    Doctor(Doctor),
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
    /// A .flane capture or a Chrome trace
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
}

#[derive(Args)]
pub struct Report {
    /// A .flane capture or a Chrome trace
    pub file: PathBuf,
    /// Print totals, tags and GPU queues of the whole capture as JSON
    #[arg(long, conflicts_with_all = ["frame", "root", "columns", "ascii", "width", "full"])]
    pub json: bool,
    /// Report on the frame with this number alone
    #[arg(long, value_name = "N")]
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
}

#[derive(Args)]
pub struct Convert {
    /// A .flane capture or a Chrome trace
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// The file to write or replace; its name ends in .flane, .json or .json.gz
    #[arg(value_name = "OUT")]
    pub output: PathBuf,
}

#[derive(Args)]
pub struct Diff {
    /// The capture before the change
    #[arg(value_name = "A")]
    pub before: PathBuf,
    /// The capture after it
    #[arg(value_name = "B")]
    pub after: PathBuf,
    /// Exit with 1 if a tag's median grew by more than this percentage and more than the noise
    #[arg(long, value_name = "PERCENT", value_parser = percent, allow_negative_numbers = true)]
    pub fail_above: Option<f64>,
    /// Compare only the tags that match; `*` and `?` are wildcards
    #[arg(long, value_name = "PATTERN")]
    pub tag: Option<String>,
    /// Print the comparison as JSON
    #[arg(long)]
    pub json: bool,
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

fn column() -> impl TypedValueParser<Value = Column> {
    PossibleValuesParser::new(Column::ALL.iter().map(|column| column.name())).try_map(|name| {
        Column::ALL
            .iter()
            .copied()
            .find(|column| column.name() == name)
            .ok_or("no such column")
    })
}
