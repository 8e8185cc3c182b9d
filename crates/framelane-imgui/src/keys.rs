//! The keyboard. One table says both what a key does and whether the game should see it.

use imgui::{Key, Ui};

use crate::Settings;
use crate::search::Step;
use crate::state::State;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    Toggle,
    Freeze,
    HeadsUp,
    Search,
    Help,
    CloseMenu,
    StepFrame(Step),
    StepHit(Step),
    FitAll,
    DeleteRuler,
    Deselect,
}

/// Which of the three keys is waiting to be given a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binding {
    Toggle,
    Freeze,
    HeadsUp,
}

impl Binding {
    pub const ALL: [Binding; 3] = [Self::Toggle, Self::Freeze, Self::HeadsUp];

    pub fn key(self, settings: &mut Settings) -> &mut Key {
        match self {
            Self::Toggle => &mut settings.toggle_key,
            Self::Freeze => &mut settings.freeze_key,
            Self::HeadsUp => &mut settings.heads_up_key,
        }
    }
}

/// What decides whether a key is the widget's.
#[derive(Debug, Default)]
pub struct Keys {
    pub hidden: bool,
    /// The pointer is over the widget. Keys that games often use are taken only then.
    pub hovered: bool,
    /// The widget fills the display, and there is no game.
    pub is_viewer: bool,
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
        let near = self.hovered || self.is_viewer;
        let frozen = state.frozen.is_some();
        let searching = state.search.dims() || state.search.frames().is_some();
        let has_focus = searching || state.selection.is_some() || state.lighting.is_some();
        match key {
            _ if key == state.settings.toggle_key && !self.is_viewer => Some(Command::Toggle),
            _ if key == state.settings.freeze_key && !self.is_viewer => Some(Command::Freeze),
            _ if key == state.settings.heads_up_key && !self.is_viewer => Some(Command::HeadsUp),
            _ if self.hidden => None,
            Key::F if ctrl => Some(Command::Search),
            Key::Slash if shift => Some(Command::Help),
            Key::Escape if self.help_open => Some(Command::Help),
            Key::Escape if state.menu_open => Some(Command::CloseMenu),
            Key::F3 if searching && shift => Some(Command::StepHit(Step::Previous)),
            Key::F3 if searching => Some(Command::StepHit(Step::Next)),
            Key::LeftArrow if near && frozen => Some(Command::StepFrame(Step::Previous)),
            Key::RightArrow if near && frozen => Some(Command::StepFrame(Step::Next)),
            Key::Home if near => Some(Command::FitAll),
            Key::Delete if near && state.rulers.active().is_some() => Some(Command::DeleteRuler),
            Key::Escape if near && has_focus => Some(Command::Deselect),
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
        let mut bound = Binding::ALL.map(|binding| *binding.key(&mut state.settings));
        // Stored settings may already use the key that the heads-up mode has by default.
        if bound[..2].contains(&bound[2]) {
            bound[2] = Key::ModAlt;
        }
        let fixed: &[Key] = if self.hidden { &[] } else { &FIXED };
        let keys = bound
            .into_iter()
            .filter(|&key| is_bindable(key))
            .chain(fixed.iter().copied().filter(|key| !bound.contains(key)));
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
        if key == Key::Escape {
            return;
        }
        // Another binding that has this key gets the old one in exchange.
        let old = *binding.key(&mut state.settings);
        for other in Binding::ALL {
            let other = other.key(&mut state.settings);
            if *other == key {
                *other = old;
            }
        }
        *binding.key(&mut state.settings) = key;
    }
}

/// A key of the keyboard that is not a modifier.
fn is_bindable(key: Key) -> bool {
    let is_modifier = (Key::LeftCtrl as u32..=Key::RightSuper as u32).contains(&(key as u32));
    (Key::Tab as u32..=Key::KeypadEqual as u32).contains(&(key as u32)) && !is_modifier
}
