//! A track's tree as a flat list in order of time, and back. Both formats store it this way.
//!
//! Each range carries the number of its row and of the row above. Its parent is then the latest
//! range before it in that row, so any stretch of the list can be read without the rest.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use ahash::AHashMap;
use framelane::{
    CaptureBuilder, Marker, Nanos, Placed, Range, RangeKey, Row, Series, TextId, Track, TrackId,
};

/// A row's number, counted from the top of its track, and that of the row its parents are in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) row: u32,
    pub(crate) parent: Option<u32>,
}

/// The rows of `track` from top to bottom, which puts each after its parent.
pub(crate) fn places(track: &Track) -> Vec<(Row<'_>, Place)> {
    let mut numbers = AHashMap::new();
    let place = |(row, number): (Row<'_>, u32), numbers: &mut AHashMap<usize, u32>| {
        numbers.insert(row.id(), number);
        Place {
            row: number,
            parent: row
                .parent()
                .and_then(|parent| numbers.get(&parent.id()).copied()),
        }
    };
    track
        .rows()
        .zip(0..)
        .map(|numbered| (numbered.0, place(numbered, &mut numbers)))
        .collect()
}

/// Merges `rows` by start, and then from the top, in O(log rows) a range.
pub(crate) fn in_time_order<'a>(
    rows: &'a [(Row<'a>, Place)],
) -> impl Iterator<Item = (Placed<'a>, Place)> + 'a {
    let entry = |number: usize, index: usize| {
        Some(Reverse((
            rows[number].0.get(index)?.span.start,
            number,
            index,
        )))
    };
    let mut next: BinaryHeap<_> = (0..rows.len())
        .filter_map(|number| entry(number, 0))
        .collect();
    std::iter::from_fn(move || {
        let Reverse((_, number, index)) = next.pop()?;
        next.extend(entry(number, index + 1));
        Some((rows[number].0.placed(index)?, rows[number].1))
    })
}

/// Finds the marker of each range of a queue, as the ranges go by in order of time.
pub(crate) struct Markers<'a> {
    all: Option<&'a Series<Marker>>,
    next: usize,
    /// Those that start with the latest range.
    due: VecDeque<Marker>,
    passed: Vec<Marker>,
}

impl<'a> Markers<'a> {
    /// Bounds the search among markers that start together. One that it misses is left over, not lost.
    const SEARCH: usize = 256;

    pub(crate) fn of(track: &'a Track) -> Self {
        Self {
            all: track.queue().map(|queue| queue.markers()),
            next: 0,
            due: VecDeque::new(),
            passed: Vec::new(),
        }
    }

    pub(crate) fn take(&mut self, range: Range) -> Option<Marker> {
        while let Some(marker) = self
            .all?
            .get(self.next)
            .filter(|marker| marker.span.start <= range.span.start)
        {
            self.due.push_back(*marker);
            self.next += 1;
        }
        while let Some(marker) = self
            .due
            .pop_front_if(|marker| marker.span.start < range.span.start)
        {
            self.passed.push(marker);
        }
        let is_its =
            |marker: &Marker| marker.tag == range.tag && marker.span == range.span && !range.open;
        let found = self.due.iter().take(Self::SEARCH).position(is_its)?;
        self.due.remove(found)
    }

    /// The markers that no range took.
    pub(crate) fn left_over(self) -> impl Iterator<Item = Marker> + 'a {
        let later = self
            .all
            .into_iter()
            .flat_map(move |all| all.slice(self.next..all.len()).copied());
        self.passed.into_iter().chain(self.due).chain(later)
    }
}

/// Puts a list in the order of [`in_time_order`] back into a tree.
#[derive(Default)]
pub(crate) struct Assembler {
    latest: AHashMap<u32, (Range, RangeKey)>,
}

impl Assembler {
    /// A range whose parent is missing goes to the top level.
    pub(crate) fn add(
        &mut self,
        builder: &mut CaptureBuilder,
        track: TrackId,
        range: Range,
        place: Place,
        text: Option<TextId>,
    ) {
        let parent = place
            .parent
            .and_then(|row| self.latest.get(&row))
            .filter(|(outer, _)| encloses(*outer, range));
        let key = builder.range_under(track, parent.map(|(_, key)| *key), range);
        if let Some(text) = text {
            builder.set_text(key, text);
        }
        self.latest.insert(place.row, (range, key));
    }
}

pub(crate) fn encloses(outer: Range, inner: Range) -> bool {
    let reach = |range: Range| {
        if range.open {
            Nanos(i64::MAX)
        } else {
            range.span.end
        }
    };
    outer.span.start <= inner.span.start && reach(inner) <= reach(outer)
}
