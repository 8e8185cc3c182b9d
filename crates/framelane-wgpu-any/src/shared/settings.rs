//! The switches that can be thrown while the game runs.

use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::Relaxed};

/// Which markers are recorded. Each level includes those before it.
///
/// It applies to timing and to debug markers alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Verbosity {
    /// None.
    Off,
    /// Passes, [`Encoder::timed`](super::Encoder::timed) commands, and groups.
    Passes,
    /// Also [`Pass::scope`](super::Pass::scope).
    #[default]
    Scopes,
    /// Also [`Pass::detail`](super::Pass::detail).
    Details,
}

/// What to do for one marker. It is decided as the marker begins and kept until it ends, so that
/// a switch thrown in between cannot unbalance it.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub profile: bool,
    pub debug: bool,
}

/// No switch guards other data, so relaxed ordering is enough.
pub(crate) struct Settings {
    pub timing: AtomicBool,
    pub debug_markers: AtomicBool,
    pub clock_checks: AtomicBool,
    verbosity: AtomicU8,
}

impl Settings {
    pub fn new() -> Self {
        Self {
            timing: AtomicBool::new(true),
            debug_markers: AtomicBool::new(cfg!(debug_assertions)),
            // A poll that finds the device lost panics, and that must not be ours if it ends the game.
            clock_checks: AtomicBool::new(cfg!(panic = "unwind")),
            verbosity: AtomicU8::new(Verbosity::default() as u8),
        }
    }

    pub fn verbosity(&self) -> Verbosity {
        match self.verbosity.load(Relaxed) {
            0 => Verbosity::Off,
            1 => Verbosity::Passes,
            2 => Verbosity::Scopes,
            _ => Verbosity::Details,
        }
    }

    pub fn set_verbosity(&self, verbosity: Verbosity) {
        self.verbosity.store(verbosity as u8, Relaxed);
    }

    #[inline]
    pub fn plan(&self, level: Verbosity) -> Plan {
        let wanted = level as u8 <= self.verbosity.load(Relaxed);
        Plan {
            profile: wanted && self.timing.load(Relaxed) && framelane::is_enabled(),
            debug: wanted && self.debug_markers.load(Relaxed),
        }
    }
}
