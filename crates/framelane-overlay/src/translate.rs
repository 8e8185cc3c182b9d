//! winit's words for input, in the host's.
//!
//! imgui-winit-support is not used. It cannot say which key an event was, which routing needs, and
//! it shows a cursor that the game has hidden.

use framelane_host::{Event, KeyEvent, Modifiers, MouseButton, MouseCursor};
use winit::event::{self, MouseScrollDelta, WindowEvent};
use winit::keyboard::{Key, PhysicalKey};
use winit::window::CursorIcon;

pub(crate) fn event(event: &WindowEvent) -> Option<Event> {
    Some(match event {
        WindowEvent::CursorMoved { position, .. } => {
            Event::Move([position.x as f32, position.y as f32])
        }
        WindowEvent::CursorLeft { .. } => Event::Leave,
        WindowEvent::MouseInput { state, button, .. } => {
            Event::Button(mouse_button(*button)?, state.is_pressed())
        }
        WindowEvent::MouseWheel { delta, .. } => match *delta {
            MouseScrollDelta::LineDelta(x, y) => Event::Wheel([x, y]),
            MouseScrollDelta::PixelDelta(by) => Event::Scroll([by.x as f32, by.y as f32]),
        },
        WindowEvent::PinchGesture { delta, .. } => Event::Pinch(*delta as f32),
        // A key found held when the window gains focus was pressed for another window.
        WindowEvent::KeyboardInput {
            event,
            is_synthetic: true,
            ..
        } if event.state.is_pressed() => return None,
        WindowEvent::KeyboardInput { event, .. } => {
            let key = key(
                event.physical_key,
                &event.logical_key,
                event.state.is_pressed(),
            );
            Event::Key(
                key.text(event.text.as_deref().unwrap_or_default())
                    .repeat(event.repeat),
            )
        }
        WindowEvent::ModifiersChanged(modifiers) => Event::Modifiers(Modifiers {
            ctrl: modifiers.state().control_key(),
            shift: modifiers.state().shift_key(),
            alt: modifiers.state().alt_key(),
            logo: modifiers.state().super_key(),
        }),
        WindowEvent::Focused(false) => Event::FocusLost,
        _ => return None,
    })
}

fn key(physical: PhysicalKey, logical: &Key, down: bool) -> KeyEvent {
    let key = match physical {
        PhysicalKey::Code(code) => KeyEvent::new(&format!("{code:?}"), down),
        PhysicalKey::Unidentified(code) => KeyEvent::new(&format!("{code:?}"), down),
    };
    match logical {
        Key::Character(text) => key.meaning(text),
        Key::Named(name) => key.meaning(&format!("{name:?}")),
        _ => key,
    }
}

pub(crate) fn cursor_icon(cursor: Option<MouseCursor>) -> CursorIcon {
    match cursor {
        None | Some(MouseCursor::Arrow) => CursorIcon::Default,
        Some(MouseCursor::TextInput) => CursorIcon::Text,
        Some(MouseCursor::ResizeAll) => CursorIcon::Move,
        Some(MouseCursor::ResizeNS) => CursorIcon::NsResize,
        Some(MouseCursor::ResizeEW) => CursorIcon::EwResize,
        Some(MouseCursor::ResizeNESW) => CursorIcon::NeswResize,
        Some(MouseCursor::ResizeNWSE) => CursorIcon::NwseResize,
        Some(MouseCursor::Hand) => CursorIcon::Pointer,
        Some(MouseCursor::NotAllowed) => CursorIcon::NotAllowed,
    }
}

fn mouse_button(button: event::MouseButton) -> Option<MouseButton> {
    Some(match button {
        event::MouseButton::Left => MouseButton::Left,
        event::MouseButton::Right => MouseButton::Right,
        event::MouseButton::Middle => MouseButton::Middle,
        event::MouseButton::Back => MouseButton::Extra1,
        event::MouseButton::Forward => MouseButton::Extra2,
        event::MouseButton::Other(_) => return None,
    })
}

#[cfg(test)]
mod tests {
    use winit::keyboard::{KeyCode, NamedKey};

    use super::*;

    #[test]
    fn the_host_knows_winits_names_for_keys() {
        let key = |code, logical| key(PhysicalKey::Code(code), &logical, true).key();
        let letter = |text: &str| Key::Character(text.into());
        assert_eq!(key(KeyCode::KeyY, letter("F")), Some(imgui::Key::F));
        assert_eq!(key(KeyCode::KeyF, letter("а")), Some(imgui::Key::F));
        assert_eq!(
            key(KeyCode::Numpad4, Key::Named(NamedKey::ArrowLeft)),
            Some(imgui::Key::LeftArrow)
        );
        assert_eq!(
            key(KeyCode::ShiftRight, Key::Named(NamedKey::Shift)),
            Some(imgui::Key::RightShift)
        );
    }
}
