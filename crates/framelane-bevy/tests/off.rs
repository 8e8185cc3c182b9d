//! With default features off. `tests/run --engines` builds it so.
#![cfg(not(feature = "enable"))]

use bevy_app::{App, Update};
use bevy_ecs::schedule::Schedules;
use framelane_bevy::{FramelanePlugin, Profiler};

#[test]
fn the_plugin_adds_nothing_to_the_app() {
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("never.flane");
    let [without, with] = [false, true].map(|profiled| {
        let mut app = App::new();
        if profiled {
            app.add_plugins(FramelanePlugin::default().save_on_exit(&path));
        }
        app.add_systems(Update, || {
            framelane_bevy::scope!("Nothing");
        });
        app.finish();
        app.update();
        let world = app.world();
        assert!(!world.contains_resource::<Profiler>() && !framelane::is_enabled());
        let schedules = world.resource::<Schedules>().iter();
        let systems: usize = schedules.map(|(_, schedule)| schedule.systems_len()).sum();
        (systems, world.components().len())
    });
    assert_eq!(with, without);
    assert!(!path.exists());
}
