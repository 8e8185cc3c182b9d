//! Where the main world's frames end.
//!
//! With no renderer, a frame ends with the main schedule. With one, extraction and perhaps all of
//! rendering come after that, out of the main world's reach, so a frame ends as the next one begins:
//!
//! ```text
//! |[ Main ][ Wait for the render thread ][ Extract ][ Between updates ]|[ Main ]
//! ```

use bevy_app::{App, AppExit, SubApp};
use bevy_ecs::archetype::Archetype;
use bevy_ecs::message::Messages;
use bevy_ecs::prelude::*;

use crate::ecs::{self, Hooks};
use crate::{Profiler, runner};

pub(crate) fn install(app: &mut App) {
    ecs::forget_ends();
    let hooks = Hooks {
        before_update: runner::before_update,
        after_update: |world| {
            end_frame(world);
            save_if_exiting(world);
            runner::after_update(world);
            runner::begin_sleep();
        },
        ..Hooks::default()
    };
    ecs::install(app.main_mut(), hooks);
}

/// With no renderer, any sub-app may be the last to run before the runner sleeps, so each interrupts that wait.
pub(crate) fn install_in_sub_app(app: &mut SubApp) {
    let hooks = Hooks {
        after_update: |_| _ = runner::begin_sleep(),
        ..Hooks::default()
    };
    ecs::install(app, hooks);
    ecs::wrap_extract(app, |extract, main, own| {
        ecs::end_finished();
        extract(main, own);
        runner::begin_sleep();
    });
}

pub(crate) fn end_frame(world: &mut World) {
    // `World::entity_count` gives the same, but looks at every entity.
    let archetypes = world.archetypes();
    framelane::counter!(
        "Entities",
        archetypes.iter().map(Archetype::len).sum::<u32>()
    );
    framelane::counter!("Archetypes", archetypes.len());
    if let Some(mut profiler) = world.get_resource_mut::<Profiler>() {
        profiler.end_frame();
    }
}

pub(crate) fn save_if_exiting(world: &mut World) {
    let exits = world.get_resource::<Messages<AppExit>>();
    if exits.is_some_and(|exits| !exits.is_empty())
        && let Some(mut profiler) = world.get_resource_mut::<Profiler>()
    {
        profiler.exit();
    }
}
