//! Whether the slowest frames got worse, and in which tags.

use std::cmp::Reverse;

use super::chance;
use super::costs::{Costs, Per};
use super::outcome::{Growth, Judgement};
use super::row::{MIN_STUTTERS, Row};
use super::spikes::{Spike, Spikes, is_freeze};
use super::trial::{TAIL_FLOORS, Trial};
use crate::analysis::{Change, Lows, Subject};
use crate::{Nanos, TrackKind};

/// The chance of a false alarm between runs, for each of the two lows.
const LOWS_ALPHA: f64 = 0.001;
/// Spikes that both sides have must grow by this percentage, however low the limit.
const LEAST_GROWTH: f64 = 25.0;
/// A cause is looked for in this many of the largest spikes.
const SPIKES_EXPLAINED: usize = 32;

pub(super) fn lows(runs: &[Costs]) -> Option<Lows> {
    let held = runs.iter().flat_map(|run| &run.held);
    Lows::of(held.map(|held| &held.frame))
}

/// Of the 1 % low and the 0.1 % low, where both sides have one.
pub(super) fn growths([before, after]: [Lows; 2]) -> [Option<Growth>; 2] {
    let growth = |before: Option<Nanos>, after: Option<Nanos>| {
        Some(Growth {
            percentile: 99,
            before: before?,
            after: after?,
        })
    };
    [
        growth(before.one_percent, after.one_percent),
        growth(before.tenth_percent, after.tenth_percent),
    ]
}

/// The frames of one side against those of the other.
pub(super) struct Comparison<'a> {
    pub trial: &'a Trial<'a>,
    pub runs: [&'a [Costs]; 2],
    /// The median frame time of each run.
    pub usual: [&'a [Nanos]; 2],
    pub lows: [Lows; 2],
    pub floor: Nanos,
}

impl Comparison<'_> {
    pub fn swapped(&self) -> Self {
        Self {
            runs: [self.runs[1], self.runs[0]],
            usual: [self.usual[1], self.usual[0]],
            lows: [self.lows[1], self.lows[0]],
            ..*self
        }
    }

    fn tail_floor(&self) -> Nanos {
        Nanos(self.floor.0.saturating_mul(TAIL_FLOORS))
    }

    pub fn spikes(&self) -> Spikes {
        // What is under half the bar can neither fail nor be a precedent.
        Spikes::of(self.runs, self.usual, Nanos(self.tail_floor().0 / 2))
    }

    pub fn freezes(&self, side: usize) -> usize {
        let count = |(run, &usual): (&Costs, &Nanos)| {
            let times = run.held.iter().map(|held| held.frame.duration());
            times.filter(|&time| is_freeze(time, usual)).count()
        };
        self.runs[side]
            .iter()
            .zip(self.usual[side])
            .map(count)
            .sum()
    }

    fn passes_bars(&self, growth: Growth) -> bool {
        self.trial.is_past_limit(growth) && growth.step() > self.tail_floor()
    }

    /// The spikes that are new freezes or make the lows worse, if noise does not explain them.
    pub fn got_worse<'r>(
        &self,
        spikes: &Spikes,
        rows: impl Iterator<Item = &'r Row<'r>> + Clone,
    ) -> Option<Vec<Spike>> {
        let added: Vec<&Row<'_>> = rows.clone().filter(|row| !row.occurs(0)).collect();
        let is_new_work = |spike: &Spike| {
            let mut growths = added.iter().filter_map(|row| self.growth_in(row, spike));
            self.is_large(spike) && growths.any(|growth| growth + growth > spike.excess)
        };
        // A stall lands in a tag as often as the game is in it.
        let one_place = |spikes: &[Spike]| {
            let shares = rows
                .clone()
                .filter_map(|row| self.share_of_culprit(row, spikes));
            shares.fold(1.0, f64::min).powi(spikes.len() as i32)
        };
        let worse = self.worse_spikes(spikes, spikes.new_ones(one_place));
        worse.or_else(|| spikes.of_new_work(is_new_work))
    }

    /// A tag's share of the usual frame's work, if it accounts for each of `spikes`.
    fn share_of_culprit(&self, row: &Row<'_>, spikes: &[Spike]) -> Option<f64> {
        for spike in spikes {
            if self.growth_in(row, spike)?.0 <= spike.excess.0 / 2 {
                return None;
            }
        }
        let run = spikes.first()?.run;
        let usual = row.sides[1].get(run)?[0];
        Some(usual.0 as f64 / usual_load(&self.runs[1][run]).0.max(1) as f64)
    }

    fn is_large(&self, spike: &Spike) -> bool {
        self.passes_bars(Growth {
            percentile: 100,
            before: spike.time - spike.excess,
            after: spike.time,
        })
    }

    /// `new` are those that the side before has nothing like.
    fn worse_spikes(&self, spikes: &Spikes, new: Option<Vec<Spike>>) -> Option<Vec<Spike>> {
        let worse_lows = growths(self.lows).map(|low| low.is_some_and(|low| self.passes_bars(low)));
        let has_worse_lows = worse_lows.contains(&true);
        if let Some(new) = new {
            // One long load on both sides can drown new freezes in a mean, so they count by themselves.
            let freezes = new
                .iter()
                .filter(|spike| spike.is_freeze() && self.is_large(spike));
            if has_worse_lows || freezes.count() >= MIN_STUTTERS {
                return Some(new);
            }
        }
        if !has_worse_lows {
            return None;
        }
        if !self.trial.has_several_runs() {
            return spikes.grown(self.trial.limit.unwrap_or(0.0).max(LEAST_GROWTH));
        }
        let stands_out = |low: usize| worse_lows[low] && self.low_stands_out(low) == Some(true);
        (stands_out(0) || stands_out(1)).then(|| spikes.largest())
    }

    /// Whether a low, as a multiple of its run's usual frame, differs by more than the runs of a side
    /// do. Frames that all got longer are judged by their costs instead.
    fn low_stands_out(&self, low: usize) -> Option<bool> {
        let usual_before = *self.usual[0].iter().min()?;
        let logs = |side: usize| -> Option<Vec<f64>> {
            let runs = self.runs[side].iter().zip(self.usual[side]);
            runs.map(|(run, &usual)| {
                let lows = lows(std::slice::from_ref(run))?;
                let time = [lows.one_percent, lows.tenth_percent][low]?;
                Some((time.0.max(1) as f64 / usual.max(usual_before).0.max(1) as f64).ln())
            })
            .collect()
        };
        Some(chance::between_runs(&logs(0)?, &logs(1)?) <= LOWS_ALPHA)
    }

    /// How much more than usual a tag cost in the frame of a spike.
    fn growth_in(&self, row: &Row<'_>, spike: &Spike) -> Option<Nanos> {
        if row.per != Per::Frame || !row.is_tag() || row.is_wait() {
            return None;
        }
        let in_run = row.runs[1].get(spike.run)?;
        let frame = in_run.run.first_frame + spike.frame as u32;
        let entry = in_run.series?.in_frame(frame)?;
        let usual = row.sides[1].get(spike.run)?[0];
        let is_gpu = matches!(row.subject, Subject::Tag(_, TrackKind::Queue));
        if is_gpu || row.runs_on_frame_thread() {
            return Some(entry.time - usual);
        }
        // Another thread gets through more calls in a long frame without having held it up. So it
        // counts only while the frame's thread waits for it, and only for one call's time.
        let held = in_run.run.held.get(spike.frame)?;
        let could_hold_up = held.waited_for_threads + held.waited_for_threads > spike.excess;
        could_hold_up.then(|| Nanos(entry.time.0 / i64::from(entry.calls.max(1))) - usual)
    }

    /// Marks the tags that account for most of the spikes, and gives the innermost of them.
    pub fn blame(
        &self,
        spikes: &[Spike],
        rows: &[Row<'_>],
        judgements: &mut [Judgement],
    ) -> Option<Subject> {
        let spikes = &spikes[..spikes.len().min(SPIKES_EXPLAINED)];
        let usual_loads: Vec<Nanos> = self.runs[1].iter().map(usual_load).collect();
        // Under vsync 3 ms more work can cost a whole refresh, so the work is what must be explained.
        let extra_load = |spike: &Spike| {
            let load = &self.runs[1][spike.run].load.entries;
            load[spike.frame].time - usual_loads[spike.run]
        };
        let mut culprits = Vec::new();
        for (row, judgement) in rows.iter().zip(judgements) {
            let explained = spikes.iter().filter_map(|spike| {
                let growth = self.growth_in(row, spike)?;
                (growth > self.floor && growth + growth > extra_load(spike)).then_some(growth)
            });
            let explained: Vec<Nanos> = explained.collect();
            if explained.len() * 2 <= spikes.len() || judgement.change == Change::Dropped {
                continue;
            }
            judgement.is_outweighed = false;
            if !std::mem::replace(&mut judgement.is_worse, true) {
                judgement.tail = row.growth(100);
                judgement.is_doubtful = false;
                if judgement.change != Change::Added {
                    judgement.change = Change::Stutters;
                }
            }
            culprits.push((explained.into_iter().sum::<Nanos>(), row));
        }
        // Of the ranges around the culprit, each grew by as much as it did.
        let most = culprits.iter().map(|&(growth, _)| growth).max()?;
        culprits.retain(|(growth, _)| growth.0 >= most.0 / 5 * 4);
        let innermost = culprits
            .into_iter()
            .min_by_key(|&(growth, row)| Reverse((row.depth(), growth)));
        innermost.map(|(_, row)| row.subject.clone())
    }
}

fn usual_load(run: &Costs) -> Nanos {
    let mut loads: Vec<Nanos> = run.load.times().collect();
    let middle = loads.len() / 2;
    *loads.select_nth_unstable(middle).1
}
