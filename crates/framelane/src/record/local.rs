//! The thread-local state, and how a thread joins and leaves a session.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicU32, Ordering};

use super::channel::Ticket;
use super::event::{self, Kind, NAME_WORDS};
use super::session::{self, RECORDING};
use super::writer::{Closed, Writer};
use crate::{Label, Loss, Tag};

/// Set in the tickets of `begin`, whose other bits are the number of unpaired `begin` calls.
const EXPLICIT: Ticket = 1 << 63;

struct Local {
    /// Dropped by [`Retire`]. With no destructor of its own, `LOCAL` needs no check before each
    /// use and still works while other thread-locals are being destroyed.
    writer: ManuallyDrop<Option<Writer>>,
    last_ticket: Ticket,
    unpaired_begins: u64,
    /// Zero until the thread first records.
    id: u32,
    name: Option<[u64; NAME_WORDS]>,
}

struct Retire;

impl Drop for Retire {
    fn drop(&mut self) {
        if let Some(writer) = with_local(|local| local.writer.take()) {
            writer.retire();
        }
    }
}

thread_local! {
    static LOCAL: RefCell<Local> = const {
        RefCell::new(Local { writer: ManuallyDrop::new(None), last_ticket: 0, unpaired_begins: 0, id: 0, name: None })
    };
    static RETIRE: Retire = const { Retire };
}

/// Gives the default when re-entered, as from an allocator or a clock that has scopes of its own.
#[inline(always)]
fn with_local<R: Default>(work: impl FnOnce(&mut Local) -> R) -> R {
    let run = |cell: &RefCell<Local>| {
        cell.try_borrow_mut()
            .map(|mut local| work(&mut local))
            .unwrap_or_default()
    };
    LOCAL.try_with(run).unwrap_or_default()
}

/// Runs `work`, which allocates under a lock that recording may need, with recording off on this
/// thread, so that a scope in the allocator cannot deadlock. It is `None` when re-entered.
#[inline]
pub(crate) fn unrecorded<R>(work: impl FnOnce() -> R) -> Option<R> {
    with_local(|_| Some(work()))
}

impl Local {
    /// The writer for the session being recorded. If there is no queue to be had, what was about
    /// to be recorded is counted, as a range or as a sample.
    #[inline(always)]
    fn writer(&mut self, for_range: bool) -> Option<&mut Writer> {
        let recording = RECORDING.load(Ordering::Relaxed);
        if self
            .writer
            .as_ref()
            .is_some_and(|writer| writer.session_id == recording)
        {
            self.writer.as_mut()
        } else {
            self.attach(for_range)
        }
    }

    #[cold]
    #[inline(never)]
    fn attach(&mut self, for_range: bool) -> Option<&mut Writer> {
        static NEXT_ID: AtomicU32 = AtomicU32::new(1);
        let session = session::current().filter(|session| session.is_recording())?;
        // Recording may have been switched on again since the caller looked.
        if self
            .writer
            .as_ref()
            .is_none_or(|writer| writer.session_id != session.id)
        {
            let exiting = RETIRE.try_with(|_| ()).is_err();
            *self.writer = None;
            if !exiting {
                if self.id == 0 {
                    self.id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
                }
                let from_std = || event::encode_name(std::thread::current().name().unwrap_or(""));
                *self.writer =
                    Writer::attach(&session, self.id, self.name.get_or_insert_with(from_std));
            }
            if self.writer.is_none() {
                session.losses.count(match (for_range, exiting) {
                    (false, _) => Loss::SampleDropped,
                    (true, true) => Loss::ThreadExiting,
                    (true, false) => Loss::TooManyThreads,
                });
            }
        }
        self.writer.as_mut()
    }

    /// Opens a range in the usual case.
    #[inline(always)]
    fn try_open(&mut self, label: Label) -> Option<Ticket> {
        let ticket = self.last_ticket + 1;
        self.last_ticket = ticket;
        self.writer
            .as_mut()?
            .try_begin(label, ticket)
            .then_some(ticket)
    }

    fn open(&mut self, kind: Kind, label: Label) -> Ticket {
        self.last_ticket += 1;
        let ticket = self.last_ticket;
        if self
            .writer(true)
            .is_some_and(|writer| writer.begin(kind, label, ticket))
        {
            ticket
        } else {
            0
        }
    }

    #[inline(always)]
    fn try_end(&mut self, ticket: Ticket) -> bool {
        self.writer
            .as_mut()
            .is_some_and(|writer| writer.try_end(ticket))
    }

    /// A range that is not on the stack was closed with its parent, or began in another session.
    fn end(&mut self, ticket: Ticket) {
        let Some(writer) = self.writer.as_mut().filter(|writer| writer.is_open(ticket)) else {
            return;
        };
        while let Some(inner) = writer.innermost().filter(|&inner| inner != ticket) {
            // Its `end` may never come, as after a panic, and must not be taken from an outer range.
            if inner & EXPLICIT != 0 {
                self.unpaired_begins = (inner & !EXPLICIT) - 1;
            }
            writer.close_left_open();
        }
        writer.close();
    }
}

/// The hot path. It is one function for all call sites, to keep them small. All that is unusual is
/// left to a call at its very end, so that it needs no stack frame and saves no registers.
#[inline(never)]
pub(super) fn open_plain(tag: Tag) -> Ticket {
    with_local(move |local| local.try_open(tag.into())).unwrap_or_else(|| open_unusually(tag, None))
}

#[inline(never)]
pub(super) fn open_numbered(tag: Tag, number: i64) -> Ticket {
    with_local(move |local| local.try_open(tag.with(number)))
        .unwrap_or_else(|| open_unusually(tag, Some(number)))
}

#[cold]
#[inline(never)]
fn open_unusually(tag: Tag, number: Option<i64>) -> Ticket {
    with_local(|local| local.open(Kind::Range, Label { tag, number }))
}

/// A wait inside one for the GPU or the display is a plain range, so that its time is not counted twice.
pub(super) fn open_wait(kind: Kind, tag: Tag) -> Ticket {
    with_local(|local| {
        let waiting = local
            .writer
            .as_ref()
            .is_some_and(Writer::is_waiting_for_gpu_or_display);
        local.open(if waiting { Kind::Range } else { kind }, tag.into())
    })
}

pub(super) fn pause(tag: Tag) -> Closed {
    with_local(|local| match local.writer.as_mut() {
        Some(writer) => writer.close_down_to(tag),
        None => Closed::new(),
    })
}

/// The ranges get their old tickets, so the guards that hold those still end them.
pub(super) fn resume(closed: &Closed) {
    with_local(|local| {
        if let Some(writer) = local.writer(true) {
            for &(kind, label, ticket) in closed.iter().rev() {
                writer.begin(kind, label, ticket);
            }
        }
    });
}

#[inline(never)]
pub(super) fn close(ticket: Ticket) {
    if !with_local(move |local| local.try_end(ticket)) {
        close_unusually(ticket);
    }
}

#[cold]
#[inline(never)]
fn close_unusually(ticket: Ticket) {
    with_local(|local| local.end(ticket));
}

/// Keeps count while recording is off too, so that a switch between the two calls is no fault.
pub(super) fn begin(label: Option<Label>) {
    with_local(|local| {
        local.unpaired_begins += 1;
        let ticket = EXPLICIT | local.unpaired_begins;
        if let Some(label) = label
            && let Some(writer) = local.writer(true)
            && !writer.try_begin(label, ticket)
        {
            writer.begin(Kind::Range, label, ticket);
        }
    });
}

pub(super) fn end() {
    with_local(|local| {
        if local.unpaired_begins == 0 {
            return super::count(Loss::StrayEnd);
        }
        let ticket = EXPLICIT | local.unpaired_begins;
        local.unpaired_begins -= 1;
        if !local.try_end(ticket) {
            local.end(ticket);
        }
    });
}

#[inline]
pub(super) fn with_writer<R>(for_range: bool, work: impl FnOnce(&mut Writer) -> R) -> Option<R> {
    with_local(|local| local.writer(for_range).map(work))
}

pub(super) fn set_name(name: &str) {
    with_local(|local| {
        let name = local.name.insert(event::encode_name(name));
        if let Some(writer) = local.writer.as_mut() {
            writer.name(local.id, name);
        }
    });
}

/// The id under which this thread's events reach the collector; zero if it has recorded none.
pub(crate) fn thread_id() -> u32 {
    with_local(|local| local.id)
}

pub(super) fn open_tags() -> Vec<Tag> {
    with_local(|local| local.writer.iter().flat_map(Writer::open_tags).collect())
}
