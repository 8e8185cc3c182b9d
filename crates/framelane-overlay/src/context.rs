//! Makes the one Dear ImGui context a process may have.

use std::sync::{Mutex, PoisonError};

use imgui::{BackendFlags, Context, StyleColor};

use crate::Error;

pub(crate) fn create() -> Result<Context, Error> {
    // Makes the check and the creation one step among overlays.
    static CREATING: Mutex<()> = Mutex::new(());
    let _creating = CREATING.lock().unwrap_or_else(PoisonError::into_inner);
    if exists() {
        return Err(Error::ContextExists);
    }
    let mut context = Context::create();
    // A profiler must not leave an imgui.ini in the game's folder.
    context.set_ini_filename(None);
    let io = context.io_mut();
    // imgui-wgpu honours vertex offsets but does not say so, which caps a window at 65,535 vertices.
    io.backend_flags |= BackendFlags::RENDERER_HAS_VTX_OFFSET | BackendFlags::HAS_MOUSE_CURSORS;
    io.config_windows_move_from_title_bar_only = true;

    let style = context.style_mut();
    style.use_dark_colors();
    style.window_rounding = 4.0;
    style.popup_rounding = 4.0;
    style.frame_rounding = 3.0;
    style.grab_rounding = 3.0;
    style[StyleColor::WindowBg] = [0.08, 0.09, 0.11, 0.96];
    style[StyleColor::TitleBg] = [0.11, 0.12, 0.15, 1.0];
    style[StyleColor::TitleBgActive] = [0.15, 0.18, 0.24, 1.0];
    Ok(context)
}

/// The bindings only answer this with a panic.
#[allow(unsafe_code)]
fn exists() -> bool {
    // SAFETY: the call returns the value of a global pointer, which is not dereferenced.
    !unsafe { imgui::sys::igGetCurrentContext() }.is_null()
}
