//! One thread's side of a session: it stamps events with the time, and counts what finds no room.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::buffer::Priority;
use super::channel::{Begun, Ending};
use super::clock::{RECHECK, Reading};
use super::event::{self, FULL_WORDS, MAX_EVENT_WORDS};
use super::fast::Permit;
use super::header::{Header, Kind};
use super::host::Started;
use super::session::{RECORDING, Session};
use super::slots::Ticket;
use super::stack::Stack;
use crate::{FlowKind, Label, Loss, Nanos, Tag};

/// A thread's name is cut to this.
pub(super) const NAME_BYTES: usize = 64;

/// The id of no session.
const NEVER: u32 = u32::MAX;

pub(super) const NO_LABEL: Label = Label {
    tag: Tag(0),
    number: None,
};

/// Ranges that were closed early and are to be opened again, innermost first.
pub(super) type Closed = smallvec::SmallVec<[Begun; 4]>;

pub(super) struct Writer {
    pub session_id: u32,
    thread: u32,
    /// The same, or [`NEVER`] if the clock is not the counter.
    usual_session: u32,
    pub stack: Stack,
    /// The time of the latest event. No later one is earlier, which keeps the thread's rows sorted.
    last: Nanos,
    /// Readings of the counter up to this time need no check.
    trusted_until: Nanos,
    /// The words of text sent since the collector had read `chunks_read` chunks.
    text_words: usize,
    chunks_read: usize,
    /// Whether the thread has done what a sampler needs of it.
    is_prepared: bool,
    session: Arc<Session>,
}

impl Writer {
    pub fn attach(session: &Arc<Session>, thread: u32, name: &str) -> Option<Writer> {
        let channel = session.take_buffer(FULL_WORDS + NAME_BYTES / 8)?;
        let usual_session = if session.clock.is_counter() {
            session.id
        } else {
            NEVER
        };
        let mut writer = Writer {
            session_id: session.id,
            thread,
            usual_session,
            stack: Stack::new(channel),
            last: Nanos(i64::MIN),
            trusted_until: Nanos(i64::MIN),
            text_words: 0,
            chunks_read: 0,
            is_prepared: session.exchange.prepare_thread.get().is_some(),
            session: session.clone(),
        };
        writer.name(thread, name);
        session.exchange.add_this_thread(thread);
        Some(writer)
    }

    /// The thread goes on in another session, and this one will not hear of its exit.
    pub fn leave(self) {
        self.session.exchange.remove_thread(self.thread);
    }

    /// A thread that recorded before the sampler started does this at its next check of the clock.
    fn prepare_for_sampler(&mut self) {
        if !self.is_prepared && self.session.exchange.prepare_thread.get().is_some() {
            self.is_prepared = true;
            self.session.exchange.add_this_thread(self.thread);
        }
    }

    /// Closes what the thread left open, and passes its buffer on.
    pub fn retire(mut self) {
        self.session.exchange.remove_thread(self.thread);
        while self.stack.depth() > 0 {
            self.close_left_open();
        }
        let exit = self.event(Kind::ThreadExit, NO_LABEL, Nanos::ZERO);
        self.stack.send(&exit, Priority::Essential);
        self.session.park(self.stack.channel);
    }

    /// What the fast path may do from here on. There is none while a range waits for room.
    #[inline(always)]
    pub fn permit(&self) -> Option<Permit<'_>> {
        let producer = &self.stack.channel.buffer;
        if self.usual_session != RECORDING.load(Ordering::Relaxed) || !producer.has_room() {
            return None;
        }
        let (buffer, limit) = producer.room();
        Some(Permit {
            scale: self.session.clock.counter_scale()?,
            last: self.last,
            until: self.trusted_until,
            buffer,
            limit,
        })
    }

    /// Takes over from the fast path, whose latest event was at `last`.
    #[inline(always)]
    pub fn resume_after(&mut self, last: Nanos) {
        self.last = last;
    }

    /// Opens a range in the usual case, which calls nothing, and says whether this was it.
    #[inline(always)]
    fn try_begin(&mut self, label: Label, ticket: Ticket) -> bool {
        if self.usual_session != RECORDING.load(Ordering::Relaxed) {
            return false;
        }
        let now = self.session.clock.counter_now();
        if !self.is_trusted(now) || now < self.session.clock.passed() {
            return false;
        }
        self.last = now;
        self.stack
            .channel
            .try_begin(Kind::Range, label, ticket, now)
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
        self.stack.channel.try_end(ticket, now)
    }

    /// Opens a range and says whether it could. `kind` is a range or a wait.
    pub fn begin(&mut self, kind: Kind, label: Label, ticket: Ticket) -> bool {
        if kind == Kind::Range && self.try_begin(label, ticket) {
            return true;
        }
        let start = self.now();
        let outcome = self.stack.begin(Begun {
            kind,
            label,
            ticket,
            start,
        });
        self.count(outcome);
        outcome != Err(Loss::TooDeep)
    }

    /// Closes the innermost range.
    pub fn close(&mut self) {
        self.close_as(Ending::Usual);
    }

    pub fn close_left_open(&mut self) {
        self.count(Err(Loss::LeftOpen));
        self.close_as(Ending::LeftOpen);
    }

    fn close_as(&mut self, ending: Ending) {
        let reading = self.now_after(self.last);
        let ending = if reading.stepped_back {
            Ending::Untimed
        } else {
            ending
        };
        let outcome = self.stack.end(reading.time, ending);
        self.count(outcome);
    }

    /// Records a sample, an instant or a frame mark.
    pub fn point(&mut self, kind: Kind, label: Label) {
        let event = self.event(kind, label, Nanos::ZERO);
        // A frame mark is worth more than the ranges that filled the buffer.
        let priority = if kind == Kind::Frame {
            Priority::Long
        } else {
            Priority::Usual
        };
        if !self.stack.send(&event, priority) {
            self.count(Err(Loss::SampleDropped));
        }
    }

    /// This thread and this moment.
    pub fn started(&mut self) -> Started {
        Started {
            session: self.session_id,
            thread: self.thread,
            time: self.now(),
        }
    }

    /// Records a flow that arrives here now.
    pub fn flow(&mut self, name: Tag, kind: FlowKind, from: Started) {
        // Its time would be on another profiler's clock.
        if from.session != self.session_id {
            return;
        }
        let label = name.with(i64::from(from.thread) << 8 | kind as i64);
        let event = self.event(Kind::Flow, label, from.time);
        if !self.stack.send(&event, Priority::Usual) {
            self.count(Err(Loss::FlowDropped));
        }
    }

    pub fn finish_async(&mut self, label: Label, start: Nanos) {
        let reading = self.now_after(self.last.max(start));
        if reading.stepped_back {
            return self.count(Err(Loss::ClockWentBack));
        }
        let event = self.event(Kind::Async, label, start);
        if !self
            .stack
            .send(&event, self.stack.priority_of(reading.time - start))
        {
            self.count(Err(Loss::QueueFull));
        }
    }

    pub fn name(&mut self, thread: u32, name: &str) {
        if !self.send_with_text(Kind::ThreadName, Tag(0).with(thread.into()), name) {
            self.count(Err(Loss::SampleDropped));
        }
    }

    /// Gives text to the open range of `ticket`, or else to the innermost.
    pub fn text(&mut self, kind: Kind, ticket: Option<Ticket>, text: &str) {
        let depth = self
            .stack
            .find(|begun| ticket.is_none_or(|ticket| begun.ticket == ticket));
        let sent = depth.is_some_and(|depth| {
            let is_waiting = depth >= self.stack.channel.depth();
            (is_waiting || self.take_text_quota(text))
                && self.stack.send_text(kind, depth, text, self.last)
        });
        if !sent {
            self.count(Err(Loss::TextDropped));
        }
    }

    pub fn message(&mut self, label: Label, text: &str) {
        if !(self.take_text_quota(text) && self.send_with_text(Kind::Message, label, text)) {
            self.count(Err(Loss::TextDropped));
        }
    }

    /// Text may fill only a part of the buffer, so that a flood of it leaves room for ranges.
    fn take_text_quota(&mut self, text: &str) -> bool {
        let chunks_read = self.stack.channel.buffer.chunks_read();
        if chunks_read != self.chunks_read {
            self.chunks_read = chunks_read;
            self.text_words = 0;
        }
        let has_quota = self.text_words < self.session.text_quota();
        if has_quota {
            self.text_words += FULL_WORDS + text.len().div_ceil(8);
        }
        has_quota
    }

    fn send_with_text(&mut self, kind: Kind, label: Label, text: &str) -> bool {
        let mut words = [0; MAX_EVENT_WORDS];
        let number = label.number.unwrap_or(0) as u64;
        let event = event::with_text(
            self.header(kind, label),
            self.now(),
            number,
            text,
            &mut words,
        );
        self.stack.send(event, Priority::Usual)
    }

    /// An event that happens now and closes no range.
    #[inline]
    fn event(&mut self, kind: Kind, label: Label, start: Nanos) -> [u64; FULL_WORDS] {
        let number = label.number.unwrap_or(0) as u64;
        event::full(self.header(kind, label), start, self.now(), number)
    }

    #[inline]
    fn header(&self, kind: Kind, label: Label) -> Header {
        Header::new(kind, label, u8::from(self.stack.channel.depth() > 0))
    }

    fn count(&self, outcome: Result<(), Loss>) {
        if let Err(loss) = outcome {
            self.session.losses.count(loss);
        }
    }

    /// The time up to which frames have ended.
    pub fn passed(&self) -> Nanos {
        self.session.clock.passed()
    }

    #[inline]
    pub fn now(&mut self) -> Nanos {
        self.now_after(self.last).time
    }

    #[inline(always)]
    fn is_trusted(&self, reading: Nanos) -> bool {
        self.last <= reading && reading <= self.trusted_until
    }

    /// The time of the next event.
    #[inline]
    fn now_after(&mut self, earliest: Nanos) -> Reading {
        let clock = &self.session.clock;
        if self.usual_session != NEVER {
            let now = clock.counter_now();
            if self.is_trusted(now) && now >= earliest.max(clock.passed()) {
                self.last = now;
                return Reading::steady(now);
            }
        }
        self.prepare_for_sampler();
        let clock = &self.session.clock;
        let reading = clock.now_after(earliest);
        self.last = reading.time;
        self.trusted_until = reading.time + RECHECK;
        if !clock.is_counter() {
            self.usual_session = NEVER;
        }
        reading
    }

    pub fn is_waiting_for_gpu_or_display(&self) -> bool {
        let mut open = self.stack.iter();
        open.any(|begun| matches!(begun.kind, Kind::GpuWait | Kind::PresentWait))
    }

    /// Closes the innermost range of `tag` and those inside it.
    pub fn close_down_to(&mut self, tag: Tag) -> Closed {
        let mut closed = Closed::new();
        if let Some(depth) = self.stack.find(|begun| begun.label.tag == tag) {
            while self.stack.depth() > depth {
                closed.extend(self.stack.innermost());
                self.close();
            }
        }
        closed
    }
}
