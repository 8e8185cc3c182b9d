//! Statistics for the panels, worked out a little each frame.

use framelane::analysis::{Extent, LiveStatistics, Statistics, Survey};
use framelane::{Nanos, Span};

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
    /// What is being, or has been, worked out, and for which capture.
    asked: Option<(u64, Want)>,
    survey: Option<Survey>,
    live: Option<LiveStatistics>,
    finished: Option<Statistics>,
    /// Changes whenever there are new figures to show.
    pub version: u64,
}

impl Feed {
    /// Does this frame's share of the work, and says whether there is more to do.
    pub fn update(&mut self, cx: &Cx<'_>, want: Want) -> bool {
        let asking = Some((cx.generation, want));
        // The live view moves from frame to frame, but its figures change only at a tick.
        let moved_on = cx.live
            && matches!((self.asked, want), (Some((generation, Want::Part(Extent::Frame(_)))), Want::Part(Extent::Frame(_))) if generation == cx.generation);
        if self.asked != asking && (!moved_on || (cx.tick && self.survey.is_none())) {
            self.asked = asking;
            (self.live, self.survey) = match want {
                Want::Since(start) if cx.live => {
                    (Some(LiveStatistics::since(cx.capture, start)), None)
                }
                _ => (None, Some(Survey::new(cx.capture, want.extent()))),
            };
            if !moved_on {
                self.finished = None;
                self.version += 1;
            }
        }
        if let Some(live) = &mut self.live {
            live.update(cx.capture, cx.budget);
            self.version += u64::from(cx.tick);
        }
        if let Some(survey) = self
            .survey
            .take_if(|survey| survey.advance(cx.capture, cx.budget))
        {
            self.finished = Some(survey.into_statistics());
            self.version += 1;
        }
        self.survey.is_some()
    }

    /// The figures, unless they are still being worked out.
    pub fn statistics(&self) -> Option<&Statistics> {
        self.live
            .as_ref()
            .map(LiveStatistics::statistics)
            .or(self.finished.as_ref())
    }

    /// What the figures cover, or how far the work has come.
    pub fn status(&self) -> String {
        match (self.statistics(), &self.survey) {
            (Some(statistics), _) => format!("over {}", statistics.span().duration()),
            (None, Some(survey)) => {
                format!("reading: {} so far", survey.statistics().span().duration())
            }
            (None, None) => String::new(),
        }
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
