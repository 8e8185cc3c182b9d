//! From a name to its tag and back, in this copy of the crate or in the game's.

use std::sync::atomic::{AtomicU32, Ordering};

use crate::names::{Origin, TABLE};
use crate::record::{count, host, unrecorded};
use crate::{Label, Tag};

impl Tag {
    /// Interns a name known only at run time. A known name costs one hash and no lock.
    ///
    /// Names lose their ANSI colour codes, and are cut at 256 bytes.
    /// After 16,384 distinct names, new ones all become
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
        if let Some(host) = host::host() {
            return (host.name)(self);
        }
        TABLE.entry(self.0 as usize).map_or("", |entry| &entry.name)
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

/// It is `None` when re-entered, as from an allocator that has scopes.
pub(crate) fn intern(name: &str, file: &str, line: u32, origin: Origin) -> Option<Tag> {
    match host::host() {
        Some(host) => (host.intern)(name, file, line, origin),
        None => unrecorded(|| TABLE.intern(name, file, line, origin, count)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
