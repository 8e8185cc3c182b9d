//! Patterns over many frames. Each test asks for more than noise would give: a steady game has none.

mod creep;
mod growth;
mod history;
mod periodic;
mod spiral;

pub(super) use history::History;

use super::causes::Analyst;
use super::{Answer, HotSpot, sampled, words};
use crate::{Capture, Nanos, Span, TagId};

/// The most that are told of one kind.
const MAX_OF_A_KIND: usize = 8;

/// A pattern over many frames, which a report lists among its findings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trend {
    /// What it is, with its figures.
    pub kind: TrendKind,
    /// The name or counter. It is `None` for time that no range covers.
    pub tag: Option<TagId>,
    /// The frame that it begins in.
    pub first_frame: u64,
    /// A late frame that shows it well.
    pub example_frame: u64,
    /// The function that samples found in that frame, for a cost that recurs.
    pub function: Option<HotSpot>,
}

impl Trend {
    /// It in a sentence, with what to do.
    pub fn describe(&self, capture: &Capture) -> String {
        words::trend(capture, self)
    }

    /// The same, with where to look.
    pub fn answer(&self, capture: &Capture) -> Answer {
        Answer {
            text: self.describe(capture),
            is_problem: true,
            frame: self.example_frame,
            tag: self.tag,
            track: None,
        }
    }
}

/// The kinds of [`Trend`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum TrendKind {
    /// A fixed step costs more than the time that it covers, so each frame needs more steps.
    #[non_exhaustive]
    Spiral {
        /// What one step costs, with all that runs in it.
        step_cost: Nanos,
        /// The game time of one step.
        step_covers: Nanos,
        /// The most steps in a frame.
        most_steps: u32,
    },
    /// A cost on the path recurs.
    #[non_exhaustive]
    Periodic {
        /// From one to the next.
        period: Nanos,
        /// The same in frames.
        frames: f64,
        /// What it adds each time.
        cost: Nanos,
        /// How often it was seen.
        times: usize,
        /// Whether it makes a paced game miss its frame.
        misses_refresh: bool,
    },
    /// A name's time rises little by little.
    #[non_exhaustive]
    Creep {
        /// Its time in a frame at the start.
        from: Nanos,
        /// The same at the end.
        to: Nanos,
        /// The time between the two.
        over: Nanos,
        /// The game's budget, or else what paces it, or else 60 fps.
        budget: Nanos,
        /// An estimate of when the frame's work passes that, if it was within it at the start.
        passes_budget_in: Option<Nanos>,
    },
    /// A counter only grows.
    #[non_exhaustive]
    Growth {
        /// Its first value.
        from: f64,
        /// Its last.
        to: f64,
        /// The time between the two.
        over: Nanos,
    },
}

impl TrendKind {
    /// Its name in JSON. It never changes.
    pub fn key(&self) -> &'static str {
        match self {
            Self::Spiral { .. } => "spiral",
            Self::Periodic { .. } => "periodic",
            Self::Creep { .. } => "creep",
            Self::Growth { .. } => "growth",
        }
    }
}

/// The trends in `history`, the most pressing first, and the frames that a spiral takes.
pub(super) fn find(analyst: &mut Analyst<'_>, history: &History) -> (Vec<Trend>, Option<Span>) {
    let capture = analyst.capture();
    let series = history.series(capture);
    let spiral = spiral::find(history, &series);
    let mut trends: Vec<Trend> = spiral.iter().map(|(trend, _)| trend.clone()).collect();
    let mut add_worst = |mut found: Vec<(f64, Trend)>| {
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        trends.extend(
            found
                .into_iter()
                .take(MAX_OF_A_KIND)
                .map(|(_, trend)| trend),
        );
    };
    // In a spiral everything grows with the frame.
    if spiral.is_none() {
        let recurring = series
            .iter()
            .filter_map(|it| periodic::find(capture, history, it));
        add_worst(recurring.collect());
        let creeping = series
            .iter()
            .filter_map(|it| creep::find(capture, history, it));
        add_worst(creeping.collect());
    }
    let counters = capture.counters().iter();
    add_worst(
        counters
            .filter_map(|it| growth::find(capture, history, it))
            .collect(),
    );
    for trend in &mut trends {
        if matches!(trend.kind, TrendKind::Periodic { .. }) {
            trend.function = function_of(analyst, trend);
        }
    }
    (trends, spiral.map(|(_, span)| span))
}

fn function_of(analyst: &mut Analyst<'_>, trend: &Trend) -> Option<HotSpot> {
    let capture = analyst.capture();
    let frame = capture.frame(trend.example_frame)?;
    let mut tracks = capture.tracks().iter();
    if tracks.all(|track| track.samples().is_empty()) {
        return None;
    }
    let causes = analyst.causes(frame);
    let cause = causes.iter().find(|cause| cause.tag == trend.tag)?;
    sampled::in_cause(capture, &analyst.costs(frame), cause)
}
