//! Submissions on the GPU, whose timestamps have not been read yet.

use std::sync::{Arc, Mutex, OnceLock};

use framelane::{Loss, Nanos, gpu};

use super::lock;
use super::queries::QueryBlock;
use super::readback::Readback;
use super::reader::{Reader, Sighting};
use super::samples::Samples;
use crate::simulation::Resolved;

/// The most submissions that may await their results at once.
pub(crate) const MOST_FLIGHTS: usize = 256;

#[derive(Default)]
pub(crate) struct Notes {
    pub completed: OnceLock<Nanos>,
    pub mapped: OnceLock<bool>,
}

/// The samples of one submission.
pub(crate) struct Flight {
    pub samples: Vec<Samples>,
    pub readback: Option<Readback>,
    pub submitted: Nanos,
    pub notes: Arc<Notes>,
    pub resolved: Resolved,
    /// The submission, where the driver's word is not enough to say that it is complete.
    pub unconfirmed: Option<gpu::Batch>,
    /// Set if it is no work of the game's, but a check of the clock.
    pub check: Option<Arc<OnceLock<Sighting>>>,
}

pub(crate) fn blocks(samples: &[Samples]) -> impl Iterator<Item = &QueryBlock> {
    samples.iter().flat_map(|samples| &samples.blocks)
}

impl Flight {
    #[cfg(test)]
    pub fn mappable(&self) -> &super::wgpu::Buffer {
        &self.readback.as_ref().unwrap().mappable
    }

    pub fn give_up(&mut self, loss_if_dropped: Loss) {
        for samples in &mut self.samples {
            samples.loss_if_dropped = loss_if_dropped;
        }
        self.samples.clear();
    }

    pub fn is_complete(&self) -> bool {
        self.notes.completed.get().is_some()
    }

    pub fn lacks_fetch(&self) -> bool {
        self.readback.is_none() && blocks(&self.samples).next().is_some()
    }

    pub fn has_landed(&self) -> bool {
        let readable = self.readback.is_none() || self.notes.mapped.get().is_some();
        self.is_complete() && !self.lacks_fetch() && readable
    }
}

pub(crate) struct Flights {
    /// In the order of their submission.
    pub waiting: Mutex<Vec<Flight>>,
    /// Scratch space of the thread that is gathering.
    pub taken: Mutex<Vec<Flight>>,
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
