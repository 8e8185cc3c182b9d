//! The names a capture knows, and sets of them.

use std::borrow::Cow;

use super::TagId;
use super::summary::{TagMask, block_bit};
use crate::short_name::shorten;
use crate::{Capture, Nanos, Pattern};

/// What a thread waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Wait {
    /// See [`wait_for_gpu!`](crate::wait_for_gpu!).
    Gpu,
    /// See [`wait_for_present!`](crate::wait_for_present!).
    Present,
    /// See [`wait_for_thread!`](crate::wait_for_thread!).
    Thread,
    /// See [`wait_for_jobs!`](crate::wait_for_jobs!).
    Jobs,
    /// See [`lock!`](crate::lock!).
    Lock,
    /// See [`wait_for_limiter!`](crate::wait_for_limiter!).
    Limiter,
}

impl Wait {
    /// Its name in files. It never changes.
    pub fn key(self) -> &'static str {
        match self {
            Self::Gpu => "gpu",
            Self::Present => "present",
            Self::Thread => "thread",
            Self::Jobs => "jobs",
            Self::Lock => "lock",
            Self::Limiter => "limiter",
        }
    }

    /// The wait with this [`Wait::key`].
    pub fn from_key(key: &str) -> Option<Self> {
        [
            Self::Gpu,
            Self::Present,
            Self::Thread,
            Self::Jobs,
            Self::Lock,
            Self::Limiter,
        ]
        .into_iter()
        .find(|wait| wait.key() == key)
    }
}

/// A name, with where it was recorded.
#[derive(Clone, Debug)]
pub struct TagInfo {
    name: Cow<'static, str>,
    file: Cow<'static, str>,
    line: u32,
    color: [u8; 3],
    primary: TagId,
    waits: bool,
    waits_for: Option<Wait>,
    /// `None` if the name is no path.
    short_name: Option<Box<str>>,
}

impl TagInfo {
    /// The name, as the user wrote it.
    #[inline]
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name without its modules: `Spawner<Orc>::run` for `game::ai::Spawner<game::Orc>::run`.
    /// Names that would become alike keep a module each.
    #[inline]
    pub fn short_name(&self) -> &str {
        self.short_name.as_deref().unwrap_or(&self.name)
    }

    /// Whether `pattern` occurs in the name or in the short name.
    pub fn matches(&self, pattern: &Pattern) -> bool {
        let short = self.short_name.as_deref();
        pattern.matches(&self.name) || short.is_some_and(|short| pattern.matches(short))
    }

    /// The source file and line, if known.
    pub fn location(&self) -> Option<(&str, u32)> {
        (!self.file.is_empty()).then_some((&self.file, self.line))
    }

    /// An sRGB colour that depends on the name alone. White text is legible on every one.
    #[inline]
    pub fn color(&self) -> [u8; 3] {
        self.color
    }

    /// Whether its ranges are a thread waiting, and not working.
    #[inline]
    pub fn is_wait(&self) -> bool {
        self.waits
    }

    /// What its ranges wait for. A wait in a file from before waits had kinds gives `None` too.
    #[inline]
    pub fn waits_for(&self) -> Option<Wait> {
        self.waits_for
    }

    /// The first tag with this name. Statistics gather all of a name's call sites under it.
    #[inline]
    pub fn primary(&self) -> TagId {
        self.primary
    }
}

/// A hue from the FNV-1a hash of the name, dimmed to one of four luminances.
pub(super) fn color(name: &str) -> [u8; 3] {
    let hash = name.bytes().fold(0x811c_9dc5_u32, |hash, byte| {
        (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)
    });
    let hash = (hash ^ hash >> 15).wrapping_mul(0x2c1b_3c6d);
    let hue = (hash >> 16) as f32 / 65_536.0 * 6.0;
    let linear = [5.0, 3.0, 1.0].map(|turn: f32| {
        let k = (turn + hue) % 6.0;
        (1.0 - 0.5 * k.min(4.0 - k).clamp(0.0, 1.0)).powf(2.2)
    });
    let luminance = 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2];
    let wanted = 0.115 + 0.018 * (hash >> 8 & 3) as f32;
    linear.map(|channel| ((channel * wanted / luminance).powf(1.0 / 2.2) * 255.0) as u8)
}

#[derive(Clone, Debug, Default)]
pub(crate) struct TagTable {
    pub infos: Vec<TagInfo>,
    by_name: std::collections::HashMap<Cow<'static, str>, TagId, ahash::RandomState>,
    /// The first tag that wanted each short name.
    by_short_name: std::collections::HashMap<Box<str>, TagId, ahash::RandomState>,
    /// The later call sites of a name, by its first.
    other_sites: std::collections::HashMap<TagId, Vec<TagId>, ahash::RandomState>,
}

impl TagTable {
    pub fn push(&mut self, name: Cow<'static, str>, file: Cow<'static, str>, line: u32) -> TagId {
        let id = TagId(self.infos.len() as u32);
        let primary = *self.by_name.entry(name.clone()).or_insert(id);
        let short_name = if primary == id {
            self.claim_short_name(&name, id)
        } else {
            self.other_sites.entry(primary).or_default().push(id);
            self.get(primary).short_name.clone()
        };
        self.infos.push(TagInfo {
            color: color(&name),
            name,
            file,
            line,
            primary,
            waits: false,
            waits_for: None,
            short_name,
        });
        id
    }

    /// Two paths with one short name both keep a module more.
    fn claim_short_name(&mut self, name: &str, id: TagId) -> Option<Box<str>> {
        let short = shorten(name, 0)?;
        let first = *self.by_short_name.entry(short.clone()).or_insert(id);
        if first == id {
            return Some(short);
        }
        if self.get(first).short_name.as_ref() == Some(&short) {
            let longer = shorten(self.get(first).name(), 1);
            let others = self.other_sites.get(&first).into_iter().flatten();
            for site in others.chain([&first]) {
                self.infos[site.index()].short_name.clone_from(&longer);
            }
        }
        shorten(name, 1)
    }

    /// Makes a wait of `id`, and of the tag that its name is gathered under.
    pub fn set_wait(&mut self, id: TagId, waits_for: Option<Wait>) {
        for id in [id, self.get(id).primary] {
            if let Some(info) = self.infos.get_mut(id.index()) {
                info.waits = true;
                info.waits_for = info.waits_for.or(waits_for);
            }
        }
    }

    pub fn find(&self, name: &str) -> Option<TagId> {
        self.by_name.get(name).copied()
    }

    /// An id from another capture gives a placeholder.
    #[inline]
    pub fn get(&self, id: TagId) -> &TagInfo {
        static UNKNOWN: TagInfo = TagInfo {
            name: Cow::Borrowed("(unknown)"),
            file: Cow::Borrowed(""),
            line: 0,
            color: [96; 3],
            primary: TagId(0),
            waits: false,
            waits_for: None,
            short_name: None,
        };
        self.infos.get(id.index()).unwrap_or(&UNKNOWN)
    }
}

/// How many closed ranges there are of something, and the sum of their durations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Total {
    /// The number of ranges.
    pub count: u64,
    /// The sum of their durations.
    pub duration: Nanos,
}

/// Some of a capture's tags, ready for [`Row::find`](crate::Row::find).
#[derive(Clone, Debug, Default)]
pub struct TagSet {
    member: Vec<bool>,
    pub(super) members: Vec<TagId>,
    pub(super) mask: TagMask,
    pub(super) block_mask: u64,
}

impl TagSet {
    /// The tags of `capture` whose name or short name matches.
    pub fn matching(capture: &Capture, pattern: &Pattern) -> Self {
        Self::select(capture, |tag| tag.matches(pattern))
    }

    /// The tags of `capture` with the same name as `tag`.
    pub fn named_like(capture: &Capture, tag: TagId) -> Self {
        let primary = capture.tag(tag).primary();
        Self::select(capture, |tag| tag.primary() == primary)
    }

    pub(crate) fn select(capture: &Capture, wanted: impl Fn(&TagInfo) -> bool) -> Self {
        let mut set = Self {
            member: capture.tags().iter().map(wanted).collect(),
            ..Self::default()
        };
        for id in (0..)
            .zip(&set.member)
            .filter_map(|(id, &member)| member.then_some(TagId(id)))
        {
            set.members.push(id);
            set.mask.add(id);
            set.block_mask |= block_bit(id);
        }
        set
    }

    /// Whether `tag` is in the set.
    #[inline]
    pub fn contains(&self, tag: TagId) -> bool {
        self.member.get(tag.index()).is_some_and(|&member| member)
    }

    pub(crate) fn len(&self) -> usize {
        self.members.len()
    }

    /// Whether a page's mask of tags says for sure that it holds one of these.
    pub(super) fn mask_is_exact(&self) -> bool {
        self.member.len() <= TagMask::BITS
    }

    /// Whether `capture` has learnt tags since this set was made from it.
    pub fn is_stale(&self, capture: &Capture) -> bool {
        self.member.len() != capture.tags().len()
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn white_text_has_enough_contrast_on_every_colour() {
        for n in 0..2_000 {
            let [r, g, b] = super::color(&format!("tag {n}"))
                .map(|c| ((f32::from(c) / 255.0 + 0.055) / 1.055).powf(2.4));
            let contrast = 1.05 / (0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05);
            assert!(contrast >= 4.5, "tag {n}: {contrast}");
        }
    }
}
