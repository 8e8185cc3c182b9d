//! Where the main world's frames end.
//!
//! With no renderer, a frame ends with the main schedule. With one, extraction and perhaps all of
//! rendering come after that, out of the main world's reach, so a frame ends as the next one begins:
//!
//! ```text
//! |[ Main ][ Wait for the render thread ][ Extract ][ Between updates ]|[ Main ]
//! ```

use bevy_app::{App, AppExit};
use bevy_ecs::archetype::Archetype;
use bevy_ecs::message::Messages;
use bevy_ecs::prelude::*;

use crate::Profiler;
use crate::ecs::{self, Hooks};

pub(crate) fn install(app: &mut App) {
    ecs::forget_ends();
    let hooks = Hooks {
        after_update: |world| {
            end_frame(world);
            save_if_exiting(world);
        },
        ..Hooks::default()
    };
    ecs::install(app.main_mut(), hooks);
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
