//! A simulated Metal. It is chosen by the environment, so it gets a process of its own.

use std::process::Command;

use bevy::light::PointLightShadowMap;
use bevy::prelude::*;
use bevy::render::RenderApp;
use bevy::render::renderer::{PendingCommandBuffers, RenderGraph, RenderGraphSystems};
use framelane_bevy::Profiler;

use super::{game_with, turn, update};

#[derive(Default, Resource)]
struct Submitted(usize);

/// A game with many views, as each of its lamps has six.
fn lamps(profiled: bool) -> App {
    let mut app = game_with(profiled, false, |app| {
        app.insert_resource(PointLightShadowMap { size: 16 });
        for index in 0..15 {
            let lamp = PointLight {
                shadow_maps_enabled: true,
                ..default()
            };
            let place = Transform::from_xyz(index as f32 * 0.1, 1.5, 0.0);
            app.world_mut().spawn((lamp, place));
        }
        let count = |pending: Res<PendingCommandBuffers>, mut submitted: ResMut<Submitted>| {
            submitted.0 = pending.len();
        };
        let count = count.after(bevy::render::diagnostic::resolve_encoder);
        app.sub_app_mut(RenderApp)
            .init_resource::<Submitted>()
            .add_systems(RenderGraph, count.before(RenderGraphSystems::Submit));
    });
    update(&mut app, 3);
    app
}

fn command_buffers(app: &App) -> usize {
    app.sub_app(RenderApp).world().resource::<Submitted>().0
}

fn check_on_metal(own: usize) {
    let app = lamps(true);
    let capture = app.world().resource::<Profiler>().capture();
    let (track, queue) = capture.queues().next().unwrap();
    assert_eq!((command_buffers(&app), track.range_count()), (own, 0));
    assert!(queue.note().unwrap().contains("no GPU times"));
    for frame in capture.frames().iter() {
        assert_eq!((frame.gpu_time, frame.gpu_pending), (None, false));
    }
    assert_eq!(capture.losses().iter().collect::<Vec<_>>(), []);
    println!("Metal is checked");
}

#[test]
fn on_metal_no_command_buffer_is_added_and_no_gpu_time_is_shown() {
    const OWN: &str = "BEVYS_COMMAND_BUFFERS";
    let _turn = turn();
    if let Ok(own) = std::env::var(OWN) {
        return check_on_metal(own.parse().unwrap());
    }
    // Elsewhere each view's systems get their timestamps.
    let [own, timed] = [false, true].map(|profiled| command_buffers(&lamps(profiled)));
    println!("{own} command buffers without the plugin, and {timed} with it");
    assert!(own >= 90 && timed > own + 2 * 90);

    let mut test = Command::new(std::env::current_exe().unwrap());
    test.args(["on_metal_no_command_buffer", "--nocapture"])
        .env(OWN, own.to_string())
        .env("FRAMELANE_SIMULATE", "metal");
    let output = test.output().unwrap();
    let said = String::from_utf8_lossy(&output.stdout);
    assert!(
        output.status.success() && said.contains("Metal is checked"),
        "{output:?}"
    );
}
