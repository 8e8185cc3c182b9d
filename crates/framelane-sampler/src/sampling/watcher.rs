//! The thread that keeps the pace: it gathers samples, reads threads' times, and feeds the namer.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{SyncSender, TrySendError};
use std::time::{Duration, Instant};

use framelane::probe::{OsThread, Probe};
use framelane::{Nanos, Sampling};

use super::meter::Meter;
use super::naming::Batch;
use super::pace::{self, FAST_INTERVAL, SLOW_INTERVAL, UsualFrame};
use super::snapshot::{Found, Look, Wait};
use super::{fork, os};

/// Other threads' waits matter most in a frame that is late.
const LOOKS_IN_A_LATE_FRAME: usize = 3;
const ROUNDS_FOR_A_LOOK: u32 = 2;
/// The samples that the time between two looks at one wait is divided into.
const FOLLOW_UP_SAMPLES: i64 = 3;
/// A sample that is later than this stands for no more: the whole process may have been stopped.
const MOST_LATE: Nanos = Nanos::from_millis(20);
/// A game that is idle between its frames would have its timers made anew for each.
const SHORT_IDLE: Duration = Duration::from_millis(100);
const LONGEST_SLEEP: Duration = Duration::from_millis(100);
/// Waking the namer for every round would cost more than the naming.
const BATCH_EVERY: Duration = Duration::from_millis(90);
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
    /// It is `None` while nothing is sampled.
    step: Option<Step>,
    usual_frame: UsualFrame,
    has_new_threads: bool,
    /// The time that all rounds so far stand for.
    watched_for: Nanos,
    rounds: u32,
    sampled_at: Instant,
}

/// The time from one round to the next.
#[derive(Clone, Copy)]
struct Step {
    start: Nanos,
    length: Nanos,
    kind: StepKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum StepKind {
    /// About one sample long.
    Plain,
    Relaxed,
    /// To the second look at a wait that a longer step has found.
    FollowUp,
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
            step: None,
            usual_frame: UsualFrame::default(),
            has_new_threads: false,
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

    fn rest(&mut self) {
        self.step = None;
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
        let interval = match self.probe.sampling() {
            Sampling::Always => FAST_INTERVAL,
            _ => pace::interval_at(now - self.probe.frame_start()),
        };
        let mut step = self.step.unwrap_or(Step {
            start: now - interval,
            length: interval,
            kind: StepKind::Plain,
        });
        // A clock that a test drives may stand still, or step back.
        if now >= step.start + step.length || now < step.start {
            step = self.round(now, interval, step);
        }
        self.step = Some(step);
        self.sampled_at = Instant::now();
        sleep((step.start + step.length - self.probe.now()).min(step.length));
    }

    /// Ends the `last` step, and gives the next.
    fn round(&mut self, now: Nanos, interval: Nanos, last: Step) -> Step {
        self.rounds = self.rounds.wrapping_add(1);
        self.watched_for += (now - last.start).clamp(Nanos::ZERO, last.length + MOST_LATE);
        self.update_modules();
        self.system.collect(&self.probe, &mut self.found);
        self.system.keep_sampling(interval);

        // Where looks find only waits, the cost need not grow with the number of threads that sleep.
        let looks_at_all = interval == FAST_INTERVAL || !os::THREADS_SAMPLE_THEIR_WORK;
        let is_late = now - self.probe.frame_start() > self.usual_frame.late_from();
        let turns = if looks_at_all {
            usize::MAX
        } else if is_late {
            LOOKS_IN_A_LATE_FRAME
        } else {
            usize::from(self.rounds.is_multiple_of(ROUNDS_FOR_A_LOOK))
        };
        let new_wait = self.look_at_threads(now, turns, last.kind);
        self.keep_found();
        if self.batch_began.elapsed() >= BATCH_EVERY {
            self.send_batch();
        }

        // A new thread's timer starts in its second round.
        let has_new_threads = std::mem::take(&mut self.has_new_threads);
        let can_relax = !(looks_at_all || is_late || has_new_threads);
        let (kind, length) = match new_wait {
            Some(age) if can_relax || last.kind != StepKind::Plain => {
                (StepKind::FollowUp, pace::follow_up_step(age))
            }
            _ if !can_relax => (StepKind::Plain, pace::step(self.rounds, interval)),
            _ => (StepKind::Relaxed, pace::relaxed_step(self.rounds)),
        };
        Step {
            start: now,
            length,
            kind,
        }
    }

    /// Looks at the frames' thread, and at the next `turns` of all. If the frames' thread is in a
    /// new wait, gives the longest that this can have lasted.
    fn look_at_threads(&mut self, now: Nanos, turns: usize, last: StepKind) -> Option<Nanos> {
        let mut new_wait = None;
        let count = self.threads.len();
        for (index, watched) in self.threads.iter_mut().enumerate() {
            let has_turn = (index + count - self.turn % count) % count < turns;
            let ends_frames = watched.thread.id == self.frame_thread;
            if !has_turn && !ends_frames {
                continue;
            }
            let look = Look {
                thread: watched.thread.id,
                time: now,
                weight: self.watched_for - watched.looked_at,
            };
            watched.looked_at = self.watched_for;
            if look.weight <= Nanos::ZERO {
                continue;
            }
            match self.system.look(look, &mut self.found) {
                Wait::New { longest } if ends_frames => new_wait = Some(longest),
                Wait::Same if ends_frames && last == StepKind::FollowUp => {
                    self.found.divide_last(FOLLOW_UP_SAMPLES);
                }
                _ => {}
            }
        }
        self.turn = (self.turn + turns.min(count)) % count.max(1);
        new_wait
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
                self.has_new_threads = true;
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
        let count = frames_ended - std::mem::replace(&mut self.frames_ended, frames_ended);
        if count == 0 {
            return;
        }
        self.usual_frame.add(count, self.probe.frame_start());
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
