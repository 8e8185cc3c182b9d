use std::path::PathBuf;

/// Why an overlay could not be made, or a picture of it not taken.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Dear ImGui allows one context in a process, and one exists.
    #[error(
        "a Dear ImGui context already exists: drop the other overlay first or, \
         if the game has its own Dear ImGui, use the framelane-imgui widget instead"
    )]
    ContextExists,
    /// The texture format does not suit what was asked.
    #[error("the texture format {format:?} cannot be used here: it must be {needed}")]
    Format {
        /// The format given.
        format: wgpu::TextureFormat,
        /// What would do.
        needed: &'static str,
    },
    /// The picture is empty, or larger than the device allows.
    #[error("a picture of {}x{} pixels is outside this device's range of 1 to {limit} a side", size[0], size[1])]
    Size {
        /// The width and height asked for.
        size: [u32; 2],
        /// The longest side the device allows.
        limit: u32,
    },
    /// The bytes given to [`Overlay::add_font`](crate::Overlay::add_font) are no usable font.
    #[error("cannot use the font: {0}")]
    Font(String),
    /// No graphics device could be opened.
    #[error(
        "no graphics device is available ({0}); without a GPU, install a software \
         driver such as Mesa's lavapipe (mesa-vulkan-drivers on Debian)"
    )]
    NoDevice(String),
    /// The GPU did not hand the picture back.
    #[error("cannot read the picture back from the GPU: {0}")]
    ReadBack(String),
    /// A PNG file could not be written or read.
    #[error("{}: {cause}", path.display())]
    Png {
        /// The file.
        path: PathBuf,
        /// What went wrong with it.
        cause: String,
    },
    /// Any other error of the host's.
    #[error(transparent)]
    Host(framelane_host::Error),
}

impl From<framelane_host::Error> for Error {
    fn from(error: framelane_host::Error) -> Self {
        match error {
            framelane_host::Error::ContextExists => Self::ContextExists,
            framelane_host::Error::Font(cause) => Self::Font(cause),
            error => Self::Host(error),
        }
    }
}
