//! The table of all names across threads, and its totals by crate.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::analysis::tally::Tally;
use crate::analysis::words;
use crate::{Capture, Nanos, TagId, TagSet, TrackId, TrackKind};

/// What a name costs in a frame, on average.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NameCost {
    /// The first tag of the name, or `None` for time that no range covers.
    pub tag: Option<TagId>,
    /// Whether it runs on threads or on the GPU.
    pub kind: TrackKind,
    /// Where most of it is.
    pub track: Option<TrackId>,
    /// Its own time on the path, without its children.
    pub on_path: Nanos,
    /// Its own time on all tracks, on or off the path.
    pub own: Nanos,
    /// Whether it is a wait or a limiter, and not work.
    pub is_wait: bool,
    /// What it usually waited for and why. For a wait that nothing explains, it says what to mark.
    pub after: Option<String>,
}

impl NameCost {
    /// Its whole name, or a few words in brackets if it has none.
    pub fn name<'a>(&self, capture: &'a Capture) -> &'a str {
        self.tag
            .map_or(words::no_range(self.kind), |tag| capture.tag(tag).name())
    }

    /// The same without its modules.
    pub fn short_name<'a>(&self, capture: &'a Capture) -> &'a str {
        self.tag.map_or(words::no_range(self.kind), |tag| {
            capture.tag(tag).short_name()
        })
    }
}

/// What the names of one crate cost in a frame, on average.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CrateCost {
    /// The crate.
    pub name: String,
    /// How many names it has.
    pub names: usize,
    /// The sum of their [`NameCost::on_path`].
    pub on_path: Nanos,
    /// The sum of their [`NameCost::own`].
    pub own: Nanos,
}

pub(super) fn of(capture: &Capture, tally: &Tally) -> Vec<NameCost> {
    let mean = |sum: Nanos| Nanos(sum.0 / tally.frames().max(1));
    let limiter = tally.on_time.pacing().limiter;
    let mut costs = Vec::new();
    for (name, sum) in tally.names() {
        let after = if sum.unknown.0 > sum.on_path.0 / 2 {
            Some(format!(
                "unknown: {}",
                words::what_to_mark(capture, name.tag)
            ))
        } else {
            sum.after().map(|crossing| words::after(capture, &crossing))
        };
        let is_limiter = !name.on_gpu && limiter == Some(name.tag);
        costs.push(NameCost {
            tag: name.tag,
            kind: name.kind(),
            track: sum.track(),
            on_path: mean(sum.on_path),
            own: mean(sum.own),
            is_wait: is_limiter || name.tag.is_some_and(|tag| capture.tag(tag).is_wait()),
            after,
        });
    }
    costs.sort_by_key(|cost| (Reverse((cost.on_path, cost.own)), cost.tag, cost.kind as u8));
    costs
}

pub(super) fn by_crate(capture: &Capture, names: &[NameCost]) -> Vec<CrateCost> {
    if !names.iter().any(|it| crate_of(it.name(capture)).is_some()) {
        return Vec::new();
    }
    let mut crates = BTreeMap::<&str, CrateCost>::new();
    let work = names
        .iter()
        .filter(|cost| cost.kind == TrackKind::Thread && !cost.is_wait);
    for cost in work {
        let Some(name) = crate_of(cost.name(capture)).or_else(|| crate_around(capture, cost))
        else {
            continue;
        };
        let sum = crates.entry(name).or_insert_with(|| CrateCost {
            name: name.to_owned(),
            names: 0,
            on_path: Nanos::ZERO,
            own: Nanos::ZERO,
        });
        sum.names += 1;
        sum.on_path += cost.on_path;
        sum.own += cost.own;
    }
    let mut crates: Vec<CrateCost> = crates.into_values().collect();
    crates.sort_by_key(|sum| Reverse(sum.own));
    crates
}

/// A scope inside a system belongs to that system's crate, or marking code would take it out of the
/// total. One range of the name decides. What runs inside a wait is not the waiting code's work.
fn crate_around<'a>(capture: &'a Capture, cost: &NameCost) -> Option<&'a str> {
    let name = cost.tag?;
    let tags = TagSet::select(capture, |tag| tag.primary() == name);
    let mut rows = capture.track(cost.track?)?.rows();
    let range = rows.find_map(|row| row.placed(row.rfind(0..row.len(), &tags)?))?;
    std::iter::successors(range.parent(), |inner| inner.parent())
        .map(|outer| capture.tag(outer.range.tag))
        .take_while(|tag| !tag.is_wait())
        .find_map(|tag| crate_of(tag.name()))
}

/// `game` for `game::ai::think` and `<game::Orc as Think>::run`. `World::step` begins with a type.
fn crate_of(name: &str) -> Option<&str> {
    let (head, _) = name.split_once("::")?;
    let start = head.rfind(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let word = head.get(start.map_or(0, |at| at + 1)..)?;
    word.starts_with(|c: char| c.is_ascii_lowercase() || c == '_')
        .then_some(word)
}
