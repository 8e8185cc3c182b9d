//! What timing a GPU pass costs the CPU: recording, submitting, and reading the result.
//!
//! Each contestant has a device of its own, since wgpu's command pools would otherwise carry one's
//! costs over to the next. The thread's CPU time is taken over the whole frame, which leaves out the
//! wait for the GPU, and that of the same frame with no timing is subtracted, round by round.

use std::process::ExitCode;

use bench_common::table::Limit::AtMost;
use bench_common::table::{Table, Target};
use bench_common::timing::{Times, race};
use framelane::{Config, Profiler, Tag};
use framelane_wgpu::TimedQueue;
use rustix::time::{ClockId, clock_gettime};
use wgpu_profiler::{GpuProfiler, GpuProfilerSettings};

const PASSES: usize = 200;
const FRAMES: usize = 500;
/// One set of devices gives a ratio up to a tenth off another's, so the frames of several are pooled.
const DEVICE_SETS: usize = 5;

struct Gpu {
    device: wgpu::Device,
    queue: wgpu::Queue,
    pipeline: wgpu::ComputePipeline,
}

impl Gpu {
    fn new() -> Self {
        let instance =
            wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
        let adapter = pollster::block_on(instance.request_adapter(&Default::default()))
            .expect("there is an adapter");
        let descriptor = wgpu::DeviceDescriptor {
            required_features: wgpu::Features::TIMESTAMP_QUERY,
            ..Default::default()
        };
        let (device, queue) =
            pollster::block_on(adapter.request_device(&descriptor)).expect("it has timestamps");
        let module = device.create_shader_module(wgpu::ShaderModuleDescriptor {
            label: None,
            source: wgpu::ShaderSource::Wgsl("@compute @workgroup_size(1) fn main() {}".into()),
        });
        let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: None,
            layout: None,
            module: &module,
            entry_point: None,
            compilation_options: Default::default(),
            cache: None,
        });
        Self {
            device,
            queue,
            pipeline,
        }
    }

    fn dispatch(&self, pass: &mut wgpu::ComputePass<'_>) {
        pass.set_pipeline(&self.pipeline);
        pass.dispatch_workgroups(1, 1, 1);
    }

    fn wait(&self) {
        self.device
            .poll(wgpu::PollType::wait_indefinitely())
            .expect("the device is alive");
    }
}

/// The nanoseconds of CPU time that this thread spends on `work`.
fn cpu_time(work: impl FnOnce()) -> f64 {
    let now = || {
        let time = clock_gettime(ClockId::ThreadCPUTime);
        time.tv_sec * 1_000_000_000 + time.tv_nsec
    };
    let start = now();
    work();
    (now() - start) as f64
}

/// Races on new devices. It gives the adapter's name, and the frames' times with no timing, with
/// Framelane, with wgpu-profiler, and with bare timestamps.
fn race_on_new_devices() -> (String, [Times; 4]) {
    let names: Vec<String> = (0..PASSES)
        .map(|pass| format!("Pass {}", pass % 40))
        .collect();

    let gpu = Gpu::new();
    let mut untimed = || {
        cpu_time(|| {
            let mut encoder = gpu.device.create_command_encoder(&Default::default());
            for _ in 0..PASSES {
                gpu.dispatch(&mut encoder.begin_compute_pass(&Default::default()));
            }
            gpu.queue.submit([encoder.finish()]);
            gpu.wait();
        })
    };

    let gpu = Gpu::new();
    // A history that the warm-up fills, as a game's is full after its first minutes.
    let config = Config::default().history_bytes(1 << 20);
    let mut profiler = Profiler::start(config).expect("the profiler starts");
    let queue = TimedQueue::new(&profiler, &gpu.device, &gpu.queue);
    let tags: Vec<Tag> = names.iter().map(|name| Tag::new(name)).collect();
    let mut framelane = || {
        cpu_time(|| {
            let mut encoder = queue.encoder();
            for &tag in tags.iter() {
                gpu.dispatch(&mut encoder.compute_pass(tag));
            }
            queue.submit([encoder.finish()]);
            gpu.wait();
            queue.poll();
            profiler.end_frame();
        })
    };

    let gpu = Gpu::new();
    let settings = GpuProfilerSettings {
        enable_debug_groups: false,
        ..Default::default()
    };
    let mut peer = GpuProfiler::new(&gpu.device, settings).expect("its settings are valid");
    let mut peer_results = 0;
    let mut wgpu_profiler = || {
        cpu_time(|| {
            let mut encoder = gpu.device.create_command_encoder(&Default::default());
            for name in &names {
                let query = peer.begin_pass_query(name, &mut encoder);
                let timestamp_writes = query.compute_pass_timestamp_writes();
                let descriptor = wgpu::ComputePassDescriptor {
                    label: None,
                    timestamp_writes,
                };
                gpu.dispatch(&mut encoder.begin_compute_pass(&descriptor));
                peer.end_query(&mut encoder, query);
            }
            peer.resolve_queries(&mut encoder);
            gpu.queue.submit([encoder.finish()]);
            peer.end_frame().expect("all its queries are closed");
            gpu.wait();
            let results = peer.process_finished_frame(gpu.queue.get_timestamp_period());
            peer_results += results
                .iter()
                .flatten()
                .filter(|result| result.time.is_some())
                .count();
        })
    };

    // What wgpu and the driver take for the two timestamps, which no profiler can save.
    let gpu = Gpu::new();
    let ty = wgpu::QueryType::Timestamp;
    let count = 2 * PASSES as u32;
    let query_set = gpu.device.create_query_set(&wgpu::QuerySetDescriptor {
        label: None,
        ty,
        count,
    });
    let mut bare = || {
        cpu_time(|| {
            let mut encoder = gpu.device.create_command_encoder(&Default::default());
            for first in (0..count).step_by(2) {
                let timestamp_writes = Some(wgpu::ComputePassTimestampWrites {
                    query_set: &query_set,
                    beginning_of_pass_write_index: Some(first),
                    end_of_pass_write_index: Some(first + 1),
                });
                let descriptor = wgpu::ComputePassDescriptor {
                    label: None,
                    timestamp_writes,
                };
                gpu.dispatch(&mut encoder.begin_compute_pass(&descriptor));
            }
            gpu.queue.submit([encoder.finish()]);
            gpu.wait();
        })
    };

    let times = race(
        FRAMES,
        [&mut untimed, &mut framelane, &mut wgpu_profiler, &mut bare],
    );
    let capture = profiler.capture();
    // Each pass is a range on its thread and another on the queue.
    let our_results = (capture.range_count() + capture.evicted() as usize) / 2;
    assert_eq!(capture.losses().dropped(), 0);
    assert!(
        our_results.min(peer_results) >= PASSES * FRAMES,
        "{our_results} and {peer_results} passes were timed"
    );
    (gpu.device.adapter_info().name, times)
}

fn main() -> ExitCode {
    let (adapter, mut times) = race_on_new_devices();
    for _ in 1..DEVICE_SETS {
        let (_, more) = race_on_new_devices();
        for (times, more) in times.iter_mut().zip(more) {
            times.append(more);
        }
    }
    let [untimed, ours, theirs, bare] = times;
    let mut table = Table::new(&format!(
        "GPU: 200 passes a frame on {adapter}; CPU time per pass, median / p99 / worst frame"
    ));
    let [ours, theirs, bare] = [ours, theirs, bare].map(|timed| timed.minus(&untimed).per(PASSES));
    let target = Target::must(AtMost(0.8)).aim(AtMost(0.5));
    table.times(
        "a timed pass over an untimed one",
        &ours,
        "wgpu-profiler",
        &theirs,
        target,
    );
    table.times(
        "(its two timestamps alone, never read)",
        &bare,
        "wgpu-profiler",
        &theirs,
        Target::NONE,
    );
    table.alone("(an untimed pass)", &untimed.per(PASSES));
    table.finish()
}
