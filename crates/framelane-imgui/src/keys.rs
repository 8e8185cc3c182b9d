//! The keyboard. One table says both what a key does and whether the game should see it.

use imgui::{Key, Ui};

use crate::state::State;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    Toggle,
    Freeze,
    Search,
    Help,
    CloseMenu,
    StepFrame { forward: bool },
    StepHit { forward: bool },
    FitAll,
    DeleteRuler,
    Deselect,
}

/// Which of the two keys is waiting to be given a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binding {
    Toggle,
    Freeze,
}

/// What decides whether a key is the widget's.
#[derive(Debug, Default)]
pub struct Keys {
    pub hidden: bool,
    /// The pointer is over the widget. Keys that games often use are taken only then.
    pub hovered: bool,
    /// The widget fills the display, and there is no game.
    pub alone: bool,
    pub rebinding: Option<Binding>,
    pub help_open: bool,
    typing: bool,
}

const FIXED: [Key; 8] = [
    Key::F,
    Key::Slash,
    Key::F3,
    Key::LeftArrow,
    Key::RightArrow,
    Key::Home,
    Key::Delete,
    Key::Escape,
];

impl Keys {
    pub fn command(&self, state: &State, key: Key, ctrl: bool, shift: bool) -> Option<Command> {
        let is_function_key = (Key::F1 as u32..=Key::F12 as u32).contains(&(key as u32));
        if self.typing && !is_function_key && !(ctrl && key == Key::F) {
            return None;
        }
        let (near, frozen) = (self.hovered || self.alone, state.frozen.is_some());
        let searching = state.search.dims() || state.search.frames().is_some();
        match key {
            _ if key == state.settings.toggle_key && !self.alone => Some(Command::Toggle),
            _ if key == state.settings.freeze_key && !self.alone => Some(Command::Freeze),
            _ if self.hidden => None,
            Key::F if ctrl => Some(Command::Search),
            Key::Slash if shift => Some(Command::Help),
            Key::Escape if self.help_open => Some(Command::Help),
            Key::Escape if state.menu_open => Some(Command::CloseMenu),
            Key::F3 if searching => Some(Command::StepHit { forward: !shift }),
            Key::LeftArrow | Key::RightArrow if near && frozen => Some(Command::StepFrame {
                forward: key == Key::RightArrow,
            }),
            Key::Home if near => Some(Command::FitAll),
            Key::Delete if near && state.rulers.active().is_some() => Some(Command::DeleteRuler),
            Key::Escape if near && (searching || state.selection.is_some()) => {
                Some(Command::Deselect)
            }
            _ => None,
        }
    }

    /// The commands given since the last frame. While a key is being rebound, it takes the next.
    pub fn commands(&mut self, ui: &Ui, state: &mut State) -> Vec<Command> {
        let io = ui.io();
        self.typing = io.want_text_input;
        if let Some(binding) = self.rebinding {
            self.rebind(ui, state, binding);
            return Vec::new();
        }
        let bound = [state.settings.toggle_key, state.settings.freeze_key];
        let keys = bound
            .into_iter()
            .filter(|&key| is_bindable(key))
            .chain(FIXED.into_iter().filter(|key| !bound.contains(key)));
        let repeats = |key| {
            matches!(key, Key::LeftArrow | Key::RightArrow | Key::F3) && !bound.contains(&key)
        };
        let pressed = keys.filter(|&key| {
            if repeats(key) {
                ui.is_key_pressed(key)
            } else {
                ui.is_key_pressed_no_repeat(key)
            }
        });
        let mut commands: Vec<_> = pressed
            .filter_map(|key| self.command(state, key, io.key_ctrl || io.key_super, io.key_shift))
            .collect();
        // Where the question mark is depends on the layout, so it is the character that counts.
        commands.retain(|&command| {
            command != Command::Help || ui.is_key_pressed_no_repeat(Key::Escape)
        });
        if !self.hidden && !self.typing && crate::typed::was_typed(io, '?') {
            commands.push(Command::Help);
        }
        commands
    }

    fn rebind(&mut self, ui: &Ui, state: &mut State, binding: Binding) {
        let Some(key) = Key::VARIANTS
            .into_iter()
            .find(|&key| is_bindable(key) && ui.is_key_pressed_no_repeat(key))
        else {
            return;
        };
        self.rebinding = None;
        let crate::Settings {
            toggle_key,
            freeze_key,
            ..
        } = &mut state.settings;
        let (own, other) = if binding == Binding::Toggle {
            (toggle_key, freeze_key)
        } else {
            (freeze_key, toggle_key)
        };
        if key == *other {
            std::mem::swap(own, other);
        } else if key != Key::Escape {
            *own = key;
        }
    }
}

/// A key of the keyboard that is not a modifier.
fn is_bindable(key: Key) -> bool {
    let is_modifier = (Key::LeftCtrl as u32..=Key::RightSuper as u32).contains(&(key as u32));
    (Key::Tab as u32..=Key::KeypadEqual as u32).contains(&(key as u32)) && !is_modifier
}
