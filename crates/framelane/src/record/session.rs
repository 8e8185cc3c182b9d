//! What the recording threads share with the one running profiler.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::Duration;

use super::buffer::Priority;
use super::channel::{self, Receiver, Sender};
use super::clock::{Clock, RECHECK};
use super::exchange::Exchange;
use super::switch::Switch;
use crate::loss::SharedLosses;
use crate::{Config, GapKind, Nanos, Span, StartError, lock};

/// Room for the ends of the deepest stack.
const CHUNK_WORDS: usize = 2048;
/// Buffers of finished threads that are kept for the next ones.
const SPARE_QUEUES: usize = 4;

/// The id of the session being recorded, or zero. It is all that a scope reads when off.
pub(super) static RECORDING: AtomicU32 = AtomicU32::new(0);

/// In place of a session's id, in a library that records through a [`Link`](super::Link).
pub(super) const LINKED: u32 = u32::MAX - 1;

struct Global {
    session: Option<Arc<Session>>,
    enabled: bool,
    sessions: u32,
    /// Whether the latest session began with the CPU's counter as its clock.
    was_on_the_counter: bool,
}

static GLOBAL: RwLock<Global> = RwLock::new(Global {
    session: None,
    enabled: true,
    sessions: 0,
    was_on_the_counter: false,
});

fn update<R>(change: impl FnOnce(&mut Global) -> R) -> R {
    let mut global = GLOBAL.write().unwrap_or_else(PoisonError::into_inner);
    let result = change(&mut global);
    let session = global.session.as_ref().filter(|_| global.enabled);
    if RECORDING.load(Ordering::Relaxed) != LINKED {
        RECORDING.store(session.map_or(0, |session| session.id), Ordering::Relaxed);
    }
    result
}

pub(super) fn set_enabled(enabled: bool) {
    update(|global| global.enabled = enabled);
    // Outside the lock, since the clock may be the game's own code.
    if let Some(session) = current() {
        session.note_switch(session.clock.now());
    }
}

pub(super) fn current() -> Option<Arc<Session>> {
    GLOBAL
        .read()
        .unwrap_or_else(PoisonError::into_inner)
        .session
        .clone()
}

pub(crate) struct Session {
    pub id: u32,
    pub clock: Clock,
    pub losses: SharedLosses,
    pub exchange: Exchange,
    queue_chunks: usize,
    off: Mutex<Switch>,
    idle: Mutex<Switch>,
    /// These two are for a sampler, whose thread must not hold a lock of the game's.
    is_idle: AtomicBool,
    has_ended: AtomicBool,
    max_threads: usize,
    buffers: Mutex<Buffers>,
}

#[derive(Default)]
struct Buffers {
    /// Buffers that the collector has not seen yet.
    new: Vec<Receiver>,
    /// Buffers whose thread has finished. They may still hold its events.
    parked: Vec<Sender>,
    count: usize,
}

impl Session {
    pub fn start(config: &Config) -> Result<Arc<Session>, StartError> {
        let clock = config.clock.clone().map_or_else(Clock::best, Clock::custom);
        update(|global| {
            if global.session.is_some() || RECORDING.load(Ordering::Relaxed) == LINKED {
                return Err(StartError::AlreadyRunning);
            }
            // A scope on the fast path does not look at the session's id, so it must have left that path.
            if global.was_on_the_counter {
                std::thread::sleep(Duration::from_nanos(2 * RECHECK.0 as u64));
            }
            global.was_on_the_counter = clock.is_counter();
            global.sessions = global.sessions % (LINKED - 1) + 1;
            let session = Session {
                id: global.sessions,
                clock,
                losses: SharedLosses::default(),
                exchange: Exchange::default(),
                queue_chunks: config.queue_bytes / (CHUNK_WORDS * 8),
                off: Mutex::new(Switch::new()),
                idle: Mutex::new(Switch::new()),
                is_idle: AtomicBool::new(false),
                has_ended: AtomicBool::new(false),
                max_threads: config.max_threads,
                buffers: Mutex::default(),
            };
            Ok(global.session.insert(Arc::new(session)).clone())
        })
    }

    pub fn stop() {
        if let Some(session) = update(|global| global.session.take()) {
            session.has_ended.store(true, Ordering::Relaxed);
        }
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended.load(Ordering::Relaxed)
    }

    pub fn is_recording(&self) -> bool {
        RECORDING.load(Ordering::Relaxed) == self.id
    }

    /// Notes that recording may have been switched on or off at `now`.
    pub fn note_switch(&self, now: Nanos) {
        lock(&self.off).set_holders(usize::from(!self.is_recording()), now);
        self.exchange.restart_frame(now);
        self.exchange.wake_watcher();
    }

    /// Notes that an [`Idle`](crate::Idle) was made or dropped.
    pub(super) fn add_idle(&self, guards: isize) {
        let now = self.clock.now();
        let mut idle = lock(&self.idle);
        let holders = idle.holders().saturating_add_signed(guards);
        idle.set_holders(holders, now);
        self.exchange.restart_frame(now);
        self.is_idle.store(holders > 0, Ordering::Relaxed);
        if holders == 0 {
            self.exchange.wake_watcher();
        }
    }

    pub fn is_idle(&self) -> bool {
        self.is_idle.load(Ordering::Relaxed)
    }

    /// Hands over the time up to `now` in which recording was off or the game was idle.
    pub fn take_gaps(&self, now: Nanos, gaps: &mut Vec<(GapKind, Span)>) {
        for (kind, switch) in [(GapKind::Off, &self.off), (GapKind::Idle, &self.idle)] {
            gaps.extend(lock(switch).take(now).map(|span| (kind, span)));
        }
    }

    /// The most words of text that a thread's buffer holds at once.
    pub(super) fn text_quota(&self) -> usize {
        self.queue_chunks * CHUNK_WORDS / 4
    }

    /// A buffer with room for `words`: one that a finished thread left, or a new one.
    pub(super) fn take_buffer(&self, words: usize) -> Option<Sender> {
        let mut buffers = lock(&self.buffers);
        if let Some(at) = buffers
            .parked
            .iter_mut()
            .rposition(|buffer| buffer.has_room(words, Priority::Usual))
        {
            return Some(buffers.parked.remove(at));
        }
        if buffers.count >= self.max_threads {
            return None;
        }
        buffers.count += 1;
        drop(buffers);
        let long_chunks = self.queue_chunks.div_ceil(8);
        let (sender, receiver) = channel::channel(self.queue_chunks, long_chunks, CHUNK_WORDS);
        lock(&self.buffers).new.push(receiver);
        Some(sender)
    }

    pub(super) fn park(&self, buffer: Sender) {
        lock(&self.buffers).parked.push(buffer);
    }

    /// Hands new buffers to the collector, and closes the parked ones beyond a few spares.
    pub fn exchange_buffers(&self, mut adopt: impl FnMut(Receiver)) {
        let mut buffers = lock(&self.buffers);
        for receiver in buffers.new.drain(..) {
            adopt(receiver);
        }
        buffers.count -= buffers.parked.len().saturating_sub(SPARE_QUEUES);
        buffers.parked.truncate(SPARE_QUEUES);
    }
}
