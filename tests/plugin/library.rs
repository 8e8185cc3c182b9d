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

/// Runs a job while the game's range "Physics" waits.
#[unsafe(no_mangle)]
pub extern "C" fn steal_job() {
    let _pause = framelane::Pause::of(framelane::Tag::new("Physics"));
    framelane::scope!("Stolen job");
}

/// Makes some fences of its own, and signals each far ahead.
#[unsafe(no_mangle)]
pub extern "C" fn signal_own_fences(gpu: &framelane::gpu::Gpu) {
    for _ in 0..8 {
        gpu.fence("The library's").signal(100);
    }
}

/// Takes a lock, and lets it go when `meanwhile` returns.
#[unsafe(no_mangle)]
pub extern "C" fn hold(lock: &std::sync::Mutex<u32>, meanwhile: &&dyn Fn()) {
    framelane::scope!("Library holds");
    let _guard = framelane::lock!("Chunks", lock.lock().unwrap());
    meanwhile();
}
