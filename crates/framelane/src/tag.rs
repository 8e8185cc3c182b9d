//! The process-wide table of names.
//!
//! Finding a known name takes no lock: the index is an open-addressed array of atomics that is
//! never more than half full and never shrinks. Only a new name takes the lock and allocates.

use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering};
use std::sync::{LazyLock, Mutex, OnceLock};

use crate::Loss;
use crate::record::{link, unrecorded};

/// Names made at run time are capped lower, so that call sites always find room.
const MAX_RUN_TIME_NAMES: usize = 16_384;
/// An event has 16 bits for its tag.
pub(crate) const MAX_TAGS: usize = 65_536;
const MAX_NAME_BYTES: usize = 256;
const CHUNK: usize = 256;

/// An interned name with its source location. Make one with [`tag!`](crate::tag!) or [`Tag::new`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tag(pub(crate) u32);

impl Tag {
    /// Stands in for every name that found the table full.
    const OVERFLOW: Tag = Tag(0);

    /// Interns a name known only at run time. A known name costs one hash and no lock.
    ///
    /// Names are cut at 256 bytes. After 16,384 distinct names, new ones all become
    /// "(too many names)" and are counted, so put changing numbers in [`Tag::with`] instead.
    pub fn new(name: &str) -> Tag {
        Tag::at(name, "", 0)
    }

    /// Like [`Tag::new`], with a source location. An empty `file` means none.
    pub fn at(name: &str, file: &str, line: u32) -> Tag {
        if !cfg!(feature = "enable") {
            return Tag::OVERFLOW;
        }
        intern(name, file, line, Origin::RunTime).unwrap_or(Tag::OVERFLOW)
    }

    /// The name. It is empty when the `enable` feature is off.
    pub fn name(self) -> &'static str {
        if !cfg!(feature = "enable") {
            return "";
        }
        if let Some(host) = link::host() {
            return (host.name)(self);
        }
        TABLE.entry(self.0 as usize).map_or("", |entry| &entry.name)
    }

    /// Whether this is "(too many names)", which stands in for a name that found the table full.
    pub fn is_overflow(self) -> bool {
        self == Tag::OVERFLOW
    }

    /// This tag with a number beside it, as in "Chunk 12". Statistics ignore the number.
    #[inline]
    pub fn with(self, number: i64) -> Label {
        Label {
            tag: self,
            number: Some(number),
        }
    }
}

/// What a range is called: a tag, and perhaps a number beside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Label {
    /// The name.
    pub tag: Tag,
    /// The number shown after the name.
    pub number: Option<i64>,
}

impl From<Tag> for Label {
    #[inline]
    fn from(tag: Tag) -> Self {
        Label { tag, number: None }
    }
}

impl From<&str> for Label {
    fn from(name: &str) -> Self {
        Tag::new(name).into()
    }
}

impl From<&String> for Label {
    fn from(name: &String) -> Self {
        name.as_str().into()
    }
}

impl std::fmt::Display for Label {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.tag.name())?;
        self.number.map_or(Ok(()), |number| write!(f, " {number}"))
    }
}

/// One use of a macro: it interns its name the first time it runs.
#[doc(hidden)]
#[derive(Debug)]
pub struct CallSite {
    tag: AtomicU32,
    name: fn() -> &'static str,
    file: &'static str,
    line: u32,
}

impl CallSite {
    const UNSET: u32 = u32::MAX;

    /// What the macros give without the `enable` feature.
    pub const DISABLED: Tag = Tag::OVERFLOW;

    pub const fn new(name: fn() -> &'static str, file: &'static str, line: u32) -> Self {
        Self {
            tag: AtomicU32::new(Self::UNSET),
            name,
            file,
            line,
        }
    }

    #[inline]
    pub fn tag(&self) -> Tag {
        // Acquire: whoever sees the id, and the collector after it, must see the table's entry.
        match self.tag.load(Ordering::Acquire) {
            Self::UNSET => self.intern(),
            id => Tag(id),
        }
    }

    #[cold]
    fn intern(&self) -> Tag {
        let name = (self.name)();
        let tag = intern(name, self.file, self.line, Origin::CallSite);
        tag.inspect(|tag| self.tag.store(tag.0, Ordering::Release))
            .unwrap_or(Tag::OVERFLOW)
    }

    /// Turns the type name of a marker closure inside a static into its function's short name.
    pub fn function_name(marker: &str) -> &str {
        let mut path = marker
            .rsplit_once("::SITE")
            .map_or(marker, |(path, _)| path);
        while let Some(outer) = path.strip_suffix("::{{closure}}") {
            path = outer;
        }
        // Keep the last two segments, `Type::method` or `module::function`; a `::` between angle
        // brackets belongs to a segment.
        let mut brackets = 0;
        let mut separators = 0;
        for (at, byte) in path.bytes().enumerate().rev() {
            match byte {
                b'>' => brackets += 1,
                b'<' => brackets -= 1,
                b':' if brackets == 0 && path[..at].ends_with(':') => separators += 1,
                _ => {}
            }
            if separators == 2 {
                return &path[at + 1..];
            }
        }
        path
    }
}

/// Where a name comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    CallSite,
    RunTime,
}

/// It is `None` when re-entered, as from an allocator that has scopes.
pub(crate) fn intern(name: &str, file: &str, line: u32, origin: Origin) -> Option<Tag> {
    match link::host() {
        Some(host) => (host.intern)(name, file, line, origin),
        None => unrecorded(|| TABLE.intern(name, file, line, origin == Origin::RunTime)),
    }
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

    fn intern(&self, name: &str, file: &str, line: u32, run_time: bool) -> Tag {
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
                        crate::record::count(Loss::TextCut);
                    }
                    return tag;
                }
                Err(_) => {}
            }
        }
        crate::record::count(Loss::TooManyNames);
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
        let first = table.intern("name 0", "", 0, true);
        for n in 1..MAX_RUN_TIME_NAMES {
            assert_ne!(
                table.intern(&format!("name {n}"), "", 0, true),
                Tag::OVERFLOW
            );
        }
        assert_eq!(table.intern("one more", "", 0, true), Tag::OVERFLOW);
        assert_eq!(table.intern("name 0", "", 0, true), first);
        assert_ne!(table.intern("one more", "a.rs", 1, false), Tag::OVERFLOW);
    }

    #[test]
    fn long_names_are_cut_between_characters() {
        let table = Table::new();
        let tag = table.intern(&"界".repeat(200), "", 0, true);
        assert_eq!(&*table.entry(tag.0 as usize).unwrap().name, "界".repeat(85));
    }

    #[test]
    fn function_names_keep_two_segments() {
        for (marker, name) in [
            (
                "game::world::World::step::SITE::{{closure}}::f",
                "World::step",
            ),
            (
                "game::main::{{closure}}::SITE::{{closure}}::f",
                "game::main",
            ),
            ("game::Pool<a::B>::run::SITE::f", "Pool<a::B>::run"),
            ("<a::B as c::D>::run::SITE::f", "<a::B as c::D>::run"),
        ] {
            assert_eq!(CallSite::function_name(marker), name);
        }
    }
}
