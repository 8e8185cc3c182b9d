//! Looking at a system's resource as it runs. A system of our own for that would conflict with
//! others, and so change when they run.

use std::any::TypeId;

use bevy_ecs::prelude::*;
use bevy_ecs::query::FilteredAccessSet;
use bevy_ecs::world::unsafe_world_cell::UnsafeWorldCell;

pub(crate) struct Watch {
    resource: TypeId,
    look: Box<dyn FnMut(UnsafeWorldCell<'_>) + Send + Sync>,
}

#[allow(unsafe_code)]
impl Watch {
    #[cfg(all(feature = "render", not(target_family = "wasm")))]
    pub fn new<R: Resource>(mut look: impl FnMut(&R) + Send + Sync + 'static) -> Self {
        Self {
            resource: TypeId::of::<R>(),
            look: Box::new(move |world| {
                // SAFETY: only `Watch::look` calls this, and its caller may read the resource.
                if let Some(resource) = unsafe { world.get_resource() } {
                    look(resource);
                }
            }),
        }
    }

    /// Whether a system with this access has the resource to itself.
    pub(super) fn is_within(&self, access: &FilteredAccessSet, world: &World) -> bool {
        let id = world.components().get_id(self.resource);
        id.is_some_and(|id| access.combined_access().has_write(id))
    }

    /// # Safety
    ///
    /// The caller must be allowed to read the resource, and nothing may be writing it.
    pub(super) unsafe fn look(&mut self, world: UnsafeWorldCell<'_>) {
        (self.look)(world);
    }
}
