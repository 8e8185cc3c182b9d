//! Draws the island. Each recording function takes `&self`, so that workers can run them at once.

mod cull;
mod factory;
mod mesh;
mod particles;
mod pipelines;
mod post;

use framelane::{Tag, tag};
use framelane_wgpu::{Encoder, RenderPass};
use glam::{Mat4, Vec3};
use wgpu::BufferUsages as Usage;

use crate::camera::Camera;
use crate::island::{CELLS, Island, center, neighbours};
pub use cull::Cull;
use cull::{COLUMN_BYTES, Culler, DrawList, frustum_planes};
pub use factory::{Factory, attach};
use mesh::Mesh;
pub use particles::Particles;
use pipelines::Pipelines;
use post::{Post, Targets};

const HDR: wgpu::TextureFormat = wgpu::TextureFormat::Rgba16Float;
const DEPTH: wgpu::TextureFormat = wgpu::TextureFormat::Depth32Float;
const MOST_CRYSTALS: usize = 512;
const TO_SUN: Vec3 = Vec3::new(-0.39, 0.27, -0.88);

/// One instance of the crystal mesh: `Crystal` in scene.wgsl.
#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Crystal {
    pub position: Vec3,
    pub width: f32,
    /// From its middle to its tip.
    pub axis: Vec3,
    pub turn: f32,
    pub color: Vec3,
    pub glow: f32,
}

/// `View` in common.wgsl.
#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
struct View {
    clip_from_world: Mat4,
    world_from_clip: Mat4,
    shadow_from_world: Mat4,
    eye: Vec3,
    time: f32,
    to_sun: Vec3,
    fog_steps: u32,
    right: Vec3,
    pixel_size: f32,
    up: Vec3,
    padding: f32,
}

/// Data for a buffer. It travels with its batch, because an earlier frame may still be queued.
pub struct Write {
    pub buffer: wgpu::Buffer,
    pub bytes: Vec<u8>,
}

impl Write {
    fn new(buffer: &wgpu::Buffer, items: &[impl bytemuck::Pod]) -> Self {
        Self {
            buffer: buffer.clone(),
            bytes: bytemuck::cast_slice(items).to_vec(),
        }
    }
}

/// The sizes that are fixed at the start, by the kind of adapter.
#[derive(Clone, Copy)]
pub struct Detail {
    pub shadow_map: u32,
    pub particles: u32,
}

/// All that one frame's picture depends on.
pub struct Shot<'a> {
    pub camera: Camera,
    pub time: f32,
    /// The size of the scene's own textures.
    pub resolution: [u32; 2],
    pub crystals: &'a [Crystal],
    pub cull: Cull,
    /// Zero for no fog.
    pub fog_steps: u32,
}

pub struct Renderer {
    device: wgpu::Device,
    pipelines: Pipelines,
    post: Post,
    targets: Targets,
    culler: Culler,
    pub particles: Particles,
    view: wgpu::Buffer,
    openness: wgpu::Buffer,
    crystals: wgpu::Buffer,
    shadow_map: wgpu::TextureView,
    view_bindings: wgpu::BindGroup,
    shadow_bindings: wgpu::BindGroup,
    terrain_bindings: wgpu::BindGroup,
    column_mesh: Mesh,
    crystal_mesh: Mesh,
    seen_by_camera: DrawList,
    seen_by_sun: DrawList,
}

impl Renderer {
    pub fn new(
        device: &wgpu::Device,
        output: wgpu::TextureFormat,
        island: &Island,
        detail: Detail,
    ) -> Self {
        let factory = Factory(device);
        let pipelines = Pipelines::new(factory);
        let post = Post::new(factory, output);
        let culler = Culler::new(factory);
        let particles = Particles::new(factory, detail.particles);

        let rest = island.heights.iter().enumerate();
        let rest = rest.map(|(cell, &y)| {
            let lowest_neighbour = neighbours(cell)
                .map(|other| island.heights[other])
                .fold(y, f32::min);
            [center(cell).x, center(cell).y, y, lowest_neighbour]
        });
        let rest = factory.buffer_of("Columns at rest", &rest.collect::<Vec<_>>(), Usage::STORAGE);
        let columns = factory.buffer("Columns", CELLS as u64 * COLUMN_BYTES, Usage::STORAGE);
        let openness = factory.buffer_of(
            "Lightmap",
            &[1.0_f32; CELLS],
            Usage::STORAGE | Usage::COPY_DST,
        );
        let view = factory.buffer(
            "View",
            size_of::<View>() as u64,
            Usage::UNIFORM | Usage::COPY_DST,
        );
        let crystal_bytes = (MOST_CRYSTALS * size_of::<Crystal>()) as u64;
        let terrain = [&view, &rest, &openness, &columns, &particles.heights];

        let shadow_map = factory.target(
            "Shadow map",
            [detail.shadow_map, detail.shadow_map / 2],
            DEPTH,
        );
        let comparison = device.create_sampler(&wgpu::SamplerDescriptor {
            mag_filter: wgpu::FilterMode::Linear,
            min_filter: wgpu::FilterMode::Linear,
            compare: Some(wgpu::CompareFunction::LessEqual),
            ..Default::default()
        });
        let shadow = [
            wgpu::BindingResource::TextureView(&shadow_map),
            wgpu::BindingResource::Sampler(&comparison),
        ];
        let column_mesh = Mesh::column(factory);
        Self {
            device: device.clone(),
            targets: post.targets(factory, [1, 1]),
            crystals: factory.buffer("Crystals", crystal_bytes, Usage::VERTEX | Usage::COPY_DST),
            view_bindings: factory.bind_buffers(&pipelines.view_layout, &[&view]),
            shadow_bindings: factory.bind(&pipelines.shadow_layout, shadow),
            terrain_bindings: factory.bind_buffers(&pipelines.terrain_layout, &terrain),
            seen_by_camera: culler.list(factory, &columns, column_mesh.index_count),
            seen_by_sun: culler.list(factory, &columns, column_mesh.index_count),
            crystal_mesh: Mesh::crystal(factory),
            column_mesh,
            pipelines,
            post,
            culler,
            particles,
            view,
            openness,
            shadow_map,
        }
    }

    pub fn has_subgroups(&self) -> bool {
        self.culler.has_subgroups()
    }

    pub fn lightmap(&self, openness: &[f32]) -> Write {
        Write::new(&self.openness, openness)
    }

    /// Sizes the targets, and gives the uploads that must come before the frame's first pass.
    pub fn prepare(&mut self, shot: &Shot<'_>) -> Vec<Write> {
        if self.targets.size != shot.resolution {
            self.targets = self.post.targets(Factory(&self.device), shot.resolution);
        }
        let [width, height] = shot.resolution.map(|side| side as f32);
        let clip_from_world = shot.camera.clip_from_world(width / height);
        let to_sun = TO_SUN.normalize();
        let shadow_from_world = Mat4::orthographic_rh(-44.0, 44.0, -13.0, 19.0, -50.0, 60.0)
            * Mat4::look_to_rh(Vec3::ZERO, -to_sun, Vec3::Y);
        let view = View {
            clip_from_world,
            world_from_clip: clip_from_world.inverse(),
            shadow_from_world,
            eye: shot.camera.eye(),
            time: shot.time,
            to_sun,
            fog_steps: shot.fog_steps,
            right: shot.camera.right(),
            pixel_size: 2.0 * Camera::half_height(width / height) / height,
            up: shot.camera.up(),
            padding: 0.0,
        };
        vec![
            Write::new(&self.view, &[view]),
            Write::new(
                &self.seen_by_camera.planes,
                &frustum_planes(clip_from_world),
            ),
            Write::new(&self.seen_by_sun.planes, &frustum_planes(shadow_from_world)),
            Write::new(
                &self.crystals,
                &shot.crystals[..crystal_count(shot) as usize],
            ),
        ]
    }

    /// Moves the columns, and culls them for the camera and for the sun.
    pub fn terrain(&self, encoder: &mut Encoder, shot: &Shot<'_>) {
        let lists = [&self.seen_by_camera, &self.seen_by_sun];
        for list in lists {
            list.reset(encoder);
        }
        {
            let mut pass = encoder.compute_pass(tag!("Animate columns"));
            pass.set_pipeline(&self.pipelines.animate);
            pass.set_bind_group(0, &self.terrain_bindings, &[]);
            pass.dispatch_workgroups((CELLS as u32).div_ceil(64), 1, 1);
        }
        let mut pass = encoder.compute_pass(tag!("Cull"));
        for (name, list) in [tag!("For camera"), tag!("For sun")].into_iter().zip(lists) {
            self.culler.dispatch(&mut pass.scope(name), shot.cull, list);
        }
    }

    pub fn shadows(&self, encoder: &mut Encoder, shot: &Shot<'_>) {
        let descriptor = wgpu::RenderPassDescriptor {
            depth_stencil_attachment: attach_depth(&self.shadow_map, true),
            ..Default::default()
        };
        let mut pass = encoder.render_pass(tag!("Shadows"), &descriptor);
        pass.set_bind_group(0, &self.view_bindings, &[]);
        self.draw_columns(&mut pass, &self.pipelines.column_shadow, &self.seen_by_sun);
        self.draw_crystals(&mut pass, &self.pipelines.crystal_shadow, shot);
    }

    /// These could be one pass. They are several because a GPU that draws tile by tile, as
    /// lavapipe does, can time a pass and cannot really time a draw.
    pub fn scene(&self, encoder: &mut Encoder, shot: &Shot<'_>) {
        let mut encoder = encoder.group(tag!("Scene"));
        let pipelines = &self.pipelines;
        {
            let mut pass = self.scene_pass(&mut encoder, tag!("Island"), true);
            self.draw_columns(&mut pass, &pipelines.column, &self.seen_by_camera);
            self.draw_crystals(&mut pass, &pipelines.crystal, shot);
        }
        let fog = (shot.fog_steps > 0).then(|| (tag!("Volumetric fog"), &pipelines.fog));
        for (name, pipeline) in [(tag!("Sea and sky"), &pipelines.sea_and_sky)]
            .into_iter()
            .chain(fog)
        {
            let mut pass = self.scene_pass(&mut encoder, name, false);
            pass.set_pipeline(pipeline);
            pass.draw(0..3, 0..1);
        }
        let mut pass = self.scene_pass(&mut encoder, tag!("Embers"), false);
        pass.set_pipeline(&pipelines.ember);
        pass.set_vertex_buffer(0, self.particles.state.slice(..));
        pass.draw(0..self.particles.count, 0..1);
    }

    fn scene_pass<'a>(&self, encoder: &'a mut Encoder, name: Tag, clear: bool) -> RenderPass<'a> {
        let descriptor = wgpu::RenderPassDescriptor {
            color_attachments: &[attach(&self.targets.color.view, clear)],
            depth_stencil_attachment: attach_depth(&self.targets.depth, clear),
            ..Default::default()
        };
        let mut pass = encoder.render_pass(name, &descriptor);
        pass.set_bind_group(0, &self.view_bindings, &[]);
        pass.set_bind_group(1, &self.shadow_bindings, &[]);
        pass
    }

    pub fn bloom(&self, encoder: &mut Encoder) {
        self.post.bloom(encoder, &self.targets);
    }

    /// Clears `output` and draws the finished scene over its top-left `area`.
    pub fn tonemap(&self, encoder: &mut Encoder, output: &wgpu::TextureView, area: [u32; 2]) {
        self.post.tonemap(encoder, &self.targets, output, area);
    }

    fn draw_columns(
        &self,
        pass: &mut wgpu::RenderPass<'_>,
        pipeline: &wgpu::RenderPipeline,
        list: &DrawList,
    ) {
        pass.set_pipeline(pipeline);
        self.column_mesh.bind(pass, &list.kept);
        pass.draw_indexed_indirect(&list.draw, 0);
    }

    fn draw_crystals(
        &self,
        pass: &mut wgpu::RenderPass<'_>,
        pipeline: &wgpu::RenderPipeline,
        shot: &Shot<'_>,
    ) {
        pass.set_pipeline(pipeline);
        self.crystal_mesh.bind(pass, &self.crystals);
        pass.draw_indexed(0..self.crystal_mesh.index_count, 0, 0..crystal_count(shot));
    }
}

fn crystal_count(shot: &Shot<'_>) -> u32 {
    shot.crystals.len().min(MOST_CRYSTALS) as u32
}

fn attach_depth(
    view: &wgpu::TextureView,
    clear: bool,
) -> Option<wgpu::RenderPassDepthStencilAttachment<'_>> {
    Some(wgpu::RenderPassDepthStencilAttachment {
        view,
        depth_ops: Some(wgpu::Operations {
            load: if clear {
                wgpu::LoadOp::Clear(1.0)
            } else {
                wgpu::LoadOp::Load
            },
            store: wgpu::StoreOp::Store,
        }),
        stencil_ops: None,
    })
}
