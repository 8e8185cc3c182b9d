//! The sampler's two threads, and what passes between them.
//!
//! ```text
//! a game's thread    the watcher             the namer                   end_frame
//! registers and  --> gathers the copies, --> unwinds each copy, and  --> adds them to
//! stack, copied      and keeps the pace      names its functions         the capture
//! ```
//!
//! **The watcher opens no program or library.** Reading one can take seconds, and the watcher must
//! keep its pace, so all of that is the namer's.

mod fork;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(any(target_os = "macos", all(test, unix)))]
#[cfg_attr(
    not(target_os = "macos"),
    allow(unused, reason = "only tests use it here")
)]
mod macos;
mod meter;
mod module;
mod naming;
mod pace;
mod signals;
mod snapshot;
#[cfg(any(test, not(target_os = "linux")))]
mod suspending;
mod unwinder;
mod watcher;
#[cfg(windows)]
mod windows;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;

use framelane::probe::{self, Probe};

use crate::Error;
#[cfg(target_os = "linux")]
use linux as os;
#[cfg(target_os = "macos")]
use macos as os;
use meter::Meter;
use watcher::Watcher;
#[cfg(windows)]
use windows as os;

/// The batches that may wait for the namer: nearly a minute of them.
const WAITING_BATCHES: usize = 1_024;

pub struct Running {
    probe: Probe,
    /// The process that has the threads. A child of `fork` has a copy of all this, and none of them.
    process: u32,
    should_stop: Arc<AtomicBool>,
    /// In the order in which they end.
    threads: Vec<JoinHandle<()>>,
}

impl Running {
    pub fn start(probe: &Probe) -> Result<Self, Error> {
        fork::watch();
        let system = os::System::start().map_err(Error::System)?;
        let frame_thread = probe
            .add_this_thread(os::prepare_game_thread)
            .ok_or(Error::TooManyThreads)?;
        let (sender, receiver) = mpsc::sync_channel(WAITING_BATCHES);
        let mut running = Self {
            probe: probe.clone(),
            process: std::process::id(),
            should_stop: Arc::default(),
            threads: Vec::new(),
        };

        let watcher = probe.clone();
        let should_stop = running.should_stop.clone();
        running.spawn("Framelane watch", move || {
            Watcher::new(watcher, system, frame_thread.id, sender).run(&should_stop)
        })?;
        probe.set_watcher(running.threads.first().map(|first| first.thread().clone()));
        let namer = probe.clone();
        running.spawn("Framelane names", move || naming::run(&namer, &receiver))?;

        // The frames' thread reads its own times, so that they are of exactly one frame.
        let mut meter = Meter::open(&frame_thread, probe.now());
        probe.replace_hook(Some(Box::new(move |now| {
            Some((frame_thread.id, meter.as_mut()?.advance(now)?))
        })));
        Ok(running)
    }

    fn spawn(&mut self, name: &str, work: impl FnOnce() + Send + 'static) -> Result<(), Error> {
        let builder = std::thread::Builder::new().name(name.into());
        let thread = signals::without_signals(|| builder.spawn(|| probe::ignore_allocations(work)));
        self.threads.push(thread.map_err(Error::System)?);
        Ok(())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let hook = self.probe.replace_hook(None);
        if self.process != std::process::id() {
            // There are no threads to join, and the hook's descriptors may be the child's own by now.
            std::mem::forget((hook, std::mem::take(&mut self.threads)));
            return;
        }
        self.should_stop.store(true, Ordering::Relaxed);
        for thread in self.threads.drain(..) {
            thread.thread().unpark();
            // A panic of its own has been printed, and is no reason to end the game.
            _ = thread.join();
        }
    }
}
