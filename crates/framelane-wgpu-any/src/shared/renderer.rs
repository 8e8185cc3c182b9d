//! Drawing the host's triangles.

use std::sync::Arc;

use framelane_host::{FontTexture, Triangles, Vertex};

use super::device::attempt;
use super::{version, wgpu};
use crate::{ColorSpace, UnusableTarget};

/// Draws the [`Triangles`] of a `framelane_host::Host`, on any thread.
///
/// It holds nothing of the widget's, so after a device loss just make another. It has one set of
/// buffers: submit what it has drawn before it draws again.
#[derive(Debug)]
pub struct Renderer {
    device: wgpu::Device,
    queue: wgpu::Queue,
    /// By the format and sample count of the target.
    pipelines: Vec<(Target, wgpu::RenderPipeline)>,
    color_space: ColorSpace,
    layout: wgpu::BindGroupLayout,
    font: Option<(Arc<FontTexture>, wgpu::BindGroup)>,
    view: wgpu::Buffer,
    vertices: wgpu::Buffer,
    indices: wgpu::Buffer,
}

type Target = (wgpu::TextureFormat, u32);

impl Renderer {
    /// A renderer for any target of this device.
    pub fn new(device: &wgpu::Device, queue: &wgpu::Queue) -> Self {
        Self {
            device: device.clone(),
            queue: queue.clone(),
            pipelines: Vec::new(),
            color_space: ColorSpace::ByFormat,
            layout: bind_group_layout(device),
            font: None,
            view: buffer(device, 16, wgpu::BufferUsages::UNIFORM),
            vertices: buffer(device, 1 << 16, wgpu::BufferUsages::VERTEX),
            indices: buffer(device, 1 << 16, wgpu::BufferUsages::INDEX),
        }
    }

    /// Says how the targets' values become light. Call it with the `color_space` of a surface's
    /// configuration if that is not `Auto`: wgpu does not tell it from a texture, and the overlay's
    /// white would be 10,000 nits in HDR10.
    pub fn set_color_space(&mut self, color_space: impl Into<ColorSpace>) {
        let color_space = color_space.into();
        if color_space != self.color_space {
            self.color_space = color_space;
            self.pipelines.clear();
        }
    }

    /// Draws over what `view` holds, in a pass of its own. `format` is the view's, which may not be
    /// its texture's. With nothing to draw it records nothing.
    pub fn draw(
        &mut self,
        triangles: &Triangles,
        encoder: &mut wgpu::CommandEncoder,
        view: &wgpu::TextureView,
        format: wgpu::TextureFormat,
    ) -> Result<(), UnusableTarget> {
        let texture = view.texture();
        // While a window is being resized, the triangles may be for the size that it had.
        let size = [texture.width(), texture.height()];
        let Some(pipeline) = self.prepare(triangles, (format, texture.sample_count()), size)?
        else {
            return Ok(());
        };
        let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            label: Some("Framelane overlay"),
            color_attachments: &[Some(wgpu::RenderPassColorAttachment {
                view,
                depth_slice: None,
                resolve_target: None,
                ops: wgpu::Operations {
                    load: wgpu::LoadOp::Load,
                    store: wgpu::StoreOp::Store,
                },
            })],
            ..Default::default()
        });
        self.record(triangles, &mut pass, &pipeline, size);
        Ok(())
    }

    /// Draws in a pass of the game's. That must have no depth target, and one colour target of the
    /// size that the triangles are for. It changes the pass's pipeline, buffers and scissor.
    pub fn draw_in_pass(
        &mut self,
        triangles: &Triangles,
        pass: &mut wgpu::RenderPass<'_>,
        format: wgpu::TextureFormat,
        sample_count: u32,
    ) -> Result<(), UnusableTarget> {
        if let Some(pipeline) = self.prepare(triangles, (format, sample_count), triangles.target)? {
            self.record(triangles, pass, &pipeline, triangles.target);
        }
        Ok(())
    }

    /// Uploads the frame and gives the pipeline for it, unless there is nothing to draw.
    fn prepare(
        &mut self,
        triangles: &Triangles,
        target: Target,
        size: [u32; 2],
    ) -> Result<Option<wgpu::RenderPipeline>, UnusableTarget> {
        if triangles.batches.is_empty() {
            return Ok(None);
        }
        let pipeline = self.pipeline(target)?;
        if !self
            .font
            .as_ref()
            .is_some_and(|(font, _)| Arc::ptr_eq(font, &triangles.font))
        {
            self.font = Some((triangles.font.clone(), self.upload_font(&triangles.font)));
        }
        let view = [size[0] as f32, size[1] as f32, 0.0, 0.0];
        for (target, bytes) in [
            (&mut self.view, bytemuck::cast_slice(&view)),
            (
                &mut self.vertices,
                bytemuck::cast_slice(&triangles.vertices),
            ),
            (
                &mut self.indices,
                bytemuck::cast_slice::<_, u8>(&triangles.indices),
            ),
        ] {
            let size = bytes.len() as u64;
            if target.size() < size {
                *target = buffer(&self.device, size.next_power_of_two(), target.usage());
            }
            self.queue.write_buffer(target, 0, bytes);
        }
        Ok(Some(pipeline))
    }

    fn record(
        &self,
        triangles: &Triangles,
        pass: &mut wgpu::RenderPass<'_>,
        pipeline: &wgpu::RenderPipeline,
        size: [u32; 2],
    ) {
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, self.font.as_ref().map(|(_, bindings)| bindings), &[]);
        pass.set_vertex_buffer(0, self.vertices.slice(..));
        pass.set_index_buffer(self.indices.slice(..), wgpu::IndexFormat::Uint32);
        for batch in &triangles.batches {
            let [x, y, width, height] = batch.clip;
            let width = width.min(size[0].saturating_sub(x));
            let height = height.min(size[1].saturating_sub(y));
            if width > 0 && height > 0 {
                pass.set_scissor_rect(x, y, width, height);
                pass.draw_indexed(
                    batch.indices.start as u32..batch.indices.end as u32,
                    0,
                    0..1,
                );
            }
        }
    }

    fn pipeline(&mut self, target: Target) -> Result<wgpu::RenderPipeline, UnusableTarget> {
        if let Some((_, pipeline)) = self.pipelines.iter().find(|(known, _)| *known == target) {
            return Ok(pipeline.clone());
        }
        let (format, sample_count) = target;
        let pipeline = attempt(&self.device, || {
            create_pipeline(&self.device, &self.layout, target, self.color_space)
        });
        let pipeline = pipeline.ok_or_else(|| UnusableTarget {
            format: format!("{format:?}"),
            sample_count,
        })?;
        self.pipelines.push((target, pipeline.clone()));
        Ok(pipeline)
    }

    fn upload_font(&self, font: &FontTexture) -> wgpu::BindGroup {
        let usage = wgpu::TextureUsages::TEXTURE_BINDING | wgpu::TextureUsages::COPY_DST;
        let descriptor = version::texture_2d(font.size, wgpu::TextureFormat::Rgba8Unorm, usage);
        let texture = self.device.create_texture(&descriptor);
        let layout = wgpu::TexelCopyBufferLayout {
            bytes_per_row: Some(font.size[0] * 4),
            ..Default::default()
        };
        self.queue
            .write_texture(texture.as_image_copy(), &font.rgba, layout, texture.size());
        let sampler = self.device.create_sampler(&wgpu::SamplerDescriptor {
            mag_filter: wgpu::FilterMode::Linear,
            min_filter: wgpu::FilterMode::Linear,
            ..Default::default()
        });
        let entry = |binding, resource| wgpu::BindGroupEntry { binding, resource };
        self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: Some("Framelane overlay"),
            layout: &self.layout,
            entries: &[
                entry(0, self.view.as_entire_binding()),
                entry(
                    1,
                    wgpu::BindingResource::TextureView(&texture.create_view(&Default::default())),
                ),
                entry(2, wgpu::BindingResource::Sampler(&sampler)),
            ],
        })
    }
}

fn buffer(device: &wgpu::Device, size: u64, usage: wgpu::BufferUsages) -> wgpu::Buffer {
    device.create_buffer(&wgpu::BufferDescriptor {
        label: Some("Framelane overlay"),
        size,
        usage: usage | wgpu::BufferUsages::COPY_DST,
        mapped_at_creation: false,
    })
}

fn bind_group_layout(device: &wgpu::Device) -> wgpu::BindGroupLayout {
    let entry = |binding, visibility, ty| wgpu::BindGroupLayoutEntry {
        binding,
        visibility,
        ty,
        count: None,
    };
    let uniform = wgpu::BindingType::Buffer {
        ty: wgpu::BufferBindingType::Uniform,
        has_dynamic_offset: false,
        min_binding_size: None,
    };
    let texture = wgpu::BindingType::Texture {
        sample_type: wgpu::TextureSampleType::Float { filterable: true },
        view_dimension: wgpu::TextureViewDimension::D2,
        multisampled: false,
    };
    let sampler = wgpu::BindingType::Sampler(wgpu::SamplerBindingType::Filtering);
    device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
        label: Some("Framelane overlay"),
        entries: &[
            entry(0, wgpu::ShaderStages::VERTEX, uniform),
            entry(1, wgpu::ShaderStages::FRAGMENT, texture),
            entry(2, wgpu::ShaderStages::FRAGMENT, sampler),
        ],
    })
}

/// The fragment shader that writes what a target of this kind expects.
fn shader_for(format: wgpu::TextureFormat, color_space: ColorSpace) -> &'static str {
    use wgpu::TextureFormat::{Rg11b10Ufloat, Rgba16Float, Rgba32Float};
    // Such a format applies sRGB's curve itself.
    let is_srgb = format.remove_srgb_suffix() != format;
    let is_float = matches!(format, Rgba16Float | Rgba32Float | Rg11b10Ufloat);
    match color_space {
        ColorSpace::ByFormat if is_srgb || is_float => "shade_linear",
        ColorSpace::Srgb if is_srgb => "shade_linear",
        ColorSpace::ByFormat | ColorSpace::Srgb => "shade_encoded",
        ColorSpace::DisplayP3 if is_srgb => "shade_p3_linear",
        ColorSpace::DisplayP3 => "shade_p3_encoded",
        ColorSpace::Bt2100Pq => "shade_pq",
        ColorSpace::Bt2100Hlg => "shade_hlg",
    }
}

fn create_pipeline(
    device: &wgpu::Device,
    layout: &wgpu::BindGroupLayout,
    (format, count): Target,
    color_space: ColorSpace,
) -> wgpu::RenderPipeline {
    let label = Some("Framelane overlay");
    let source = wgpu::ShaderSource::Wgsl(include_str!("overlay.wgsl").into());
    let module = &device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source });
    let layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
        label,
        bind_group_layouts: &[Some(layout)],
        immediate_size: 0,
    });
    let vertices = wgpu::VertexBufferLayout {
        array_stride: size_of::<Vertex>() as u64,
        step_mode: wgpu::VertexStepMode::Vertex,
        attributes: &wgpu::vertex_attr_array![0 => Float32x2, 1 => Float32x2, 2 => Unorm8x4],
    };
    device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label,
        layout: Some(&layout),
        vertex: wgpu::VertexState {
            module,
            entry_point: None,
            compilation_options: Default::default(),
            buffers: &[version::vertex_buffer(vertices)],
        },
        fragment: Some(wgpu::FragmentState {
            module,
            entry_point: Some(shader_for(format, color_space)),
            compilation_options: Default::default(),
            targets: &[Some(wgpu::ColorTargetState {
                format,
                blend: Some(wgpu::BlendState::ALPHA_BLENDING),
                write_mask: wgpu::ColorWrites::ALL,
            })],
        }),
        primitive: Default::default(),
        depth_stencil: None,
        multisample: wgpu::MultisampleState {
            count,
            ..Default::default()
        },
        multiview_mask: None,
        cache: None,
    })
}
