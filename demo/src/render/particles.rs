//! The ember simulation. Each device that may run it has one of these.

use framelane::tag;
use framelane_wgpu::Encoder;
use glam::Vec2;
use wgpu::BufferUsages as Usage;

use super::Write;
use super::factory::Factory;
use crate::island::{CELLS, GRID, SPACING};

pub const PARTICLE_BYTES: u64 = 32;

/// `Step` in particles.wgsl.
#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
struct Step {
    time: f32,
    seconds: f32,
    substeps: u32,
    grid: u32,
    spacing: Vec2,
    padding: Vec2,
}

pub struct Particles {
    pub count: u32,
    pub state: wgpu::Buffer,
    /// The height of every column this frame, which the embers bounce on.
    pub heights: wgpu::Buffer,
    step: wgpu::Buffer,
    pipeline: wgpu::ComputePipeline,
    bindings: wgpu::BindGroup,
}

impl Particles {
    pub fn new(factory: Factory<'_>, count: u32) -> Self {
        use wgpu::BufferBindingType::{Storage, Uniform};
        let carried = Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST;
        let bytes = u64::from(count) * PARTICLE_BYTES;
        let state = factory.buffer("Particles", bytes, carried | Usage::VERTEX);
        let heights = factory.buffer("Heights", CELLS as u64 * 4, carried);
        let step = factory.buffer(
            "Step",
            size_of::<Step>() as u64,
            Usage::UNIFORM | Usage::COPY_DST,
        );
        let types = [
            Uniform,
            Storage { read_only: true },
            Storage { read_only: false },
        ];
        let layout = factory.buffer_layout(wgpu::ShaderStages::COMPUTE, &types);
        let module = factory.shader(
            "particles",
            &[include_str!("../../../shaders/particles.wgsl")],
        );
        Self {
            count,
            pipeline: factory.compute_pipeline(&module, "simulate", &layout),
            bindings: factory.bind_buffers(&layout, &[&step, &heights, &state]),
            state,
            heights,
            step,
        }
    }

    /// The upload that must come before [`Self::simulate`].
    pub fn step(&self, time: f32, seconds: f32, substeps: u32) -> Write {
        let step = Step {
            time,
            seconds,
            substeps,
            grid: GRID as u32,
            spacing: SPACING,
            padding: Vec2::ZERO,
        };
        Write::new(&self.step, &[step])
    }

    pub fn simulate(&self, encoder: &mut Encoder) {
        let mut pass = encoder.compute_pass(tag!("Simulate particles"));
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.bindings, &[]);
        pass.dispatch_workgroups(self.count.div_ceil(64), 1, 1);
    }
}
