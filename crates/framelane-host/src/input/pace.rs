//! Spreads a burst of events over frames, so that a click or a tap inside one slow frame is seen.
//!
//! Dear ImGui can do this by itself, but its queue falls ever further behind while the mouse moves
//! and scrolls at once, and it lets go of Ctrl in the frame that should see Ctrl+F.

use std::collections::VecDeque;

use imgui::{Io, Key, MouseButton};

use super::event::{Event, Modifiers, NOWHERE};

/// With more events than this waiting, moves stop getting frames of their own.
const HURRY: usize = 12;
/// A game that stops drawing must not make the queue grow for ever.
const CAPACITY: usize = 1024;
/// From the frame that sees Ctrl+F or Enter to the one in which the search box takes text and says so.
const FRAMES_TO_FOCUS: u32 = 3;

#[derive(Debug, Default)]
pub(super) struct Pacer {
    waiting: VecDeque<Event>,
    /// The keys that Dear ImGui has been told are down.
    down: Vec<Key>,
    /// Where the latest move went.
    pointer: Option<[f32; 2]>,
    /// How many events are still to be delivered before those that wait for a text box.
    before_text_box: Option<usize>,
    frames_to_focus: u32,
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
            Event::Wheel(_) | Event::Scroll(_) | Event::Pinch(_) => clicked,
            Event::Text(_) => clicked || self.command,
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
                    self.before_text_box = None;
                    self.waiting.push_back(Event::FocusLost);
                }
                self.waiting.push_back(event);
            }
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Holds back all that comes from now on, until a text box has had time to take the focus.
    pub(super) fn await_text_box(&mut self) {
        self.before_text_box = Some(self.waiting.len());
        self.frames_to_focus = FRAMES_TO_FOCUS;
    }

    pub(super) fn awaits_text_box(&self) -> bool {
        self.before_text_box.is_some()
    }

    /// The next event that fits in the frame.
    fn next(&mut self, given: &Given, hurry: bool) -> Option<Event> {
        if self.before_text_box == Some(0) {
            return None;
        }
        let event = self
            .waiting
            .pop_front_if(|event| !given.conflicts_with(event, hurry))?;
        self.before_text_box = self.before_text_box.map(|count| count - 1);
        Some(event)
    }

    pub(super) fn deliver(&mut self, io: &mut Io) {
        if self.before_text_box == Some(0) {
            self.frames_to_focus -= 1;
            if self.frames_to_focus == 0 {
                self.before_text_box = None;
            }
        }
        // Input injected straight into `io` is left to Dear ImGui's own pacing.
        io.config_input_trickle_event_queue = self.waiting.is_empty();
        let hurry = self.waiting.len() > HURRY;
        let mut given = Given::default();
        while let Some(event) = self.next(&given, hurry) {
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
                // The host has made these into turns of the wheel.
                Event::Scroll(_) | Event::Pinch(_) => {}
                Event::Text(character) => {
                    io.add_input_character(character);
                    given.text = true;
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
                        for character in stroke.text.chars() {
                            io.add_input_character(character);
                        }
                        given.text |= !stroke.text.is_empty();
                        given.command |= stroke.text.is_empty();
                    }
                }
                Event::FocusLost => {
                    for key in self.down.drain(..) {
                        io.add_key_event(key, false);
                    }
                    for button in MouseButton::VARIANTS {
                        io.add_mouse_button_event(button, false);
                    }
                    set_modifiers(io, Modifiers::default());
                    return;
                }
            }
        }
    }
}

fn set_modifiers(io: &mut Io, state: Modifiers) {
    io.add_key_event(Key::ModCtrl, state.ctrl);
    io.add_key_event(Key::ModShift, state.shift);
    io.add_key_event(Key::ModAlt, state.alt);
    io.add_key_event(Key::ModSuper, state.logo);
}
