//! The costs of one subject in one run.

use std::collections::VecDeque;

use super::Per;
use crate::Nanos;
use crate::analysis::Subject;

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    /// How many frames were added before its own.
    pub frame: u32,
    pub calls: u32,
    pub time: Nanos,
}

/// A frame in which a tag did not run has no entry.
#[derive(Clone, Debug)]
pub(super) struct Series {
    pub subject: Subject,
    pub per: Per,
    pub is_wait: bool,
    pub runs_on_frame_thread: bool,
    /// The least depth at which it ran.
    pub depth: usize,
    /// Its time as the call that blocks inside a wait, less its time anywhere else.
    pub blocking_lead: Nanos,
    pub entries: VecDeque<Entry>,
}

impl Series {
    pub fn new(subject: Subject, per: Per) -> Self {
        Self {
            subject,
            per,
            is_wait: false,
            runs_on_frame_thread: false,
            depth: usize::MAX,
            blocking_lead: Nanos::ZERO,
            entries: VecDeque::new(),
        }
    }

    /// Adds a call. Frames come in order.
    pub fn add(&mut self, frame: u32, time: Nanos) {
        match self.entries.back_mut() {
            Some(entry) if self.per == Per::Frame && entry.frame == frame => {
                entry.calls = entry.calls.saturating_add(1);
                entry.time += time;
            }
            _ => self.entries.push_back(Entry {
                frame,
                calls: 1,
                time,
            }),
        }
    }

    pub fn forget_before(&mut self, frame: u32) {
        let stale = self.entries.partition_point(|entry| entry.frame < frame);
        self.entries.drain(..stale);
    }

    pub fn in_frame(&self, frame: u32) -> Option<Entry> {
        let place = self
            .entries
            .binary_search_by_key(&frame, |entry| entry.frame);
        place.ok().map(|place| self.entries[place])
    }

    pub fn times(&self) -> impl Iterator<Item = Nanos> {
        self.entries.iter().map(|entry| entry.time)
    }

    pub fn total(&self) -> Nanos {
        self.times().sum()
    }

    pub fn calls(&self) -> u64 {
        self.entries
            .iter()
            .map(|entry| u64::from(entry.calls))
            .sum()
    }

    /// Whether most of its time is the blocking call inside a wait for the display or the GPU.
    pub fn mostly_blocks(&self) -> bool {
        self.blocking_lead > Nanos::ZERO
    }
}
