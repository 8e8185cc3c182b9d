//! When a thread waited, and when it did work inside a wait.
//!
//! ```text
//! [ Frame                                                  ]   costs Input and Autosave
//! [ Input ][ Update, a wait for jobs     ][ Present        ]
//!               [ Autosave ]               [ driver call  ]    a wait by another name
//!          .....            ..............................     waiting
//! ```
//!
//! A thread that waits for others often runs jobs meanwhile, and those are work. What runs inside a
//! wait for the display or the GPU may be the call that blocks, so it is never charged to the ranges
//! around that wait, and counts as a wait itself if it fills it.

use crate::time::disjoint;
use crate::{Capture, Nanos, Row, Span, TagSet, Track, Wait};

/// Ranges that cover this share of a wait for a device hold the waiting themselves.
const FILLS: f64 = 0.85;

/// A wait for the display, a limiter or the GPU, or one of unknown kind.
#[derive(Clone, Copy)]
struct DeviceWait {
    span: Span,
    depth: usize,
    is_filled: bool,
}

/// The waits of one track. Each list is sorted, and has no overlaps.
#[derive(Default)]
pub(super) struct Waiting {
    /// Where the innermost range is a wait.
    bare: Vec<Span>,
    /// The same, and all of each wait for a device.
    whole: Vec<Span>,
    /// The outermost ones.
    devices: Vec<DeviceWait>,
    /// The waits that a frame's CPU time leaves out, although there may be work in them.
    outside_cpu_time: Vec<Span>,
}

/// What a range cost.
pub(super) struct Work {
    pub time: Nanos,
    /// Whether it is among the ranges that fill a wait for a device.
    pub blocks: bool,
}

impl Waiting {
    /// It can answer for any range inside `reach`.
    pub fn of(capture: &Capture, track: &Track, waits: &TagSet, reach: Span) -> Self {
        let mut found = Self::default();
        for row in track.rows() {
            let mut indices = row.overlapping(reach);
            while let Some(index) = row.find(indices.clone(), waits) {
                indices.start = index + 1;
                if let Some(range) = row.get(index) {
                    let kind = capture.tag(range.tag).waits_for();
                    found.add(row, range.span.clip(reach), kind);
                }
            }
        }
        found.whole.extend(&found.bare);
        for spans in [
            &mut found.bare,
            &mut found.whole,
            &mut found.outside_cpu_time,
        ] {
            *spans = disjoint(spans).collect();
        }
        found
            .devices
            .sort_by_key(|wait| (wait.span.start, wait.depth));
        found
            .devices
            .dedup_by(|inner, outer| outer.span.encloses(inner.span));
        found
    }

    fn add(&mut self, row: Row<'_>, span: Span, kind: Option<Wait>) {
        let mut children: Vec<Span> = row
            .children()
            .flat_map(|lane| lane.slice(lane.overlapping(span)))
            .map(|child| child.span.clip(span))
            .collect();
        let mut covered = Nanos::ZERO;
        let mut from = span.start;
        for child in disjoint(&mut children) {
            self.bare.push(Span::new(from, child.start));
            covered += child.duration();
            from = child.end;
        }
        self.bare.push(Span::new(from, span.end));

        let is_for_device = matches!(kind, None | Some(Wait::Gpu | Wait::Present | Wait::Limiter));
        let is_filled = is_for_device && covered.0 as f64 >= span.duration().0 as f64 * FILLS;
        if is_for_device {
            self.whole.push(span);
            self.devices.push(DeviceWait {
                span,
                depth: row.depth(),
                is_filled,
            });
        }
        if kind != Some(Wait::Jobs) && !is_filled {
            self.outside_cpu_time.push(span);
        }
    }

    /// The cost of the range that takes `span` at `depth`: its time less the waiting inside it.
    pub fn work(&self, span: Span, depth: usize) -> Work {
        let later = self
            .devices
            .partition_point(|wait| wait.span.start <= span.start);
        let around = self.devices[..later]
            .last()
            .filter(|wait| wait.depth < depth && wait.span.encloses(span));
        let waiting = match around {
            Some(_) => &self.bare,
            None => &self.whole,
        };
        Work {
            time: span.duration() - overlap(waiting, span),
            blocks: around.is_some_and(|wait| wait.is_filled),
        }
    }

    /// The time in `span` spent waiting for other threads or their jobs.
    pub fn for_threads(&self, span: Span) -> Nanos {
        let devices = self
            .devices
            .iter()
            .map(|wait| wait.span.clip(span).duration());
        overlap(&self.whole, span) - devices.sum()
    }

    /// The work in `span` that a frame's CPU time lacks, because it was done inside a wait.
    pub fn work_outside_cpu_time(&self, span: Span) -> Nanos {
        let waits = self.outside_cpu_time.iter().map(|wait| wait.clip(span));
        waits
            .map(|wait| wait.duration() - overlap(&self.bare, wait))
            .sum()
    }
}

/// The time in `span` that `sorted`, which do not overlap, take.
fn overlap(sorted: &[Span], span: Span) -> Nanos {
    let later = &sorted[sorted.partition_point(|part| part.end <= span.start)..];
    let inside = later.iter().take_while(|part| part.start < span.end);
    inside.map(|part| part.clip(span).duration()).sum()
}
