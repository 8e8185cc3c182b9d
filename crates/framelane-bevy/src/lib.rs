//! The Framelane frame profiler for Bevy 0.19.
//!
//! ```no_run
//! # let mut app = bevy_app::App::new();
//! app.add_plugins(framelane_bevy::FramelanePlugin::default()); // after DefaultPlugins
//! ```
//!
//! That times every schedule and system on the thread that ran it, and the render graph's passes on
//! the GPU. F1 shows the overlay, F2 freezes it, and F4 is the heads-up mode.
//!
//! A [`scope!`] nests under its system, and the [`Profiler`] is a resource:
//!
//! ```
//! # use bevy_ecs::prelude::*;
//! fn think(profiler: Res<framelane_bevy::Profiler>) {
//!     framelane_bevy::scope!("Plan routes");
//!     let gpu_time = profiler.gpu_time();
//! }
//! ```
//!
//! With default features off, the plugin does nothing and the macros compile to nothing.

#[cfg(feature = "enable")]
mod ecs;
#[cfg(feature = "enable")]
mod frame;
#[cfg(all(feature = "render", not(target_family = "wasm")))]
mod overlay;
mod plugin;
mod profiler;
#[cfg(all(feature = "render", not(target_family = "wasm")))]
mod render;
#[cfg(feature = "enable")]
mod runner;

/// The capture core, for its configuration and analysis.
pub use framelane;
pub use framelane::{counter, function, mark, scope};
#[cfg(all(feature = "render", not(target_family = "wasm")))]
pub use framelane_host::{Host, Panel, Settings};
#[cfg(all(feature = "render", not(target_family = "wasm")))]
pub use overlay::Overlay;
pub use plugin::FramelanePlugin;
pub use profiler::Profiler;
