//! What a game calls to mark its work: scopes, counters, instants and frames.

use std::marker::PhantomData;

use super::enabled::{is_enabled, may_record};
use super::header::Kind;
use super::slots::Ticket;
use super::{local, writer};
use crate::{Label, Tag, Wait};

/// Names this thread's track, in up to 64 bytes. Without it, the track has the name that
/// `std::thread` knows. A new thread takes over the track of a finished one of the same name.
pub fn set_thread_name(name: &str) {
    if cfg!(feature = "enable") {
        local::set_name(name);
    }
}

/// A range that ends when this guard is dropped. [`scope!`](crate::scope!) makes one.
///
/// It cannot move to another thread; use [`AsyncScope`](crate::AsyncScope) for that. Dropping it also closes, and
/// counts, any range that began inside it and was left open.
#[derive(Debug)]
#[must_use = "the range ends when the guard is dropped"]
pub struct Scope {
    pub(super) ticket: Ticket,
    not_send: PhantomData<*const ()>,
}

impl Scope {
    #[doc(hidden)]
    pub const INERT: Scope = Scope::holding(0);

    /// Begins a range on this thread.
    #[inline(always)]
    pub fn enter(label: impl Into<Label>) -> Scope {
        if !may_record() {
            return Scope::INERT;
        }
        Scope::enter_enabled(label)
    }

    /// For the macros, which have just asked [`may_record`].
    #[doc(hidden)]
    #[inline(always)]
    pub fn enter_enabled(label: impl Into<Label>) -> Scope {
        Scope::holding(local::open_scope(label.into()))
    }

    #[doc(hidden)]
    pub fn wait_for_gpu(tag: Tag) -> Scope {
        Scope::holding(local::open(Kind::GpuWait, tag.into()))
    }

    #[doc(hidden)]
    pub fn wait_for_present(tag: Tag) -> Scope {
        Scope::holding(local::open(Kind::PresentWait, tag.into()))
    }

    /// Begins a range in which this thread waits, as the `wait_for_*!` macros do for a fixed name.
    pub fn wait(wait: Wait, tag: Tag) -> Scope {
        if !is_enabled() {
            return Scope::INERT;
        }
        let kind = match wait {
            Wait::Gpu => Kind::GpuWait,
            Wait::Present => Kind::PresentWait,
            Wait::Thread => Kind::ThreadWait,
            Wait::Jobs => Kind::JobsWait,
            Wait::Lock => Kind::LockWait,
            Wait::Limiter => Kind::LimiterWait,
        };
        Scope::holding(local::open(kind, tag.into()))
    }

    const fn holding(ticket: Ticket) -> Scope {
        Scope {
            ticket,
            not_send: PhantomData,
        }
    }
}

impl Drop for Scope {
    #[inline(always)]
    fn drop(&mut self) {
        if cfg!(feature = "enable") && self.ticket != 0 {
            // This only moves the code aside, so that a scope that is switched off runs straight on.
            std::hint::cold_path();
            local::close(self.ticket);
        }
    }
}

/// Interrupts a range while its thread does work that is not its own.
///
/// In a job system, a job that waits may run other jobs meanwhile. Left alone, those would nest
/// under it and add to its time. With a pause they stand beside it, and it shows in two pieces.
///
/// ```
/// let physics = framelane::tag!("Physics");
/// framelane::scope!(physics);
/// {
///     let _pause = framelane::Pause::of(physics);
///     framelane::scope!("A stolen job");
/// }
/// ```
#[derive(Debug)]
#[must_use = "the range goes on when the guard is dropped"]
pub struct Pause {
    closed: writer::Closed,
    not_send: PhantomData<*const ()>,
}

impl Pause {
    /// Interrupts this thread's innermost open range of `tag`, and all that is open inside it.
    /// If there is none, it does nothing.
    pub fn of(tag: Tag) -> Pause {
        let mut closed = writer::Closed::new();
        if is_enabled() {
            closed = local::pause(tag);
        }
        Pause {
            closed,
            not_send: PhantomData,
        }
    }
}

impl Drop for Pause {
    fn drop(&mut self) {
        if !self.closed.is_empty() {
            local::resume(std::mem::take(&mut self.closed));
        }
    }
}

/// Begins a range on this thread that the next unpaired [`end`] closes. It may last many frames.
///
/// If a name is begun frame after frame and never ended, each range of it is closed when the next
/// begins, and [`Capture::left_open`](crate::Capture::left_open) names it.
#[inline]
pub fn begin(label: impl Into<Label>) {
    if cfg!(feature = "enable") {
        local::begin(is_enabled().then(|| label.into()));
    }
}

/// Ends the range of this thread's latest unpaired [`begin`]. With none, it is only counted.
#[inline]
pub fn end() {
    if cfg!(feature = "enable") {
        local::end();
    }
}

/// Records a counter's value now. [`counter!`](crate::counter!) does this for a fixed name.
#[inline]
pub fn sample(counter: Tag, value: f64) {
    if is_enabled() {
        local::point(Kind::Sample, counter.with(value.to_bits() as i64));
    }
}

/// Marks this instant. [`mark!`](crate::mark!) does this for a fixed name.
#[inline]
pub fn instant(label: impl Into<Label>) {
    if is_enabled() {
        local::point(Kind::Instant, label.into());
    }
}

/// Ends a frame from code that cannot reach the [`Profiler`](crate::Profiler).
///
/// Once a program has called this, frames end only here, and `Profiler::end_frame` just collects.
#[inline]
pub fn mark_frame() {
    if is_enabled() {
        local::point(Kind::Frame, writer::NO_LABEL);
    }
}

/// Ends a frame of another kind than the drawn ones, such as a step of a simulation with its own
/// rate. [`frame!`](crate::frame!) does this for a fixed name.
#[inline]
pub fn mark_named_frame(kind: Tag) {
    if is_enabled() {
        local::point(Kind::NamedFrame, kind.into());
    }
}
