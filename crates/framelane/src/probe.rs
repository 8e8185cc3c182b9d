//! The way in for `framelane-sampler`, which is released in step with this crate. It is no public API.
#![allow(missing_docs)]

use std::sync::Arc;
use std::sync::atomic::{Ordering, fence};
use std::thread::Thread;
use std::time::Duration;

pub use crate::record::exchange::{FrameHook, OsThread};
pub use crate::record::ledger::ignore_allocations;
use crate::record::session::Session;
use crate::record::{join_session, unrecorded};
use crate::{Loss, Nanos, Profiler, Sampling, StackSample, ThreadTimes, lock};

pub const IS_COMPILED_IN: bool = cfg!(feature = "enable");

#[derive(Clone)]
pub struct Probe {
    session: Arc<Session>,
    history_bytes: usize,
}

impl Probe {
    /// It is `None` if the profiler has a sampler already.
    pub fn attach(profiler: &Profiler) -> Option<Probe> {
        let session = profiler.session().clone();
        let exchange = &session.exchange;
        if exchange.is_attached.swap(true, Ordering::Relaxed) {
            return None;
        }
        exchange.set_sampling(Sampling::LongFrames);
        exchange.restart_frame(profiler.now());
        // In a child of `fork`, the parent's samples will never come.
        exchange.backlog.store(0, Ordering::Relaxed);
        Some(Probe {
            session,
            history_bytes: profiler.history_bytes(),
        })
    }

    pub fn detach(&self) {
        self.set_watcher(None);
        self.session
            .exchange
            .is_attached
            .store(false, Ordering::Relaxed);
    }

    /// Makes the calling thread one that records, even if it has no scope. It calls `prepare`, and so
    /// does each other thread, once, when it next records.
    pub fn add_this_thread(&self, prepare: fn()) -> Option<OsThread> {
        let exchange = &self.session.exchange;
        exchange.prepare_thread.get_or_init(|| prepare);
        let id = join_session()?;
        // It may be listed already, and in a child of `fork` under its parent's number.
        unrecorded(|| exchange.add_this_thread(id))
    }

    pub fn replace_hook(&self, hook: Option<FrameHook>) -> Option<FrameHook> {
        std::mem::replace(&mut lock(&self.session.exchange.hook), hook)
    }

    /// Says which thread calls [`Probe::park_while_paused`].
    pub fn set_watcher(&self, thread: Option<Thread>) {
        *lock(&self.session.exchange.watcher) = thread;
    }

    /// Sleeps until recording goes on, or for `longest`.
    pub fn park_while_paused(&self, longest: Duration) {
        let is_parked = &self.session.exchange.is_parked;
        is_parked.store(true, Ordering::Relaxed);
        // It pairs with the fence in `wake_watcher`.
        fence(Ordering::SeqCst);
        if self.is_paused() {
            std::thread::park_timeout(longest);
        }
        is_parked.store(false, Ordering::Relaxed);
    }

    pub fn now(&self) -> Nanos {
        self.session.clock.now()
    }

    pub fn history_bytes(&self) -> usize {
        self.history_bytes
    }

    pub fn sampling(&self) -> Sampling {
        self.session.exchange.sampling()
    }

    pub fn set_sampling(&self, sampling: Sampling) {
        self.session.exchange.set_sampling(sampling);
    }

    /// Whether recording is off, the game is idle, or the profiler is gone.
    pub fn is_paused(&self) -> bool {
        !self.session.is_recording() || self.session.is_idle()
    }

    pub fn is_recording(&self) -> bool {
        self.session.is_recording()
    }

    /// Whether the profiler is gone.
    pub fn has_ended(&self) -> bool {
        self.session.has_ended()
    }

    pub fn frames_ended(&self) -> u64 {
        self.session.exchange.frames_ended.load(Ordering::Relaxed)
    }

    /// When the running frame began.
    pub fn frame_start(&self) -> Nanos {
        Nanos(self.session.exchange.frame_start.load(Ordering::Relaxed))
    }

    /// It changes whenever a thread joins or leaves.
    pub fn threads_version(&self) -> u64 {
        self.session
            .exchange
            .threads_version
            .load(Ordering::Relaxed)
    }

    /// The threads that record. Any of them may exit at any time.
    pub fn threads(&self) -> Vec<OsThread> {
        unrecorded(|| lock(&self.session.exchange.threads).clone()).unwrap_or_default()
    }

    /// Says that a sample is on its way, to be delivered or lost, and gives how many were already.
    pub fn announce_sample(&self) -> u64 {
        self.session
            .exchange
            .backlog
            .fetch_add(1, Ordering::Relaxed)
    }

    /// Counts samples that were due and could not be taken.
    pub fn count_lost(&self, count: usize) {
        self.session.losses.add(Loss::StackDropped, count as u64);
    }

    /// Counts samples that were announced and will not be delivered.
    pub fn lose_samples(&self, count: usize) {
        self.session
            .exchange
            .backlog
            .fetch_sub(count as u64, Ordering::Relaxed);
        self.count_lost(count);
    }

    /// Hands over samples, each with the id of its thread.
    pub fn deliver_samples(&self, samples: &mut Vec<(u32, StackSample)>) {
        let mut inbox = lock(&self.session.exchange.inbox);
        let fitting = samples
            .len()
            .min(self.inbox_limit().saturating_sub(inbox.samples.len()));
        self.lose_samples(samples.len() - fitting);
        inbox.samples.extend(samples.drain(..).take(fitting));
        self.session
            .exchange
            .backlog
            .fetch_sub(fitting as u64, Ordering::Relaxed);
    }

    pub fn deliver_times(&self, thread: u32, times: ThreadTimes) {
        // These come only as frames end, and so are taken as fast as they come.
        if !self.is_paused() {
            lock(&self.session.exchange.inbox)
                .times
                .push((thread, times));
        }
    }

    /// With no `end_frame`, samples wait in about an eighth as much memory as the history has.
    fn inbox_limit(&self) -> usize {
        self.history_bytes / 8 / size_of::<(u32, StackSample)>()
    }
}
