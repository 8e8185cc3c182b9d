//! What each name cost in each frame, kept small.

use std::collections::{BTreeMap, VecDeque};

use crate::analysis::frame_costs::FrameCosts;
use crate::analysis::path::own_time::Name;
use crate::analysis::path::pacing::Pacer;
use crate::analysis::robust::quantile;
use crate::{Capture, Nanos, Span};

/// A name with less than this share of a frame's work counts as not having run in it.
const KEPT_SHARE: f64 = 0.002;
/// A name that never has this share of the usual frame has no trend worth telling.
const TOLD_SHARE: f64 = 0.03;
/// Only this many of the dearest names are looked at, so the cost follows the frames alone.
const MAX_SERIES: usize = 64;

/// A name in a frame. Times are in nanoseconds.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Point {
    pub on_path: f32,
    pub own: f32,
    pub calls: u32,
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub index: u64,
    pub span: Span,
    /// The frame time less the slack.
    pub work: Nanos,
    /// What paces it, if something does.
    pub aim: Option<Nanos>,
    pub is_on_time: bool,
    points: Box<[(Name, Point)]>,
}

/// One name, with a point for every frame.
pub(super) struct Series {
    pub name: Name,
    pub is_wait: bool,
    pub points: Vec<Point>,
}

impl Series {
    pub fn values(&self, value: impl Fn(&Point) -> f32) -> Vec<f64> {
        self.points
            .iter()
            .map(|point| value(point).into())
            .collect()
    }
}

#[derive(Clone, Debug, Default)]
pub(in crate::analysis) struct History {
    pub(super) frames: VecDeque<Entry>,
    /// The time of the usual frame, as of the latest [`History::settle`].
    pub(super) usual: f64,
}

impl History {
    pub fn push(&mut self, costs: &FrameCosts) {
        let work = costs.work();
        let least = work.0 as f64 * KEPT_SHARE;
        let kept = costs.costs.iter().filter(|cost| cost.own.0 as f64 >= least);
        let mut points: Vec<(Name, Point)> = Vec::new();
        for cost in kept {
            let point = Point {
                on_path: cost.on_path.0 as f32,
                own: cost.own.0 as f32,
                calls: cost.calls,
            };
            points.push((cost.name, point));
        }
        // A frame log may have frame times and nothing else.
        if costs.path.steps.is_empty() {
            let name = Name {
                tag: None,
                on_gpu: false,
            };
            let point = Point {
                on_path: work.0 as f32,
                own: work.0 as f32,
                calls: 0,
            };
            points.push((name, point));
        }
        self.frames.push_back(Entry {
            index: costs.frame.index,
            span: costs.frame.span,
            work,
            aim: (costs.pacing.pacer != Pacer::Nothing).then_some(costs.pacing.aim),
            is_on_time: costs.pacing.is_met(&costs.frame, costs.path.slack()),
            points: points.into(),
        });
    }

    /// Keeps the latest `count` frames. Call it after the last [`History::push`].
    pub fn settle(&mut self, count: usize) {
        self.frames.drain(..self.frames.len().saturating_sub(count));
        self.usual = quantile(&self.durations(), 0.25);
    }

    pub fn last_index(&self) -> Option<u64> {
        self.frames.back().map(|entry| entry.index)
    }

    pub(super) fn span(&self) -> Option<Span> {
        Some(self.frames.front()?.span.hull(self.frames.back()?.span))
    }

    pub(super) fn durations(&self) -> Vec<f64> {
        let frames = self.frames.iter();
        frames.map(|entry| entry.span.duration().0 as f64).collect()
    }

    /// The names that are ever dear enough to matter.
    pub(super) fn series(&self, capture: &Capture) -> Vec<Series> {
        let mut totals = BTreeMap::<Name, f64>::new();
        for (name, point) in self.frames.iter().flat_map(|entry| &entry.points) {
            if f64::from(point.own) >= self.usual * TOLD_SHARE {
                *totals.entry(*name).or_default() += f64::from(point.own + point.on_path);
            }
        }
        let mut names: Vec<(Name, f64)> = totals.into_iter().collect();
        names.sort_by(|a, b| b.1.total_cmp(&a.1));
        names.truncate(MAX_SERIES);
        names.sort_by_key(|&(name, _)| name);
        let mut series: Vec<Series> = Vec::new();
        for &(name, _) in &names {
            series.push(Series {
                name,
                is_wait: name.tag.is_some_and(|tag| capture.tag(tag).is_wait()),
                points: vec![Point::default(); self.frames.len()],
            });
        }
        for (position, entry) in self.frames.iter().enumerate() {
            for &(name, point) in &entry.points {
                if let Ok(index) = names.binary_search_by_key(&name, |&(name, _)| name) {
                    series[index].points[position] = point;
                }
            }
        }
        series
    }
}
