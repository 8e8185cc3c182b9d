//! What a session shares with a sampler. The core knows no unwinder, and only carries its results.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering};

use crate::{Nanos, StackSample, ThreadTimes};

/// When a sampler takes stacks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sampling {
    /// From when a frame has run long until it ends.
    #[default]
    LongFrames,
    /// All the time.
    Always,
}

/// A thread that records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct OsThread {
    /// The profiler's number for it, which is never used again.
    pub id: u32,
    /// The system's number for it.
    pub os_id: u32,
    /// Its `pthread_t`, on Linux.
    pub handle: usize,
}

/// Called as a frame ends, on that thread, with the time. It gives one thread's id and times.
pub type FrameHook = Box<dyn FnMut(Nanos) -> Option<(u32, ThreadTimes)> + Send>;

/// What a sampler has found since the last collection, each with the id of its thread.
#[derive(Default)]
pub(crate) struct Inbox {
    pub samples: Vec<(u32, StackSample)>,
    pub times: Vec<(u32, ThreadTimes)>,
}

/// The atomics only steer the sampler and guard no data, so they are relaxed.
#[derive(Default)]
pub(crate) struct Exchange {
    pub is_attached: AtomicBool,
    pub samples_always: AtomicBool,
    /// Samples that were taken and are not in the inbox yet.
    pub backlog: AtomicU64,
    pub frames_ended: AtomicU64,
    pub frame_start: AtomicI64,
    pub usual_frame_time: AtomicI64,
    /// How long the running frame may take before it is sampled.
    pub long_after: AtomicI64,
    /// A thread takes itself out before it exits, so each one here lives while the lock is held.
    pub threads: Mutex<Vec<OsThread>>,
    pub threads_version: AtomicU64,
    pub hook: Mutex<Option<FrameHook>>,
    pub inbox: Mutex<Inbox>,
}

impl Exchange {
    pub fn sampling(&self) -> Sampling {
        if self.samples_always.load(Ordering::Relaxed) {
            Sampling::Always
        } else {
            Sampling::LongFrames
        }
    }

    pub fn set_sampling(&self, sampling: Sampling) {
        self.samples_always
            .store(sampling == Sampling::Always, Ordering::Relaxed);
    }

    /// The running frame counts from `now`, as after a gap.
    pub fn restart_frame(&self, now: Nanos) {
        self.frame_start.store(now.0, Ordering::Relaxed);
    }

    pub fn add_this_thread(&self, id: u32) {
        let (os_id, handle) = crate::raw::os_thread();
        crate::lock(&self.threads).push(OsThread { id, os_id, handle });
        self.threads_version.fetch_add(1, Ordering::Relaxed);
    }

    pub fn remove_thread(&self, id: u32) {
        crate::lock(&self.threads).retain(|thread| thread.id != id);
        self.threads_version.fetch_add(1, Ordering::Relaxed);
    }
}
