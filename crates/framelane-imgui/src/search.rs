//! Which ranges are lit, by the search box or by histogram bins, and stepping through them.

mod bins;
mod hits;
mod texts;

use std::ops::Range as Indices;

use framelane::analysis::Subject;
use framelane::{Capture, Frame, Nanos, Pattern, Placed, Row, TagSet, Total, Track, TrackId};

use crate::computed::{Computed, all_ranges};
use crate::state::Cx;
use bins::Bins;
pub use hits::Hits;
use texts::TextHits;

/// Matching this many takes under a millisecond.
const TEXTS_PER_FRAME: usize = 5_000;
/// Matching this much text takes about as long as reading a range.
const TEXT_BYTES_PER_RANGE: usize = 16;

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
    has_unread_texts: bool,
    /// By the text that they are of.
    hits: Computed<String, Hits>,
    /// The hit last stepped to.
    pub current: Option<Spot>,
    /// A step that waits until the history is quick to search.
    pub pending_step: Option<Step>,
}

impl Search {
    /// Catches up with the text, and with the capture's new names and some of its texts.
    pub fn update(&mut self, capture: &Capture) {
        let stale = matches!(&self.lit, Lit::Names(tags) if tags.is_stale(capture));
        if self.text != self.applied {
            self.texts = TextHits::new(Pattern::new(&self.text));
            self.pending_step = None;
        }
        if self.text != self.applied || stale {
            self.applied.clone_from(&self.text);
            self.current = None;
            self.lit = match self.text.is_empty() {
                true => Lit::Nothing,
                false => Lit::Names(TagSet::matching(capture, &Pattern::new(&self.text))),
            };
        }
        self.has_unread_texts = self.tags().is_some() && self.texts.read(capture, TEXTS_PER_FRAME);
    }

    /// Has the hits counted, and says whether those of bins have just been found.
    pub fn count(&mut self, cx: &Cx<'_>) -> bool {
        match &mut self.lit {
            Lit::Nothing => false,
            Lit::Bins(bins) => bins.read(cx),
            Lit::Names(_) => {
                let size = all_ranges(cx.capture) + cx.capture.text_bytes() / TEXT_BYTES_PER_RANGE;
                let is_live = cx.live;
                self.hits
                    .get(cx, self.applied.clone(), size, move |capture, text| {
                        Hits::count(capture, &Pattern::new(text), is_live)
                    });
                false
            }
        }
    }

    pub fn is_working(&self) -> bool {
        match &self.lit {
            Lit::Nothing => false,
            Lit::Bins(bins) => bins.is_pending(),
            Lit::Names(_) => {
                self.has_unread_texts || self.hits.is_pending() || self.pending_step.is_some()
            }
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

    pub fn light_bins(&mut self, subject: Subject, durations: std::ops::Range<Nanos>) {
        *self = Self {
            lit: Lit::Bins(Box::new(Bins::new(subject, durations))),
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

    /// The same, if no range among `indices` can be lit by its text.
    pub fn only_tags(&self, row: Row<'_>, indices: Indices<usize>) -> Option<&TagSet> {
        if self.texts.may_be_among(row, indices) {
            return None;
        }
        self.tags()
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
            .map(Bins::frames)
    }

    pub fn lights_frame(&self, frame: &Frame) -> bool {
        self.frames()
            .is_some_and(|frames| frames.binary_search(&frame.index).is_ok())
    }

    /// Whether some ranges are lit, and so the rest dimmed.
    pub fn dims(&self) -> bool {
        !matches!(self.lit, Lit::Nothing) && self.frames().is_none()
    }

    /// Of all that is lit, once that has been counted.
    pub fn total(&self) -> Option<Total> {
        match &self.lit {
            Lit::Nothing => None,
            Lit::Names(_) => Some(self.hits.value_for(&self.applied)?.total),
            Lit::Bins(bins) => bins.total(),
        }
    }

    /// The place of the current hit among all, unless they are too many.
    pub fn number(&self) -> Option<u64> {
        let spot = self.current?;
        match &self.lit {
            Lit::Nothing => None,
            Lit::Names(_) => self.hits.value_for(&self.applied)?.number(spot),
            Lit::Bins(bins) => bins.number(spot),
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
            Some(spot) => {
                count_before(row, spot)
                    + usize::from(forward && (row.track().id(), row.id()) == (spot.track, spot.row))
            }
            None => row.count_before(time),
        });
        let spot = from_here.or_else(|| nearest(&|row| if forward { 0 } else { row.len() }))?;
        self.current = Some(spot);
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
