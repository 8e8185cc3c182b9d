//! Tests on a real device: lavapipe, Mesa's software Vulkan driver, or SwiftShader.
//!
//! They are inside the crate so that they can stand in for a faulty driver, by changing the
//! timestamps as they are read back.

mod backends;
mod clock;
#[cfg(feature = "draw")]
mod drawing;
mod drivers;
mod faults;
mod loss;
mod markers;
mod metal;
mod own_encoder;
mod timing;

use std::cell::{Cell, RefCell};
use std::sync::{Mutex, MutexGuard};

use framelane::gpu::Ticks;
use framelane::{Capture, Config, Label, Loss, Placed, Profiler, Span, Track, tag};

use super::{CommandBuffer, Encoder, FEATURES, Quirk, TimedQueue, lock, version, wgpu};
use crate::simulation::Simulation;

thread_local! {
    static NOTES: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
    /// The timestamps that were written as commands of their own.
    static STAMPS: Cell<usize> = const { Cell::new(0) };
    /// The device is removed, and wgpu has yet to hear of it.
    static IS_REMOVED: Cell<bool> = const { Cell::new(false) };
}

/// A removed Direct3D 12 device refuses the call, upon which wgpu counts it as lost.
pub(crate) fn driver_was_asked(device: &wgpu::Device) {
    note("ask the driver".into());
    if IS_REMOVED.take() {
        device.destroy();
    }
}

/// Records a command given to wgpu, which has no way to read commands back.
pub(crate) fn note(command: String) {
    NOTES.with_borrow_mut(|notes| notes.push(command));
}

pub(crate) fn count_stamp() {
    STAMPS.set(STAMPS.get() + 1);
}

fn take_notes() -> Vec<String> {
    NOTES.take()
}

/// A device, its timed queue, and something for it to do.
struct Gpu {
    queue: TimedQueue,
    pipeline: wgpu::ComputePipeline,
    bindings: wgpu::BindGroup,
    target: wgpu::TextureView,
}

struct Rig {
    profiler: Profiler,
    adapter: wgpu::Adapter,
    gpu: Gpu,
    _one_profiler_at_a_time: MutexGuard<'static, ()>,
}

const SPIN: &str = "
    @group(0) @binding(0) var<storage, read_write> sink: array<f32>;
    @compute @workgroup_size(8) fn main(@builtin(global_invocation_id) id: vec3u) {
        var x = f32(id.x);
        for (var i = 0; i < 4000; i++) { x = sin(x) + 1.5; }
        sink[id.x % 64u] = x;
    }";

impl Gpu {
    fn open(
        profiler: &Profiler,
        adapter: &wgpu::Adapter,
        name: &str,
        features: wgpu::Features,
    ) -> Self {
        let descriptor = wgpu::DeviceDescriptor {
            required_features: features,
            required_limits: adapter.limits(),
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor)).unwrap();
        let source = wgpu::ShaderSource::Wgsl(SPIN.into());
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
        let usage = wgpu::BufferUsages::STORAGE;
        let sink = device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: 256,
            usage,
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
        let usage = wgpu::TextureUsages::RENDER_ATTACHMENT;
        let target = device.create_texture(&version::texture_2d(
            [64; 2],
            wgpu::TextureFormat::Rgba8Unorm,
            usage,
        ));
        let queue = TimedQueue::on(&profiler.add_gpu("Lavapipe"), name, &device, &queue);
        queue.set_debug_markers(true);
        // They would come between the submissions that a test counts and changes.
        queue.set_clock_checks(false);
        Self {
            queue,
            pipeline,
            bindings,
            target: target.create_view(&Default::default()),
        }
    }

    /// Keeps the GPU busy for about a tenth of a millisecond per unit of `work`.
    fn dispatch(&self, pass: &mut wgpu::ComputePass<'_>, work: u32) {
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.bindings, &[]);
        pass.dispatch_workgroups(work, 1, 1);
    }

    fn pass(&self, encoder: &mut Encoder, label: impl Into<Label>) {
        self.dispatch(&mut encoder.compute_pass(label), 1);
    }

    fn render_pass<'a>(&self, encoder: &'a mut Encoder, label: &str) -> super::RenderPass<'a> {
        let ops = wgpu::Operations::default();
        let color = wgpu::RenderPassColorAttachment {
            view: &self.target,
            depth_slice: None,
            resolve_target: None,
            ops,
        };
        encoder.render_pass(
            label,
            &wgpu::RenderPassDescriptor {
                color_attachments: &[Some(color)],
                ..Default::default()
            },
        )
    }

    /// A command buffer with one pass for each name.
    fn commands(&self, names: &[&str]) -> CommandBuffer {
        let mut encoder = self.queue.encoder();
        for &name in names {
            self.pass(&mut encoder, name);
        }
        encoder.finish()
    }

    fn long_commands(&self, name: &str, work: u32) -> CommandBuffer {
        let mut encoder = self.queue.encoder();
        self.dispatch(&mut encoder.compute_pass(name), work);
        encoder.finish()
    }

    fn submit(&self, names: &[&str]) {
        self.queue.submit([self.commands(names)]);
    }

    fn wait(&self) {
        self.queue
            .device()
            .poll(wgpu::PollType::wait_indefinitely())
            .unwrap();
    }

    fn settle(&self) {
        // Where the fetch waits for the work, it takes a second round.
        for _ in 0..=usize::from(self.queue.has(Quirk::LateWrites)) {
            self.wait();
            self.queue.poll();
        }
    }

    /// Passes every submission's timestamps through `change` from now on.
    fn tamper(&self, change: impl FnMut(&mut [[Ticks; 2]]) + Send + 'static) {
        lock(&self.queue.0.flights.reader).tamper = Some(Box::new(change));
    }
}

impl Rig {
    fn new() -> Self {
        Self::with(FEATURES)
    }

    fn with(features: wgpu::Features) -> Self {
        let turn = lock(&crate::ONE_PROFILER);
        let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
        descriptor.backends = wgpu::Backends::VULKAN;
        descriptor.flags = wgpu::InstanceFlags::DEBUG;
        let instance = wgpu::Instance::new(descriptor.with_env());
        let adapters = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::VULKAN));
        let software = adapters
            .into_iter()
            .find(|adapter| adapter.get_info().device_type == wgpu::DeviceType::Cpu);
        let adapter = software.expect("these tests need lavapipe (Debian: mesa-vulkan-drivers)");
        let mut profiler = Profiler::start(Config::default()).unwrap();
        let gpu = Gpu::open(&profiler, &adapter, "Graphics", features);
        take_notes();
        profiler.end_frame();
        Self {
            profiler,
            adapter,
            gpu,
            _one_profiler_at_a_time: turn,
        }
    }

    /// Times the device through a simulated driver, on a queue called "Simulated", with none of the
    /// workarounds for `ignored`.
    fn simulating(name: &str, ignored: &[Quirk]) -> Self {
        let mut rig = Self::new();
        let device = rig.gpu.queue.device();
        let queue = rig.gpu.queue.raw();
        let simulation = Simulation::named(name);
        let (mut quirks, features) = super::device::survey(device, simulation.fault);
        quirks.retain(|quirk| !ignored.contains(quirk));
        let core = rig.profiler.add_gpu("Simulated").queue("Simulated");
        rig.gpu.queue = TimedQueue::with(core, device, queue, simulation, quirks, features);
        rig.gpu.queue.set_clock_checks(false);
        rig.gpu.queue.set_debug_markers(false);
        rig
    }

    fn note(&self, queue: &str) -> &str {
        self.track(queue)
            .queue()
            .unwrap()
            .note()
            .unwrap_or_default()
    }

    fn second_gpu(&self) -> Gpu {
        Gpu::open(&self.profiler, &self.adapter, "Compute", FEATURES)
    }

    /// Lets the GPU finish, and ends the frame.
    fn end_frame(&mut self) {
        self.gpu.settle();
        self.profiler.end_frame();
    }

    fn capture(&self) -> &Capture {
        self.profiler.capture()
    }

    fn track(&self, name: &str) -> &Track {
        self.capture()
            .queues()
            .map(|(track, _)| track)
            .find(|track| track.name() == name)
            .unwrap()
    }

    /// Every range of the graphics queue as its path, such as "Frame/Scene", in the order they ran.
    fn paths(&self) -> Vec<String> {
        let path = |placed| {
            let lineage =
                std::iter::successors(Some(placed), |placed: &Placed<'_>| placed.parent());
            let mut names: Vec<_> = lineage
                .map(|placed| self.capture().tag(placed.range.tag).name())
                .collect();
            names.reverse();
            names.join("/")
        };
        ranges(self.track("Graphics"))
            .into_iter()
            .map(path)
            .collect()
    }

    fn spans(&self, queue: &str, name: &str) -> Vec<Span> {
        let named = |placed: &Placed<'_>| self.capture().tag(placed.range.tag).name() == name;
        ranges(self.track(queue))
            .into_iter()
            .filter(named)
            .map(|placed| placed.range.span)
            .collect()
    }

    fn span(&self, name: &str) -> Span {
        let spans = self.spans("Graphics", name);
        assert_eq!(spans.len(), 1, "ranges called {name}");
        spans[0]
    }

    fn losses(&self) -> Vec<(Loss, u64)> {
        self.capture().losses().iter().collect()
    }

    /// Checks that exactly `losses` were counted, that they left no mark on the next frame, and
    /// that no query is still on loan.
    #[track_caller]
    fn assert_recovered(&mut self, losses: &[(Loss, u64)]) {
        assert_eq!(self.losses(), losses);
        lock(&self.gpu.queue.0.flights.reader).tamper = None;
        let known = self.paths().len();
        let began = self.profiler.now();
        let mut encoder = self.gpu.queue.encoder();
        self.gpu
            .pass(&mut encoder.group(tag!("Next frame")), tag!("Its pass"));
        self.gpu.queue.submit([encoder.finish()]);
        self.end_frame();
        assert_eq!(self.paths()[known..], ["Next frame", "Next frame/Its pass"]);
        assert!(Span::new(began, self.profiler.now()).encloses(self.span("Its pass")));
        assert_eq!(self.losses(), losses);
        assert_eq!(
            self.gpu.queue.pools().queries.usage().1,
            0,
            "blocks on loan"
        );
    }
}

/// A track's ranges by start, parents before their children.
fn ranges(track: &Track) -> Vec<Placed<'_>> {
    let mut all: Vec<_> = track
        .rows()
        .flat_map(|row| (0..row.len()).filter_map(move |i| row.placed(i)))
        .collect();
    all.sort_by_key(|placed| (placed.range.span.start, placed.row.depth()));
    all
}
