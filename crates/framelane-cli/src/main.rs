//! The `framelane` command: view, report, compare and convert captures.

mod arguments;
mod diff;
mod files;
mod output;
mod report;
mod view;
mod window;

use std::process::ExitCode;

use clap::Parser;

use arguments::{Arguments, Command};

type Result<T, E = Box<dyn std::error::Error>> = std::result::Result<T, E>;

const REGRESSION: u8 = 1;
/// clap exits with the same for a bad argument.
const ERROR: u8 = 2;

fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::View(arguments) => view::run(&arguments).map(|()| ExitCode::SUCCESS),
        Command::Report(arguments) => report::run(&arguments).map(|()| ExitCode::SUCCESS),
        Command::Convert(arguments) => files::convert(&arguments).map(|()| ExitCode::SUCCESS),
        Command::Diff(arguments) => diff::run(&arguments).map(|regressed| {
            if regressed {
                REGRESSION.into()
            } else {
                ExitCode::SUCCESS
            }
        }),
    };
    outcome.unwrap_or_else(|error| {
        output::tell("error", error);
        ERROR.into()
    })
}
