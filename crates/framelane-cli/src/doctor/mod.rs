//! `framelane doctor`: whether this machine's clocks can be trusted.
//!
//! Every call to a graphics driver is made in a child process, which is ended if it takes too long.

mod bench;
mod child;
mod cpu;
mod finding;
mod gpu;

use std::io::Write;
use std::time::Duration;

use framelane::Printable;
use serde::Serialize;

use crate::{Result, arguments, output};
use finding::{Finding, Section, Status};

/// The faults that the doctor simulates itself. `FRAMELANE_SIMULATE`'s other values are the timer's.
const SKEWED_CORE: &str = "skewed-core";
const HANG: &str = "hang";
const CRASH: &str = "crash";

fn simulates(fault: &str) -> bool {
    std::env::var_os("FRAMELANE_SIMULATE").is_some_and(|asked| asked == fault)
}

#[derive(Serialize)]
struct Report {
    framelane: &'static str,
    os: &'static str,
    arch: &'static str,
    status: Status,
    cpu: Section,
    adapters: Vec<Section>,
}

/// Says whether a check failed.
pub fn run(arguments: &arguments::Doctor) -> Result<bool> {
    if let Some(part) = &arguments.part {
        return child::serve(part).map(|()| false);
    }
    let cpu = cpu::examine()?;
    let adapters = child::examine_adapters(Duration::from_secs(arguments.timeout.into()));
    let findings = adapters
        .iter()
        .chain([&cpu])
        .flat_map(|section| &section.checks);
    let report = Report {
        framelane: env!("CARGO_PKG_VERSION"),
        os: std::env::consts::OS,
        arch: std::env::consts::ARCH,
        status: findings
            .map(|finding| finding.status)
            .max()
            .unwrap_or(Status::Pass),
        cpu,
        adapters,
    };
    if arguments.json {
        output::print_json(&report)?;
    } else {
        output::print(|out| write_text(out, &report))?;
    }
    Ok(report.status == Status::Failure)
}

fn write_text(out: &mut dyn Write, report: &Report) -> std::io::Result<()> {
    writeln!(
        out,
        "Framelane {} on {} {}",
        report.framelane, report.os, report.arch
    )?;
    for section in [&report.cpu].into_iter().chain(&report.adapters) {
        writeln!(out, "\n{}", Printable(&section.name))?;
        for Finding {
            check,
            status,
            found,
            meaning,
        } in &section.checks
        {
            writeln!(
                out,
                "  {:<8}{:<13}{}",
                status.word(),
                check,
                Printable(found)
            )?;
            writeln!(out, "{:23}{}", "", Printable(meaning))?;
        }
    }
    let summary = match report.status {
        Status::Pass => "Every check passed.",
        Status::Warning => "No check failed. The warnings say what is less exact here.",
        Status::Failure => "A check failed. Its line says what that does to the figures.",
    };
    writeln!(out, "\n{summary}")
}
