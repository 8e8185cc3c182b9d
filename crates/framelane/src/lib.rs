//! The capture core of Framelane, a CPU and GPU frame profiler that lives inside a running game.
//!
//! ```
//! let mut profiler = framelane::Profiler::start(framelane::Config::default())?;
//! for chunk in 0..3 {
//!     framelane::scope!("Chunk", chunk);
//! }
//! profiler.end_frame();
//! assert_eq!(profiler.capture().range_count(), 3);
//! # Ok::<(), framelane::StartError>(())
//! ```
//!
//! - Recording: [`scope!`], [`function!`], [`begin`] and [`end`], [`text!`], [`counter!`], [`mark!`], and
//!   [`gpu`] for GPU work.
//! - Reading: a [`Capture`] holds [`Track`]s of [`Row`]s of [`Range`]s, and [`analysis`] sums them up.
//!
//! Without the `enable` feature, which is on by default, the macros compile to nothing.

pub mod analysis;
mod ansi;
mod capture;
mod collect;
mod config;
pub mod gpu;
mod hitch;
mod intern;
mod loss;
mod macros;
mod names;
mod pattern;
#[doc(hidden)]
pub mod probe;
mod profiler;
mod raw;
mod record;
mod short_name;
mod size;
mod tag;
mod time;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use capture::{
    Allocations, BuildError, Capture, CaptureBuilder, Counter, FenceWait, Flow, FlowKind, Frame,
    FrameKind, Function, FunctionKind, Gap, GapKind, Level, Mark, Marker, Message, Placed,
    QueueHistory, QueueState, Range, RangeKey, Row, Sample, Series, Stack, StackSample, StateTimes,
    Submission, TagId, TagInfo, TagSet, TextId, ThreadState, ThreadTimes, Total, Track, TrackId,
    TrackKind, Wait,
};
pub use config::{Config, StartError};
pub use hitch::{Hitch, HitchTrigger};
#[doc(hidden)]
pub use intern::CallSite;
pub use loss::{Loss, Losses};
#[doc(hidden)]
pub use macros::Number;
pub use pattern::{Pattern, Printable};
pub use profiler::{CaptureReader, Profiler};
pub use record::clock::ClockSource;
pub use record::{
    AsyncScope, AttachError, CountingAllocator, Handoff, Held, Idle, Link, Pause, Sampling, Scope,
    begin, end, install_panic_hook, instant, is_enabled, log, mark_frame, mark_named_frame, sample,
    set_enabled, set_thread_name, text, timed,
};
#[doc(hidden)]
pub use record::{LockWait, job as __job, may_record};
pub use size::Bytes;
pub use tag::{Label, Tag};
pub use time::{Nanos, Span};

/// A panic in the host must not take the profiler with it, so poisoning is ignored.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
