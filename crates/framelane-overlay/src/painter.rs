//! Drawing a host's frame with imgui-wgpu.

use std::sync::Arc;

use framelane_host::{FontTexture, Host};
use imgui_wgpu::{Renderer, RendererConfig};

use crate::Error;

/// All that belongs to one device and one kind of target.
pub(crate) struct Painter {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub format: wgpu::TextureFormat,
    pub sample_count: u32,
    renderer: Renderer,
    /// The font that the renderer has.
    font: Arc<FontTexture>,
}

impl Painter {
    pub fn new(
        host: &mut Host,
        device: &wgpu::Device,
        queue: &wgpu::Queue,
        format: wgpu::TextureFormat,
        sample_count: u32,
    ) -> Result<Self, Error> {
        let config = RendererConfig {
            sample_count,
            ..renderer_config(device, format)?
        };
        host.set_max_texture_side(device.limits().max_texture_dimension_2d);
        // Now, so that the first frame is not a hitch of the profiler's own making.
        let font = host.font_texture();
        Ok(Self {
            renderer: Renderer::new(host.context_mut(), device, queue, config),
            device: device.clone(),
            queue: queue.clone(),
            format,
            sample_count,
            font,
        })
    }

    /// Call it before a frame is built, since a frame names the texture that it uses.
    pub fn refresh_font(&mut self, host: &mut Host) {
        let font = host.font_texture();
        if !Arc::ptr_eq(&font, &self.font) {
            self.font = font;
            self.renderer
                .reload_font_texture(host.context_mut(), &self.device, &self.queue);
        }
    }

    pub fn paint(&mut self, host: &mut Host, pass: &mut wgpu::RenderPass<'_>) {
        if let Err(error) = self
            .renderer
            .render(host.draw_data(), &self.queue, &self.device, pass)
        {
            // Only a game's window that shows an image gets here: the font is the one texture.
            static TOLD: std::sync::Once = std::sync::Once::new();
            TOLD.call_once(|| {
                use std::io::Write;
                let _ = writeln!(
                    std::io::stderr(),
                    "framelane: the overlay is incomplete: {error}"
                );
            });
        }
    }
}

fn renderer_config(
    device: &wgpu::Device,
    format: wgpu::TextureFormat,
) -> Result<RendererConfig<'static>, Error> {
    use wgpu::TextureFormat::{Rg11b10Ufloat, Rgba16Float, Rgba32Float};
    let features = format.guaranteed_format_features(device.features());
    if !features
        .allowed_usages
        .contains(wgpu::TextureUsages::RENDER_ATTACHMENT)
        || !features
            .flags
            .contains(wgpu::TextureFormatFeatureFlags::BLENDABLE)
        || !format.has_color_aspect()
    {
        return Err(Error::Format {
            format,
            needed: "a colour format that can be blended",
        });
    }
    // imgui-wgpu names its two set-ups after what the shader writes, not after the target.
    let takes_linear_light =
        format.is_srgb() || matches!(format, Rgba16Float | Rgba32Float | Rg11b10Ufloat);
    let config = if takes_linear_light {
        RendererConfig::new()
    } else {
        RendererConfig::new_srgb()
    };
    Ok(RendererConfig {
        texture_format: format,
        ..config
    })
}
