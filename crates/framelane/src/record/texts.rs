//! Recording text: on ranges, and as log messages.

use std::fmt::Display;

use super::event::MAX_TEXT_BYTES;
use super::header::Kind;
use super::short_text::ShortText;
use super::slots::Ticket;
use super::{Scope, count, is_enabled, local};
use crate::{Level, Loss, Tag};

/// Adds text to this thread's innermost open range, such as the path of the asset that it loads.
/// Unlike a name, it makes no new tag. A range holds 1,024 bytes, and nothing is allocated.
/// [`text!`](crate::text!) formats its arguments, and only while recording is on.
pub fn text(text: impl Display) {
    send(Kind::AddText, None, text);
}

impl Scope {
    /// Like [`text`], for this range even if others are open inside it.
    pub fn add_text(&self, text: impl Display) {
        if self.ticket != 0 {
            send(Kind::AddText, Some(self.ticket), text);
        }
    }

    /// Replaces the text of this range.
    pub fn set_text(&self, text: impl Display) {
        if self.ticket != 0 {
            send(Kind::SetText, Some(self.ticket), text);
        }
    }
}

/// Puts a log message on the timeline, cut to 1,024 bytes. `target` is its module or subsystem.
/// `framelane-tracing` calls this for the `log` and `tracing` crates.
pub fn log(level: Level, target: Tag, message: impl Display) {
    if is_enabled() {
        local::message(target.with(level as i64), format(message).as_str());
    }
}

fn send(kind: Kind, ticket: Option<Ticket>, text: impl Display) {
    if is_enabled() {
        local::text(kind, ticket, format(text).as_str());
    }
}

fn format(text: impl Display) -> ShortText<MAX_TEXT_BYTES> {
    let text = ShortText::of(text);
    if text.is_cut {
        count(Loss::TextCut);
    }
    text
}
