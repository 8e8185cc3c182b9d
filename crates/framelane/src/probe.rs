//! The way in for `framelane-sampler`, which is released in step with this crate. It is no public API.
#![allow(missing_docs)]

use std::sync::Arc;
use std::sync::atomic::Ordering;

pub use crate::record::exchange::{FrameHook, OsThread};
pub use crate::record::ledger::ignore_allocations;
use crate::record::session::Session;
use crate::record::{join_session, unrecorded};
use crate::{Loss, Nanos, Profiler, Sampling, Span, StackSample, ThreadTimes, lock};

pub const IS_COMPILED_IN: bool = cfg!(feature = "enable");

/// Until the first frame has shown what is usual.
const FIRST_FRAME_IS_LONG: Nanos = Nanos::from_millis(25);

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
        exchange
            .long_after
            .store(FIRST_FRAME_IS_LONG.0, Ordering::Relaxed);
        Some(Probe {
            session,
            history_bytes: profiler.history_bytes(),
        })
    }

    pub fn detach(&self) {
        self.set_hook(None);
        self.session
            .exchange
            .is_attached
            .store(false, Ordering::Relaxed);
    }

    /// Makes the calling thread one that records, even if it has no scope, and gives its id.
    pub fn add_this_thread(&self) -> Option<u32> {
        join_session()
    }

    pub fn set_hook(&self, hook: Option<FrameHook>) {
        *lock(&self.session.exchange.hook) = hook;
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

    pub fn frames_ended(&self) -> u64 {
        self.session.exchange.frames_ended.load(Ordering::Relaxed)
    }

    /// The running frame, if it takes as long as usual.
    pub fn expected_frame(&self) -> Span {
        let exchange = &self.session.exchange;
        let start = Nanos(exchange.frame_start.load(Ordering::Relaxed));
        Span::new(
            start,
            start + Nanos(exchange.usual_frame_time.load(Ordering::Relaxed)),
        )
    }

    /// When the running frame will have run long.
    pub fn long_at(&self) -> Nanos {
        let exchange = &self.session.exchange;
        Nanos(exchange.frame_start.load(Ordering::Relaxed))
            + Nanos(exchange.long_after.load(Ordering::Relaxed))
    }

    /// It changes whenever a thread joins or leaves.
    pub fn threads_version(&self) -> u64 {
        self.session
            .exchange
            .threads_version
            .load(Ordering::Relaxed)
    }

    /// None of the threads can finish exiting until `visit` returns.
    pub fn with_threads(&self, visit: impl FnOnce(&[OsThread])) {
        unrecorded(|| visit(&lock(&self.session.exchange.threads)));
    }

    /// Says that a sample is on its way, to be delivered or lost, and gives how many were already.
    pub fn announce_sample(&self) -> u64 {
        self.session
            .exchange
            .backlog
            .fetch_add(1, Ordering::Relaxed)
    }

    pub fn lose_samples(&self, count: usize) {
        self.session
            .exchange
            .backlog
            .fetch_sub(count as u64, Ordering::Relaxed);
        self.session.losses.add(Loss::StackDropped, count as u64);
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
