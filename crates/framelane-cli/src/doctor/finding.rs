//! What the doctor finds. The field names are the keys of its JSON.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Pass,
    Warning,
    Failure,
}

impl Status {
    pub fn word(self) -> &'static str {
        match self {
            Status::Pass => "pass",
            Status::Warning => "warning",
            Status::Failure => "FAILURE",
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Finding {
    pub check: String,
    pub status: Status,
    pub found: String,
    /// What that means for the profiler's figures.
    pub meaning: String,
}

impl Finding {
    pub fn new(check: &str, found: impl Into<String>, (status, meaning): (Status, &str)) -> Self {
        Self {
            check: check.into(),
            status,
            found: found.into(),
            meaning: meaning.into(),
        }
    }
}

/// The CPU, or one adapter.
#[derive(Serialize)]
pub struct Section {
    pub name: String,
    pub checks: Vec<Finding>,
}
