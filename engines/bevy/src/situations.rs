//! What a game may do to a profiler, each behind a flag or a key, for the tests in a real window.
//!
//! | flag | |
//! |---|---|
//! | `--no-pipelining` | Renders on the main thread. |
//! | `--second-window` | Opens one at the right, with a camera of its own. X closes the primary one. |
//! | `--no-camera` | Removes all cameras after a few frames. |
//!
//! M shrinks the primary window to one pixel, as minimising does on Windows, and brings it back.

use bevy::app::PluginGroupBuilder;
use bevy::camera::RenderTarget;
use bevy::core_pipeline::tonemapping::Tonemapping;
use bevy::prelude::*;
use bevy::render::pipelined_rendering::PipelinedRenderingPlugin;
use bevy::window::{CursorOptions, PrimaryWindow, WindowRef};

fn has_flag(flag: &str) -> bool {
    std::env::args().any(|argument| argument == flag)
}

pub fn default_plugins() -> PluginGroupBuilder {
    let width = if has_flag("--second-window") {
        640
    } else {
        1280
    };
    let window = Window {
        title: "Columns".into(),
        resolution: (width, 720).into(),
        ..default()
    };
    let plugins = DefaultPlugins.set(WindowPlugin {
        primary_window: Some(window),
        ..default()
    });
    if has_flag("--no-pipelining") {
        plugins.disable::<PipelinedRenderingPlugin>()
    } else {
        plugins
    }
}

pub fn plugin(app: &mut App) {
    app.add_systems(Update, (hide_or_close, tell_of_cursor));
    if has_flag("--second-window") {
        app.add_systems(Startup, open_second_window);
    }
    if has_flag("--no-camera") {
        app.add_systems(Update, remove_cameras);
    }
}

fn open_second_window(mut commands: Commands) {
    let window = commands.spawn(Window {
        title: "Second".into(),
        resolution: (640, 720).into(),
        position: WindowPosition::At(IVec2::new(640, 0)),
        ..default()
    });
    let target = RenderTarget::Window(WindowRef::Entity(window.id()));
    let view = Transform::from_xyz(0.0, 12.0, 6.0).looking_at(Vec3::ZERO, Vec3::Y);
    commands.spawn((
        Camera3d::default(),
        Tonemapping::None,
        Msaa::Off,
        target,
        view,
    ));
}

fn remove_cameras(
    mut frames: Local<u32>,
    cameras: Query<Entity, With<Camera>>,
    mut commands: Commands,
) {
    *frames += 1;
    for camera in cameras.iter().filter(|_| *frames > 5) {
        commands.entity(camera).despawn();
        println!("the camera is gone");
    }
}

fn hide_or_close(
    keys: Res<ButtonInput<KeyCode>>,
    window: Single<(Entity, &mut Window), With<PrimaryWindow>>,
    mut commands: Commands,
) {
    let (entity, mut window) = window.into_inner();
    if keys.just_pressed(KeyCode::KeyM) {
        let side = if window.physical_width() > 1 {
            [1, 1]
        } else {
            [1280, 720]
        };
        window.resolution.set_physical_resolution(side[0], side[1]);
    }
    if keys.just_pressed(KeyCode::KeyX) {
        commands.entity(entity).despawn();
    }
}

fn tell_of_cursor(cursors: Query<&CursorOptions, Changed<CursorOptions>>) {
    for cursor in &cursors {
        println!("the cursor is {:?}", cursor.grab_mode);
    }
}
