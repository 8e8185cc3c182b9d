//! The profiler's limits.

use std::fmt;
use std::sync::Arc;

use crate::Nanos;

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

/// Limits for [`Profiler::start`](crate::Profiler::start). Every one has a default.
///
/// ```
/// let config = framelane::Config::default().history_bytes(16 << 20).max_threads(32);
/// ```
#[derive(Clone)]
#[must_use]
pub struct Config {
    pub(crate) history_bytes: usize,
    pub(crate) queue_bytes: usize,
    pub(crate) text_bytes: usize,
    pub(crate) max_threads: usize,
    pub(crate) clock: Option<Arc<dyn Fn() -> Nanos + Send + Sync>>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            history_bytes: 64 * MIB,
            queue_bytes: 4 * MIB,
            text_bytes: 4 * MIB,
            max_threads: 256,
            clock: None,
        }
    }
}

impl Config {
    /// The memory for history, kept hitches included: 64 MiB unless set, 256 KiB at least.
    /// A range takes 16 bytes, or 24 beside a number outside 0 to 65,533.
    pub fn history_bytes(mut self, bytes: usize) -> Self {
        self.history_bytes = bytes;
        self
    }

    /// The most that one thread can record between two calls of `end_frame`: 4 MiB unless set,
    /// from 64 KiB to 1 GiB. A scope takes 16 bytes, or 32 beside a number outside 0 to 65,533.
    /// Only the part a thread needs is ever touched. Past it, an eighth as much again is kept for
    /// ranges of a millisecond or more.
    pub fn queue_bytes(mut self, bytes: usize) -> Self {
        self.queue_bytes = bytes;
        self
    }

    /// The memory for [text on ranges](crate::text()) and [log messages](crate::log), beside that of
    /// the history: 4 MiB unless set, from 64 KiB to 1 GiB. The oldest make room for new ones.
    pub fn text_bytes(mut self, bytes: usize) -> Self {
        self.text_bytes = bytes;
        self
    }

    /// How many threads may record at once: 256 unless set.
    pub fn max_threads(mut self, threads: usize) -> Self {
        self.max_threads = threads;
        self
    }

    /// Replaces the CPU's counter, for tests and replays. Every recording thread calls it.
    pub fn clock(mut self, now: impl Fn() -> Nanos + Send + Sync + 'static) -> Self {
        self.clock = Some(Arc::new(now));
        self
    }

    pub(crate) fn check(&self) -> Result<(), StartError> {
        let limits = [
            (
                "history_bytes",
                self.history_bytes,
                256 * KIB,
                isize::MAX as usize,
            ),
            ("queue_bytes", self.queue_bytes, 64 * KIB, 1024 * MIB),
            ("text_bytes", self.text_bytes, 64 * KIB, 1024 * MIB),
            ("max_threads", self.max_threads, 1, 65_536),
        ];
        for (setting, value, min, max) in limits {
            if !(min..=max).contains(&value) {
                return Err(StartError::OutOfRange {
                    setting,
                    value,
                    min,
                    max,
                });
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Config")
            .field("history_bytes", &self.history_bytes)
            .field("queue_bytes", &self.queue_bytes)
            .field("text_bytes", &self.text_bytes)
            .field("max_threads", &self.max_threads)
            .finish_non_exhaustive()
    }
}

/// Why a profiler did not start.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StartError {
    /// Another profiler is running in this process. It is not disturbed.
    AlreadyRunning,
    /// A setting of [`Config`] is outside its limits.
    #[non_exhaustive]
    OutOfRange {
        /// The name of the setting.
        setting: &'static str,
        /// The value given.
        value: usize,
        /// The least allowed.
        min: usize,
        /// The most allowed.
        max: usize,
    },
}

impl fmt::Display for StartError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AlreadyRunning => f.write_str(
                "a profiler is already running in this process; drop it before starting another",
            ),
            Self::OutOfRange {
                setting,
                value,
                min,
                ..
            } if value < min => {
                write!(
                    f,
                    "Config::{setting} is {value}, and must be at least {min}"
                )
            }
            Self::OutOfRange {
                setting,
                value,
                max,
                ..
            } => {
                write!(f, "Config::{setting} is {value}, and must be at most {max}")
            }
        }
    }
}

impl std::error::Error for StartError {}
