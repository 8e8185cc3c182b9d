//! With a renderer and no window.

use std::sync::{Mutex, MutexGuard, PoisonError};

use bevy::camera::RenderTarget;
use bevy::core_pipeline::tonemapping::Tonemapping;
use bevy::diagnostic::DiagnosticsStore;
use bevy::log::LogPlugin;
use bevy::prelude::*;
use bevy::render::diagnostic::RenderDiagnosticsPlugin;
use bevy::render::error_handler::{RenderErrorHandler, RenderErrorPolicy};
use bevy::render::pipelined_rendering::PipelinedRenderingPlugin;
use bevy::render::render_resource::TextureFormat;
use bevy::render::renderer::RenderDevice;
use bevy::render::{RenderApp, RenderPlugin};
use bevy::window::ExitCondition;
use bevy::winit::WinitPlugin;
use framelane_bevy::framelane::Capture;
use framelane_bevy::{FramelanePlugin, Profiler};

/// A process has one profiler, so the tests take turns.
fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn game(profiled: bool) -> App {
    let windows = WindowPlugin {
        primary_window: None,
        exit_condition: ExitCondition::DontExit,
        ..default()
    };
    let render = RenderPlugin {
        synchronous_pipeline_compilation: true,
        ..default()
    };
    let plugins = DefaultPlugins
        .set(windows)
        .set(render)
        .disable::<WinitPlugin>();
    let plugins = plugins
        .disable::<LogPlugin>()
        .disable::<PipelinedRenderingPlugin>();
    let mut app = App::new();
    app.add_plugins((plugins, RenderDiagnosticsPlugin))
        .add_systems(Startup, scene);
    if profiled {
        app.add_plugins(FramelanePlugin::default());
    }
    app.finish();
    app.cleanup();
    app
}

fn scene(
    mut commands: Commands,
    mut images: ResMut<Assets<Image>>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
) {
    commands.spawn((
        Mesh3d(meshes.add(Sphere::new(1.0))),
        MeshMaterial3d(materials.add(Color::WHITE)),
    ));
    let sun = DirectionalLight {
        shadow_maps_enabled: true,
        ..default()
    };
    commands.spawn((
        sun,
        Transform::from_xyz(1.0, 2.0, 3.0).looking_at(Vec3::ZERO, Vec3::Y),
    ));
    let image = Image::new_target_texture(800, 600, TextureFormat::Rgba8UnormSrgb, None);
    let target = RenderTarget::Image(images.add(image).into());
    commands.spawn((
        Camera3d::default(),
        Tonemapping::None,
        target,
        Transform::from_xyz(0.0, 0.0, 2.0),
    ));
}

fn update(app: &mut App, frames: usize) {
    for _ in 0..frames {
        app.update();
    }
}

/// The milliseconds of each GPU range with this short name, on each queue.
fn gpu_times(capture: &Capture, name: &str) -> Vec<Vec<f64>> {
    let on_queue = |track: &framelane_bevy::framelane::Track| {
        let ranges = track.rows().flat_map(|row| row.iter());
        let ranges = ranges.filter(|range| capture.tag(range.tag).short_name() == name);
        ranges
            .map(|range| range.span.duration().as_millis_f64())
            .collect()
    };
    capture.queues().map(|(track, _)| on_queue(track)).collect()
}

fn median(mut values: Vec<f64>) -> f64 {
    assert!(values.len() > 20, "{values:?}");
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

#[test]
fn gpu_times_agree_with_bevys_own_render_diagnostics() {
    let _turn = turn();
    let mut app = game(true);
    update(&mut app, 60);
    let capture = app.world().resource::<Profiler>().capture();
    let mut diagnostics = app.world().resource::<DiagnosticsStore>().iter();
    let opaque = diagnostics.find(|found| {
        found
            .path()
            .as_str()
            .ends_with("main_opaque_pass_3d/elapsed_gpu")
    });
    let bevys = median(opaque.unwrap().values().copied().collect());
    let ours = median(gpu_times(capture, "main_opaque_pass_3d").concat());
    println!("the opaque pass: {ours} ms against Bevy's {bevys} ms");
    // Both are the GPU's own timestamps round the same work. Ours also take in the pass's clear.
    assert!(
        (0.9..1.25).contains(&(ours / bevys)),
        "{ours} ms against {bevys} ms"
    );
    // Bevy does not time this one.
    assert!(median(gpu_times(capture, "per_view_shadow_pass<false>").concat()) > 0.0);
    assert_eq!(capture.losses().iter().collect::<Vec<_>>(), []);
    for (_, queue) in capture.queues() {
        println!("the track's note: {:?}", queue.note());
    }
}

#[test]
fn they_also_agree_on_a_simulated_metal() {
    let _turn = turn();
    let mut test = std::process::Command::new(std::env::current_exe().unwrap());
    test.args(["gpu_times_agree_with", "--nocapture"]);
    let output = test.env("FRAMELANE_SIMULATE", "metal").output().unwrap();
    let said = String::from_utf8_lossy(&output.stdout);
    assert!(
        output.status.success() && said.contains("FRAMELANE_SIMULATE=metal"),
        "{output:?}"
    );
}

#[test]
fn all_of_bevys_own_systems_keep_their_order() {
    let _turn = turn();
    let [without, with] = [false, true].map(|profiled| {
        let mut app = game(profiled);
        update(&mut app, 2);
        let mut orders = Vec::new();
        for world in [app.world(), app.sub_app(RenderApp).world()] {
            for (label, schedule) in world.resource::<Schedules>().iter() {
                let systems = schedule.systems().into_iter().flatten();
                let names = systems.map(|(_, system)| system.name().to_string());
                let names: Vec<_> = names
                    .filter(|name| !name.starts_with("framelane_bevy"))
                    .collect();
                orders.push((format!("{label:?}"), names));
            }
        }
        orders.sort();
        orders
    });
    assert!(without.iter().map(|(_, names)| names.len()).sum::<usize>() > 300);
    assert_eq!(with.len(), without.len());
    for (with, without) in with.iter().zip(&without) {
        assert_eq!(with, without);
    }
}

#[test]
fn gpu_times_go_on_after_bevy_recovers_from_a_lost_device() {
    let _turn = turn();
    let mut app = game(true);
    app.insert_resource(RenderErrorHandler(|_, _, _| {
        RenderErrorPolicy::Recover(default())
    }));
    update(&mut app, 10);
    let device = app.world().resource::<RenderDevice>().wgpu_device().clone();
    device.destroy();
    device
        .poll(bevy::render::render_resource::PollType::wait_indefinitely())
        .ok();
    update(&mut app, 20);
    let times = gpu_times(app.world().resource::<Profiler>().capture(), "upscaling");
    assert!(
        times.len() == 2 && times.iter().all(|times| !times.is_empty()),
        "{times:?}"
    );
}
