//! A frame that got faster excuses the parts of it that got dearer.
//!
//! Three jobs of 5 ms in a row take 5.8 ms each once they share the caches on three cores. Each is
//! 16 % dearer, and the player has a frame that is 9 ms shorter.

use std::fmt;

use super::outcome::{Growth, Judgement};
use super::row::Row;
use super::trial::Trial;
use crate::analysis::{Change, FrameMetric, Subject};
use crate::{Nanos, TrackKind};

/// A smaller gain, in percent, may be a quieter machine, and excuses nothing.
const LEAST_GAIN: f64 = 5.0;

/// A time of the whole frame that got shorter. It displays as a clause.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gain {
    /// `None` for the time until the frame is ready to present.
    metric: Option<FrameMetric>,
    median: Growth,
}

impl fmt::Display for Gain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.metric {
            Some(metric) => write!(f, "{metric}")?,
            None => f.write_str("Frame time less the present")?,
        }
        let Growth { before, after, .. } = self.median;
        let percent = self.median.percent();
        write!(
            f,
            " went from {before} to {after} (median, {percent:+.1} %)"
        )
    }
}

/// Marks the judgements that a faster frame outweighs, and gives the time that shows the gain best.
/// There is a judgement for each row.
pub(super) fn outweigh(
    trial: &Trial<'_>,
    rows: &[Row<'_>],
    judgements: &mut [Judgement],
) -> Option<Gain> {
    let floor = trial.floor?;
    let load = Row::new(&trial.runs[0].first()?.load, trial.runs, |_, run| {
        Some(&run.load)
    });
    let frame_time = find(rows, judgements, FrameMetric::FrameTime)?.1;
    let has_grown = |growth: Growth| growth.step() > floor;
    if load.sides.iter().any(Vec::is_empty)
        || has_grown(load.growth(50))
        || has_grown(frame_time.median)
    {
        return None;
    }

    let is_gain =
        |growth: Growth| growth.percent() < -LEAST_GAIN && Nanos::ZERO - growth.step() > floor;
    let gain_in = |metric| {
        let (row, judgement) = find(rows, judgements, metric)?;
        let is_real = judgement.dropped.is_none()
            && row.sides.iter().all(|runs| !runs.is_empty())
            && is_gain(judgement.median)
            && trial.change_of_median(row, judgement.median) == Change::Faster;
        is_real.then_some(Gain {
            metric: Some(metric),
            median: judgement.median,
        })
    };
    let [frame, cpu, gpu] = [
        FrameMetric::FrameTime,
        FrameMetric::CpuTime,
        FrameMetric::GpuTime,
    ]
    .map(gain_in);
    // Passes that were dropped look like less load.
    let is_gpu_whole =
        find(rows, judgements, FrameMetric::GpuTime).is_none_or(|(_, gpu)| gpu.dropped.is_none());
    let is_lighter = is_gpu_whole
        && is_gain(load.growth(50))
        && trial.change_of_median(&load, load.growth(50)) == Change::Faster;
    let tail_held = |tail: Growth| !has_grown(load.growth(tail.percentile));

    for judgement in judgements {
        // While the GPU holds the frame, a gain on the CPU excuses the CPU's work alone.
        let own_side = match judgement.subject {
            Subject::Tag(_, TrackKind::Thread) => cpu,
            Subject::Tag(_, TrackKind::Queue) => gpu,
            // Async work, such as loading, takes the player's time and not the frame's.
            Subject::Tag(..) => continue,
            _ => None,
        };
        judgement.is_outweighed = judgement.is_worse
            && (is_lighter || own_side.is_some())
            && tail_held(judgement.deciding());
    }
    if !is_lighter {
        // A frame that only waits less for the display has gained nothing.
        return cpu.or(gpu);
    }
    let until_present = Gain {
        metric: None,
        median: load.growth(50),
    };
    frame.or(Some(until_present))
}

fn find<'a>(
    rows: &'a [Row<'a>],
    judgements: &'a [Judgement],
    metric: FrameMetric,
) -> Option<(&'a Row<'a>, &'a Judgement)> {
    let mut pairs = rows.iter().zip(judgements);
    pairs.find(|(row, _)| *row.subject == Subject::Frames(metric))
}
