//! Statistics for the panels, worked out in the background unless they are few.

use std::sync::Arc;

use framelane::analysis::{Extent, LiveStatistics, Statistics, Survey};
use framelane::{Capture, Nanos, Span};

use crate::background::Background;
use crate::bulky::Bulky;
use crate::computed::ranges_in;
use crate::state::Cx;

/// A survey needs memory for the parents among the ranges that it reads at once.
const RANGES_PER_STEP: usize = 1 << 15;
/// It comes back after this many steps, to show how far it is and to learn if it is still wanted.
const STEPS_PER_JOB: usize = 32;

/// What a panel wants statistics of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Want {
    Part(Extent),
    /// From this time on. In the live view, new frames are added as they come.
    Since(Nanos),
}

impl Want {
    pub const HISTORY: Want = Want::Since(Nanos(i64::MIN));

    pub fn extent(self) -> Extent {
        match self {
            Want::Part(extent) => extent,
            Want::HISTORY => Extent::All,
            Want::Since(start) => Extent::Span(Span::new(start, Nanos(i64::MAX))),
        }
    }

    /// The time that it can reach into.
    pub fn span(self, capture: &Capture) -> Span {
        match self.extent() {
            Extent::Frame(index) => capture
                .frame(index)
                .map_or(Span::default(), |frame| frame.full_span()),
            Extent::Span(span) => span.clip(capture.span()),
            _ => capture.span(),
        }
    }
}

#[derive(Debug, Default)]
pub struct Feed {
    /// What is being, or has been, worked out.
    request: Option<Request>,
    /// For a fixed extent, between two jobs.
    survey: Option<Bulky<Survey>>,
    /// The share of that extent that has been read, until all of it has.
    progress: Option<f64>,
    /// For the live history. It is in the background while it catches up, and here in between.
    live: Option<Bulky<LiveStatistics>>,
    background: Background<(Request, Read)>,
    finished: Option<Arc<Bulky<Statistics>>>,
    /// Changes whenever there are new figures to show.
    pub version: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Request {
    /// Which capture it is about.
    generation: u64,
    want: Want,
}

/// What a job has made.
#[derive(Debug)]
enum Read {
    Part(Box<Bulky<Survey>>),
    All(Bulky<Statistics>),
    Live(Box<Bulky<LiveStatistics>>, Bulky<Statistics>),
}

impl Feed {
    /// Does this frame's share of the work, and says whether the figures are still to come.
    pub fn update(&mut self, cx: &Cx<'_>, want: Want) -> bool {
        let request = Request {
            generation: cx.generation,
            want,
        };
        let is_next_live_frame = cx.live
            && self
                .request
                .is_some_and(|old| old.differs_only_in_frame(request));
        // The live view moves from frame to frame, but its figures change only at a tick.
        let must_wait = is_next_live_frame && (!cx.tick || self.progress.is_some());
        if self.request != Some(request) && !must_wait {
            self.request = Some(request);
            self.live = None;
            self.survey = match want {
                Want::Since(_) if cx.live => None,
                _ => Some(Bulky::new(Survey::new(cx.capture, want.extent()))),
            };
            self.progress = self.survey.as_ref().map(|_| 0.0);
            if !is_next_live_frame {
                self.finished = None;
                self.version += 1;
            }
        }

        self.receive(cx);
        if let Some(request) = self.request
            && !self.background.is_busy()
        {
            self.start(cx, request);
            self.receive(cx);
        }
        self.progress.is_some() || self.finished.is_none()
    }

    /// Has more of a fixed extent read, or at each tick what is new in the live history.
    fn start(&mut self, cx: &Cx<'_>, request: Request) {
        let size = || ranges_in(cx.capture, request.want.span(cx.capture));
        if let Some(mut survey) = self.survey.take() {
            self.background.start_on(cx, size(), move |capture| {
                let is_done = (0..STEPS_PER_JOB).any(|_| survey.advance(capture, RANGES_PER_STEP));
                if !is_done {
                    return (request, Read::Part(Box::new(survey)));
                }
                let figures = survey.into_inner().into_statistics();
                (request, Read::All(Bulky::new(figures)))
            });
        } else if let Want::Since(start) = request.want
            && cx.live
            && (cx.tick || self.finished.is_none())
        {
            let live = self.live.take();
            self.background.start_on(cx, size(), move |capture| {
                let mut live =
                    live.unwrap_or_else(|| Bulky::new(LiveStatistics::since(capture, start)));
                live.catch_up(capture);
                let figures = Bulky::new(live.statistics().clone());
                (request, Read::Live(Box::new(live), figures))
            });
        }
    }

    fn receive(&mut self, cx: &Cx<'_>) {
        let Some((request, read)) = self.background.poll() else {
            return;
        };
        if self.request != Some(request) {
            return;
        }
        let figures = match read {
            Read::Part(survey) => {
                let all = request.want.span(cx.capture).duration().0.max(1);
                self.progress = Some(survey.statistics().span().duration().0 as f64 / all as f64);
                self.survey = Some(*survey);
                return;
            }
            Read::All(figures) => figures,
            Read::Live(live, figures) => {
                self.live = Some(*live);
                figures
            }
        };
        self.survey = None;
        self.progress = None;
        self.finished = Some(Arc::new(figures));
        self.version += 1;
    }

    /// The figures, unless they are still being worked out.
    pub fn statistics(&self) -> Option<&Arc<Bulky<Statistics>>> {
        self.finished.as_ref()
    }

    /// What the figures cover, or how far the work has come.
    pub fn status(&self) -> String {
        match (self.statistics(), self.progress) {
            (Some(statistics), _) => format!("over {}", statistics.span().duration()),
            (None, Some(share)) => format!("reading: {:.0} %", share.min(1.0) * 100.0),
            (None, None) => "reading".to_owned(),
        }
    }
}

impl Request {
    fn differs_only_in_frame(self, other: Request) -> bool {
        let is_frame = |want| matches!(want, Want::Part(Extent::Frame(_)));
        self.generation == other.generation && is_frame(self.want) && is_frame(other.want)
    }
}

/// Something derived from figures, made again only when its key changes.
#[derive(Debug)]
pub struct Cached<K, V>(Option<(K, V)>);

impl<K, V> Default for Cached<K, V> {
    fn default() -> Self {
        Self(None)
    }
}

impl<K: PartialEq, V> Cached<K, V> {
    pub fn get(&mut self, key: K, make: impl FnOnce() -> V) -> &V {
        self.0.take_if(|(known, _)| *known != key);
        &self.0.get_or_insert_with(|| (key, make())).1
    }

    pub fn last(&self) -> Option<&(K, V)> {
        self.0.as_ref()
    }

    /// Like `get`, and made again at each tick of the live view.
    pub fn live(&mut self, cx: &Cx<'_>, key: K, make: impl FnOnce() -> V) -> &V {
        self.0.take_if(|_| cx.live && cx.tick);
        self.get(key, make)
    }
}
