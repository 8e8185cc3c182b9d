//! The job pool.

use std::num::NonZero;

/// Starts the worker threads. There are few, so that every track fits on the screen.
pub fn start() -> Result<rayon::ThreadPool, rayon::ThreadPoolBuildError> {
    let cores = std::thread::available_parallelism().map_or(2, NonZero::get);
    rayon::ThreadPoolBuilder::new()
        .num_threads(cores.clamp(2, 3))
        // The profiler names each track after its thread.
        .thread_name(|index| format!("Worker {}", index + 1))
        .build()
}
