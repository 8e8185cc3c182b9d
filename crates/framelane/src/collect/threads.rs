//! Moving one buffer's events into the capture.

use super::allocations::TallyReader;
use super::frames::{FrameFacts, Frames};
use super::named_frames::NamedFrames;
use super::short_ranges::Bins;
use super::tracks::{self, Tracks};
use super::{learn_tags, live_tag};
use crate::capture::pool::Pool;
use crate::capture::row::Store;
use crate::record::buffer::Events;
use crate::record::channel::{Open, Receiver};
use crate::record::event::{Event, MAX_TEXT_BYTES};
use crate::record::header::Kind;
use crate::{
    Allocations, Capture, Flow, FlowKind, Level, Loss, Mark, Message, Nanos, Range, Sample, Span,
    TrackId, Wait,
};

pub(super) struct Context<'a> {
    pub capture: &'a mut Capture,
    pub pool: &'a mut Pool,
    pub tracks: &'a mut Tracks,
    pub frames: &'a mut Frames,
    pub named_frames: &'a mut NamedFrames,
    pub allocations: &'a mut Vec<Allocations>,
    /// Scratch space.
    pub open: &'a mut Vec<Open>,
    pub bins: &'a mut Bins,
    /// The text of the latest event that had any.
    pub text: &'a mut Vec<u8>,
}

/// Reads one buffer, which serves one thread after another.
pub(super) struct Reader {
    buffer: Receiver,
    thread: Thread,
}

#[derive(Default)]
struct Thread {
    id: u32,
    name: String,
    /// When it began to record.
    since: Nanos,
    /// The track is `facts.track`, claimed at the thread's first range.
    facts: FrameFacts,
    /// How many open ranges its track shows.
    shown: usize,
    /// The time of the latest event.
    latest: Option<Nanos>,
    /// The latest waits that were counted, and are not inside another that was.
    waits: smallvec::SmallVec<[Span; 32]>,
    tallies: Option<TallyReader>,
}

impl Reader {
    pub fn new(buffer: Receiver) -> Self {
        let tallies = buffer.tallies.clone().map(TallyReader::new);
        Self {
            buffer,
            thread: Thread {
                tallies,
                ..Thread::default()
            },
        }
    }

    pub fn thread(&self) -> u32 {
        self.thread.id
    }

    pub fn take_frame_facts(&mut self) -> FrameFacts {
        self.thread.take_frame_facts()
    }

    pub fn claim_track(&mut self, context: &mut Context<'_>) -> TrackId {
        self.thread.claim_track(context)
    }

    /// Reads all there is, raises `latest` to the last time in it, and says whether more can come.
    pub fn drain(&mut self, context: &mut Context<'_>, latest: &mut Nanos) -> bool {
        let closed = self.buffer.is_closed();
        let thread = &mut self.thread;
        let mut events = self.buffer.events(context.open);
        // After taking the events, so that it covers them all.
        learn_tags(context.capture);

        while let Some(event) = Event::read(&mut events, Some(context.text)) {
            thread.latest = Some(event.time);
            thread.any_event(event, context);
            thread.short_ranges(&mut events, event.depth, context);
        }
        // With no event and the same depth, the same ranges are open.
        if thread.latest.is_some() || thread.shown != context.open.len() {
            thread.show_open_ranges(context.open.len(), context);
        }
        let newest = thread
            .latest
            .take()
            .max(context.open.last().map(|open| open.start));
        *latest = newest.map_or(*latest, |newest| newest.max(*latest));
        thread.read_allocations(context);
        if closed {
            thread.exit(context);
        }
        !closed
    }
}

impl Thread {
    fn take_frame_facts(&mut self) -> FrameFacts {
        let fresh = FrameFacts {
            track: self.facts.track,
            ..FrameFacts::default()
        };
        self.waits.clear();
        std::mem::replace(&mut self.facts, fresh)
    }

    /// Stores the run of short ranges that follows an event at `depth`.
    fn short_ranges(&mut self, events: &mut Events<'_>, depth: usize, context: &mut Context<'_>) {
        let capture = &mut *context.capture;
        let Some(track) = self.facts.track.and_then(|id| capture.track_index(id)) else {
            return;
        };
        let mut store = Store {
            pool: context.pool,
            totals: capture.totals.kept(),
        };
        // On a thread's track, a row's id is its depth.
        let rows = &mut capture.tracks[track].rows;
        self.latest = context
            .bins
            .copy(events, depth, rows, &mut store)
            .or(self.latest);
    }

    fn any_event(&mut self, event: Event, context: &mut Context<'_>) {
        let Event {
            kind,
            label,
            depth,
            start,
            time,
        } = event;
        let tag = live_tag(label.tag);
        let span = Span::new(start, time);
        // Inside the thread's first range, nothing has claimed its track yet.
        if depth > 0 && self.facts.track.is_none() {
            self.track_with_rows(1, context);
        }
        match kind {
            Kind::Range
            | Kind::GpuWait
            | Kind::PresentWait
            | Kind::ThreadWait
            | Kind::JobsWait
            | Kind::LockWait
            | Kind::LimiterWait
            | Kind::LeftOpen => {
                if kind == Kind::LeftOpen {
                    context.capture.note_left_open(tag, 1);
                }
                if let Some(wait) = kind.wait() {
                    self.count_wait(wait, span);
                    if !context.capture.tag(tag).is_wait() {
                        let tags = std::sync::Arc::make_mut(&mut context.capture.tags);
                        tags.set_wait(tag, Some(wait));
                    }
                }
                if let Some(track) = self.track_with_rows(depth + 1, context) {
                    let mut store = Store {
                        pool: context.pool,
                        totals: context.capture.totals.kept(),
                    };
                    context.capture.tracks[track].rows[depth].push(
                        tag,
                        label.number,
                        span,
                        &mut store,
                    );
                }
            }
            Kind::Untimed => {
                context.capture.losses.add(Loss::ClockWentBack, 1);
                // Its text must not pass to the next range of its row.
                if let Some(track) = self.track_with_rows(0, context)
                    && let Some(row) = context.capture.tracks[track].rows.get_mut(depth)
                {
                    row.texts.set(row.len(), None);
                }
            }
            Kind::AddText | Kind::SetText => {
                self.add_text(kind, label.number.unwrap_or(0) as usize, context)
            }
            Kind::Message => {
                let level = Level::ALL.get(label.number.unwrap_or(0) as usize);
                let text = context
                    .capture
                    .texts
                    .add(&String::from_utf8_lossy(context.text));
                let mut message = Message::new(time, *level.unwrap_or(&Level::Info), tag, text);
                message.track = self.facts.track;
                context.tracks.messages.push(message);
            }
            Kind::NamedFrame => context.named_frames.marks.push((tag, time)),
            Kind::ThreadName => {
                let id = label.number.unwrap_or(0) as u32;
                if std::mem::replace(&mut self.id, id) != id {
                    self.since = time;
                }
                self.name = String::from_utf8_lossy(context.text).into_owned();
                if let Some(index) = self
                    .facts
                    .track
                    .and_then(|id| context.capture.track_index(id))
                {
                    context.capture.tracks[index].name = self.name.as_str().into();
                }
            }
            Kind::ThreadExit => self.exit(context),
            Kind::Async => {
                let range = Range::new(tag, span).with_number(label.number);
                context
                    .tracks
                    .add_async(context.capture, context.pool, range);
            }
            Kind::Flow => {
                let number = label.number.unwrap_or(0);
                let kind = FlowKind::ALL.get(usize::from(number as u8));
                let to = self.claim_track(context);
                // Two cores' clocks may differ by a little.
                let span = Span::new(start.min(time), time);
                let flow =
                    Flow::new(tag, to, to, span).with_kind(kind.copied().unwrap_or_default());
                context.tracks.arrivals.push(((number >> 8) as u32, flow));
            }
            Kind::Sample => {
                let value = f64::from_bits(label.number.unwrap_or(0) as u64);
                context.tracks.samples.push((tag, Sample { time, value }));
            }
            Kind::Instant => context.tracks.marks.push(Mark {
                tag,
                number: label.number,
                time,
                track: self.facts.track,
                text: None,
            }),
            Kind::Frame => context.frames.mark(time, self.take_frame_facts()),
        }
    }

    /// The range that is open at `depth` will be the next of its row, so that index gets the text.
    fn add_text(&mut self, kind: Kind, depth: usize, context: &mut Context<'_>) {
        let Some(track) = self.track_with_rows(depth + 1, context) else {
            return;
        };
        let capture = &mut *context.capture;
        let row = &mut capture.tracks[track].rows[depth];
        let index = row.len();
        let earlier = row
            .texts
            .among(index..index + 1)
            .next()
            .filter(|_| kind == Kind::AddText);
        if let Some(earlier) = earlier.and_then(|(_, id)| capture.texts.get(id)) {
            if earlier.len() + 1 + context.text.len() > MAX_TEXT_BYTES {
                return capture.losses.add(Loss::TextCut, 1);
            }
            context.text.splice(0..0, earlier.bytes().chain([b' ']));
        }
        let text = capture.texts.add(&String::from_utf8_lossy(context.text));
        row.texts.set(index, Some(text));
    }

    /// Waits nest, and the inner one ends first. The outer one gets only what is left.
    fn count_wait(&mut self, wait: Wait, span: Span) {
        let total = match wait {
            Wait::Gpu => &mut self.facts.gpu_wait,
            Wait::Present | Wait::Limiter => &mut self.facts.present_wait,
            Wait::Thread | Wait::Lock => &mut self.facts.thread_wait,
            Wait::Jobs => return,
        };
        *total += span.duration();
        while let Some(&inner) = self.waits.last().filter(|&&inner| span.encloses(inner)) {
            self.waits.pop();
            *total += Nanos::ZERO - inner.duration();
        }
        if self.waits.len() == self.waits.inline_size() {
            self.waits.remove(0);
        }
        self.waits.push(span);
    }

    /// The index of the thread's track, which has `rows` rows or more afterwards.
    fn track_with_rows(&mut self, rows: usize, context: &mut Context<'_>) -> Option<usize> {
        if rows > 0 {
            self.claim_track(context);
        }
        let index = context.capture.track_index(self.facts.track?)?;
        let track = &mut context.capture.tracks[index];
        while track.rows.len() < rows {
            track.add_lane(track.rows.len().checked_sub(1));
        }
        Some(index)
    }

    /// Shows the first `count` of the context's open ranges, and no others.
    fn show_open_ranges(&mut self, count: usize, context: &mut Context<'_>) {
        let Some(index) = self.track_with_rows(count, context) else {
            return;
        };
        let track = &mut context.capture.tracks[index];
        let mut open = context.open.iter().take(count);
        for row in track.rows.iter_mut().take(count.max(self.shown)) {
            row.open = open.next().map(|open| {
                Range::open(live_tag(open.label.tag), open.start).with_number(open.label.number)
            });
        }
        self.shown = count;
        context.tracks.seen(self.id, track.id);
    }

    fn claim_track(&mut self, context: &mut Context<'_>) -> TrackId {
        *self.facts.track.get_or_insert_with(|| {
            let track = context
                .tracks
                .claim(context.capture, context.pool, &self.name, self.since);
            context.tracks.seen(self.id, track);
            track
        })
    }

    fn read_allocations(&mut self, context: &mut Context<'_>) {
        if let Some(tallies) = &mut self.tallies {
            tallies.read(self.facts.track, context.capture, context.allocations);
        }
    }

    fn exit(&mut self, context: &mut Context<'_>) {
        self.read_allocations(context);
        self.show_open_ranges(0, context);
        if let Some(track) = std::mem::take(&mut self.facts).track {
            tracks::release(context.capture, track);
        }
        self.id = 0;
    }
}
