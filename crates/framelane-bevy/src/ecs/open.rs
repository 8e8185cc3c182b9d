//! What is open on this thread: the system that is running, and the ranges that no guard can hold
//! because they begin in one call from Bevy and end in another.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use framelane::{Idle, Pause, Scope, Tag, Wait};

thread_local! {
    /// The innermost system, unless a schedule has begun inside it.
    static SYSTEM: Cell<Option<Tag>> = const { Cell::new(None) };
    static HELD: RefCell<Vec<Held>> = const { RefCell::new(Vec::new()) };
}

/// What the two ends of a schedule share.
#[derive(Debug)]
pub(super) struct Schedule {
    pub tag: Tag,
    /// Most schedules apply their systems' commands at their end, and the range covers that. One
    /// that does not is found out in its first run.
    pub applies_at_end: AtomicBool,
}

struct Held {
    /// `None` for a wait.
    schedule: Option<Arc<Schedule>>,
    /// It has nothing more to run, and ends with whatever comes next on this thread.
    finished: bool,
    outer_system: Option<Tag>,
    _scope: Scope,
    _idle: Option<Idle>,
}

/// A system that is running. The fields drop in order.
pub(super) struct Running {
    outer_system: Option<Tag>,
    /// An exclusive system may run schedules, and leave their ranges held.
    held: usize,
    _scope: Scope,
    _pause: Option<Pause>,
}

impl Running {
    #[inline]
    pub fn enter(tag: Tag, wait: Option<Wait>) -> Self {
        let outer_system = SYSTEM.replace(Some(tag));
        // A system directly inside another was stolen while that one waited for its own tasks.
        let pause = outer_system.map(Pause::of);
        Self {
            outer_system,
            held: HELD.with_borrow(Vec::len),
            _pause: pause,
            _scope: match wait {
                Some(wait) => Scope::wait(wait, tag),
                None => Scope::enter(tag),
            },
        }
    }

    pub fn is_stolen(&self) -> bool {
        self.outer_system.is_some()
    }
}

/// Whether a system is running here, with no schedule begun inside it.
pub(super) fn is_in_system() -> bool {
    SYSTEM.get().is_some()
}

impl Drop for Running {
    #[inline]
    fn drop(&mut self) {
        if HELD.with_borrow(Vec::len) > self.held {
            end_down_to(self.held);
        }
        SYSTEM.set(self.outer_system);
    }
}

fn hold(schedule: Option<Arc<Schedule>>, scope: Scope, idle: Option<Idle>) {
    let held = Held {
        finished: schedule.is_none(),
        schedule,
        outer_system: SYSTEM.take(),
        _scope: scope,
        _idle: idle,
    };
    HELD.with_borrow_mut(|all| all.push(held));
}

fn end_down_to(len: usize) {
    while HELD.with_borrow(Vec::len) > len
        && let Some(held) = HELD.with_borrow_mut(Vec::pop)
    {
        if let Some(schedule) = held.schedule.as_ref().filter(|_| held.finished) {
            schedule.applies_at_end.store(false, Ordering::Relaxed);
        }
        SYSTEM.set(held.outer_system);
    }
}

fn position(schedule: &Arc<Schedule>) -> Option<usize> {
    let is_it = |held: &Held| {
        held.schedule
            .as_ref()
            .is_some_and(|own| Arc::ptr_eq(own, schedule))
    };
    HELD.with_borrow(|all| all.iter().rposition(is_it))
}

/// Ends the waits, and the schedules that have turned out not to apply commands at their end.
pub(crate) fn end_finished() {
    let running = HELD.with_borrow(|all| all.iter().rposition(|held| !held.finished));
    end_down_to(running.map_or(0, |position| position + 1));
}

/// Begins a wait that lasts until the next schedule begins, or the system around it ends.
pub(crate) fn begin_wait(wait: Wait, tag: Tag) {
    end_finished();
    hold(None, Scope::wait(wait, tag), None);
}

/// The same for a wait that is part of no frame.
pub(crate) fn begin_idle(tag: Tag) {
    end_finished();
    hold(None, Scope::wait(Wait::Limiter, tag), Some(Idle::begin()));
}

/// A schedule's thread mostly waits for the task pool, so a hitch is blamed on the systems instead.
pub(super) fn begin_schedule(schedule: &Arc<Schedule>) {
    // A panic, or stepping, may have kept its last run from ending.
    end_schedule(schedule, || {});
    hold(
        Some(schedule.clone()),
        Scope::wait(Wait::Jobs, schedule.tag),
        None,
    );
}

/// Notes that all its systems have run.
pub(super) fn finish_schedule(schedule: &Arc<Schedule>) {
    if let Some(position) = position(schedule) {
        HELD.with_borrow_mut(|all| all[position].finished = true);
    }
}

/// Ends its range, and says whether that was open. `at_end` runs just inside it.
pub(super) fn end_schedule(schedule: &Arc<Schedule>, at_end: impl FnOnce()) -> bool {
    let Some(position) = position(schedule) else {
        return false;
    };
    HELD.with_borrow_mut(|all| all[position].finished = false);
    end_down_to(position + 1);
    at_end();
    end_down_to(position);
    true
}
