//! Samples that await their times, and the pools that lend them their queries and buffers.

use std::sync::{Arc, Mutex};

use framelane::Loss;
use framelane::gpu::Work;

use super::lock;
use super::queries::{QueryBlock, QueryPool};
use super::readback::{FetchEncoders, ReadbackRing};

/// The most sample lists kept for reuse.
const SPARE_LISTS: usize = 64;

/// One marker of the core that awaits its times.
pub(crate) struct Sample {
    pub work: Work,
    pub state: SampleState,
}

#[derive(Clone, Copy)]
pub(crate) enum SampleState {
    /// It owns the next pair of queries of its recording.
    Timed,
    /// As `Timed`, but it is an empty pass, which a simulated Metal does not run.
    Skipped,
    /// It owns the next pair of queries, but they do not bracket its work.
    Spoilt(Loss),
    /// It has no queries, and is kept for the sake of breadcrumbs. With a cause if that is a fault.
    Untimed(Option<Loss>),
}

/// Samples and their queries, from recording until they are read back.
///
/// Wherever it is dropped, its queries return to the pool and its remaining samples are counted
/// under `loss_if_dropped`. So nothing leaks, however an encoder, command buffer or batch is abandoned.
pub(crate) struct Samples {
    pub list: Vec<Sample>,
    pub blocks: Vec<QueryBlock>,
    pub loss_if_dropped: Loss,
    pub home: Arc<Mutex<Pools>>,
}

impl Drop for Samples {
    fn drop(&mut self) {
        for sample in self.list.drain(..) {
            sample.work.lost(self.loss_if_dropped);
        }
        let mut pools = lock(&self.home);
        for block in self.blocks.drain(..) {
            pools.queries.give_back(block);
        }
        pools.keep_spare(std::mem::take(&mut self.list));
    }
}

/// Everything that is lent out and comes back.
#[derive(Default)]
pub(crate) struct Pools {
    pub queries: QueryPool,
    pub readbacks: ReadbackRing,
    /// Made ahead, for the next submission.
    pub fetch_encoders: Option<FetchEncoders>,
    spare: Vec<Vec<Sample>>,
}

impl Pools {
    pub fn new(queries: QueryPool) -> Self {
        Self {
            queries,
            ..Self::default()
        }
    }
    pub fn take_spare(&mut self) -> Vec<Sample> {
        self.spare.pop().unwrap_or_default()
    }

    pub fn keep_spare(&mut self, empty: Vec<Sample>) {
        if self.spare.len() < SPARE_LISTS {
            self.spare.push(empty);
        }
    }
}
