//! Noticing a `begin` whose `end` never comes.
//!
//! One such range cannot be told from a long job. But a leak repeats, frame after frame, and would
//! fill the stack. So a tag is taken to leak once several ranges of it from earlier frames are open
//! and yet another begins. From then on, each is closed when the next begins.

use super::channel::Begun;
use super::slots::EXPLICIT;
use super::stack::Stack;
use crate::{Nanos, Tag};

/// This many open ranges of one tag from earlier frames are a leak.
const REPEATS: usize = 8;
/// So are this many of any tags, as when each leak has a name of its own.
const PILE: usize = 64;
/// The bottom of such a pile may be ranges that do last, such as a level, and is spared.
const SPARED: usize = 4;

pub(super) struct Leaks {
    /// The tags that were found to leak, the latest first.
    known: [Option<Tag>; 8],
}

impl Leaks {
    pub const NONE: Self = Self { known: [None; 8] };

    pub fn is_known(&self, begun: Begun) -> bool {
        begun.ticket & EXPLICIT != 0 && self.known.contains(&Some(begun.label.tag))
    }

    pub fn any_known(&self) -> bool {
        self.known[0].is_some()
    }

    /// The depth to close the stack down to before `tag` begins. Frames have ended up to `passed`.
    pub fn depth_before(&mut self, tag: Tag, stack: &Stack, passed: Nanos) -> usize {
        let depth = stack.depth();
        let pile = || {
            stack
                .iter()
                .rev()
                .take_while(|begun| begun.ticket & EXPLICIT != 0)
        };
        let is_old = |begun: &Begun| begun.start < passed;

        if depth >= REPEATS && !self.known.contains(&Some(tag)) {
            let old = || pile().filter(is_old);
            if old().filter(|begun| begun.label.tag == tag).count() >= REPEATS {
                self.known.rotate_right(1);
                self.known[0] = Some(tag);
            } else if old().count() >= PILE {
                return depth - pile().count() + SPARED;
            }
        }
        if !self.known.contains(&Some(tag)) {
            return depth;
        }
        // Down to the outermost of its tag, without passing a range that may still get its end.
        let repeats = |other: Tag| {
            pile()
                .filter(|begun| begun.label.tag == other)
                .nth(REPEATS / 2)
                .is_some()
        };
        let leaked = pile().take_while(|begun| self.is_known(*begun) || repeats(begun.label.tag));
        let of_tag = (1..)
            .zip(leaked)
            .filter(|(_, begun)| begun.label.tag == tag);
        depth - of_tag.last().map_or(0, |(count, _)| count)
    }
}
