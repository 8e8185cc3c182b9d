//! With a renderer and no window.

mod explained;
mod metal;

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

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
use bevy::render::{Render, RenderApp, RenderPlugin};
use bevy::window::{ExitCondition, Monitor, OnMonitor, PresentMode, PrimaryWindow};
use bevy::winit::WinitPlugin;
use framelane_bevy::framelane::{Capture, FlowKind, Nanos, Range, Track};
use framelane_bevy::{FramelanePlugin, Profiler};

/// A process has one profiler, so the tests take turns.
fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn game(profiled: bool) -> App {
    game_with(profiled, false, |_| {})
}

/// With `has_threads`, rendering and compiling happen beside the game, as they do by default.
fn game_with(profiled: bool, has_threads: bool, setup: impl FnOnce(&mut App)) -> App {
    let windows = WindowPlugin {
        primary_window: None,
        exit_condition: ExitCondition::DontExit,
        ..default()
    };
    let render = RenderPlugin {
        synchronous_pipeline_compilation: !has_threads,
        ..default()
    };
    let plugins = DefaultPlugins
        .set(windows)
        .set(render)
        .disable::<WinitPlugin>();
    let mut plugins = plugins.disable::<LogPlugin>();
    if !has_threads {
        plugins = plugins.disable::<PipelinedRenderingPlugin>();
    }
    let mut app = App::new();
    app.add_plugins((plugins, RenderDiagnosticsPlugin))
        .add_systems(Startup, scene);
    if profiled {
        app.add_plugins(FramelanePlugin::default());
    }
    setup(&mut app);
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
    let on_queue = |track: &Track| {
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

fn ranges<'a>(capture: &'a Capture, name: &str) -> Vec<(&'a Track, Range)> {
    let mut found = Vec::new();
    for track in capture.tracks() {
        let all = track.rows().flat_map(|row| row.iter());
        let named = all.filter(|range| capture.tag(range.tag).short_name() == name);
        found.extend(named.map(|range| (track, range)));
    }
    found
}

fn log(capture: &Capture) -> String {
    let lines = capture
        .messages()
        .iter()
        .map(|message| capture.text(message.text));
    lines.collect::<Vec<_>>().join("\n")
}

#[test]
fn a_pipeline_that_compiles_in_a_task_has_a_range_and_one_that_compiles_in_place_is_named() {
    let _turn = turn();
    for has_threads in [false, true] {
        let mut app = game_with(true, has_threads, |_| {});
        let is_compiled = |app: &App| {
            log(app.world().resource::<Profiler>().capture()).contains("opaque_mesh_pipeline")
        };
        for _ in 0..10_000 {
            if is_compiled(&app) {
                break;
            }
            app.update();
        }
        update(&mut app, 5);
        let capture = app.world().resource::<Profiler>().capture();
        let said = log(capture);
        let mut lines = said
            .lines()
            .filter(|line| line.contains("opaque_mesh_pipeline"));
        let id: i64 = lines
            .next()
            .unwrap()
            .split(' ')
            .nth(1)
            .unwrap()
            .parse()
            .unwrap();
        assert_eq!(
            said.matches(&format!("Pipeline {id} ")).count(),
            1,
            "{said}"
        );
        let tasks = ranges(capture, "Compile pipeline");
        let own = tasks.iter().filter(|(_, range)| range.number == Some(id));
        assert_eq!(own.count(), usize::from(has_threads));
    }
}

#[test]
fn the_render_world_is_handed_back_and_forth_by_flows() {
    let _turn = turn();
    let mut app = game_with(true, true, |app| {
        let slow = |_: &mut World| std::thread::sleep(Duration::from_millis(150));
        app.sub_app_mut(RenderApp).add_systems(Render, slow);
    });
    update(&mut app, 20);
    let capture = app.world().resource::<Profiler>().capture();
    let crossing = |from: &str, to: &str| {
        let is_in = |name, track, time: Nanos| {
            let mut all = ranges(capture, name).into_iter();
            all.any(|(own, range)| {
                own.id() == track && (range.span.start..=range.span.end).contains(&time)
            })
        };
        let flows = capture.flows().iter().filter(|flow| {
            flow.kind == FlowKind::Order
                && flow.from != flow.to
                && capture.tag(flow.tag).name() == from
                && is_in(from, flow.from, flow.span.start)
                && is_in(to, flow.to, flow.span.end)
        });
        flows.count()
    };
    // In other frames the render thread was helping with the next update, which is then the reason.
    assert!(crossing("Extract", "RenderRecovery") > 0);
    assert!(crossing("RenderRecovery", "Wait for the render thread") > 5);
}

#[test]
fn the_refresh_rate_is_that_of_the_windows_monitor_while_presenting_waits_for_it() {
    let _turn = turn();
    let mut app = game(true);
    let add_monitor = |app: &mut App, hertz: u32| {
        let monitor = Monitor {
            name: None,
            physical_height: 1080,
            physical_width: 1920,
            physical_position: IVec2::ZERO,
            refresh_rate_millihertz: Some(hertz * 1_000),
            scale_factor: 1.0,
            video_modes: Vec::new(),
        };
        app.world_mut().spawn(monitor).id()
    };
    let period = |app: &mut App| {
        update(app, 2);
        app.world()
            .resource::<Profiler>()
            .capture()
            .refresh_period()
    };
    let window = app
        .world_mut()
        .spawn((Window::default(), PrimaryWindow))
        .id();
    assert_eq!(period(&mut app), None);
    add_monitor(&mut app, 50);
    assert_eq!(period(&mut app), Some(Nanos(20_000_000)));
    let second = add_monitor(&mut app, 125);
    assert_eq!(period(&mut app), None);
    app.world_mut().entity_mut(window).insert(OnMonitor(second));
    assert_eq!(period(&mut app), Some(Nanos(8_000_000)));
    app.world_mut()
        .get_mut::<Window>(window)
        .unwrap()
        .present_mode = PresentMode::AutoNoVsync;
    assert_eq!(period(&mut app), None);
}
