//! Pairing each fence wait with the signal that ended it. The two may arrive in either order.

use std::collections::VecDeque;

use super::live_tag;
use crate::capture::GPU_PATIENCE;
use crate::gpu::in_flight::{BatchRecord, FenceOp, FenceValue};
use crate::{Capture, FenceWait, Loss, Nanos, TrackId};

/// Signals are remembered for this long, over all fences.
const REMEMBERED_SIGNALS: usize = 4_096;
/// The most that are spared for one new signal. It bounds the work if every signal has its own fence.
const MAX_SPARED: usize = 4;
const MAX_UNPAIRED_WAITS: usize = 4_096;

#[derive(Clone, Copy)]
struct Signal {
    value: FenceValue,
    time: Nanos,
    /// The queue and submission, unless it came from the CPU.
    source: Option<(TrackId, u64)>,
}

struct Unpaired {
    value: FenceValue,
    queue: TrackId,
    wait: FenceWait,
    recorded: Nanos,
    age: u32,
}

#[derive(Default)]
pub(super) struct Fences {
    signals: VecDeque<Signal>,
    unpaired: Vec<Unpaired>,
    overflowed: u64,
}

impl Fences {
    fn remember(&mut self, signal: Signal) {
        self.signals
            .reserve_exact(REMEMBERED_SIGNALS - self.signals.len());
        // A fence may be signalled once and waited on for ever, so its latest signal goes round again.
        for _ in 0..MAX_SPARED {
            let Some(&oldest) = self.signals.get(REMEMBERED_SIGNALS - 1) else {
                break;
            };
            self.signals.pop_back();
            if oldest.value.fence != signal.value.fence
                && self
                    .signals
                    .iter()
                    .rev()
                    .all(|later| later.value.fence != oldest.value.fence)
            {
                self.signals.push_front(oldest);
            }
        }
        self.signals.truncate(REMEMBERED_SIGNALS - 1);
        self.signals.push_front(signal);
    }

    pub fn signal_from_cpu(&mut self, value: FenceValue, time: Nanos) {
        self.remember(Signal {
            value,
            time,
            source: None,
        });
    }

    pub fn add_batch(&mut self, batch: &BatchRecord, queue: TrackId, frame: Option<u64>) {
        let times = batch.times;
        let work_end = times.work.map(|work| work.end);
        // With work missing, only the completion is known to come after all of it.
        let ended = if batch.partial {
            times.completed
        } else {
            work_end.or(times.completed)
        };
        for &op in &batch.fences {
            let (FenceOp::Wait(value) | FenceOp::Signal(value)) = op;
            if let FenceOp::Signal(_) = op {
                if let Some(time) = ended {
                    self.remember(Signal {
                        value,
                        time,
                        source: Some((queue, times.id)),
                    });
                }
            } else if self.unpaired.len() < MAX_UNPAIRED_WAITS {
                let mut wait = FenceWait::new(
                    live_tag(value.name),
                    value.value,
                    times.handed_over,
                    times.handed_over,
                );
                wait.resumed = times.work.map(|work| work.start);
                wait.submission = Some(times.id);
                wait.frame = frame;
                let recorded = batch.recorded.unwrap_or(times.handed_over);
                self.unpaired.push(Unpaired {
                    value,
                    queue,
                    wait,
                    recorded,
                    age: 0,
                });
            } else {
                self.overflowed += 1;
            }
        }
    }

    /// Adds the waits whose signal is known, and notes in `pending` those whose signal is on its
    /// way. `will_signal` says whether a value from the one given up to a limit is in flight.
    pub fn pair(
        &mut self,
        frames: u32,
        capture: &mut Capture,
        will_signal: impl Fn(FenceValue, u64) -> bool,
        pending: &mut Vec<Nanos>,
    ) {
        capture
            .losses
            .add(Loss::TooManyFences, std::mem::take(&mut self.overflowed));
        let mut unsignalled = 0;
        self.unpaired.retain_mut(|unpaired| {
            let wanted = unpaired.value;
            let mut best: Option<Signal> = None;
            for signal in self
                .signals
                .iter()
                .filter(|s| s.value.fence == wanted.fence && s.value.value >= wanted.value)
            {
                best = Some(
                    best.filter(|best| best.value.value < signal.value.value)
                        .unwrap_or(*signal),
                );
                if signal.value.value == wanted.value {
                    break;
                }
            }
            let coming = will_signal(wanted, best.map_or(u64::MAX, |best| best.value.value));
            unpaired.age += frames;
            match best {
                Some(signal) if !coming => {
                    let (source, source_submission) = signal.source.unzip();
                    let wait = FenceWait {
                        signalled: signal.time,
                        source,
                        source_submission,
                        ..unpaired.wait
                    };
                    if let Some(queue) = capture.queue_mut(unpaired.queue) {
                        queue.add_wait(wait);
                    }
                    false
                }
                // The signal may have been resolved a moment after its queue was read.
                _ if unpaired.age > if coming { GPU_PATIENCE } else { 2 } => {
                    unsignalled += 1;
                    false
                }
                _ => {
                    pending.push(unpaired.recorded);
                    true
                }
            }
        });
        capture.losses.add(Loss::FenceNeverSignalled, unsignalled);
    }
}
