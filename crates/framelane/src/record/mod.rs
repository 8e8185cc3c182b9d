//! Recording: what a game's threads call, and the buffers that carry it to the collector.

mod allocator;
pub(crate) mod buffer;
pub(crate) mod channel;
pub(crate) mod clock;
mod counter;
mod counting;
mod enabled;
pub(crate) mod event;
pub(crate) mod exchange;
mod fast;
mod handoff;
pub(crate) mod header;
pub(crate) mod host;
mod leaks;
pub(crate) mod ledger;
mod link;
mod local;
mod locks;
mod markers;
#[cfg(all(test, loom))]
mod model;
mod panic;
pub(crate) mod session;
mod short_text;
pub(crate) mod slots;
mod stack;
mod switch;
mod sync;
pub(crate) mod tallies;
mod tasks;
mod texts;
mod word;
mod writer;

#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
use std::time::Instant;

pub use allocator::CountingAllocator;
pub(crate) use enabled::count;
pub use enabled::{is_enabled, may_record, set_enabled};
pub use exchange::Sampling;
pub use handoff::{Handoff, job};
pub use link::{AttachError, Link};
pub(crate) use local::{REENTERED, join_session, thread_id, unrecorded};
pub use locks::{Held, LockWait};
pub use markers::{
    Pause, Scope, begin, end, instant, mark_frame, mark_named_frame, sample, set_thread_name,
};
pub use panic::install_panic_hook;
pub use tasks::{AsyncScope, Idle, timed};
pub use texts::{log, text};
// The standard library's panics in a browser.
#[cfg(all(target_family = "wasm", target_os = "unknown"))]
use web_time::Instant;
