//! Running the GPU checks in child processes, which answer in lines of JSON.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;

use super::finding::{Finding, Section, Status};
use super::gpu;
use crate::Result;

/// The part that names the adapters. Each other part is an index into that list.
const LIST: &str = "list";

pub fn serve(part: &str) -> Result<()> {
    let adapters = gpu::adapters();
    if part == LIST {
        for adapter in &adapters {
            answer(&gpu::name(adapter));
        }
        return Ok(());
    }
    let adapter = adapters
        .get(part.parse::<usize>()?)
        .ok_or("no such adapter")?;
    if super::simulates(super::CRASH) {
        std::process::abort();
    }
    while super::simulates(super::HANG) {
        std::thread::park();
    }
    gpu::examine(adapter, |finding| answer(&finding))
}

/// Each line goes at once, so what was found before a hang is kept.
fn answer(value: &impl serde::Serialize) {
    if let Ok(line) = serde_json::to_string(value) {
        // A driver may have left a line of its own open. If the doctor has gone, nobody is listening.
        let _ = writeln!(std::io::stdout(), "\n{line}");
    }
}

pub fn examine_adapters(timeout: Duration) -> Vec<Section> {
    let (names, trouble) = ask::<String>(LIST, timeout);
    let mut sections = Vec::new();
    for (index, name) in names.into_iter().enumerate() {
        let (mut checks, trouble) = ask::<Finding>(&index.to_string(), timeout);
        checks.extend(trouble);
        sections.push(Section { name, checks });
    }
    if trouble.is_some() || sections.is_empty() {
        let none = || {
            Finding::new(
                "adapters",
                "none found",
                (Status::Warning, "Only the CPU can be profiled here."),
            )
        };
        sections.push(Section {
            name: "GPU".into(),
            checks: vec![trouble.unwrap_or_else(none)],
        });
    }
    sections
}

/// The answers of one child, and a finding if it did not end well.
fn ask<T: DeserializeOwned + Send + 'static>(
    part: &str,
    timeout: Duration,
) -> (Vec<T>, Option<Finding>) {
    let mut answers = Vec::new();
    let trouble = listen(part, timeout, &mut answers).err().map(|found| {
        let meaning = "The checks could not finish. Timing may do the same to a game.";
        Finding::new("driver", found, (Status::Failure, meaning))
    });
    (answers, trouble)
}

fn listen<T: DeserializeOwned + Send + 'static>(
    part: &str,
    timeout: Duration,
    answers: &mut Vec<T>,
) -> Result<(), String> {
    let deadline = Instant::now() + timeout;
    // The kind alone, since a message may hold a path.
    let unstarted =
        |error: std::io::Error| format!("its process could not be run: {}", error.kind());
    let mut command = Command::new(std::env::current_exe().map_err(unstarted)?);
    // What a driver prints may name the user.
    command
        .args(["doctor", "--part", part])
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::null());
    if super::simulates(super::SKEWED_CORE) {
        command.env_remove("FRAMELANE_SIMULATE");
    }
    let mut child = command.spawn().map_err(unstarted)?;
    let (sender, lines) = mpsc::channel();
    if let Some(out) = child.stdout.take() {
        std::thread::spawn(move || {
            for line in BufReader::new(out).split(b'\n').map_while(Result::ok) {
                if let Ok(answer) = serde_json::from_slice(&line) {
                    let _ = sender.send(answer);
                }
            }
        });
    }
    while Instant::now() < deadline {
        match lines.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
            Ok(answer) => answers.push(answer),
            Err(RecvTimeoutError::Timeout) => break,
            Err(RecvTimeoutError::Disconnected) => match child.try_wait().map_err(unstarted)? {
                Some(status) if status.success() => return Ok(()),
                Some(status) => return Err(format!("it crashed ({status})")),
                None => std::thread::sleep(Duration::from_millis(10)),
            },
        }
    }
    // A process that is stuck in the kernel may never end, so this does not wait for it.
    let _ = child.kill();
    Err(format!("no answer in {} s", timeout.as_secs()))
}
