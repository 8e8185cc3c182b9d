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

use std::sync::{Arc, OnceLock};

use framelane::{Loss, Nanos};

use super::device::attempt;
use super::fetch::Tail;
use super::flight::Flight;
use super::probe::Checker;
use super::reader::Sighting;
use super::samples::Samples;
use super::{Quirk, TimedQueue, probe, wgpu};

const LEAST_PAUSE: Nanos = Nanos::from_millis(50);

impl Checker {
    /// If a check is due, appends it to a submission. One of its own would block on a driver that takes
    /// one at a time.
    pub fn append(&self, queue: &TimedQueue, tail: &mut Tail) -> Option<Flight> {
        let mut latest = self.latest.try_lock().ok()?;
        let now = queue.core().now();
        // If wgpu rejected the submission, nothing else holds the sighting, and it never comes.
        latest
            .take_if(|(_, sighting)| Arc::strong_count(sighting) == 1 && sighting.get().is_none());
        if let Some((submitted, sighting)) = &*latest {
            // The pause keeps the thread asleep for most of the time, also where checks never succeed.
            let completed = sighting.get()?.completed;
            let watched_for = completed - *submitted;
            if now - completed < LEAST_PAUSE.max(watched_for + watched_for) {
                return None;
            }
        }
        if !queue
            .0
            .flights
            .reader
            .try_lock()
            .ok()?
            .calibration
            .needs_check(now)
        {
            return None;
        }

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
        let sighting = Arc::new(OnceLock::new());
        self.watch(queue, encoder, sighting.clone());
        let mut flight = Flight::prepare(queue, vec![samples], tail);
        flight.check = Some(sighting.clone());
        *latest = Some((now, sighting));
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
            _ = sighting.set(Sighting {
                likely_after,
                completed: core.now(),
            });
        });
    }
}

impl TimedQueue {
    /// Appends a check of the clock to a submission, if one is due.
    pub(crate) fn append_check(&self, tail: &mut Tail) -> Option<Flight> {
        let checker = self.0.checker.as_ref().filter(|_| {
            self.0
                .settings
                .clock_checks
                .load(std::sync::atomic::Ordering::Relaxed)
        });
        checker?.append(self, tail)
    }
}
