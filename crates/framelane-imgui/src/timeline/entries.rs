//! What the timeline lists, in what order, and what the user has hidden or collapsed.
//!
//! The settings know an entry by a key made of its names, which is the same in the next run.

use std::collections::HashMap;

use framelane::{Capture, TagId, TrackId, TrackKind};

use crate::Settings;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entry {
    Track(TrackId),
    /// Every queue's passes, packed into lanes.
    AllQueues,
    Counter(TagId),
}

impl Entry {
    pub fn name(self, capture: &Capture) -> &str {
        match self {
            Entry::Track(id) => capture.track(id).map_or("", |track| track.name()),
            Entry::AllQueues => "All queues",
            Entry::Counter(tag) => capture.tag(tag).name(),
        }
    }
}

#[derive(Debug)]
pub struct Listed {
    pub entry: Entry,
    key: String,
    pub hidden: bool,
    pub collapsed: bool,
}

#[derive(Debug, Default)]
pub struct Entries {
    pub all: Vec<Listed>,
    /// A hash of what `all` was made from.
    source: Option<u64>,
}

impl Entries {
    pub fn update(&mut self, capture: &Capture, settings: &Settings) {
        let hasher = ahash::RandomState::with_seeds(1, 2, 3, 4);
        let tracks = capture.tracks().iter().fold(0, |hash, track| {
            hasher.hash_one((hash, track.id(), track.name()))
        });
        let counters = capture
            .counters()
            .iter()
            .fold(0, |hash, counter| hasher.hash_one((hash, counter.tag)));
        let source = Some(hasher.hash_one((tracks, counters, capture.frame_track())));
        if std::mem::replace(&mut self.source, source) == source {
            return;
        }

        // The frame's thread and the queues come first, as they tell most. A game's numbered workers
        // start in any order, so they are gathered by name; a trace's order was chosen by its writer.
        let mut tracks: Vec<_> = capture.tracks().iter().collect();
        let mut families = HashMap::new();
        tracks.sort_by_cached_key(|track| match track.kind() {
            _ if Some(track.id()) == capture.frame_track() => (0, 0, 0),
            TrackKind::Queue => (1, 0, 0),
            TrackKind::Thread if capture.frame_track().is_some() => {
                let (stem, seen) = (
                    track.name().trim_end_matches(|c: char| c.is_ascii_digit()),
                    families.len(),
                );
                let number = track.name()[stem.len()..].parse::<u64>();
                (
                    2 + u8::from(number.is_err()),
                    *families.entry(stem).or_insert(seen),
                    number.unwrap_or(0),
                )
            }
            TrackKind::Thread => (2, 0, 0),
            _ => (4, 0, 0),
        });
        let key = |track: &framelane::Track| {
            format!(
                "{:?}/{}/{}",
                track.kind(),
                track.group().unwrap_or(""),
                track.name()
            )
        };
        let mut keyed: Vec<_> = tracks
            .iter()
            .map(|track| (Entry::Track(track.id()), key(track)))
            .collect();
        if let Some(last) = tracks.iter().rposition(|track| track.queue().is_some()) {
            keyed.insert(last + 1, (Entry::AllQueues, "All queues".to_owned()));
        }
        keyed.extend(capture.counters().iter().map(|c| {
            (
                Entry::Counter(c.tag),
                format!("Counter//{}", capture.tag(c.tag).name()),
            )
        }));

        let mut seen = HashMap::new();
        let listed = |(entry, mut key): (Entry, String)| {
            let count = *seen
                .entry(key.clone())
                .and_modify(|count| *count += 1)
                .or_insert(1);
            if count > 1 {
                key = format!("{key}/{count}");
            }
            let hidden = if entry == Entry::AllQueues {
                !settings.all_queues
            } else {
                settings.hidden.contains(&key)
            };
            Listed {
                entry,
                hidden,
                collapsed: settings.collapsed.contains(&key),
                key,
            }
        };
        self.all = keyed.into_iter().map(listed).collect();
        let ranks: HashMap<_, _> = settings.order.iter().zip(0..).collect();
        self.all
            .sort_by_cached_key(|listed| ranks.get(&listed.key).copied().unwrap_or(usize::MAX));
    }

    /// Each entry that is not hidden, and whether it is collapsed.
    pub fn shown(&self) -> impl Iterator<Item = (Entry, bool)> + Clone + '_ {
        self.all
            .iter()
            .filter(|listed| !listed.hidden)
            .map(|listed| (listed.entry, listed.collapsed))
    }

    /// Changes the entries that `which` picks, and notes the result in the settings.
    pub fn change(
        &mut self,
        settings: &mut Settings,
        which: impl Fn(Entry) -> bool,
        change: impl Fn(&mut Listed),
    ) {
        for listed in self.all.iter_mut().filter(|listed| which(listed.entry)) {
            change(listed);
            let note = |set: &mut std::collections::BTreeSet<String>, on| {
                if on {
                    set.insert(listed.key.clone())
                } else {
                    set.remove(&listed.key)
                }
            };
            note(&mut settings.collapsed, listed.collapsed);
            if listed.entry == Entry::AllQueues {
                settings.all_queues = !listed.hidden;
            } else {
                note(&mut settings.hidden, listed.hidden);
            }
        }
    }

    pub fn reveal(&mut self, track: TrackId, settings: &mut Settings) {
        self.change(
            settings,
            |entry| entry == Entry::Track(track),
            |listed| (listed.hidden, listed.collapsed) = (false, false),
        );
    }

    /// Moves `entry` in front of `before`, or to the end.
    pub fn move_before(&mut self, entry: Entry, before: Option<Entry>, settings: &mut Settings) {
        let position = |all: &[Listed], entry| all.iter().position(|listed| listed.entry == entry);
        if let Some(from) = position(&self.all, entry).filter(|_| Some(entry) != before) {
            let moved = self.all.remove(from);
            let to = before
                .and_then(|before| position(&self.all, before))
                .unwrap_or(self.all.len());
            self.all.insert(to, moved);
            settings.order = self.all.iter().map(|listed| listed.key.clone()).collect();
        }
    }
}
