//! The first calibration: tiny passes, each bracketed by two reads of the CPU clock.

use std::time::{Duration, Instant};

use framelane::gpu::{Calibration, Queue};
use framelane::{Nanos, Span};

use super::device::attempt;
use super::queries::{BLOCK, Block, create_set};
use super::readback::{FetchEncoders, Readback};
use super::{version, wgpu};

const GOOD_ENOUGH: Nanos = Nanos(30_000);
/// No new round of probes begins after this long.
const BUDGET: Duration = Duration::from_millis(100);
/// A queue that takes this long over one probe is busy with something else.
const PATIENCE: Duration = Duration::from_secs(1);

/// Feeds `calibration` the tightest brackets to be had in a short time. This is the only place
/// that waits for the GPU. If it gives up, the game's own submissions calibrate the clock.
pub(crate) fn calibrate(
    device: &wgpu::Device,
    queue: &wgpu::Queue,
    clock: &Queue,
    calibration: &mut Calibration,
) -> Option<()> {
    // Pass timestamps are the one kind that every backend has, and Metal skips empty passes.
    let pipeline = attempt(device, || empty_pipeline(device))?;
    let block = Block {
        set: create_set(device, BLOCK)?,
        set_index: 0,
        first: 0,
        used: BLOCK,
    };
    let mut readback = Readback::new(device, 1)?;
    let mut pairs = Vec::new();
    let wait = |index| {
        let until_done = wgpu::PollType::Wait {
            submission_index: Some(version::index(index)?),
            timeout: Some(PATIENCE),
        };
        device.poll(until_done).ok()
    };

    let began = Instant::now();
    loop {
        let mut windows = Vec::new();
        for query in (0..BLOCK).step_by(2) {
            let commands = attempt(device, || tiny_pass(device, &pipeline, &block.set, query))?;
            let start = clock.now();
            wait(queue.submit([commands]))?;
            let end = clock.now();
            windows.push(Span { start, end });
        }
        let fetched = queue.submit(readback.fetch(
            device,
            FetchEncoders::new(device),
            [&block].into_iter(),
        )?);
        let map = || readback.mappable.map_async(wgpu::MapMode::Read, .., drop);
        attempt(device, map)?;
        wait(fetched)?;
        readback.read(device, [&block].into_iter(), &mut pairs)?;
        for (window, pair) in windows.into_iter().zip(&pairs) {
            calibration.place(window, &[*pair]).for_each(drop);
        }
        if calibration.uncertainty()? <= GOOD_ENOUGH || began.elapsed() >= BUDGET {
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

fn tiny_pass(
    device: &wgpu::Device,
    pipeline: &wgpu::ComputePipeline,
    query_set: &wgpu::QuerySet,
    query: u32,
) -> wgpu::CommandBuffer {
    let mut encoder = device.create_command_encoder(&Default::default());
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
    drop(pass);
    encoder.finish()
}
