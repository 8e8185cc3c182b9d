//! The thread that keeps the pace: it gathers samples, reads threads' times, and feeds the namer.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{SyncSender, TrySendError};
use std::time::{Duration, Instant};

use framelane::probe::{OsThread, Probe};
use framelane::{Nanos, Sampling};

use super::meter::Meter;
use super::naming::Batch;
use super::snapshot::{Found, Look};
use super::{fork, os};

/// The default. A spike of 20 ms gets four samples, and it takes three to name a function. Waking is
/// most of what this thread costs, so it wakes for nothing else.
const SLOW_INTERVAL: Nanos = Nanos::from_millis(5);
const FAST_INTERVAL: Nanos = Nanos::from_millis(1);
/// Other threads' waits matter most in a frame that has gone on for this long.
const LONG_FRAME: Nanos = Nanos::from_millis(25);
const LOOKS_IN_A_LONG_FRAME: usize = 3;
const ROUNDS_FOR_A_LOOK: u32 = 3;
/// A frame that goes on, as in a minimised game, is sampled at half the rate from twice this long,
/// and so on down to `SLOWEST`.
const FULL_RATE_FOR: Nanos = Nanos::from_millis(2_000);
const SLOWEST: Nanos = Nanos::from_millis(64);
/// A sample that is later than this stands for no more: the whole process may have been stopped.
const MOST_LATE: Nanos = Nanos::from_millis(20);
/// A game that is idle between its frames would have its timers made anew for each.
const SHORT_IDLE: Duration = Duration::from_millis(100);
const LONGEST_SLEEP: Duration = Duration::from_millis(100);
/// Waking the namer for every round would cost more than the naming.
const BATCH_EVERY: Duration = Duration::from_millis(48);
/// Bounds the samples that wait for names.
const MAX_BACKLOG: u64 = 32_768;

struct Watched {
    thread: OsThread,
    meter: Option<Meter>,
    /// The value of `Watcher::watched_for` when it was last looked at.
    looked_at: Nanos,
}

pub struct Watcher {
    probe: Probe,
    frame_thread: u32,
    threads: Vec<Watched>,
    /// The next of `threads` to be looked at, where there are too many for one round.
    turn: usize,
    system: os::System,
    modules: os::ModuleWatch,
    threads_version: Option<u64>,
    frames_ended: u64,
    found: Found,
    batch: Batch,
    batch_began: Instant,
    namer: SyncSender<Batch>,
    /// While it samples: the time of the last round, and when the next is due.
    pace: Option<Pace>,
    /// The time that all rounds so far stand for.
    watched_for: Nanos,
    rounds: u32,
    sampled_at: Instant,
}

#[derive(Clone, Copy)]
struct Pace {
    last: Nanos,
    due: Nanos,
}

impl Watcher {
    pub fn new(
        probe: Probe,
        system: os::System,
        frame_thread: u32,
        namer: SyncSender<Batch>,
    ) -> Self {
        Self {
            probe,
            frame_thread,
            threads: Vec::new(),
            turn: 0,
            system,
            modules: os::ModuleWatch::default(),
            threads_version: None,
            frames_ended: 0,
            found: Found::default(),
            batch: Batch::default(),
            batch_began: Instant::now(),
            namer,
            pace: None,
            watched_for: Nanos::ZERO,
            rounds: 0,
            sampled_at: Instant::now(),
        }
    }

    pub fn run(mut self, should_stop: &AtomicBool) {
        // The namer reads the program now, and not in the first hitch.
        self.update_modules();
        self.send_batch();
        while !should_stop.load(Ordering::Relaxed) && !self.probe.has_ended() {
            self.update_threads();
            self.read_times();
            if self.probe.is_paused() {
                self.rest();
            } else {
                self.sample();
            }
        }
        self.system.collect(&self.probe, &mut self.found);
        self.keep_found();
        self.send_batch();
    }

    fn interval_at(&self, now: Nanos) -> Nanos {
        if self.probe.sampling() == Sampling::Always {
            return FAST_INTERVAL;
        }
        let age = now - self.probe.frame_start();
        let halvings = (age.0 / FULL_RATE_FOR.0).max(1).ilog2().min(8);
        Nanos(SLOW_INTERVAL.0 << halvings).min(SLOWEST)
    }

    fn rest(&mut self) {
        self.pace = None;
        self.system.collect(&self.probe, &mut self.found);
        // The pause restarted the frame.
        let paused_at = self.probe.frame_start();
        self.found
            .samples
            .retain(|sample| sample.look.time <= paused_at);
        self.keep_found();
        self.send_batch();
        if self.probe.is_recording() && self.sampled_at.elapsed() < SHORT_IDLE {
            std::thread::sleep(duration(SLOW_INTERVAL));
        } else {
            self.system.rest();
            self.probe.park_while_paused(LONGEST_SLEEP);
        }
    }

    /// Takes a round of samples if one is due, and sleeps.
    fn sample(&mut self) {
        let now = self.probe.now();
        let interval = self.interval_at(now);
        let mut pace = self.pace.unwrap_or(Pace {
            last: now - interval,
            due: now,
        });
        // A clock that a test drives may stand still, or step back.
        if now >= pace.due || now < pace.last {
            let weight = (now - pace.last).clamp(Nanos::ZERO, interval + MOST_LATE);
            self.round(now, interval, weight);
            // Steps vary by a quarter either way, or they could fall in with a loop of the game's.
            let spread = i64::from(self.rounds.wrapping_mul(0x9e37_79b9) >> 24) - 128;
            let step = interval + Nanos(interval.0 * spread / 512);
            let due = (pace.due + step).clamp(now + Nanos(step.0 / 2), now + step);
            pace = Pace { last: now, due };
        }
        self.pace = Some(pace);
        self.sampled_at = Instant::now();
        sleep((pace.due - self.probe.now()).min(interval + interval));
    }

    fn round(&mut self, now: Nanos, interval: Nanos, weight: Nanos) {
        self.rounds = self.rounds.wrapping_add(1);
        self.watched_for += weight;
        self.update_modules();
        self.system.collect(&self.probe, &mut self.found);
        self.system.keep_sampling(interval);

        let most = self.looks_in_this_round(now, interval);
        let count = self.threads.len();
        for (index, watched) in self.threads.iter_mut().enumerate() {
            let has_turn = (index + count - self.turn % count) % count < most;
            if has_turn || watched.thread.id == self.frame_thread {
                let look = Look {
                    thread: watched.thread.id,
                    time: now,
                    weight: self.watched_for - watched.looked_at,
                };
                watched.looked_at = self.watched_for;
                if look.weight > Nanos::ZERO {
                    self.system.look(look, &mut self.found);
                }
            }
        }
        self.turn = (self.turn + most.min(count)) % count.max(1);
        self.keep_found();
        if self.batch_began.elapsed() >= BATCH_EVERY {
            self.send_batch();
        }
    }

    /// How many of the other threads get their turn.
    fn looks_in_this_round(&self, now: Nanos, interval: Nanos) -> usize {
        // Where looks find only waits, the cost need not grow with the number of threads that sleep.
        if interval == FAST_INTERVAL || !os::THREADS_SAMPLE_THEIR_WORK {
            usize::MAX
        } else if now - self.probe.frame_start() > LONG_FRAME {
            LOOKS_IN_A_LONG_FRAME
        } else {
            usize::from(self.rounds.is_multiple_of(ROUNDS_FOR_A_LOOK))
        }
    }

    /// Moves what was found to the batch.
    fn keep_found(&mut self) {
        self.probe.count_lost(std::mem::take(&mut self.found.lost));
        for sample in self.found.samples.drain(..) {
            if self.probe.announce_sample() < MAX_BACKLOG {
                self.batch.samples.push(sample);
            } else {
                self.probe.lose_samples(1);
            }
        }
    }

    fn update_modules(&mut self) {
        if let Some(modules) = self.modules.modules_if_changed() {
            // The samples so far were taken among the modules of before.
            self.send_batch();
            self.batch.modules = Some(modules);
        }
    }

    fn send_batch(&mut self) {
        self.batch_began = Instant::now();
        if self.batch.samples.is_empty() && self.batch.modules.is_none() {
            return;
        }
        if let Err(TrySendError::Full(batch) | TrySendError::Disconnected(batch)) =
            self.namer.try_send(std::mem::take(&mut self.batch))
        {
            self.probe.lose_samples(batch.samples.len());
            self.batch.modules = batch.modules;
        }
    }

    fn update_threads(&mut self) {
        let version = Some(self.probe.threads_version());
        if std::mem::replace(&mut self.threads_version, version) == version {
            return;
        }
        // A thread that has gone may have left samples.
        self.system.collect(&self.probe, &mut self.found);
        let listed = fork::excluded(|| self.probe.threads());
        for thread in &listed {
            if self.threads.iter().all(|known| known.thread != *thread) {
                self.forget(|known| known.id == thread.id);
                self.system.add(thread);
                let is_read_here = thread.id != self.frame_thread;
                self.threads.push(Watched {
                    thread: *thread,
                    meter: is_read_here
                        .then(|| Meter::open(thread, self.probe.now()))
                        .flatten(),
                    looked_at: self.watched_for,
                });
            }
        }
        // The system gives a thread's number to another once it has exited. One that is still listed
        // has not, so what was opened by its number is its own.
        let listed = fork::excluded(|| self.probe.threads());
        self.forget(|known| !listed.contains(known));
    }

    fn forget(&mut self, has_gone: impl Fn(&OsThread) -> bool) {
        for gone in self.threads.extract_if(.., |known| has_gone(&known.thread)) {
            self.system.remove(gone.thread.id);
        }
    }

    /// Reads the other threads' times, if a frame has ended.
    fn read_times(&mut self) {
        let frames_ended = self.probe.frames_ended();
        if std::mem::replace(&mut self.frames_ended, frames_ended) == frames_ended {
            return;
        }
        for watched in &mut self.threads {
            if let Some(meter) = &mut watched.meter
                && let Some(times) = meter.advance(self.probe.now())
            {
                fork::excluded(|| self.probe.deliver_times(watched.thread.id, times));
            }
        }
    }
}

/// Never a park, whose timeout on Windows comes in steps of 15.6 ms. `sleep` has a finer timer there.
fn sleep(time: Nanos) {
    std::thread::sleep(duration(time));
}

fn duration(time: Nanos) -> Duration {
    Duration::from_nanos(time.0.max(0) as u64)
}
