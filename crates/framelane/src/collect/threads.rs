//! Pairing one queue's begins and ends into ranges. This loop is most of what `end_frame` costs.

use super::frames::{FrameFacts, Frames};
use super::tracks::{self, Tracks};
use super::{learn_tags, live_tag};
use crate::capture::page::Pool;
use crate::capture::row::Store;
use crate::record::MAX_DEPTH;
use crate::record::clock::{Clock, Scale};
use crate::record::event::{self, Kind, NAME_WORDS};
use crate::record::queue::{Batch, Consumer};
use crate::{Capture, Label, Loss, Mark, Nanos, Range, Sample, Span, Tag, TagId};

/// Counters of different cores may disagree by this much without being wrong.
const CLOCK_JITTER: Nanos = Nanos::from_micros(2);

pub(super) struct Context<'a> {
    pub capture: &'a mut Capture,
    pub pool: &'a mut Pool,
    pub tracks: &'a mut Tracks,
    pub frames: &'a mut Frames,
    pub clock: &'a Clock,
}

const NUMBERED: u8 = 1;
const GPU_WAIT: u8 = 2;
const PRESENT_WAIT: u8 = 4;
/// The clock had stepped back when it began.
const UNTIMED: u8 = 8;

#[derive(Clone, Copy)]
struct Open {
    start: Nanos,
    number: i64,
    tag: TagId,
    flags: u8,
}

impl Open {
    #[inline(always)]
    fn number(&self) -> Option<i64> {
        (self.flags & NUMBERED != 0).then_some(self.number)
    }
}

/// Reads one queue, which serves one thread after another.
pub(super) struct Reader {
    queue: Consumer,
    thread: Thread,
}

struct Thread {
    id: u32,
    name: String,
    /// The track is `facts.track`, claimed at the thread's first range.
    facts: FrameFacts,
    stack: Box<[Open; MAX_DEPTH]>,
    depth: usize,
    /// The time of the latest event. No later one may be earlier.
    last: Nanos,
}

/// An event's time, kept between the thread's last event and the present.
#[derive(Clone, Copy)]
struct Stamp {
    time: Nanos,
    trusted: bool,
}

#[inline(always)]
fn stamp(word: u64, scale: Scale, last: Nanos, now: Nanos) -> Stamp {
    #[cold]
    fn mend(time: Nanos, last: Nanos, now: Nanos) -> Stamp {
        Stamp { time: last, trusted: time >= last - CLOCK_JITTER && time <= now }
    }
    let time = scale.nanos(word >> 2);
    if last <= time && time <= now { Stamp { time, trusted: true } } else { mend(time, last, now) }
}

impl Reader {
    pub fn new(queue: Consumer, since: Nanos) -> Self {
        let stack = Box::new([Open { start: since, number: 0, tag: TagId(0), flags: 0 }; MAX_DEPTH]);
        let thread = Thread { id: 0, name: String::new(), facts: FrameFacts::default(), stack, depth: 0, last: since };
        Self { queue, thread }
    }

    pub fn thread(&self) -> u32 {
        self.thread.id
    }

    pub fn take_frame_facts(&mut self) -> FrameFacts {
        self.thread.take_frame_facts()
    }

    /// Reads all there is, and says whether more can come.
    pub fn drain(&mut self, context: &mut Context<'_>) -> bool {
        let closed = self.queue.is_closed();
        let thread = &mut self.thread;
        let mut batch = self.queue.batch();
        // Both after taking the batch, so that they cover every event in it.
        let (scale, now) = (context.clock.scale(), context.clock.now() + CLOCK_JITTER);
        learn_tags(context.capture);

        let mut next = batch.next_event();
        let active = next.is_some();
        while let Some(word) = next {
            thread.any_event(word, &mut batch, scale, now, context);
            next = thread.scope_events(&mut batch, scale, now, context);
        }
        if active {
            thread.show_open_ranges(context);
        }
        if closed {
            thread.exit(context);
        }
        !closed
    }
}

impl Thread {
    fn take_frame_facts(&mut self) -> FrameFacts {
        let fresh = FrameFacts { track: self.facts.track, ..FrameFacts::default() };
        std::mem::replace(&mut self.facts, fresh)
    }

    /// Handles plain begins and ends, and returns the first word of any event that needs more.
    #[inline(never)]
    fn scope_events(
        &mut self,
        batch: &mut Batch<'_>,
        scale: Scale,
        now: Nanos,
        context: &mut Context<'_>,
    ) -> Option<u64> {
        let Some(track) = self.facts.track.and_then(|id| context.capture.track_index(id)) else {
            return batch.next_event();
        };
        // On a thread's track, a row's id is its depth.
        let rows = &mut context.capture.tracks[track].rows[..];
        let mut store = Store { pool: context.pool, totals: &mut context.capture.totals };
        let (stack, mut depth, mut last) = (&mut *self.stack, self.depth, self.last);
        let unhandled = loop {
            let Some(word) = batch.next_event() else { break None };
            let time = scale.nanos(word >> 2);
            if time < last || time > now {
                break Some(word);
            }
            if word & 3 == event::END {
                let at = depth.wrapping_sub(1);
                let (Some(open), Some(row)) = (stack.get(at), rows.get_mut(at)) else { break Some(word) };
                if open.flags > NUMBERED {
                    break Some(word);
                }
                row.push(open.tag, open.number(), Span::new(open.start, time), &mut store);
                depth = at;
            } else if let Some(open) = stack.get_mut(depth) {
                if word & 3 == event::BEGIN {
                    (open.tag, open.flags) = (TagId(batch.word() as u32), 0);
                } else if event::is_numbered_begin(batch.peek()) {
                    (open.tag, open.number, open.flags) = (TagId(batch.word() as u32), batch.word() as i64, NUMBERED);
                } else {
                    break Some(word);
                }
                open.start = time;
                depth += 1;
            } else {
                break Some(word);
            }
            last = time;
        };
        (self.depth, self.last) = (depth, last);
        unhandled
    }

    fn any_event(&mut self, word: u64, batch: &mut Batch<'_>, scale: Scale, now: Nanos, context: &mut Context<'_>) {
        let stamp = stamp(word, scale, self.last, now);
        self.last = stamp.time;
        let (kind, label) = match word & 3 {
            event::END => return self.end(stamp, context),
            event::BEGIN => (Kind::Begin, Label::from(Tag(batch.word() as u32))),
            _ => event::decode(batch.word(), batch.word()),
        };
        let (tag, time) = (live_tag(label.tag), stamp.time);
        let capture = &mut *context.capture;
        match kind {
            Kind::Begin => self.begin(label, 0, stamp, context),
            Kind::BeginGpuWait => self.begin(label, GPU_WAIT, stamp, context),
            Kind::BeginPresentWait => self.begin(label, PRESENT_WAIT, stamp, context),
            Kind::ThreadName => {
                let words: [u64; NAME_WORDS] = std::array::from_fn(|_| batch.word());
                self.id = label.number.unwrap_or(0) as u32;
                self.name = event::decode_name(words);
                if let Some(index) = self.facts.track.and_then(|id| capture.track_index(id)) {
                    capture.tracks[index].name = self.name.as_str().into();
                }
            }
            Kind::ThreadExit => self.exit(context),
            Kind::Async => match scale.nanos(batch.word()) {
                start if stamp.trusted && start <= time + CLOCK_JITTER => {
                    let range = Range::new(tag, Span::new(start.min(time), time)).with_number(label.number);
                    context.tracks.add_async(capture, context.pool, range);
                }
                _ => capture.losses.add(Loss::ClockWentBack, 1),
            },
            _ if !stamp.trusted => capture.losses.add(Loss::SampleDropped, 1),
            Kind::Sample => {
                let value = f64::from_bits(label.number.unwrap_or(0) as u64);
                context.tracks.samples.push((tag, Sample { time, value }));
            }
            Kind::Instant => {
                context.tracks.marks.push(Mark { tag, number: label.number, time, track: self.facts.track })
            }
            Kind::Frame => context.frames.mark(time, self.take_frame_facts()),
        }
    }

    fn begin(&mut self, label: Label, mut flags: u8, stamp: Stamp, context: &mut Context<'_>) {
        let Context { capture, pool, tracks, .. } = context;
        self.facts.track.get_or_insert_with(|| tracks.claim(capture, pool, &self.name, stamp.time));
        // A wait inside a wait is not counted twice.
        if self.stack[..self.depth].iter().any(|open| open.flags & (GPU_WAIT | PRESENT_WAIT) != 0) {
            flags = 0;
        }
        flags |= if label.number.is_some() { NUMBERED } else { 0 } | if stamp.trusted { 0 } else { UNTIMED };
        if let Some(open) = self.stack.get_mut(self.depth) {
            *open = Open { start: stamp.time, number: label.number.unwrap_or(0), tag: live_tag(label.tag), flags };
            self.depth += 1;
        }
    }

    fn end(&mut self, stamp: Stamp, context: &mut Context<'_>) {
        let Some(track) = self.track_with_rows(context.capture).filter(|_| self.depth > 0) else { return };
        self.depth -= 1;
        let open = self.stack[self.depth];
        if open.flags & UNTIMED != 0 || !stamp.trusted {
            return context.capture.losses.add(Loss::ClockWentBack, 1);
        }
        let span = Span::new(open.start, stamp.time);
        if open.flags & GPU_WAIT != 0 {
            self.facts.gpu_wait += span.duration();
        } else if open.flags & PRESENT_WAIT != 0 {
            self.facts.present_wait += span.duration();
        }
        let mut store = Store { pool: context.pool, totals: &mut context.capture.totals };
        context.capture.tracks[track].rows[self.depth].push(open.tag, open.number(), span, &mut store);
    }

    /// The index of the thread's track, which has a row for each open range afterwards.
    fn track_with_rows(&self, capture: &mut Capture) -> Option<usize> {
        let index = capture.track_index(self.facts.track?)?;
        let track = &mut capture.tracks[index];
        while track.rows.len() < self.depth {
            track.add_lane(track.rows.len().checked_sub(1));
        }
        Some(index)
    }

    fn show_open_ranges(&self, context: &mut Context<'_>) {
        let Some(index) = self.track_with_rows(context.capture) else { return };
        let track = &mut context.capture.tracks[index];
        let mut stack = self.stack[..self.depth].iter();
        for row in &mut track.rows {
            row.open = stack.next().map(|open| Range::open(open.tag, open.start).with_number(open.number()));
        }
        context.tracks.seen(self.id, track.id);
    }

    fn exit(&mut self, context: &mut Context<'_>) {
        self.depth = 0;
        self.show_open_ranges(context);
        if let Some(track) = std::mem::take(&mut self.facts).track {
            tracks::release(context.capture, track);
        }
        self.id = 0;
    }
}
