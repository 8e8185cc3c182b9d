//! winit's words for input, in Dear ImGui's.

use imgui::{Key, MouseButton, MouseCursor};
use winit::event::{self, KeyEvent, MouseScrollDelta, WindowEvent};
use winit::keyboard::{self, KeyCode, PhysicalKey};
use winit::window::CursorIcon;

use super::{Event, Keystroke};

/// How far a touchpad scrolls for one notch of a wheel, at scale 1.
const PIXELS_PER_NOTCH: f32 = 40.0;

pub(crate) fn translate(event: &WindowEvent, scale: f32) -> Option<Event> {
    Some(match event {
        WindowEvent::CursorMoved { position, .. } => {
            Event::Move([position.x as f32, position.y as f32])
        }
        WindowEvent::CursorLeft { .. } => Event::Leave,
        WindowEvent::MouseInput { state, button, .. } => {
            Event::Button(mouse_button(*button)?, state.is_pressed())
        }
        WindowEvent::MouseWheel { delta, .. } => Event::Wheel(match *delta {
            MouseScrollDelta::LineDelta(x, y) => [x, y],
            MouseScrollDelta::PixelDelta(by) => {
                [by.x, by.y].map(|by| by as f32 / (PIXELS_PER_NOTCH * scale))
            }
        }),
        // A key found held when the window gains focus was pressed for another window.
        WindowEvent::KeyboardInput {
            event,
            is_synthetic: true,
            ..
        } if event.state.is_pressed() => return None,
        WindowEvent::KeyboardInput { event, .. } => Event::Key(keystroke(event)),
        WindowEvent::ModifiersChanged(modifiers) => Event::Modifiers(modifiers.state()),
        WindowEvent::Focused(false) => Event::FocusLost,
        _ => return None,
    })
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

fn keystroke(event: &KeyEvent) -> Keystroke {
    let text = event.text.as_deref().unwrap_or_default();
    Keystroke {
        physical: event.physical_key,
        key: key(&event.logical_key, event.physical_key),
        text: text.chars().filter(|c| !c.is_control()).collect(),
        down: event.state.is_pressed(),
        repeat: event.repeat,
    }
}

/// The key by its meaning in the user's layout, or else by its place on the keyboard: Ctrl+F follows
/// the F on a Dvorak layout, and still works on a Russian one, which has none.
pub(super) fn key(logical: &keyboard::Key, physical: PhysicalKey) -> Option<Key> {
    let by_meaning = match logical {
        keyboard::Key::Character(text) => match text.as_bytes() {
            [letter] if letter.is_ascii_alphabetic() => {
                Some(LETTERS[usize::from(letter.to_ascii_lowercase() - b'a')].1)
            }
            _ => None,
        },
        keyboard::Key::Named(name) => named(*name),
        _ => None,
    };
    by_meaning.or_else(|| match physical {
        PhysicalKey::Code(code) => LETTERS
            .iter()
            .chain(OTHERS)
            .find(|pair| pair.0 == code)
            .map(|pair| pair.1),
        PhysicalKey::Unidentified(_) => None,
    })
}

fn named(name: keyboard::NamedKey) -> Option<Key> {
    macro_rules! pairs {
        ($($same:ident)* ; $($from:ident => $to:ident)*) => {
            match name {
                $(keyboard::NamedKey::$same => Some(Key::$same),)*
                $(keyboard::NamedKey::$from => Some(Key::$to),)*
                _ => None,
            }
        };
    }
    pairs! {
        Tab PageUp PageDown Home End Insert Delete Backspace Space Enter Escape CapsLock ScrollLock
        NumLock PrintScreen Pause F1 F2 F3 F4 F5 F6 F7 F8 F9 F10 F11 F12;
        ArrowLeft => LeftArrow  ArrowRight => RightArrow  ArrowUp => UpArrow  ArrowDown => DownArrow
        ContextMenu => Menu
    }
}

macro_rules! places {
    ($($from:ident => $to:ident)*) => { &[$((KeyCode::$from, Key::$to)),*] };
}

const LETTERS: &[(KeyCode, Key); 26] = places! {
    KeyA => A  KeyB => B  KeyC => C  KeyD => D  KeyE => E  KeyF => F  KeyG => G  KeyH => H  KeyI => I
    KeyJ => J  KeyK => K  KeyL => L  KeyM => M  KeyN => N  KeyO => O  KeyP => P  KeyQ => Q  KeyR => R
    KeyS => S  KeyT => T  KeyU => U  KeyV => V  KeyW => W  KeyX => X  KeyY => Y  KeyZ => Z
};

const OTHERS: &[(KeyCode, Key)] = places! {
    Digit0 => Alpha0  Digit1 => Alpha1  Digit2 => Alpha2  Digit3 => Alpha3  Digit4 => Alpha4
    Digit5 => Alpha5  Digit6 => Alpha6  Digit7 => Alpha7  Digit8 => Alpha8  Digit9 => Alpha9
    Numpad0 => Keypad0  Numpad1 => Keypad1  Numpad2 => Keypad2  Numpad3 => Keypad3  Numpad4 => Keypad4
    Numpad5 => Keypad5  Numpad6 => Keypad6  Numpad7 => Keypad7  Numpad8 => Keypad8  Numpad9 => Keypad9
    NumpadDecimal => KeypadDecimal  NumpadDivide => KeypadDivide  NumpadMultiply => KeypadMultiply
    NumpadSubtract => KeypadSubtract  NumpadAdd => KeypadAdd  NumpadEqual => KeypadEqual
    Quote => Apostrophe  Comma => Comma  Minus => Minus  Period => Period  Slash => Slash
    Semicolon => Semicolon  Equal => Equal  BracketLeft => LeftBracket  Backslash => Backslash
    BracketRight => RightBracket  Backquote => GraveAccent
    ControlLeft => LeftCtrl  ShiftLeft => LeftShift  AltLeft => LeftAlt  SuperLeft => LeftSuper
    ControlRight => RightCtrl  ShiftRight => RightShift  AltRight => RightAlt  SuperRight => RightSuper
};
