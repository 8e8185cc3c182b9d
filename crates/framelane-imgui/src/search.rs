//! Which ranges are lit, by the search box or by histogram bins, and stepping through them.

mod texts;

use std::collections::BTreeMap;
use std::ops::Range as Indices;

use framelane::analysis::Subject;
use framelane::{Capture, Frame, Nanos, Pattern, Placed, Row, TagSet, Total, Track, TrackId};

use texts::TextHits;

/// A hit's place among the others is counted only where that is quick.
const MAX_NUMBERED_HITS: u64 = 20_000;

/// Where a range is in a frozen capture. They sort by time, and then from the top down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Spot {
    start: Nanos,
    pub track: TrackId,
    pub row: usize,
    index: usize,
}

impl Spot {
    pub fn of(placed: Placed<'_>) -> Self {
        Self {
            start: placed.range.span.start,
            track: placed.row.track().id(),
            row: placed.row.id(),
            index: placed.index,
        }
    }

    pub fn find(self, capture: &Capture) -> Option<Placed<'_>> {
        capture.track(self.track)?.row(self.row)?.placed(self.index)
    }
}

/// The ranges or frames of one subject whose duration lies in some bins of its histogram.
#[derive(Debug)]
pub struct Bins {
    pub subject: Subject,
    pub durations: std::ops::Range<Nanos>,
    /// The indices in each row.
    rows: BTreeMap<(TrackId, usize), Vec<usize>>,
    /// The rows still to be read, each with where to go on.
    unread: Vec<(TrackId, usize, usize)>,
    tags: TagSet,
    frames: Vec<u64>,
    total: Total,
    /// Whether the view has jumped to them.
    announced: bool,
}

impl Bins {
    fn new(capture: &Capture, subject: Subject, durations: std::ops::Range<Nanos>) -> Self {
        let mut bins = Self {
            subject: subject.clone(),
            durations,
            rows: Default::default(),
            unread: Default::default(),
            tags: Default::default(),
            frames: Default::default(),
            total: Default::default(),
            announced: false,
        };
        match subject {
            Subject::Tag(name, kind) => {
                bins.tags = capture
                    .find_tag(&name)
                    .map(|tag| TagSet::named_like(capture, tag))
                    .unwrap_or_default();
                let rows = capture
                    .tracks()
                    .iter()
                    .filter(|track| track.kind() == kind)
                    .flat_map(Track::rows);
                bins.unread = rows.map(|row| (row.track().id(), row.id(), 0)).collect();
            }
            Subject::Frames(metric) => {
                for frame in capture.frames().iter() {
                    if metric.of(frame).is_some_and(|time| bins.take(time)) {
                        bins.frames.push(frame.index);
                    }
                }
            }
            _ => {}
        }
        bins
    }

    fn take(&mut self, duration: Nanos) -> bool {
        let inside = self.durations.contains(&duration);
        if inside {
            self.total.count += 1;
            self.total.duration += duration;
        }
        inside
    }

    /// Looks at up to `budget` more ranges.
    fn read(&mut self, capture: &Capture, mut budget: usize) {
        while let Some((track, id, mut from)) = self.unread.pop() {
            let Some(row) = capture.track(track).and_then(|track| track.row(id)) else {
                continue;
            };
            while let Some(placed) = row
                .find(from..row.len(), &self.tags)
                .and_then(|index| row.placed(index))
            {
                if budget == 0 {
                    return self.unread.push((track, id, from));
                }
                budget -= 1;
                from = placed.index + 1;
                if !placed.range.open && self.take(placed.range.span.duration()) {
                    self.rows.entry((track, id)).or_default().push(placed.index);
                }
            }
        }
    }

    fn among(&self, row: Row<'_>, indices: Indices<usize>) -> &[usize] {
        let all = self
            .rows
            .get(&(row.track().id(), row.id()))
            .map_or(&[][..], Vec::as_slice);
        let later = &all[all.partition_point(|&index| index < indices.start)..];
        &later[..later.partition_point(|&index| index < indices.end)]
    }
}

#[derive(Debug, Default)]
enum Lit {
    #[default]
    Nothing,
    Names(TagSet),
    Bins(Box<Bins>),
}

#[derive(Debug, Default)]
pub struct Search {
    pub text: String,
    /// The text that `lit` was made from.
    applied: String,
    lit: Lit,
    /// While names are lit, so are the ranges whose text matches.
    texts: TextHits,
    pub has_unread_texts: bool,
    /// The hit last stepped to, with its number if that is known.
    pub current: Option<(Spot, Option<u64>)>,
}

impl Search {
    /// Catches up with the text and the capture, and says whether bins have just been read whole.
    pub fn update(&mut self, capture: &Capture, budget: usize) -> bool {
        let stale = matches!(&self.lit, Lit::Names(tags) if tags.is_stale(capture));
        if self.text != self.applied {
            self.texts = TextHits::new(Pattern::new(&self.text));
        }
        if self.text != self.applied || stale {
            self.applied.clone_from(&self.text);
            self.current = None;
            self.lit = match self.text.is_empty() {
                true => Lit::Nothing,
                false => Lit::Names(TagSet::matching(capture, &Pattern::new(&self.text))),
            };
        }
        // Matching a text takes as long as reading many ranges.
        self.has_unread_texts =
            self.tags().is_some() && self.texts.read(capture, (budget / 16).max(2_000));
        match &mut self.lit {
            Lit::Bins(bins) if !bins.announced => {
                bins.read(capture, budget);
                bins.announced = bins.unread.is_empty();
                bins.announced
            }
            _ => false,
        }
    }

    /// Forgets what holds only in the capture that was shown until now.
    pub fn forget_capture(&mut self) {
        *self = Self {
            text: std::mem::take(&mut self.text),
            ..Self::default()
        };
    }

    pub fn clear(&mut self) {
        *self = Self::default();
    }

    pub fn light_bins(
        &mut self,
        capture: &Capture,
        subject: Subject,
        durations: std::ops::Range<Nanos>,
    ) {
        *self = Self {
            lit: Lit::Bins(Box::new(Bins::new(capture, subject, durations))),
            ..Self::default()
        };
    }

    /// The tags that are lit, if it is by name.
    pub fn tags(&self) -> Option<&TagSet> {
        if let Lit::Names(tags) = &self.lit {
            Some(tags)
        } else {
            None
        }
    }

    /// How many texts match so far.
    pub fn text_hits(&self) -> usize {
        self.texts.count()
    }

    pub fn bins(&self) -> Option<&Bins> {
        if let Lit::Bins(bins) = &self.lit {
            Some(bins)
        } else {
            None
        }
    }

    /// The indices of the lit frames, if it is frames that are lit.
    pub fn frames(&self) -> Option<&[u64]> {
        self.bins()
            .filter(|bins| matches!(bins.subject, Subject::Frames(_)))
            .map(|bins| &bins.frames[..])
    }

    pub fn lights_frame(&self, frame: &Frame) -> bool {
        self.frames()
            .is_some_and(|frames| frames.binary_search(&frame.index).is_ok())
    }

    /// Whether some ranges are lit, and so the rest dimmed.
    pub fn dims(&self) -> bool {
        !matches!(self.lit, Lit::Nothing) && self.frames().is_none()
    }

    pub fn total(&self, capture: &Capture) -> Option<Total> {
        match &self.lit {
            Lit::Nothing => None,
            Lit::Names(tags) => {
                let mut total = capture.total(tags);
                for row in capture.tracks().iter().flat_map(Track::rows) {
                    let hits = self
                        .texts
                        .among(row, 0..closed(row))
                        .filter_map(|index| row.get(index));
                    for range in hits.filter(|range| !tags.contains(range.tag)) {
                        total.count += 1;
                        total.duration += range.span.duration();
                    }
                }
                Some(total)
            }
            Lit::Bins(bins) => Some(bins.total),
        }
    }

    #[inline]
    pub fn lights(&self, placed: Placed<'_>) -> bool {
        match &self.lit {
            Lit::Nothing => false,
            Lit::Names(tags) => {
                tags.contains(placed.range.tag)
                    || self
                        .texts
                        .among(placed.row, placed.index..placed.index + 1)
                        .next()
                        .is_some()
            }
            Lit::Bins(bins) => !bins
                .among(placed.row, placed.index..placed.index + 1)
                .is_empty(),
        }
    }

    /// The first lit range among `indices`.
    pub fn find(&self, row: Row<'_>, indices: Indices<usize>) -> Option<usize> {
        match &self.lit {
            Lit::Nothing => None,
            Lit::Names(tags) => {
                let named = row.find(indices.clone(), tags);
                self.texts
                    .among(row, indices.start..named.unwrap_or(indices.end))
                    .next()
                    .or(named)
            }
            Lit::Bins(bins) => bins.among(row, indices).first().copied(),
        }
    }

    fn rfind(&self, row: Row<'_>, indices: Indices<usize>) -> Option<usize> {
        match &self.lit {
            Lit::Nothing => None,
            Lit::Names(tags) => {
                let named = row.rfind(indices.clone(), tags);
                self.texts
                    .among(row, named.unwrap_or(indices.start)..indices.end)
                    .next_back()
                    .or(named)
            }
            Lit::Bins(bins) => bins.among(row, indices).last().copied(),
        }
    }

    /// Steps to the next or previous closed hit, from the current one or else from `time`.
    /// Past either end it comes round.
    pub fn step<'a>(
        &mut self,
        capture: &'a Capture,
        time: Nanos,
        step: Step,
    ) -> Option<Placed<'a>> {
        let forward = step == Step::Next;
        let rows = || capture.tracks().iter().flat_map(Track::rows);
        let nearest = |split: &dyn Fn(Row<'a>) -> usize| {
            let hit = |row: Row<'a>| {
                let index = if forward {
                    self.find(row, split(row)..closed(row))
                } else {
                    self.rfind(row, 0..split(row).min(closed(row)))
                };
                row.placed(index?).map(Spot::of)
            };
            if forward {
                rows().filter_map(hit).min()
            } else {
                rows().filter_map(hit).max()
            }
        };
        let from_here = nearest(&|row| match self.current {
            Some((spot, _)) => {
                count_before(row, spot)
                    + usize::from(forward && (row.track().id(), row.id()) == (spot.track, spot.row))
            }
            None => row.count_before(time),
        });
        let spot = from_here.or_else(|| nearest(&|row| if forward { 0 } else { row.len() }))?;
        let earlier = |row: Row<'a>| {
            let end = count_before(row, spot).min(closed(row));
            std::iter::successors(self.find(row, 0..end), |&index| {
                self.find(row, index + 1..end)
            })
            .count() as u64
        };
        let numbered = self
            .total(capture)
            .is_some_and(|total| total.count <= MAX_NUMBERED_HITS);
        self.current = Some((spot, numbered.then(|| rows().map(earlier).sum::<u64>() + 1)));
        spot.find(capture)
    }
}

/// Which way to go among frames or hits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Previous,
    Next,
}

fn closed(row: Row<'_>) -> usize {
    row.len() - usize::from(row.iter().next_back().is_some_and(|last| last.open))
}

/// How many of a row's ranges sort before `spot`.
fn count_before(row: Row<'_>, spot: Spot) -> usize {
    match (row.track().id(), row.id()).cmp(&(spot.track, spot.row)) {
        std::cmp::Ordering::Less => row.count_before(spot.start + Nanos(1)),
        std::cmp::Ordering::Equal => spot.index,
        std::cmp::Ordering::Greater => row.count_before(spot.start),
    }
}
