//! Explains the time that nobody marked: it samples call stacks, slowly and all the time, and
//! reads each thread's time on a core, blocked and preempted.
//!
//! ```no_run
//! let mut profiler = framelane::Profiler::start(framelane::Config::default())?;
//! let _sampler = framelane_sampler::Sampler::start(&profiler)?; // on the thread that ends frames
//! loop {
//!     // The game's frame. It needs no scope at all.
//!     profiler.end_frame();
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! It needs no frame pointers, no debug info and no privileges. It runs on Linux, on x86-64 and
//! aarch64, and on Windows on x86-64. The feature `macos` adds a sampler for macOS, **which has
//! never run on a Mac**. `docs/sampling.md` says what it does to the game.

mod error;

std::cfg_select! {
    any(
        all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")),
        all(windows, target_arch = "x86_64"),
        all(target_os = "macos", feature = "macos"),
    ) => {
        use sampling::Running;
    }
    _ => {
        use unsupported::Running;
    }
}

#[cfg(any(
    all(
        target_os = "linux",
        any(target_arch = "x86_64", target_arch = "aarch64")
    ),
    all(windows, target_arch = "x86_64"),
    all(target_os = "macos", feature = "macos"),
))]
mod sampling;
#[allow(dead_code, reason = "it is compiled everywhere, so that it cannot rot")]
mod unsupported;

use framelane::Profiler;
use framelane::probe::{self, Probe};

pub use error::Error;
pub use framelane::Sampling;

/// Samples the thread that started it and every thread that records, until it is dropped.
///
/// On Windows, drop it before [`std::process::exit`]. That ends the sampler's threads wherever they
/// are, and one may have just suspended the thread that exits, which would then hang.
#[must_use = "sampling ends when this is dropped"]
pub struct Sampler {
    probe: Probe,
    running: Option<Running>,
}

impl Sampler {
    /// Starts two threads of its own, which end with it or with the profiler. Call it on the thread
    /// that ends frames. If `framelane`'s `enable` feature is off, it starts nothing.
    pub fn start(profiler: &Profiler) -> Result<Sampler, Error> {
        let probe = Probe::attach(profiler).ok_or(Error::AlreadyRunning)?;
        let mut sampler = Sampler {
            probe,
            running: None,
        };
        if probe::IS_COMPILED_IN {
            sampler.running = Some(probe::ignore_allocations(|| {
                Running::start(&sampler.probe)
            })?);
        }
        Ok(sampler)
    }

    /// How often it takes stacks.
    pub fn sampling(&self) -> Sampling {
        self.probe.sampling()
    }

    /// Changes how often it takes stacks. The widget has the same switch.
    pub fn set_sampling(&self, sampling: Sampling) {
        self.probe.set_sampling(sampling);
    }
}

impl Drop for Sampler {
    /// Waits until the samples that were taken have their names. The next `end_frame` collects them.
    fn drop(&mut self) {
        self.running = None;
        self.probe.detach();
    }
}

impl std::fmt::Debug for Sampler {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Sampler")
            .field("sampling", &self.sampling())
            .finish_non_exhaustive()
    }
}
