//! A run condition inside a range of its name.

use std::any::TypeId;

use bevy_ecs::change_detection::{CheckChangeTicks, Tick};
use bevy_ecs::prelude::*;
use bevy_ecs::query::FilteredAccessSet;
use bevy_ecs::schedule::{BoxedCondition, ConditionWithAccess, InternedSystemSet};
use bevy_ecs::system::{RunSystemError, SystemStateFlags};
use bevy_ecs::world::DeferredWorld;
use bevy_ecs::world::unsafe_world_cell::UnsafeWorldCell;
use bevy_utils::prelude::DebugName;
use framelane::Tag;

use super::names;
use super::open::Running;
use super::run::Place;
use super::timed::Wrapped;

struct TimedCondition {
    inner: BoxedCondition,
    tag: Tag,
    place: Place,
}

/// Wraps those that are new among the conditions of `owner`, a system or a set.
pub(super) fn wrap(conditions: &mut Vec<ConditionWithAccess>, owner: &str) {
    let paths: Vec<_> = conditions
        .iter()
        .map(|slot| names::path_first(&slot.name()))
        .collect();
    for (index, mut slot) in std::mem::take(conditions).into_iter().enumerate() {
        if !slot.default_system_sets().contains(&Wrapped.intern()) {
            let path = &paths[index];
            let note = match paths[..index].iter().filter(|&other| other == path).count() {
                0 => format!("condition of {owner}"),
                earlier => format!("condition #{} of {owner}", earlier + 1),
            };
            slot.condition = Box::new(TimedCondition {
                inner: slot.condition,
                tag: names::code(path, Some(&note)),
                place: Place::default(),
            });
        }
        conditions.push(slot);
    }
}

/// Tells wrapped conditions whose they are, and gives their access.
pub(super) fn place(
    conditions: Option<&mut Vec<ConditionWithAccess>>,
    place: &Place,
    node: usize,
    world: &mut World,
) -> Vec<FilteredAccessSet> {
    let mut accesses = Vec::new();
    for slot in conditions.into_iter().flatten() {
        place.offer(node, || slot.initialize(world));
        accesses.push(slot.access.clone());
    }
    accesses
}

#[allow(unsafe_code)]
// SAFETY: it touches the world only through the inner system, which is read-only.
unsafe impl ReadOnlySystem for TimedCondition {}

impl System for TimedCondition {
    type In = ();
    type Out = bool;

    #[allow(unsafe_code)]
    unsafe fn run_unsafe(
        &mut self,
        (): (),
        world: UnsafeWorldCell<'_>,
    ) -> Result<bool, RunSystemError> {
        let _running = Running::enter(self.tag, None);
        // SAFETY: the caller has granted the access in the slot, which is still the inner system's.
        let mut condition = || unsafe { self.inner.run_unsafe((), world) };
        match self.place.run.get() {
            Some(run) => run.condition(self.place.node, self.tag, condition),
            None => condition(),
        }
    }

    fn initialize(&mut self, world: &mut World) -> FilteredAccessSet {
        // The pass is calling, and has no use for the access. The inner system must stay as it is.
        if self.place.accept() {
            return FilteredAccessSet::new();
        }
        self.inner.initialize(world)
    }

    fn default_system_sets(&self) -> Vec<InternedSystemSet> {
        vec![Wrapped.intern()]
    }

    fn name(&self) -> DebugName {
        self.inner.name()
    }

    fn system_type(&self) -> TypeId {
        self.inner.system_type()
    }

    fn flags(&self) -> SystemStateFlags {
        self.inner.flags()
    }

    #[cfg(feature = "hotpatching")]
    fn refresh_hotpatch(&mut self) {
        self.inner.refresh_hotpatch();
    }

    fn apply_deferred(&mut self, world: &mut World) {
        self.inner.apply_deferred(world);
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
