//! The textures whose size follows the view, and the passes that finish the picture.

use framelane::{Label, tag};
use framelane_wgpu::Encoder;
use wgpu::BindingResource::{Sampler, TextureView};

use super::factory::{Draw, Factory, additive, attach};
use super::{DEPTH, HDR};

const BLOOM_LEVELS: u32 = 3;

/// A texture, and the bindings that sample it.
pub struct Layer {
    pub view: wgpu::TextureView,
    sampled: wgpu::BindGroup,
}

pub struct Targets {
    pub size: [u32; 2],
    pub color: Layer,
    pub depth: wgpu::TextureView,
    /// A quarter of the size, then halving.
    bloom: Vec<Layer>,
}

pub struct Post {
    layout: wgpu::BindGroupLayout,
    sampler: wgpu::Sampler,
    extract: wgpu::RenderPipeline,
    shrink: wgpu::RenderPipeline,
    grow: wgpu::RenderPipeline,
    tonemap: wgpu::RenderPipeline,
}

impl Post {
    pub fn new(factory: Factory<'_>, output: wgpu::TextureFormat) -> Self {
        let texture = wgpu::BindingType::Texture {
            sample_type: wgpu::TextureSampleType::Float { filterable: true },
            view_dimension: wgpu::TextureViewDimension::D2,
            multisampled: false,
        };
        let sampler = wgpu::BindingType::Sampler(wgpu::SamplerBindingType::Filtering);
        let layout = factory.layout(wgpu::ShaderStages::FRAGMENT, [texture, sampler]);
        let module = factory.shader("post", &[include_str!("../../../shaders/post.wgsl")]);
        let pipeline = |entry, target, inputs| {
            let draw = Draw {
                vertex: "screen",
                fragment: Some((entry, target)),
                bindings: &[Some(&layout); 2][..inputs],
                constants: &[("ENCODE_GAMMA", f64::from(!output.is_srgb()))],
                ..Draw::default()
            };
            factory.render_pipeline(&module, draw)
        };
        Self {
            extract: pipeline("extract", HDR.into(), 1),
            shrink: pipeline("blur", HDR.into(), 1),
            grow: pipeline("blur", additive(HDR), 1),
            tonemap: pipeline("tonemap", output.into(), 2),
            sampler: factory.0.create_sampler(&wgpu::SamplerDescriptor {
                mag_filter: wgpu::FilterMode::Linear,
                min_filter: wgpu::FilterMode::Linear,
                ..Default::default()
            }),
            layout,
        }
    }

    pub fn targets(&self, factory: Factory<'_>, size: [u32; 2]) -> Targets {
        let layer = |name, shift: u32| {
            let view = factory.target(name, size.map(|side| side >> shift), HDR);
            let sampled = factory.bind(&self.layout, [TextureView(&view), Sampler(&self.sampler)]);
            Layer { view, sampled }
        };
        Targets {
            size,
            color: layer("Scene", 0),
            depth: factory.target("Depth", size, DEPTH),
            bloom: (0..BLOOM_LEVELS).map(|i| layer("Bloom", 2 + i)).collect(),
        }
    }

    pub fn bloom(&self, encoder: &mut Encoder, targets: &Targets) {
        let mut encoder = encoder.group(tag!("Bloom"));
        let mut filter = |label: Label, pipeline, from: &Layer, to: &Layer, clear| {
            let descriptor = wgpu::RenderPassDescriptor {
                color_attachments: &[attach(&to.view, clear)],
                ..Default::default()
            };
            let mut pass = encoder.render_pass(label, &descriptor);
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, &from.sampled, &[]);
            pass.draw(0..3, 0..1);
        };
        let scene = &targets.color;
        let levels = &targets.bloom;
        filter(
            tag!("Extract").into(),
            &self.extract,
            scene,
            &levels[0],
            true,
        );
        for (level, pair) in levels.windows(2).enumerate() {
            let label = tag!("Downsample").with(level as i64 + 1);
            filter(label, &self.shrink, &pair[0], &pair[1], true);
        }
        for (level, pair) in levels.windows(2).enumerate().rev() {
            let label = tag!("Upsample").with(level as i64);
            filter(label, &self.grow, &pair[1], &pair[0], false);
        }
    }

    /// Clears `output` and draws the finished scene over its top-left `area`.
    pub fn tonemap(
        &self,
        encoder: &mut Encoder,
        targets: &Targets,
        output: &wgpu::TextureView,
        area: [u32; 2],
    ) {
        let descriptor = wgpu::RenderPassDescriptor {
            color_attachments: &[attach(output, true)],
            ..Default::default()
        };
        let mut pass = encoder.render_pass(tag!("Tonemap"), &descriptor);
        pass.set_viewport(0.0, 0.0, area[0] as f32, area[1] as f32, 0.0, 1.0);
        pass.set_pipeline(&self.tonemap);
        pass.set_bind_group(0, &targets.color.sampled, &[]);
        pass.set_bind_group(1, &targets.bloom[0].sampled, &[]);
        pass.draw(0..3, 0..1);
    }
}
