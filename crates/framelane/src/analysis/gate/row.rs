//! One figure from each run, for each subject.

use std::collections::{HashMap, HashSet};

use ordered_float::OrderedFloat;

use super::costs::{Costs, Per};
use super::outcome::Growth;
use super::series::Series;
use crate::Nanos;
use crate::analysis::Subject;
use crate::analysis::compare::moves;

/// Fewer slow frames than this are no pattern.
pub(super) const MIN_STUTTERS: usize = 3;
/// With this many tags, their median tells how fast the machine was in a run.
const TAGS_FOR_SPEED: usize = 8;

/// A run, and what it has of one subject.
#[derive(Clone, Copy)]
pub(super) struct InRun<'a> {
    pub run: &'a Costs,
    pub series: Option<&'a Series>,
}

/// One subject in each run of each side.
#[derive(Clone)]
pub(super) struct Row<'a> {
    pub subject: &'a Subject,
    /// What it was called before, if it has moved to another module.
    pub moved_from: Option<&'a Subject>,
    pub per: Per,
    pub runs: [Vec<InRun<'a>>; 2],
    /// The 50th, 95th, 99th and 100th percentile, for each run that has any values.
    pub sides: [Vec<[Nanos; 4]>; 2],
}

/// A row for every subject of the runs, in order of appearance.
pub(super) fn rows<'a>(runs: [&'a [Costs]; 2]) -> Vec<Row<'a>> {
    let [before, after] = runs.map(|runs| {
        let all = runs.iter().flat_map(|run| &run.series);
        all.filter(|series| !series.entries.is_empty())
    });
    let subjects = [before.clone(), after.clone()].map(|side| side.map(|series| &series.subject));
    let old_names: HashMap<&Subject, &Subject> = moves(subjects);

    // A subject that moved has its row under the new name.
    let mut seen: HashSet<&Subject> = old_names.values().copied().collect();
    let firsts = before
        .chain(after)
        .filter(|series| seen.insert(&series.subject));
    let row = |first: &'a Series| {
        let moved_from = old_names.get(&first.subject).copied();
        let names = [moved_from.unwrap_or(&first.subject), &first.subject];
        Row {
            moved_from,
            ..Row::new(first, runs, |side, run| run.get(names[side]))
        }
    };
    firsts.map(row).collect()
}

impl<'a> Row<'a> {
    /// The row of the subject of `first`. `find` gives its series in a run of side 0 or 1.
    pub fn new(
        first: &'a Series,
        runs: [&'a [Costs]; 2],
        find: impl Fn(usize, &'a Costs) -> Option<&'a Series>,
    ) -> Self {
        let in_runs = |side: usize| {
            let in_run = |run| InRun {
                run,
                series: find(side, run),
            };
            runs[side].iter().map(in_run).collect()
        };
        let mut row = Self {
            subject: &first.subject,
            moved_from: None,
            per: first.per,
            runs: [0, 1].map(in_runs),
            sides: Default::default(),
        };
        row.sides = [0, 1].map(|side| {
            let runs = row.runs[side].iter();
            runs.filter_map(|&run| row.percentiles(run)).collect()
        });
        row
    }

    /// The same with before and after changed over.
    pub fn swapped(&self) -> Self {
        let mut swapped = self.clone();
        swapped.runs.reverse();
        swapped.sides.reverse();
        swapped
    }

    /// Its series on one side.
    pub fn on(&self, side: usize) -> impl Iterator<Item = &'a Series> {
        self.runs[side].iter().filter_map(|run| run.series)
    }

    /// Its series on both sides.
    pub fn series(&self) -> impl Iterator<Item = &'a Series> {
        self.on(0).chain(self.on(1))
    }

    pub fn occurs(&self, side: usize) -> bool {
        self.on(side).next().is_some()
    }

    pub fn is_tag(&self) -> bool {
        matches!(self.subject, Subject::Tag(..))
    }

    pub fn runs_on_frame_thread(&self) -> bool {
        self.series().any(|series| series.runs_on_frame_thread)
    }

    /// Whether it is a marked wait, or the call that blocks inside one.
    pub fn is_wait(&self) -> bool {
        self.series().any(|series| series.is_wait) || self.series().all(Series::mostly_blocks)
    }

    /// How deep it is nested where it is least so.
    pub fn depth(&self) -> usize {
        let depths = self.on(1).map(|series| series.depth);
        depths
            .filter(|&depth| depth != usize::MAX)
            .min()
            .unwrap_or(0)
    }

    /// Whether a frame in which it did not run counts, with a cost of zero.
    fn counts_every_frame(&self) -> bool {
        self.per == Per::Frame && !matches!(self.subject, Subject::Frames(_))
    }

    /// Its costs in a run, in order.
    pub fn values(&self, InRun { run, series }: InRun<'_>) -> Vec<Nanos> {
        let series = series.filter(|series| series.per == self.per).into_iter();
        if !self.counts_every_frame() {
            return series.flat_map(Series::times).collect();
        }
        let mut values = vec![Nanos::ZERO; run.frames()];
        for entry in series.flat_map(|series| &series.entries) {
            if let Some(value) = values.get_mut((entry.frame - run.first_frame) as usize) {
                *value = entry.time;
            }
        }
        values
    }

    /// The zeros are counted and not stored, or many rare tags would each cost as much as all frames.
    fn percentiles(&self, InRun { run, series }: InRun<'_>) -> Option<[Nanos; 4]> {
        let series = series.filter(|series| series.per == self.per).into_iter();
        let mut values: Vec<Nanos> = series.flat_map(Series::times).collect();
        let zeros = match self.counts_every_frame() {
            true => run.frames().saturating_sub(values.len()),
            false => 0,
        };
        let count = zeros + values.len();
        let last = count.checked_sub(1)?;

        // A tail is the least of the worst 5 % or 1 %, so that one frame in twenty is in it.
        let worst = |percent: usize| {
            let size = (count * percent).div_ceil(100).max(MIN_STUTTERS);
            count - size.min(count.div_ceil(2))
        };
        let at = |rank: usize| match rank.checked_sub(zeros) {
            Some(rank) => *values.select_nth_unstable(rank).1,
            None => Nanos::ZERO,
        };
        Some([last / 2, worst(5), worst(1), last].map(at))
    }

    pub fn figures(&self, percentile: u8) -> [Vec<Nanos>; 2] {
        let index = [95, 99, 100].partition_point(|&tail| tail <= percentile);
        self.sides
            .each_ref()
            .map(|runs| runs.iter().map(|run| run[index]).collect())
    }

    /// Noise multiplies a time, so runs are compared on a log scale. An offset gives zero a place.
    pub fn logs(&self, percentile: u8) -> [Vec<f64>; 2] {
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

    pub fn growth(&self, percentile: u8) -> Growth {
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
        row.is_tag() && !row.is_wait() && has_all(0) && has_all(1)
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
