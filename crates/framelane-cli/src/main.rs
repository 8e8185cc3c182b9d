//! The `framelane` command: view, report, compare and convert captures, and check a machine.

mod arguments;
mod diff;
mod doctor;
mod files;
mod output;
mod report;
mod view;
mod window;

use std::process::ExitCode;

use clap::Parser;

use arguments::{Arguments, Command};

type Result<T, E = Box<dyn std::error::Error>> = std::result::Result<T, E>;

/// A regression, or a check of the doctor's that failed.
const FOUND: u8 = 1;
/// clap exits with the same for a bad argument.
const ERROR: u8 = 2;

fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::View(arguments) => view::run(&arguments).map(|()| ExitCode::SUCCESS),
        Command::Report(arguments) => report::run(&arguments).map(|()| ExitCode::SUCCESS),
        Command::Convert(arguments) => files::convert(&arguments).map(|()| ExitCode::SUCCESS),
        Command::Diff(arguments) => diff::run(&arguments).map(status),
        Command::Doctor(arguments) => doctor::run(&arguments).map(status),
    };
    outcome.unwrap_or_else(|error| {
        output::tell("error", error);
        ERROR.into()
    })
}

fn status(found: bool) -> ExitCode {
    if found {
        FOUND.into()
    } else {
        ExitCode::SUCCESS
    }
}
