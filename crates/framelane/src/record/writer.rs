//! One thread's side of a session: it stamps events with the time, and counts what finds no room.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::channel::{Sender, Ticket};
use super::clock::RECHECK;
use super::event::{self, FULL_WORDS, Header, Kind, NAME_WORDS};
use super::session::{RECORDING, Session};
use crate::{Label, Loss, Nanos, Tag};

const NAME_EVENT_WORDS: usize = FULL_WORDS + NAME_WORDS;
/// The id of no session.
const NEVER: u32 = u32::MAX;
const NO_LABEL: Label = Label {
    tag: Tag(0),
    number: None,
};

/// Ranges that were closed early, with what it takes to open them again.
pub(super) type Closed = smallvec::SmallVec<[(Kind, Label, Ticket); 4]>;

pub(super) struct Writer {
    pub session_id: u32,
    /// The same, or [`NEVER`] if the clock is not the counter.
    usual_session: u32,
    channel: Sender,
    /// The time of the latest event. No later one is earlier, which keeps the thread's rows sorted.
    last: Nanos,
    /// Readings of the counter up to this time need no check.
    trusted_until: Nanos,
    session: Arc<Session>,
}

impl Writer {
    pub fn attach(session: &Arc<Session>, thread: u32, name: &[u64; NAME_WORDS]) -> Option<Writer> {
        let channel = session.take_queue(NAME_EVENT_WORDS)?;
        let usual_session = if session.clock.is_counter() {
            session.id
        } else {
            NEVER
        };
        let mut writer = Writer {
            session_id: session.id,
            usual_session,
            channel,
            last: Nanos(i64::MIN),
            trusted_until: Nanos(i64::MIN),
            session: session.clone(),
        };
        writer.name(thread, name);
        Some(writer)
    }

    /// Closes what the thread left open, and passes its queue on.
    pub fn retire(mut self) {
        while self.innermost().is_some() {
            self.close_left_open();
        }
        let exit = self.event(Kind::ThreadExit, NO_LABEL, Nanos::ZERO);
        self.channel.send(&exit, true);
        self.session.park(self.channel);
    }

    /// Opens a range in the usual case, which calls nothing, and says whether this was it.
    #[inline(always)]
    pub fn try_begin(&mut self, label: Label, ticket: Ticket) -> bool {
        if self.usual_session != RECORDING.load(Ordering::Relaxed) {
            return false;
        }
        let now = self.session.clock.counter_now();
        if !self.is_trusted(now) || now < self.session.clock.passed() {
            return false;
        }
        self.last = now;
        self.channel.try_begin(Kind::Range, label, ticket, now)
    }

    /// Closes the range of `ticket` in the usual case, and says whether this was it.
    #[inline(always)]
    pub fn try_end(&mut self, ticket: Ticket) -> bool {
        if self.usual_session == NEVER {
            return false;
        }
        let now = self.session.clock.counter_now();
        if !self.is_trusted(now) {
            return false;
        }
        self.last = now;
        self.channel.try_end(ticket, now)
    }

    /// Opens a range and says whether it could. `kind` is a range or a wait.
    pub fn begin(&mut self, kind: Kind, label: Label, ticket: Ticket) -> bool {
        if let Err(loss) = self.channel.prepare_begin() {
            self.session.losses.count(loss);
            return false;
        }
        let now = self.now();
        self.channel.try_begin(kind, label, ticket, now)
    }

    /// Closes the innermost range.
    pub fn close(&mut self) {
        let (now, timed) = self.now_after(self.last);
        self.channel.end(now, timed);
    }

    pub fn close_left_open(&mut self) {
        self.session.losses.count(Loss::LeftOpen);
        self.close();
    }

    /// Records a sample, an instant or a frame mark.
    pub fn point(&mut self, kind: Kind, label: Label) {
        let event = self.event(kind, label, Nanos::ZERO);
        self.send(&event, Loss::SampleDropped);
    }

    pub fn frame(&mut self) {
        self.point(Kind::Frame, NO_LABEL);
    }

    pub fn finish_async(&mut self, label: Label, start: Nanos) {
        let (_, timed) = self.now_after(self.last.max(start));
        if timed {
            let event = self.event(Kind::Async, label, start);
            self.send(&event, Loss::QueueFull);
        } else {
            self.session.losses.count(Loss::ClockWentBack);
        }
    }

    pub fn name(&mut self, thread: u32, name: &[u64; NAME_WORDS]) {
        let mut words = [0; NAME_EVENT_WORDS];
        words[..FULL_WORDS].copy_from_slice(&self.event(
            Kind::ThreadName,
            Tag(0).with(thread.into()),
            Nanos::ZERO,
        ));
        words[FULL_WORDS..].copy_from_slice(name);
        self.send(&words, Loss::SampleDropped);
    }

    /// An event that happens now and closes no range.
    #[inline]
    fn event(&mut self, kind: Kind, label: Label, start: Nanos) -> [u64; FULL_WORDS] {
        let header = Header::new(kind, label, u8::from(self.channel.depth() > 0));
        event::full(header, start, self.now(), label.number.unwrap_or(0) as u64)
    }

    #[inline]
    fn send(&mut self, words: &[u64], loss: Loss) {
        if !self.channel.send(words, false) {
            self.session.losses.count(loss);
        }
    }

    #[inline]
    pub fn now(&mut self) -> Nanos {
        self.now_after(self.last).0
    }

    #[inline(always)]
    fn is_trusted(&self, reading: Nanos) -> bool {
        self.last <= reading && reading <= self.trusted_until
    }

    /// The time of the next event, and whether the clock got there without stepping back.
    #[inline]
    fn now_after(&mut self, earliest: Nanos) -> (Nanos, bool) {
        let clock = &self.session.clock;
        if self.usual_session != NEVER {
            let now = clock.counter_now();
            if self.is_trusted(now) && now >= earliest.max(clock.passed()) {
                self.last = now;
                return (now, true);
            }
        }
        let (now, timed) = clock.now_after(earliest);
        self.last = now;
        self.trusted_until = now + RECHECK;
        if !clock.is_counter() {
            self.usual_session = NEVER;
        }
        (now, timed)
    }

    #[inline(always)]
    pub fn innermost(&self) -> Option<Ticket> {
        self.channel.innermost()
    }

    pub fn is_open(&self, ticket: Ticket) -> bool {
        self.channel.open().rev().any(|(open, _)| open == ticket)
    }

    pub fn is_waiting_for_gpu_or_display(&self) -> bool {
        self.channel
            .open()
            .any(|(_, header)| matches!(header.kind(), Kind::GpuWait | Kind::PresentWait))
    }

    /// Closes the innermost range of `tag` and those inside it, and lists them, innermost first.
    pub fn close_down_to(&mut self, tag: Tag) -> Closed {
        let mut closed = Closed::new();
        let outside = self.channel.open().rev();
        let Some(inside) = outside
            .map(|open| open.1.label(0).tag)
            .position(|open| open == tag)
        else {
            return closed;
        };
        for _ in 0..=inside {
            closed.extend(self.channel.describe(self.channel.depth() - 1));
            self.close();
        }
        closed
    }

    /// The open ranges, outermost first.
    pub fn open_tags(&self) -> impl Iterator<Item = Tag> + '_ {
        self.channel.open().map(|(_, header)| header.label(0).tag)
    }
}
