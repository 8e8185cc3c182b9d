//! The end of a range as the reason why another began, and what this thread ended last.

use std::cell::Cell;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use framelane::{FlowKind, Handoff, Nanos, Tag};

/// A sleeping thread wakes within this on a machine that is not overloaded.
const WAKE_UP: Nanos = Nanos(200_000);

/// How many profilers the process has had. The pool's threads outlive each, and its clock.
static PROFILERS: AtomicU32 = AtomicU32::new(0);

thread_local! {
    /// Of any schedule and any world, since they share the task pool.
    static LAST: Cell<Option<(u32, End)>> = const { Cell::new(None) };
}

/// Forgets what threads ended under an earlier profiler.
pub(crate) fn forget_ends() {
    PROFILERS.fetch_add(1, Relaxed);
}

/// A moment just inside the end of a range.
#[derive(Clone, Copy, Debug)]
pub(crate) struct End {
    pub handoff: Handoff,
    pub tag: Tag,
}

impl End {
    #[inline]
    pub fn now(tag: Tag) -> Self {
        Self {
            handoff: Handoff::now(),
            tag,
        }
    }

    /// Notes that this thread was busy until then.
    #[inline]
    pub fn frees_thread(self) -> Self {
        LAST.set(Some((PROFILERS.load(Relaxed), self)));
        self
    }

    pub fn last_on_thread() -> Option<Self> {
        let (profiler, end) = LAST.get()?;
        (profiler == PROFILERS.load(Relaxed)).then_some(end)
    }

    pub fn is_after(self, other: End) -> bool {
        self.handoff.time() > other.handoff.time()
    }
}

/// Why a range could not begin sooner.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cause {
    pub after: End,
    pub kind: FlowKind,
    pub name: Tag,
}

impl Cause {
    /// One that is named after the range that ended.
    #[inline]
    pub fn new(kind: FlowKind, after: End) -> Self {
        Self {
            after,
            kind,
            name: after.tag,
        }
    }

    /// If this thread was still busy when the cause had passed, that is what held it back last.
    #[inline]
    pub fn or_busy_thread(self) -> Self {
        match End::last_on_thread() {
            Some(last) if last.is_after(self.after) => Self::new(FlowKind::NoFreeThread, last),
            _ => self,
        }
    }

    /// Whether no more time has passed since than a thread needs to wake.
    pub fn is_recent(self) -> bool {
        let times = Handoff::now().time().zip(self.after.handoff.time());
        times.is_some_and(|(now, then)| now - then < WAKE_UP)
    }

    /// Records it for the range that has just begun on this thread.
    #[inline]
    pub fn record(self) {
        self.after.handoff.receive_as(self.kind, self.name);
    }
}
