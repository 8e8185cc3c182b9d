//! The two systems that begin and end a schedule's range.
//!
//! They are exclusive, so they run on the schedule's own thread. They are no function systems, so
//! they do not move the world's change tick.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use bevy_ecs::change_detection::{CheckChangeTicks, Tick};
use bevy_ecs::prelude::*;
use bevy_ecs::query::FilteredAccessSet;
use bevy_ecs::schedule::InternedScheduleLabel;
use bevy_ecs::system::{RunSystemError, SystemStateFlags};
use bevy_ecs::world::DeferredWorld;
use bevy_ecs::world::unsafe_world_cell::UnsafeWorldCell;
use bevy_utils::prelude::DebugName;
use framelane::Tag;

use super::run::Place;
use super::{UpdateSchedule, observers, open};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Begin,
    End,
}

pub(super) struct Edge {
    side: Side,
    label: InternedScheduleLabel,
    schedule: Arc<open::Schedule>,
    place: Place,
    /// Whether the executor is the multi-threaded one, which shows in how it calls a system.
    is_parallel: bool,
    /// Whether this is the schedule that the world runs for each update.
    is_update: bool,
    /// How many other schedules the world had at the last run.
    other_schedules: usize,
    /// Starts timing the schedules that the world has gained.
    on_new_schedules: fn(&mut World),
}

impl Edge {
    pub fn pair(
        label: InternedScheduleLabel,
        world: &World,
        on_new_schedules: fn(&mut World),
    ) -> [Self; 2] {
        let schedule = Arc::new(open::Schedule {
            tag: Tag::new(&format!("{label:?}")),
            applies_at_end: AtomicBool::new(true),
        });
        let update = world.get_resource::<UpdateSchedule>();
        [Side::Begin, Side::End].map(|side| Self {
            side,
            label,
            schedule: schedule.clone(),
            place: Place::default(),
            is_parallel: false,
            is_update: update.is_some_and(|update| update.0 == Some(label)),
            other_schedules: 0,
            on_new_schedules,
        })
    }

    fn begin(&mut self, world: &mut World) {
        open::end_finished();
        let mut cause = None;
        if self.is_update {
            let hooks = super::hooks(world);
            (hooks.before_update)(world);
            cause = (hooks.cause_of_update)(world);
            observers::time_new(world);
        }
        // A schedule that is added in the middle of a frame is timed from the next that begins.
        let schedules = world.get_resource::<Schedules>();
        let count = schedules.map_or(0, |schedules| schedules.iter().size_hint().0);
        if self.is_update || count != self.other_schedules {
            self.other_schedules = count;
            (self.on_new_schedules)(world);
        }
        open::begin_schedule(&self.schedule);
        if let Some(cause) = cause {
            cause.record();
        }
        if let Some(run) = self.place.run.get() {
            run.begin(self.schedule.tag, self.is_parallel);
        }
    }

    fn end(&self, world: &mut World) {
        let at_end = || {
            if let Some(run) = self.place.run.get() {
                run.end(self.schedule.tag);
            }
        };
        if open::end_schedule(&self.schedule, at_end) {
            let hooks = super::hooks(world);
            (hooks.after_schedule)(world, self.label);
            if self.is_update {
                (hooks.after_update)(world);
            }
        }
    }
}

impl System for Edge {
    type In = ();
    type Out = ();

    #[allow(unsafe_code)]
    unsafe fn run_unsafe(
        &mut self,
        (): (),
        world: UnsafeWorldCell<'_>,
    ) -> Result<(), RunSystemError> {
        // SAFETY: the flags say that this system is exclusive, so the caller has the whole world.
        let world = unsafe { world.world_mut() };
        match self.side {
            Side::Begin => self.begin(world),
            Side::End if self.schedule.applies_at_end.load(Ordering::Relaxed) => {
                open::finish_schedule(&self.schedule)
            }
            Side::End => self.end(world),
        }
        Ok(())
    }

    /// The default would call `apply_deferred` at once, before that of the other systems.
    fn run(&mut self, (): (), world: &mut World) -> Result<(), RunSystemError> {
        // Only the multi-threaded executor calls this. A game may change executors between runs.
        self.is_parallel = true;
        let result = self.run_without_applying_deferred((), world);
        self.is_parallel = false;
        result
    }

    /// The executor applies systems in their order, so this comes after all commands.
    fn apply_deferred(&mut self, world: &mut World) {
        if self.side == Side::End {
            self.end(world);
        }
    }

    fn name(&self) -> DebugName {
        DebugName::borrowed(match self.side {
            Side::Begin => "framelane_bevy::begin_schedule",
            Side::End => "framelane_bevy::end_schedule",
        })
    }

    fn flags(&self) -> SystemStateFlags {
        SystemStateFlags::NON_SEND | SystemStateFlags::EXCLUSIVE
    }

    #[cfg(feature = "hotpatching")]
    fn refresh_hotpatch(&mut self) {}

    fn queue_deferred(&mut self, _: DeferredWorld<'_>) {}

    fn initialize(&mut self, _: &mut World) -> FilteredAccessSet {
        self.place.accept();
        FilteredAccessSet::new()
    }

    fn check_change_tick(&mut self, _: CheckChangeTicks) {}

    fn get_last_run(&self) -> Tick {
        Tick::MAX
    }

    fn set_last_run(&mut self, _: Tick) {}
}
