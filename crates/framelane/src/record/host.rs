//! The game's copy of this crate, as a library that has [attached](crate::Link) to it sees it.

use std::sync::OnceLock;

use super::header::Kind;
use super::locks::Releases;
use super::slots::Ticket;
use super::writer::Closed;
use crate::names::Origin;
use crate::{FlowKind, Label, Loss, Nanos, Tag};

/// When and where something began that may end on another thread.
#[derive(Clone, Copy, Debug)]
pub(super) struct Started {
    pub session: u32,
    pub thread: u32,
    pub time: Nanos,
}

/// The functions of the game's copy.
pub(crate) struct Host {
    pub is_enabled: fn() -> bool,
    pub set_enabled: fn(bool),
    pub intern: fn(&str, &str, u32, Origin) -> Option<Tag>,
    pub name: fn(Tag) -> &'static str,
    pub count: fn(Loss),
    pub gpu_id: fn() -> u32,
    pub(super) releases: &'static Releases,
    pub(super) open: fn(Kind, Label) -> Ticket,
    pub(super) close: fn(Ticket),
    pub(super) pause: fn(Tag) -> Closed,
    pub(super) resume: fn(Closed),
    pub(super) begin: fn(Option<Label>),
    pub(super) end: fn(),
    pub(super) point: fn(Kind, Label),
    pub(super) start: fn() -> Option<Started>,
    pub(super) finish: fn(Label, Started),
    pub(super) depart: fn() -> Option<Started>,
    pub(super) arrive: fn(Tag, FlowKind, Started),
    pub(super) begin_idle: fn() -> Option<u32>,
    pub(super) end_idle: fn(u32),
    pub(super) text: fn(Kind, Option<Ticket>, &str),
    pub(super) message: fn(Label, &str),
    pub(super) set_thread_name: fn(&str),
    pub(super) thread_id: fn() -> u32,
}

pub(super) static ATTACHED: OnceLock<&'static Host> = OnceLock::new();

/// The game's copy, if this is a library's.
#[inline]
pub(crate) fn host() -> Option<&'static Host> {
    ATTACHED.get().copied()
}
