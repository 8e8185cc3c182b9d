//! What the player feels beyond the usual cost: freezes, the lows, and refreshes that are missed.
//!
//! These are of the whole frame time, waits included: a freeze is one whatever it waited for.

use std::fmt;

use super::outcome::{Growth, Judgement};
use super::row::Row;
use super::slow_frames::{Comparison, growths, lows};
use super::spikes::{Spike, is_freeze};
use super::trial::Trial;
use crate::Nanos;
use crate::analysis::{Change, FrameMetric, Lows, Subject};

/// The verdict on the slowest frames. It displays as a clause that says what changed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Smoothness {
    /// The lows of all frames before.
    pub lows_before: Lows,
    /// The lows of all frames after.
    pub lows_after: Lows,
    /// The frames before that took 2.5 times the median of their run, and 20 ms more.
    pub freezes_before: usize,
    /// The same after.
    pub freezes_after: usize,
    /// [`Change::Stutters`] for new freezes or worse lows, and [`Change::Smoother`] for the reverse.
    /// [`Change::Slower`] if a little more work makes the usual frame miss its refresh, or if
    /// waits make it a freeze. Or else
    /// [`Change::WithinNoise`].
    pub change: Change,
    /// The tag that grew in most of the frames that got worse, if one did.
    pub cause: Option<Subject>,
    /// Whether it fails the gate.
    pub fails: bool,
    /// Whether there are new freezes that noise could explain, or frames that only wait longer.
    pub is_doubtful: bool,
    evidence: Evidence,
}

/// What the clause is about.
#[derive(Clone, Copy, Debug)]
enum Evidence {
    Lows,
    /// With the median time of those that are new.
    Freezes(Nanos),
    /// The frame time, and the work that no longer fits in a refresh.
    Refreshes(Growth, FrameMetric, Growth),
    /// The frame time, and a GPU time that is known only after and is longer than the frame was.
    NewGpuTime(Growth, Nanos),
    /// The frame time, which grew while the work held.
    Waits(Growth),
}

impl Smoothness {
    pub(super) fn is_worse(&self) -> bool {
        matches!(self.change, Change::Stutters | Change::Slower)
    }

    /// The low that changed by the larger factor, with its name.
    fn telling_low(&self) -> Option<(&'static str, Growth)> {
        let lows = growths([self.lows_before, self.lows_after]);
        let named = ["1 %", "0.1 %"].into_iter().zip(lows);
        let known = named.filter_map(|(name, low)| Some((name, low?)));
        let factor = |low: Growth| (low.after.0 as f64 / low.before.0 as f64).ln().abs();
        // The 1 % low rests on more frames, so it is preferred unless it shows little of the change.
        known.reduce(|one, tenth| match factor(one.1) * 2.0 < factor(tenth.1) {
            true => tenth,
            false => one,
        })
    }
}

impl fmt::Display for Smoothness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let went = |growth: Growth| {
            let Growth { before, after, .. } = growth;
            format!("went from {before} to {after} ({:+.1} %)", growth.percent())
        };
        let (before, after) = (self.freezes_before, self.freezes_after);
        let low = self.telling_low();
        match (self.evidence, low) {
            (Evidence::Refreshes(frame, metric, work), _) => {
                return write!(
                    f,
                    "the frame time {}, as {metric} {} and now misses the refresh",
                    went(frame),
                    went(work)
                );
            }
            (Evidence::NewGpuTime(frame, gpu), _) => {
                return write!(
                    f,
                    "the frame time {}, as the GPU now takes {gpu}",
                    went(frame)
                );
            }
            (Evidence::Waits(frame), _) => {
                return write!(f, "the frame time {}, in waits", went(frame));
            }
            (Evidence::Freezes(time), _) => {
                write!(f, "freezes went from {before} to {after}, of about {time}")?;
                if let Some((name, low)) = low {
                    write!(f, ", and the {name} low {}", went(low))?;
                }
            }
            (Evidence::Lows, Some((name, low))) => write!(f, "the {name} low {}", went(low))?,
            (Evidence::Lows, None) => write!(f, "freezes went from {before} to {after}")?,
        }
        match &self.cause {
            Some(cause) => write!(f, "; {cause} grew in those frames"),
            None => Ok(()),
        }
    }
}

/// Judges the slowest frames, and marks the tags behind them. There is a judgement for each row.
pub(super) fn judge(
    trial: &Trial<'_>,
    rows: &[Row<'_>],
    judgements: &mut [Judgement],
) -> Option<Smoothness> {
    if trial
        .runs
        .into_iter()
        .flatten()
        .any(|run| run.frames() == 0)
    {
        return None;
    }
    let frame_time = rows
        .iter()
        .find(|row| *row.subject == Subject::Frames(FrameMetric::FrameTime))?;
    let usual = frame_time.figures(50);
    let [lows_before, lows_after] = trial.runs.map(lows);
    let forwards = Comparison {
        trial,
        runs: trial.runs,
        usual: [&usual[0], &usual[1]],
        lows: [lows_before?, lows_after?],
        floor: trial.floor?,
    };
    let [freezes_before, freezes_after] = [0, 1].map(|side| forwards.freezes(side));
    let mut smoothness = Smoothness {
        lows_before: lows_before?,
        lows_after: lows_after?,
        freezes_before,
        freezes_after,
        change: Change::WithinNoise,
        cause: None,
        fails: false,
        is_doubtful: false,
        evidence: Evidence::Lows,
    };

    let spikes = forwards.spikes();
    if let Some(worse) = forwards.got_worse(&spikes, rows.iter()) {
        smoothness.change = Change::Stutters;
        smoothness.cause = forwards.blame(&worse, rows, judgements);
        if freezes_after > freezes_before {
            smoothness.evidence = about_freezes(&worse).unwrap_or(Evidence::Lows);
        }
    } else if let Some(evidence) = longer_frames(trial, judgements) {
        smoothness.evidence = evidence;
        match evidence {
            Evidence::Waits(frame) if !is_unplayable(frame) => smoothness.is_doubtful = true,
            _ => smoothness.change = Change::Slower,
        }
    } else if let Some(evidence) = about_freezes(&spikes.without_precedent()) {
        smoothness.evidence = evidence;
        smoothness.is_doubtful = true;
    } else {
        let backwards = forwards.swapped();
        // Only freezes are traced to their tags.
        let traced = if freezes_before > 0 { rows } else { &[] };
        let swapped: Vec<Row<'_>> = traced.iter().map(Row::swapped).collect();
        if backwards
            .got_worse(&backwards.spikes(), swapped.iter())
            .is_some()
        {
            smoothness.change = Change::Smoother;
        }
    }
    smoothness.fails = trial.limit.is_some() && smoothness.is_worse();
    Some(smoothness)
}

/// For spikes that are sorted by size.
fn about_freezes(spikes: &[Spike]) -> Option<Evidence> {
    let freezes: Vec<&Spike> = spikes.iter().filter(|spike| spike.is_freeze()).collect();
    let median = freezes.get(freezes.len() / 2)?;
    Some(Evidence::Freezes(median.time))
}

/// Whether the usual frame is now a freeze, and longer than any display or cap would make it.
fn is_unplayable(frame: Growth) -> bool {
    is_freeze(frame.after, frame.before) && frame.after > Nanos::from_millis(50)
}

/// Why the usual frame got longer past the limit, if no cost did.
///
/// With 16.2 ms of work a game makes every refresh, and with 5 % more only every other one.
fn longer_frames(trial: &Trial<'_>, judgements: &[Judgement]) -> Option<Evidence> {
    let slower = |metric| {
        let mut all = judgements.iter();
        all.find(|judgement| {
            judgement.subject == Subject::Frames(metric) && judgement.change == Change::Slower
        })
    };
    let frame = slower(FrameMetric::FrameTime)?.median;
    if !trial.is_past_limit(frame) || judgements.iter().any(Judgement::counts_against) {
        return None;
    }
    for metric in [FrameMetric::CpuTime, FrameMetric::GpuTime] {
        let Some(work) = slower(metric).map(|judgement| judgement.median) else {
            continue;
        };
        if work.step() + work.step() > frame.step() {
            // The frame grew with its work, which is under the limit.
            return None;
        }
        if work.before <= frame.before && work.after.0 as f64 > frame.before.0 as f64 * 0.95 {
            return Some(Evidence::Refreshes(frame, metric, work));
        }
    }
    // The GPU was not timed before, but its work must have fitted in the frame.
    let newly_timed = judgements.iter().find(|judgement| {
        judgement.subject == Subject::Frames(FrameMetric::GpuTime)
            && judgement.change == Change::Added
    });
    match newly_timed.map(|gpu| gpu.median.after) {
        Some(gpu) if gpu > frame.before => Some(Evidence::NewGpuTime(frame, gpu)),
        _ => Some(Evidence::Waits(frame)),
    }
}
