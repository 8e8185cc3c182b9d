//! The names of ranges. Each starts with the path of the code that it times, since totals by crate
//! are read from that, and what tells it apart follows in brackets.

use bevy_utils::prelude::DebugName;
use framelane::Tag;

/// What a tag holds.
const MAX_BYTES: usize = 256;
const MAX_NOTE_BYTES: usize = 96;
/// A conflict over more data than this names the first ones and counts the rest.
const MAX_LISTED: usize = 3;

/// Whether other code may have the same path. Rust names a closure after its function.
pub(super) fn is_closure(path: &str) -> bool {
    path.contains("{{closure}}")
}

/// The tag for the code that Bevy calls `name`.
pub(super) fn code(name: &str, note: Option<&str>) -> Tag {
    Tag::new(&code_name(name, note))
}

fn code_name(name: &str, note: Option<&str>) -> String {
    let note = note.map_or_else(String::new, |note| {
        format!(" ({})", cut(note, MAX_NOTE_BYTES))
    });
    let room = MAX_BYTES - note.len();
    let mut path = path_first(name);
    // Only cutting a long path would leave many generic systems with one name.
    if path.len() > room
        && let Some(first_path_end) = path.find(['<', ' '])
    {
        let rest = short(&path[first_path_end..]);
        path.replace_range(first_path_end.., &rest);
    }
    format!("{}{note}", cut(&path, room))
}

/// How a condition's name refers to its system.
pub(super) fn owner(path: &str, which: Option<&str>) -> String {
    let name = short(&path_first(path));
    match which {
        Some(which) => format!("{name} {which}"),
        None => name,
    }
}

/// The tag for the resources and components of a conflict.
pub(super) fn data(paths: &[String]) -> Tag {
    let listed = &paths[..paths.len().min(MAX_LISTED)];
    let mut name = listed.join(", ");
    if listed.len() < paths.len() {
        name += &format!(" and {} more", paths.len() - listed.len());
    }
    if name.len() > MAX_BYTES {
        name = short(&name);
    }
    Tag::new(&name)
}

/// Bevy names combined systems `Pipe(a, b)`, `!a` or `!(a && b)`. These become `a | b`, `a` and
/// `a && b`: what is negated makes no difference to what is timed.
pub(super) fn path_first(name: &str) -> String {
    let name = name.trim_start_matches('!');
    let piped = name.strip_prefix("Pipe");
    let Some(inner) = piped.unwrap_or(name).strip_prefix('(') else {
        return name.to_owned();
    };
    let Some((inner, rest)) = split_outside_brackets(inner, ')') else {
        return name.to_owned();
    };
    match split_outside_brackets(inner, ',') {
        Some((first, second)) if piped.is_some() => {
            let (first, second) = (path_first(first), path_first(second.trim_start()));
            format!("{first} | {second}{rest}")
        }
        _ => path_first(inner) + rest,
    }
}

fn split_outside_brackets(text: &str, separator: char) -> Option<(&str, &str)> {
    let mut depth = 0;
    for (index, character) in text.char_indices() {
        match character {
            _ if character == separator && depth == 0 => {
                return Some((&text[..index], &text[index + 1..]));
            }
            '(' | '<' | '[' => depth += 1,
            // The arrow of `fn() -> T` closes nothing.
            '>' if text[..index].ends_with('-') => {}
            ')' | '>' | ']' => depth -= 1,
            _ => {}
        }
    }
    None
}

fn short(name: &str) -> String {
    DebugName::owned(name.to_owned()).shortname().to_string()
}

fn cut(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_combined_system_starts_with_the_path_of_its_first_part() {
        for (bevys, ours) in [
            ("game::think", "game::think"),
            ("Pipe(a::b<c::D, u8>, e::f)", "a::b<c::D, u8> | e::f"),
            ("Pipe(Pipe(a::b, c::d), e::f)", "a::b | c::d | e::f"),
            ("Pipe(a::b<fn() -> u8>, c::d)", "a::b<fn() -> u8> | c::d"),
            ("!a::b", "a::b"),
            ("!(a::b && c::d) || e::f", "a::b && c::d || e::f"),
            ("Pipeline::run", "Pipeline::run"),
            ("(unclosed", "(unclosed"),
        ] {
            assert_eq!(code_name(bevys, None), ours);
        }
    }

    #[test]
    fn a_long_name_keeps_its_crate_its_parameters_and_its_note() {
        let modules = "модуль::".repeat(30);
        assert_eq!(
            code_name(&format!("game::ai::think<{modules}Orc>"), Some("commands")),
            "game::ai::think<Orc> (commands)"
        );
        let name = code_name(&format!("game::{modules}think"), Some(&"я".repeat(99)));
        assert!(name.len() <= MAX_BYTES && name.starts_with("game::") && name.ends_with("я)"));
    }
}
