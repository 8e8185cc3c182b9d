//! GPU timing and overlay drawing for the Framelane frame profiler, on wgpu 29, 30 and 31.
//!
//! Each of the features `wgpu29`, `wgpu30` and `wgpu31` adds the module of its name, and builds only
//! that version of wgpu. The modules have the same items, from one source. The feature `draw` adds
//! a `Renderer` for the triangles of `framelane-host` to each.
//!
//! ```toml
//! framelane-wgpu-any = { version = "0.1", features = ["wgpu31", "draw"] }
//! ```
//!
//! `framelane-wgpu` is the `wgpu29` module under its older name, and its documentation has the
//! tour. It is a crate apart because a manifest that switches off default features must still get
//! version 29 from it.

// One source, compiled for each version, is the point.
#![allow(clippy::duplicate_mod)]
// In a browser wgpu's handles are not `Send`.
#![cfg_attr(target_family = "wasm", allow(clippy::arc_with_non_send_sync))]

#[cfg(feature = "draw")]
mod color_space;
// With no version chosen, nothing uses these.
#[cfg_attr(
    not(any(feature = "wgpu29", feature = "wgpu30", feature = "wgpu31")),
    allow(dead_code)
)]
mod quirks;
#[cfg(any(feature = "wgpu29", feature = "wgpu30", feature = "wgpu31"))]
mod simulation;
#[cfg(feature = "wgpu29")]
pub mod wgpu29;
#[cfg(feature = "wgpu30")]
pub mod wgpu30;
#[cfg(feature = "wgpu31")]
pub mod wgpu31;

#[cfg(feature = "draw")]
pub use color_space::ColorSpace;
pub use quirks::Quirk;

/// The device cannot blend into a target of this format and sample count.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UnusableTarget {
    /// The format's name.
    pub format: String,
    /// The number of samples a pixel.
    pub sample_count: u32,
}

impl std::fmt::Display for UnusableTarget {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self {
            format,
            sample_count,
        } = self;
        write!(
            f,
            "the overlay cannot be blended into a {format} target with {sample_count} samples a pixel"
        )
    }
}

impl std::error::Error for UnusableTarget {}

/// A process has one profiler, so the tests of all versions take turns.
#[cfg(all(test, any(feature = "wgpu29", feature = "wgpu30", feature = "wgpu31")))]
static ONE_PROFILER: std::sync::Mutex<()> = std::sync::Mutex::new(());
