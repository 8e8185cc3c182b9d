//! Fetching the timestamps of submissions, and gathering those that have landed.
//!
//! wgpu's callbacks run on whichever thread polls, inside other calls, so they only leave notes.
//! Reading happens in [`Flights::gather`], which never waits: not for the GPU, and not for another
//! thread that is gathering.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, TryLockError};

use framelane::{Loss, Nanos, Span, gpu};

use super::device::attempt;
use super::flight::{Flight, Flights, MOST_FLIGHTS, blocks};
use super::readback::FetchEncoders;
use super::reader::Reader;
use super::samples::Samples;
use super::{Quirk, TimedQueue, lock, wgpu};
use crate::simulation::Resolved;

/// The profiler's own commands at the end of a submission.
#[derive(Default)]
pub(crate) struct Tail(Option<FetchEncoders>);

impl Tail {
    pub fn encoders(&mut self, queue: &TimedQueue) -> &mut FetchEncoders {
        self.0.get_or_insert_with(|| {
            let made_ahead = queue.pools().fetch_encoders.take();
            made_ahead.unwrap_or_else(|| FetchEncoders::new(queue.device()))
        })
    }

    /// Appends the commands to `buffers`. If wgpu refuses them, `flights` are given up.
    pub fn finish<'a>(
        self,
        queue: &TimedQueue,
        buffers: &mut Vec<wgpu::CommandBuffer>,
        flights: impl IntoIterator<Item = &'a mut Flight>,
    ) {
        let Some(encoders) = self.0 else { return };
        if let Some(commands) = encoders.finish(queue.device()) {
            return buffers.extend(commands);
        }
        for flight in flights {
            flight.readback = None;
            flight.give_up(Loss::GpuReadBack);
        }
    }
}

impl Flight {
    /// Adds to `tail` the commands that fetch the timestamps of `samples`, unless those must wait for
    /// the work to complete.
    pub fn prepare(queue: &TimedQueue, samples: Vec<Samples>, tail: &mut Tail) -> Self {
        let mut flight = Self {
            samples,
            readback: None,
            submitted: Nanos::ZERO,
            notes: Arc::default(),
            resolved: Resolved::InTheSameSubmission,
            unconfirmed: None,
            check: None,
        };
        if lock(&queue.0.flights.waiting).len() >= MOST_FLIGHTS {
            // Their queries can be lent again at once: any later use runs after this one.
            flight.give_up(Loss::GpuBacklog);
        }
        if queue.has(Quirk::LateWrites) {
            flight.resolved = Resolved::AfterCompletion;
        } else {
            flight.add_fetch(queue, tail);
        }
        flight
    }

    fn add_fetch(&mut self, queue: &TimedQueue, tail: &mut Tail) {
        let count = blocks(&self.samples).count();
        if count == 0 {
            return;
        }
        let device = queue.device();
        let readback = queue.pools().readbacks.take(device, count);
        self.readback = readback.filter(|readback| {
            let fetch = readback.fetch(device, tail.encoders(queue), blocks(&self.samples));
            fetch.is_some()
        });
        if self.readback.is_none() {
            self.give_up(Loss::GpuReadBack);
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
    pub fn launch(
        mut self,
        queue: &TimedQueue,
        mut submission: Option<gpu::Batch>,
        submitted: Nanos,
    ) {
        self.submitted = submitted;
        self.map(queue);
        if queue.has(Quirk::FencesPassOnLoss) && !self.samples.is_empty() {
            self.unconfirmed = submission.take();
        }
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

    /// Reads the timestamps and gives every sample its time, or the reason it has none.
    fn settle(&mut self, queue: &TimedQueue, reader: &mut Reader) -> Result<(), DeviceLost> {
        let was_read = self.read(queue, reader);
        if was_read {
            reader.sift(&mut self.samples, self.resolved);
        }
        // Before any sample is resolved, so that the breadcrumbs still have them all.
        if queue.has(Quirk::FencesPassOnLoss)
            && !(was_read && reader.has_new_ticks())
            && queue.is_removed()
        {
            return Err(DeviceLost);
        }
        let completed = self.notes.completed.get().copied();
        let window = Span::new(self.submitted, completed.unwrap_or(self.submitted));
        if let Some(submission) = self.unconfirmed.take() {
            submission.complete_at(window.end);
        }
        match self.check.as_ref().and_then(|sighting| sighting.get()) {
            _ if !was_read => self.give_up(Loss::GpuReadBack),
            Some(&sighting) => reader.check(window, sighting),
            None => reader.place(window, &mut self.samples),
        }
        Ok(())
    }

    /// Puts its timestamps in the reader, and says whether it could.
    fn read(&mut self, queue: &TimedQueue, reader: &mut Reader) -> bool {
        reader.pairs.clear();
        let Some(mut readback) = self.readback.take() else {
            return true;
        };
        let was_read = self.notes.mapped.get() == Some(&true)
            && (readback.read(queue.device(), blocks(&self.samples), &mut reader.pairs)).is_some();
        if was_read {
            queue.pools().readbacks.give_back(readback);
        }
        was_read
    }
}

struct DeviceLost;

impl Flights {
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
        let mut lost = queue.is_lost();
        for mut flight in taken.drain(..) {
            lost = lost || flight.settle(queue, &mut reader).is_err();
            if lost {
                flight.give_up(Loss::DeviceLost);
            } else if flight.check.is_none() {
                queue.report(&reader.calibration);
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
        let mut tail = Tail::default();
        for flight in taken.iter_mut() {
            flight.add_fetch(queue, &mut tail);
        }
        tail.finish(queue, &mut buffers, taken.iter_mut());
        queue.raw().submit(buffers);
        for flight in taken.iter() {
            flight.map(queue);
        }
        let mut waiting = lock(&self.waiting);
        waiting.append(taken);
        waiting.sort_by_key(|flight| flight.submitted);
    }
}

impl TimedQueue {
    /// Polls the device without waiting, and gathers the results that are in.
    ///
    /// Submitting does this too, so a game that submits every frame need not. Calling it often
    /// makes completion times, and so the calibration, tighter.
    pub fn poll(&self) {
        self.poll_device();
        if let Some(watcher) = self.0.watcher.get() {
            watcher.finish_poll();
        }
        self.0.flights.gather(self);
    }

    /// Polls the device without waiting, and says whether its queue is empty.
    pub(crate) fn poll_device(&self) -> bool {
        // wgpu panics when a poll finds the device lost, and that cannot always be caught.
        if cfg!(panic = "abort") && self.is_lost() {
            return false;
        }
        let poll = AssertUnwindSafe(|| self.device().poll(wgpu::PollType::Poll));
        match catch_unwind(poll) {
            Ok(status) => status.is_ok_and(|status| status.is_queue_empty()),
            Err(_) if self.is_lost() => false,
            // Any other panic is a callback's own.
            Err(panic) => resume_unwind(panic),
        }
    }
}
