//! The process-wide table of names.
//!
//! Finding a known name takes no lock: the index is an open-addressed array of atomics that is
//! never more than half full and never shrinks. Only a new name takes the lock and allocates.

use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering};
use std::sync::{LazyLock, Mutex, OnceLock};

use crate::tag::MAX_TAGS;
use crate::{Loss, Tag};

/// Names made at run time are capped lower, so that call sites always find room.
const MAX_RUN_TIME_NAMES: usize = 16_384;

const MAX_NAME_BYTES: usize = 256;

const CHUNK: usize = 256;

/// Where a name comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    CallSite,
    RunTime,
}

/// Whether any name has been made or asked for in this copy of the crate.
pub(crate) fn has_table() -> bool {
    LazyLock::get(&TABLE).is_some()
}

#[derive(Debug)]
pub(crate) struct Entry {
    pub name: Box<str>,
    pub file: Box<str>,
    pub line: u32,
}

type Chunk = Box<[OnceLock<Entry>]>;

pub(crate) static TABLE: LazyLock<Table> = LazyLock::new(Table::new);

pub(crate) struct Table {
    hasher: ahash::RandomState,
    /// Tag ids; zero marks a free slot, as the overflow tag is never looked up.
    index: Box<[AtomicU32]>,
    chunks: Box<[OnceLock<Chunk>]>,
    len: AtomicUsize,
    run_time_names: AtomicUsize,
    adding: Mutex<()>,
}

impl Table {
    fn new() -> Self {
        let table = Table {
            hasher: ahash::RandomState::new(),
            index: (0..MAX_TAGS * 2).map(|_| AtomicU32::new(0)).collect(),
            chunks: (0..MAX_TAGS / CHUNK).map(|_| OnceLock::new()).collect(),
            len: AtomicUsize::new(0),
            run_time_names: AtomicUsize::new(0),
            adding: Mutex::new(()),
        };
        table.push("(too many names)", "", 0);
        table
    }

    pub fn entry(&self, id: usize) -> Option<&Entry> {
        self.chunks.get(id / CHUNK)?.get()?[id % CHUNK].get()
    }

    /// A name that is cut or finds no room is reported to `count`.
    pub fn intern(
        &self,
        name: &str,
        file: &str,
        line: u32,
        origin: Origin,
        count: fn(Loss),
    ) -> Tag {
        // Before the cut, which would leave half a code.
        let name = &*crate::ansi::strip(name);
        let run_time = origin == Origin::RunTime;
        let is_cut = name.len() > MAX_NAME_BYTES;
        let name = &name[..name.floor_char_boundary(MAX_NAME_BYTES)];
        let file = &file[file.ceil_char_boundary(file.len().saturating_sub(MAX_NAME_BYTES))..];
        let has_room = || {
            self.len.load(Ordering::Relaxed) < MAX_TAGS
                && !(run_time && self.run_time_names.load(Ordering::Relaxed) >= MAX_RUN_TIME_NAMES)
        };
        if let Ok(tag) = self.find(name, file, line) {
            return tag;
        }
        if has_room() {
            let _adding = crate::lock(&self.adding);
            match self.find(name, file, line) {
                Ok(tag) => return tag,
                Err(slot) if has_room() => {
                    let tag = self.push(name, file, line);
                    self.run_time_names
                        .fetch_add(usize::from(run_time), Ordering::Relaxed);
                    slot.store(tag.0, Ordering::Release);
                    if is_cut {
                        count(Loss::TextCut);
                    }
                    return tag;
                }
                Err(_) => {}
            }
        }
        count(Loss::TooManyNames);
        Tag::OVERFLOW
    }

    /// The tag, or the free slot where it belongs.
    fn find(&self, name: &str, file: &str, line: u32) -> Result<Tag, &AtomicU32> {
        let mut at = self.hasher.hash_one((name, line)) as usize;
        loop {
            let slot = &self.index[at % (MAX_TAGS * 2)];
            let id = slot.load(Ordering::Acquire);
            if id == 0 {
                return Err(slot);
            }
            let entry = self.entry(id as usize);
            if entry.is_some_and(|e| e.line == line && *e.name == *name && *e.file == *file) {
                return Ok(Tag(id));
            }
            at = at.wrapping_add(1);
        }
    }

    fn push(&self, name: &str, file: &str, line: u32) -> Tag {
        let id = self.len.fetch_add(1, Ordering::Relaxed);
        let chunk =
            self.chunks[id / CHUNK].get_or_init(|| (0..CHUNK).map(|_| OnceLock::new()).collect());
        chunk[id % CHUNK].get_or_init(|| Entry {
            name: name.into(),
            file: file.into(),
            line,
        });
        Tag(id as u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn run_time_names_are_capped_and_call_sites_still_fit() {
        let table = Table::new();
        let first = table.intern("name 0", "", 0, Origin::RunTime, drop);
        for n in 1..MAX_RUN_TIME_NAMES {
            assert_ne!(
                table.intern(&format!("name {n}"), "", 0, Origin::RunTime, drop),
                Tag::OVERFLOW
            );
        }
        assert_eq!(
            table.intern("one more", "", 0, Origin::RunTime, drop),
            Tag::OVERFLOW
        );
        assert_eq!(table.intern("name 0", "", 0, Origin::RunTime, drop), first);
        assert_ne!(
            table.intern("one more", "a.rs", 1, Origin::CallSite, drop),
            Tag::OVERFLOW
        );
    }

    #[test]
    fn long_names_are_cut_between_characters() {
        let table = Table::new();
        let tag = table.intern(&"界".repeat(200), "", 0, Origin::RunTime, drop);
        assert_eq!(&*table.entry(tag.0 as usize).unwrap().name, "界".repeat(85));
    }
}
