//! The host: one frame of the overlay, from input to triangles.

use std::borrow::Cow;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use framelane::{Capture, Profiler};
use framelane_imgui::Widget;
use imgui::MouseCursor;

use crate::clipboard::Clipboard;
use crate::fonts::Fonts;
use crate::input::Router;
use crate::settings_file::{self, SettingsFile};
use crate::viewport::Viewport;
use crate::{Error, Event, FontTexture, Triangles, context};

/// How far a touchpad scrolls for one notch of a wheel, at scale 1.
const PIXELS_PER_NOTCH: f32 = 40.0;
/// The widget's, so that a pinch keeps the timeline under the fingers.
const ZOOM_PER_NOTCH: f32 = 1.35;
/// Dear ImGui takes this many frames to settle after input.
const FRAMES_TO_SETTLE: u32 = 3;
/// Seconds between looks at whether the settings need saving.
const SAVE_INTERVAL: f64 = 1.0;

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

/// The profiler's widget with a Dear ImGui context, a font and input routing.
///
/// A process has one at a time, and it stays on the thread that made it. It holds nothing of a
/// graphics device, so it outlives a lost one with all its state.
///
/// Its coordinates are the target's own pixels. On a scaled display the font and the style grow
/// instead, so text stays sharp, and the picture, the scissor and the pointer cannot disagree.
pub struct Host {
    widget: Widget,
    router: Router,
    context: imgui::Context,
    unscaled_style: imgui::Style,
    scale: f32,
    fonts: Fonts,
    /// `None` when it must be built again.
    font_texture: Option<Arc<FontTexture>>,
    max_texture_side: u32,
    viewport: Viewport,
    /// In the window's units.
    pointer: Option<[f32; 2]>,
    cursor: Option<MouseCursor>,
    last_frame: Option<Instant>,
    fixed_step: Option<Duration>,
    frames_to_settle: u32,
    settings_file: Option<SettingsFile>,
    settings_checked_at: f64,
}

impl Host {
    /// A host at scale 1, with its widget shown.
    pub fn new() -> Result<Self, Error> {
        let mut context = context::create()?;
        context.set_clipboard_backend(Clipboard::new(true));
        Ok(Self {
            widget: Widget::new(),
            router: Router::default(),
            unscaled_style: *context.style(),
            context,
            scale: 1.0,
            fonts: Fonts::new(),
            font_texture: None,
            // The least that WebGL 2 guarantees.
            max_texture_side: 2048,
            viewport: Viewport::default(),
            pointer: None,
            cursor: None,
            last_frame: None,
            fixed_step: None,
            frames_to_settle: FRAMES_TO_SETTLE,
            settings_file: None,
            settings_checked_at: 0.0,
        })
    }

    /// Offers an event to the overlay. Returns `true` if the overlay used it, in which case the game
    /// should ignore it.
    ///
    /// Whoever gets a press also gets its repeats and its release, so the game never sees a key
    /// stuck down.
    pub fn handle_event(&mut self, event: Event) -> bool {
        let event = match event {
            Event::Move(to) => {
                self.pointer = Some(to);
                Event::Move(self.viewport.overlay_from_window(to))
            }
            Event::Leave => {
                self.pointer = None;
                Event::Leave
            }
            Event::Scroll(by) => Event::Wheel(by.map(|by| by / (PIXELS_PER_NOTCH * self.scale))),
            Event::Pinch(by) => {
                Event::Wheel([0.0, (1.0 + by).clamp(0.1, 10.0).log(ZOOM_PER_NOTCH)])
            }
            event => event,
        };
        // macOS can report a pinch that is not a number.
        if let Event::Move(pair) | Event::Wheel(pair) = event
            && !pair.iter().all(|number| number.is_finite())
        {
            return false;
        }
        self.frames_to_settle = FRAMES_TO_SETTLE;
        self.router.route(event, |key, held| {
            self.widget
                .uses_key(key, held.ctrl || held.logo, held.shift)
        })
    }

    /// Runs one frame for a target of this many pixels, and gives what to draw over it. Call it
    /// every frame, also while the overlay is hidden.
    pub fn frame<'a>(&mut self, source: impl Into<Source<'a>>, target: [u32; 2]) -> Triangles {
        self.update(source, target, |_| {});
        let font = self.font_texture();
        Triangles::copy(self.draw_data(), font)
    }

    /// Runs one frame, in which the game may add Dear ImGui windows of its own, and says whether
    /// there is anything to draw. Get that from [`Host::triangles`].
    pub fn update<'a>(
        &mut self,
        source: impl Into<Source<'a>>,
        target: [u32; 2],
        windows: impl FnOnce(&imgui::Ui),
    ) -> bool {
        self.font_texture();
        if self.viewport.target != target {
            self.viewport.target = target;
            // The pointer has not moved, but what is under it has.
            if let Some(pointer) = self.pointer {
                self.handle_event(Event::Move(pointer));
            }
        }
        let (_, size) = self.viewport.overlay();
        let now = Instant::now();
        let elapsed = self.last_frame.replace(now).map(|last| now - last);
        let step = self
            .fixed_step
            .or(elapsed)
            .unwrap_or(Duration::from_millis(16));

        let io = self.context.io_mut();
        io.display_size = size;
        io.delta_time = step.as_secs_f32().max(1e-6);
        // Two clicks take at least two frames to arrive, however quick the hand was.
        io.mouse_double_click_time = (io.delta_time * 4.5).clamp(0.3, 1.0);
        if !self.router.has_backlog() {
            self.frames_to_settle = self.frames_to_settle.saturating_sub(1);
        }
        self.router.deliver(io);

        let ui = self.context.new_frame();
        match source.into() {
            Source::Live(profiler) => self.widget.draw(ui, profiler),
            Source::Fixed(capture) => self.widget.draw_capture(ui, capture),
        }
        windows(ui);
        self.cursor = ui.mouse_cursor().filter(|_| ui.io().want_capture_mouse);
        let time = ui.time();

        let draw_data = self.context.render();
        let drawn = draw_data.total_vtx_count > 0 && size[0] > 0.0 && size[1] > 0.0;
        self.router
            .note_windows(draw_data, self.widget.heads_up_area());
        self.router.note_wishes(self.context.io());
        self.save_settings_if_due(time);
        drawn
    }

    /// A copy of what the last frame drew, or `None` before the first.
    pub fn triangles(&mut self) -> Option<Triangles> {
        // A new font does not go with the old frame's coordinates.
        let font = self
            .font_texture
            .clone()
            .filter(|_| self.last_frame.is_some())?;
        Some(Triangles::copy(self.draw_data(), font))
    }

    /// What the last frame drew, for a renderer that is made for Dear ImGui.
    #[doc(hidden)] // For framelane-overlay. Dear ImGui aborts if there has been no frame.
    pub fn draw_data(&mut self) -> &imgui::DrawData {
        let (corner, _) = self.viewport.overlay();
        // Rendering a finished frame again only lists its windows again.
        context::render(
            &mut self.context,
            corner,
            self.viewport.target.map(|side| side as f32),
        )
    }

    /// The font's texture. Building it takes some milliseconds, so ask for it at start-up.
    pub fn font_texture(&mut self) -> Arc<FontTexture> {
        if let Some(texture) = &self.font_texture {
            return texture.clone();
        }
        let texture = self
            .fonts
            .build(&mut self.context, self.scale, self.max_texture_side);
        let style = self.context.style_mut();
        *style = self.unscaled_style;
        style.scale_all_sizes(self.scale);
        let io = self.context.io_mut();
        io.mouse_drag_threshold = 6.0 * self.scale;
        io.mouse_double_click_max_dist = 6.0 * self.scale;
        self.font_texture.insert(Arc::new(texture)).clone()
    }

    /// The widget, to ask whether it is visible or for its settings.
    pub fn widget(&self) -> &Widget {
        &self.widget
    }

    /// The widget, to show or hide it or to change its settings.
    pub fn widget_mut(&mut self) -> &mut Widget {
        &mut self.widget
    }

    /// The Dear ImGui context, to inject input or to set up a renderer that is made for it.
    pub fn context_mut(&mut self) -> &mut imgui::Context {
        &mut self.context
    }

    /// The shape that the cursor should have, or `None` while it is the game's to choose.
    pub fn cursor(&self) -> Option<MouseCursor> {
        self.cursor
    }

    /// Whether a game that has grabbed or hidden the cursor should let it go for now.
    pub fn wants_cursor_released(&self) -> bool {
        self.widget.is_visible()
    }

    /// Whether a click now would be the overlay's. A game can leave out its hover effects then.
    pub fn wants_pointer(&self) -> bool {
        self.router.owns_mouse()
    }

    /// Whether the overlay has more to show without further input. A game that draws only on input
    /// should keep drawing while this holds.
    pub fn wants_redraw(&self) -> bool {
        self.frames_to_settle > 0 || self.widget.is_working()
    }

    /// Says where the target appears in the window, as x, y, width and height in the units of
    /// [`Event::Move`]. It is needed if the target is stretched or has borders, or if those units
    /// are not pixels.
    pub fn set_window_area(&mut self, area: Option<[f32; 4]>) {
        self.viewport.window_area = area;
    }

    /// Keeps the overlay to a part of the target: x, y, width and height in its pixels.
    pub fn set_region(&mut self, region: Option<[u32; 4]>) {
        self.viewport.region = region;
    }

    /// Sets the size of text and controls, from 0.5 to 4.
    pub fn set_scale(&mut self, scale: f32) {
        let scale = if scale.is_finite() {
            scale.clamp(0.5, 4.0)
        } else {
            1.0
        };
        if scale != self.scale {
            self.scale = scale;
            self.font_texture = None;
        }
    }

    /// Sets the longest side that the font's texture may have: 2048 unless set. Text that would
    /// need more is stretched.
    pub fn set_max_texture_side(&mut self, side: u32) {
        if side != self.max_texture_side {
            self.max_texture_side = side;
            self.font_texture = None;
        }
    }

    /// Makes each frame advance the interface's clock by `step`, so that the same input gives the
    /// same picture.
    pub fn set_fixed_step(&mut self, step: Option<Duration>) {
        self.fixed_step = step;
    }

    /// Chooses between the system's clipboard, as at first, and one that only the overlay sees.
    pub fn use_system_clipboard(&mut self, system: bool) {
        self.context.set_clipboard_backend(Clipboard::new(system));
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
        self.font_texture = None;
        Ok(())
    }

    /// Reads the widget's settings from a file if there is one, and from now on saves them there
    /// when they change: from another thread, and when the host is dropped.
    ///
    /// A damaged file gives an error, which the widget also shows, so it can be ignored. The
    /// settings then stay as they are, and so does the file: see [`Host::overwrite_settings_file`].
    pub fn keep_settings(&mut self, path: impl Into<PathBuf>) -> Result<(), Error> {
        self.close_settings_file();
        let path = path.into();
        let result = settings_file::read(&path).map(|stored| {
            if let Some(settings) = stored {
                self.widget.set_settings(settings);
            }
        });
        self.settings_file = Some(SettingsFile::new(path, self.widget.settings()));
        result.inspect_err(|error| self.widget.warn(&error.to_string()))
    }

    /// Writes the settings to the file of [`Host::keep_settings`] now, even over a damaged one.
    pub fn overwrite_settings_file(&mut self) -> Result<(), Error> {
        match &mut self.settings_file {
            Some(file) => file.overwrite(self.widget.settings()),
            None => Ok(()),
        }
    }

    fn save_settings_if_due(&mut self, time: f64) {
        if let Some(file) = &mut self.settings_file
            && time - self.settings_checked_at >= SAVE_INTERVAL
        {
            self.settings_checked_at = time;
            if let Err(error) = file.update(self.widget.settings()) {
                self.widget.warn(&error.to_string());
            }
        }
    }

    fn close_settings_file(&mut self) {
        if let Some(file) = self.settings_file.take()
            && let Err(error) = file.close(&self.widget.settings())
        {
            use std::io::Write;
            // The widget will not be drawn again to say it.
            let _ = writeln!(std::io::stderr(), "framelane: {error}");
        }
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.close_settings_file();
    }
}

impl fmt::Debug for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Host")
            .field("scale", &self.scale)
            .finish_non_exhaustive()
    }
}
