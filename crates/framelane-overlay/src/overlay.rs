use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use framelane_host::{Event, Host, Source, Widget};
use winit::event::WindowEvent;
use winit::window::{CursorIcon, Window};

use crate::painter::Painter;
use crate::{Error, translate};

/// The profiler's widget with all it needs: a Dear ImGui context, a font, input and a renderer.
///
/// A process has one at a time, and it stays on the thread that made it.
///
/// Dear ImGui's coordinates are the target's own pixels. On a scaled display the font and the style
/// grow instead, so text stays sharp, and the picture, the scissor and the mouse cannot disagree.
pub struct Overlay {
    host: Host,
    painter: Painter,
    window: Option<Arc<Window>>,
    /// The target is taken to fill the window, until the game says where it is.
    fills_window: bool,
    /// The window's size has been asked for since the last frame.
    knows_window_size: bool,
    cursor: CursorIcon,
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
        let mut host = Host::new()?;
        host.use_system_clipboard(window.is_some());
        if let Some(window) = &window {
            host.set_scale(window.scale_factor() as f32);
        }
        Ok(Self {
            painter: Painter::new(&mut host, device, queue, format, 1)?,
            host,
            window,
            fills_window: true,
            knows_window_size: false,
            cursor: CursorIcon::Default,
        })
    }

    /// Moves the overlay to another device or format, as after a device loss. All that the widget
    /// shows and holds stays.
    pub fn set_device(
        &mut self,
        device: &wgpu::Device,
        queue: &wgpu::Queue,
        format: wgpu::TextureFormat,
    ) -> Result<(), Error> {
        self.painter = Painter::new(
            &mut self.host,
            device,
            queue,
            format,
            self.painter.sample_count,
        )?;
        Ok(())
    }

    /// Says how many samples the target of [`draw_in_pass`](Self::draw_in_pass) has: 1 unless set.
    /// The other ways to draw see that for themselves.
    pub fn set_sample_count(&mut self, count: u32) {
        if count == self.painter.sample_count {
            return;
        }
        let Painter {
            device,
            queue,
            format,
            ..
        } = &self.painter;
        // Only a format is ever refused, and this one has been taken before.
        if let Ok(painter) = Painter::new(&mut self.host, device, queue, *format, count) {
            self.painter = painter;
        }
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
        let Some(event) = translate::event(event) else {
            return false;
        };
        // Asking can be a round trip to the display server, so it is done once a frame at most.
        if let (Event::Move(_), Some(window)) = (&event, &self.window)
            && self.fills_window
            && !self.knows_window_size
        {
            let size = window.inner_size();
            self.host
                .set_window_area(Some([0.0, 0.0, size.width as f32, size.height as f32]));
            self.knows_window_size = true;
        }
        self.host.handle_event(event)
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
    /// The pass must have one colour target of `size` pixels and no depth target. The overlay
    /// changes its pipeline, buffers and scissor, so draw it last.
    pub fn draw_in_pass<'a>(
        &mut self,
        source: impl Into<Source<'a>>,
        pass: &mut wgpu::RenderPass<'_>,
        size: [u32; 2],
        windows: impl FnOnce(&imgui::Ui),
    ) {
        if self.build(source.into(), size, windows) {
            self.painter.paint(&mut self.host, pass);
        }
    }

    /// The widget, to ask whether it is visible or for its settings.
    pub fn widget(&self) -> &Widget {
        self.host.widget()
    }

    /// The widget, to show or hide it or to restore its settings.
    pub fn widget_mut(&mut self) -> &mut Widget {
        self.host.widget_mut()
    }

    /// Dear ImGui's input and output, to inject input with `add_key_event`, `add_mouse_pos_event`
    /// and the like. Positions are in the target's pixels.
    pub fn io_mut(&mut self) -> &mut imgui::Io {
        self.host.context_mut().io_mut()
    }

    /// Sets the size of text and controls, from 0.5 to 4. It follows the window's scale factor
    /// whenever that changes.
    pub fn set_scale(&mut self, scale: f32) {
        self.host.set_scale(scale);
    }

    /// Says where in the window the target is shown, as x, y, width and height in physical pixels.
    /// With `None`, as at first, it is stretched over the whole window.
    pub fn set_window_area(&mut self, area: Option<[f32; 4]>) {
        self.fills_window = area.is_none();
        self.knows_window_size = false;
        self.host.set_window_area(area);
    }

    /// The host, for the cursor's wishes.
    pub fn host(&self) -> &Host {
        &self.host
    }

    /// The host, for a settings file or to draw into a part of the target.
    pub fn host_mut(&mut self) -> &mut Host {
        &mut self.host
    }

    /// Adds a TrueType or OpenType font for those of `glyphs` that the built-in font lacks, such as
    /// `FontGlyphRanges::japanese()`. Dear ImGui's rasteriser trusts a font's outlines, so use fonts
    /// that the game ships.
    pub fn add_font(
        &mut self,
        data: impl Into<Cow<'static, [u8]>>,
        glyphs: imgui::FontGlyphRanges,
    ) -> Result<(), Error> {
        Ok(self.host.add_font(data, glyphs)?)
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
        self.set_sample_count(view.texture().sample_count());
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
            self.painter.paint(&mut self.host, &mut pass);
        }
    }

    /// Runs one frame of the interface, and says whether there is anything to paint.
    fn build(
        &mut self,
        source: Source<'_>,
        size: [u32; 2],
        windows: impl FnOnce(&imgui::Ui),
    ) -> bool {
        self.painter.refresh_font(&mut self.host);
        let drawn = self.host.update(source, size, windows);
        self.knows_window_size = false;
        self.set_cursor(translate::cursor_icon(self.host.cursor()));
        drawn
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
            .field("host", &self.host)
            .finish_non_exhaustive()
    }
}
