//! What is gathered from the events that only Framelane's own exports have.

use ahash::AHashMap;
use framelane::{
    FenceWait, Frame, Marker, Message, Nanos, Range, Span, Submission, TagId, TextId, TrackKind,
};

use crate::rows::Place;

#[derive(Default)]
pub(super) struct Extensions {
    /// By name and source location.
    pub(super) tags: AHashMap<Box<[u8]>, TagId>,
    /// Each with its thread.
    pub(super) messages: Vec<(Message, Option<usize>)>,
    pub(super) frames: Vec<Frame>,
    pub(super) span: Option<Span>,
    pub(super) frame_track: Option<u32>,
}

/// Other tracks are named by their numbers in the export until they exist.
#[derive(Default)]
pub(super) struct ThreadExtensions {
    pub(super) track: Option<Described>,
    /// The number of the track that this thread is a further lane of.
    pub(super) lane_of: Option<u32>,
    pub(super) ranges: Vec<ExportedRange>,
    /// The `b` events with their ids, and the times of the `e` events by id.
    pub(super) begins: Vec<(ExportedRange, Box<[u8]>)>,
    pub(super) ends: AHashMap<Box<[u8]>, Nanos>,
    pub(super) markers: Vec<(Marker, Option<u32>)>,
    pub(super) submissions: Vec<Submission>,
    pub(super) waits: Vec<(FenceWait, Option<u32>)>,
}

pub(super) struct Described {
    pub(super) number: u32,
    pub(super) kind: TrackKind,
    pub(super) name: String,
    pub(super) group: Option<String>,
    pub(super) note: Option<String>,
    pub(super) uncertainty: Option<Nanos>,
    pub(super) estimated: bool,
    /// Whether its ranges are frames of a named kind, and their budget.
    pub(super) holds_frames: bool,
    pub(super) budget: Option<Nanos>,
}

pub(super) struct ExportedRange {
    pub(super) range: Range,
    pub(super) place: Place,
    pub(super) text: Option<TextId>,
}
