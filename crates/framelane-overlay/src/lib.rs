//! The Framelane profiler as a ready overlay for a winit and wgpu game that has no Dear ImGui.
//!
//! ```no_run
//! # fn game(window: std::sync::Arc<winit::window::Window>, device: wgpu::Device, queue: wgpu::Queue,
//! #     format: wgpu::TextureFormat, event: winit::event::WindowEvent,
//! #     mut encoder: wgpu::CommandEncoder, view: wgpu::TextureView) -> Result<(), Box<dyn std::error::Error>> {
//! // At start-up:
//! let mut profiler = framelane::Profiler::start(framelane::Config::default())?;
//! let mut overlay = framelane_overlay::Overlay::new(window, &device, &queue, format)?;
//!
//! // For each window event:
//! if !overlay.handle_event(&event) { /* the event is the game's */ }
//!
//! // Each frame, after the game's own passes, and again after presenting:
//! overlay.draw(&mut profiler, &mut encoder, &view);
//! profiler.end_frame();
//! # Ok(()) }
//! ```
//!
//! [`Offscreen`] and [`Headless`] draw the same overlay where there is no window.

mod error;
mod headless;
mod image;
mod offscreen;
mod overlay;
mod painter;
mod translate;

pub use error::Error;
pub use framelane_host::{Host, Panel, Settings, Source, Widget};
pub use headless::Headless;
pub use image::Image;
/// The Dear ImGui bindings that [`Overlay::draw_with`] hands to the game.
pub use imgui;
pub use offscreen::Offscreen;
pub use overlay::Overlay;
