//! Leaving the modules out of a name that is a path, as an ECS names its systems.

/// `name` with each path in it cut down to its item and the `modules` just before that.
/// It is `None` if nothing was left out.
pub(crate) fn shorten(name: &str, modules: usize) -> Option<Box<str>> {
    if !name.contains("::") {
        return None;
    }
    let in_path = |c: char| c.is_alphanumeric() || matches!(c, '_' | ':' | '{' | '}' | '#' | '$');
    let mut short = String::new();
    let mut rest = name;
    while !rest.is_empty() {
        let (path, after) = rest.split_at(rest.find(|c| !in_path(c)).unwrap_or(rest.len()));
        let (between, after) = after.split_at(after.find(in_path).unwrap_or(after.len()));
        // Only the outermost path tells names apart; its parameters stay short.
        let modules = if short.is_empty() { modules } else { 0 };
        short += shorten_path(path, modules);
        short += between;
        rest = after;
    }
    (short.len() < name.len()).then(|| short.into())
}

fn shorten_path(path: &str, modules: usize) -> &str {
    let segments: Vec<&str> = path.split("::").collect();
    // What follows a `>`, as in `Pool<T>::run`, has no modules. A closure is known by its function.
    let named = segments.iter().rposition(|segment| !is_generated(segment));
    let Some(mut first) = named.filter(|_| !segments.contains(&"")) else {
        return path;
    };
    // A method keeps its type, and a variant its enum.
    if first > 0 && segments[first - 1].starts_with(char::is_uppercase) {
        first -= 1;
    }
    let left_out = &segments[..first.saturating_sub(modules)];
    &path[left_out.iter().map(|segment| segment.len() + 2).sum()..]
}

/// Whether the compiler made up this part of a path: `{{closure}}`, or with MSVC `closure$0`.
fn is_generated(segment: &str) -> bool {
    let is_numbered = |(_, number): (&str, &str)| number.parse::<u32>().is_ok();
    segment.starts_with('{') || segment.split_once('$').is_some_and(is_numbered)
}

#[cfg(test)]
mod tests {
    use super::shorten;

    #[test]
    fn modules_are_left_out_and_all_else_stays() {
        for (name, short) in [
            ("game::ai::think", "think"),
            ("game::ai::think (commands)", "think (commands)"),
            ("apply game::ai::think", "apply think"),
            (
                "a::extract<a::b::Mesh, (c::D, u8)>",
                "extract<Mesh, (D, u8)>",
            ),
            ("a::Assets<b::Image>::track", "Assets<Image>::track"),
            ("app::main_schedule::Main::run_main", "Main::run_main"),
            ("game::setup::{{closure}}", "setup::{{closure}}"),
            ("game::{impl#3}::step::{closure#0}", "step::{closure#0}"),
            ("game::world::impl$3::step", "step"),
            ("game::impl$3::step::closure$0", "step::closure$0"),
            ("a::run<a::main::closure_env$1>", "run<main::closure_env$1>"),
            ("enum2$<game::Mood>::change", "enum2$<Mood>::change"),
            ("<a::B as c::D>::run", "<B as D>::run"),
            ("игра::мир::шаг", "шаг"),
        ] {
            assert_eq!(shorten(name, 0).as_deref(), Some(short));
        }
        for name in ["Physics", "World::step", "::", "a::", "C:\\x", "{}::{}", ""] {
            assert_eq!(shorten(name, 0), None, "{name}");
        }
        assert_eq!(shorten("a::b::run<c::D>", 1).as_deref(), Some("b::run<D>"));
    }
}
