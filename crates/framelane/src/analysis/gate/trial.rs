//! The verdict on one subject.

use super::chance;
use super::costs::{Costs, Per};
use super::outcome::{Growth, Judgement};
use super::row::{InRun, MIN_STUTTERS, Row, speeds};
use super::series::Series;
use crate::analysis::{Change, FrameMetric, Subject, noise};
use crate::{Nanos, TrackKind};

/// A tail must grow by this many floors, as it concerns few frames.
pub(super) const TAIL_FLOORS: i64 = 5;
/// The chances of a false alarm between runs: for each of the frame's own times, and for all tags
/// together. They are upper bounds, since growth must also pass the limit.
const FRAME_ALPHA: f64 = 0.02;
const TAGS_ALPHA: f64 = 0.05;

/// The least change that matters to a frame.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Floor {
    /// This percentage of the median frame time before. Without frames, of the run's length.
    Percent(f64),
    /// This much time in a frame. Without frames, in a call.
    Time(Nanos),
}

/// What all subjects are judged by.
pub(super) struct Trial<'a> {
    pub limit: Option<f64>,
    /// The floor as it was given, and as time in a frame where that is known.
    given_floor: Floor,
    pub runs: [&'a [Costs]; 2],
    pub floor: Option<Nanos>,
    frame_time: Option<Nanos>,
    tag_alpha: f64,
    speeds: Option<[Vec<f64>; 2]>,
}

impl<'a> Trial<'a> {
    pub fn new(
        limit: Option<f64>,
        given_floor: Floor,
        runs: [&'a [Costs]; 2],
        rows: &[Row<'_>],
    ) -> Self {
        let frame_time = rows
            .iter()
            .find(|row| *row.subject == Subject::Frames(FrameMetric::FrameTime));
        let frame_time = frame_time.map(|row| row.growth(50).before);
        let floor = match given_floor {
            Floor::Time(time) => Some(time),
            Floor::Percent(percent) => {
                frame_time.map(|time| Nanos((time.0 as f64 * percent / 100.0) as i64))
            }
        };
        let could_fail = rows
            .iter()
            .filter(|row| Some(row.growth(50).after) >= floor)
            .count();
        Self {
            limit,
            given_floor,
            runs,
            floor,
            frame_time,
            tag_alpha: TAGS_ALPHA / could_fail.max(1) as f64,
            speeds: speeds(rows),
        }
    }

    pub fn has_several_runs(&self) -> bool {
        self.runs[0].len() + self.runs[1].len() > 2
    }

    pub fn judge(&self, row: &Row<'_>) -> Judgement {
        let subject = row.subject;
        let is_wait = row.is_wait()
            || matches!(
                subject,
                Subject::Frames(FrameMetric::FrameTime | FrameMetric::Latency)
            );
        let [is_before, is_after] = [0, 1].map(|side| row.occurs(side));
        let median = row.growth(50);
        let stutter = [95, 99]
            .into_iter()
            .map(|tail| row.growth(tail))
            .find(|&tail| self.stutters(row, tail));

        let mut change = if !is_after {
            Change::Removed
        } else if !is_before {
            Change::Added
        } else if row.sides.iter().any(Vec::is_empty) {
            Change::TooFewSamples
        } else if self.matters(row, median) {
            self.change_of_median(row, median)
        } else if median.percent().abs() >= 1.0 {
            Change::TooSmall
        } else {
            Change::WithinNoise
        };
        let median_decides = change == Change::Slower && self.is_past_limit(median);
        if stutter.is_some() && is_before && is_after && !median_decides {
            change = Change::Stutters;
        }
        let mut judgement = Judgement {
            subject: subject.clone(),
            moved_from: row.moved_from.cloned(),
            per: row.per,
            median,
            tail: stutter.unwrap_or(row.growth(95)),
            change,
            is_wait,
            fails: false,
            is_doubtful: false,
            is_outweighed: false,
            dropped: None,
            is_worse: false,
            depth: row.depth(),
        };
        if !is_wait && *subject != Subject::OtherThreads {
            let has_grown = self.is_past_limit(median) && self.matters(row, median);
            judgement.is_doubtful = self.limit.is_some()
                && has_grown
                && matches!(change, Change::WithinNoise | Change::TooFewSamples);
            judgement.is_worse = match change {
                Change::Slower => median_decides && !self.is_explained(row),
                Change::Stutters => !self.is_explained(row),
                Change::Added => (has_grown || stutter.is_some()) && self.is_new_work(row),
                _ => false,
            };
        }
        if stutter.is_none()
            && let Some(tail) = self.cured_stutter(row)
        {
            judgement.tail = tail;
            if matches!(change, Change::WithinNoise | Change::TooSmall) && !judgement.is_doubtful {
                judgement.change = Change::Smoother;
            }
        }
        judgement
    }

    /// A tail that would be a new stutter if before and after changed places.
    fn cured_stutter(&self, row: &Row<'_>) -> Option<Growth> {
        let backwards = Trial {
            runs: [self.runs[1], self.runs[0]],
            speeds: None,
            ..*self
        };
        let swapped = row.swapped();
        let mut tails = [95, 99].into_iter();
        let tail = tails.find(|&tail| backwards.stutters(&swapped, swapped.growth(tail)))?;
        Some(row.growth(tail))
    }

    pub fn is_past_limit(&self, growth: Growth) -> bool {
        growth.percent() > self.limit.unwrap_or(0.0)
    }

    /// Whether a change is over the floor.
    fn matters(&self, row: &Row<'_>, growth: Growth) -> bool {
        let floors = if growth.percentile == 50 {
            1
        } else {
            TAIL_FLOORS
        };
        let step = growth.step().0.saturating_abs() / floors;
        match (self.floor, self.given_floor) {
            (Some(floor), _) => step > floor.0,
            (None, Floor::Percent(percent)) => {
                let [before, after] = self.totals(row);
                let whole_step = match growth.percentile {
                    50 => step as f64 * before.calls.min(after.calls),
                    _ => after.time - before.time,
                };
                whole_step > before.length.min(after.length) * percent / 100.0
            }
            (None, Floor::Time(_)) => true,
        }
    }

    fn alpha(&self, row: &Row<'_>) -> f64 {
        if row.is_tag() {
            self.tag_alpha
        } else {
            FRAME_ALPHA
        }
    }

    fn values(&self, row: &Row<'_>) -> [Vec<Nanos>; 2] {
        let sides = row.runs.each_ref();
        sides.map(|runs| runs.iter().flat_map(|&run| row.values(run)).collect())
    }

    pub fn change_of_median(&self, row: &Row<'_>, median: Growth) -> Change {
        let has_grown = median.step() > Nanos::ZERO;
        let is_real = if self.has_several_runs() {
            let stands_out = |[before, after]: &[Vec<f64>; 2]| {
                let [lower, higher] = if has_grown {
                    [before, after]
                } else {
                    [after, before]
                };
                chance::between_runs(lower, higher) <= self.alpha(row)
            };
            stands_out(&row.logs(50))
                || self
                    .at_equal_speed(row)
                    .is_some_and(|logs| stands_out(&logs))
        } else {
            let [before, after] = self.values(row);
            let test = noise::test(&before, &after);
            let alpha = (self.tag_alpha / 5.0).min(0.001);
            if test.least_p > alpha {
                return Change::TooFewSamples;
            }
            (test.p <= alpha && test.second_is_longer == has_grown)
                || noise::paired(&before, &after, median.step()) <= alpha
        };
        match (is_real, has_grown) {
            (false, _) => Change::WithinNoise,
            (true, true) => Change::Slower,
            (true, false) => Change::Faster,
        }
    }

    /// A tag's medians less the speed of each run, if what is left has still changed past the limit.
    /// A busy machine slows all tags at once, and this shows the one that moved against the rest.
    fn at_equal_speed(&self, row: &Row<'_>) -> Option<[Vec<f64>; 2]> {
        if !row.is_tag() {
            return None;
        }
        let speeds = self.speeds.as_ref()?;
        let mut logs = row.logs(50);
        for (runs, speeds) in logs.iter_mut().zip(speeds) {
            if runs.len() != speeds.len() {
                return None;
            }
            for (log, speed) in runs.iter_mut().zip(speeds) {
                *log -= speed;
            }
        }
        let percent = chance::difference(&logs[0], &logs[1]).0.abs().exp_m1() * 100.0;
        (percent > self.limit.unwrap_or(0.0)).then_some(logs)
    }

    /// Whether a tail grew past the limit, the floor and the noise.
    fn stutters(&self, row: &Row<'_>, tail: Growth) -> bool {
        if row.sides.iter().any(Vec::is_empty)
            || !self.is_past_limit(tail)
            || !self.matters(row, tail)
        {
            return false;
        }
        if self.has_several_runs() {
            let [before, after] = row.logs(tail.percentile);
            return chance::between_runs(&before, &after) <= self.alpha(row) / 5.0;
        }
        let [before, after] = self.values(row);
        let threshold = tail.before + Nanos(tail.step().0 / 2);
        // A short run has few slow frames, and then their size is the proof.
        let usual_spread = before
            .iter()
            .max()
            .map_or(Nanos::ZERO, |&worst| worst - row.growth(50).before);
        let episodes = after
            .chunk_by(|a, b| (*a > threshold) == (*b > threshold))
            .filter(|run| run[0] > threshold);
        if tail.step().0 / 4 > usual_spread.0
            && episodes.count() >= MIN_STUTTERS
            && before.len() >= noise::BATCHES
        {
            return true;
        }
        // One slow stretch may be the machine's doing, so it counts only if it is severe.
        let is_severe = self
            .frame_time
            .is_none_or(|frame_time| tail.step() + tail.step() > frame_time);
        before.len().min(after.len()) >= noise::BATCHES
            && (chance::recurring(&before, &after, threshold) <= 0.005
                || (is_severe && chance::anywhere(&before, &after, threshold) <= 0.001))
    }

    /// Whether a cost grew although the work did not.
    fn is_explained(&self, row: &Row<'_>) -> bool {
        let &Subject::Tag(_, kind) = row.subject else {
            return false;
        };
        let [before, after] = self.totals(row);
        let limit = 1.0 + self.limit.unwrap_or(0.0) / 100.0;
        if row.per == Per::Call {
            // Fewer and larger calls.
            return kind != TrackKind::Async
                && after.time <= before.time
                && after.time / after.length <= before.time / before.length;
        }
        // A thread with a pace of its own, such as that of audio, does more in a frame that waits longer.
        let [frame_before, frame_after] = self.runs.map(|runs| {
            mean(runs, |run| {
                run.length().0 as f64 / run.frames().max(1) as f64
            })
        });
        kind == TrackKind::Thread
            && !row.runs_on_frame_thread()
            && frame_after > frame_before * limit
            && after.time / after.calls <= before.time / before.calls * limit
            && after.calls / after.length <= before.calls / before.length * limit
    }

    /// A new tag may only name work that was there before, unmarked or under another name.
    fn is_new_work(&self, row: &Row<'_>) -> bool {
        let (Subject::Tag(_, kind), Per::Frame) = (row.subject, row.per) else {
            return false;
        };
        let per_frame = |run: &Costs, subject: &Subject| {
            run.get(subject)
                .map_or(0.0, |series| series.total().0 as f64 / run.frames() as f64)
        };
        let all_work = |run: &Costs| match kind {
            TrackKind::Queue => per_frame(run, &Subject::Frames(FrameMetric::GpuTime)),
            _ => run.all_thread_work().0 as f64,
        };
        let [before, after] = self.runs.map(|runs| mean(runs, all_work));
        before > 0.0 && after - before > mean(self.runs[1], |run| per_frame(run, row.subject)) / 2.0
    }

    fn totals(&self, row: &Row<'_>) -> [Totals; 2] {
        row.runs.each_ref().map(|runs| Totals {
            time: mean(runs, |run: &InRun<'_>| {
                run.series.map_or(0, |series| series.total().0) as f64
            }),
            calls: mean(runs, |run| run.series.map_or(0, Series::calls) as f64),
            length: mean(runs, |run| run.run.length().0 as f64),
        })
    }
}

/// A subject's sums over a run, as the mean of one side's runs.
struct Totals {
    time: f64,
    calls: f64,
    length: f64,
}

fn mean<T>(runs: &[T], figure: impl Fn(&T) -> f64) -> f64 {
    runs.iter().map(figure).sum::<f64>() / runs.len().max(1) as f64
}
