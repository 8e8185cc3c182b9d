//! What a session shares with a sampler. The core knows no unwinder, and only carries its results.

use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering, fence};
use std::sync::{Mutex, OnceLock};
use std::thread::Thread;

use crate::{Nanos, StackSample, ThreadTimes};

/// How often a sampler takes stacks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sampling {
    /// Often enough to explain a long frame: about 200 times a second, all the time, so that a spike
    /// is seen from its start and there are usual frames to compare it with.
    #[default]
    LongFrames,
    /// Up to 1,000 times a second, and as fast in a frame that goes on for seconds. On Linux, work is
    /// sampled no faster than the kernel ticks.
    Always,
}

/// A thread that records.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct OsThread {
    /// The profiler's number for it, which is never used again.
    pub id: u32,
    /// The system's number for it.
    pub os_id: u32,
    /// Its `pthread_t`, on Linux and macOS.
    pub handle: usize,
    /// The size of its alternate stack for signal handlers, on Linux, or zero if it has none.
    pub signal_stack_bytes: usize,
}

/// Called as a frame ends, on that thread, with the time. It gives one thread's id and times.
pub type FrameHook = Box<dyn FnMut(Nanos) -> Option<(u32, ThreadTimes)> + Send>;

/// What a sampler has found since the last collection, each with the id of its thread.
#[derive(Default)]
pub(crate) struct Inbox {
    pub samples: Vec<(u32, StackSample)>,
    pub times: Vec<(u32, ThreadTimes)>,
}

/// The atomics only steer the sampler and guard no data, so most are relaxed.
#[derive(Default)]
pub(crate) struct Exchange {
    pub is_attached: AtomicBool,
    pub samples_always: AtomicBool,
    /// Samples that were taken and are not in the inbox yet.
    pub backlog: AtomicU64,
    pub frames_ended: AtomicU64,
    pub frame_start: AtomicI64,
    /// What a sampler needs each thread to do for itself, once.
    pub prepare_thread: OnceLock<fn()>,
    /// The sampler's thread, and whether it sleeps until recording goes on.
    pub watcher: Mutex<Option<Thread>>,
    pub is_parked: AtomicBool,
    /// A thread takes itself out before it exits or joins another session.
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

    /// Recording may have gone on, and a spike may come at once.
    pub fn wake_watcher(&self) {
        // Either this sees the flag, or the watcher sees what was changed before this call.
        fence(Ordering::SeqCst);
        if self.is_parked.load(Ordering::Relaxed)
            && let Ok(watcher) = self.watcher.try_lock()
            && let Some(watcher) = watcher.as_ref()
        {
            watcher.unpark();
        }
    }

    /// Lists the calling thread as it is now, after it has done what a sampler needs.
    pub fn add_this_thread(&self, id: u32) -> OsThread {
        if let Some(prepare) = self.prepare_thread.get() {
            prepare();
        }
        let (os_id, handle) = crate::raw::os_thread();
        let thread = OsThread {
            id,
            os_id,
            handle,
            signal_stack_bytes: crate::raw::signal_stack_bytes(),
        };
        let mut threads = crate::lock(&self.threads);
        threads.retain(|known| known.id != id);
        threads.push(thread);
        self.threads_version.fetch_add(1, Ordering::Relaxed);
        thread
    }

    pub fn remove_thread(&self, id: u32) {
        crate::lock(&self.threads).retain(|thread| thread.id != id);
        self.threads_version.fetch_add(1, Ordering::Relaxed);
    }
}
