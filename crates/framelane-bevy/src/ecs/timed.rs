//! A system inside a range of its name.

use std::any::TypeId;

use bevy_ecs::change_detection::{CheckChangeTicks, Tick};
use bevy_ecs::prelude::*;
use bevy_ecs::query::FilteredAccessSet;
use bevy_ecs::schedule::{InternedSystemSet, SystemWithAccess};
use bevy_ecs::system::{RunSystemError, SystemStateFlags};
use bevy_ecs::world::DeferredWorld;
use bevy_ecs::world::unsafe_world_cell::UnsafeWorldCell;
use bevy_utils::prelude::DebugName;
use framelane::{Scope, Tag};

use super::open::Running;
use super::{Apply, Role};

/// A tag holds 256 bytes. This leaves room for " (commands)".
const MAX_PATH_BYTES: usize = 245;

/// How a wrapper is told from other systems, since it gives their type as its own. Bevy asks for a
/// system's sets only when it is added, which is before it is wrapped.
#[derive(SystemSet, Clone, Debug, PartialEq, Eq, Hash)]
struct Wrapped;

pub(super) struct Timed {
    inner: SystemWithAccess,
    tag: Tag,
    /// For applying its deferred work, if it has any.
    commands: Option<Tag>,
    role: Role,
    apply: Apply,
}

impl Timed {
    /// `inner` has been initialised.
    pub fn new(inner: SystemWithAccess, world: &World) -> Self {
        let path = inner.name();
        // Cutting a long path would leave many generic systems with one name.
        let name = if path.len() <= MAX_PATH_BYTES {
            path.to_string()
        } else {
            path.shortname().to_string()
        };
        let hooks = super::hooks(world);
        Self {
            tag: Tag::new(&name),
            commands: inner
                .has_deferred()
                .then(|| Tag::new(&format!("{name} (commands)"))),
            role: (hooks.role)(world, &name),
            apply: hooks.apply,
            inner,
        }
    }

    pub fn wraps(system: &SystemWithAccess) -> bool {
        system
            .system()
            .default_system_sets()
            .contains(&Wrapped.intern())
    }
}

impl System for Timed {
    type In = ();
    type Out = ();

    #[allow(unsafe_code)]
    unsafe fn run_unsafe(
        &mut self,
        (): (),
        world: UnsafeWorldCell<'_>,
    ) -> Result<(), RunSystemError> {
        let _running = Running::enter(self.tag, self.role.wait);
        // SAFETY: the caller has granted the access that `initialize` gave, which is the inner
        // system's own, and has kept to flags that are at least as strict as the inner system's.
        unsafe { self.inner.run_unsafe((), world) }
    }

    fn apply_deferred(&mut self, world: &mut World) {
        let Some(commands) = self.commands else {
            return self.inner.apply_deferred(world);
        };
        let _scope = Scope::enter(commands);
        (self.apply)(world, self.tag, &mut |world| {
            self.inner.apply_deferred(world)
        });
    }

    /// Only to learn the access. The inner system must come out of it as it was.
    fn initialize(&mut self, world: &mut World) -> FilteredAccessSet {
        // This would reset an exclusive system's `Local`s. It runs alone, whatever its access.
        if self.inner.is_exclusive() {
            return FilteredAccessSet::new();
        }
        let last_run = self.inner.get_last_run();
        let access = self.inner.initialize(world);
        self.inner.set_last_run(last_run);
        access
    }

    fn flags(&self) -> SystemStateFlags {
        let mut flags = self.inner.flags();
        if self.role.on_own_thread {
            flags |= SystemStateFlags::NON_SEND;
        }
        flags
    }

    fn default_system_sets(&self) -> Vec<InternedSystemSet> {
        let mut sets = self.inner.system().default_system_sets();
        sets.push(Wrapped.intern());
        sets
    }

    fn name(&self) -> DebugName {
        self.inner.name()
    }

    fn system_type(&self) -> TypeId {
        self.inner.system_type()
    }

    #[cfg(feature = "hotpatching")]
    fn refresh_hotpatch(&mut self) {
        self.inner.refresh_hotpatch();
    }

    fn queue_deferred(&mut self, world: DeferredWorld<'_>) {
        self.inner.queue_deferred(world);
    }

    fn check_change_tick(&mut self, check: CheckChangeTicks) {
        self.inner.check_change_tick(check);
    }

    fn get_last_run(&self) -> Tick {
        self.inner.get_last_run()
    }

    fn set_last_run(&mut self, last_run: Tick) {
        self.inner.set_last_run(last_run);
    }
}
