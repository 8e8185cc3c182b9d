//! The checks of one adapter.

use framelane::{Config, Loss, Nanos, Profiler};
use framelane_wgpu::{FEATURES, Quirk, TimedQueue};

use super::bench::Bench;
use super::finding::Finding;
use super::finding::Status::{Failure, Pass, Warning};
use crate::Result;

pub fn adapters() -> Vec<wgpu::Adapter> {
    let descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    let backends = descriptor.backends;
    pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends))
}

pub fn name(adapter: &wgpu::Adapter) -> String {
    let info = adapter.get_info();
    let parts = [info.name, format!("{:?}", info.backend), info.driver_info];
    parts
        .into_iter()
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join(", ")
}

pub fn examine(adapter: &wgpu::Adapter, mut tell: impl FnMut(Finding)) -> Result<()> {
    let descriptor = wgpu::DeviceDescriptor {
        required_features: adapter.features() & FEATURES,
        required_limits: adapter.limits(),
        ..Default::default()
    };
    let Ok((device, queue)) = pollster::block_on(adapter.request_device(&descriptor)) else {
        tell(Finding::new(
            "device",
            "it could not be opened",
            (Failure, "A game cannot use this adapter through wgpu."),
        ));
        return Ok(());
    };
    let mut profiler = Profiler::start(Config::default().history_bytes(4 << 20))?;
    let queue = TimedQueue::new(&profiler, &device, &queue);
    profiler.end_frame();
    if std::env::var_os("FRAMELANE_SIMULATE").is_some_and(|name| !name.is_empty()) {
        let note = profiler
            .capture()
            .queues()
            .find_map(|(_, queue)| queue.note());
        let meaning = "The findings below may not be this driver's own.";
        tell(Finding::new(
            "simulation",
            note.unwrap_or_default(),
            (Warning, meaning),
        ));
    }
    tell(features(&queue));
    if queue.features().is_empty() {
        return Ok(());
    }
    for quirk in queue.quirks() {
        // That one changes no figure.
        let status = if *quirk == Quirk::FragileDebugGroups {
            Pass
        } else {
            Warning
        };
        tell(Finding::new(
            "quirk",
            format!("{} ({})", quirk.key(), quirk.source()),
            (status, quirk.description()),
        ));
    }
    if !adapter
        .get_downlevel_capabilities()
        .flags
        .contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
    {
        tell(Finding::new(
            "results",
            "there are no compute shaders",
            (Warning, "The timestamps were not checked."),
        ));
        return Ok(());
    }

    let mut bench = Bench::new(profiler, queue);
    let share = bench.time_long_passes()?;
    let uncertainty = bench.play()?;
    tell(results(&bench));
    if let Some(share) = share {
        tell(period(&bench.queue, share));
        tell(granularity(&bench.queue));
        tell(calibration(&bench.queue, uncertainty));
    }
    Ok(())
}

fn features(queue: &TimedQueue) -> Finding {
    let has = |feature| queue.features().contains(feature);
    let (found, verdict) = if has(FEATURES) {
        (
            "passes, encoders and inside passes",
            (Pass, "Every kind of GPU scope is timed."),
        )
    } else if has(wgpu::Features::TIMESTAMP_QUERY_INSIDE_ENCODERS) {
        (
            "passes and encoders",
            (Warning, "Scopes inside a pass have no GPU time."),
        )
    } else if has(wgpu::Features::TIMESTAMP_QUERY) {
        (
            "whole passes only",
            (
                Warning,
                "Copies, and scopes inside a pass, have no GPU time.",
            ),
        )
    } else {
        (
            "none",
            (
                Failure,
                "There are no GPU times on this adapter, only estimates.",
            ),
        )
    };
    Finding::new("timestamps", found, verdict)
}

fn results(bench: &Bench) -> Finding {
    let capture = bench.profiler.capture();
    let timed: usize = capture.queues().map(|(track, _)| track.range_count()).sum();
    let mut found = format!("{timed} of {} passes timed", bench.passes);
    for (loss, count) in capture
        .losses()
        .iter()
        .filter(|(loss, _)| loss.drops_range())
    {
        let word = match loss {
            Loss::GpuMissing => "missing",
            Loss::GpuStale => "stale",
            Loss::GpuEndBeforeBegin => "reversed",
            Loss::GpuOutOfBounds => "from another time",
            other => other.key(),
        };
        found += &format!(", {count} {word}");
    }
    let verdict = match bench.passes.saturating_sub(timed as u64) {
        0 => (Pass, "None was missing, stale or out of order."),
        lost if lost * 10 < bench.passes => (
            Warning,
            "A pass without a time is left out, and counted in Health.",
        ),
        _ => (
            Failure,
            "The GPU's track has holes, so its frame times are too low.",
        ),
    };
    Finding::new("results", found, verdict)
}

fn period(queue: &TimedQueue, share: f64) -> Finding {
    let period = queue.raw().get_timestamp_period();
    let found = format!(
        "{period} ns a tick; a long pass took {:.1} % of the wait for it",
        share * 100.0
    );
    let verdict = if (0.9..1.02).contains(&share) {
        (Pass, "GPU durations agree with the CPU's clock.")
    } else if (0.75..1.05).contains(&share) {
        (
            Warning,
            "The machine is busy, or GPU durations are out by that share.",
        )
    } else {
        (
            Failure,
            "The driver tells its period wrongly: GPU durations are out by that share.",
        )
    };
    Finding::new("period", found, verdict)
}

fn granularity(queue: &TimedQueue) -> Finding {
    let step = queue.calibration().granularity();
    let verdict = if step <= Nanos::from_micros(1) {
        (Pass, "Even a short pass has a useful time.")
    } else if step < Nanos::from_millis(1) {
        (
            Warning,
            "One pass may be out by a step. Read the means of many frames.",
        )
    } else {
        (
            Failure,
            "Most passes are shorter than a step, so their times mean little.",
        )
    };
    Finding::new("granularity", format!("steps of {step}"), verdict)
}

fn calibration(queue: &TimedQueue, uncertainty: Option<Nanos>) -> Finding {
    let mut found = uncertainty.map_or("not known".into(), |uncertainty| format!("±{uncertainty}"));
    let verdict = if !queue.calibration().is_steady() {
        found += "; the GPU's clock stops or resets";
        (Failure, "A pass is placed only by when it was in flight.")
    } else if uncertainty.is_some_and(|uncertainty| uncertainty < Nanos::from_millis(1)) {
        (
            Pass,
            "GPU ranges lie within that of their true place among the CPU's.",
        )
    } else {
        (
            Warning,
            "GPU ranges may lie that far from their true place among the CPU's.",
        )
    };
    Finding::new("calibration", found, verdict)
}
