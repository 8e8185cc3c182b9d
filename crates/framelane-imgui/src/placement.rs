//! Where the widget's window lies, how tall it is, and the lines that are dragged to change that.

use imgui::{MouseButton, MouseCursor, Ui};

use crate::Settings;
use crate::paint::Rect;
use crate::settings::FITTED_HEIGHT;
use crate::theme;

/// A taller panel could hold more text than a renderer without vertex offsets can draw.
const MAX_PANEL_LINES: f32 = 40.0;
const MIN_PANEL_LINES: f32 = 6.0;
/// The most of the display that a panel takes.
const MAX_PANEL_SHARE: f32 = 0.6;
/// The share of a panel's height that is taken from the game; the timeline gives up the rest.
const PANEL_GROWTH: f32 = 0.5;
const MIN_EMS: f32 = 12.0;

/// The window's place in one frame, in pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placement {
    pub window: Rect,
    /// The height of the open panel, or zero.
    pub panel: f32,
    display_height: f32,
    em: f32,
}

impl Placement {
    /// `needed` is the height that shows all tracks and no panel, once that is known.
    pub fn new(ui: &Ui, settings: &mut Settings, fills_display: bool, needed: Option<f32>) -> Self {
        let [width, display_height] = ui.io().display_size;
        let em = ui.current_font_size();
        settings.panel_height = settings
            .panel_height
            .clamp(MIN_PANEL_LINES, MAX_PANEL_LINES);
        let panel = match settings.panel {
            Some(_) => (settings.panel_height * em)
                .min(display_height * MAX_PANEL_SHARE)
                .round(),
            None => 0.0,
        };
        if settings.height.is_nan() {
            settings.height = 1.0;
        }
        let least = (em * MIN_EMS).min(display_height);
        let mut height = (settings.height * display_height).max(least) + panel * PANEL_GROWTH;
        if let Some(needed) = needed.filter(|_| settings.height == FITTED_HEIGHT) {
            height = height.min(needed.max(least) + panel);
        }
        let height = if fills_display {
            display_height
        } else {
            height.round().min(display_height)
        };
        let top = if settings.at_top {
            0.0
        } else {
            display_height - height
        };
        Self {
            window: Rect::new([0.0, width], [top, top + height]),
            panel,
            display_height,
            em,
        }
    }

    /// The edge towards the game. Dragging it fixes the height, and a double click fits it again.
    pub fn drag_edge(&self, ui: &Ui, settings: &mut Settings) {
        let content = ui.cursor_pos();
        let thickness = content[1];
        let y = if settings.at_top {
            self.window.height() - thickness
        } else {
            0.0
        };
        ui.set_cursor_pos([0.0, y]);
        if let Some(y) = splitter(ui, "##edge", thickness) {
            let height = if settings.at_top {
                y
            } else {
                self.display_height - y
            };
            let share = (height - self.panel * PANEL_GROWTH) / self.display_height;
            settings.height = share.clamp(0.0, 1.0);
        } else if ui.is_item_hovered() && ui.is_mouse_double_clicked(MouseButton::Left) {
            settings.height = FITTED_HEIGHT;
        }
        ui.set_cursor_pos(content);
    }

    /// The line above the panel, at the cursor. It leaves the cursor where the panel starts.
    pub fn drag_panel(&self, ui: &Ui, settings: &mut Settings, gap: f32) {
        let [x, top] = ui.cursor_screen_pos();
        ui.set_cursor_screen_pos([x, top - gap]);
        if let Some(y) = splitter(ui, "##panel", gap * 2.0) {
            let most = self.display_height * MAX_PANEL_SHARE / self.em;
            let most = most.clamp(MIN_PANEL_LINES, MAX_PANEL_LINES);
            let lines = settings.panel_height + (top - y) / self.em;
            settings.panel_height = lines.clamp(MIN_PANEL_LINES, most);
            // The window grows with its panel, which is not what dragging this line asks for.
            let growth = settings.panel_height * self.em * PANEL_GROWTH;
            settings.height = (self.window.height() - growth) / self.display_height;
        }
        let right = x + ui.content_region_avail()[0];
        let list = ui.get_window_draw_list();
        list.add_rect([x, top], [right, top + 1.0], theme::FOLD)
            .filled(true)
            .build();
        ui.set_cursor_screen_pos([x, top + gap + 1.0]);
    }

    /// Fills the window, but for a `hole` that has a background of its own.
    pub fn paint_background(&self, ui: &Ui, hole: Option<Rect>, opacity: f32) {
        let all = self.window.grown(-1.0, -1.0);
        let none = Rect::new(all.xs(), [all.top, all.top]);
        let hole = hole.filter(|hole| hole.height() > 0.0).unwrap_or(none);
        let around = [
            Rect::new(all.xs(), [all.top, hole.top]),
            Rect::new(all.xs(), [hole.bottom, all.bottom]),
            Rect::new([all.left, hole.left], hole.ys()),
            Rect::new([hole.right, all.right], hole.ys()),
        ];
        let color = theme::faded(theme::WINDOW, opacity);
        let list = ui.get_window_draw_list();
        // The window's own clip rectangle stops short of its edges.
        let Rect {
            left,
            top,
            right,
            bottom,
        } = self.window;
        list.with_clip_rect([left, top], [right, bottom], || {
            for rect in around {
                list.add_rect([rect.left, rect.top], [rect.right, rect.bottom], color)
                    .filled(true)
                    .build();
            }
        });
    }
}

/// A line that can be dragged up and down. Gives the pointer's height while it is.
fn splitter(ui: &Ui, id: &str, height: f32) -> Option<f32> {
    let rect = Rect::claim(ui, id, height);
    if ui.is_item_hovered() || ui.is_item_active() {
        ui.set_mouse_cursor(Some(MouseCursor::ResizeNS));
        let y = rect.middle_y();
        ui.get_window_draw_list()
            .add_rect([rect.left, y - 1.0], [rect.right, y + 1.0], theme::ACCENT)
            .filled(true)
            .build();
    }
    let dragged = ui.is_item_active()
        && ui.is_mouse_dragging(MouseButton::Left)
        && ui.is_current_mouse_pos_valid();
    dragged.then(|| ui.io().mouse_pos[1])
}
