//! The Framelane profiler's overlay for any engine: input events in, triangles out.
//!
//! It needs no window library and no graphics API. A [`Host`] holds the Dear ImGui context, the
//! font, the widget and the input routing.
//!
//! ```
//! use framelane_host::{Event, Host, KeyEvent};
//!
//! let mut profiler = framelane::Profiler::start(framelane::Config::default())?;
//! let mut host = Host::new()?;
//!
//! // For each input event:
//! let taken = host.handle_event(Event::Key(KeyEvent::new("F2", true)));
//! assert!(taken, "and so the game should not see it");
//!
//! // Each frame:
//! let triangles = host.frame(&mut profiler, [1280, 720]);
//! for batch in &triangles.batches {
//!     // Set the scissor to batch.clip, and draw triangles.indices[batch.indices].
//! }
//! profiler.end_frame();
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! `framelane-wgpu-any` has a renderer for wgpu.

mod clipboard;
mod context;
mod error;
mod fonts;
mod host;
mod input;
mod settings_file;
mod triangles;
mod viewport;

pub use error::Error;
pub use framelane_imgui::{Panel, Settings, Widget};
pub use host::{Host, Source};
/// The Dear ImGui bindings, for [`Host::update`] and the types of buttons and cursors.
pub use imgui;
pub use imgui::{MouseButton, MouseCursor};
pub use input::{Event, KeyEvent, Modifiers};
pub use triangles::{Batch, FontTexture, Triangles, Vertex};
