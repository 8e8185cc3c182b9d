//! The long-lived handles: GPUs, queues and fences.

use std::fmt;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use super::Breadcrumbs;
use super::in_flight::{FenceValue, InFlight};
use crate::record::session::Session;
use crate::{Loss, Nanos, Tag, lock};

/// Signals from the CPU that the collector has not taken yet.
const MAX_CPU_SIGNALS: usize = 4_096;

/// For a queue or a fence. A library's own count would start again at each load, so it asks the game.
pub(crate) fn unique_id() -> u32 {
    static NEXT: AtomicU32 = AtomicU32::new(1);
    match crate::record::host::host() {
        Some(host) => (host.gpu_id)(),
        None => NEXT.fetch_add(1, Ordering::Relaxed),
    }
}

/// Where handles leave news for the collector.
pub(crate) struct Registry {
    pub session: Arc<Session>,
    pub new_queues: Mutex<Vec<Queue>>,
    pub cpu_signals: Mutex<Vec<(FenceValue, Nanos)>>,
}

/// A GPU, from [`Profiler::add_gpu`](crate::Profiler::add_gpu). Its name groups its queues.
#[derive(Clone)]
pub struct Gpu {
    pub(crate) name: Arc<str>,
    pub(crate) registry: Arc<Registry>,
}

impl Gpu {
    /// Adds a queue with a track of its own. The track goes once every handle and token of the
    /// queue is dropped and its history has been evicted.
    pub fn queue(&self, name: &str) -> Queue {
        let queue = Queue(Arc::new(QueueShared {
            id: unique_id(),
            name: name.into(),
            gpu: self.name.clone(),
            session: self.registry.session.clone(),
            in_flight: Mutex::default(),
        }));
        let mut new_queues = lock(&self.registry.new_queues);
        new_queues.retain(|queue| {
            !queue.is_abandoned() || !queue.lock().trees.is_empty() || queue.lock().note.is_some()
        });
        new_queues.push(queue.clone());
        queue
    }

    /// Makes a numbered fence, which any queue of any GPU may signal or wait on. A wait for a
    /// value ends at the first signal of that value or a higher one.
    pub fn fence(&self, name: &str) -> Fence {
        Fence {
            id: unique_id(),
            name: Tag::new(name),
            registry: self.registry.clone(),
        }
    }
}

/// A fence, from [`Gpu::fence`]. It only describes the host's own fence, and holds nothing back.
#[derive(Clone)]
pub struct Fence {
    id: u32,
    name: Tag,
    registry: Arc<Registry>,
}

impl Fence {
    /// Records that the CPU signalled `value` now. For a queue's signal, see [`Batch::signal`](super::Batch::signal).
    pub fn signal(&self, value: u64) {
        let session = &self.registry.session;
        if crate::is_enabled() && session.is_recording() {
            let now = session.clock.now();
            let mut signals = lock(&self.registry.cpu_signals);
            if signals.len() < MAX_CPU_SIGNALS {
                signals.push((self.at(value), now));
            } else {
                session.losses.count(Loss::TooManyFences);
            }
        }
    }

    pub(super) fn at(&self, value: u64) -> FenceValue {
        FenceValue {
            fence: self.id,
            name: self.name,
            value,
        }
    }
}

pub(crate) struct QueueShared {
    id: u32,
    pub name: Box<str>,
    pub gpu: Arc<str>,
    session: Arc<Session>,
    in_flight: Mutex<InFlight>,
}

/// A GPU queue, from [`Gpu::queue`]. While recording is off its tokens do nothing.
#[derive(Clone)]
pub struct Queue(pub(crate) Arc<QueueShared>);

impl Queue {
    /// The time on the profiler's clock, onto which GPU timestamps must be moved.
    pub fn now(&self) -> Nanos {
        self.0.session.clock.now()
    }

    /// Whether scopes made now will be recorded.
    pub fn is_recording(&self) -> bool {
        crate::is_enabled() && self.0.session.is_recording()
    }

    /// Counts a loss that only the caller can see.
    pub fn count(&self, loss: Loss) {
        self.0.session.losses.count(loss);
    }

    /// Says why this queue has no times. The overlay shows it in place of the ranges.
    pub fn set_unavailable(&self, reason: &str) {
        self.lock().note = Some(reason.into());
    }

    /// Says that the times given to [`Work::measured`](super::Work::measured) are estimates, and why. They are then shown
    /// as such, with the reason above them.
    pub fn set_estimated(&self, reason: &str) {
        let mut in_flight = self.lock();
        in_flight.estimated = true;
        drop(in_flight);
        self.set_note(Some(reason));
    }

    /// Sets or clears a remark that is shown above this queue's ranges. The note of a lost device stays.
    pub fn set_note(&self, note: Option<&str>) {
        let mut in_flight = self.lock();
        if !in_flight.device_lost && in_flight.note.as_deref() != note {
            in_flight.note = note.map(Into::into);
        }
    }

    /// Says how far the times given to [`Work::measured`](super::Work::measured) may be from the truth, either way.
    pub fn set_uncertainty(&self, uncertainty: Nanos) {
        self.lock().uncertainty = Some(uncertainty);
    }

    /// The scopes in flight, and how far each is known to have come.
    pub fn breadcrumbs(&self) -> Breadcrumbs {
        Breadcrumbs::of(&self.0.name, &self.0.gpu, &self.lock())
    }

    /// Records that the device is lost. The breadcrumbs are returned, and also kept as the
    /// queue's note, so that a capture saved afterwards holds them.
    pub fn device_lost(&self, reason: &str) -> Breadcrumbs {
        let mut in_flight = self.lock();
        let breadcrumbs = Breadcrumbs::of(&self.0.name, &self.0.gpu, &in_flight);
        if !std::mem::replace(&mut in_flight.device_lost, true) {
            in_flight.note = Some(format!("The device was lost: {reason}\n{breadcrumbs}").into());
        }
        breadcrumbs
    }

    /// Whether `time` is further ahead than any error of calibration can explain.
    pub(super) fn is_in_the_future(&self, time: Nanos) -> bool {
        const LEEWAY: Nanos = Nanos::from_millis(10_000);
        // The time of the latest collection nearly always answers, and saves reading the clock.
        time - self.0.session.clock.passed() > LEEWAY && time - self.now() > LEEWAY
    }

    pub(super) fn id(&self) -> u32 {
        self.0.id
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, InFlight> {
        lock(&self.0.in_flight)
    }

    /// Whether this is the last handle.
    pub(crate) fn is_abandoned(&self) -> bool {
        Arc::strong_count(&self.0) == 1
    }
}

impl fmt::Debug for Gpu {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Gpu").field(&self.name).finish()
    }
}

impl fmt::Debug for Queue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Queue").field(&self.0.name).finish()
    }
}

impl fmt::Debug for Fence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Fence").field(&self.name.name()).finish()
    }
}
