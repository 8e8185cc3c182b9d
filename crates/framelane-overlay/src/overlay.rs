use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use framelane::{Capture, Profiler};
use framelane_imgui::Widget;
use imgui_wgpu::{Renderer, RendererConfig};
use winit::event::WindowEvent;
use winit::window::{CursorIcon, Window};

use crate::clipboard::Clipboard;
use crate::fonts::Fonts;
use crate::input::{self, Router};
use crate::{Error, context};

/// What the overlay shows. `&mut Profiler` and `&Capture` both convert into it.
#[non_exhaustive]
pub enum Source<'a> {
    /// The running game, in a window over its picture.
    Live(&'a mut Profiler),
    /// A capture that no longer changes, filling the target.
    Fixed(&'a Capture),
}

impl<'a> From<&'a mut Profiler> for Source<'a> {
    fn from(profiler: &'a mut Profiler) -> Self {
        Self::Live(profiler)
    }
}

impl<'a> From<&'a Capture> for Source<'a> {
    fn from(capture: &'a Capture) -> Self {
        Self::Fixed(capture)
    }
}

/// The profiler's widget with all it needs: a Dear ImGui context, a font, input and a renderer.
///
/// A process has one at a time, and it stays on the thread that made it.
///
/// Dear ImGui's coordinates are the target's own pixels. On a scaled display the font and the style
/// grow instead, so text stays sharp, and the picture, the scissor and the mouse cannot disagree.
pub struct Overlay {
    widget: Widget,
    router: Router,
    fonts: Fonts,
    renderer: Renderer,
    context: imgui::Context,
    unscaled_style: imgui::Style,
    scale: f32,
    fonts_are_stale: bool,
    device: wgpu::Device,
    queue: wgpu::Queue,
    window: Option<Arc<Window>>,
    cursor: CursorIcon,
    last_frame: Option<Instant>,
    pub(crate) fixed_step: Option<Duration>,
}

impl Overlay {
    /// Makes an overlay for `window`. `format` is that of the views it will draw to.
    pub fn new(
        window: Arc<Window>,
        device: &wgpu::Device,
        queue: &wgpu::Queue,
        format: wgpu::TextureFormat,
    ) -> Result<Self, Error> {
        Self::create(Some(window), device, queue, format)
    }

    /// Makes an overlay with no window, to draw to an [`Offscreen`](crate::Offscreen) or any other
    /// texture. It leaves the system's clipboard alone.
    pub fn windowless(
        device: &wgpu::Device,
        queue: &wgpu::Queue,
        format: wgpu::TextureFormat,
    ) -> Result<Self, Error> {
        Self::create(None, device, queue, format)
    }

    fn create(
        window: Option<Arc<Window>>,
        device: &wgpu::Device,
        queue: &wgpu::Queue,
        format: wgpu::TextureFormat,
    ) -> Result<Self, Error> {
        let config = renderer_config(device, format)?;
        let mut context = context::create()?;
        context.set_clipboard_backend(Clipboard::new(window.is_some()));
        let renderer = Renderer::new(&mut context, device, queue, config);
        let scale = window
            .as_ref()
            .map_or(1.0, |window| window.scale_factor() as f32);
        let mut overlay = Self {
            widget: Widget::new(),
            router: Router::default(),
            fonts: Fonts::new(),
            renderer,
            unscaled_style: *context.style(),
            context,
            scale: 1.0,
            fonts_are_stale: true,
            device: device.clone(),
            queue: queue.clone(),
            window,
            cursor: CursorIcon::Default,
            last_frame: None,
            fixed_step: None,
        };
        overlay.set_scale(scale);
        // Now, so that the first frame is not a hitch of the profiler's own making.
        overlay.refresh_fonts();
        Ok(overlay)
    }

    /// Offers a window event to the overlay. Returns `true` if the overlay used it, in which case the
    /// game should ignore it.
    ///
    /// Only keyboard and mouse events are ever used. Whoever gets a press also gets its repeats and
    /// its release, so the game never sees a key stuck down.
    pub fn handle_event(&mut self, event: &WindowEvent) -> bool {
        if let WindowEvent::ScaleFactorChanged { scale_factor, .. } = event {
            self.set_scale(*scale_factor as f32);
        }
        let Some(event) = input::translate(event, self.scale) else {
            return false;
        };
        self.router.route(event, |key, held| {
            self.widget.uses_key(
                key,
                held.control_key() || held.super_key(),
                held.shift_key(),
            )
        })
    }

    /// Draws the overlay over what `view` holds. Call it every frame, also while it is hidden.
    pub fn draw<'a>(
        &mut self,
        source: impl Into<Source<'a>>,
        encoder: &mut wgpu::CommandEncoder,
        view: &wgpu::TextureView,
    ) {
        self.draw_with(source, encoder, view, |_| {});
    }

    /// As [`draw`](Self::draw), and lets the game add Dear ImGui windows of its own. Size them from
    /// `ui.current_font_size()`, which follows the display's scale.
    pub fn draw_with<'a>(
        &mut self,
        source: impl Into<Source<'a>>,
        encoder: &mut wgpu::CommandEncoder,
        view: &wgpu::TextureView,
        windows: impl FnOnce(&imgui::Ui),
    ) {
        self.draw_over(wgpu::LoadOp::Load, source.into(), encoder, view, windows);
    }

    /// As [`draw_with`](Self::draw_with), in a render pass of the game's, such as a timed one.
    ///
    /// The pass must have one single-sampled colour target of `size` pixels and no depth target. The
    /// overlay changes its pipeline, buffers and scissor, so draw it last.
    pub fn draw_in_pass<'a>(
        &mut self,
        source: impl Into<Source<'a>>,
        pass: &mut wgpu::RenderPass<'_>,
        size: [u32; 2],
        windows: impl FnOnce(&imgui::Ui),
    ) {
        if self.build(source.into(), size, windows) {
            self.paint(pass);
        }
    }

    /// The widget, to ask whether it is visible or for its settings.
    pub fn widget(&self) -> &Widget {
        &self.widget
    }

    /// The widget, to show or hide it or to restore its settings.
    pub fn widget_mut(&mut self) -> &mut Widget {
        &mut self.widget
    }

    /// Dear ImGui's input and output, to inject input with `add_key_event`, `add_mouse_pos_event`
    /// and the like. Positions are in the target's pixels.
    pub fn io_mut(&mut self) -> &mut imgui::Io {
        self.context.io_mut()
    }

    /// Sets the size of text and controls, from 0.5 to 4. It follows the window's scale factor
    /// whenever that changes.
    pub fn set_scale(&mut self, scale: f32) {
        let scale = if scale.is_finite() {
            scale.clamp(0.5, 4.0)
        } else {
            1.0
        };
        self.fonts_are_stale |= scale != self.scale;
        self.scale = scale;
    }

    /// Adds a TrueType or OpenType font for those of `glyphs` that the built-in font lacks, such as
    /// `FontGlyphRanges::japanese()`. Dear ImGui's rasteriser trusts a font's outlines, so use fonts
    /// that the game ships.
    pub fn add_font(
        &mut self,
        data: impl Into<Cow<'static, [u8]>>,
        glyphs: imgui::FontGlyphRanges,
    ) -> Result<(), Error> {
        self.fonts.add(data.into(), glyphs)?;
        self.fonts_are_stale = true;
        Ok(())
    }

    pub(crate) fn draw_over(
        &mut self,
        load: wgpu::LoadOp<wgpu::Color>,
        source: Source<'_>,
        encoder: &mut wgpu::CommandEncoder,
        view: &wgpu::TextureView,
        windows: impl FnOnce(&imgui::Ui),
    ) {
        // The size is the target's, never the window's: the two differ during a resize.
        let size = [view.texture().width(), view.texture().height()];
        let drawn = self.build(source, size, windows);
        if !drawn && load == wgpu::LoadOp::Load {
            return;
        }
        let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            label: Some("Framelane overlay"),
            color_attachments: &[Some(wgpu::RenderPassColorAttachment {
                view,
                depth_slice: None,
                resolve_target: None,
                ops: wgpu::Operations {
                    load,
                    store: wgpu::StoreOp::Store,
                },
            })],
            ..Default::default()
        });
        if drawn {
            self.paint(&mut pass);
        }
    }

    /// Runs one frame of the interface, and says whether there is anything to paint.
    fn build(
        &mut self,
        source: Source<'_>,
        size: [u32; 2],
        windows: impl FnOnce(&imgui::Ui),
    ) -> bool {
        self.refresh_fonts();
        let now = Instant::now();
        let elapsed = self.last_frame.replace(now).map(|last| now - last);
        let step = self
            .fixed_step
            .or(elapsed)
            .unwrap_or(Duration::from_millis(16));

        let io = self.context.io_mut();
        io.display_size = size.map(|side| side as f32);
        io.delta_time = step.as_secs_f32().max(1e-6);
        // Two clicks take at least two frames to arrive, however quick the hand was.
        io.mouse_double_click_time = (io.delta_time * 4.5).clamp(0.3, 1.0);
        self.router.deliver(io);

        let ui = self.context.new_frame();
        match source {
            Source::Live(profiler) => self.widget.draw(ui, profiler),
            Source::Fixed(capture) => self.widget.draw_capture(ui, capture),
        }
        windows(ui);
        let cursor = ui.mouse_cursor().filter(|_| ui.io().want_capture_mouse);
        self.set_cursor(input::cursor_icon(cursor));

        let draw_data = self.context.render();
        let drawn = draw_data.total_vtx_count > 0 && size[0] > 0 && size[1] > 0;
        self.router.note_windows(draw_data);
        self.router.note_wishes(self.context.io());
        drawn
    }

    fn paint(&mut self, pass: &mut wgpu::RenderPass<'_>) {
        // Rendering a finished frame again only lists its windows again.
        let draw_data = self.context.render();
        if let Err(error) = self
            .renderer
            .render(draw_data, &self.queue, &self.device, pass)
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

    fn refresh_fonts(&mut self) {
        if !std::mem::take(&mut self.fonts_are_stale) {
            return;
        }
        let longest_side = self.device.limits().max_texture_dimension_2d;
        self.fonts
            .build(&mut self.context, self.scale, longest_side);
        self.renderer
            .reload_font_texture(&mut self.context, &self.device, &self.queue);
        let style = self.context.style_mut();
        *style = self.unscaled_style;
        style.scale_all_sizes(self.scale);
        let io = self.context.io_mut();
        io.mouse_drag_threshold = 6.0 * self.scale;
        io.mouse_double_click_max_dist = 6.0 * self.scale;
    }

    /// Touches the cursor only on a change, so a game's own cursor stays while the overlay is idle.
    fn set_cursor(&mut self, cursor: CursorIcon) {
        if let Some(window) = &self.window
            && std::mem::replace(&mut self.cursor, cursor) != cursor
        {
            window.set_cursor(cursor);
        }
    }
}

impl fmt::Debug for Overlay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Overlay")
            .field("scale", &self.scale)
            .finish_non_exhaustive()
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
