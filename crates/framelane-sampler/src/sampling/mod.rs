//! The sampler's two threads, and what passes between them.
//!
//! ```text
//! a game's thread    the watcher              the namer               end_frame
//! registers and  --> unwinds the copy to  --> turns addresses into --> adds them to
//! stack, copied      addresses                stacks of functions      the capture
//! ```
//!
//! Naming is apart because it can take a second the first time, and the watcher must keep its pace.

mod meter;
mod module;
mod naming;
#[cfg_attr(windows, path = "windows/mod.rs")]
#[cfg_attr(not(windows), path = "linux/mod.rs")]
mod os;
mod snapshot;
mod unwinder;
mod watcher;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;

use framelane::probe::{self, Probe};

use crate::Error;
use meter::Meter;
use watcher::Watcher;

/// The batches that may wait for the namer: some eight seconds of them.
const WAITING_BATCHES: usize = 2_048;

pub struct Running {
    should_stop: Arc<AtomicBool>,
    /// In the order in which they end.
    threads: Vec<JoinHandle<()>>,
}

impl Running {
    pub fn start(probe: &Probe) -> Result<Self, Error> {
        let frame_thread = probe.add_this_thread().ok_or(Error::TooManyThreads)?;
        let system = os::System::start().map_err(Error::System)?;
        let (sender, receiver) = mpsc::sync_channel(WAITING_BATCHES);
        let mut running = Self {
            should_stop: Arc::default(),
            threads: Vec::new(),
        };

        let watcher = probe.clone();
        let should_stop = running.should_stop.clone();
        running.spawn("Framelane watch", move || {
            Watcher::new(watcher, system, frame_thread, sender).run(&should_stop)
        })?;
        let namer = probe.clone();
        running.spawn("Framelane names", move || naming::run(&namer, &receiver))?;

        // The frames' thread reads its own times, so that they are of exactly one frame.
        let mut meter = None;
        probe.with_threads(|threads| {
            meter = threads
                .iter()
                .find(|thread| thread.id == frame_thread)
                .and_then(|thread| Meter::open(thread, probe.now()))
        });
        probe.set_hook(Some(Box::new(move |now| {
            Some((frame_thread, meter.as_mut()?.advance(now)?))
        })));
        Ok(running)
    }

    fn spawn(&mut self, name: &str, work: impl FnOnce() + Send + 'static) -> Result<(), Error> {
        let thread = std::thread::Builder::new().name(name.into()).spawn(|| {
            os::prepare_own_thread();
            probe::ignore_allocations(work);
        });
        self.threads.push(thread.map_err(Error::System)?);
        Ok(())
    }

    pub fn wake(&self) {
        if let Some(watcher) = self.threads.first() {
            watcher.thread().unpark();
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.should_stop.store(true, Ordering::Relaxed);
        self.wake();
        for thread in self.threads.drain(..) {
            // A panic of its own has been printed, and is no reason to end the game.
            _ = thread.join();
        }
    }
}
