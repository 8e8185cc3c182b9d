//! The completion thread: watches both queues, and signals fences as their work ends.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use framelane::scope;
use framelane_wgpu::TimedQueue;

use super::{Cargo, Fence, Message, Progress, Stage};
use crate::render::Write;

/// The thread polls and does not wait, because wgpu cannot submit to a device that is being
/// waited on, and one thread could not wait on two.
const POLL_INTERVAL: Duration = Duration::from_micros(250);
const IDLE_INTERVAL: Duration = Duration::from_millis(50);

/// A submission on the GPU.
pub struct Watch {
    frame: u64,
    signals: Option<(Fence, Cargo)>,
    ends_frame: bool,
    /// Callbacks still to come: one for the work, and one for each buffer being mapped.
    outstanding: Arc<AtomicUsize>,
}

impl Watch {
    /// Watches what was last submitted to `queue`.
    pub fn begin(
        queue: &TimedQueue,
        frame: u64,
        signals: Option<(Fence, Cargo)>,
        ends_frame: bool,
    ) -> Self {
        let cargo = signals.as_ref().map_or(&[][..], |(_, cargo)| cargo);
        let outstanding = Arc::new(AtomicUsize::new(1 + cargo.len()));
        let count_down = || {
            let outstanding = Arc::clone(&outstanding);
            move || _ = outstanding.fetch_sub(1, Ordering::Release)
        };
        for (staging, _) in cargo {
            let done = count_down();
            // A mapping fails only with its device, and the lost callback ends the demo.
            staging.map_async(wgpu::MapMode::Read, .., move |mapped| {
                _ = mapped.map(|()| done())
            });
        }
        queue.raw().on_submitted_work_done(count_down());
        Self {
            frame,
            signals,
            ends_frame,
            outstanding,
        }
    }
}

pub struct Watcher {
    queues: Vec<TimedQueue>,
    outbox: Sender<Message>,
    progress: Arc<Progress>,
}

impl Watcher {
    pub(super) fn new(
        queues: Vec<TimedQueue>,
        outbox: Sender<Message>,
        progress: Arc<Progress>,
    ) -> Self {
        Self {
            queues,
            outbox,
            progress,
        }
    }

    /// Runs until the submission thread is gone.
    pub fn run(self, watch_list: &Receiver<Watch>) {
        let mut watched: Vec<Watch> = Vec::new();
        loop {
            // With nothing in flight there is only a lost device to look for.
            let mut patience = IDLE_INTERVAL;
            if !watched.is_empty() {
                // Windows rounds a timed wait on a channel up to 15.6 ms, but not a sleep.
                std::thread::sleep(POLL_INTERVAL);
                patience = Duration::ZERO;
            }
            match watch_list.recv_timeout(patience) {
                Ok(watch) => watched.push(watch),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            watched.extend(watch_list.try_iter());
            for queue in &self.queues {
                queue.poll();
            }
            // A lost device's buffers cannot be read.
            if self.progress.has_failed() {
                watched.clear();
            }
            let done = |watch: &mut Watch| watch.outstanding.load(Ordering::Acquire) == 0;
            for watch in watched.extract_if(.., done) {
                self.complete(watch);
            }
        }
    }

    fn complete(&self, watch: Watch) {
        scope!("Complete", watch.frame);
        if let Some((fence, cargo)) = watch.signals {
            let data = cargo.into_iter().map(|(staging, buffer)| {
                let bytes = staging.get_mapped_range(..).to_vec();
                staging.unmap();
                Write { buffer, bytes }
            });
            _ = (self.outbox).send(Message::Signal(fence, watch.frame, data.collect()));
        }
        if watch.ends_frame {
            self.progress.advance(Stage::Finished);
        }
    }
}
