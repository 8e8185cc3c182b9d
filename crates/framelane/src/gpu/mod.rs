//! Feeding GPU work to the profiler, from any graphics API.
//!
//! Scopes are tokens, not a stack, so they may be made on any thread and resolved in any order.
//! Each call holds its queue's lock for a few instructions, and never across a call to a driver.
//!
//! ```
//! # use framelane::{Config, Nanos, Profiler, tag};
//! let mut profiler = Profiler::start(Config::default())?;
//! let queue = profiler.add_gpu("My GPU").queue("Graphics");
//!
//! let frame = queue.group(tag!("Frame"), None);
//! let mut shadows = queue.work(tag!("Shadows"), Some(frame.id()));
//! drop(frame);
//!
//! let mut submission = queue.hand_over();
//! submission.add(&mut shadows);
//! submission.submit();
//! # let (start, end) = (queue.now(), queue.now());
//! // Frames later, with the timestamps read back and moved onto the profiler's clock:
//! shadows.measured(start, end);
//! submission.complete();
//! # profiler.end_frame();
//! # assert_eq!(profiler.capture().range_count(), 2);
//! # Ok::<(), framelane::StartError>(())
//! ```

mod breadcrumbs;
mod calibration;
mod handles;
pub(crate) mod in_flight;
mod tokens;

pub use breadcrumbs::{Breadcrumb, Breadcrumbs, Progress};
pub use calibration::{BadTicks, Calibration, Ticks};
pub use handles::{Fence, Gpu, Queue};
pub(crate) use handles::{Registry, unique_id};
pub use tokens::{Batch, Group, ScopeId, Work};
