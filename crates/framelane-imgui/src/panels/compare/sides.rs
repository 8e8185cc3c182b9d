//! Reading the two sides of a comparison without holding up the game.
//!
//! A background thread reads and judges them: once if they are frozen, or else at each tick.

use std::sync::Arc;

use framelane::analysis::{Costs, Extent, Gate, Outcome};
use framelane::{Capture, Nanos, Span};

use crate::background::{Background, Held};
use crate::bulky::Bulky;
use crate::computed::all_ranges;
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
    pub costs: Bulky<Costs>,
    /// Frames that start before this have been read.
    reached: Nanos,
}

impl Side {
    fn new(span: Span) -> Self {
        Self {
            span,
            costs: Bulky::new(Costs::default()),
            reached: span.start,
        }
    }

    fn read(&mut self, capture: &Capture) {
        let frames = capture.frames();
        if frames.is_empty() && self.reached < self.span.end {
            *self.costs = Costs::of(capture, Extent::Span(self.span));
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
            self.costs.add_frame(capture, frame);
            self.reached = frame.span.end;
        }
    }

    /// Reads what is new in the live history, and keeps the latest frames.
    fn catch_up(&mut self, capture: &Capture) {
        let frames = capture.frames();
        if let Some(oldest) = frames.get(frames.len().wrapping_sub(LIVE_FRAMES as usize)) {
            self.reached = self.reached.max(oldest.span.start);
        }
        self.read(capture);
        self.costs.keep_latest(LIVE_FRAMES);
    }

    pub fn describe(&self) -> String {
        match self.costs.frames() {
            0 => "no frames".to_owned(),
            frames => format::counted(frames as u64, "frame"),
        }
    }
}

/// What the background thread makes of them.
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
    pinned: Option<(Arc<Capture>, Held)>,
    /// With the generation of the capture that it is of.
    after: Option<(u64, Arc<Side>)>,
    background: Background<Refresh>,
    /// Whether a side has changed since the latest job was started.
    is_due: bool,
    outcome: Option<Outcome>,
    /// Changes whenever there is a new outcome.
    pub version: u64,
}

impl Sides {
    /// Makes `span` of `capture` the baseline.
    pub fn pin(&mut self, capture: &Arc<Capture>, span: Span) {
        self.unpin();
        self.baseline = Some(Arc::new(Side::new(span)));
        self.pinned = Some((capture.clone(), Held::new(capture.clone())));
    }

    pub fn unpin(&mut self) {
        self.baseline = None;
        self.pinned = None;
        self.after = None;
        self.outcome = None;
    }

    pub fn baseline_span(&self) -> Option<Span> {
        self.baseline.as_ref().map(|baseline| baseline.span)
    }

    /// Before, after and the verdict on them, once they have been read.
    pub fn judged(&self) -> Option<([&Arc<Side>; 2], &Outcome)> {
        let (_, after) = self.after.as_ref()?;
        Some(([self.baseline.as_ref()?, after], self.outcome.as_ref()?))
    }

    /// Has them read, with `wanted` as the span of "after". Says whether the verdict is still to come.
    pub fn read(&mut self, cx: &Cx<'_>, wanted: Span) -> bool {
        self.after
            .take_if(|(generation, after)| *generation != cx.generation || after.span != wanted);
        if self.after.is_none() {
            self.after = Some((cx.generation, Arc::new(Side::new(wanted))));
            self.outcome = None;
            self.is_due = true;
        }
        if !self.background.is_busy() && (self.is_due || (cx.live && cx.tick)) {
            self.is_due = false;
            self.start_refresh(cx);
        }
        self.take_refresh(cx);
        self.outcome.is_none() && (self.is_due || self.background.is_busy())
    }

    /// Has the background thread read what is missing of both sides, and judge them.
    fn start_refresh(&mut self, cx: &Cx<'_>) {
        let (Some(baseline), Some((_, after))) = (&self.baseline, &self.after) else {
            return;
        };
        let generation = cx.generation;
        let is_live = cx.live;
        let pinned = self.pinned.as_ref().map(|(capture, _)| capture.clone());
        let mut baseline = baseline.clone();
        let mut after = after.clone();
        let ranges = all_ranges(cx.capture) + pinned.as_deref().map_or(0, all_ranges);
        let size = (ranges + baseline.costs.frames()) * RANGE_COST;
        self.background.start_on(cx, size, move |capture| {
            if let Some(pinned) = pinned {
                Arc::make_mut(&mut baseline).read(&pinned);
            }
            match is_live {
                true => Arc::make_mut(&mut after).catch_up(capture),
                false => Arc::make_mut(&mut after).read(capture),
            }
            let sides = [&*baseline.costs, &*after.costs].map(std::slice::from_ref);
            let outcome = Gate::new().judge(sides[0], sides[1]);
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
        if self.is_due || refresh.generation != cx.generation {
            return;
        }
        self.version += 1;
        self.pinned = None;
        *baseline = refresh.baseline;
        *after = refresh.after;
        self.outcome = Some(refresh.outcome);
    }
}
