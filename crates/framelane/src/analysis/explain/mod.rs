//! One explanation of some frames. The report, its JSON and the overlay all show this.

mod hitches;
mod live;
mod names;

pub use hitches::{NamedCause, SlowFrame};
pub use live::LiveExplanation;
pub use names::{CrateCost, NameCost};

use super::causes::Analyst;
use super::frame_costs::FrameCosts;
use super::path::pacing::{Pacer, SIXTY_HERTZ};
use super::tally::Tally;
use super::trends::{self, History};
use super::{Extent, Lows, Pace, Trend, TrendKind, Verdict, frames_within, words};
use crate::{Capture, Frame, Nanos, Span, TagId, TrackId};

/// The most hitches that are explained.
const MAX_HITCHES: usize = 100;
/// A player feels a frame this long in any game.
const FREEZE: Nanos = Nanos::from_millis(60);

/// One sentence on what holds the frames and what to do, and where to look.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Answer {
    /// The sentence.
    pub text: String,
    /// Whether something is wrong.
    pub is_problem: bool,
    /// A frame whose path shows it.
    pub frame: u64,
    /// The name to blame.
    pub tag: Option<TagId>,
    /// The thread or queue to blame, if it is not simply where that name runs.
    pub track: Option<TrackId>,
}

/// Why some frames took as long as they did, from their [critical paths](super::CriticalPath).
///
/// ```
/// use framelane::analysis::{Explanation, Extent};
/// # let mut profiler = framelane::Profiler::start(framelane::Config::default())?;
/// # { framelane::scope!("Physics"); }
/// # profiler.end_frame();
/// if let Some(explanation) = Explanation::of(profiler.capture(), Extent::All) {
///     println!("{}", explanation.answer.text);
/// }
/// # Ok::<(), framelane::StartError>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// What matters most.
    pub answer: Answer,
    /// Who holds the path.
    pub verdict: Verdict,
    /// How bad the worst frames are.
    pub lows: Lows,
    /// The mean slack of a frame.
    pub slack: Nanos,
    /// Every name, across all threads: those on the path first, longest first.
    pub names: Vec<NameCost>,
    /// The worst hitches, up to 100, worst first. For a whole capture, its kept hitches are among them.
    pub hitches: Vec<SlowFrame>,
    /// How many there are in all. The frames of a spiral count as one.
    pub hitch_count: usize,
    /// Patterns over many frames, the most pressing first. A steady game has none.
    pub trends: Vec<Trend>,
}

impl Explanation {
    /// Explains the frames that lie wholly in `extent`, unless there are none. It reads each of
    /// their ranges about twice.
    pub fn of(capture: &Capture, extent: Extent) -> Option<Self> {
        let all = capture.frames();
        let frames: Vec<&Frame> = match extent {
            Extent::Frame(index) => return Self::of_frame(capture, capture.frame(index)?),
            Extent::Span(span) => all.slice(frames_within(capture, span)).collect(),
            Extent::All => all.iter().collect(),
        };
        let mut analyst = Analyst::new(capture);
        let mut tally = Tally::default();
        let mut history = History::default();
        // A frame whose GPU times are not in would seem to wait for nothing.
        let has_complete = frames.iter().any(|frame| !frame.gpu_pending);
        for frame in frames
            .iter()
            .filter(|frame| !frame.gpu_pending || !has_complete)
        {
            let costs = FrameCosts::of(&mut analyst.finder, frame);
            tally.add(capture, &costs);
            history.push(&costs);
        }
        history.settle(usize::MAX);
        let (trends, spiral) = trends::find(&mut analyst, &history);
        let mut hitches = hitches::find(capture, &frames, spiral);
        if extent == Extent::All {
            hitches::add_kept(capture, spiral, &mut hitches);
        }
        let hitch_count = hitches.len();
        let hitches = hitches::explain_worst(&mut analyst, hitches, MAX_HITCHES);
        Self::new(capture, &frames, &tally, hitches, hitch_count, trends)
    }

    fn of_frame(capture: &Capture, frame: &Frame) -> Option<Self> {
        let mut analyst = Analyst::new(capture);
        let mut tally = Tally::default();
        tally.add(capture, &analyst.costs(frame));
        let slow = SlowFrame::of(&mut analyst, frame)?;
        let mut explanation = Self::new(capture, &[frame], &tally, Vec::new(), 0, Vec::new())?;
        if !slow.causes.is_empty() {
            explanation.answer = slow.answer.clone();
            explanation.verdict = slow.verdict.clone();
            explanation.hitches.push(slow);
            explanation.hitch_count = 1;
        }
        Some(explanation)
    }

    fn new(
        capture: &Capture,
        frames: &[&Frame],
        tally: &Tally,
        hitches: Vec<SlowFrame>,
        hitch_count: usize,
        trends: Vec<Trend>,
    ) -> Option<Self> {
        let verdict = Verdict::of_tally(capture, Pace::of(frames.iter().copied())?, tally);
        let slack = tally.on_time.slack + tally.late.slack;
        Some(Self {
            answer: answer(capture, frames, tally, &verdict, &hitches, &trends)?,
            verdict,
            lows: Lows::of(frames.iter().copied())?,
            slack: Nanos(slack.0 / tally.frames().max(1)),
            names: names::of(capture, tally),
            hitches,
            hitch_count,
            trends,
        })
    }

    /// The names on the path, longest first. Short waits between jobs are left out.
    pub fn path(&self) -> impl Iterator<Item = &NameCost> {
        let least = Nanos(self.verdict.pace.frame_time.0 / 100);
        self.names.iter().filter(move |cost| {
            let is_work = !cost.is_wait && cost.tag.is_some();
            cost.on_path > if is_work { Nanos::ZERO } else { least }
        })
    }

    /// The threads' work by the crate that each name begins with, dearest first. It is empty unless
    /// names are paths, as those of an ECS are.
    pub fn crates(&self, capture: &Capture) -> Vec<CrateCost> {
        names::by_crate(capture, &self.names)
    }
}

/// What a player would notice comes first: a spiral, a stall that recurs, and then frames that are
/// always slow. A hitch is the answer only in a game that keeps its pace or its budget, and a slow
/// trend only in one that keeps its pace.
fn answer(
    capture: &Capture,
    frames: &[&Frame],
    tally: &Tally,
    verdict: &Verdict,
    hitches: &[SlowFrame],
    trends: &[Trend],
) -> Option<Answer> {
    let frame_time = verdict.pace.frame_time;
    let is_paced = verdict.bound.is_paced();
    let recent = frames.first()?.span.hull(frames.last()?.span);
    let is_felt = |trend: &&Trend| match trend.kind {
        TrendKind::Spiral { .. } => is_within(capture, trend.example_frame, recent),
        TrendKind::Periodic {
            cost,
            misses_refresh,
            ..
        } => misses_refresh || (!is_paced && cost.0 >= frame_time.0 / 2),
        _ => false,
    };
    let hitch = hitches.iter().find(|hitch| !hitch.causes.is_empty());
    // With no display or limiter, a game that is within its budget has only its freezes to mend.
    let is_fast = frame_time <= capture.frame_budget().unwrap_or(SIXTY_HERTZ);
    let is_freeze = |hitch: &&SlowFrame| hitch.frame.duration() >= FREEZE;
    let hitch = hitch.filter(|hitch| is_paced || (is_fast && is_freeze(hitch)));
    if let Some(trend) = trends.iter().find(is_felt) {
        let worse = hitch.filter(|hitch| match trend.kind {
            TrendKind::Periodic { cost, times, .. } => {
                hitch.answer.tag != trend.tag && hitch.frame.duration().0 / times as i64 > cost.0
            }
            _ => false,
        });
        return Some(worse.map_or_else(|| trend.answer(capture), |it| it.answer.clone()));
    }
    if let Some(hitch) = hitch {
        return Some(hitch.answer.clone());
    }
    if is_paced {
        let is_slow_trend =
            |it: &&Trend| matches!(it.kind, TrendKind::Creep { .. } | TrendKind::Growth { .. });
        if let Some(trend) = trends.iter().find(is_slow_trend) {
            return Some(trend.answer(capture));
        }
    }
    let (text, name) = words::steady(capture, tally, verdict);
    // The latest frame that is like those the sentence is about.
    let sums = if is_paced {
        &tally.on_time
    } else {
        &tally.late
    };
    let typical = sums.mean(sums.time);
    let distance = |frame: &&&Frame| {
        (
            frame.gpu_pending,
            ((frame.duration() - typical).0.abs() / (typical.0 / 20).max(1)),
        )
    };
    let example = frames.iter().rev().min_by_key(distance)?;
    Some(Answer {
        text,
        is_problem: !is_paced && (!is_fast || tally.late.pacing().pacer != Pacer::Nothing),
        frame: example.index,
        tag: name.and_then(|name| name.tag),
        track: verdict
            .track
            .filter(|_| name.is_none_or(|name| name.on_gpu || name.tag.is_none())),
    })
}

fn is_within(capture: &Capture, frame: u64, span: Span) -> bool {
    capture
        .frame(frame)
        .is_some_and(|frame| span.encloses(frame.span))
}
