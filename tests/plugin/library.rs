//! A game's hot-reloaded library, for tests/hot_reload.rs.
#![allow(unsafe_code, reason = "exporting a symbol counts as unsafe")]

/// Attaches to the game's profiler, and says whether it could.
#[unsafe(no_mangle)]
pub extern "C" fn on_load(link: framelane::Link) -> bool {
    link.attach().is_ok()
}

/// One frame of the library's work. Says whether it is being recorded.
#[unsafe(no_mangle)]
pub extern "C" fn update(version: u32) -> bool {
    framelane::scope!("Library update", version);
    framelane::text!("version {version}");
    framelane::counter!("Enemies", version);
    framelane::begin(&format!("Script {version}"));
    framelane::end();
    framelane::is_enabled()
}
