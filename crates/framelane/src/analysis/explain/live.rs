//! Explaining a running game, without reading a frame more than it must.

use super::{Explanation, hitches};
use crate::analysis::causes::Analyst;
use crate::analysis::frame_costs::FrameCosts;
use crate::analysis::tally::Tally;
use crate::analysis::trends::{self, History};
use crate::{Capture, Frame, Nanos, Span};

/// Trends are looked for in this many frames: a minute at 60 fps.
const TREND_FRAMES: usize = 3_600;
/// The verdict is on this much of the latest time, and on this many frames at least.
const RECENT: Nanos = Nanos::from_millis(2_000);
const MIN_RECENT_FRAMES: usize = 8;
/// The most ranges that are read for the verdict, and for frames that came while nobody asked.
const RECENT_RANGES: usize = 300_000;
const CATCH_UP_RANGES: usize = 3_000_000;

/// The [`Explanation`] of a game's latest two seconds, with the trends of its latest 3,600 frames.
#[derive(Clone, Debug, Default)]
pub struct LiveExplanation {
    history: History,
}

impl LiveExplanation {
    /// Reads the frames that are new in `capture`, which is a later snapshot of the same game each
    /// time. It takes milliseconds, so call it now and then on a thread of its own.
    pub fn update(&mut self, capture: &Capture) -> Option<Explanation> {
        let all = capture.frames();
        let last = capture.latest_settled_frame()?;
        let end = capture.frame_position(last.index) + 1;
        let ranges = capture.count_overlapping(last.span).max(1);
        let in_time = all.partition_point(|frame| frame.span.start < last.span.end - RECENT);
        let first_recent = in_time
            .max(end.saturating_sub(RECENT_RANGES / ranges))
            .min(end.saturating_sub(MIN_RECENT_FRAMES));

        let known = self
            .history
            .last_index()
            .filter(|&index| index <= last.index);
        let next = known.map(|index| capture.frame_position(index + 1));
        let earliest = end.saturating_sub(TREND_FRAMES.min(CATCH_UP_RANGES / ranges));
        // A trend must not be drawn across frames that were never read.
        let first_new = next.filter(|&next| next >= earliest).unwrap_or_else(|| {
            self.history = History::default();
            earliest
        });

        let mut analyst = Analyst::new(capture);
        let mut tally = Tally::default();
        let first = first_new.min(first_recent);
        for (position, frame) in (first..).zip(all.slice(first..end)) {
            let costs = FrameCosts::of(&mut analyst.finder, frame);
            if position >= first_recent {
                tally.add(capture, &costs);
            }
            if position >= first_new {
                self.history.push(&costs);
            }
        }
        self.history.settle(TREND_FRAMES);

        let (mut trends, spiral) = trends::find(&mut analyst, &self.history);
        trends.retain(|trend| is_current(capture, trend, last));
        let frames: Vec<&Frame> = all.slice(first_recent..end).collect();
        let hitches = hitches::find(capture, &frames, spiral);
        let count = hitches.len();
        let hitches = hitches::explain_worst(&mut analyst, hitches, 1);
        Explanation::new(capture, &frames, &tally, hitches, count, trends)
    }
}

/// A stall that has stopped recurring is no longer the answer.
fn is_current(capture: &Capture, trend: &trends::Trend, last: &Frame) -> bool {
    let trends::TrendKind::Periodic { period, .. } = trend.kind else {
        return true;
    };
    let latest = capture.frame(trend.example_frame);
    let since = latest.map(|frame| Span::new(frame.span.end, last.span.end).duration());
    // The history may be shorter than the period.
    let since = since.unwrap_or(capture.span().duration());
    since <= RECENT.max(Nanos(period.0.saturating_mul(5) / 2))
}
