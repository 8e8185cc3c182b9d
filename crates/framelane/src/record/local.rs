//! The thread-local state, and how a thread joins and leaves a session.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use super::enabled::{count, is_enabled};
use super::fast::{self, FAST_PATH, FastPath};
use super::header::Kind;
use super::host::{Started, host};
use super::leaks::Leaks;
use super::ledger::{self, Owner};
use super::session::{self, RECORDING, Session};
use super::short_text::ShortText;
use super::slots::{COUNTED, EXPLICIT, Ticket};
use super::writer::{Closed, NAME_BYTES, Writer};
use crate::{FlowKind, Label, Loss, Tag};

/// Markers that were used while their thread was already recording one. It is not the session's, as
/// reaching that takes a lock.
pub(crate) static REENTERED: AtomicU64 = AtomicU64::new(0);

/// What a thread is about to record. It decides which loss is counted if the thread has no buffer.
#[derive(Clone, Copy)]
enum Marker {
    Range,
    /// A counter's sample, an instant, a frame mark, a text or a message.
    Point,
}

struct Local {
    /// Dropped by [`Retire`]. With no destructor of its own, `LOCAL` needs no check before each
    /// use and still works while other thread-locals are being destroyed.
    writer: ManuallyDrop<Option<Writer>>,
    /// Of a scope that the fast path did not open.
    last_ticket: Ticket,
    unpaired_begins: u64,
    /// Zero until the thread first records.
    id: u32,
    name: Option<ShortText<NAME_BYTES>>,
    leaks: Leaks,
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
        RefCell::new(Local { writer: ManuallyDrop::new(None), last_ticket: COUNTED, unpaired_begins: 0, id: 0, name: None, leaks: Leaks::NONE })
    };

    static RETIRE: Retire = const { Retire };
}

/// Gives the default when re-entered, as from an allocator or a clock that has scopes of its own.
#[inline(always)]
fn with_local<R: Default>(work: impl FnOnce(&mut Local) -> R) -> R {
    ledger::forget_tally();
    let run = |cell: &RefCell<Local>| {
        let Ok(mut local) = cell.try_borrow_mut() else {
            return R::default();
        };
        if let Some(last) = FAST_PATH.with(FastPath::revoke)
            && let Some(writer) = local.writer.as_mut()
        {
            writer.resume_after(last);
        }
        let result = work(&mut local);
        FAST_PATH.with(|fast| fast.grant(local.writer.as_ref().and_then(Writer::permit)));
        result
    };
    LOCAL.try_with(run).unwrap_or_default()
}

/// As [`with_local`], for a marker: one that is not recorded is counted.
#[inline]
fn recording<R: Default>(work: impl FnOnce(&mut Local) -> R) -> R {
    with_local(|local| Some(work(local))).unwrap_or_else(|| {
        REENTERED.fetch_add(1, Ordering::Relaxed);
        R::default()
    })
}

/// Runs `work`, which allocates under a lock that recording may need, with recording off on this
/// thread, so that a scope in the allocator cannot deadlock. It is `None` when re-entered.
#[inline]
pub(crate) fn unrecorded<R>(work: impl FnOnce() -> R) -> Option<R> {
    with_local(|_| Some(work()))
}

impl Local {
    /// The writer for the session being recorded. If there is no buffer to be had, what was about
    /// to be recorded is counted as lost.
    #[inline(always)]
    fn writer(&mut self, marker: Marker) -> Option<&mut Writer> {
        let recording = RECORDING.load(Ordering::Relaxed);
        if self
            .writer
            .as_ref()
            .is_some_and(|writer| writer.session_id == recording)
        {
            self.writer.as_mut()
        } else {
            self.attach(marker)
        }
    }

    #[cold]
    #[inline(never)]
    fn attach(&mut self, marker: Marker) -> Option<&mut Writer> {
        let session = session::current().filter(|session| session.is_recording())?;
        self.join(&session, marker)
    }

    fn join(&mut self, session: &Arc<Session>, marker: Marker) -> Option<&mut Writer> {
        static NEXT_ID: AtomicU32 = AtomicU32::new(1);
        // Recording may have been switched on again since the caller looked.
        if self
            .writer
            .as_ref()
            .is_none_or(|writer| writer.session_id != session.id)
        {
            let exiting = RETIRE.try_with(|_| ()).is_err();
            if let Some(writer) = self.writer.take() {
                writer.leave();
            }
            if !exiting {
                if self.id == 0 {
                    self.id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
                }
                let from_std =
                    || ShortText::ending_in_dots(std::thread::current().name().unwrap_or(""));
                let name = self.name.get_or_insert_with(from_std);

                self.leaks = Leaks::NONE;
                *self.writer = Writer::attach(session, self.id, name.as_str());
            }
            if self.writer.is_none() {
                session.losses.count(match marker {
                    Marker::Point => Loss::SampleDropped,
                    Marker::Range if exiting => Loss::ThreadExiting,
                    Marker::Range => Loss::TooManyThreads,
                });
            }
        }
        self.writer.as_mut()
    }

    fn open(&mut self, kind: Kind, label: Label) -> Ticket {
        self.last_ticket += 1;
        let ticket = self.last_ticket;
        let Some(writer) = self.writer(Marker::Range) else {
            return 0;
        };
        if writer.begin(kind, label, ticket) {
            ticket
        } else {
            0
        }
    }

    /// A range that is not on the stack was closed with its parent, or began in another session.
    fn end(&mut self, ticket: Ticket) {
        if self
            .writer
            .as_mut()
            .is_some_and(|writer| writer.try_end(ticket))
        {
            return;
        }
        let stack = self.writer.as_ref().map(|writer| &writer.stack);
        if let Some(depth) = stack.and_then(|stack| stack.find(|begun| begun.ticket == ticket)) {
            self.abandon_down_to(depth + 1);
            if let Some(writer) = self.writer.as_mut() {
                writer.close();
            }
        }
    }

    /// Closes the ranges at `depth` and deeper, whose own ends did not come.
    fn abandon_down_to(&mut self, depth: usize) {
        while let Some(writer) = self
            .writer
            .as_mut()
            .filter(|writer| writer.stack.depth() > depth)
            && let Some(inner) = writer.stack.innermost()
        {
            // Its `end` may never come, as after a panic, and must not be taken from an outer range.
            if inner.ticket & EXPLICIT != 0 {
                self.unpaired_begins = (inner.ticket & !EXPLICIT) - 1;
            }
            writer.close_left_open();
        }
    }

    fn begin_explicit(&mut self, label: Option<Label>) {
        if let Some((label, writer)) = label.zip(self.writer.as_ref()) {
            let depth = self
                .leaks
                .depth_before(label.tag, &writer.stack, writer.passed());
            self.abandon_down_to(depth);
        }
        self.unpaired_begins += 1;
        let ticket = EXPLICIT | self.unpaired_begins;
        if let Some(label) = label
            && let Some(writer) = self.writer(Marker::Range)
        {
            writer.begin(Kind::Range, label, ticket);
        }
    }

    fn end_explicit(&mut self) {
        // What leaked in an earlier frame must not take the `end` of the range around it.
        if self.leaks.any_known()
            && let Some(writer) = self.writer.as_ref()
        {
            let is_leaked = |begun| self.leaks.is_known(begun) && begun.start < writer.passed();
            let outer = writer.stack.find(|begun| !is_leaked(begun));
            let is_explicit = |&depth: &usize| {
                writer
                    .stack
                    .get(depth)
                    .is_some_and(|begun| begun.ticket & EXPLICIT != 0)
            };
            if let Some(depth) = outer.filter(is_explicit) {
                self.abandon_down_to(depth + 1);
            }
        }
        if self.unpaired_begins == 0 {
            return count(Loss::StrayEnd);
        }
        let ticket = EXPLICIT | self.unpaired_begins;
        self.unpaired_begins -= 1;
        self.end(ticket);
    }
}

/// The hot path. It is inlined, since the calls and their arguments would be a tenth of a scope.
/// A debug build would only grow by that.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn open_scope(label: Label) -> Ticket {
    match fast::open(label) {
        Some(ticket) => ticket,
        None => open_slowly(label.tag, label.number),
    }
}

#[cold]
#[inline(never)]
fn open_slowly(tag: Tag, number: Option<i64>) -> Ticket {
    open(Kind::Range, Label { tag, number })
}

/// A wait inside one for the GPU or the display is a plain range, so that its time is not counted twice.
pub(super) fn open(kind: Kind, label: Label) -> Ticket {
    if let Some(host) = host() {
        return (host.open)(kind, label);
    }
    recording(|local| {
        let writer = local.writer.as_ref();
        let is_nested =
            kind != Kind::Range && writer.is_some_and(Writer::is_waiting_for_gpu_or_display);
        local.open(if is_nested { Kind::Range } else { kind }, label)
    })
}

pub(super) fn pause(tag: Tag) -> Closed {
    if let Some(host) = host() {
        return (host.pause)(tag);
    }
    with_local(|local| match local.writer.as_mut() {
        Some(writer) => writer.close_down_to(tag),
        None => Closed::new(),
    })
}

/// The ranges get their old tickets, so the guards that hold those still end them.
/// It takes `closed`, so that the copy of the crate which allocated that also frees it.
pub(super) fn resume(closed: Closed) {
    if let Some(host) = host() {
        return (host.resume)(closed);
    }
    if !super::is_enabled() {
        if let Some(session) = session::current() {
            session.losses.add(Loss::SwitchedOff, closed.len() as u64);
        }
        return;
    }
    with_writer(Marker::Range, |writer| {
        for begun in closed.iter().rev() {
            writer.begin(begun.kind, begun.label, begun.ticket);
        }
    });
}

/// The other half of the hot path.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn close(ticket: Ticket) {
    if ticket & COUNTED != 0 || !fast::close(ticket) {
        close_slowly(ticket);
    }
}

#[cold]
#[inline(never)]
fn close_slowly(ticket: Ticket) {
    match host() {
        Some(host) => (host.close)(ticket),
        None => with_local(|local| local.end(ticket)),
    }
}

/// Keeps count while recording is off too, so that a switch between the two calls is no fault.
pub(super) fn begin(label: Option<Label>) {
    match host() {
        Some(host) => (host.begin)(label),
        None => recording(|local| local.begin_explicit(label)),
    }
}

pub(super) fn end() {
    match host() {
        Some(host) => (host.end)(),
        None => with_local(Local::end_explicit),
    }
}

#[inline]
fn with_writer<R>(marker: Marker, work: impl FnOnce(&mut Writer) -> R) -> Option<R> {
    recording(|local| local.writer(marker).map(work))
}

/// Records a sample, an instant or a frame mark.
#[inline]
pub(super) fn point(kind: Kind, label: Label) {
    match host() {
        Some(host) => (host.point)(kind, label),
        None => drop(with_writer(Marker::Point, |writer| {
            writer.point(kind, label)
        })),
    }
}

pub(super) fn start() -> Option<Started> {
    if let Some(host) = host() {
        return (host.start)();
    }
    with_writer(Marker::Range, Writer::started)
}

/// The moment at which a flow leaves this thread.
pub(super) fn depart() -> Option<Started> {
    match host() {
        Some(host) => (host.depart)(),
        None => with_writer(Marker::Point, Writer::started),
    }
}

pub(super) fn arrive(name: Tag, kind: FlowKind, from: Started) {
    match host() {
        Some(host) => (host.arrive)(name, kind, from),
        None => drop(with_writer(Marker::Point, |writer| {
            writer.flow(name, kind, from)
        })),
    }
}

pub(super) fn finish(label: Label, started: Started) {
    if let Some(host) = host() {
        return (host.finish)(label, started);
    }
    if !is_enabled() {
        let session = session::current().filter(|session| session.id == started.session);
        if let Some(session) = session {
            session.losses.count(Loss::SwitchedOff);
        }
        return;
    }
    with_writer(Marker::Range, |writer| {
        if writer.session_id == started.session {
            writer.finish_async(label, started.time);
        }
    });
}

/// Gives text to the open range of `ticket`, or else to the innermost.
pub(super) fn text(kind: Kind, ticket: Option<Ticket>, text: &str) {
    match host() {
        Some(host) => (host.text)(kind, ticket, text),
        None => drop(with_writer(Marker::Point, |writer| {
            writer.text(kind, ticket, text)
        })),
    }
}

pub(super) fn message(label: Label, text: &str) {
    match host() {
        Some(host) => (host.message)(label, text),
        None => drop(with_writer(Marker::Point, |writer| {
            writer.message(label, text)
        })),
    }
}

pub(super) fn set_name(name: &str) {
    if let Some(host) = host() {
        return (host.set_thread_name)(name);
    }
    with_local(|local| {
        let name = local.name.insert(ShortText::ending_in_dots(name));
        if let Some(writer) = local.writer.as_mut() {
            writer.name(local.id, name.as_str());
        }
    });
}

/// The id under which this thread's events reach the collector; zero if it has recorded none.
pub(crate) fn thread_id() -> u32 {
    match host() {
        Some(host) => (host.thread_id)(),
        None => LOCAL.with(|cell| cell.try_borrow().map_or(0, |local| local.id)),
    }
}

/// Makes this thread one that records, even while recording is off, and gives its id.
pub(crate) fn join_session() -> Option<u32> {
    with_local(|local| {
        local.join(&session::current()?, Marker::Point)?;
        Some(local.id)
    })
}

#[inline(always)]
pub(super) fn allocation_owner() -> Owner {
    LOCAL.with(|cell| {
        let Ok(local) = cell.try_borrow() else {
            return Owner::Profiler;
        };
        if let Some(writer) = local.writer.as_ref()
            && writer.session_id == RECORDING.load(Ordering::Relaxed)
            && let Some(tallies) = &writer.stack.channel.tallies
        {
            return Owner::Range(tallies.for_use(writer.stack.innermost_tag()));
        }
        Owner::Nobody
    })
}

pub(super) fn open_tags() -> Vec<Tag> {
    with_local(|local| {
        let open = local.writer.iter().flat_map(|writer| writer.stack.iter());
        open.map(|begun| begun.label.tag).collect()
    })
}
