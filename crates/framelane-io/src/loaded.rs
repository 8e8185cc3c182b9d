//! What every reader gives.

use framelane::Capture;

use crate::Warning;

/// A capture from a file, with what was wrong in the file.
#[derive(Debug)]
#[non_exhaustive]
pub struct Loaded {
    /// All that could be read.
    pub capture: Capture,
    /// What was left out or mended. Show these to the user.
    pub warnings: Vec<Warning>,
}
