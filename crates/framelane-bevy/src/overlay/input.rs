//! Bevy's input, offered to the host.

use bevy_ecs::entity::Entity;
use bevy_input::keyboard::{Key, KeyboardInput};
use bevy_input::mouse::{MouseButton, MouseScrollUnit};
use bevy_window::{CursorMoved, WindowEvent};
use framelane_host::{Event, Host, KeyEvent};

pub(super) struct Input {
    pub host: Host,
    pub window: Option<Entity>,
    /// The game had grabbed the cursor, and would turn its camera with the mouse.
    pub holds_cursor: bool,
    /// The latest move over the overlay. The game gets it when the overlay is no longer there.
    withheld_move: Option<CursorMoved>,
}

impl Input {
    pub fn new(host: Host) -> Self {
        Self {
            host,
            window: None,
            holds_cursor: false,
            withheld_move: None,
        }
    }

    pub fn move_to(&mut self, window: Option<Entity>) {
        if window != self.window {
            self.window = window;
            self.host.handle_event(Event::Leave);
        }
    }

    /// Says whether the overlay takes `event`.
    pub fn takes(&mut self, event: &WindowEvent) -> bool {
        let here = |window| Some(window) == self.window;
        let event = match event {
            WindowEvent::KeyboardInput(input) => return self.takes_key(input),
            // Picking follows the pointer, and must not light up what is behind the overlay.
            WindowEvent::CursorMoved(moved) if here(moved.window) => {
                let taken = self.host.handle_event(Event::Move(moved.position.into()))
                    || self.host.wants_pointer();
                self.withheld_move = taken.then(|| moved.clone());
                return taken;
            }
            WindowEvent::MouseMotion(_) => return self.holds_cursor || self.host.wants_pointer(),
            WindowEvent::CursorLeft(left) if here(left.window) => {
                self.withheld_move = None;
                Event::Leave
            }
            WindowEvent::MouseButtonInput(input) if here(input.window) => {
                match button(input.button) {
                    Some(button) => Event::Button(button, input.state.is_pressed()),
                    None => return false,
                }
            }
            WindowEvent::MouseWheel(wheel) if here(wheel.window) => match wheel.unit {
                MouseScrollUnit::Line => Event::Wheel([wheel.x, wheel.y]),
                MouseScrollUnit::Pixel => Event::Scroll([wheel.x, wheel.y]),
            },
            WindowEvent::PinchGesture(pinch) => Event::Pinch(pinch.0),
            WindowEvent::WindowFocused(focus) if here(focus.window) && !focus.focused => {
                Event::FocusLost
            }
            _ => return false,
        };
        self.host.handle_event(event)
    }

    fn takes_key(&mut self, input: &KeyboardInput) -> bool {
        let down = input.state.is_pressed();
        let key = KeyEvent::new(&format!("{:?}", input.key_code), down);
        let key = match &input.logical_key {
            Key::Character(text) => key.meaning(text),
            named => key.meaning(&format!("{named:?}")),
        };
        // In another window, only the keys that call the overlay up are its own, and it goes there.
        if down && Some(input.window) != self.window {
            let settings = self.host.widget().settings();
            let own = [
                settings.toggle_key,
                settings.freeze_key,
                settings.heads_up_key,
            ];
            if !key.key().is_some_and(|key| own.contains(&key)) {
                return false;
            }
            self.move_to(Some(input.window));
        }
        let key = key
            .text(input.text.as_deref().unwrap_or_default())
            .repeat(input.repeat);
        self.host.handle_event(Event::Key(key))
    }

    /// The move that tells the game where the pointer is, once it is the game's again.
    pub fn released_move(&mut self) -> Option<CursorMoved> {
        let released = !self.host.wants_pointer();
        self.withheld_move.take_if(|_| released)
    }
}

fn button(button: MouseButton) -> Option<framelane_host::MouseButton> {
    use framelane_host::MouseButton as Host;
    Some(match button {
        MouseButton::Left => Host::Left,
        MouseButton::Right => Host::Right,
        MouseButton::Middle => Host::Middle,
        MouseButton::Back => Host::Extra1,
        MouseButton::Forward => Host::Extra2,
        MouseButton::Other(_) => return None,
    })
}
