//! The profiler as a resource.

use std::ops::{Deref, DerefMut};

use bevy_ecs::resource::Resource;

/// The running [`framelane::Profiler`], to which it dereferences. The plugin ends its frames.
///
/// There is none if default features are off, or if the process already had a profiler.
#[derive(Debug, Resource)]
pub struct Profiler {
    profiler: framelane::Profiler,
    #[cfg(feature = "enable")]
    save_on_exit: Option<std::path::PathBuf>,
    #[cfg(feature = "enable")]
    sampler: Option<framelane_sampler::Sampler>,
}

#[cfg(feature = "enable")]
impl Profiler {
    pub(crate) fn new(
        profiler: framelane::Profiler,
        save_on_exit: Option<std::path::PathBuf>,
    ) -> Self {
        Self {
            profiler,
            save_on_exit,
            sampler: None,
        }
    }

    pub(crate) fn start_sampler(&mut self) {
        match framelane_sampler::Sampler::start(&self.profiler) {
            Ok(sampler) => self.sampler = Some(sampler),
            Err(error) => log::warn!("Framelane takes no stack samples: {error}"),
        }
    }

    /// Saves if that was asked for and has not been done.
    pub(crate) fn exit(&mut self) {
        let Some(path) = self.save_on_exit.take() else {
            return;
        };
        // This waits until the last samples have their names.
        self.sampler = None;
        // The reader also collects the frame that has not ended.
        let capture = self.reader().snapshot().unwrap_or_else(|| self.snapshot());
        match framelane_io::save(&capture, &path) {
            Ok(()) => log::info!(
                "Framelane saved {}",
                framelane::Printable(&path.to_string_lossy())
            ),
            Err(error) => log::error!(
                "Framelane saved nothing: {}",
                framelane::Printable(&error.to_string())
            ),
        }
    }
}

/// An app can also end with no `AppExit`: by a panic, or by being dropped.
#[cfg(feature = "enable")]
impl Drop for Profiler {
    fn drop(&mut self) {
        self.exit();
    }
}

impl Deref for Profiler {
    type Target = framelane::Profiler;

    fn deref(&self) -> &Self::Target {
        &self.profiler
    }
}

impl DerefMut for Profiler {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.profiler
    }
}
