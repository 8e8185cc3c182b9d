//! Submissions on the GPU, and the gathering of their timestamps.
//!
//! wgpu's callbacks run on whichever thread polls, inside other calls, so they only leave notes.
//! Reading happens in [`Flights::gather`], which never waits: not for the GPU, and not for another
//! thread that is gathering.

use std::sync::{Arc, Mutex, OnceLock, TryLockError};

use framelane::{Loss, Nanos, Span, gpu};

use super::check::Sighting;
use super::device::attempt;
use super::queries::QueryBlock;
use super::readback::{FetchEncoders, Readback};
use super::reader::Reader;
use super::recording::Samples;
use super::{Quirk, TimedQueue, lock, wgpu};
use crate::simulation::Resolved;

/// The most submissions that may await their results at once.
pub(crate) const MOST_FLIGHTS: usize = 256;

#[derive(Default)]
struct Notes {
    completed: OnceLock<Nanos>,
    mapped: OnceLock<bool>,
}

/// The samples of one submission.
pub(crate) struct Flight {
    samples: Vec<Samples>,
    readback: Option<Readback>,
    submitted: Nanos,
    notes: Arc<Notes>,
    resolved: Resolved,
    /// Set if it is no work of the game's, but a check of the clock.
    pub check: Option<Arc<OnceLock<Sighting>>>,
}

fn blocks(samples: &[Samples]) -> impl Iterator<Item = &QueryBlock> {
    samples.iter().flat_map(|samples| &samples.blocks)
}

impl Flight {
    /// Appends to `buffers` the commands that fetch the timestamps of `samples`, unless those must
    /// wait for the work to complete.
    pub fn prepare(
        queue: &TimedQueue,
        samples: Vec<Samples>,
        buffers: &mut Vec<wgpu::CommandBuffer>,
    ) -> Self {
        let mut flight = Self {
            samples,
            readback: None,
            submitted: Nanos::ZERO,
            notes: Arc::default(),
            resolved: Resolved::InTheSameSubmission,
            check: None,
        };
        if lock(&queue.0.flights.waiting).len() >= MOST_FLIGHTS {
            // Their queries can be lent again at once: any later use runs after this one.
            flight.give_up(Loss::GpuBacklog);
        }
        if queue.has(Quirk::LateWrites) {
            flight.resolved = Resolved::AfterCompletion;
        } else {
            flight.add_fetch(queue, buffers);
        }
        flight
    }

    fn add_fetch(&mut self, queue: &TimedQueue, buffers: &mut Vec<wgpu::CommandBuffer>) {
        let count = blocks(&self.samples).count();
        if count == 0 {
            return;
        }
        let readback = queue.pools().readbacks.take(queue.device(), count);
        let encoders = queue.pools().fetch_encoders.take();
        let encoders = encoders.unwrap_or_else(|| FetchEncoders::new(queue.device()));
        let fetch =
            |readback: &Readback| readback.fetch(queue.device(), encoders, blocks(&self.samples));
        match readback.as_ref().and_then(fetch) {
            Some(commands) => {
                buffers.extend(commands);
                self.readback = readback;
            }
            None => self.give_up(Loss::GpuReadBack),
        }
    }

    /// Call it once the commands of [`Flight::add_fetch`] are submitted.
    fn map(&self, queue: &TimedQueue) {
        if let Some(readback) = &self.readback {
            let notes = Arc::clone(&self.notes);
            let note = move |result: Result<_, _>| _ = notes.mapped.set(result.is_ok());
            let map = || readback.mappable.map_async(wgpu::MapMode::Read, .., note);
            if attempt(queue.device(), map).is_none() {
                _ = self.notes.mapped.set(false);
            }
        }
    }

    /// Asks to be told of the end of the submission just made, and joins those waiting.
    pub fn launch(mut self, queue: &TimedQueue, submission: Option<gpu::Batch>, submitted: Nanos) {
        self.submitted = submitted;
        self.map(queue);
        let notes = Arc::clone(&self.notes);
        let core = queue.core().clone();
        queue.raw().on_submitted_work_done(move || {
            let now = core.now();
            if let Some(submission) = submission {
                submission.complete();
            }
            _ = notes.completed.set(now);
        });
        if !self.samples.is_empty() {
            lock(&queue.0.flights.waiting).push(self);
        }
    }

    #[cfg(test)]
    pub fn mappable(&self) -> &wgpu::Buffer {
        &self.readback.as_ref().unwrap().mappable
    }

    fn give_up(&mut self, loss_if_dropped: Loss) {
        for samples in &mut self.samples {
            samples.loss_if_dropped = loss_if_dropped;
        }
        self.samples.clear();
    }

    fn is_complete(&self) -> bool {
        self.notes.completed.get().is_some()
    }

    fn lacks_fetch(&self) -> bool {
        self.readback.is_none() && blocks(&self.samples).next().is_some()
    }

    fn has_landed(&self) -> bool {
        let readable = self.readback.is_none() || self.notes.mapped.get().is_some();
        self.is_complete() && !self.lacks_fetch() && readable
    }

    /// Reads the timestamps and gives every sample its time, or the reason it has none.
    fn settle(&mut self, queue: &TimedQueue, reader: &mut Reader) {
        reader.pairs.clear();
        if let Some(mut readback) = self.readback.take() {
            let read = self.notes.mapped.get() == Some(&true)
                && (readback.read(queue.device(), blocks(&self.samples), &mut reader.pairs))
                    .is_some();
            if !read {
                return self.give_up(Loss::GpuReadBack);
            }
            queue.pools().readbacks.give_back(readback);
        }
        reader.sift(&mut self.samples, self.resolved);
        let completed = self.notes.completed.get().copied();
        let window = Span::new(self.submitted, completed.unwrap_or(self.submitted));
        match self.check.as_ref().and_then(|sighting| sighting.get()) {
            Some(&sighting) => reader.check(window, sighting),
            None => reader.place(window, &mut self.samples),
        }
    }
}

pub(crate) struct Flights {
    /// In the order of their submission.
    waiting: Mutex<Vec<Flight>>,
    /// Scratch space of the thread that is gathering.
    taken: Mutex<Vec<Flight>>,
    pub reader: Mutex<Reader>,
}

impl Flights {
    pub fn new(reader: Reader) -> Self {
        Self {
            waiting: Mutex::default(),
            taken: Mutex::default(),
            reader: Mutex::new(reader),
        }
    }

    /// Settles every flight that has landed, whatever became of those before it.
    pub fn gather(&self, queue: &TimedQueue) {
        let mut reader = match self.reader.try_lock() {
            Ok(reader) => reader,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => return,
        };
        let mut taken = lock(&self.taken);
        if queue.has(Quirk::LateWrites) {
            self.fetch_completed(queue, &mut taken);
        }
        taken.extend(lock(&self.waiting).extract_if(.., |flight| flight.has_landed()));
        if taken.is_empty() {
            return;
        }
        // A lost device has destroyed its buffers, and reading one would panic.
        let lost = queue.is_lost();
        for mut flight in taken.drain(..) {
            if lost {
                flight.give_up(Loss::DeviceLost);
            } else {
                flight.settle(queue, &mut reader);
                if flight.check.is_none() {
                    queue.report(&reader.calibration);
                }
            }
        }
    }

    /// Submits the fetches that had to wait. The flights are out of the list meanwhile, because any call
    /// to wgpu may report a lost device, which locks it.
    fn fetch_completed(&self, queue: &TimedQueue, taken: &mut Vec<Flight>) {
        let is_due = |flight: &mut Flight| flight.is_complete() && flight.lacks_fetch();
        taken.extend(lock(&self.waiting).extract_if(.., is_due));
        if taken.is_empty() {
            return;
        }
        if queue.is_lost() {
            for mut flight in taken.drain(..) {
                flight.give_up(Loss::DeviceLost);
            }
            return;
        }
        let mut buffers = Vec::new();
        for flight in taken.iter_mut() {
            flight.add_fetch(queue, &mut buffers);
        }
        queue.raw().submit(buffers);
        for flight in taken.iter() {
            flight.map(queue);
        }
        let mut waiting = lock(&self.waiting);
        waiting.append(taken);
        waiting.sort_by_key(|flight| flight.submitted);
    }

    /// Gives up on every sample in flight.
    ///
    /// Their queries stay on loan, because wgpu may report a lost device from inside any call,
    /// including one made while the pools are locked.
    pub fn abandon(&self, loss_if_dropped: Loss) {
        for samples in lock(&self.waiting)
            .iter_mut()
            .flat_map(|flight| &mut flight.samples)
        {
            for sample in samples.list.drain(..) {
                sample.work.lost(loss_if_dropped);
            }
        }
    }

    #[cfg(test)]
    pub fn len(&self) -> usize {
        lock(&self.waiting).len()
    }
}

impl Drop for Flights {
    fn drop(&mut self) {
        self.abandon(Loss::GpuReadBack);
    }
}
