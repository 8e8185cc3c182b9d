//! The ranges or frames of one subject whose duration lies in some bins of its histogram.

use std::collections::BTreeMap;
use std::ops::Range as Indices;

use framelane::analysis::Subject;
use framelane::{Capture, Nanos, Row, TagSet, Total, Track, TrackId};

use super::Spot;
use super::hits::{MAX_NUMBERED, number};
use crate::bulky::{Bulky, Values};
use crate::computed::{Computed, all_ranges};
use crate::state::Cx;

#[derive(Debug)]
pub struct Bins {
    pub subject: Subject,
    pub durations: std::ops::Range<Nanos>,
    members: Computed<(), Bulky<Members>>,
}

#[derive(Debug, Default)]
struct Members {
    /// The indices in each row.
    rows: BTreeMap<(TrackId, usize), Vec<usize>>,
    /// The same in order of time, if they are few.
    spots: Vec<Spot>,
    frames: Vec<u64>,
    total: Total,
}

impl Bins {
    pub(super) fn new(subject: Subject, durations: std::ops::Range<Nanos>) -> Self {
        Self {
            subject,
            durations,
            members: Computed::default(),
        }
    }

    /// Has them looked for, and says whether they have just been found.
    pub(super) fn read(&mut self, cx: &Cx<'_>) -> bool {
        if self.members().is_some() {
            return false;
        }
        let subject = self.subject.clone();
        let durations = self.durations.clone();
        let size = all_ranges(cx.capture) + cx.capture.frames().len();
        let find =
            move |capture: &Capture, _: &()| Bulky::new(Members::of(capture, &subject, &durations));
        self.members.get(cx, (), size, find).is_some()
    }

    pub(super) fn is_pending(&self) -> bool {
        self.members.is_pending()
    }

    fn members(&self) -> Option<&Members> {
        self.members.value_for(&()).map(|members| &**members)
    }

    pub(super) fn total(&self) -> Option<Total> {
        self.members().map(|members| members.total)
    }

    pub(super) fn number(&self, spot: Spot) -> Option<u64> {
        number(&self.members()?.spots, spot)
    }

    pub(super) fn frames(&self) -> &[u64] {
        self.members().map_or(&[], |members| &members.frames)
    }

    pub(super) fn among(&self, row: Row<'_>, indices: Indices<usize>) -> &[usize] {
        let all = self
            .members()
            .and_then(|members| members.rows.get(&(row.track().id(), row.id())))
            .map_or(&[][..], Vec::as_slice);
        let later = &all[all.partition_point(|&index| index < indices.start)..];
        &later[..later.partition_point(|&index| index < indices.end)]
    }
}

impl Values for Members {
    fn values(&self) -> u64 {
        self.total.count
    }
}

impl Members {
    fn of(capture: &Capture, subject: &Subject, durations: &std::ops::Range<Nanos>) -> Self {
        let mut members = Self::default();
        match subject {
            Subject::Tag(name, kind) => {
                let tag = capture.find_tag(name);
                let tags = tag.map_or_else(TagSet::default, |tag| TagSet::named_like(capture, tag));
                let tracks = capture.tracks().iter();
                for row in tracks
                    .filter(|track| track.kind() == *kind)
                    .flat_map(Track::rows)
                {
                    members.add_row(row, &tags, durations);
                }
            }
            Subject::Frames(metric) => {
                for frame in capture.frames().iter() {
                    if let Some(time) = metric.of(frame).filter(|time| durations.contains(time)) {
                        members.frames.push(frame.index);
                        members.count(time);
                    }
                }
            }
            _ => {}
        }
        if members.total.count > MAX_NUMBERED {
            members.spots = Vec::new();
        }
        members.spots.sort_unstable();
        members
    }

    fn add_row(&mut self, row: Row<'_>, tags: &TagSet, durations: &std::ops::Range<Nanos>) {
        let mut indices = Vec::new();
        let mut from = 0;
        while let Some(placed) = row
            .find(from..row.len(), tags)
            .and_then(|at| row.placed(at))
        {
            from = placed.index + 1;
            let duration = placed.range.span.duration();
            if !placed.range.open && durations.contains(&duration) {
                indices.push(placed.index);
                self.count(duration);
                if self.total.count <= MAX_NUMBERED {
                    self.spots.push(Spot::of(placed));
                }
            }
        }
        self.rows.insert((row.track().id(), row.id()), indices);
    }

    fn count(&mut self, duration: Nanos) {
        self.total.count += 1;
        self.total.duration += duration;
    }
}
