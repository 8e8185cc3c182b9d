//! The collector: it moves what was recorded into the live capture, and keeps that in its budget.

mod allocations;
mod fences;
mod finished;
mod frames;
mod named_frames;
mod queues;
mod sampler;
mod short_ranges;
mod threads;
mod tracks;

use std::sync::Arc;
use std::sync::atomic::Ordering;

use crate::capture::page::PAGE_BYTES;
use crate::capture::pool::Pool;
use crate::gpu::Registry;
use crate::record::channel::Open;
use crate::record::event::MAX_TEXT_BYTES;
use crate::record::ledger::ignore_allocations;
use crate::record::session::Session;
use crate::record::slots::MAX_DEPTH;
use crate::record::{REENTERED, unrecorded};
use crate::{Capture, ClockSource, Config, Frame, Gap, GapKind, Loss, Nanos, Span, Tag, TagId};

pub(crate) struct Collector {
    session: Arc<Session>,
    pub capture: Arc<Capture>,
    pool: Pool,
    threads: Vec<threads::Reader>,
    tracks: tracks::Tracks,
    queues: queues::Queues,
    frames: frames::Frames,
    named_frames: named_frames::NamedFrames,
    allocations: allocations::AllocationLog,
    sampler: sampler::SamplerLink,
    pub frame_budget: Option<Nanos>,
    pub refresh: Option<Nanos>,
    /// Scratch space.
    open: Vec<Open>,
    bins: short_ranges::Bins,
    text: Vec<u8>,
    gaps: Vec<(GapKind, Span)>,
    text_budget: usize,
    /// The clock at the latest collection.
    now: Nanos,
    budget: usize,
    /// About the most that a recent collection has added. That much is freed before the next.
    headroom: usize,
}

/// The tag table of a live capture mirrors the process's, id for id.
fn live_tag(tag: Tag) -> TagId {
    TagId(tag.0)
}

/// Brings the capture's tags up to date. Every tag in an event that is visible by now is there.
fn learn_tags(capture: &mut Capture) {
    while let Some(entry) = crate::names::TABLE.entry(capture.tags().len()) {
        Arc::make_mut(&mut capture.tags).push(
            (*entry.name).into(),
            (*entry.file).into(),
            entry.line,
        );
        capture.totals.add_tag();
    }
}

/// Why the collector is called.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Occasion {
    /// The calling thread ends a frame.
    EndOfFrame,
    /// The history is wanted as it stands, in the middle of a frame.
    Request,
}

impl Collector {
    pub fn new(config: &Config, registry: Arc<Registry>) -> Self {
        let session = registry.session.clone();
        let now = session.clock.now();
        session.clock.note_passed(now);
        session.note_switch(now);
        REENTERED.store(0, Ordering::Relaxed);
        let mut capture = Capture::default();
        capture.span = Span::new(now, now);
        // Memory is set aside now, so that a filling history does not allocate frame by frame.
        let reserved = if cfg!(feature = "enable") {
            config.history_bytes.min(256 << 20)
        } else {
            0
        };
        capture.frames.reserve(reserved / 8_192);
        Self {
            session,
            capture: Arc::new(capture),
            pool: Pool::reserved(reserved),
            threads: Vec::new(),
            tracks: tracks::Tracks::default(),
            queues: queues::Queues::new(registry),
            frames: frames::Frames::new(now),
            named_frames: named_frames::NamedFrames::default(),
            allocations: allocations::AllocationLog::new(),
            sampler: sampler::SamplerLink::default(),
            frame_budget: None,
            refresh: None,
            open: Vec::with_capacity(MAX_DEPTH),
            bins: short_ranges::Bins::new(),
            text: Vec::with_capacity(MAX_TEXT_BYTES + 8),
            gaps: Vec::new(),
            text_budget: config.text_bytes,
            now,
            budget: config.history_bytes,
            headroom: 0,
        }
    }

    /// Collects all that was recorded.
    pub fn collect(&mut self, occasion: Occasion) {
        ignore_allocations(|| self.collect_all(occasion));
    }

    fn collect_all(&mut self, occasion: Occasion) {
        let end_frame = occasion == Occasion::EndOfFrame;
        let clock = &self.session.clock;
        let mut now = clock.now_after(self.now).time;
        // This copies the capture, though not its pages, if a frozen view still shares it.
        let capture = Arc::make_mut(&mut self.capture);
        // Before the threads are read, so that each thread that a sample names is known by then.
        self.sampler.fetch(&self.session.exchange);
        if end_frame {
            self.sampler.end_frame(&self.session.exchange, now);
        }
        self.pool.reclaim();
        capture.totals.age();
        // Evicting first lets new ranges go to the pages that it frees.
        capture.shrink_to(self.budget - self.headroom, &mut self.pool);
        let before = capture.memory_bytes();
        if cfg!(feature = "enable") {
            unrecorded(|| {
                self.session
                    .exchange_buffers(|buffer| self.threads.push(threads::Reader::new(buffer)))
            });
            let mut context = threads::Context {
                capture,
                pool: &mut self.pool,
                tracks: &mut self.tracks,
                frames: &mut self.frames,
                named_frames: &mut self.named_frames,
                allocations: &mut self.allocations.found,
                open: &mut self.open,
                bins: &mut self.bins,
                text: &mut self.text,
            };
            let mut latest = now;
            self.threads
                .retain_mut(|reader| reader.drain(&mut context, &mut latest));
            self.sampler.commit(&mut self.threads, &mut context);
            // Events from the future mean that the clock stepped back after them.
            let reading = clock.now_after(latest);
            if reading.stepped_back {
                now = reading.time;
            }
            self.now = latest;
            let live_bytes = self
                .allocations
                .read_totals(now, self.session.is_recording());
            self.tracks.samples.extend(live_bytes);
            // If no thread has recorded, nothing else has learnt that counter's name.
            learn_tags(capture);
            self.tracks.add_points(capture);
            capture.shrink_texts_to(self.text_budget);
            self.session.take_gaps(now, &mut self.gaps);
            for (kind, span) in self.gaps.drain(..) {
                capture.add_gap(Gap::new(kind, span));
            }
        }
        let overflows = capture.losses.count(Loss::QueueFull);
        self.session.losses.move_into(&mut capture.losses);
        if capture.losses.count(Loss::QueueFull) > overflows {
            self.frames.note_dropped_ranges();
        }
        if end_frame && self.session.is_recording() {
            let thread = crate::record::thread_id();
            let reader = self
                .threads
                .iter_mut()
                .find(|reader| thread != 0 && reader.thread() == thread);
            self.frames
                .end_frame(now, reader.map(|reader| || reader.take_frame_facts()));
        } else if end_frame {
            self.frames.restart(now);
        }
        let new_frames = self.frames.commit(capture, &mut self.queues.early);
        let ended = capture.frames.last().filter(|_| new_frames > 0);
        self.allocations
            .commit(ended.map_or(now, |frame| frame.span.end), capture);
        self.queues.collect(
            new_frames.max(end_frame.into()),
            capture,
            &mut self.pool,
            &mut self.tracks,
        );
        // Open ranges reach to the end of the capture, and must enclose the frames in them.
        capture.extend_to(now);
        self.frames.complete(capture, self.queues.pending_times());
        self.named_frames.commit(capture, &mut self.pool);
        capture.budget = self.frame_budget;
        capture.refresh = self.refresh;
        self.session.losses.move_into(&mut capture.losses);
        if REENTERED.load(Ordering::Relaxed) > 0 {
            capture
                .losses
                .add(Loss::Reentered, REENTERED.swap(0, Ordering::Relaxed));
        }
        clock.line_up();
        if clock.source() == ClockSource::FellBack
            && capture.losses.count(Loss::CounterDistrusted) == 0
        {
            capture.losses.add(Loss::CounterDistrusted, 1);
        }
        self.now = self.session.clock.now_after(self.now.max(now)).time;
        self.session.clock.note_passed(self.now);
        capture.extend_to(self.now);

        let added = capture.memory_bytes().saturating_sub(before);
        self.headroom = (self.headroom - self.headroom / 64)
            .max(added)
            .min(self.budget / 8);
        self.keep_within(self.budget);
    }

    /// The earliest moment for which a sampler has delivered something since this was last called.
    pub fn take_sampled_since(&mut self) -> Option<Nanos> {
        self.sampler.arrived_since.take()
    }

    pub fn set_named_frame_budget(&mut self, name: &str, budget: Nanos) {
        self.named_frames.set_budget(name, budget);
    }

    /// Writes what each queue has in flight into its note, until the next collection.
    pub fn note_breadcrumbs(&mut self) {
        self.queues
            .note_breadcrumbs(Arc::make_mut(&mut self.capture));
    }

    /// Brings the history and the spare memory within `budget`, now and from now on.
    pub fn keep_within(&mut self, budget: usize) {
        self.budget = budget;
        if self.capture.memory_bytes() > self.budget {
            Arc::make_mut(&mut self.capture).shrink_to(self.budget, &mut self.pool);
        }
        // Evictions come in steps, so the pool has a little to spare.
        let free = self.budget.saturating_sub(self.capture.memory_bytes());
        self.pool.shrink_to(free + self.budget / 32 + PAGE_BYTES);
    }

    /// The capture, and the frames that have become complete since this was last called.
    pub fn completed_frames(&mut self) -> (&Capture, impl Iterator<Item = Frame>) {
        (&self.capture, self.frames.completed.drain(..))
    }
}
