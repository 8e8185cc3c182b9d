//! The plugin and its options.

use std::path::PathBuf;

use bevy_app::{App, Plugin};
use framelane::Config;

/// Profiles the app. Add it after `DefaultPlugins` or `MinimalPlugins`.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct FramelanePlugin {
    config: Config,
    save_on_exit: Option<PathBuf>,
    settings_file: Option<PathBuf>,
    visible: bool,
    sampler: bool,
}

impl FramelanePlugin {
    /// Saves the history to `path` when the app exits: as a Chrome trace if the name ends in
    /// `.json` or `.json.gz`, and otherwise as a `.flane` capture.
    pub fn save_on_exit(mut self, path: impl Into<PathBuf>) -> Self {
        self.save_on_exit = Some(path.into());
        self
    }

    /// Sets the profiler's limits.
    pub fn config(mut self, config: Config) -> Self {
        self.config = config;
        self
    }

    /// Keeps the overlay's settings in this file. Without it, no file is read or written.
    pub fn settings_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.settings_file = Some(path.into());
        self
    }

    /// Samples call stacks, so that a hitch names its function. Where that
    /// is not possible, it logs why and all else works.
    pub fn sampler(mut self) -> Self {
        self.sampler = true;
        self
    }

    /// Shows the overlay from the start, instead of at the first F1.
    pub fn visible(mut self, visible: bool) -> Self {
        self.visible = visible;
        self
    }
}

#[cfg(not(feature = "enable"))]
impl Plugin for FramelanePlugin {
    fn build(&self, _: &mut App) {}
}

#[cfg(feature = "enable")]
impl Plugin for FramelanePlugin {
    fn build(&self, app: &mut App) {
        match framelane::Profiler::start(self.config.clone()) {
            Ok(profiler) => {
                let mut profiler = crate::Profiler::new(profiler, self.save_on_exit.clone());
                if self.sampler {
                    profiler.start_sampler();
                }
                app.insert_resource(profiler);
            }
            Err(error) => return log::warn!("Framelane is off in this app: {error}"),
        }
        // Tests often update an app without finishing it, so the main world cannot wait for that.
        crate::frame::install(app);
    }

    fn finish(&self, app: &mut App) {
        if !app.world().contains_resource::<crate::Profiler>() {
            return;
        }
        crate::runner::install(app);
        for sub_app in app.sub_apps_mut().sub_apps.values_mut() {
            crate::ecs::install(sub_app, Default::default());
        }
        #[cfg(all(feature = "render", not(target_family = "wasm")))]
        if crate::render::install(app) {
            return crate::overlay::install(
                app.world_mut(),
                self.settings_file.as_deref(),
                self.visible,
            );
        }
        for sub_app in app.sub_apps_mut().sub_apps.values_mut() {
            crate::frame::install_in_sub_app(sub_app);
        }
        if cfg!(target_family = "wasm") {
            log::info!(
                "On the web, Framelane times systems at the browser's precision. It has no overlay and no GPU times."
            );
        } else {
            log::info!(
                "Framelane has no renderer here, so it times systems but has no overlay and no GPU times."
            );
        }
    }
}
