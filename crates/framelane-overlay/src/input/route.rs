//! Decides whose each event is, the overlay's or the game's, at the moment it arrives.

use imgui::{DrawCmd, DrawData, Io, Key, MouseButton};
use winit::keyboard::{ModifiersState, PhysicalKey};

use super::pace::Pacer;
use super::{Event, Keystroke, NOWHERE};

/// A window's background and frame come first in its draw list, well within this many indices.
const FRAME_INDICES: usize = 512;

#[derive(Debug)]
struct HeldKey {
    physical: PhysicalKey,
    key: Option<Key>,
    ours: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Router {
    pacer: Pacer,
    keys: Vec<HeldKey>,
    modifiers: ModifiersState,
    /// Each held button, and whether the overlay took its press.
    buttons: Vec<(MouseButton, bool)>,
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
        is_shortcut: impl Fn(Key, ModifiersState) -> bool,
    ) -> bool {
        let ours = match event {
            Event::Key(stroke) => return self.route_key(stroke, is_shortcut),
            Event::Move(to) => {
                self.pointer = Some(to);
                // A game may follow the pointer anywhere, except through one of the overlay's drags.
                self.buttons.iter().any(|&(_, ours)| ours)
            }
            Event::Leave if !self.buttons.is_empty() => {
                self.leaving = true;
                return false;
            }
            Event::Leave => {
                self.pointer = None;
                false
            }
            Event::Wheel(_) => self.owns_mouse(),
            Event::Button(button, down) => {
                let held = self.buttons.iter().position(|held| held.0 == button);
                let was_ours = held.is_some_and(|index| self.buttons.remove(index).1);
                let ours = if down { self.owns_mouse() } else { was_ours };
                if down {
                    self.buttons.push((button, ours));
                }
                ours
            }
            Event::Modifiers(modifiers) => {
                self.modifiers = modifiers;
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
        mut stroke: Keystroke,
        is_shortcut: impl Fn(Key, ModifiersState) -> bool,
    ) -> bool {
        let held = self
            .keys
            .iter()
            .position(|held| held.physical == stroke.physical);
        if stroke.down && stroke.repeat {
            let ours = held.is_some_and(|index| self.keys[index].ours);
            // Dear ImGui repeats keys by itself, but not their text.
            if ours && self.wants_text {
                stroke.key = None;
                self.pacer.push(Event::Key(stroke));
            }
            return ours;
        }
        let held = held.map(|index| self.keys.remove(index));
        let ours = if stroke.down {
            self.wants_keyboard
                || self.wants_text
                || stroke
                    .key
                    .is_some_and(|key| is_shortcut(key, self.modifiers))
        } else {
            held.as_ref().is_some_and(|held| held.ours)
        };
        if stroke.down {
            self.keys.push(HeldKey {
                physical: stroke.physical,
                key: stroke.key,
                ours,
            });
        } else if let Some(held) = held {
            stroke.key = held.key;
        }
        self.pacer.push(Event::Key(stroke));
        ours
    }

    fn release_all(&mut self) {
        self.keys.clear();
        self.modifiers = ModifiersState::empty();
        self.buttons.clear();
        self.leaving = false;
        self.pacer.push(Event::FocusLost);
    }

    fn owns_mouse(&self) -> bool {
        // A drag keeps the mouse for whoever began it.
        if let Some(&(_, ours)) = self.buttons.first() {
            return ours;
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
    pub(crate) fn note_windows(&mut self, draw_data: &DrawData) {
        self.windows.clear();
        // The bindings make a slice from a null pointer when nothing was drawn.
        if draw_data.draw_lists_count() == 0 {
            return;
        }
        for list in draw_data.draw_lists() {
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
