//! Borrowing the window's cursor, and giving it back as it was.

use bevy_ecs::prelude::*;
use bevy_window::{CursorGrabMode, CursorIcon, CursorOptions, SystemCursorIcon};
use framelane_host::MouseCursor;

use super::input::Input;

/// What the game had set, for as long as the overlay has changed it.
/// How the game had the cursor.
#[derive(Clone, Copy)]
struct Grab {
    mode: CursorGrabMode,
    visible: bool,
}

#[derive(Default)]
pub(super) struct Cursor {
    window: Option<Entity>,
    grab: Option<Grab>,
    icon: Option<CursorIcon>,
}

impl Cursor {
    pub fn update(&mut self, world: &mut World, input: &mut Input) {
        if self.window != input.window {
            self.set(world, false, None);
            self.window = input.window;
        }
        let shape = input.host.cursor().map(icon);
        self.set(world, input.host.wants_cursor_released(), shape);
        input.holds_cursor = self
            .grab
            .is_some_and(|grab| grab.mode != CursorGrabMode::None);
    }

    fn set(&mut self, world: &mut World, released: bool, shape: Option<CursorIcon>) {
        let Some(mut window) = self
            .window
            .and_then(|window| world.get_entity_mut(window).ok())
        else {
            self.grab = None;
            self.icon = None;
            return;
        };
        if let Some(mut options) = window.get_mut::<CursorOptions>() {
            let current = Grab {
                mode: options.grab_mode,
                visible: options.visible,
            };
            let is_free = current.mode == CursorGrabMode::None && current.visible;
            // Checked every frame, as the game may grab it again meanwhile.
            if released && !is_free {
                self.grab = Some(current);
                options.grab_mode = CursorGrabMode::None;
                options.visible = true;
            } else if !released && let Some(Grab { mode, visible }) = self.grab.take() {
                options.grab_mode = mode;
                options.visible = visible;
            }
        }
        let current = window.get::<CursorIcon>().cloned().unwrap_or_default();
        if let Some(shape) = shape {
            if shape != current {
                self.icon.get_or_insert(current);
                window.insert(shape);
            }
        } else if let Some(own) = self.icon.take() {
            window.insert(own);
        }
    }
}

fn icon(cursor: MouseCursor) -> CursorIcon {
    CursorIcon::System(match cursor {
        MouseCursor::Arrow => SystemCursorIcon::Default,
        MouseCursor::TextInput => SystemCursorIcon::Text,
        MouseCursor::ResizeAll => SystemCursorIcon::Move,
        MouseCursor::ResizeNS => SystemCursorIcon::NsResize,
        MouseCursor::ResizeEW => SystemCursorIcon::EwResize,
        MouseCursor::ResizeNESW => SystemCursorIcon::NeswResize,
        MouseCursor::ResizeNWSE => SystemCursorIcon::NwseResize,
        MouseCursor::Hand => SystemCursorIcon::Pointer,
        MouseCursor::NotAllowed => SystemCursorIcon::NotAllowed,
    })
}
