//! Capture files and Chrome traces for the Framelane frame profiler.
