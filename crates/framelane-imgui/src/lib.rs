//! The Framelane frame profiler as a Dear ImGui widget.

use framelane::{Capture, Profiler};
use imgui::{Key, Ui};

/// What the user has chosen in the widget, for the host to store as text.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Settings {}

/// The profiler's window. So far it shows only how many ranges are held.
#[derive(Debug, Default)]
pub struct Widget {
    hidden: bool,
    area: Option<[f32; 4]>,
    settings: Settings,
}

impl Widget {
    /// A visible widget with the default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Draws the live profiler. Call it every frame, also while it is hidden.
    pub fn draw(&mut self, ui: &Ui, profiler: &mut Profiler) {
        self.hidden ^= ui.is_key_pressed_no_repeat(Key::F1);
        self.draw_capture(ui, profiler.capture());
    }

    /// Draws a capture over the whole display.
    pub fn draw_capture(&mut self, ui: &Ui, capture: &Capture) {
        self.area = None;
        if !self.hidden {
            self.area = ui.window("Framelane").build(|| {
                ui.text(format!("{} ranges", capture.range_count()));
                let ([x, y], [width, height]) = (ui.window_pos(), ui.window_size());
                [x, y, width, height]
            });
        }
    }

    /// Where its opaque window was last drawn, as x, y, width and height.
    pub fn area(&self) -> Option<[f32; 4]> {
        self.area
    }

    /// Whether it is shown.
    pub fn is_visible(&self) -> bool {
        !self.hidden
    }

    /// Shows or hides it.
    pub fn set_visible(&mut self, visible: bool) {
        self.hidden = !visible;
    }

    /// Its settings.
    pub fn settings(&self) -> Settings {
        self.settings.clone()
    }

    /// Replaces its settings.
    pub fn set_settings(&mut self, settings: Settings) {
        self.settings = settings;
    }

    /// Whether a press of `key` now would be the widget's, and should not reach the game.
    pub fn uses_key(&self, key: Key) -> bool {
        matches!(key, Key::F1 | Key::F2)
    }
}
