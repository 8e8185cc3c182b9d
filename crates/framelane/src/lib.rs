//! The capture core of the Framelane frame profiler: recording, history and analysis.
