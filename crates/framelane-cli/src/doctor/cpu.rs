//! The checks of the CPU's clock.

use std::time::{Duration, Instant};

use framelane::{ClockSource, Config, Nanos, Profiler, scope};

use super::finding::Status::{Failure, Pass, Warning};
use super::finding::{Finding, Section};
use crate::Result;

pub fn examine() -> Result<Section> {
    let mut profiler = Profiler::start(Config::default().history_bytes(4 << 20))?;
    let mut checks = vec![source(&profiler), cost(&mut profiler), rate(&profiler)];
    // On a thread of its own, since the drivers' processes would inherit this one's core.
    let cores = std::thread::scope(|threads| threads.spawn(|| cores(&profiler)).join());
    checks.push(cores.map_err(|_| "the check of the cores broke off")?);
    Ok(Section {
        name: "CPU".into(),
        checks,
    })
}

fn source(profiler: &Profiler) -> Finding {
    let (found, verdict) = match profiler.clock_source() {
        ClockSource::Counter => (
            "the CPU's counter",
            (Pass, "It is the cheapest, and is checked as a game runs."),
        ),
        _ => (
            "the system's clock",
            (
                Warning,
                "The CPU has no steady counter. Times are right, and scopes cost more.",
            ),
        ),
    };
    Finding::new("clock", found, verdict)
}

fn cost(profiler: &mut Profiler) -> Finding {
    const SCOPES: u32 = 2_000;
    let mut least = Duration::MAX;
    for _ in 0..20 {
        let began = Instant::now();
        for _ in 0..SCOPES {
            scope!("Empty");
        }
        least = least.min(began.elapsed() / SCOPES);
        profiler.end_frame();
    }
    let verdict = if cfg!(debug_assertions) {
        (
            Warning,
            "This is a debug build. A release build measures what a game pays.",
        )
    } else if least < Duration::from_nanos(200) {
        (Pass, "A scope adds about this much to the range round it.")
    } else {
        (
            Warning,
            "The clock is slow to read, so ranges with many scopes inside look long.",
        )
    };
    Finding::new("cost", format!("{} a scope", nanos(least)), verdict)
}

fn rate(profiler: &Profiler) -> Finding {
    let origin = Instant::now();
    let first = lead(profiler, origin);
    std::thread::sleep(Duration::from_millis(200));
    let gained = lead(profiler, origin) - first;
    let ppm = gained.0.abs() as f64 / origin.elapsed().as_nanos() as f64 * 1e6;
    if profiler.clock_source() == ClockSource::FellBack {
        return Finding::new(
            "rate",
            "the counter left the system's clock",
            (Failure, FALLS_BACK),
        );
    }
    let found = format!("within {} ppm of the system's clock", ppm.ceil());
    Finding::new("rate", found, (Pass, "Durations are right to that share."))
}

const FALLS_BACK: &str = "A game falls back to the system's clock, and scopes cost more.";

fn cores(profiler: &Profiler) -> Finding {
    let origin = Instant::now();
    let mut leads = Vec::new();
    for core in core_affinity::get_core_ids().unwrap_or_default() {
        if core_affinity::set_for_current(core) {
            leads.push(lead(profiler, origin));
        }
    }
    let mut found = String::from("a core's counter disagrees with the system's clock");
    if super::simulates(super::SKEWED_CORE) {
        profiler.__shift_counter(Nanos::from_millis(1_600));
        leads.push(lead(profiler, origin));
        found += " (simulated)";
    }
    if profiler.clock_source() == ClockSource::FellBack {
        return Finding::new("cores", found, (Failure, FALLS_BACK));
    }
    let Some((&least, &most)) = leads.iter().min().zip(leads.iter().max()) else {
        let meaning = "A game still checks each thread's readings as it runs.";
        return Finding::new(
            "cores",
            "this system lets no thread choose its core",
            (Warning, meaning),
        );
    };
    let verdict = if most - least <= Nanos::from_micros(2) {
        (Pass, "Ranges on different threads line up to that.")
    } else {
        (Warning, "Ranges on different threads may be out by that.")
    };
    Finding::new(
        "cores",
        format!("{} agree within {}", leads.len(), most - least),
        verdict,
    )
}

/// How far the profiler's clock is ahead of the system's, by the tightest of many brackets.
fn lead(profiler: &Profiler, origin: Instant) -> Nanos {
    let brackets = (0..100).map(|_| {
        let before = origin.elapsed();
        let now = profiler.now();
        let width = origin.elapsed() - before;
        (width, now - nanos(before + width / 2))
    });
    brackets.min().map_or(Nanos::ZERO, |(_, lead)| lead)
}

fn nanos(duration: Duration) -> Nanos {
    Nanos(duration.as_nanos() as i64)
}
