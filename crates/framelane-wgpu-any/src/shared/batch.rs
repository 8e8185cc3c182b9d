//! Work between its hand-over and its submission.

use std::sync::Arc;

use framelane::Loss;
use framelane::gpu::{self, Fence};

use super::fetch::Tail;
use super::flight::Flight;
use super::samples::Samples;
use super::{CommandBuffer, Submitted, TimedQueue, wgpu};

/// Command buffers that are ready for a queue and not yet submitted. It can be sent to a
/// submission thread. See [`TimedQueue::hand_over`].
///
/// wgpu has no fences between queues, so [`Self::waits_for`] and [`Self::signals`] only describe
/// them: it is the caller who holds a batch back until its fences are signalled. While it does,
/// the queue shows as waiting and not as idle.
#[must_use = "a batch that is dropped is counted as never submitted"]
pub struct Batch {
    queue: TimedQueue,
    buffers: Vec<wgpu::CommandBuffer>,
    samples: Vec<Samples>,
    submission: gpu::Batch,
}

impl Batch {
    pub(crate) fn new(
        queue: &TimedQueue,
        buffers: impl IntoIterator<Item = CommandBuffer>,
    ) -> Self {
        // Collected first: the iterator may be what does the recording.
        let mut all_samples = Vec::new();
        let buffers = buffers.into_iter().map(|buffer| {
            all_samples.extend(buffer.samples.filter(|samples| !samples.list.is_empty()));
            buffer.raw
        });
        let buffers = buffers.collect();
        all_samples.retain_mut(|samples| {
            let ours = Arc::ptr_eq(&samples.home, &queue.0.pools);
            if !ours {
                samples.loss_if_dropped = Loss::GpuSplitAcrossQueues;
            }
            ours
        });
        let mut submission = queue.core().hand_over();
        for sample in all_samples.iter_mut().flat_map(|samples| &mut samples.list) {
            submission.add(&mut sample.work);
        }
        Self {
            queue: queue.clone(),
            buffers,
            samples: all_samples,
            submission,
        }
    }

    /// Notes that this work may not start until `fence` reaches `value`.
    pub fn waits_for(mut self, fence: &Fence, value: u64) -> Self {
        self.submission.wait(fence, value);
        self
    }

    /// Notes that `fence` reaches `value` when this work is done.
    pub fn signals(mut self, fence: &Fence, value: u64) -> Self {
        self.submission.signal(fence, value);
        self
    }

    /// Submits the work, and gathers the results of earlier work that is done.
    pub fn submit(self) -> Submitted {
        let Self {
            queue,
            mut buffers,
            mut samples,
            mut submission,
        } = self;
        if queue.is_lost() {
            for samples in &mut samples {
                samples.loss_if_dropped = Loss::DeviceLost;
            }
            return queue.raw().submit(buffers);
        }
        let is_timed = !samples.is_empty();
        let mut tail = Tail::default();
        let mut flight = Flight::prepare(&queue, samples, &mut tail);
        let mut check = if is_timed {
            queue.append_check(&mut tail)
        } else {
            None
        };
        tail.finish(&queue, &mut buffers, check.iter_mut().chain([&mut flight]));
        submission.submit();
        let submitted = queue.core().now();
        let index = queue.raw().submit(buffers);
        flight.launch(&queue, Some(submission), submitted);
        if let Some(check) = check {
            check.launch(&queue, None, submitted);
        }
        queue.0.flights.gather(&queue);
        index
    }
}

impl TimedQueue {
    /// Submits command buffers, as [`wgpu::Queue::submit`] does.
    pub fn submit(&self, buffers: impl IntoIterator<Item = CommandBuffer>) -> Submitted {
        self.hand_over(buffers).submit()
    }

    /// Records that work is ready for this queue, to be submitted later or by another thread.
    pub fn hand_over(&self, buffers: impl IntoIterator<Item = CommandBuffer>) -> Batch {
        Batch::new(self, buffers)
    }
}
