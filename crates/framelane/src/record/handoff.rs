//! Recording that work on one thread follows from work on another.

use super::host::Started;
use super::{Scope, is_enabled, local};
use crate::{FlowKind, Nanos, Tag};

/// A moment on a thread, to be sent along with a job or a result. Receiving it records a
/// [`Flow`](crate::Flow), which the [critical path](crate::analysis::CriticalPath) then follows
/// instead of inferring one. For a closure, [`job!`](crate::job!) does both ends.
///
/// Making one costs about half a scope, and receiving it about one.
///
/// ```
/// use framelane::Handoff;
///
/// let (done, results) = std::sync::mpsc::channel();
/// std::thread::spawn(move || {
///     framelane::scope!("Physics");
///     done.send(Handoff::now())
/// });
/// framelane::wait_for_jobs!("Join");
/// results.recv()?.receive();
/// # Ok::<(), std::sync::mpsc::RecvError>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Handoff(pub(super) Option<Started>);

impl Handoff {
    /// This thread, now. While recording is off it is empty, as the default is, and records nothing.
    #[inline]
    pub fn now() -> Handoff {
        Handoff(if is_enabled() { local::depart() } else { None })
    }

    /// When it was made, unless it is empty.
    #[inline]
    pub fn time(self) -> Option<Nanos> {
        self.0.map(|started| started.time)
    }

    /// Says that what this thread does from here on follows from that moment. Call it at the start
    /// of a job's range, or as a wait for it ends.
    #[inline]
    pub fn receive(self) {
        if self.0.is_some() {
            self.receive_as(FlowKind::Job, crate::tag!("Hand-off"));
        }
    }

    /// The same, with the reason and a name, for a scheduler that knows why a job had to wait.
    #[inline]
    pub fn receive_as(self, kind: FlowKind, name: Tag) {
        if cfg!(feature = "enable")
            && let Some(from) = self.0
            && is_enabled()
        {
            local::arrive(name, kind, from);
        }
    }
}

/// For [`job!`](crate::job!).
#[doc(hidden)]
pub fn job<R>(name: Tag, work: impl FnOnce() -> R) -> impl FnOnce() -> R {
    let handoff = Handoff::now();
    move || {
        let _scope = Scope::enter(name);
        handoff.receive_as(FlowKind::Job, name);
        work()
    }
}
