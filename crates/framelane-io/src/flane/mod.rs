//! The `.flane` format. docs/flane-format.md specifies it; what version 1 means must never change.

mod blocks;
mod bytes;
mod read;
mod write;

pub(crate) use read::read;
pub(crate) use write::write;

/// The high bit and the line ending show a file that was copied as text.
const MAGIC: &[u8; 8] = b"\x89FLANE\r\n";

pub(crate) fn is_capture(start: &[u8]) -> bool {
    MAGIC
        .iter()
        .zip(start)
        .take(6)
        .all(|(wanted, found)| wanted == found)
}

/// What a block holds.
mod kind {
    pub const END: u32 = 0;
    pub const CAPTURE: u32 = 1;
    pub const TAGS: u32 = 2;
    pub const TRACKS: u32 = 3;
    pub const FRAMES: u32 = 4;
    pub const MARKS: u32 = 5;
    pub const SAMPLES: u32 = 6;
    pub const RANGES: u32 = 7;
    pub const MARKERS: u32 = 8;
    pub const SUBMISSIONS: u32 = 9;
    pub const WAITS: u32 = 10;
    pub const WAIT_TAGS: u32 = 11;
    pub const WAIT_KINDS: u32 = 12;
    pub const THREAD_WAITS: u32 = 13;
    pub const ESTIMATED_QUEUES: u32 = 14;
    /// The texts of the records in the very next block.
    pub const TEXTS: u32 = 15;
    pub const GAPS: u32 = 16;
    pub const MESSAGES: u32 = 17;
    pub const FLOWS: u32 = 18;
    pub const BUDGET: u32 = 19;
    pub const FRAME_KINDS: u32 = 20;
    pub const LEFT_OPEN: u32 = 21;
    pub const FUNCTIONS: u32 = 22;
    pub const CALLS: u32 = 23;
    pub const STACK_SAMPLES: u32 = 24;
    pub const THREAD_TIMES: u32 = 25;
    pub const ALLOCATIONS: u32 = 26;
    pub const FLOWS_WITH_KINDS: u32 = 27;
    pub const REFRESH: u32 = 28;
    pub const HITCH_CAPTURE: u32 = 29;
    pub const HITCH: u32 = 30;
}

/// The bits below a range's tag.
mod flag {
    pub const OPEN: u64 = 1;
    pub const NUMBER: u64 = 2;
    pub const MARKER: u64 = 4;
    pub const BITS: u32 = 3;
}

/// The values that a block's differences are taken from. All start at zero in each block.
#[derive(Default)]
struct Last {
    time: i64,
    recorded: i64,
    number: i64,
    frame: i64,
    submission: i64,
    source_submission: i64,
}
