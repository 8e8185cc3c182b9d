//! Estimating GPU times on a device that has no timestamp queries.
//!
//! ```text
//! game     estimate()      submit
//! polls       .    .    .    .  |  .    .    .    .    .
//! queue     empty empty empty empty busy busy busy  done
//! range                      [--------------------------]
//! ```
//!
//! The polls never wait: while one thread waits on a device, wgpu holds up the others' submissions.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicI64, AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use framelane::{Label, Nanos, gpu};

use super::wgpu;

const POLL_INTERVAL: Duration = Duration::from_micros(200);

/// No field guards other data, so relaxed ordering is enough.
struct Shared {
    core: gpu::Queue,
    /// The submissions that are being watched.
    watched: AtomicUsize,
    /// The latest time at which the GPU is known not to have begun the next of them.
    not_begun: AtomicI64,
}

/// Keeps the polling going while it lives.
struct Watch(Arc<Shared>);

impl Drop for Watch {
    fn drop(&mut self) {
        self.0.watched.fetch_sub(1, Ordering::Relaxed);
    }
}

pub(crate) struct Estimator {
    shared: Arc<Shared>,
    /// Dropping it ends the thread.
    wake: mpsc::SyncSender<()>,
}

impl Estimator {
    pub fn start(device: &wgpu::Device, core: &gpu::Queue) -> Self {
        core.set_estimated(
            "Estimates: the device has no timestamp queries, so these are the times in which its queue was not empty.",
        );
        let shared = Arc::new(Shared {
            core: core.clone(),
            watched: AtomicUsize::new(0),
            not_begun: AtomicI64::new(i64::MIN),
        });
        let (wake, woken) = mpsc::sync_channel(1);
        let (device, for_thread) = (device.clone(), shared.clone());
        let thread = std::thread::Builder::new().name("Framelane GPU watch".into());
        // Without the thread, completions are still seen when the game polls, only later.
        let _ = thread.spawn(move || poll_while_watched(&device, &for_thread, &woken));
        Self { shared, wake }
    }

    pub fn watch(&self, label: Label, encoder: &mut wgpu::CommandEncoder) {
        let core = &self.shared.core;
        let mut work = core.work(label, None);
        let mut submission = core.hand_over();
        submission.add(&mut work);
        submission.submit();
        let handed_over = core.now();
        self.shared.watched.fetch_add(1, Ordering::Relaxed);
        let watch = Watch(self.shared.clone());
        encoder.on_submitted_work_done(move || {
            let watch = watch;
            let end = watch.0.core.now();
            let not_begun = Nanos(watch.0.not_begun.fetch_max(end.0, Ordering::Relaxed));
            submission.complete();
            work.measured(handed_over.max(not_begun).min(end), end);
        });
        // A full channel means that the thread will wake anyway.
        let _ = self.wake.try_send(());
    }
}

fn poll_while_watched(device: &wgpu::Device, shared: &Shared, woken: &mpsc::Receiver<()>) {
    while woken.recv().is_ok() {
        let mut last_poll = shared.core.now();
        let mut longest_gap = Nanos::ZERO;
        while shared.watched.load(Ordering::Relaxed) > 0 {
            let now = shared.core.now();
            longest_gap = longest_gap.max(now - last_poll);
            last_poll = now;
            // wgpu panics when a poll finds the device lost.
            match catch_unwind(AssertUnwindSafe(|| device.poll(wgpu::PollType::Poll))) {
                Ok(Ok(status)) if status.is_queue_empty() => {
                    shared.not_begun.fetch_max(now.0, Ordering::Relaxed);
                }
                Ok(Ok(_)) => {}
                Ok(Err(_)) | Err(_) => return,
            }
            if woken.try_recv() == Err(mpsc::TryRecvError::Disconnected) {
                return;
            }
            std::thread::sleep(POLL_INTERVAL);
        }
        if longest_gap > Nanos::ZERO {
            shared.core.set_uncertainty(longest_gap);
        }
    }
}
