//! A tracing layer that feeds the Framelane frame profiler.
