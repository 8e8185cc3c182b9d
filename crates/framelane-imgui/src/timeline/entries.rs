//! What the timeline lists, in what order, and what the user has hidden or collapsed.
//!
//! The settings know an entry by a key made of its names, which is the same in the next run.

use std::collections::{HashMap, HashSet};

use framelane::{Capture, TagId, Track, TrackId, TrackKind};

use super::pools;
use crate::Settings;
use crate::lighting::Focus;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entry {
    Track(TrackId),
    /// All threads of the pool that this one is in.
    Pool(TrackId),
    /// Every queue's passes, packed into lanes.
    AllQueues,
    Counter(TagId),
    Log,
}

impl Entry {
    pub fn name(self, capture: &Capture) -> &str {
        match self {
            Entry::Track(id) => capture.track(id).map_or("", |track| track.name()),
            Entry::Pool(id) => {
                let pool = capture
                    .track(id)
                    .and_then(|track| pools::key(capture, track));
                pool.map_or("", |(_, stem)| stem)
            }
            Entry::AllQueues => "All queues",
            Entry::Log => "Log",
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
    /// Collapsed only while a path is lit. The settings know nothing of it.
    pub folded: bool,
    /// The lit path does not touch it, so it is listed after those that it does.
    is_off_path: bool,
}

impl Listed {
    pub fn expand(&mut self) {
        self.collapsed = false;
        self.folded = false;
    }

    pub fn toggle(&mut self) {
        if self.collapsed || self.folded {
            self.expand();
        } else {
            self.collapsed = true;
        }
    }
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
        let source = Some(hasher.hash_one((
            tracks,
            counters,
            capture.frame_track(),
            settings.merge_pools,
            capture.messages().is_empty(),
        )));
        if std::mem::replace(&mut self.source, source) == source {
            return;
        }

        let mut keyed = keyed_tracks(capture, settings.merge_pools);
        if !capture.messages().is_empty() {
            // Right under the frames' thread, whose ranges it explains.
            keyed.insert(
                usize::from(!keyed.is_empty() && capture.frame_track().is_some()),
                (Entry::Log, "Log".to_owned()),
            );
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
                folded: false,
                is_off_path: false,
                key,
            }
        };
        self.all = keyed.into_iter().map(listed).collect();
        let ranks: HashMap<_, _> = settings.order.iter().zip(0..).collect();
        self.all
            .sort_by_cached_key(|listed| ranks.get(&listed.key).copied().unwrap_or(usize::MAX));
    }

    /// The entries that are not hidden.
    pub fn shown(&self) -> impl Iterator<Item = &Listed> + Clone {
        let shown = self.all.iter().filter(|listed| !listed.hidden);
        let on_path = shown.clone().filter(|listed| !listed.is_off_path);
        on_path.chain(shown.filter(|listed| listed.is_off_path))
    }

    /// Folds the entries that have little or none of a lit path. With no path, it unfolds all.
    pub fn fold(&mut self, capture: &Capture, focus: Option<&Focus>) {
        for listed in &mut self.all {
            let Some(focus) = focus else {
                listed.folded = false;
                listed.is_off_path = false;
                continue;
            };
            let matters = |track: TrackId| focus.tracks.get(&track).copied();
            let matters = match listed.entry {
                Entry::Track(id) => matters(id),
                Entry::Pool(member) => {
                    let members = pools::members(capture, member).into_iter();
                    members.filter_map(|track| matters(track.id())).max()
                }
                _ => None,
            };
            listed.folded = matters != Some(true);
            listed.is_off_path = matters.is_none();
        }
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

    pub fn reveal(&mut self, capture: &Capture, track: TrackId, settings: &mut Settings) {
        let pool = pools::members(capture, track);
        self.change(
            settings,
            |entry| match entry {
                Entry::Pool(member) => pool.iter().any(|track| track.id() == member),
                _ => entry == Entry::Track(track),
            },
            |listed| {
                listed.hidden = false;
                listed.expand();
            },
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

/// The frame's thread and the queues come first, as they tell most. A game's numbered workers start
/// in any order, so they are gathered by name; a trace's order was chosen by its writer.
fn ordered_tracks(capture: &Capture) -> Vec<&Track> {
    let mut tracks: Vec<_> = capture.tracks().iter().collect();
    let mut families = HashMap::new();
    // A thread that the frame waits for, such as a render thread, matters more than any worker.
    // A moment's wait for a lock, or one hitch behind it, is no pipeline.
    let mut latest = capture.frames().iter().rev().take(2);
    let pipelined = !capture.frames().is_empty()
        && latest.all(|frame| frame.thread_wait.0 > frame.duration().0 / 1_000);
    tracks.sort_by_cached_key(|track| match track.kind() {
        _ if Some(track.id()) == capture.frame_track() => (0, 0, 0),
        _ if capture
            .frame_kinds()
            .iter()
            .any(|kind| kind.track == track.id()) =>
        {
            (0, 1, 0)
        }
        TrackKind::Queue => (2, 0, 0),
        TrackKind::Thread if capture.frame_track().is_some() => {
            match pools::split_name(track.name()) {
                Some((stem, number)) => {
                    let seen = families.len();
                    (3, *families.entry(stem).or_insert(seen), number)
                }
                None => (if pipelined { 1 } else { 4 }, 0, 0),
            }
        }
        TrackKind::Thread => (3, 0, 0),
        _ => (5, 0, 0),
    });
    tracks
}

/// The entries for all tracks, in order, with their keys.
fn keyed_tracks(capture: &Capture, merge_pools: bool) -> Vec<(Entry, String)> {
    let tracks = ordered_tracks(capture);
    let pool_of = |track| pools::key(capture, track).filter(|_| merge_pools);
    let mut sizes = HashMap::<_, usize>::new();
    for pool in tracks.iter().filter_map(|track| pool_of(track)) {
        *sizes.entry(pool).or_default() += 1;
    }
    let last_queue = tracks.iter().rfind(|track| track.queue().is_some());
    let mut merged = HashSet::new();
    let mut keyed = Vec::new();
    for &track in &tracks {
        let group = track.group().unwrap_or("");
        match pool_of(track).filter(|pool| sizes[pool] > 1) {
            Some(pool) if merged.insert(pool) => {
                keyed.push((Entry::Pool(track.id()), format!("Pool/{group}/{}", pool.1)));
            }
            Some(_) => {}
            None => {
                let key = format!("{:?}/{group}/{}", track.kind(), track.name());
                keyed.push((Entry::Track(track.id()), key));
            }
        }
        if last_queue.is_some_and(|last| last.id() == track.id()) {
            keyed.push((Entry::AllQueues, "All queues".to_owned()));
        }
    }
    keyed
}
