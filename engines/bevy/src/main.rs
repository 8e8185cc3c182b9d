//! A small Bevy game with Framelane in it: click a column to knock it down, H for a hitch, G to grab
//! the cursor, Q to quit. F1 shows the profiler, and F4 is the heads-up mode.
//!
//! With a path as its first argument, it saves a capture there as it quits. The flags after that are
//! for the tests: see `situations`.

mod situations;

use bevy::core_pipeline::tonemapping::Tonemapping;
use bevy::light::{CascadeShadowConfigBuilder, DirectionalLightShadowMap};
use bevy::prelude::*;
use bevy::window::{CursorGrabMode, CursorOptions};
use framelane_bevy::{FramelanePlugin, scope};

const SIDE: i32 = 9;

#[derive(Component)]
struct Column {
    phase: f32,
}

fn main() -> AppExit {
    let mut framelane = FramelanePlugin::default().sampler();
    if let Some(path) = std::env::args_os().nth(1) {
        framelane = framelane.save_on_exit(path);
    }
    App::new()
        .add_plugins((situations::default_plugins(), MeshPickingPlugin))
        .add_plugins(framelane)
        .add_plugins(situations::plugin)
        .insert_resource(ClearColor(Color::srgb(0.45, 0.62, 0.8)))
        .insert_resource(DirectionalLightShadowMap { size: 1024 })
        .add_systems(Startup, build_scene)
        .add_systems(Update, (wave, read_keys, plan_routes))
        .add_observer(knock_down)
        .run()
}

fn build_scene(
    mut commands: Commands,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
) {
    commands.spawn((
        Mesh3d(meshes.add(Plane3d::default().mesh().size(11.0, 11.0))),
        MeshMaterial3d(materials.add(Color::srgb(0.55, 0.6, 0.5))),
    ));
    let mesh = meshes.add(Cuboid::new(0.8, 2.0, 0.8));
    for index in 0..SIDE * SIDE {
        let place = IVec2::new(index % SIDE - SIDE / 2, index / SIDE - SIDE / 2).as_vec2();
        commands.spawn((
            Column {
                phase: place.length(),
            },
            Mesh3d(mesh.clone()),
            MeshMaterial3d(materials.add(Color::hsl(place.length() * 45.0, 0.6, 0.55))),
            Transform::from_xyz(place.x, 0.0, place.y),
        ));
    }
    let sun = DirectionalLight {
        shadow_maps_enabled: true,
        illuminance: 2_500.0,
        ..default()
    };
    commands.spawn((
        sun,
        // One small shadow map, so that it plays on a software driver too.
        CascadeShadowConfigBuilder {
            num_cascades: 1,
            maximum_distance: 35.0,
            ..default()
        }
        .build(),
        Transform::from_xyz(6.0, 8.0, 3.0).looking_at(Vec3::ZERO, Vec3::Y),
    ));
    // It looks below the columns, so that they stay in sight above the profiler.
    let view = Transform::from_xyz(-9.0, 7.0, 17.0).looking_at(Vec3::NEG_Y * 5.0, Vec3::Y);
    commands.spawn((Camera3d::default(), Tonemapping::None, Msaa::Off, view));
}

fn wave(time: Res<Time>, mut columns: Query<(&Column, &mut Transform)>) {
    for (column, mut transform) in &mut columns {
        transform.translation.y = (time.elapsed_secs() * 2.0 - column.phase).sin() * 0.8;
    }
}

/// Slow on purpose, to have a hitch to find.
fn plan_routes(keys: Res<ButtonInput<KeyCode>>) {
    if keys.just_pressed(KeyCode::KeyH) {
        scope!("Search the whole map");
        flood_fill();
    }
}

/// It has no scope of its own, so only the sampler can name it.
#[inline(never)]
fn flood_fill() {
    let started = std::time::Instant::now();
    while started.elapsed().as_millis() < 700 {
        std::hint::spin_loop();
    }
}

fn read_keys(
    keys: Res<ButtonInput<KeyCode>>,
    mut cursors: Query<&mut CursorOptions>,
    mut exit: MessageWriter<AppExit>,
) {
    for key in keys.get_just_pressed() {
        println!("game got {key:?}");
    }
    if keys.just_pressed(KeyCode::KeyG) {
        for mut cursor in &mut cursors {
            cursor.visible = !cursor.visible;
            cursor.grab_mode = if cursor.visible {
                CursorGrabMode::None
            } else {
                CursorGrabMode::Confined
            };
        }
    }
    if keys.just_pressed(KeyCode::KeyQ) {
        exit.write(AppExit::Success);
    }
}

fn knock_down(
    mut press: On<Pointer<Press>>,
    columns: Query<(), With<Column>>,
    mut commands: Commands,
) {
    press.propagate(false);
    println!("game got a pick");
    if columns.contains(press.entity) {
        commands.entity(press.entity).despawn();
    }
}
