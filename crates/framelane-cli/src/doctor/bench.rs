//! Known work for a GPU, timed through the same `TimedQueue` that a game uses.

use std::time::Duration;

use framelane::{Nanos, Profiler};
use framelane_wgpu::TimedQueue;

use ordered_float::OrderedFloat;

use crate::Result;

const SHADER: &str = "
    @group(0) @binding(0) var<storage, read_write> sink: array<f32>;
    @compute @workgroup_size(64) fn main(@builtin(global_invocation_id) id: vec3u) {
        var x = f32(id.x + id.y);
        for (var i = 0; i < 1000; i++) { x = sin(x) + 1.5; }
        sink[id.x % 64u] = x;
    }";
/// Long enough that the delays round a submission are a small share of it.
const LONG_PASS: Nanos = Nanos::from_millis(40);

pub struct Bench {
    pub profiler: Profiler,
    pub queue: TimedQueue,
    /// How many have been submitted.
    pub passes: u64,
    pipeline: wgpu::ComputePipeline,
    bindings: wgpu::BindGroup,
}

impl Bench {
    pub fn new(profiler: Profiler, queue: TimedQueue) -> Self {
        let device = queue.device();
        let source = wgpu::ShaderSource::Wgsl(SHADER.into());
        let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: None,
            layout: None,
            module: &device.create_shader_module(wgpu::ShaderModuleDescriptor {
                label: None,
                source,
            }),
            entry_point: None,
            compilation_options: Default::default(),
            cache: None,
        });
        let sink = device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: 256,
            usage: wgpu::BufferUsages::STORAGE,
            mapped_at_creation: false,
        });
        let bindings = device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.get_bind_group_layout(0),
            entries: &[wgpu::BindGroupEntry {
                binding: 0,
                resource: sink.as_entire_binding(),
            }],
        });
        Self {
            profiler,
            queue,
            pipeline,
            bindings,
            passes: 0,
        }
    }

    /// Submits one pass of `side` by `side` workgroups, and gives the time just before.
    fn submit(&mut self, side: u32) -> Nanos {
        let mut encoder = self.queue.encoder();
        let mut pass = encoder.compute_pass("Known work");
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.bindings, &[]);
        pass.dispatch_workgroups(side, side, 1);
        drop(pass);
        let commands = encoder.finish();
        self.passes += 1;
        let now = self.profiler.now();
        self.queue.submit([commands]);
        now
    }

    /// Gives the time at which the work was done.
    fn finish_frame(&mut self) -> Result<Nanos> {
        self.queue
            .device()
            .poll(wgpu::PollType::wait_indefinitely())?;
        let done = self.profiler.now();
        // Some drivers' timestamps are fetched only now.
        self.queue.poll();
        self.queue
            .device()
            .poll(wgpu::PollType::wait_indefinitely())?;
        self.queue.poll();
        self.profiler.end_frame();
        Ok(done)
    }

    /// The GPU's time for a long pass as a share of the CPU's time for it. Delays only lower that, so
    /// it is the highest of several.
    pub fn time_long_passes(&mut self) -> Result<Option<f64>> {
        // The first use of a pipeline may compile it.
        self.submit(1);
        self.finish_frame()?;
        let mut side = 2;
        let mut shares = Vec::new();
        while shares.len() < 6 {
            let submitted = self.submit(side);
            let waited = self.finish_frame()? - submitted;
            if waited < LONG_PASS && side < 4_096 {
                side += side / 2;
                continue;
            }
            let frame = self.profiler.capture().frames().last();
            shares.push(
                frame
                    .and_then(|frame| frame.gpu_time)
                    .map(|time| time.0 as f64 / waited.0 as f64),
            );
        }
        Ok(shares
            .into_iter()
            .flatten()
            .max_by_key(|&share| OrderedFloat(share)))
    }

    /// Plays like a light game that never polls, and gives the median uncertainty.
    pub fn play(&mut self) -> Result<Option<Nanos>> {
        let mut stated = Vec::new();
        for _ in 0..60 {
            self.submit(1);
            std::thread::sleep(Duration::from_millis(16));
            self.profiler.end_frame();
            stated.push(
                self.profiler
                    .capture()
                    .queues()
                    .find_map(|(_, queue)| queue.uncertainty()),
            );
        }
        self.finish_frame()?;
        stated.sort();
        Ok(stated[stated.len() / 2])
    }
}
