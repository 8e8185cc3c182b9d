//! Judging whether a build got slower, by what it costs a frame.
//!
//! A cost fails only if it passes three bars at once: the limit in percent, the floor in time, and
//! the noise. With one run a side, the noise is that within the runs. With more, it is that between them.
//!
//! `trial` judges each cost on its own. Four things can then overrule it: the ranges were dropped
//! (`drops`), it is a frame limiter (`limiter`), the frame as a whole got faster (`gain`), or the
//! worst frames got worse (`pacing`).

mod chance;
mod costs;
mod drops;
mod gain;
mod limiter;
mod outcome;
mod pacing;
mod row;
mod series;
mod slow_frames;
mod spikes;
mod summary;
mod trial;
mod waiting;

use std::cmp::Reverse;

use super::{Change, FrameMetric, Subject};
pub use costs::{Costs, Per};
pub use drops::Dropped;
pub use outcome::{Growth, Judgement, Outcome};
pub use pacing::Smoothness;
pub use trial::Floor;
use trial::Trial;

/// Compares runs from before a change with runs from after it.
///
/// ```
/// use framelane::analysis::{Costs, Extent, Gate};
/// # let (before, after) = (framelane::Capture::default(), framelane::Capture::default());
/// let [before, after] = [&before, &after].map(|capture| Costs::of(capture, Extent::All));
/// let outcome = Gate::new().fail_above(10.0).judge(&[before], &[after]);
/// assert!(!outcome.fails(), "{outcome}");
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Gate {
    limit: Option<f64>,
    floor: Floor,
}

impl Default for Gate {
    fn default() -> Self {
        Self {
            limit: None,
            floor: Floor::Percent(1.0),
        }
    }
}

impl Gate {
    /// A gate that fails nothing, with a floor of 1 % of the frame time.
    pub fn new() -> Self {
        Self::default()
    }

    /// Fails a cost that grew by more than this percentage.
    pub fn fail_above(self, percent: f64) -> Self {
        Self {
            limit: Some(percent),
            ..self
        }
    }

    /// Sets the floor.
    pub fn floor(self, floor: Floor) -> Self {
        Self { floor, ..self }
    }

    /// Judges every subject of the runs.
    pub fn judge(&self, before: &[Costs], after: &[Costs]) -> Outcome {
        let rows = row::rows([before, after]);
        let trial = Trial::new(self.limit, self.floor, [before, after], &rows);
        // One for each row, until they are sorted.
        let mut judgements: Vec<Judgement> = rows.iter().map(|row| trial.judge(row)).collect();
        drops::withhold(&trial, &rows, &mut judgements);
        limiter::excuse(&trial, &mut judgements);
        let gain = gain::outweigh(&trial, &rows, &mut judgements);
        let smoothness = pacing::judge(&trial, &rows, &mut judgements);
        for judgement in &mut judgements {
            judgement.fails = self.limit.is_some() && judgement.counts_against();
        }

        judgements.sort_by_key(|judgement| {
            let is_real = !matches!(
                judgement.change,
                Change::WithinNoise | Change::TooFewSamples | Change::TooSmall
            );
            let is_tag = matches!(judgement.subject, Subject::Tag(..));
            let size = judgement.deciding().step().0.unsigned_abs();
            (
                !judgement.fails,
                is_tag.then_some((judgement.is_wait, !is_real, Reverse(size))),
            )
        });
        let cpu = rows
            .iter()
            .find(|row| *row.subject == Subject::Frames(FrameMetric::CpuTime));
        let resolution = cpu.filter(|_| trial.has_several_runs()).map(|row| {
            let [before, after] = row.logs(50);
            // Two standard errors to stand out, and nearly two more to do so 19 times in 20.
            (3.8 * chance::difference(&before, &after).1).exp_m1() * 100.0
        });
        Outcome {
            judgements,
            smoothness,
            gain,
            floor: trial.floor,
            limit: self.limit,
            resolution: resolution.filter(|percent| percent.is_finite()),
        }
    }
}
