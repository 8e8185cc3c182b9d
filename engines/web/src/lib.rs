//! A Bevy game for the web with Framelane in it. `scripts/check-targets web` runs it under node, and a
//! panic or a failed assertion ends that with an error.
#![cfg(target_family = "wasm")]

use std::sync::Mutex;

use bevy_app::{App, TaskPoolPlugin, Update};
use framelane_bevy::framelane::analysis::Report;
use framelane_bevy::framelane::{Capture, ClockSource, HitchTrigger, Nanos};
use framelane_bevy::{FramelanePlugin, Profiler, scope};
use wasm_bindgen::prelude::wasm_bindgen;

const FRAMES: usize = 20;

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_namespace = performance)]
    fn now() -> f64;
    #[wasm_bindgen(js_namespace = console)]
    fn error(text: &str);
}

struct Log(Mutex<String>);

static LOG: Log = Log(Mutex::new(String::new()));

impl log::Log for Log {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        *self.0.lock().unwrap() += &format!("{}\n", record.args());
    }

    fn flush(&self) {}
}

fn think() {
    scope!("Plan routes");
    let began = now();
    while now() - began < 3.0 {}
}

fn lengths(capture: &Capture, name: &str) -> Vec<Nanos> {
    let rows = capture.tracks().iter().flat_map(|track| track.rows());
    let ranges = rows.flat_map(|row| row.iter());
    let named = ranges.filter(|range| capture.tag(range.tag).name() == name);
    named.map(|range| range.span.duration()).collect()
}

/// Plays some frames, checks what was recorded, and gives the log and a report.
#[wasm_bindgen]
pub fn play() -> String {
    std::panic::set_hook(Box::new(|panic| error(&panic.to_string())));
    log::set_logger(&LOG).unwrap();
    log::set_max_level(log::LevelFilter::Info);
    let mut app = App::new();
    app.add_plugins(TaskPoolPlugin::default());
    app.add_plugins(FramelanePlugin::default().save_on_exit("game.flane"));
    app.add_systems(Update, think);
    app.finish();
    let every_frame = HitchTrigger::default().frame_over(Nanos::from_millis(1));
    app.world_mut()
        .resource_mut::<Profiler>()
        .set_hitch_trigger(every_frame);
    for _ in 0..FRAMES {
        app.update();
    }

    let profiler = app.world().resource::<Profiler>();
    assert_eq!(profiler.clock_source(), ClockSource::System);
    let capture = profiler.snapshot();
    assert_eq!(capture.frames().len(), FRAMES);
    assert_eq!(lengths(&capture, "example_web::think").len(), FRAMES);
    let plans = lengths(&capture, "Plan routes");
    assert_eq!(plans.len(), FRAMES);
    assert!(
        plans
            .iter()
            .all(|&length| length >= Nanos::from_micros(2_900))
    );

    // There are no files and no threads, which must be errors and no more.
    let mut hitch_saver = framelane_io::HitchSaver::new("hitches");
    assert!(hitch_saver.update(profiler).is_none());
    assert!(hitch_saver.finish().unwrap().is_err());
    drop(app);
    let log = LOG.0.lock().unwrap();
    assert!(
        log.contains("no overlay and no GPU times") && log.contains("saved nothing"),
        "{log}"
    );
    format!("{log}{}", Report::new(&capture))
}
