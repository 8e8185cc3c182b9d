//! The pipelines that animate and draw the world.

use wgpu::{ShaderStages, VertexStepMode, vertex_attr_array};

use super::cull::COLUMN_BYTES;
use super::factory::{Draw, Factory, additive};
use super::mesh::VERTEX_LAYOUT;
use super::particles::PARTICLE_BYTES;
use super::{Crystal, DEPTH, HDR};

const COMMON: &str = include_str!("../../../shaders/common.wgsl");

const COLUMNS: wgpu::VertexBufferLayout<'static> = wgpu::VertexBufferLayout {
    array_stride: COLUMN_BYTES,
    step_mode: VertexStepMode::Instance,
    attributes: &vertex_attr_array![2 => Float32x4, 3 => Float32x4],
};

const CRYSTALS: wgpu::VertexBufferLayout<'static> = wgpu::VertexBufferLayout {
    array_stride: size_of::<Crystal>() as u64,
    step_mode: VertexStepMode::Instance,
    attributes: &vertex_attr_array![2 => Float32x4, 3 => Float32x4, 4 => Float32x4],
};

const EMBERS: wgpu::VertexBufferLayout<'static> = wgpu::VertexBufferLayout {
    array_stride: PARTICLE_BYTES,
    step_mode: VertexStepMode::Vertex,
    attributes: &vertex_attr_array![0 => Float32x4, 1 => Float32x4],
};

pub struct Pipelines {
    pub view_layout: wgpu::BindGroupLayout,
    pub shadow_layout: wgpu::BindGroupLayout,
    pub terrain_layout: wgpu::BindGroupLayout,
    pub animate: wgpu::ComputePipeline,
    pub column: wgpu::RenderPipeline,
    pub column_shadow: wgpu::RenderPipeline,
    pub crystal: wgpu::RenderPipeline,
    pub crystal_shadow: wgpu::RenderPipeline,
    pub sea_and_sky: wgpu::RenderPipeline,
    pub fog: wgpu::RenderPipeline,
    pub ember: wgpu::RenderPipeline,
}

impl Pipelines {
    pub fn new(factory: Factory<'_>) -> Self {
        use wgpu::BufferBindingType::{Storage, Uniform};
        use wgpu::CompareFunction::{Always, LessEqual};

        let read = Storage { read_only: true };
        let write = Storage { read_only: false };
        let terrain_layout =
            factory.buffer_layout(ShaderStages::COMPUTE, &[Uniform, read, read, write, write]);
        let view_layout = factory.buffer_layout(ShaderStages::VERTEX_FRAGMENT, &[Uniform]);
        let shadow_map = wgpu::BindingType::Texture {
            sample_type: wgpu::TextureSampleType::Depth,
            view_dimension: wgpu::TextureViewDimension::D2,
            multisampled: false,
        };
        let comparison = wgpu::BindingType::Sampler(wgpu::SamplerBindingType::Comparison);
        let shadow_layout = factory.layout(ShaderStages::FRAGMENT, [shadow_map, comparison]);
        let bindings = [Some(&view_layout), Some(&shadow_layout)];

        let terrain = factory.shader(
            "terrain",
            &[COMMON, include_str!("../../../shaders/terrain.wgsl")],
        );
        let scene = factory.shader(
            "scene",
            &[COMMON, include_str!("../../../shaders/scene.wgsl")],
        );

        let solid = |vertex, instances, lit: bool| {
            let draw = Draw {
                vertex,
                fragment: lit.then(|| ("lit", HDR.into())),
                bindings: &bindings[..1 + usize::from(lit)],
                buffers: &[VERTEX_LAYOUT, instances],
                primitive: wgpu::PrimitiveState {
                    cull_mode: Some(wgpu::Face::Back),
                    ..Default::default()
                },
                depth: depth(true, LessEqual),
                ..Draw::default()
            };
            factory.render_pipeline(&scene, draw)
        };
        let whole_view = |fragment, compare| Draw {
            vertex: "far_plane",
            fragment: Some(fragment),
            bindings: &bindings,
            depth: depth(false, compare),
            ..Draw::default()
        };
        let sea_and_sky = whole_view(("sea_and_sky", HDR.into()), LessEqual);
        let fog = whole_view(("fog", additive(HDR)), Always);
        let ember = Draw {
            vertex: "ember",
            buffers: &[EMBERS],
            primitive: wgpu::PrimitiveState {
                topology: wgpu::PrimitiveTopology::PointList,
                ..Default::default()
            },
            ..whole_view(("glow", additive(HDR)), LessEqual)
        };
        Self {
            animate: factory.compute_pipeline(&terrain, "animate", &terrain_layout),
            column: solid("column", COLUMNS, true),
            column_shadow: solid("column_shadow", COLUMNS, false),
            crystal: solid("crystal", CRYSTALS, true),
            crystal_shadow: solid("crystal_shadow", CRYSTALS, false),
            sea_and_sky: factory.render_pipeline(&scene, sea_and_sky),
            fog: factory.render_pipeline(&scene, fog),
            ember: factory.render_pipeline(&scene, ember),
            view_layout,
            shadow_layout,
            terrain_layout,
        }
    }
}

fn depth(write: bool, compare: wgpu::CompareFunction) -> Option<wgpu::DepthStencilState> {
    Some(wgpu::DepthStencilState {
        format: DEPTH,
        depth_write_enabled: Some(write),
        depth_compare: Some(compare),
        stencil: Default::default(),
        bias: Default::default(),
    })
}
