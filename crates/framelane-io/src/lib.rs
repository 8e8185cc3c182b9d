//! Capture files, Chrome traces and frame logs for the Framelane frame profiler.
//!
//! ```no_run
//! # fn game(profiler: &mut framelane::Profiler) -> Result<(), framelane_io::Error> {
//! // In the game: the frame goes on while another thread writes.
//! let saving = framelane_io::save_in_background(profiler.snapshot(), "slow-level.flane");
//! saving.wait()?;
//!
//! // In a tool: what a file is, is known by its contents.
//! let loaded = framelane_io::load("slow-level.flane")?;
//! for warning in &loaded.warnings {
//!     eprintln!("warning: {warning}");
//! }
//! framelane_io::save(&loaded.capture, "slow-level.json.gz")
//! # }
//! ```

mod archive;
mod automatic;
mod chrome;
mod encoding;
mod error;
mod flane;
mod folded;
mod foreign;
mod frame_log;
mod frames;
mod limits;
mod load;
mod loaded;
mod progress;
mod replace;
mod rows;
mod save;
mod table;
mod texts;
mod tracy;

pub use automatic::{HitchSaver, save_now, save_on_panic};
pub use error::{Error, ErrorKind, Warning};
pub use load::{Loader, load};
pub use loaded::Loaded;
pub use replace::replace_file;
pub use save::{Format, Saving, save, save_in_background, save_with_progress, write};

/// Property tests try the same cases on every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

const FLANE_VERSION: u32 = 1;
