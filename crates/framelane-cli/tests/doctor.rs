//! The doctor on a sound driver, and under each simulated fault.

mod common;

use std::sync::{Mutex, PoisonError};

use common::Folder;
use serde_json::Value;

/// Gives the exit status and the output. They run one at a time, since each times the machine.
fn doctor(fault: &str, arguments: &[&str]) -> (i32, String) {
    static ALONE: Mutex<()> = Mutex::new(());
    let _alone = ALONE.lock().unwrap_or_else(PoisonError::into_inner);
    let folder = Folder::new();
    let mut command = folder.command(&["doctor"]);
    command
        .args(arguments)
        .env("FRAMELANE_SIMULATE", fault)
        .env("WGPU_BACKEND", "vulkan");
    let output = command
        .env("USER", "a-user")
        .env("HOSTNAME", "a-host")
        .output()
        .unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
    )
}

/// The checks that failed, each with what it found.
fn failures(fault: &str, timeout: &str) -> Vec<String> {
    let (status, out) = doctor(fault, &["--json", "--timeout", timeout]);
    let report: Value = serde_json::from_str(&out).unwrap();
    let sections = report["adapters"]
        .as_array()
        .unwrap()
        .iter()
        .chain([&report["cpu"]]);
    let checks = sections.flat_map(|section| section["checks"].as_array().unwrap());
    let failed: Vec<_> = checks
        .filter(|check| check["status"] == "failure")
        .map(|check| {
            format!(
                "{}: {}",
                check["check"].as_str().unwrap(),
                check["found"].as_str().unwrap()
            )
        })
        .collect();
    assert_eq!(status, i32::from(!failed.is_empty()));
    assert_eq!(report["status"] == "failure", !failed.is_empty());
    failed
}

#[test]
fn a_sound_machine_passes_and_is_not_named() {
    let (status, out) = doctor("", &["--timeout", "60"]);
    assert_eq!(status, 0, "{out}");
    for check in [
        "clock",
        "cost",
        "rate",
        "cores",
        "timestamps",
        "results",
        "period",
        "granularity",
        "calibration",
    ] {
        let is_line = |line: &str| line.split_whitespace().nth(1) == Some(check);
        assert!(out.lines().any(is_line), "{check}: {out}");
    }
    for private in [
        "a-user",
        "a-host",
        env!("CARGO_BIN_EXE_framelane"),
        "/home",
        "/tmp",
    ] {
        assert!(!out.contains(private), "{out}");
    }
}

#[test]
fn metal_is_worked_around_and_its_quirks_are_listed() {
    let (status, out) = doctor("metal", &["--timeout", "60"]);
    assert_eq!(status, 0, "{out}");
    for words in [
        "FRAMELANE_SIMULATE=metal",
        "whole passes only",
        "late_writes (wgpu issue 9414)",
    ] {
        assert!(out.contains(words), "{words}: {out}");
    }
}

#[test]
fn each_fault_fails_its_own_check() {
    for (fault, check, words) in [
        ("no-timestamps", "timestamps", "none"),
        ("zeros", "results", "missing"),
        ("stale", "results", "stale"),
        ("reversed", "results", "reversed"),
        ("wrong-period", "period", "% of the wait"),
        ("coarse", "granularity", "2.00 ms"),
        ("sleeping-clock", "calibration", "stops or resets"),
        ("crash", "driver", "crashed"),
    ] {
        let failed = failures(fault, "60");
        assert!(
            failed
                .iter()
                .any(|line| line.starts_with(check) && line.contains(words)),
            "{fault}: {failed:?}"
        );
    }
}

#[test]
fn a_skewed_core_fails_where_the_counter_is_used() {
    let (status, out) = doctor("skewed-core", &["--timeout", "60"]);
    let uses_counter = out.contains("the CPU's counter");
    assert_eq!(out.contains("FAILURE cores"), uses_counter, "{out}");
    assert_eq!(status, i32::from(uses_counter));
}

#[test]
fn a_driver_that_hangs_is_given_up_on() {
    assert_eq!(failures("hang", "3"), ["driver: no answer in 3 s"]);
}
