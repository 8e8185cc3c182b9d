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
use super::run::Place;
use super::{Apply, Role, names};

/// How a wrapper is told from other systems, since it gives their type as its own. Bevy asks for a
/// system's sets only when it is added, which is before it is wrapped.
#[derive(SystemSet, Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Wrapped;

pub(super) struct Timed {
    inner: SystemWithAccess,
    tag: Tag,
    /// For applying its deferred work, if it has any.
    commands: Option<Tag>,
    place: Place,
    role: Role,
    apply: Apply,
    /// The inner system's.
    access: Box<FilteredAccessSet>,
}

impl Timed {
    /// `inner` has been initialised. `which` tells a closure from others of its name.
    pub fn new(mut inner: SystemWithAccess, which: Option<&str>, world: &mut World) -> Self {
        let path = inner.name().to_string();
        let access = access(&mut inner, world);
        let hooks = super::hooks(world);
        let mut role = (hooks.role)(world, &path);
        role.watch.take_if(|watch| !watch.is_within(&access, world));
        let commands = match which {
            Some(which) => format!("commands of {which}"),
            None => "commands".to_owned(),
        };
        Self {
            tag: names::code(&path, which),
            commands: inner
                .has_deferred()
                .then(|| names::code(&path, Some(&commands))),
            place: Place::default(),
            role,
            apply: hooks.apply,
            access: Box::new(access),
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

/// Only `initialize` tells a system's access. The system must come out of it as it was.
fn access(system: &mut SystemWithAccess, world: &mut World) -> FilteredAccessSet {
    // This would reset an exclusive system's `Local`s. It runs alone, whatever its access.
    if system.is_exclusive() {
        return FilteredAccessSet::new();
    }
    let last_run = system.get_last_run();
    let access = system.initialize(world);
    system.set_last_run(last_run);
    access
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
        let running = Running::enter(self.tag, self.role.wait);
        let run = self.place.run.get();
        if let Some(run) = run {
            run.begin_system(self.place.node, running.is_stolen());
        }
        let mut look = || {
            if let Some(watch) = &mut self.role.watch {
                // SAFETY: `new` kept the watch only if it is within the access that the caller has
                // granted, and the inner system is not running.
                unsafe { watch.look(world) }
            }
        };
        look();
        // SAFETY: the caller has granted the access that `initialize` gave, which is the inner
        // system's own, and has kept to flags that are at least as strict as the inner system's.
        let result = unsafe { self.inner.run_unsafe((), world) };
        look();
        if let Some(run) = run {
            run.end_system(self.place.node, self.tag);
        }
        result
    }

    /// The multi-threaded executor runs an exclusive system so. With no commands, it is no sync point.
    fn run(&mut self, (): (), world: &mut World) -> Result<(), RunSystemError> {
        self.run_without_applying_deferred((), world)?;
        match self.commands {
            Some(_) => self.apply_deferred(world),
            None => self.inner.apply_deferred(world),
        }
        Ok(())
    }

    fn apply_deferred(&mut self, world: &mut World) {
        let run = self.place.run.get();
        let Some(commands) = self.commands else {
            if let Some(run) = run {
                run.pass_sync_point();
            }
            return self.inner.apply_deferred(world);
        };
        let _scope = Scope::enter(commands);
        let mut apply = || {
            (self.apply)(world, self.tag, &mut |world| {
                self.inner.apply_deferred(world)
            });
        };
        match run {
            Some(run) => run.commands(commands, apply),
            None => apply(),
        }
    }

    fn initialize(&mut self, _: &mut World) -> FilteredAccessSet {
        self.place.accept();
        (*self.access).clone()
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
