//! Decides whose each event is, the overlay's or the game's, at the moment it arrives.

use imgui::{DrawCmd, DrawData, Io, Key, MouseButton};

use super::event::{Event, KeyEvent, Modifiers, NOWHERE};
use super::pace::Pacer;
use crate::context;

/// A window's background and frame come first in its draw list, well within this many indices.
const FRAME_INDICES: usize = 512;

#[derive(Debug)]
struct HeldKey {
    place: u64,
    key: Option<Key>,
    ours: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Router {
    pacer: Pacer,
    keys: Vec<HeldKey>,
    modifiers: Modifiers,
    /// The engine tells of modifiers, so they need not be worked out from their keys.
    is_told_modifiers: bool,
    buttons: Vec<Held>,
    pointer: Option<[f32; 2]>,
    /// The pointer left the window in mid-drag, and is forgotten when the drag ends.
    leaving: bool,
    // The rest describes the last frame drawn.
    /// The left, top, right and bottom of each window.
    windows: Vec<[f32; 4]>,
    seen_pointer: [f32; 2],
    wants_mouse: bool,
    wants_keyboard: bool,
    wants_text: bool,
}

impl Router {
    /// Queues `event` for Dear ImGui, and says whether it is the overlay's alone.
    pub(crate) fn route(
        &mut self,
        event: Event,
        is_shortcut: impl Fn(Key, Modifiers) -> bool,
    ) -> bool {
        let ours = match event {
            Event::Key(stroke) => return self.route_key(stroke, is_shortcut),
            Event::Move(to) => {
                self.pointer = Some(to);
                // A game may follow the pointer anywhere, except through one of the overlay's drags.
                self.buttons.iter().any(|held| held.ours)
            }
            Event::Leave if !self.buttons.is_empty() => {
                self.leaving = true;
                return false;
            }
            Event::Leave => {
                self.pointer = None;
                false
            }
            Event::Wheel(_) | Event::Scroll(_) | Event::Pinch(_) => self.owns_mouse(),
            // Some systems type a letter for Ctrl+F too. With Alt it is AltGr, which does type.
            Event::Text(character)
                if character.is_control() || (self.modifiers.ctrl && !self.modifiers.alt) =>
            {
                return self.is_typing();
            }
            Event::Text(character) => {
                let shifted = Modifiers {
                    shift: true,
                    ..self.modifiers
                };
                self.is_typing() || (character == '?' && is_shortcut(Key::Slash, shifted))
            }
            Event::Button(button, down) => {
                let held = self.buttons.iter().position(|held| held.button == button);
                let was_ours = held.is_some_and(|index| self.buttons.remove(index).ours);
                let ours = if down { self.owns_mouse() } else { was_ours };
                if down {
                    self.buttons.push(Held { button, ours });
                }
                ours
            }
            Event::Modifiers(modifiers) => {
                self.modifiers = modifiers;
                self.is_told_modifiers = true;
                false
            }
            Event::FocusLost => {
                self.release_all();
                return false;
            }
        };
        self.pacer.push(event);
        if self.leaving && self.buttons.is_empty() {
            // The next move brings it back if the drag ended inside after all.
            self.leaving = false;
            self.pacer.push(Event::Leave);
        }
        ours
    }

    fn route_key(
        &mut self,
        mut stroke: KeyEvent,
        is_shortcut: impl Fn(Key, Modifiers) -> bool,
    ) -> bool {
        let held = self.keys.iter().position(|held| held.place == stroke.place);
        if stroke.down && stroke.repeat {
            let ours = held.is_some_and(|index| self.keys[index].ours);
            // Dear ImGui repeats keys by itself, but not their text.
            if ours && self.is_typing() {
                stroke.key = None;
                self.pacer.push(Event::Key(stroke));
            }
            return ours;
        }
        let held = held.map(|index| self.keys.remove(index));
        let ours = if stroke.down {
            self.wants_keyboard
                || self.is_typing()
                || stroke
                    .key
                    .is_some_and(|key| is_shortcut(key, self.modifiers))
        } else {
            held.as_ref().is_some_and(|held| held.ours)
        };
        if stroke.down {
            self.keys.push(HeldKey {
                place: stroke.place,
                key: stroke.key,
                ours,
            });
        } else if let Some(held) = held {
            stroke.key = held.key;
        }
        let command = self.modifiers.ctrl || self.modifiers.logo;
        // Enter takes the focus from the search box, which then takes it back.
        let focuses_search = match stroke.key.filter(|_| ours && stroke.down) {
            Some(Key::F) => command,
            Some(Key::Enter | Key::KeypadEnter) => self.is_typing(),
            _ => false,
        };
        self.pacer.push(Event::Key(stroke));
        if focuses_search {
            // In a slow game, the first letters are typed before the box is there to take them.
            self.pacer.await_text_box();
        }
        if !self.is_told_modifiers {
            self.follow_modifier_keys();
        }
        ours
    }

    fn follow_modifier_keys(&mut self) {
        let is_held = |keys: [Key; 2]| {
            let mut held = self.keys.iter().filter_map(|held| held.key);
            held.any(|key| keys.contains(&key))
        };
        let modifiers = Modifiers {
            ctrl: is_held([Key::LeftCtrl, Key::RightCtrl]),
            shift: is_held([Key::LeftShift, Key::RightShift]),
            alt: is_held([Key::LeftAlt, Key::RightAlt]),
            logo: is_held([Key::LeftSuper, Key::RightSuper]),
        };
        if modifiers != self.modifiers {
            self.modifiers = modifiers;
            self.pacer.push(Event::Modifiers(modifiers));
        }
    }

    fn is_typing(&self) -> bool {
        self.wants_text || self.pacer.awaits_text_box()
    }

    /// Whether events are waiting for a frame.
    pub(crate) fn has_backlog(&self) -> bool {
        !self.pacer.is_empty()
    }

    fn release_all(&mut self) {
        self.keys.clear();
        self.modifiers = Modifiers::default();
        self.buttons.clear();
        self.leaving = false;
        self.pacer.push(Event::FocusLost);
    }

    pub(crate) fn owns_mouse(&self) -> bool {
        // A drag keeps the mouse for whoever began it.
        if let Some(held) = self.buttons.first() {
            return held.ours;
        }
        // Dear ImGui's answer is a frame old, and the pointer may have crossed an edge since.
        let pointer = self.pointer.unwrap_or(NOWHERE);
        let holds = |&[left, top, right, bottom]: &[f32; 4], [x, y]: [f32; 2]| {
            (left..right).contains(&x) && (top..bottom).contains(&y)
        };
        if self
            .windows
            .iter()
            .all(|window| holds(window, pointer) == holds(window, self.seen_pointer))
        {
            self.wants_mouse
        } else {
            self.windows.iter().any(|window| holds(window, pointer))
        }
    }

    /// Gives Dear ImGui the events for its next frame.
    pub(crate) fn deliver(&mut self, io: &mut Io) {
        self.pacer.deliver(io);
    }

    pub(crate) fn note_wishes(&mut self, io: &Io) {
        self.seen_pointer = io.mouse_pos;
        self.wants_mouse = io.want_capture_mouse;
        self.wants_keyboard = io.want_capture_keyboard;
        self.wants_text = io.want_text_input;
    }

    /// Takes the windows' places from what they drew, as the bindings cannot list them.
    /// One that lies in `passive`, an x, y, width and height, takes no input.
    pub(crate) fn note_windows(&mut self, draw_data: &DrawData, passive: Option<[f32; 4]>) {
        self.windows.clear();
        for list in context::draw_lists(draw_data) {
            let Some(DrawCmd::Elements {
                count: count @ 1..,
                cmd_params,
            }) = list.commands().next()
            else {
                continue;
            };
            let indices = list
                .idx_buffer()
                .iter()
                .skip(cmd_params.idx_offset)
                .take(count.min(FRAME_INDICES));
            let corners = indices.filter_map(|&index| {
                list.vtx_buffer()
                    .get(cmd_params.vtx_offset + usize::from(index))
            });
            let mut hull = [f32::MAX, f32::MAX, f32::MIN, f32::MIN];
            for [x, y] in corners.map(|vertex| vertex.pos) {
                hull = [
                    hull[0].min(x),
                    hull[1].min(y),
                    hull[2].max(x),
                    hull[3].max(y),
                ];
            }
            // Smoothed edges reach a little outside.
            if let Some([x, y, width, height]) = passive
                && hull[0] >= x - 2.0
                && hull[1] >= y - 2.0
                && hull[2] <= x + width + 2.0
                && hull[3] <= y + height + 2.0
            {
                continue;
            }
            let clip = cmd_params.clip_rect;
            self.windows.push([
                hull[0].max(clip[0]),
                hull[1].max(clip[1]),
                hull[2].min(clip[2]),
                hull[3].min(clip[3]),
            ]);
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Held {
    button: MouseButton,
    /// Whether the overlay took its press.
    ours: bool,
}
