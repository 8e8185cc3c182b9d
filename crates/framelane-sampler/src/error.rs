//! Why a sampler did not start.

use std::{fmt, io};

/// Why a [`Sampler`](crate::Sampler) did not start. The profiler goes on without it.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// Stacks cannot be sampled on this system or processor.
    Unsupported,
    /// The profiler has a sampler already.
    AlreadyRunning,
    /// The calling thread cannot record, because too many others do.
    TooManyThreads,
    /// The system refused something that sampling needs.
    System(io::Error),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unsupported if cfg!(target_os = "macos") => f.write_str(
                "stacks cannot be sampled on macos without framelane-sampler's feature `macos`, which has never run on a Mac; the rest of the profiler works",
            ),
            Self::Unsupported => write!(
                f,
                "stacks cannot be sampled on {} {}, only on Linux (x86-64, aarch64) and Windows (x86-64); the rest of the profiler works",
                std::env::consts::OS,
                std::env::consts::ARCH,
            ),
            Self::AlreadyRunning => {
                f.write_str("this profiler has a sampler already; drop it before starting another")
            }
            Self::TooManyThreads => f.write_str(
                "this thread cannot be sampled, because too many record; raise Config::max_threads",
            ),
            Self::System(error) => write!(f, "the sampler could not start: {error}"),
        }
    }
}

impl std::error::Error for Error {}
