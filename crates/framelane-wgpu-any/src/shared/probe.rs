//! The first calibration: tiny passes, each bracketed by two reads of the CPU clock.

use std::time::{Duration, Instant};

use framelane::gpu::Queue;
use framelane::{Nanos, Span};

use super::check::Checker;
use super::device::attempt;
use super::queries::{BLOCK, QueryBlock, create_set, queries_of};
use super::readback::{FetchEncoders, Readback};
use super::reader::Reader;
use super::{Quirk, Submitted, version, wgpu};
use crate::simulation::{Fault, Resolved};

const GOOD_ENOUGH: Nanos = Nanos(30_000);
/// No new round of probes begins after this long.
const BUDGET: Nanos = Nanos::from_millis(100);
/// A queue that takes this long over one probe is busy with something else.
const PATIENCE: Duration = Duration::from_secs(1);

/// How the end of a probe is awaited.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Waiting {
    InTheDriver,
    /// As wgpu 29 does on Metal, for a simulation of that without its workaround.
    InSteps,
    ByPolling,
}

impl Waiting {
    pub fn of(quirks: &[Quirk], fault: Option<Fault>) -> Self {
        if quirks.contains(&Quirk::CoarseWaits) {
            Self::ByPolling
        } else if fault == Some(Fault::Metal) && version::MAJOR < 30 {
            Self::InSteps
        } else {
            Self::InTheDriver
        }
    }

    /// Gives `None` if the work is not done within [`PATIENCE`].
    fn until_done(self, device: &wgpu::Device, submitted: Submitted) -> Option<()> {
        let index = version::index(submitted)?;
        let wait = |timeout| {
            device.poll(wgpu::PollType::Wait {
                submission_index: Some(index.clone()),
                timeout: Some(timeout),
            })
        };
        if self == Self::InTheDriver {
            return wait(PATIENCE).ok().map(drop);
        }
        let began = Instant::now();
        while began.elapsed() < PATIENCE {
            if self == Self::InSteps {
                std::thread::sleep(Duration::from_millis(1));
            } else {
                std::thread::yield_now();
            }
            if wait(Duration::ZERO).is_ok() {
                return Some(());
            }
        }
        None
    }
}

/// Feeds the calibration the tightest brackets to be had in a short time, and gives what goes on
/// checking it. This is the only place that waits for the GPU.
pub(crate) fn calibrate(
    device: &wgpu::Device,
    queue: &wgpu::Queue,
    clock: &Queue,
    reader: &mut Reader,
    waiting: Waiting,
) -> Option<Checker> {
    // Pass timestamps are the one kind that every backend has, and Metal skips empty passes.
    let pipeline = attempt(device, || empty_pipeline(device))?;
    let mut round_trip = Nanos(i64::MAX);
    // If it gives up, the game's own submissions calibrate the clock.
    let _ = probe(
        device,
        queue,
        &pipeline,
        clock,
        reader,
        waiting,
        &mut round_trip,
    );
    Some(Checker::new(pipeline, round_trip))
}

fn probe(
    device: &wgpu::Device,
    queue: &wgpu::Queue,
    pipeline: &wgpu::ComputePipeline,
    clock: &Queue,
    reader: &mut Reader,
    waiting: Waiting,
    round_trip: &mut Nanos,
) -> Option<()> {
    let block = QueryBlock {
        set: create_set(device, BLOCK)?,
        // It is none of the pool's.
        set_index: usize::MAX,
        first: 0,
        used: BLOCK,
    };
    let mut readback = Readback::new(device, 1)?;
    let mut pairs = Vec::new();
    let wait = |submitted| waiting.until_done(device, submitted);

    let began = clock.now();
    loop {
        let mut windows = Vec::new();
        for query in (0..BLOCK).step_by(2) {
            let commands = attempt(device, || {
                let mut encoder = device.create_command_encoder(&Default::default());
                tiny_pass(&mut encoder, pipeline, &block.set, query);
                encoder.finish()
            })?;
            let start = clock.now();
            wait(queue.submit([commands]))?;
            let end = clock.now();
            windows.push(Span { start, end });
            *round_trip = (end - start).min(*round_trip);
        }
        let mut encoders = FetchEncoders::new(device);
        readback.fetch(device, &mut encoders, [&block].into_iter())?;
        let fetched = queue.submit(encoders.finish(device)?);
        let map = || readback.mappable.map_async(wgpu::MapMode::Read, .., drop);
        attempt(device, map)?;
        wait(fetched)?;
        readback.read(device, [&block].into_iter(), &mut pairs)?;
        let queries = queries_of([&block].into_iter());
        for ((window, pair), query) in windows.into_iter().zip(&pairs).zip(queries) {
            let mut pair = [*pair];
            reader
                .simulator
                .alter(&mut pair, [query].into_iter(), Resolved::AfterCompletion);
            reader.calibration.check(window, window.start, pair[0]);
        }
        if reader.calibration.uncertainty()? <= GOOD_ENOUGH || clock.now() - began >= BUDGET {
            return Some(());
        }
    }
}

pub(crate) fn empty_pipeline(device: &wgpu::Device) -> wgpu::ComputePipeline {
    let label = Some("Framelane calibration");
    let source = wgpu::ShaderSource::Wgsl("@compute @workgroup_size(1) fn main() {}".into());
    device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label,
        layout: None,
        module: &device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source }),
        entry_point: None,
        compilation_options: Default::default(),
        cache: None,
    })
}

pub(crate) fn tiny_pass(
    encoder: &mut wgpu::CommandEncoder,
    pipeline: &wgpu::ComputePipeline,
    query_set: &wgpu::QuerySet,
    query: u32,
) {
    let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor {
        label: None,
        timestamp_writes: Some(wgpu::ComputePassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: Some(query),
            end_of_pass_write_index: Some(query + 1),
        }),
    });
    pass.set_pipeline(pipeline);
    pass.dispatch_workgroups(1, 1, 1);
}
