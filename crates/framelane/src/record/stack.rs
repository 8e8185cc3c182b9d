//! A thread's open ranges, also while its buffer is full.
//!
//! A level can load for seconds with no `end_frame`, and fill the buffer with small ranges. The long
//! ones matter most then, and a range's length is known only at its end. So a range that begins
//! without room waits here, unseen by the collector:
//!
//! ```text
//! shared with the collector   [ Load level                                       ]
//! waiting                        [ Textures                                ]
//!                                  [a][b][c] [ Compile shaders           ]
//!                                   dropped    long: kept, and "Textures" with it
//! ```
//!
//! **While any range waits, the buffer's fast path is closed**, so nothing can begin beneath it.

use super::buffer::Priority;
use super::channel::{Begun, Ending, Sender};
use super::event::{self, FULL_WORDS, MAX_EVENT_WORDS};
use super::header::{Header, Kind};
use super::slots::MAX_DEPTH;
use crate::{Loss, Nanos, Tag};

/// The shortest range that is kept when the buffer has just filled. The limit doubles `DOUBLINGS`
/// times as the reserve fills, so that there is always room for a longer one.
const LONG: Nanos = Nanos::from_millis(1);
const DOUBLINGS: f32 = 12.0;
/// For the text of all waiting ranges together.
const WAITING_TEXT_BYTES: usize = 4_096;

struct Waiting {
    begun: Begun,
    /// Where its text begins in [`Stack::text`]. It ends where the next one's begins.
    text_start: usize,
}

pub(super) struct Stack {
    pub channel: Sender,
    waiting: Vec<Waiting>,
    text: String,
}

impl Stack {
    pub fn new(channel: Sender) -> Self {
        Self {
            channel,
            waiting: Vec::with_capacity(MAX_DEPTH),
            text: String::with_capacity(WAITING_TEXT_BYTES),
        }
    }

    pub fn depth(&self) -> usize {
        self.channel.depth() + self.waiting.len()
    }

    #[inline]
    pub fn get(&self, depth: usize) -> Option<Begun> {
        match depth.checked_sub(self.channel.depth()) {
            Some(index) => self.waiting.get(index).map(|waiting| waiting.begun),
            None => self.channel.get(depth),
        }
    }

    #[inline]
    pub fn innermost(&self) -> Option<Begun> {
        self.get(self.depth().checked_sub(1)?)
    }

    #[inline(always)]
    pub fn innermost_tag(&self) -> Option<Tag> {
        match self.waiting.last() {
            Some(waiting) => Some(waiting.begun.label.tag),
            None => self.channel.innermost_tag(),
        }
    }

    /// The open ranges, outermost first.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Begun> + '_ {
        (0..self.depth()).filter_map(|depth| self.get(depth))
    }

    /// The depth of the innermost open range that is `wanted`.
    pub fn find(&self, wanted: impl Fn(Begun) -> bool) -> Option<usize> {
        (0..self.depth()).rfind(|&depth| self.get(depth).is_some_and(&wanted))
    }

    pub fn begin(&mut self, begun: Begun) -> Result<(), Loss> {
        if self.depth() >= MAX_DEPTH {
            return Err(Loss::TooDeep);
        }
        let text_start = self.text.len();
        self.waiting.push(Waiting { begun, text_start });
        self.publish(Priority::Usual)
    }

    /// Closes the innermost range.
    pub fn end(&mut self, now: Nanos, ending: Ending) -> Result<(), Loss> {
        let mut outcome = Ok(());
        if let Some(innermost) = self.waiting.last() {
            outcome = self.publish(self.priority_of(now - innermost.begun.start));
        }
        if let Some(dropped) = self.waiting.pop() {
            self.text.truncate(dropped.text_start);
            return Err(Loss::QueueFull);
        }
        self.channel.end(now, ending);
        outcome
    }

    /// Whether a range of this length may use the reserve.
    pub fn priority_of(&self, duration: Nanos) -> Priority {
        let least = || LONG.0 as f32 * (DOUBLINGS * self.channel.buffer.long_share_used()).exp2();
        if duration >= LONG && duration.0 as f32 >= least() {
            Priority::Long
        } else {
            Priority::Usual
        }
    }

    /// Writes an event that closes no range, and says whether it had room.
    #[inline]
    pub fn send(&mut self, words: &[u64], priority: Priority) -> bool {
        let sent = self.channel.send(words, priority);
        if !self.waiting.is_empty() {
            self.channel.buffer.leave_fast_path();
        }
        sent
    }

    /// Gives `text` to the range at `depth`, and says whether it had room.
    pub fn send_text(&mut self, kind: Kind, depth: usize, text: &str, now: Nanos) -> bool {
        if depth < self.channel.depth() {
            let mut words = [0; MAX_EVENT_WORDS];
            return self.send(
                text_event(kind, depth, text, now, &mut words),
                Priority::Usual,
            );
        }
        let Some(innermost) = self.waiting.last().filter(|_| depth + 1 == self.depth()) else {
            return false;
        };
        if kind == Kind::SetText {
            self.text.truncate(innermost.text_start);
        }
        let separator = if self.text.len() > innermost.text_start {
            " "
        } else {
            ""
        };
        let end = self.text.len() + separator.len() + text.len();
        let fits = end <= WAITING_TEXT_BYTES && end - innermost.text_start <= event::MAX_TEXT_BYTES;
        if fits {
            self.text.extend([separator, text]);
        }
        fits
    }

    /// Moves all waiting ranges to the shared stack, if there is room at this priority.
    fn publish(&mut self, priority: Priority) -> Result<(), Loss> {
        if !self.channel.has_room(FULL_WORDS, priority) {
            self.channel.buffer.leave_fast_path();
            return Ok(());
        }
        let mut outcome = Ok(());
        for (index, waiting) in self.waiting.iter().enumerate() {
            let Begun {
                kind,
                label,
                ticket,
                start,
            } = waiting.begun;
            let depth = self.channel.depth();
            self.channel.push(kind, label, ticket, start);

            let next = self.waiting.get(index + 1);
            let text_end = next.map_or(self.text.len(), |next| next.text_start);
            let text = &self.text[waiting.text_start..text_end];
            if !text.is_empty() {
                let mut words = [0; MAX_EVENT_WORDS];
                let event = text_event(Kind::SetText, depth, text, start, &mut words);
                if !self.channel.send(event, Priority::Long) {
                    outcome = Err(Loss::TextDropped);
                }
            }
        }
        self.waiting.clear();
        self.text.clear();
        outcome
    }
}

fn text_event<'a>(
    kind: Kind,
    depth: usize,
    text: &str,
    time: Nanos,
    words: &'a mut [u64; MAX_EVENT_WORDS],
) -> &'a [u64] {
    let header = Header::new(kind, Tag(0).with(depth as i64), 1);
    event::with_text(header, time, depth as u64, text, words)
}
