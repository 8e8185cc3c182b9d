//! The Framelane frame profiler as a ready overlay for winit and wgpu games.
