//! Makes the one Dear ImGui context a process may have.

use std::sync::{Mutex, PoisonError};

use imgui::{BackendFlags, Context, DrawData, DrawList, StyleColor};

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
    // Without vertex offsets a window is capped at 65,535 vertices. imgui-wgpu honours them too.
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

/// Ends the frame, and makes its draw data cover a whole `target` in which Dear ImGui's own display
/// starts at `origin`. Every renderer subtracts `display_pos`, so that is all it takes.
#[allow(unsafe_code)]
pub(crate) fn render(context: &mut Context, origin: [f32; 2], target: [f32; 2]) -> &DrawData {
    context.render();
    // SAFETY: after a render, the pointer is to the draw data of the one context. That is borrowed
    // exclusively for as long as the result lives, and `DrawData` has the layout of the C type.
    let data = unsafe { &mut *imgui::sys::igGetDrawData().cast::<DrawData>() };
    data.display_pos = origin.map(|at| -at);
    data.display_size = target;
    data
}

/// The lists of a frame. The bindings make a slice from a null pointer when nothing was drawn.
pub(crate) fn draw_lists(data: &DrawData) -> impl Iterator<Item = &DrawList> {
    let lists = (data.draw_lists_count() > 0).then(|| data.draw_lists());
    lists.into_iter().flatten()
}
