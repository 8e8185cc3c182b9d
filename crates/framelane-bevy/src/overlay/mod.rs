//! The overlay in the main world. It runs before each update, so that it sees input first.

mod cursor;
mod gate;
mod input;

use std::ops::{Deref, DerefMut};
use std::path::Path;

use bevy_ecs::prelude::*;
use bevy_render::renderer::RenderDevice;
use bevy_window::{PrimaryWindow, RequestRedraw, Window};
use framelane_host::{Host, Triangles};

use crate::Profiler;

/// The overlay's [`Host`], to which it dereferences. It is a non-send resource, and there is none
/// without a renderer.
///
/// ```
/// # use bevy_ecs::prelude::*;
/// fn show(mut overlay: NonSendMut<framelane_bevy::Overlay>) {
///     overlay.widget_mut().set_visible(true);
/// }
/// ```
pub struct Overlay {
    input: input::Input,
    gate: gate::Gate,
    cursor: cursor::Cursor,
    /// This frame's, until the render world takes it.
    picture: Option<Picture>,
    /// The window's scale when it was last followed.
    scale: f32,
    told_no_window: bool,
}

pub(crate) struct Picture {
    pub window: Entity,
    pub triangles: Triangles,
}

pub(crate) fn install(world: &mut World, settings_file: Option<&Path>, visible: bool) {
    let mut host = match Host::new() {
        Ok(host) => host,
        Err(error) => return log::warn!("Framelane has no overlay: {error}"),
    };
    let mut settings = host.widget().settings();
    settings.merge_pools = true;
    host.widget_mut().set_settings(settings);
    host.widget_mut().set_visible(visible);
    if let Some(Err(error)) = settings_file.map(|path| host.keep_settings(path)) {
        log::warn!("Framelane: {error}");
    }
    if let Some(device) = world.get_resource::<RenderDevice>() {
        host.set_max_texture_side(device.limits().max_texture_dimension_2d);
    }
    let settings = host.widget().settings();
    log::info!(
        "Framelane is recording: {:?} shows it, and {:?} is the heads-up mode.",
        settings.toggle_key,
        settings.heads_up_key
    );
    world.insert_non_send(Overlay {
        input: input::Input::new(host),
        gate: Default::default(),
        cursor: Default::default(),
        picture: None,
        scale: 1.0,
        told_no_window: false,
    });
}

/// Runs `work` with the overlay out of the world, if there is one.
fn with_overlay(world: &mut World, work: impl FnOnce(&mut World, &mut Overlay)) {
    if let Some(mut overlay) = world.remove_non_send::<Overlay>() {
        work(world, &mut overlay);
        world.insert_non_send(overlay);
    }
}

pub(crate) fn update(world: &mut World) {
    framelane::scope!("Framelane");
    with_overlay(world, |world, overlay| {
        overlay.choose_window(world);
        overlay.gate.open(world, &mut overlay.input);
        overlay.draw(world);
        overlay.cursor.update(world, &mut overlay.input);
    });
}

/// From here to the next update, input collects where the game cannot read it.
pub(crate) fn close_gate(world: &mut World) {
    with_overlay(world, |world, overlay| overlay.gate.close(world));
}

pub(crate) fn take_picture(world: &mut World) -> Option<Picture> {
    world.get_non_send_mut::<Overlay>()?.picture.take()
}

impl Overlay {
    /// The window that it is in: the last in which its key showed it, or else the primary one.
    pub fn window(&self) -> Option<Entity> {
        self.input.window
    }

    fn choose_window(&mut self, world: &mut World) {
        if self
            .window()
            .is_some_and(|window| world.get::<Window>(window).is_some())
        {
            return;
        }
        let mut windows = world.query_filtered::<(Entity, Has<PrimaryWindow>), With<Window>>();
        let chosen = windows
            .iter(world)
            .max_by_key(|&(_, is_primary)| is_primary);
        self.input.move_to(chosen.map(|(window, _)| window));
        if chosen.is_none() && !std::mem::replace(&mut self.told_no_window, true) {
            log::info!("Framelane has no window for its overlay, but goes on recording.");
        }
    }

    fn draw(&mut self, world: &mut World) {
        let window = self
            .window()
            .and_then(|entity| Some((entity, world.get::<Window>(entity)?)));
        let Some((entity, window)) = window else {
            return;
        };
        let host = &mut self.input.host;
        let size = [window.physical_width(), window.physical_height()];
        // Bevy gives the pointer in logical pixels.
        host.set_window_area(Some([0.0, 0.0, window.width(), window.height()]));
        // Only on a change, so that a scale that the game has set stays.
        if self.scale != window.scale_factor() {
            self.scale = window.scale_factor();
            host.set_scale(self.scale);
        }
        let Some(mut profiler) = world.get_resource_mut::<Profiler>() else {
            return;
        };
        let triangles = host.frame(&mut **profiler, size);
        if !triangles.batches.is_empty() {
            self.picture = Some(Picture {
                window: entity,
                triangles,
            });
            if host.wants_redraw() {
                world.write_message(RequestRedraw);
            }
        }
    }
}

impl Deref for Overlay {
    type Target = Host;

    fn deref(&self) -> &Host {
        &self.input.host
    }
}

impl DerefMut for Overlay {
    fn deref_mut(&mut self) -> &mut Host {
        &mut self.input.host
    }
}

impl std::fmt::Debug for Overlay {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Overlay")
            .field("window", &self.window())
            .finish_non_exhaustive()
    }
}
