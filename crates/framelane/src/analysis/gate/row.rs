//! One figure from each run, for each subject.

use ordered_float::OrderedFloat;

use super::costs::{Costs, Series};
use super::outcome::Growth;
use crate::Nanos;
use crate::analysis::Subject;

/// Fewer slow frames than this are no pattern.
pub(super) const MIN_STUTTERS: usize = 3;
/// With this many tags, their median tells how fast the machine was in a run.
const TAGS_FOR_SPEED: usize = 8;

/// One subject's percentiles in each run of each side.
pub(super) struct Row<'a> {
    pub series: &'a Series,
    /// The 50th, 95th and 99th.
    pub sides: [Vec<[Nanos; 3]>; 2],
}

impl<'a> Row<'a> {
    pub(super) fn new(series: &'a Series, runs: [&[Costs]; 2]) -> Self {
        let percentiles = |run: &Costs| {
            let mut values = run.values(&series.subject, series.per);
            let count = values.len();
            if count == 0 {
                return None;
            }

            // A tail is the least of the worst 5 % or 1 %, so that one frame in twenty is in it.
            let worst = |percent: usize| {
                count
                    - (count * percent)
                        .div_ceil(100)
                        .max(MIN_STUTTERS)
                        .min(count.div_ceil(2))
            };
            Some(
                [(count - 1) / 2, worst(5), worst(1)]
                    .map(|rank| *values.select_nth_unstable(rank).1),
            )
        };
        let sides = runs.map(|runs| runs.iter().filter_map(percentiles).collect());
        Self { series, sides }
    }

    pub(super) fn figures(&self, percentile: u8) -> [Vec<Nanos>; 2] {
        let index = usize::from(percentile >= 95) + usize::from(percentile >= 99);
        self.sides
            .each_ref()
            .map(|runs| runs.iter().map(|run| run[index]).collect())
    }

    /// Noise multiplies a time, so runs are compared on a log scale. An offset gives zero a place.
    pub(super) fn logs(&self, percentile: u8) -> [Vec<f64>; 2] {
        let figures = self.figures(percentile);
        let largest = figures
            .iter()
            .flatten()
            .max()
            .map_or(0.0, |time| time.0 as f64);
        figures.map(|runs| {
            runs.iter()
                .map(|time| (time.0 as f64 + largest / 100.0 + 1.0).ln())
                .collect()
        })
    }

    pub(super) fn growth(&self, percentile: u8) -> Growth {
        let [before, after] = self.figures(percentile).map(|runs| match runs[..] {
            [] => Nanos::ZERO,
            [only] => only,
            _ if runs.contains(&Nanos::ZERO) => {
                Nanos(runs.iter().copied().sum::<Nanos>().0 / runs.len() as i64)
            }
            _ => {
                let logs = runs.iter().map(|time| (time.0 as f64).ln());
                Nanos((logs.sum::<f64>() / runs.len() as f64).exp().round() as i64)
            }
        });
        Growth {
            percentile,
            before,
            after,
        }
    }
}

/// How slow the machine was in each run, on a log scale: the median over the tags that all runs have.
pub(super) fn speeds(rows: &[Row<'_>]) -> Option<[Vec<f64>; 2]> {
    let runs = [0, 1].map(|side| {
        rows.iter()
            .map(|row| row.sides[side].len())
            .max()
            .unwrap_or(0)
    });
    let is_everywhere = |row: &&Row<'_>| {
        let has_all = |side: usize| {
            row.sides[side]
                .iter()
                .filter(|run| run[0] > Nanos::ZERO)
                .count()
                == runs[side]
        };
        matches!(row.series.subject, Subject::Tag(..))
            && !row.series.is_wait
            && has_all(0)
            && has_all(1)
    };
    let logs: Vec<[Vec<f64>; 2]> = rows
        .iter()
        .filter(is_everywhere)
        .map(|row| row.logs(50))
        .collect();
    if logs.len() < TAGS_FOR_SPEED || runs[0] == 0 {
        return None;
    }
    let speed = |side: usize, run: usize| {
        let usual = |tag: &[Vec<f64>; 2]| tag[0].iter().sum::<f64>() / runs[0] as f64;
        let mut offsets: Vec<_> = logs
            .iter()
            .map(|tag| OrderedFloat(tag[side][run] - usual(tag)))
            .collect();
        offsets.select_nth_unstable(logs.len() / 2).1.0
    };
    Some([0, 1].map(|side| (0..runs[side]).map(|run| speed(side, run)).collect()))
}
