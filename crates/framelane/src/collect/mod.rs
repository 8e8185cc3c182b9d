//! The collector: it moves what was recorded into the live capture, and keeps that in its budget.

mod fences;
mod frames;
mod queues;
mod threads;
mod tracks;

use std::sync::Arc;

use crate::capture::page::{COLUMN_BYTES, Pool};
use crate::gpu::Registry;
use crate::record::session::Session;
use crate::{Capture, Config, Frame, Nanos, Span, Tag, TagId, Total};

pub(crate) struct Collector {
    session: Arc<Session>,
    pub capture: Arc<Capture>,
    pool: Pool,
    threads: Vec<threads::Reader>,
    tracks: tracks::Tracks,
    queues: queues::Queues,
    frames: frames::Frames,
    started: Nanos,
    /// The clock at the latest collection.
    now: Nanos,
    pub budget: usize,
    /// The most that one collection has added. That much is kept free, so the next needs no more.
    headroom: usize,
    used: usize,
}

/// The tag table of a live capture mirrors the process's, id for id.
fn live_tag(tag: Tag) -> TagId {
    TagId(tag.0)
}

/// Brings the capture's tags up to date. Every tag in an event that is visible by now is there.
fn learn_tags(capture: &mut Capture) {
    while let Some(entry) = crate::tag::TABLE.entry(capture.totals.len()) {
        Arc::make_mut(&mut capture.tags).push((*entry.name).into(), (*entry.file).into(), entry.line);
        capture.totals.push(Total::default());
    }
}

impl Collector {
    pub fn new(config: &Config, registry: Arc<Registry>) -> Self {
        let session = registry.session.clone();
        let now = session.clock.now();
        let mut capture = Capture::default();
        capture.span = Span::new(now, now);
        // Memory is set aside now, so that a filling history does not allocate frame by frame.
        let reserved = if cfg!(feature = "enable") { config.history_bytes.min(256 << 20) } else { 0 };
        capture.frames.reserve(reserved / 8_192);
        Self {
            session,
            capture: Arc::new(capture),
            pool: Pool::reserved(reserved),
            threads: Vec::new(),
            tracks: tracks::Tracks::default(),
            queues: queues::Queues::new(registry),
            frames: frames::Frames::new(now),
            started: now,
            now,
            budget: config.history_bytes,
            headroom: 0,
            used: 0,
        }
    }

    /// Collects all that was recorded. With `end_frame`, the calling thread also ends a frame.
    pub fn collect(&mut self, end_frame: bool) {
        let mut now = self.session.clock.now();
        if now < self.now {
            self.session.clock.advance(self.now - now);
            now = self.now;
            self.frames.restart(now);
        }
        // This copies the capture, though not its pages, if a frozen view still shares it.
        let capture = Arc::make_mut(&mut self.capture);
        if cfg!(feature = "enable") {
            self.session.exchange_queues(|queue| self.threads.push(threads::Reader::new(queue, self.started)));
            let mut context = threads::Context {
                capture,
                pool: &mut self.pool,
                tracks: &mut self.tracks,
                frames: &mut self.frames,
                clock: &self.session.clock,
            };
            self.threads.retain_mut(|reader| reader.drain(&mut context));
            self.tracks.add_points(capture);
        }
        if end_frame && self.session.is_recording() {
            let thread = crate::record::thread_id();
            let reader = self.threads.iter_mut().find(|reader| thread != 0 && reader.thread() == thread);
            self.frames.end_frame(now, reader.map(|reader| || reader.take_frame_facts()));
        } else if end_frame {
            self.frames.restart(now);
        }
        let new_frames = self.frames.commit(capture);
        self.queues.collect(new_frames.max(end_frame.into()), capture, &mut self.pool, &self.tracks);
        self.frames.complete(capture, self.queues.pending_times());
        self.session.losses.move_into(&mut capture.losses);
        self.now = self.session.clock.now().max(now);
        capture.extend_to(self.now);

        let added = capture.memory_bytes().saturating_sub(self.used);
        self.headroom = self.headroom.max(added).min(self.budget / 8);
        capture.shrink_to(self.budget - self.headroom, &mut self.pool);
        self.used = capture.memory_bytes();
        // The summaries of pages come out of the budget too, so the pool has a little to spare.
        self.pool.shrink_to(self.budget.saturating_sub(self.used) + self.budget / 32 + COLUMN_BYTES);
    }

    /// The frames that became complete in the latest collection.
    pub fn completed_frames(&self) -> &[Frame] {
        &self.frames.completed
    }
}
