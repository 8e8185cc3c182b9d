//! One thread's side of a session: its queue, and the stack of its open ranges.

use std::sync::Arc;

use super::clock::Source;
use super::event::{self, Kind, NAME_WORDS};
use super::queue::Producer;
use super::session::Session;
use crate::{Label, Loss, Tag};

/// Ranges nested deeper than this are dropped and counted.
pub(crate) const MAX_DEPTH: usize = 256;
const NAME_EVENT_WORDS: usize = 3 + NAME_WORDS;
const NO_LABEL: Label = Label { tag: Tag(0), number: None };

/// Tells a range's owner from any other on this thread. Zero is no range.
pub(super) type Ticket = u64;

#[derive(Clone, Copy)]
struct Open {
    ticket: Ticket,
    tag: Tag,
}

pub(super) struct Writer {
    pub session_id: u32,
    queue: Producer,
    clock: Source,
    depth: usize,
    stack: Box<[Open; MAX_DEPTH]>,
    pub session: Arc<Session>,
}

impl Writer {
    pub fn attach(session: &Arc<Session>, thread: u32, name: &[u64; NAME_WORDS]) -> Option<Writer> {
        let mut writer = Writer {
            session_id: session.id,
            queue: session.take_queue(NAME_EVENT_WORDS)?,
            clock: session.clock.source.clone(),
            depth: 0,
            stack: Box::new([Open { ticket: 0, tag: Tag(0) }; MAX_DEPTH]),
            session: session.clone(),
        };
        writer.name(thread, name);
        Some(writer)
    }

    /// Closes what the thread left open, and passes its queue on.
    pub fn retire(mut self) {
        self.close_above(0);
        if self.queue.reserve(3, true) {
            let [header, payload] = event::encode(Kind::ThreadExit, NO_LABEL);
            self.queue.write(&[event::first_word(self.clock.ticks(), event::OTHER), header, payload]);
        }
        self.session.park(self.queue);
    }

    /// Opens a range and says whether it could. `kind` is one of the begins.
    #[inline(always)]
    pub fn begin(&mut self, kind: Kind, label: Label, ticket: Ticket) -> bool {
        let Some(slot) = self.stack.get_mut(self.depth) else {
            self.session.losses.count(Loss::TooDeep);
            return false;
        };
        if !self.queue.reserve(3, false) {
            self.session.losses.count(Loss::QueueFull);
            return false;
        }
        *slot = Open { ticket, tag: label.tag };
        self.depth += 1;
        let ticks = self.clock.ticks();
        if kind == Kind::Begin && label.number.is_none() {
            self.queue.write(&[event::first_word(ticks, event::BEGIN), label.tag.0.into()]);
        } else {
            let [header, payload] = event::encode(kind, label);
            self.queue.write(&[event::first_word(ticks, event::OTHER), header, payload]);
        }
        true
    }

    #[inline(always)]
    pub fn end(&mut self, ticket: Ticket) {
        let innermost = self.stack.get(self.depth.wrapping_sub(1));
        if innermost.is_some_and(|open| open.ticket == ticket) {
            self.close();
        } else {
            self.end_out_of_order(ticket);
        }
    }

    /// A range that is not on the stack was closed with its parent, or began in another session.
    #[cold]
    #[inline(never)]
    fn end_out_of_order(&mut self, ticket: Ticket) {
        if let Some(at) = self.stack[..self.depth].iter().rposition(|open| open.ticket == ticket) {
            self.close_above(at + 1);
            self.close();
        }
    }

    fn close_above(&mut self, depth: usize) {
        while self.depth > depth {
            self.session.losses.count(Loss::LeftOpen);
            self.close();
        }
    }

    #[inline(always)]
    fn close(&mut self) {
        let ticks = self.clock.ticks();
        self.depth -= 1;
        if self.queue.reserve(1, true) {
            self.queue.write(&[event::first_word(ticks, event::END)]);
        }
    }

    /// Records a sample, an instant or a frame mark.
    pub fn point(&mut self, kind: Kind, label: Label) {
        let [header, payload] = event::encode(kind, label);
        self.send(&mut [0, header, payload], Loss::SampleDropped);
    }

    pub fn frame(&mut self) {
        self.point(Kind::Frame, NO_LABEL);
    }

    pub fn finish_async(&mut self, label: Label, start_ticks: u64) {
        let [header, payload] = event::encode(Kind::Async, label);
        self.send(&mut [0, header, payload, start_ticks], Loss::QueueFull);
    }

    pub fn name(&mut self, thread: u32, name: &[u64; NAME_WORDS]) {
        let mut words = [0; NAME_EVENT_WORDS];
        words[1..3].copy_from_slice(&event::encode(Kind::ThreadName, Tag(0).with(thread.into())));
        words[3..].copy_from_slice(name);
        self.send(&mut words, Loss::SampleDropped);
    }

    /// Stamps the first word of an optional event and writes it.
    #[inline]
    fn send(&mut self, words: &mut [u64], loss: Loss) {
        if self.queue.reserve(words.len(), false) {
            words[0] = event::first_word(self.clock.ticks(), event::OTHER);
            self.queue.write(words);
        } else {
            self.session.losses.count(loss);
        }
    }

    pub fn ticks(&self) -> u64 {
        self.clock.ticks()
    }

    /// The open ranges, outermost first.
    pub fn open_tags(&self) -> impl Iterator<Item = Tag> + '_ {
        self.stack[..self.depth].iter().map(|open| open.tag)
    }
}
