//! A thread that polls the device while some work is watched, so that its end is seen at once.
//!
//! The polls never wait: while one thread waits on a device, wgpu holds up the others' submissions.
#![cfg_attr(target_family = "wasm", allow(dead_code))]

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicI64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

use framelane::{Nanos, gpu};

use super::{lock, wgpu};

const POLL_INTERVAL: Duration = Duration::from_micros(200);
/// With no poll for this long, something has held the thread up.
const BLIND: Nanos = Nanos::from_millis(2);

/// No number guards other data, so relaxed ordering is enough.
struct Shared {
    core: gpu::Queue,
    /// The number of watches.
    watched: AtomicUsize,
    last_poll: AtomicI64,
    last_empty: AtomicI64,
    /// Held during a poll, and so while its callbacks run.
    polling: Mutex<()>,
}

/// Keeps the polling going while it lives.
pub(crate) struct Watch {
    shared: Arc<Shared>,
    began: Nanos,
}

impl Watch {
    /// When the latest poll began that has ended. Work whose callback runs now was unfinished then.
    pub fn last_poll(&self) -> Nanos {
        Nanos(self.shared.last_poll.load(Ordering::Relaxed))
    }

    /// Whether work that is found done at `now` may have ended well before, as when a present that
    /// blocks has held the lock that a poll needs.
    pub fn was_blind_before(&self, now: Nanos) -> bool {
        self.last_poll().max(self.began) + BLIND < now
    }

    /// The latest time at which the queue was known to be empty. `now` takes its place.
    pub fn swap_last_empty(&self, now: Nanos) -> Nanos {
        Nanos(self.shared.last_empty.fetch_max(now.0, Ordering::Relaxed))
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.shared.watched.fetch_sub(1, Ordering::Relaxed);
    }
}

pub(crate) struct Watcher {
    shared: Arc<Shared>,
    /// Dropping the sender ends the thread.
    thread: Option<(mpsc::SyncSender<()>, JoinHandle<()>)>,
}

impl Watcher {
    /// Without its thread, completions are still seen when the game polls, only later.
    pub fn start(device: &wgpu::Device, core: &gpu::Queue) -> Self {
        let shared = Arc::new(Shared {
            core: core.clone(),
            watched: AtomicUsize::new(0),
            last_poll: AtomicI64::new(i64::MIN),
            last_empty: AtomicI64::new(i64::MIN),
            polling: Mutex::new(()),
        });
        let (wake, woken) = mpsc::sync_channel(1);
        let thread = spawn(device.clone(), shared.clone(), woken);
        Self {
            shared,
            thread: thread.map(|thread| (wake, thread)),
        }
    }

    pub fn watch(&self) -> Watch {
        self.shared.watched.fetch_add(1, Ordering::Relaxed);
        if let Some((wake, _)) = &self.thread {
            // A full channel means that the thread will wake anyway.
            let _ = wake.try_send(());
        }
        Watch {
            shared: self.shared.clone(),
            began: self.shared.core.now(),
        }
    }

    /// Stands in for the lock that wgpu holds during a present.
    #[cfg(test)]
    pub fn hold_up_polls(&self) -> impl Sized {
        lock(&self.shared.polling)
    }

    /// Lets the callbacks end that the thread has taken from wgpu, which the caller's own poll would
    /// have run otherwise.
    pub fn finish_poll(&self) {
        if self
            .thread
            .as_ref()
            .is_some_and(|(_, thread)| !is_current(thread))
        {
            drop(lock(&self.shared.polling));
        }
    }
}

impl Drop for Watcher {
    /// The thread has a handle to the device, and must not be closing that as the process exits.
    fn drop(&mut self) {
        if let Some((wake, thread)) = self.thread.take() {
            drop(wake);
            if !is_current(&thread) {
                let _ = thread.join();
            }
        }
    }
}

fn is_current(thread: &JoinHandle<()>) -> bool {
    thread.thread().id() == std::thread::current().id()
}

#[cfg(target_family = "wasm")]
fn spawn(_: wgpu::Device, _: Arc<Shared>, _: mpsc::Receiver<()>) -> Option<JoinHandle<()>> {
    None
}

#[cfg(not(target_family = "wasm"))]
fn spawn(
    device: wgpu::Device,
    shared: Arc<Shared>,
    woken: mpsc::Receiver<()>,
) -> Option<JoinHandle<()>> {
    let thread = std::thread::Builder::new().name("Framelane GPU watch".into());
    thread
        .spawn(move || poll_while_watched(&device, &shared, &woken))
        .ok()
}

fn poll_while_watched(device: &wgpu::Device, shared: &Shared, woken: &mpsc::Receiver<()>) {
    while woken.recv().is_ok() {
        while shared.watched.load(Ordering::Relaxed) > 0 {
            let polling = lock(&shared.polling);
            let now = shared.core.now();
            // wgpu panics when a poll finds the device lost.
            let poll = AssertUnwindSafe(|| device.poll(wgpu::PollType::Poll));
            let Ok(Ok(status)) = catch_unwind(poll) else {
                return;
            };
            if status.is_queue_empty() {
                shared.last_empty.fetch_max(now.0, Ordering::Relaxed);
            }
            shared.last_poll.store(now.0, Ordering::Relaxed);
            drop(polling);
            if woken.try_recv() == Err(mpsc::TryRecvError::Disconnected) {
                return;
            }
            // Not a timed wait on the channel, which Windows would round up to 15.6 ms.
            std::thread::sleep(POLL_INTERVAL);
        }
    }
}
