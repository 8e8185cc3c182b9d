//! The events that an engine gives to a host.

use std::hash::{DefaultHasher, Hash, Hasher};

use imgui::{Key, MouseButton};

use super::keys;

/// Where Dear ImGui puts a pointer that is not over the window.
pub(super) const NOWHERE: [f32; 2] = [-f32::MAX; 2];

/// A keyboard or pointer event.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// The pointer moved here. These are the target's pixels, unless
    /// [`Host::set_window_area`](crate::Host::set_window_area) says otherwise.
    Move([f32; 2]),
    /// The pointer left the window.
    Leave,
    /// A button went down (`true`) or up.
    Button(MouseButton, bool),
    /// The wheel turned by this many notches, sideways and up.
    Wheel([f32; 2]),
    /// A touchpad scrolled by this many pixels, sideways and up.
    Scroll([f32; 2]),
    /// Two fingers moved apart by this share of their distance, or together if it is negative.
    Pinch(f32),
    /// A key went down or up.
    Key(KeyEvent),
    /// A character was typed, for engines that tell that apart from the key.
    Text(char),
    /// The modifiers that are held now. Without this event, the host follows their keys.
    Modifiers(Modifiers),
    /// The window lost the keyboard, and so everything counts as let go.
    FocusLost,
}

/// Which modifier keys are held.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Modifiers {
    /// Either Control key.
    pub ctrl: bool,
    /// Either Shift key.
    pub shift: bool,
    /// Alt or Option.
    pub alt: bool,
    /// The Windows or Command key.
    pub logo: bool,
}

/// A key going down or up.
///
/// Keys are given by name, so that an engine needs no table of its own: the `Debug` text of a key
/// code of winit, Bevy, miniquad or GLFW will do, as will the web's `KeyboardEvent.code`.
///
/// ```
/// // The key where a US keyboard has Y, which is F in the Dvorak layout.
/// framelane_host::KeyEvent::new("KeyY", true).meaning("f").text("f");
/// ```
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct KeyEvent {
    /// Pairs a release with its press, even if the layout changes between them.
    pub(super) place: u64,
    pub(super) key: Option<Key>,
    pub(super) text: String,
    pub(super) down: bool,
    pub(super) repeat: bool,
}

impl KeyEvent {
    /// The key at the place with this name went down or up. A name that is not known is still
    /// routed, so that it is kept from the game while the user types.
    pub fn new(place: &str, down: bool) -> Self {
        let mut hasher = DefaultHasher::new();
        place.hash(&mut hasher);
        Self {
            place: hasher.finish(),
            key: keys::by_name(place),
            text: String::new(),
            down,
            repeat: false,
        }
    }

    /// What the key means in the user's layout: a letter, or a name such as "Escape". Ctrl+F then
    /// follows the F on a Dvorak layout, and still works on a Russian one, which has none.
    pub fn meaning(mut self, meaning: &str) -> Self {
        let is_a_name = meaning.starts_with(|c: char| c.is_ascii_alphabetic());
        self.key = keys::by_name(meaning).filter(|_| is_a_name).or(self.key);
        self
    }

    /// The text that the press types.
    pub fn text(mut self, text: &str) -> Self {
        self.text = text.chars().filter(|c| !c.is_control()).collect();
        self
    }

    /// Whether it is the system repeating a key that is held.
    pub fn repeat(mut self, repeat: bool) -> Self {
        self.repeat = repeat;
        self
    }

    /// The key that it was taken for.
    pub fn key(&self) -> Option<Key> {
        self.key
    }
}
