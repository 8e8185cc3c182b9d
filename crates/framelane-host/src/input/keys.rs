//! Keys by the names that engines have for them.

use std::collections::HashMap;
use std::sync::LazyLock;

use imgui::Key;

/// Dear ImGui's own names cover most of GLFW's and many of the web's. These are the rest.
#[rustfmt::skip]
const ALIASES: &[(Key, &[&str])] = &[
    (Key::LeftArrow, &["ArrowLeft", "Left"]),
    (Key::RightArrow, &["ArrowRight", "Right"]),
    (Key::UpArrow, &["ArrowUp", "Up"]),
    (Key::DownArrow, &["ArrowDown", "Down"]),
    (Key::Enter, &["Return"]),
    (Key::Menu, &["ContextMenu"]),
    (Key::Apostrophe, &["Quote"]),
    (Key::GraveAccent, &["Backquote"]),
    (Key::LeftBracket, &["BracketLeft"]),
    (Key::RightBracket, &["BracketRight"]),
    (Key::LeftCtrl, &["ControlLeft", "LeftControl"]),
    (Key::RightCtrl, &["ControlRight", "RightControl"]),
    (Key::LeftShift, &["ShiftLeft"]),
    (Key::RightShift, &["ShiftRight"]),
    (Key::LeftAlt, &["AltLeft"]),
    (Key::RightAlt, &["AltRight"]),
    (Key::LeftSuper, &["SuperLeft", "MetaLeft"]),
    (Key::RightSuper, &["SuperRight", "MetaRight"]),
];

/// By name in lower case.
static KEYS: LazyLock<HashMap<String, Key>> = LazyLock::new(|| {
    let mut keys = HashMap::new();
    let keyboard = Key::Tab as u32..=Key::KeypadEqual as u32;
    for key in Key::VARIANTS
        .into_iter()
        .filter(|&key| keyboard.contains(&(key as u32)))
    {
        let name = format!("{key:?}").to_lowercase();
        let (prefixes, rest): (&[&str], _) = if let Some(digit) = name.strip_prefix("alpha") {
            (&["digit", "key", "num"], digit)
        } else if let Some(rest) = name.strip_prefix("keypad") {
            (&["numpad", "kp"], rest)
        } else if name.len() == 1 {
            (&["key"], name.as_str())
        } else {
            (&[], "")
        };
        keys.extend(
            prefixes
                .iter()
                .map(|prefix| (format!("{prefix}{rest}"), key)),
        );
        keys.insert(name, key);
    }
    for &(key, names) in ALIASES {
        keys.extend(names.iter().map(|name| (name.to_lowercase(), key)));
    }
    keys
});

pub(super) fn by_name(name: &str) -> Option<Key> {
    KEYS.get(&name.to_ascii_lowercase()).copied()
}
