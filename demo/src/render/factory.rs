//! Short ways to make the wgpu objects that the renderer needs.

use wgpu::util::DeviceExt;

#[derive(Clone, Copy)]
pub struct Factory<'a>(pub &'a wgpu::Device);

/// What differs between the demo's render pipelines.
#[derive(Clone, Default)]
pub struct Draw<'a> {
    pub vertex: &'a str,
    pub fragment: Option<(&'a str, wgpu::ColorTargetState)>,
    pub bindings: &'a [Option<&'a wgpu::BindGroupLayout>],
    pub buffers: &'a [wgpu::VertexBufferLayout<'a>],
    pub primitive: wgpu::PrimitiveState,
    pub depth: Option<wgpu::DepthStencilState>,
    pub constants: &'a [(&'a str, f64)],
}

impl Factory<'_> {
    pub fn shader(self, name: &str, parts: &[&str]) -> wgpu::ShaderModule {
        self.0.create_shader_module(wgpu::ShaderModuleDescriptor {
            label: Some(name),
            source: wgpu::ShaderSource::Wgsl(parts.join("\n").into()),
        })
    }

    pub fn buffer(self, name: &str, size: u64, usage: wgpu::BufferUsages) -> wgpu::Buffer {
        self.0.create_buffer(&wgpu::BufferDescriptor {
            label: Some(name),
            size,
            usage,
            mapped_at_creation: false,
        })
    }

    pub fn buffer_of(
        self,
        name: &str,
        items: &[impl bytemuck::Pod],
        usage: wgpu::BufferUsages,
    ) -> wgpu::Buffer {
        let descriptor = wgpu::util::BufferInitDescriptor {
            label: Some(name),
            contents: bytemuck::cast_slice(items),
            usage,
        };
        self.0.create_buffer_init(&descriptor)
    }

    /// A texture to draw into and then sample.
    pub fn target(
        self,
        name: &str,
        size: [u32; 2],
        format: wgpu::TextureFormat,
    ) -> wgpu::TextureView {
        let texture = self.0.create_texture(&wgpu::TextureDescriptor {
            label: Some(name),
            size: wgpu::Extent3d {
                width: size[0].max(1),
                height: size[1].max(1),
                depth_or_array_layers: 1,
            },
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format,
            usage: wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::TEXTURE_BINDING,
            view_formats: &[],
        });
        texture.create_view(&Default::default())
    }

    /// A layout whose bindings are numbered in order.
    pub fn layout(
        self,
        visibility: wgpu::ShaderStages,
        types: impl IntoIterator<Item = wgpu::BindingType>,
    ) -> wgpu::BindGroupLayout {
        let entry = |(binding, ty)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility,
            ty,
            count: None,
        };
        let entries: Vec<_> = (0..).zip(types).map(entry).collect();
        let descriptor = wgpu::BindGroupLayoutDescriptor {
            label: None,
            entries: &entries,
        };
        self.0.create_bind_group_layout(&descriptor)
    }

    pub fn buffer_layout(
        self,
        visibility: wgpu::ShaderStages,
        types: &[wgpu::BufferBindingType],
    ) -> wgpu::BindGroupLayout {
        let binding = |&ty| wgpu::BindingType::Buffer {
            ty,
            has_dynamic_offset: false,
            min_binding_size: None,
        };
        self.layout(visibility, types.iter().map(binding))
    }

    pub fn bind<'r>(
        self,
        layout: &wgpu::BindGroupLayout,
        resources: impl IntoIterator<Item = wgpu::BindingResource<'r>>,
    ) -> wgpu::BindGroup {
        let entry = |(binding, resource)| wgpu::BindGroupEntry { binding, resource };
        self.0.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries: &(0..).zip(resources).map(entry).collect::<Vec<_>>(),
        })
    }

    pub fn bind_buffers(
        self,
        layout: &wgpu::BindGroupLayout,
        buffers: &[&wgpu::Buffer],
    ) -> wgpu::BindGroup {
        self.bind(layout, buffers.iter().map(|b| b.as_entire_binding()))
    }

    pub fn compute_pipeline(
        self,
        module: &wgpu::ShaderModule,
        entry: &str,
        bindings: &wgpu::BindGroupLayout,
    ) -> wgpu::ComputePipeline {
        let descriptor = wgpu::ComputePipelineDescriptor {
            label: Some(entry),
            layout: Some(&self.pipeline_layout(&[Some(bindings)])),
            module,
            entry_point: Some(entry),
            compilation_options: Default::default(),
            cache: None,
        };
        self.0.create_compute_pipeline(&descriptor)
    }

    pub fn render_pipeline(
        self,
        module: &wgpu::ShaderModule,
        draw: Draw<'_>,
    ) -> wgpu::RenderPipeline {
        let (fragment, target) = draw.fragment.unzip();
        let targets = [target];
        let options = wgpu::PipelineCompilationOptions {
            constants: draw.constants,
            ..Default::default()
        };
        let descriptor = wgpu::RenderPipelineDescriptor {
            label: Some(fragment.unwrap_or(draw.vertex)),
            layout: Some(&self.pipeline_layout(draw.bindings)),
            vertex: wgpu::VertexState {
                module,
                entry_point: Some(draw.vertex),
                compilation_options: options.clone(),
                buffers: draw.buffers,
            },
            fragment: fragment.map(|entry| wgpu::FragmentState {
                module,
                entry_point: Some(entry),
                compilation_options: options,
                targets: &targets,
            }),
            primitive: draw.primitive,
            depth_stencil: draw.depth,
            multisample: Default::default(),
            multiview_mask: None,
            cache: None,
        };
        self.0.create_render_pipeline(&descriptor)
    }

    fn pipeline_layout(self, groups: &[Option<&wgpu::BindGroupLayout>]) -> wgpu::PipelineLayout {
        let descriptor = wgpu::PipelineLayoutDescriptor {
            label: None,
            bind_group_layouts: groups,
            immediate_size: 0,
        };
        self.0.create_pipeline_layout(&descriptor)
    }
}

/// A colour attachment that is cleared to black, or else kept.
pub fn attach(
    view: &wgpu::TextureView,
    clear: bool,
) -> Option<wgpu::RenderPassColorAttachment<'_>> {
    let black = wgpu::LoadOp::Clear(wgpu::Color::BLACK);
    Some(wgpu::RenderPassColorAttachment {
        view,
        depth_slice: None,
        resolve_target: None,
        ops: wgpu::Operations {
            load: if clear { black } else { wgpu::LoadOp::Load },
            store: wgpu::StoreOp::Store,
        },
    })
}

/// A colour target that adds to what is there.
pub fn additive(format: wgpu::TextureFormat) -> wgpu::ColorTargetState {
    let add = wgpu::BlendComponent {
        src_factor: wgpu::BlendFactor::One,
        dst_factor: wgpu::BlendFactor::One,
        operation: wgpu::BlendOperation::Add,
    };
    wgpu::ColorTargetState {
        blend: Some(wgpu::BlendState {
            color: add,
            alpha: add,
        }),
        ..format.into()
    }
}
