//! Chrome's trace event format. docs/files.md gives the rules of import and the shape of an export.
//!
//! Import: bytes -> `encoding` -> `json` -> `event` -> `gather` (and `own`) -> `assemble` -> capture.

mod assemble;
mod document;
mod event;
mod export;
mod extension_records;
mod extensions;
mod flows;
mod gather;
mod json;
mod line;
mod records;
mod rounding;
mod time;
mod warnings;

pub(crate) use document::read;
pub(crate) use export::write;

/// The categories and metadata by which an export says what the format has no words for.
mod word {
    pub const RANGE: &str = "framelane.range";
    pub const FRAME: &str = "framelane.frame";
    pub const MARK: &str = "framelane.mark";
    pub const SUBMISSION: &str = "framelane.submission";
    pub const FENCE: &str = "framelane.fence";
    pub const FLOW: &str = "framelane.flow";
    pub const FLOW_KIND: &str = "framelane_kind";
    pub const GAP: &str = "framelane.gap";
    pub const MESSAGE: &str = "framelane.message";
    pub const LEFT_OPEN: &str = "framelane_left_open";
    pub const CAPTURE: &str = "framelane_capture";
    pub const TRACK: &str = "framelane_track";
    pub const LANE: &str = "framelane_lane";
}
