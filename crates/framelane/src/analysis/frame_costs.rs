//! One frame's path, divided among names. The verdict, causes and findings all start from this.

use super::path::own_time::{Name, Share};
use super::path::pacing::Pacing;
use super::path::{CriticalPath, PathFinder, StepKind};
use crate::{Frame, Nanos, Track, TrackId};

/// What one name cost in a frame.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cost {
    pub name: Name,
    /// Where most of its time on the path was, or else most of its time.
    pub track: TrackId,
    /// Its own time on the path. Slack is not on the path.
    pub on_path: Nanos,
    /// The part of that which is a wait that nothing explains.
    pub unknown: Nanos,
    /// Its own time on all tracks, on or off the path.
    pub own: Nanos,
    pub calls: u32,
}

#[derive(Clone, Debug)]
pub(super) struct FrameCosts {
    pub frame: Frame,
    pub path: CriticalPath,
    pub pacing: Pacing,
    /// By name.
    pub costs: Vec<Cost>,
}

impl FrameCosts {
    pub fn of(finder: &mut PathFinder<'_>, frame: &Frame) -> Self {
        let capture = finder.capture;
        let path = finder.path(frame);
        let on_path = finder.sums.on_path(capture, &path.steps);
        let main = finder.main.map(Track::id);
        let everywhere = finder.sums.everywhere(capture, main, frame.span);
        Self::new(finder, frame, path, on_path, everywhere)
    }

    /// Enough for a verdict, and far cheaper: a step on a thread counts for the job that it begins
    /// with, and the scopes inside are not read.
    pub fn of_steps(finder: &mut PathFinder<'_>, frame: &Frame) -> Self {
        let capture = finder.capture;
        let path = finder.path(frame);
        let steps = path.steps.iter();
        let on_path = steps.filter_map(|step| Share::of(capture, step)).collect();
        let on_queues = finder.sums.on_queues(capture, frame.span);
        Self::new(finder, frame, path, on_path, on_queues)
    }

    fn new(
        finder: &mut PathFinder<'_>,
        frame: &Frame,
        path: CriticalPath,
        on_path: Vec<Share>,
        everywhere: Vec<Share>,
    ) -> Self {
        let on_path = on_path.into_iter().filter(|share| !share.kind.is_slack());
        let mut shares: Vec<(Share, bool)> = on_path.map(|share| (share, true)).collect();
        shares.extend(everywhere.into_iter().map(|share| (share, false)));
        shares.sort_unstable_by_key(|(share, _)| (share.name, share.track));
        let by_name = shares.chunk_by(|a, b| a.0.name == b.0.name);
        Self {
            frame: *frame,
            costs: by_name.map(sum).collect(),
            pacing: finder.pacing(frame),
            path,
        }
    }

    pub fn get(&self, name: Name) -> Option<&Cost> {
        let index = self.costs.binary_search_by_key(&name, |cost| cost.name);
        index.ok().map(|index| &self.costs[index])
    }

    /// The frame time less the slack.
    pub fn work(&self) -> Nanos {
        self.frame.duration() - self.path.slack()
    }
}

/// Adds up the shares of one name, which come by track, each with whether it is on the path.
fn sum(shares: &[(Share, bool)]) -> Cost {
    let mut cost = Cost {
        name: shares[0].0.name,
        track: shares[0].0.track,
        on_path: Nanos::ZERO,
        unknown: Nanos::ZERO,
        own: Nanos::ZERO,
        calls: 0,
    };
    let mut most = (Nanos::ZERO, Nanos::ZERO);
    for same_track in shares.chunk_by(|a, b| a.0.track == b.0.track) {
        let mut on_path = Nanos::ZERO;
        let mut own = Nanos::ZERO;
        for &(share, is_on_path) in same_track {
            if !is_on_path {
                own += share.time;
                cost.calls = cost.calls.saturating_add(share.calls);
                continue;
            }
            on_path += share.time;
            if share.kind == StepKind::Unknown {
                cost.unknown += share.time;
            }
        }
        cost.on_path += on_path;
        cost.own += own;
        if (on_path, own) > most {
            most = (on_path, own);
            cost.track = same_track[0].0.track;
        }
    }
    // Time in no range on a worker, or between passes, is counted only where the path goes.
    cost.own = cost.own.max(cost.on_path);
    cost
}
