//! Statistics of a history that is still growing.

use super::Survey;
use crate::analysis::{Extent, Statistics};
use crate::{Capture, Nanos, Span};

/// Statistics that follow a live capture. Each update reads only what has been recorded since the
/// last, and a bounded share of any backlog.
///
/// Evicted ranges are not taken out again. Instead, once a third of the time covered has been
/// evicted, a fresh survey is begun behind this one and takes its place when it has caught up.
#[derive(Clone, Debug)]
pub struct LiveStatistics {
    current: Survey,
    next: Option<Survey>,
}

impl LiveStatistics {
    /// Statistics from `start` on, or from the start of the history if that is later.
    pub fn since(capture: &Capture, start: Nanos) -> Self {
        Self {
            current: Self::survey(capture, start),
            next: None,
        }
    }

    fn survey(capture: &Capture, start: Nanos) -> Survey {
        let mut survey = Survey::new(capture, Extent::Span(Span::new(start, start)));
        survey.is_live = true;
        survey
    }

    /// Reads what is new up to the latest settled frame, and about `backlog` older ranges.
    pub fn update(&mut self, capture: &Capture, backlog: usize) {
        let horizon = capture.span().start;
        // A range that ends just before a frame mark may be collected only with the next frame.
        let settled = capture
            .latest_settled_frame()
            .map_or(horizon, |frame| frame.span.start);
        // Twice the latest frame keeps ahead of both the recording and the eviction.
        let latest = capture
            .frames()
            .last()
            .map_or(0, |frame| capture.count_overlapping(frame.span));
        let covered = self.current.statistics.span;
        if self.next.is_none() && (horizon - covered.start).0 > covered.duration().0 / 3 {
            self.next = Some(Self::survey(capture, horizon));
        }
        for survey in std::iter::once(&mut self.current).chain(&mut self.next) {
            if survey.reached < horizon - Nanos(1) {
                *survey = Self::survey(capture, horizon);
            }
            survey.bounds.end = settled.max(survey.bounds.end);
            survey.advance(capture, backlog.saturating_add(latest * 2));
        }
        if let Some(next) = self
            .next
            .take_if(|next| next.reached >= self.current.reached)
        {
            self.current = next;
        }
    }

    /// Reads all there is, however long that takes. It suits a thread that works on a snapshot.
    pub fn catch_up(&mut self, capture: &Capture) {
        // In steps, as a survey needs memory for the parents in its window.
        const STEP: usize = 1 << 15;
        self.update(capture, STEP);
        while !self.is_current() || self.next.as_ref().is_some_and(|next| !next.is_done()) {
            self.update(capture, STEP);
        }
    }

    /// Whether it has read all there was at the last update.
    pub fn is_current(&self) -> bool {
        self.current.is_done()
    }

    /// The figures so far.
    pub fn statistics(&self) -> &Statistics {
        &self.current.statistics
    }
}
