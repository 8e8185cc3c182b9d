//! The profiler that a game owns.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, OnceLock, TryLockError, Weak};
use std::time::Duration;

use crate::collect::{Collector, Occasion};
use crate::gpu::{Gpu, Registry};
use crate::hitch::Hitches;
use crate::record::ledger::ignore_allocations;
use crate::record::session::Session;
use crate::{
    Capture, ClockSource, Config, Hitch, HitchTrigger, Loss, Nanos, Sampling, StartError, lock,
};

/// Collects what all threads record, and holds the history. A process has one at a time.
///
/// Dropping it stops the recording. Scopes before its start and after its end cost a branch.
pub struct Profiler {
    registry: Arc<Registry>,
    /// Locked by others only for a [`CaptureReader::snapshot`].
    collector: Arc<Mutex<Collector>>,
    /// The collector's capture between collections, and `nothing` during one.
    capture: Arc<Capture>,
    nothing: Arc<Capture>,
    /// Until the first `end_frame`, what [`Profiler::capture`] has lent. It cannot take any back.
    lent: Option<[OnceLock<Arc<Capture>>; 4]>,
    hitches: Hitches,
    history_bytes: usize,
    cost: Nanos,
}

impl Profiler {
    /// Starts recording. The first start in a process takes 10 ms to measure the CPU's counter.
    pub fn start(config: Config) -> Result<Profiler, StartError> {
        ignore_allocations(|| Self::start_unseen(config))
    }

    fn start_unseen(config: Config) -> Result<Profiler, StartError> {
        config.check()?;
        if cfg!(feature = "enable") {
            // Makes the table of names now, and not in the first scope.
            crate::record::unrecorded(|| std::sync::LazyLock::force(&crate::names::TABLE));
        }
        let session = Session::start(&config)?;
        let registry = Arc::new(Registry {
            session,
            new_queues: Mutex::default(),
            cpu_signals: Mutex::default(),
        });
        let collector = Collector::new(&config, registry.clone());
        Ok(Profiler {
            registry,
            capture: collector.capture.clone(),
            collector: Arc::new(Mutex::new(collector)),
            nothing: Arc::default(),
            lent: Some(Default::default()),
            hitches: Hitches::default(),
            history_bytes: config.history_bytes,
            cost: Nanos::ZERO,
        })
    }

    /// Marks the end of a frame and collects all that was recorded. Call it right after present.
    pub fn end_frame(&mut self) {
        let start = self.now();
        // Letting go leaves the collector the only owner, so it can write without copying.
        self.capture = self.nothing.clone();
        self.lent = None;
        let mut collector = lock(&self.collector);
        collector.collect(Occasion::EndOfFrame);
        ignore_allocations(|| {
            let budget = self.history_bytes / 8;
            if let Some(since) = collector.take_sampled_since() {
                self.hitches
                    .add_late_samples(&collector.capture, since, budget);
            }
            let (capture, completed) = collector.completed_frames();
            for frame in completed {
                self.hitches.check(capture, frame, budget);
            }
            if std::mem::take(&mut self.hitches.has_changed) {
                Arc::make_mut(&mut collector.capture).hitches = Some(self.hitches.kept[..].into());
            }
        });
        collector.keep_within(self.history_bytes - self.hitches.bytes);
        self.capture = collector.capture.clone();
        self.cost = (self.now() - start).max(Nanos::ZERO);
    }

    /// The history as of the latest [`Profiler::end_frame`]. Before the first, as in a tool that has
    /// no frames, it is all that has been recorded so far.
    pub fn capture(&self) -> &Capture {
        match &self.lent {
            None => &self.capture,
            Some(lent) => self.lend(lent),
        }
    }

    #[cold]
    fn lend<'a>(&'a self, lent: &'a [OnceLock<Arc<Capture>>; 4]) -> &'a Capture {
        let [slots @ .., last] = lent;
        if let Some(capture) = last.get() {
            return capture;
        }
        let mut fresh = self.snapshot();
        let size = |capture: &Capture| (capture.span(), capture.range_count());
        for slot in slots {
            let capture = slot.get_or_init(|| fresh.clone());
            if size(capture) == size(&fresh) {
                return capture;
            }
        }
        Arc::make_mut(&mut fresh).losses.add(Loss::NotCollected, 1);
        last.get_or_init(|| fresh)
    }

    /// Freezes the history in O(1). Recording goes on behind it. Until it is dropped, it keeps
    /// alive the pages that the history has moved past: at most one more budget of memory.
    pub fn snapshot(&self) -> Arc<Capture> {
        if self.lent.is_none() {
            return self.capture.clone();
        }
        let mut collector = lock(&self.collector);
        collector.collect(Occasion::Request);
        collector.capture.clone()
    }

    /// Says how long a frame may take. The widget draws its line there, and files keep it.
    pub fn set_frame_budget(&mut self, budget: Nanos) {
        lock(&self.collector).frame_budget = Some(budget);
    }

    /// The same for the frames that [`frame!`](crate::frame!) ends under this name.
    pub fn set_named_frame_budget(&mut self, name: &str, budget: Nanos) {
        lock(&self.collector).set_named_frame_budget(name, budget);
    }

    /// Says how often the display refreshes, so that the verdict can tell a frame that waits for
    /// the display from one that misses it. Zero says that it is not known, or that vsync is off.
    pub fn set_refresh_rate(&mut self, hertz: f64) {
        let is_usable = (1.0..=10_000.0).contains(&hertz);
        lock(&self.collector).refresh = is_usable.then(|| Nanos((1e9 / hertz).round() as i64));
    }

    /// A way to the history from a panic hook or a device-lost callback.
    pub fn reader(&self) -> CaptureReader {
        CaptureReader(Arc::downgrade(&self.collector))
    }

    /// The time on the timeline now.
    pub fn now(&self) -> Nanos {
        self.registry.session.clock.now()
    }

    /// Where the times come from now.
    pub fn clock_source(&self) -> ClockSource {
        self.registry.session.clock.source()
    }

    /// Makes the CPU's counter jump, to show what a faulty one does. It is for tests.
    #[doc(hidden)]
    pub fn __shift_counter(&self, by: Nanos) {
        self.registry.session.clock.shift_counter(by);
        // This thread's fast path has a copy of the scale, which this renews.
        crate::record::unrecorded(|| ());
    }

    /// Adds a GPU, from which its queues and fences are made.
    pub fn add_gpu(&self, name: &str) -> Gpu {
        Gpu {
            name: name.into(),
            registry: self.registry.clone(),
        }
    }

    /// The GPU time of the latest frame that has one: the union of its work over all queues.
    /// It reads a stored figure, so dynamic resolution can call it every frame.
    /// It is `None` while recording is switched off.
    pub fn gpu_time(&self) -> Option<Nanos> {
        let horizon = crate::capture::GPU_PATIENCE as usize;
        self.capture
            .frames()
            .iter()
            .rev()
            .take(horizon)
            .find_map(|frame| frame.gpu_time)
            .filter(|_| crate::is_enabled())
    }

    /// How often stacks are sampled. It is `None` unless a `framelane_sampler::Sampler` is running.
    pub fn sampling(&self) -> Option<Sampling> {
        let exchange = &self.session().exchange;
        exchange
            .is_attached
            .load(Ordering::Relaxed)
            .then(|| exchange.sampling())
    }

    /// Changes how often a running sampler takes stacks.
    pub fn set_sampling(&mut self, sampling: Sampling) {
        self.session().exchange.set_sampling(sampling);
    }

    /// How many samples have been taken and are not in the capture yet. A later `end_frame` brings them.
    pub fn pending_samples(&self) -> u64 {
        let exchange = &self.session().exchange;
        // A locked inbox is being given some.
        let unnamed = exchange.backlog.load(Ordering::Relaxed);
        unnamed
            + exchange
                .inbox
                .try_lock()
                .map_or(1, |inbox| inbox.samples.len() as u64)
    }

    pub(crate) fn session(&self) -> &Arc<Session> {
        &self.registry.session
    }

    /// When a frame counts as a hitch.
    pub fn hitch_trigger(&self) -> &HitchTrigger {
        self.hitches.trigger()
    }

    /// Changes when a frame counts as a hitch. A frame is judged once its GPU times are in.
    pub fn set_hitch_trigger(&mut self, trigger: HitchTrigger) {
        self.hitches.set_trigger(trigger);
    }

    /// The eight worst hitches so far, worst first. They take up to an eighth of the history.
    pub fn hitches(&self) -> &[Hitch] {
        &self.hitches.kept
    }

    /// The most recent hitch, whether or not it was among the worst. It carries no capture.
    pub fn latest_hitch(&self) -> Option<&Hitch> {
        self.hitches.latest.as_ref()
    }

    /// How many hitches there have been since the start, kept or not, and forgotten or not.
    pub fn hitch_count(&self) -> u64 {
        self.hitches.count
    }

    /// Forgets all hitches so far, such as those of a loading screen. The history lets go of them
    /// at the next [`Profiler::end_frame`].
    pub fn clear_hitches(&mut self) {
        self.hitches.clear();
    }

    /// The memory that the history and the kept hitches take now.
    pub fn memory_bytes(&self) -> usize {
        self.capture.memory_bytes() + self.hitches.bytes
    }

    /// The memory they may take: [`Config::history_bytes`].
    pub fn history_bytes(&self) -> usize {
        self.history_bytes
    }

    /// How long the latest [`Profiler::end_frame`] took.
    pub fn end_frame_cost(&self) -> Nanos {
        self.cost
    }
}

impl Drop for Profiler {
    fn drop(&mut self) {
        Session::stop();
    }
}

impl std::fmt::Debug for Profiler {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Profiler")
            .field("ranges", &self.capture.range_count())
            .finish_non_exhaustive()
    }
}

/// Reaches a profiler's history from any thread, from [`Profiler::reader`].
#[derive(Clone, Debug)]
pub struct CaptureReader(Weak<Mutex<Collector>>);

impl CaptureReader {
    /// Collects what has been recorded up to now, the unfinished frame included, and freezes it.
    ///
    /// During a panic, each queue's note lists the work in flight.
    /// It is `None` if the profiler is gone, or has not come out of `end_frame` within a second.
    pub fn snapshot(&self) -> Option<Arc<Capture>> {
        let collector = self.0.upgrade()?;
        for _ in 0..1_000 {
            match collector.try_lock() {
                Ok(mut collector) => {
                    collector.collect(Occasion::Request);
                    // wgpu panics when a poll finds the device lost, and may never come back.
                    if std::thread::panicking() {
                        collector.note_breadcrumbs();
                    }
                    return Some(collector.capture.clone());
                }
                Err(TryLockError::Poisoned(_)) => break,
                // A browser's thread cannot sleep, and it is this one that holds the lock.
                Err(TryLockError::WouldBlock) if cfg!(target_family = "wasm") => break,
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(1)),
            }
        }
        None
    }
}
