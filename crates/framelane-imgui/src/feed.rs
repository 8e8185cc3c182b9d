//! Statistics for the panels, worked out a little each frame or in the background.

use framelane::analysis::{Extent, LiveStatistics, Statistics, Survey};
use framelane::{Nanos, Span};

use crate::background::Background;
use crate::state::Cx;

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
}

#[derive(Debug, Default)]
pub struct Feed {
    /// What is being, or has been, worked out.
    request: Option<Request>,
    /// For a fixed extent, which is read a little each frame.
    survey: Option<Survey>,
    /// For the live history. It is in the background while it catches up, and here in between.
    live: Option<LiveStatistics>,
    background: Background<LiveUpdate>,
    finished: Option<Statistics>,
    /// Changes whenever there are new figures to show.
    pub version: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Request {
    /// Which capture it is about.
    generation: u64,
    want: Want,
}

#[derive(Debug)]
struct LiveUpdate {
    request: Request,
    live: LiveStatistics,
    figures: Statistics,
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
        let must_wait = is_next_live_frame && (!cx.tick || self.survey.is_some());
        if self.request != Some(request) && !must_wait {
            self.request = Some(request);
            self.live = None;
            self.survey = match want {
                Want::Since(_) if cx.live => None,
                _ => Some(Survey::new(cx.capture, want.extent())),
            };
            if !is_next_live_frame {
                self.finished = None;
                self.version += 1;
            }
        }

        if let Want::Since(start) = want
            && cx.live
        {
            self.follow(cx, request, start);
        }
        if let Some(survey) = self
            .survey
            .take_if(|survey| survey.advance(cx.capture, cx.budget))
        {
            self.finished = Some(survey.into_statistics());
            self.version += 1;
        }
        self.survey.is_some() || self.finished.is_none()
    }

    /// Brings the live figures up to date at each tick.
    fn follow(&mut self, cx: &Cx<'_>, request: Request, start: Nanos) {
        if !self.background.is_busy() && (cx.tick || self.finished.is_none()) {
            let live = self.live.take();
            self.background.start(cx.capture, move |capture| {
                let mut live = live.unwrap_or_else(|| LiveStatistics::since(capture, start));
                live.catch_up(capture);
                let figures = live.statistics().clone();
                LiveUpdate {
                    request,
                    live,
                    figures,
                }
            });
        }
        if let Some(update) = self.background.poll()
            && update.request == request
        {
            self.live = Some(update.live);
            self.finished = Some(update.figures);
            self.version += 1;
        }
    }

    /// The figures, unless they are still being worked out.
    pub fn statistics(&self) -> Option<&Statistics> {
        self.finished.as_ref()
    }

    /// What the figures cover, or how far the work has come.
    pub fn status(&self) -> String {
        match (self.statistics(), &self.survey) {
            (Some(statistics), _) => format!("over {}", statistics.span().duration()),
            (None, Some(survey)) => {
                format!("reading: {} so far", survey.statistics().span().duration())
            }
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
