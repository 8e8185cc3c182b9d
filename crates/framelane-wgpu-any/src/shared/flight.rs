//! Submissions on the GPU, and the gathering of their timestamps.
//!
//! wgpu's callbacks run on whichever thread polls, inside other calls, so they only leave notes.
//! Reading happens in [`Flights::gather`], which never waits: not for the GPU, and not for another
//! thread that is gathering.

use std::sync::{Arc, Mutex, OnceLock, TryLockError};

use framelane::gpu::{self, BadTicks, Calibration, Ticks};
use framelane::{Loss, Nanos, Span};

use super::device::attempt;
use super::queries::Block;
use super::readback::{FetchEncoders, Readback};
use super::recording::{Samples, State};
use super::{TimedQueue, lock, wgpu};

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
}

fn blocks(samples: &[Samples]) -> impl Iterator<Item = &Block> {
    samples.iter().flat_map(|samples| &samples.blocks)
}

impl Flight {
    /// Appends to `buffers` the commands that fetch the timestamps of `samples`.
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
        };
        if lock(&queue.0.flights.waiting).len() >= MOST_FLIGHTS {
            // Their queries can be lent again at once: any later use runs after this one.
            flight.give_up(Loss::GpuBacklog);
        }
        let count = blocks(&flight.samples).count();
        if count > 0 {
            let readback = queue.pools().readbacks.take(queue.device(), count);
            let encoders = queue.pools().fetch_encoders.take();
            let encoders = encoders.unwrap_or_else(|| FetchEncoders::new(queue.device()));
            let fetch = |readback: &Readback| {
                readback.fetch(queue.device(), encoders, blocks(&flight.samples))
            };
            match readback.as_ref().and_then(fetch) {
                Some(commands) => {
                    buffers.extend(commands);
                    flight.readback = readback;
                }
                None => flight.give_up(Loss::GpuReadBack),
            }
        }
        flight
    }

    /// Asks to be told of the end of the submission just made, and joins those waiting.
    pub fn launch(mut self, queue: &TimedQueue, submission: gpu::Batch, submitted: Nanos) {
        self.submitted = submitted;
        if let Some(readback) = &self.readback {
            let notes = Arc::clone(&self.notes);
            let note = move |result: Result<_, _>| _ = notes.mapped.set(result.is_ok());
            let map = || readback.mappable.map_async(wgpu::MapMode::Read, .., note);
            if attempt(queue.device(), map).is_none() {
                _ = self.notes.mapped.set(false);
            }
        }
        let (notes, core) = (Arc::clone(&self.notes), queue.core().clone());
        queue.raw().on_submitted_work_done(move || {
            let now = core.now();
            submission.complete();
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

    fn give_up(&mut self, fate: Loss) {
        for samples in &mut self.samples {
            samples.fate = fate;
        }
        self.samples.clear();
    }

    fn has_landed(&self) -> bool {
        let readable = self.readback.is_none() || self.notes.mapped.get().is_some();
        readable && self.notes.completed.get().is_some()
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
        #[cfg(test)]
        if let Some(tamper) = &mut reader.tamper {
            tamper(&mut reader.pairs);
        }

        let completed = self.notes.completed.get().copied();
        let window = Span::new(self.submitted, completed.unwrap_or(self.submitted));
        let mut times = reader.calibration.place(window, &reader.pairs);
        for sample in self.samples.iter_mut().flat_map(|all| all.list.drain(..)) {
            let time = match sample.state {
                State::Timed => match times.next() {
                    Some(Ok(span)) => Ok(span),
                    Some(Err(BadTicks::Reversed)) => Err(Some(Loss::GpuEndBeforeBegin)),
                    Some(Err(BadTicks::OutOfBounds)) => Err(Some(Loss::GpuOutOfBounds)),
                    Some(Err(_)) | None => Err(Some(Loss::GpuMissing)),
                },
                State::Spoilt(loss) => {
                    times.next();
                    Err(Some(loss))
                }
                State::Untimed(loss) => Err(loss),
            };
            match time {
                Ok(span) => sample.work.measured(span.start, span.end),
                Err(Some(loss)) => sample.work.lost(loss),
                Err(None) => sample.work.untimed(),
            }
        }
    }
}

#[cfg(test)]
type Tamper = Box<dyn FnMut(&mut [[Ticks; 2]]) + Send>;

/// What only the thread that is gathering uses.
pub(crate) struct Reader {
    pub calibration: Calibration,
    pairs: Vec<[Ticks; 2]>,
    landed: Vec<Flight>,
    /// Stands in for a faulty driver.
    #[cfg(test)]
    pub tamper: Option<Tamper>,
}

pub(crate) struct Flights {
    waiting: Mutex<Vec<Flight>>,
    pub reader: Mutex<Reader>,
}

impl Flights {
    pub fn new(calibration: Calibration) -> Self {
        Self {
            waiting: Mutex::default(),
            reader: Mutex::new(Reader {
                calibration,
                pairs: Vec::new(),
                landed: Vec::new(),
                #[cfg(test)]
                tamper: None,
            }),
        }
    }

    /// Settles every flight that has landed, whatever became of those before it.
    pub fn gather(&self, queue: &TimedQueue) {
        let mut reader = match self.reader.try_lock() {
            Ok(reader) => reader,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => return,
        };
        let mut landed = std::mem::take(&mut reader.landed);
        landed.extend(lock(&self.waiting).extract_if(.., |flight| flight.has_landed()));
        if !landed.is_empty() {
            // A lost device has destroyed its buffers, and reading one would panic.
            let lost = queue.is_lost();
            for mut flight in landed.drain(..) {
                if lost {
                    flight.give_up(Loss::DeviceLost);
                } else {
                    flight.settle(queue, &mut reader);
                }
            }
            if let Some(uncertainty) = reader.calibration.uncertainty() {
                queue.core().set_uncertainty(uncertainty);
            }
        }
        reader.landed = landed;
    }

    /// Gives up on every sample in flight.
    ///
    /// Their queries stay on loan, because wgpu may report a lost device from inside any call,
    /// including one made while the pools are locked.
    pub fn abandon(&self, fate: Loss) {
        for samples in lock(&self.waiting)
            .iter_mut()
            .flat_map(|flight| &mut flight.samples)
        {
            samples
                .list
                .drain(..)
                .for_each(|sample| sample.work.lost(fate));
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
