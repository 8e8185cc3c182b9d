//! GPU timing for the Framelane frame profiler, from wgpu timestamp queries.
