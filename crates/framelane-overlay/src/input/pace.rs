//! Spreads a burst of events over frames, so that a click or a tap inside one slow frame is seen.
//!
//! Dear ImGui can do this by itself, but its queue falls ever further behind while the mouse moves
//! and scrolls at once, and it lets go of Ctrl in the frame that should see Ctrl+F.

use std::collections::VecDeque;

use imgui::{Io, Key, MouseButton};
use winit::keyboard::ModifiersState;

use super::{Event, NOWHERE};

/// With more events than this waiting, moves stop getting frames of their own.
const HURRY: usize = 12;
/// A game that stops drawing must not make the queue grow for ever.
const CAPACITY: usize = 1024;

#[derive(Debug, Default)]
pub(super) struct Pacer {
    waiting: VecDeque<Event>,
    /// The keys that Dear ImGui has been told are down.
    down: Vec<Key>,
    /// Where the latest move went.
    pointer: Option<[f32; 2]>,
}

/// What one frame has been given so far.
#[derive(Default)]
struct Given {
    moved: bool,
    wheel: bool,
    text: bool,
    /// A key went down that types nothing, such as Backspace.
    command: bool,
    keys: Vec<Key>,
    buttons: Vec<MouseButton>,
}

impl Given {
    /// Whether `event` would hide or reorder something that this frame already holds.
    fn conflicts_with(&self, event: &Event, hurry: bool) -> bool {
        let clicked = !self.buttons.is_empty();
        let pressed = self.text || self.command;
        match event {
            Event::Move(_) | Event::Leave => clicked || (!hurry && (self.wheel || pressed)),
            Event::Wheel(_) => clicked,
            Event::Button(button, _) => {
                self.buttons.contains(button) || pressed || (!hurry && (self.moved || self.wheel))
            }
            Event::Modifiers(_) | Event::FocusLost => clicked || pressed || self.wheel,
            Event::Key(stroke) => {
                let reorders = if stroke.text.is_empty() {
                    self.text
                } else {
                    self.command
                };
                stroke.key.is_some_and(|key| self.keys.contains(&key))
                    || (stroke.down && (clicked || reorders))
            }
        }
    }
}

impl Pacer {
    pub(super) fn push(&mut self, event: Event) {
        match event {
            // X11 sends one with each notch of the wheel, which would give each notch its own frame.
            Event::Move(to) if self.pointer.replace(to) == Some(to) => return,
            Event::Leave | Event::FocusLost => self.pointer = None,
            _ => {}
        }
        match (self.waiting.back_mut(), &event) {
            (Some(Event::Move(last)), Event::Move(to)) => *last = *to,
            (Some(Event::Wheel(sum)), Event::Wheel(by)) => *sum = [sum[0] + by[0], sum[1] + by[1]],
            _ => {
                if self.waiting.len() >= CAPACITY {
                    // Input this old is not worth replaying, but nothing may stay held because of it.
                    self.waiting.clear();
                    self.waiting.push_back(Event::FocusLost);
                }
                self.waiting.push_back(event);
            }
        }
    }

    pub(super) fn deliver(&mut self, io: &mut Io) {
        // Input injected straight into `io` is left to Dear ImGui's own pacing.
        io.config_input_trickle_event_queue = self.waiting.is_empty();
        let hurry = self.waiting.len() > HURRY;
        let mut given = Given::default();
        while let Some(event) = self
            .waiting
            .pop_front_if(|event| !given.conflicts_with(event, hurry))
        {
            match event {
                Event::Move(to) => {
                    io.add_mouse_pos_event(to);
                    given.moved = true;
                }
                Event::Leave => io.add_mouse_pos_event(NOWHERE),
                Event::Wheel(by) => {
                    io.add_mouse_wheel_event(by);
                    given.wheel = true;
                }
                Event::Button(button, down) => {
                    io.add_mouse_button_event(button, down);
                    given.buttons.push(button);
                }
                Event::Modifiers(state) => set_modifiers(io, state),
                Event::Key(stroke) => {
                    if let Some(key) = stroke.key {
                        io.add_key_event(key, stroke.down);
                        given.keys.push(key);
                        self.down.retain(|&held| held != key);
                        self.down.extend(stroke.down.then_some(key));
                    }
                    if stroke.down {
                        stroke.text.chars().for_each(|c| io.add_input_character(c));
                        given.text |= !stroke.text.is_empty();
                        given.command |= stroke.text.is_empty();
                    }
                }
                Event::FocusLost => {
                    self.down
                        .drain(..)
                        .for_each(|key| io.add_key_event(key, false));
                    for button in MouseButton::VARIANTS {
                        io.add_mouse_button_event(button, false);
                    }
                    set_modifiers(io, ModifiersState::empty());
                    return;
                }
            }
        }
    }
}

fn set_modifiers(io: &mut Io, state: ModifiersState) {
    io.add_key_event(Key::ModCtrl, state.control_key());
    io.add_key_event(Key::ModShift, state.shift_key());
    io.add_key_event(Key::ModAlt, state.alt_key());
    io.add_key_event(Key::ModSuper, state.super_key());
}
