//! Frustum culling on the GPU, in two variants that keep the same set.

use glam::{Mat4, Vec4};
use wgpu::BufferUsages as Usage;

use super::factory::Factory;

/// The size of `Column` in the shaders.
pub const COLUMN_BYTES: u64 = 32;

/// How the visible items are given their places in the output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Cull {
    /// A workgroup atomic for each item
    Atomic,
    /// One atomic for each subgroup
    Subgroup,
}

pub struct Culler {
    layout: wgpu::BindGroupLayout,
    atomic: wgpu::ComputePipeline,
    subgroup: Option<wgpu::ComputePipeline>,
}

/// The columns that one view can see, and the indirect draw of them.
pub struct DrawList {
    /// Write [`frustum_planes`] here.
    pub planes: wgpu::Buffer,
    pub kept: wgpu::Buffer,
    pub draw: wgpu::Buffer,
    bindings: wgpu::BindGroup,
    items: u32,
}

impl Culler {
    pub fn new(factory: Factory<'_>) -> Self {
        use wgpu::BufferBindingType::{Storage, Uniform};
        let read = Storage { read_only: true };
        let write = Storage { read_only: false };
        let layout =
            factory.buffer_layout(wgpu::ShaderStages::COMPUTE, &[Uniform, read, write, write]);
        let variant = |name, entry: &str| {
            let module = factory.shader(name, &[include_str!("../../../shaders/cull.wgsl"), entry]);
            factory.compute_pipeline(&module, "cull", &layout)
        };
        let atomic = include_str!("../../../shaders/cull_atomic.wgsl");
        let subgroup = include_str!("../../../shaders/cull_subgroup.wgsl");
        let has_subgroups = factory.0.features().contains(wgpu::Features::SUBGROUP);
        Self {
            atomic: variant("cull_atomic", atomic),
            subgroup: has_subgroups.then(|| variant("cull_subgroup", subgroup)),
            layout,
        }
    }

    pub fn has_subgroups(&self) -> bool {
        self.subgroup.is_some()
    }

    /// A list that draws those of `columns` that are kept, with `index_count` indices each.
    pub fn list(&self, factory: Factory<'_>, columns: &wgpu::Buffer, index_count: u32) -> DrawList {
        let output = Usage::STORAGE | Usage::COPY_SRC;
        let planes = factory.buffer("Frustum", 6 * 16, Usage::UNIFORM | Usage::COPY_DST);
        let kept = factory.buffer("Visible columns", columns.size(), output | Usage::VERTEX);
        let usage = output | Usage::INDIRECT | Usage::COPY_DST;
        let draw = factory.buffer_of("Draw", &[index_count, 0, 0, 0, 0], usage);
        DrawList {
            bindings: factory.bind_buffers(&self.layout, &[&planes, columns, &kept, &draw]),
            items: (columns.size() / COLUMN_BYTES) as u32,
            planes,
            kept,
            draw,
        }
    }

    /// Fills `list`, which must have been [`reset`](DrawList::reset).
    pub fn dispatch(&self, pass: &mut wgpu::ComputePass<'_>, variant: Cull, list: &DrawList) {
        let subgroup = self.subgroup.as_ref().filter(|_| variant == Cull::Subgroup);
        pass.set_pipeline(subgroup.unwrap_or(&self.atomic));
        pass.set_bind_group(0, &list.bindings, &[]);
        pass.dispatch_workgroups(list.items.div_ceil(64), 1, 1);
    }
}

impl DrawList {
    pub fn reset(&self, encoder: &mut wgpu::CommandEncoder) {
        encoder.clear_buffer(&self.draw, 4, Some(4));
    }
}

/// The six planes that bound a view, with their normals pointing in.
pub fn frustum_planes(clip_from_world: Mat4) -> [Vec4; 6] {
    let [x, y, z, w] = [0, 1, 2, 3].map(|row| clip_from_world.row(row));
    [w + x, w - x, w + y, w - y, z, w - z]
}
