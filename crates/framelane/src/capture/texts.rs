//! The text of ranges, marks and log messages, in pages that a frozen capture shares.
//!
//! Texts are numbered as they come, and the oldest page goes first. Whatever holds the number of an
//! evicted text is dropped with it.

use std::collections::VecDeque;
use std::sync::Arc;

use super::{Capture, Placed, Series, TagId, TextId, TrackId};
use crate::{Loss, Nanos, Span};

const PAGE_BYTES: usize = 16 << 10;
/// What each text is charged beside its letters: its end, and the record that refers to it.
const ENTRY_BYTES: usize = 4 + size_of::<Message>();

/// How much a log message matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Level {
    /// Something failed.
    Error,
    /// Something may be wrong.
    Warn,
    /// Something happened.
    Info,
    /// Of use while debugging.
    Debug,
    /// The finest detail.
    Trace,
}

impl Level {
    /// Every level, the gravest first.
    pub const ALL: &[Level] = &[
        Self::Error,
        Self::Warn,
        Self::Info,
        Self::Debug,
        Self::Trace,
    ];

    /// Its name in files. It never changes.
    pub fn key(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warn => "warn",
            Self::Info => "info",
            Self::Debug => "debug",
            Self::Trace => "trace",
        }
    }

    /// The level with this [`Level::key`].
    pub fn from_key(key: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|level| level.key() == key)
    }
}

/// A log message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// When it was logged.
    pub time: Nanos,
    /// How much it matters.
    pub level: Level,
    /// Its module or subsystem.
    pub target: TagId,
    /// What it says.
    pub text: TextId,
    /// The thread that logged it, if that has a track.
    pub track: Option<TrackId>,
}

impl Message {
    /// A message with no thread.
    pub fn new(time: Nanos, level: Level, target: TagId, text: TextId) -> Self {
        Self {
            time,
            level,
            target,
            text,
            track: None,
        }
    }
}

#[derive(Clone, Debug, Default)]
struct Page {
    /// The number of its first text. Numbers wrap.
    first: u32,
    ends: Vec<u32>,
    letters: String,
}

impl Page {
    fn bytes(&self) -> usize {
        self.letters.len() + self.ends.len() * ENTRY_BYTES
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Texts {
    pages: VecDeque<Arc<Page>>,
    next: u32,
    bytes: usize,
}

impl Texts {
    pub fn add(&mut self, text: &str) -> TextId {
        let text = &*crate::ansi::strip(text);
        let fits = |page: &Arc<Page>| page.bytes() + text.len() <= PAGE_BYTES;
        if !self.pages.back().is_some_and(fits) {
            if let Some(full) = self.pages.back_mut().and_then(Arc::get_mut) {
                full.letters.shrink_to_fit();
            }
            self.pages.push_back(Arc::new(Page {
                first: self.next,
                ..Page::default()
            }));
        }
        if let Some(page) = self.pages.back_mut().map(Arc::make_mut) {
            page.letters.push_str(text);
            page.ends.push(page.letters.len() as u32);
        }
        self.bytes += text.len() + ENTRY_BYTES;
        let id = TextId(self.next);
        self.next = self.next.wrapping_add(1);
        id
    }

    pub fn get(&self, id: TextId) -> Option<&str> {
        let oldest = self.pages.front()?.first;
        let age = |number: u32| number.wrapping_sub(oldest);
        let later = self
            .pages
            .partition_point(|page| age(page.first) <= age(id.0));
        let page = &self.pages[later - 1];
        let index = id.0.wrapping_sub(page.first) as usize;
        let end = *page.ends.get(index)? as usize;
        let start = index
            .checked_sub(1)
            .map_or(0, |before| page.ends[before] as usize);
        Some(&page.letters[start..end])
    }

    /// Copies a text of `source` into this store.
    pub fn copy_from(&mut self, source: &Texts, id: TextId) -> TextId {
        self.add(source.get(id).unwrap_or_default())
    }
}

impl Capture {
    /// The text with this id. It is empty if that is no longer held.
    pub fn text(&self, id: TextId) -> &str {
        self.texts.get(id).unwrap_or_default()
    }

    /// The [text](crate::text()) of a range, if it has any.
    pub fn text_of(&self, placed: Placed<'_>) -> Option<&str> {
        let (_, id) = placed.row.texts(placed.index..placed.index + 1).next()?;
        self.texts.get(id).filter(|text| !text.is_empty())
    }

    /// The texts that were added after `last`, or all of them, oldest first. A search can so go on
    /// where it stopped.
    pub fn texts_after(&self, last: Option<TextId>) -> impl Iterator<Item = (TextId, &str)> {
        let oldest = self
            .texts
            .pages
            .front()
            .map_or(self.texts.next, |page| page.first);
        let held = last.filter(|&last| self.texts.get(last).is_some());
        let first = held.map_or(oldest, |last| last.0.wrapping_add(1));
        let ids =
            (0..self.texts.next.wrapping_sub(first)).map(move |at| TextId(first.wrapping_add(at)));
        ids.map(|id| (id, self.text(id)))
    }

    /// Its log messages.
    pub fn messages(&self) -> &Series<Message> {
        &self.messages
    }

    /// The messages in `span`, its end included.
    pub fn messages_in(
        &self,
        span: Span,
    ) -> impl DoubleEndedIterator<Item = &Message> + ExactSizeIterator + Clone {
        let first = self
            .messages
            .partition_point(|message| message.time < span.start);
        self.messages.slice(
            first
                ..self
                    .messages
                    .partition_point(|message| message.time <= span.end),
        )
    }

    /// The memory that its texts and messages take. It is not part of [`Capture::memory_bytes`].
    pub fn text_bytes(&self) -> usize {
        self.texts.bytes
    }

    /// Evicts the oldest texts until the rest take `budget` bytes or less.
    pub(crate) fn shrink_texts_to(&mut self, budget: usize) {
        if self.texts.bytes <= budget {
            return;
        }
        while self.texts.bytes > budget
            && let Some(page) = self.texts.pages.pop_front()
        {
            self.texts.bytes -= page.bytes();
        }
        let is_gone = |id| self.texts.get(id).is_none();
        let mut evicted = self.messages.len();
        // Threads are collected in turn, so order of time is only nearly order of arrival.
        let looked_at = self
            .messages
            .partition_point(|message| is_gone(message.text));
        let last_gone = self
            .messages
            .get(looked_at.wrapping_sub(1))
            .map(|message| message.time);
        self.messages
            .drop_while(|message| is_gone(message.text) || Some(message.time) < last_gone);
        evicted -= self.messages.len();
        for row in self.tracks.iter_mut().flat_map(|track| &mut track.rows) {
            evicted += row.texts.drop_while(is_gone);
        }
        self.losses.add(Loss::TextEvicted, evicted as u64);
    }
}
