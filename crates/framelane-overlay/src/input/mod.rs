//! Input on its way from winit to Dear ImGui: translated, routed, then paced.
//!
//! imgui-winit-support is not used. It cannot say which key an event was, which routing needs, and
//! it shows a cursor that the game has hidden.

mod pace;
mod route;
mod translate;

pub(crate) use route::Router;
pub(crate) use translate::{cursor_icon, translate};

use winit::keyboard::{ModifiersState, PhysicalKey};

/// Where Dear ImGui puts a pointer that is not over the window.
const NOWHERE: [f32; 2] = [-f32::MAX; 2];

/// A keyboard or mouse event. Unlike winit's, tests can make one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Event {
    Move([f32; 2]),
    Leave,
    Button(imgui::MouseButton, bool),
    Wheel([f32; 2]),
    Key(Keystroke),
    Modifiers(ModifiersState),
    FocusLost,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Keystroke {
    /// Pairs a release with its press, even if the layout changes between them.
    physical: PhysicalKey,
    key: Option<imgui::Key>,
    text: String,
    down: bool,
    repeat: bool,
}

#[cfg(test)]
mod tests;
