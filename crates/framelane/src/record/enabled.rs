//! Whether anything is being recorded, and counting what is not.

use std::sync::atomic::Ordering;

use super::host::host;
use super::session;
use crate::Loss;

/// Whether anything is being recorded: the `enable` feature is on, a profiler is running, and
/// [`set_enabled`] has not switched it off.
#[inline(always)]
pub fn is_enabled() -> bool {
    if !cfg!(feature = "enable") {
        return false;
    }
    match session::RECORDING.load(Ordering::Relaxed) {
        session::LINKED => host().is_some_and(|host| (host.is_enabled)()),
        session => session != 0,
    }
}

/// For the macros: [`is_enabled`] in one comparison. It is always true in an attached library.
#[doc(hidden)]
#[inline(always)]
pub fn may_record() -> bool {
    cfg!(feature = "enable") && session::RECORDING.load(Ordering::Relaxed) != 0
}

/// Switches recording on or off for all threads. Ranges that are open still get their end.
pub fn set_enabled(enabled: bool) {
    match host() {
        Some(host) => (host.set_enabled)(enabled),
        None => session::set_enabled(enabled),
    }
}

/// Counts a loss against the running profiler, if there is one.
#[cold]
pub(crate) fn count(loss: Loss) {
    if let Some(host) = host() {
        (host.count)(loss);
    } else if let Some(session) = session::current() {
        session.losses.count(loss);
    }
}
