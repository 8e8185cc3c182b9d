//! Checks of the GPU's clock: now and then a tiny pass, whose end a thread watches for.
//!
//! A game that never polls sees its work complete a frame late, and one that is GPU-bound submits it
//! frames early. Neither says much about the offset between the clocks. A check does:
//!
//! ```text
//! queue   [ the game's work . . . . . . . ][tiny]
//! polls    .    .    .    .    .    .    .    .    !
//!                                      |<- grace ->|
//! ```
//!
//! The pass ended before the poll that found it done, and not long before the last that did not.
//!
//! wgpu holds up every poll for as long as a present blocks, so a pass that ends then is seen a frame
//! late. After such a check the next one goes ahead of the game's work, if the queue is empty, and so
//! ends before the present begins.

use std::sync::{Arc, Mutex, OnceLock};

use framelane::{Loss, Nanos};

use super::device::attempt;
use super::fetch::Tail;
use super::flight::Flight;
use super::reader::Sighting;
use super::samples::Samples;
use super::{Quirk, TimedQueue, probe, wgpu};

const LEAST_PAUSE: Nanos = Nanos::from_millis(50);
const LEAST_GRACE: Nanos = Nanos::from_micros(300);

/// Where a check's pass goes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Place {
    /// In the game's submission. One of its own would block on a driver that takes one at a time.
    #[default]
    Behind,
    /// In a submission of its own, to an empty queue.
    Ahead,
}

#[derive(Default)]
struct Schedule {
    /// When the latest check was submitted, and what has been seen of it.
    latest: Option<(Nanos, Arc<OnceLock<Sighting>>)>,
    place: Place,
}

pub(crate) struct Checker {
    pipeline: wgpu::ComputePipeline,
    /// How long a driver may take to tell of work that has ended.
    pub grace: Nanos,
    schedule: Mutex<Schedule>,
}

impl Checker {
    /// `round_trip` is the least time that a tiny pass has taken from its submit to the news of its end.
    pub fn new(pipeline: wgpu::ComputePipeline, round_trip: Nanos) -> Self {
        Self {
            pipeline,
            grace: round_trip.max(LEAST_GRACE),
            schedule: Mutex::default(),
        }
    }

    /// If a check is due, appends it to the submission that `tail` ends, or submits it ahead of that.
    fn append(&self, queue: &TimedQueue, tail: &mut Tail) -> Option<Flight> {
        let mut schedule = self.schedule.try_lock().ok()?;
        let now = queue.core().now();
        if !schedule.has_rested(now) || !needs_check(queue, now) {
            return None;
        }
        if schedule.place == Place::Ahead && !queue.poll_device() {
            schedule.place = Place::Behind;
        }
        let sighting = Arc::new(OnceLock::new());
        schedule.latest = Some((now, sighting.clone()));
        if schedule.place == Place::Behind {
            return self.record(queue, tail, sighting);
        }

        let mut tail = Tail::default();
        let mut flight = self.record(queue, &mut tail, sighting)?;
        let mut buffers = Vec::new();
        tail.finish(queue, &mut buffers, [&mut flight]);
        let submitted = queue.core().now();
        queue.raw().submit(buffers);
        flight.launch(queue, None, submitted);
        None
    }

    fn record(
        &self,
        queue: &TimedQueue,
        tail: &mut Tail,
        sighting: Arc<OnceLock<Sighting>>,
    ) -> Option<Flight> {
        let device = queue.device();
        let mut block = queue.pools().queries.take(device)?;
        block.used = 2;
        let encoder = &mut tail.encoders(queue).resolve;
        let recorded = attempt(device, || {
            probe::tiny_pass(encoder, &self.pipeline, &block.set, block.first)
        });
        let samples = Samples {
            list: Vec::new(),
            blocks: vec![block],
            loss_if_dropped: Loss::GpuReadBack,
            home: queue.0.pools.clone(),
        };
        recorded?;
        self.watch(queue, encoder, sighting.clone());
        let mut flight = Flight::prepare(queue, vec![samples], tail);
        flight.check = Some(sighting);
        Some(flight)
    }

    fn watch(
        &self,
        queue: &TimedQueue,
        encoder: &wgpu::CommandEncoder,
        sighting: Arc<OnceLock<Sighting>>,
    ) {
        let watch = queue.watcher().watch();
        let core = queue.core().clone();
        let grace = self.grace;
        // There the tiny pass may end long before the work ahead of it does.
        let may_be_early = queue.has(Quirk::OverlappingPasses);
        encoder.on_submitted_work_done(move || {
            let likely_after = if may_be_early {
                Nanos(i64::MIN)
            } else {
                watch.last_poll() - grace
            };
            let completed = core.now();
            _ = sighting.set(Sighting {
                likely_after,
                completed,
                is_late: watch.was_blind_before(completed),
            });
        });
    }
}

impl Schedule {
    /// Whether the latest check is over, and so is the pause after it. If so, it chooses the next place.
    fn has_rested(&mut self, now: Nanos) -> bool {
        let Some((submitted, sighting)) = &self.latest else {
            return true;
        };
        // Read first, since the callback sets the sighting and then lets go of it.
        let is_abandoned = Arc::strong_count(sighting) == 1;
        let Some(&seen) = sighting.get() else {
            // If wgpu rejected the submission, nothing else holds the sighting, and it never comes.
            return is_abandoned;
        };
        // The pause keeps the thread asleep for most of the time, also where checks never succeed.
        let watched_for = seen.completed - *submitted;
        if now - seen.completed < LEAST_PAUSE.max(watched_for + watched_for) {
            return false;
        }
        self.latest = None;
        if seen.is_late {
            self.place = match self.place {
                Place::Behind => Place::Ahead,
                Place::Ahead => Place::Behind,
            };
        }
        true
    }
}

fn needs_check(queue: &TimedQueue, now: Nanos) -> bool {
    let reader = queue.0.flights.reader.try_lock();
    reader.is_ok_and(|reader| reader.calibration.needs_check(now))
}

impl TimedQueue {
    /// Appends a check of the clock to a submission, if one is due.
    pub(crate) fn append_check(&self, tail: &mut Tail) -> Option<Flight> {
        let checks = &self.0.settings.clock_checks;
        if !checks.load(std::sync::atomic::Ordering::Relaxed) || self.has(Quirk::ContextLock) {
            return None;
        }
        self.0.checker.as_ref()?.append(self, tail)
    }
}
