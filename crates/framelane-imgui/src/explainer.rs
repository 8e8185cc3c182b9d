//! Keeping the explanations that the widget shows up to date, away from the game's thread.

use std::sync::Arc;

use framelane::analysis::{
    self, Cause, CriticalPath, Explanation, Extent, Finding, LiveExplanation,
};
use framelane::{Capture, Nanos};

use crate::background::Background;
use crate::computed::{Computed, all_ranges};
use crate::state::Cx;

/// Freezing keeps the live explanation if it is no older than this.
const FRESH: Nanos = Nanos::from_millis(1_000);

/// All that is said about one frame.
#[derive(Debug)]
pub struct ExplainedFrame {
    pub explanation: Explanation,
    pub path: CriticalPath,
    pub causes: Vec<Cause>,
    pub findings: Vec<Finding>,
}

impl ExplainedFrame {
    fn of(capture: &Capture, frame: u64) -> Option<Arc<Self>> {
        Some(Arc::new(Self {
            explanation: Explanation::of(capture, Extent::Frame(frame))?,
            path: CriticalPath::of(capture, frame)?,
            causes: analysis::causes(capture, frame),
            findings: analysis::findings(capture, frame),
        }))
    }
}

#[derive(Debug, Default)]
pub struct Explainer {
    /// Of a game's latest frames, or of a whole file.
    overview: Option<Arc<Explanation>>,
    /// The end of the capture that the latest overview was started on.
    overview_end: Option<Nanos>,
    /// It is in the background while it reads new frames.
    live: Option<LiveExplanation>,
    background: Background<(LiveExplanation, Option<Explanation>)>,
    /// By the generation of the capture, and the frame's index.
    frame: Computed<(u64, u64), Option<Arc<ExplainedFrame>>>,
}

impl Explainer {
    pub fn overview(&self) -> Option<&Arc<Explanation>> {
        self.overview.as_ref()
    }

    /// Follows a running game: at each tick, or when the explanation is stale. Says whether a new
    /// one is on its way.
    pub fn follow(&mut self, capture: &Capture, tick: bool) -> bool {
        self.poll();
        let end = capture.span().end;
        let is_fresh = self
            .overview_end
            .is_some_and(|known| known <= end && end - known <= FRESH);
        let is_due = !is_fresh || (tick && self.overview_end != Some(end));
        if is_due && !self.background.is_busy() && capture.latest_complete_frame().is_some() {
            self.overview_end = Some(end);
            let mut live = self.live.take().unwrap_or_default();
            // Even a small history has thousands of frames to look for trends in.
            self.background.start_on_thread(capture, move |capture| {
                let explanation = live.update(capture);
                (live, explanation)
            });
        }
        self.background.is_busy()
    }

    /// Waits for the overview, so that a test sees the same in each run.
    #[cfg(test)]
    pub fn finish(&mut self) {
        while self.background.is_busy() {
            std::thread::yield_now();
            self.poll();
        }
    }

    /// Explains a whole file, once. Says whether that is still going on.
    pub fn read_file(&mut self, file: &Capture) -> bool {
        if self.overview_end.is_none() {
            self.overview_end = Some(file.span().end);
            self.background.start(file, |file| {
                let explanation = Explanation::of(file, Extent::All);
                (LiveExplanation::default(), explanation)
            });
        }
        self.poll();
        self.background.is_busy()
    }

    fn poll(&mut self) {
        if let Some((live, explanation)) = self.background.poll() {
            self.live = Some(live);
            self.overview = explanation.map(Arc::new);
        }
    }

    /// Starts on a frame, if that is not done. Says whether its explanation is still to come.
    pub fn read_frame(&mut self, cx: &Cx<'_>, index: u64) -> bool {
        let key = (cx.generation, index);
        self.frame
            .get(cx, key, all_ranges(cx.capture), |capture, &(_, index)| {
                ExplainedFrame::of(capture, index)
            });
        self.frame.is_pending()
    }

    pub fn frame(&self, generation: u64, index: u64) -> Option<&Arc<ExplainedFrame>> {
        self.frame.value_for(&(generation, index))?.as_ref()
    }
}
