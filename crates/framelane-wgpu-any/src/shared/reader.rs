//! Turning the timestamps of a submission into times, or into the reasons why there are none.

use framelane::gpu::{BadTicks, Calibration, Ticks};
use framelane::{Loss, Nanos, Span};

use super::queries::queries_of;
use super::samples::{SampleState, Samples};
use crate::simulation::{Resolved, Simulator};

const NO_PAIR: [Ticks; 2] = [Ticks(0); 2];

#[cfg(test)]
type Tamper = Box<dyn FnMut(&mut [[Ticks; 2]]) + Send>;

/// What only the thread that is gathering uses.
pub(crate) struct Reader {
    pub calibration: Calibration,
    pub simulator: Simulator,
    /// The timestamps of the submission in hand.
    pub pairs: Vec<[Ticks; 2]>,
    /// What each pair of queries held when it was last read, by set. A query that the driver did not
    /// write still holds that.
    previous: Vec<Vec<[Ticks; 2]>>,
    /// The last timestamp of the latest submission that had any.
    newest: u64,
    /// Stands in for a faulty driver.
    #[cfg(test)]
    pub tamper: Option<Tamper>,
}

impl Reader {
    pub fn new(calibration: Calibration, simulator: Simulator) -> Self {
        Self {
            calibration,
            simulator,
            pairs: Vec::new(),
            previous: Vec::new(),
            newest: 0,
            #[cfg(test)]
            tamper: None,
        }
    }

    /// Wipes the pairs that are not to be believed, and marks their samples.
    pub fn sift(&mut self, all_samples: &mut [Samples], resolved: Resolved) {
        let blocks = all_samples.iter().flat_map(|samples| &samples.blocks);
        self.simulator
            .alter(&mut self.pairs, queries_of(blocks), resolved);
        #[cfg(test)]
        if let Some(tamper) = &mut self.tamper {
            tamper(&mut self.pairs);
        }
        let mut pairs = self.pairs.iter_mut();
        for Samples { list, blocks, .. } in all_samples {
            let mut owners = list
                .iter_mut()
                .filter(|sample| !matches!(sample.state, SampleState::Untimed(_)));
            for ((set, query), pair) in queries_of(blocks.iter()).zip(&mut pairs) {
                let previous = slot(&mut self.previous, set, query);
                let is_stale = std::mem::replace(previous, *pair) == *pair && *pair != NO_PAIR;
                let owner = owners.next();
                if is_stale
                    || owner
                        .as_ref()
                        .is_some_and(|sample| matches!(sample.state, SampleState::Skipped))
                {
                    *pair = NO_PAIR;
                }
                if is_stale && let Some(sample) = owner {
                    sample.state = SampleState::Spoilt(Loss::GpuStale);
                }
            }
        }
    }

    /// Whether the timestamps in hand are later than those before. If the GPU never reached the end of
    /// their submission, the buffer holds zeros or those of an earlier one.
    pub fn has_new_ticks(&mut self) -> bool {
        let ticks = self.pairs.as_flattened().iter().map(|ticks| ticks.0);
        let last = ticks.max().unwrap_or(0);
        let is_new = last > self.newest;
        if last > 0 {
            self.newest = last;
        }
        is_new
    }

    pub fn check(&mut self, window: Span, sighting: Sighting) {
        if let [pair] = self.pairs[..] {
            let window = Span::new(window.start, window.end.min(sighting.completed));
            self.calibration.check(window, sighting.likely_after, pair);
        }
    }

    /// Gives every sample its time, or the reason it has none.
    pub fn place(&mut self, window: Span, all_samples: &mut [Samples]) {
        let mut times = self.calibration.place(window, &self.pairs);
        for sample in all_samples.iter_mut().flat_map(|all| all.list.drain(..)) {
            match sample.state {
                SampleState::Timed | SampleState::Skipped => match times.next() {
                    Some(Ok(span)) => sample.work.measured(span.start, span.end),
                    Some(Err(BadTicks::Reversed)) => sample.work.lost(Loss::GpuEndBeforeBegin),
                    Some(Err(BadTicks::OutOfBounds)) => sample.work.lost(Loss::GpuOutOfBounds),
                    Some(Err(BadTicks::Stale)) => sample.work.lost(Loss::GpuStale),
                    Some(Err(_)) | None => sample.work.lost(Loss::GpuMissing),
                },
                SampleState::Spoilt(loss) => {
                    times.next();
                    sample.work.lost(loss);
                }
                SampleState::Untimed(Some(loss)) => sample.work.lost(loss),
                SampleState::Untimed(None) => sample.work.untimed(),
            }
        }
    }
}

fn slot(sets: &mut Vec<Vec<[Ticks; 2]>>, set: usize, query: u32) -> &mut [Ticks; 2] {
    let index = query as usize / 2;
    if sets.len() <= set {
        sets.resize(set + 1, Vec::new());
    }
    if sets[set].len() <= index {
        sets[set].resize(index + 1, NO_PAIR);
    }
    &mut sets[set][index]
}

/// What the watch of one check saw.
#[derive(Clone, Copy)]
pub(crate) struct Sighting {
    pub likely_after: Nanos,
    pub completed: Nanos,
    /// The polls were held up just before, so the pass may have ended long ago.
    pub is_late: bool,
}
