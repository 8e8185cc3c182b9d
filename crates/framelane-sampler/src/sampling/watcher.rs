//! The thread that decides when to sample, and takes the samples.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{SyncSender, TrySendError};
use std::time::Duration;

use framelane::probe::Probe;
use framelane::{Nanos, Sampling};

use super::meter::Meter;
use super::naming::{RawSamples, Tick};
use super::os;
use super::snapshot::{Answer, Look, Snapshot};
use super::unwinder::{Trace, Unwinder};

const INTERVAL: Nanos = Nanos::from_millis(1);
/// A frame that goes on, as in a minimised game, is sampled at half the rate after twice this long,
/// and so on down to `SLOWEST`.
const FULL_RATE_FOR: Nanos = Nanos::from_millis(2_000);
const SLOWEST: Nanos = Nanos::from_millis(100);
/// A sample that is later than this stands for no more: the whole process may have been stopped.
const MOST_LATE: Nanos = Nanos::from_millis(20);
const LONGEST_SLEEP: Nanos = Nanos::from_millis(100);
/// Waking the namer for every round would cost more than the naming.
const ROUNDS_IN_A_BATCH: u32 = 4;
const MAX_UNANSWERED: usize = 4_096;
/// Samples that wait for names hold their addresses. This bounds that memory.
const MAX_BACKLOG: u64 = 32_768;

struct Watched {
    id: u32,
    thread: os::Thread,
    meter: Option<Meter>,
    /// Its stack when that was last copied.
    trace: Option<Arc<Trace>>,
    /// The samples that wait for the stack that it was asked for.
    unanswered: Vec<Tick>,
}

pub struct Watcher {
    probe: Probe,
    frame_thread: u32,
    /// Dropped before `system`, which they were opened with.
    threads: Vec<Watched>,
    system: os::System,
    threads_version: Option<u64>,
    frames_ended: u64,
    snapshot: Snapshot,
    unwinder: Unwinder,
    batch: RawSamples,
    namer: SyncSender<RawSamples>,
    /// While it samples: the time of the last round, and when the next is due.
    pace: Option<Pace>,
    rounds: u32,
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
        namer: SyncSender<RawSamples>,
    ) -> Self {
        Self {
            probe,
            frame_thread,
            threads: Vec::new(),
            system,
            threads_version: None,
            frames_ended: 0,
            snapshot: Snapshot::new(),
            unwinder: Unwinder::new(),
            batch: RawSamples::default(),
            namer,
            pace: None,
            rounds: 0,
        }
    }

    pub fn run(mut self, should_stop: &AtomicBool) {
        // Now, and not in the first hitch.
        self.batch.prepare = self.unwinder.load_program();
        while !should_stop.load(Ordering::Relaxed) {
            self.update_threads();
            self.read_times();
            self.collect_answers();
            let now = self.probe.now();
            match self.interval_at(now) {
                Some(interval) => self.sample(now, interval),
                None => self.rest(now),
            }
        }
        self.collect_answers();
        for watched in &self.threads {
            self.probe.lose_samples(watched.unanswered.len());
        }
        self.send_batch();
    }

    /// The time between samples, if any are to be taken.
    fn interval_at(&self, now: Nanos) -> Option<Nanos> {
        let overdue = now - self.probe.long_at();
        match self.probe.sampling() {
            _ if self.probe.is_paused() => None,
            Sampling::Always => Some(INTERVAL),
            _ if overdue < Nanos::ZERO => None,
            _ => Some(Nanos(INTERVAL.0 * (overdue.0 / FULL_RATE_FOR.0)).clamp(INTERVAL, SLOWEST)),
        }
    }

    fn rest(&mut self, now: Nanos) {
        self.pace = None;
        self.send_batch();
        let sleep = if self
            .threads
            .iter()
            .any(|watched| !watched.unanswered.is_empty())
        {
            INTERVAL
        } else if self.probe.is_paused() {
            LONGEST_SLEEP
        } else {
            (self.next_look(now) - now).clamp(Nanos::from_micros(100), LONGEST_SLEEP)
        };
        std::thread::park_timeout(duration(sleep));
    }

    /// When to see how the frame is doing. The other threads' times are to be read soon after it ends,
    /// but waking this thread for that would cost the game's more than all else together.
    fn next_look(&self, now: Nanos) -> Nanos {
        let long_at = self.probe.long_at();
        if self.threads.iter().all(|watched| watched.meter.is_none()) {
            return long_at;
        }
        let expected = self.probe.expected_frame();
        let margin = Nanos(expected.duration().0 / 16).max(INTERVAL);
        let next = if now < expected.end {
            expected.end + Nanos(margin.0 / 2)
        } else {
            now + margin
        };
        next.min(long_at)
    }

    /// Takes one round of samples, and sleeps until the next.
    fn sample(&mut self, now: Nanos, interval: Nanos) {
        let pace = self.pace.unwrap_or(Pace {
            last: now - interval,
            due: now,
        });
        let weight = (now - pace.last).min(interval + MOST_LATE);
        // A clock that a test drives may stand still.
        if weight > Nanos::ZERO {
            self.system.keep_ready();
            self.unwinder.update_modules();
            for index in 0..self.threads.len() {
                self.look_at(index, now, weight);
            }
        }
        self.rounds = self.rounds.wrapping_add(1);
        if self.rounds.is_multiple_of(ROUNDS_IN_A_BATCH) || interval > INTERVAL {
            self.send_batch();
        }
        // Steps vary by a quarter either way, or they could fall in with a loop of the game's.
        let spread = i64::from(self.rounds.wrapping_mul(0x9e37_79b9) >> 24) - 128;
        let step = interval + Nanos(interval.0 * spread / 512);
        let due = (pace.due + step).max(now + Nanos(step.0 / 2));
        self.pace = Some(Pace { last: now, due });
        // Not a park, whose timeout on Windows comes in steps of 16 ms.
        std::thread::sleep(duration((due - self.probe.now()).min(step)));
    }

    fn look_at(&mut self, index: usize, time: Nanos, weight: Nanos) {
        let watched = &mut self.threads[index];
        let thread = watched.id;
        let tick = |state| Tick {
            thread,
            time,
            weight,
            state,
        };
        let look = watched
            .thread
            .look(&self.system, weight, &mut self.snapshot);
        if let Look::Copied(_) = look {
            watched.trace = Some(self.unwinder.unwind(&self.system, &self.snapshot));
        }
        if matches!(look, Look::Nothing) {
            return;
        }
        let has_room = self.probe.announce_sample() < MAX_BACKLOG;
        match (look, &watched.trace) {
            (Look::Copied(state) | Look::Unchanged(state), Some(trace)) if has_room => {
                self.batch.samples.push((tick(state), trace.clone()));
            }
            (Look::Asked(state), _) if watched.unanswered.len() < MAX_UNANSWERED => {
                watched.unanswered.push(tick(state))
            }
            _ => self.probe.lose_samples(1),
        }
    }

    fn collect_answers(&mut self) {
        for watched in self
            .threads
            .iter_mut()
            .filter(|watched| !watched.unanswered.is_empty())
        {
            match watched.thread.answer(&self.system, &mut self.snapshot) {
                Answer::Copied => {
                    let trace = self.unwinder.unwind(&self.system, &self.snapshot);
                    self.batch.samples.extend(
                        watched
                            .unanswered
                            .drain(..)
                            .map(|tick| (tick, trace.clone())),
                    );
                    watched.trace = Some(trace);
                }
                Answer::Never => self.probe.lose_samples(watched.unanswered.drain(..).len()),
                Answer::NotYet => {}
            }
        }
    }

    fn send_batch(&mut self) {
        if self.batch.samples.is_empty() && self.batch.prepare.is_none() {
            return;
        }
        if let Err(TrySendError::Full(batch) | TrySendError::Disconnected(batch)) =
            self.namer.try_send(std::mem::take(&mut self.batch))
        {
            self.probe.lose_samples(batch.samples.len());
        }
    }

    fn update_threads(&mut self) {
        let version = Some(self.probe.threads_version());
        if std::mem::replace(&mut self.threads_version, version) == version {
            return;
        }
        // A thread that has gone may have answered first.
        self.collect_answers();
        let now = self.probe.now();
        self.probe.with_threads(|threads| {
            let has_gone =
                |watched: &mut Watched| threads.iter().all(|thread| thread.id != watched.id);
            for gone in self.threads.extract_if(.., has_gone) {
                self.probe.lose_samples(gone.unanswered.len());
            }
            for new in threads {
                if self.threads.iter().all(|watched| watched.id != new.id)
                    && let Some(thread) = os::Thread::open(new)
                {
                    let meter = if new.id == self.frame_thread {
                        None
                    } else {
                        Meter::open(new, now)
                    };
                    self.threads.push(Watched {
                        id: new.id,
                        thread,
                        meter,
                        trace: None,
                        unanswered: Vec::new(),
                    });
                }
            }
        });
    }

    /// Reads the other threads' times, if a frame has ended.
    fn read_times(&mut self) {
        let frames_ended = self.probe.frames_ended();
        if std::mem::replace(&mut self.frames_ended, frames_ended) == frames_ended {
            return;
        }
        for watched in &mut self.threads {
            if let Some(times) = watched
                .meter
                .as_mut()
                .and_then(|meter| meter.advance(self.probe.now()))
            {
                self.probe.deliver_times(watched.id, times);
            }
        }
    }
}

fn duration(time: Nanos) -> Duration {
    Duration::from_nanos(time.0.max(0) as u64)
}
