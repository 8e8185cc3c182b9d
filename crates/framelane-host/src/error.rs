use std::path::PathBuf;

/// Why a host could not be made, or could not use something it was given.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Dear ImGui allows one context in a process, and one exists.
    #[error(
        "a Dear ImGui context already exists: drop the other overlay first or, \
         if the game has its own Dear ImGui, use the framelane-imgui widget instead"
    )]
    ContextExists,
    /// The bytes given to [`Host::add_font`](crate::Host::add_font) are no usable font.
    #[error("cannot use the font: {0}")]
    Font(String),
    /// The settings file cannot be read. It is left as it is.
    #[error(
        "{} is not used or changed until it is mended or deleted: {cause}",
        framelane::Printable(&path.to_string_lossy())
    )]
    #[non_exhaustive]
    DamagedSettings {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// The settings file cannot be written.
    #[error("cannot save the settings to {}: {cause}", framelane::Printable(&path.to_string_lossy()))]
    #[non_exhaustive]
    SettingsNotSaved {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        cause: std::io::Error,
    },
}
