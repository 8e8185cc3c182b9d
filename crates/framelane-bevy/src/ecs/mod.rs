//! Timing schedules and systems without changing how they run.
//!
//! A build pass on each schedule wraps its systems, and adds two of its own that run before and
//! after all others. The schedule's executor is left alone: there is no way to ask which kind it is,
//! so replacing it could make a single-threaded schedule parallel.
//!
//! The pass also makes a `plan` of what can hold each system back, and `run` records what did.

mod cause;
mod condition;
mod edges;
mod names;
mod observers;
mod open;
mod pass;
mod plan;
mod run;
mod timed;
mod watch;

use bevy_app::SubApp;
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::InternedScheduleLabel;
use framelane::{Tag, Wait};

#[cfg(all(feature = "render", not(target_family = "wasm")))]
pub(crate) use cause::End;
pub(crate) use cause::{Cause, forget_ends};
pub(crate) use open::{begin_idle, begin_wait, end_finished};
pub(crate) use watch::Watch;

/// Runs `apply`, which applies the deferred work of the system with this tag.
pub(crate) type Apply = fn(&mut World, Tag, &mut dyn FnMut(&mut World));

/// What is special about one system.
#[derive(Default)]
pub(crate) struct Role {
    /// The system does nothing but wait for this.
    pub wait: Option<Wait>,
    /// It must run on the thread that runs its schedule.
    pub on_own_thread: bool,
    /// A look at one of its resources, just before and after it runs.
    pub watch: Option<Watch>,
}

/// How the rest of the plugin takes part in a world's schedules.
#[derive(Clone, Copy, Resource)]
pub(crate) struct Hooks {
    /// These two run just outside the range of the world's update schedule.
    pub before_update: fn(&mut World),
    pub after_update: fn(&mut World),
    /// What the update had to wait for, if that was on another thread.
    pub cause_of_update: fn(&mut World) -> Option<Cause>,
    /// This runs just after the range of any schedule.
    pub after_schedule: fn(&mut World, InternedScheduleLabel),
    /// By the system's name.
    pub role: fn(&World, &str) -> Role,
    pub apply: Apply,
}

impl Default for Hooks {
    fn default() -> Self {
        Self {
            before_update: |_| {},
            after_update: |_| {},
            cause_of_update: |_| None,
            after_schedule: |_, _| {},
            role: |_, _| Role::default(),
            apply: |world, _, apply| apply(world),
        }
    }
}

/// The schedule that the world runs for each update.
#[derive(Resource)]
struct UpdateSchedule(Option<InternedScheduleLabel>);

/// Times the schedules that `app` has now, and those that it gets later.
pub(crate) fn install(app: &mut SubApp, hooks: Hooks) {
    let label = app.update_schedule;
    app.insert_resource(hooks)
        .insert_resource(UpdateSchedule(label));
    observers::install(app.world_mut());
    pass::add_to_new_schedules(app.world_mut());
}

type Extract<'a> = &'a mut dyn FnMut(&mut World, &mut World);

/// Has `wrapper` called in place of the app's extraction, with that and the two worlds.
pub(crate) fn wrap_extract(
    app: &mut SubApp,
    wrapper: impl Fn(Extract<'_>, &mut World, &mut World) + Send + 'static,
) {
    if let Some(mut extract) = app.take_extract() {
        app.set_extract(move |main, own| wrapper(&mut extract, main, own));
    }
}

fn hooks(world: &World) -> Hooks {
    world.get_resource().copied().unwrap_or_default()
}
