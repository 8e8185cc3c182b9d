//! The Framelane frame profiler as a Dear ImGui widget.
