//! Messages of the `log` crate.

use framelane::{Level, Tag};
use log::{LevelFilter, Log, Metadata, Record, SetLoggerError};

/// A logger that puts the `log` crate's messages on the timeline, and passes them on to the game's own.
///
/// ```
/// framelane_tracing::FramelaneLogger::new().install(log::LevelFilter::Info)?;
/// log::warn!("The texture pool is full");
/// # Ok::<(), log::SetLoggerError>(())
/// ```
#[derive(Default)]
#[must_use]
pub struct FramelaneLogger {
    next: Option<Box<dyn Log>>,
}

impl FramelaneLogger {
    /// A logger that only records.
    pub fn new() -> Self {
        Self::default()
    }

    /// Also passes each message to `logger`, such as one that `env_logger` has built.
    pub fn and(self, logger: impl Log + 'static) -> Self {
        Self {
            next: Some(Box::new(logger)),
        }
    }

    /// Makes it the program's logger, for messages up to `level`. It fails if there is one already.
    pub fn install(self, level: LevelFilter) -> Result<(), SetLoggerError> {
        log::set_boxed_logger(Box::new(self))?;
        log::set_max_level(level);
        Ok(())
    }
}

impl Log for FramelaneLogger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        framelane::is_enabled()
            || self
                .next
                .as_ref()
                .is_some_and(|next| next.enabled(metadata))
    }

    fn log(&self, record: &Record<'_>) {
        if framelane::is_enabled() {
            let level = match record.level() {
                log::Level::Error => Level::Error,
                log::Level::Warn => Level::Warn,
                log::Level::Info => Level::Info,
                log::Level::Debug => Level::Debug,
                log::Level::Trace => Level::Trace,
            };
            framelane::log(level, Tag::new(record.target()), record.args());
        }
        if let Some(next) = self
            .next
            .as_ref()
            .filter(|next| next.enabled(record.metadata()))
        {
            next.log(record);
        }
    }

    fn flush(&self) {
        if let Some(next) = &self.next {
            next.flush();
        }
    }
}

impl std::fmt::Debug for FramelaneLogger {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("FramelaneLogger").finish_non_exhaustive()
    }
}
