//! Reading the two sides of a comparison without holding up the game.
//!
//! In the live view a background thread reads and judges them. A frozen history is read a little in
//! each frame.

use std::sync::Arc;

use framelane::analysis::{Costs, Extent, Gate, Outcome};
use framelane::{Capture, Nanos, Span};

use crate::background::Background;
use crate::format;
use crate::state::Cx;

/// In the live view, "after" is this many of the latest frames at most.
const LIVE_FRAMES: u32 = 600;
/// Adding a range to the costs takes about as long as reading this many for statistics.
const RANGE_COST: usize = 2;

/// The costs of a span's frames, as far as they have been read.
#[derive(Clone, Debug)]
pub struct Side {
    pub span: Span,
    pub costs: Costs,
    /// Frames that start before this have been read.
    reached: Nanos,
}

impl Side {
    fn new(span: Span) -> Self {
        Self {
            span,
            costs: Costs::default(),
            reached: span.start,
        }
    }

    /// Says whether there is more to read.
    fn advance(&mut self, capture: &Capture, mut budget: usize) -> bool {
        let frames = capture.frames();
        if frames.is_empty() && self.reached < self.span.end {
            self.costs = Costs::of(capture, Extent::Span(self.span));
            self.reached = self.span.end;
        }
        // A range that ends just before a frame mark may be collected only with the next frame.
        let settled = capture
            .latest_settled_frame()
            .map_or(Nanos(i64::MIN), |frame| frame.span.end);
        let first = frames.partition_point(|frame| frame.span.start < self.reached);
        for frame in frames
            .slice(first..frames.len())
            .take_while(|frame| frame.span.end <= self.span.end.min(settled))
        {
            if budget == 0 {
                return true;
            }
            budget = budget.saturating_sub(1 + self.costs.add_frame(capture, frame) * RANGE_COST);
            self.reached = frame.span.end;
        }
        false
    }

    /// Reads what is new in the live history, and keeps the latest frames.
    fn catch_up(&mut self, capture: &Capture) {
        let frames = capture.frames();
        if let Some(oldest) = frames.get(frames.len().wrapping_sub(LIVE_FRAMES as usize)) {
            self.reached = self.reached.max(oldest.span.start);
        }
        self.advance(capture, usize::MAX);
        self.costs.keep_latest(LIVE_FRAMES);
    }

    pub fn describe(&self) -> String {
        match self.costs.frames() {
            0 => "no frames".to_owned(),
            frames => format::counted(frames as u64, "frame"),
        }
    }
}

/// What the background thread makes of the live history at each tick.
#[derive(Debug)]
struct Refresh {
    /// Of the capture that was read.
    generation: u64,
    baseline: Arc<Side>,
    after: Arc<Side>,
    outcome: Outcome,
}

#[derive(Debug, Default)]
pub struct Sides {
    baseline: Option<Arc<Side>>,
    /// Held only until the baseline has been read from it.
    pinned: Option<Arc<Capture>>,
    /// With the generation of the capture that it is of.
    after: Option<(u64, Arc<Side>)>,
    background: Background<Refresh>,
    /// The judgement that came from the background thread in this frame.
    judged: Option<Outcome>,
    /// Changes whenever there is something new to judge.
    pub version: u64,
}

impl Sides {
    /// Makes `span` of `capture` the baseline.
    pub fn pin(&mut self, capture: &Arc<Capture>, span: Span) {
        self.baseline = Some(Arc::new(Side::new(span)));
        self.pinned = Some(capture.clone());
    }

    pub fn unpin(&mut self) {
        self.baseline = None;
        self.pinned = None;
        self.after = None;
    }

    pub fn baseline_span(&self) -> Option<Span> {
        self.baseline.as_ref().map(|baseline| baseline.span)
    }

    /// Before and after.
    pub fn both(&self) -> Option<[&Side; 2]> {
        let (_, after) = self.after.as_ref()?;
        Some([self.baseline.as_ref()?, after])
    }

    /// The judgement of the present version, if the background thread has just made it.
    pub fn take_judged(&mut self) -> Option<Outcome> {
        self.judged.take()
    }

    /// Does this frame's share of the reading, with `wanted` as the span of "after". Says whether
    /// there is more.
    pub fn read(&mut self, cx: &Cx<'_>, wanted: Span) -> bool {
        self.judged = None;
        self.after
            .take_if(|(generation, after)| *generation != cx.generation || after.span != wanted);
        let is_new = self.after.is_none();
        if is_new {
            self.after = Some((cx.generation, Arc::new(Side::new(wanted))));
            self.version += 1;
        }
        if !cx.live {
            return self.read_frozen(cx);
        }
        if is_new || cx.tick {
            self.start_refresh(cx);
        }
        self.take_refresh(cx);
        self.pinned.is_some()
    }

    /// Reads a little of each side, and says whether there is more.
    fn read_frozen(&mut self, cx: &Cx<'_>) -> bool {
        let (Some(baseline), Some((_, after))) = (&mut self.baseline, &mut self.after) else {
            return false;
        };
        if let Some(pinned) = &self.pinned
            && !Arc::make_mut(baseline).advance(pinned, cx.budget)
        {
            self.pinned = None;
            self.version += 1;
        }
        let reached = after.reached;
        let has_more = Arc::make_mut(after).advance(cx.capture, cx.budget);
        if after.reached != reached {
            self.version += 1;
        }
        has_more || self.pinned.is_some()
    }

    /// Has the background thread read what is missing of both sides, and judge them.
    fn start_refresh(&mut self, cx: &Cx<'_>) {
        let (Some(baseline), Some((_, after))) = (&self.baseline, &self.after) else {
            return;
        };
        if self.background.is_busy() {
            return;
        }
        let generation = cx.generation;
        let pinned = self.pinned.clone();
        let mut baseline = baseline.clone();
        let mut after = after.clone();
        self.background.start(cx.capture, move |capture| {
            if let Some(pinned) = pinned {
                Arc::make_mut(&mut baseline).advance(&pinned, usize::MAX);
            }
            Arc::make_mut(&mut after).catch_up(capture);
            let outcome = judge([&baseline.costs, &after.costs]);
            Refresh {
                generation,
                baseline,
                after,
                outcome,
            }
        });
    }

    fn take_refresh(&mut self, cx: &Cx<'_>) {
        let (Some(baseline), Some((_, after))) = (&mut self.baseline, &mut self.after) else {
            return;
        };
        let Some(refresh) = self.background.poll() else {
            return;
        };
        // The user may have pinned anew, or restarted, in the meantime.
        if refresh.generation != cx.generation
            || refresh.baseline.span != baseline.span
            || refresh.after.span != after.span
        {
            return;
        }
        if self.pinned.is_some() || refresh.after.reached != after.reached {
            self.version += 1;
        }
        self.pinned = None;
        *baseline = refresh.baseline;
        *after = refresh.after;
        self.judged = Some(refresh.outcome);
    }
}

pub fn judge([before, after]: [&Costs; 2]) -> Outcome {
    Gate::new().judge(std::slice::from_ref(before), std::slice::from_ref(after))
}
