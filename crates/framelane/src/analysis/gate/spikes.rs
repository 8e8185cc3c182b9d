//! Whether one side has slow frames that the other lacks, and too many to be the machine's doing.
//!
//! A percentile cannot see ten freezes in 1,800 frames, so they are counted. Two things keep a busy
//! machine from counting for much: a slow stretch is one spike however long it lasts, and so is a
//! burst of slow frames close together.
//!
//! ```text
//!                   *                    *                 *: the spikes
//!                   #                    # #
//!         *##       #                    # # #
//! usual ..###.......#....................#.#.#.........
//!       |  block  |  block  |  block  |  block  |
//! ```

use std::cmp::Reverse;

use super::chance;
use super::costs::Costs;
use super::row::MIN_STUTTERS;
use crate::Nanos;

/// A run is cut into about this many blocks, of so many frames.
const BLOCKS: usize = 64;
const BLOCK_FRAMES: std::ops::RangeInclusive<usize> = 4..=32;
/// Freezes of this length and one size are hardly a machine's.
const SEVERE: Nanos = Nanos::from_millis(100);

// The most that chance may explain. Between runs of one length these are 3, 5 and 7 spikes against
// none, and 9 against none that is nearly as large. The first two need a sign that the game is the cause.
const CHANCE_WITH_A_SIGN: f64 = 0.15;
const CHANCE_WHEN_ALIKE: f64 = 0.04;
const CHANCE_OF_SPIKES: f64 = 0.01;
const CHANCE_OF_A_SHIFT: f64 = 0.002;
/// That so many fall to one side, and all in one tag.
const CHANCE_OF_ONE_PLACE: f64 = 0.0005;

/// The slowest frame of a block.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spike {
    /// Its run's place in its side, and its own in that run.
    pub run: usize,
    pub frame: usize,
    pub time: Nanos,
    /// By how much it is longer than the usual frame.
    pub excess: Nanos,
}

impl Spike {
    pub fn is_freeze(&self) -> bool {
        is_freeze(self.time, self.time - self.excess)
    }
}

/// A freeze is what the default [`HitchTrigger`](crate::HitchTrigger) takes for a hitch.
pub(super) fn is_freeze(time: Nanos, usual: Nanos) -> bool {
    time.0 as f64 > usual.0 as f64 * 2.5 && time - usual > Nanos::from_millis(20)
}

/// The spikes of both sides, largest first.
pub(super) struct Spikes {
    before: Vec<Spike>,
    after: Vec<Spike>,
    frames: [usize; 2],
    runs_after: usize,
    block: usize,
}

impl Spikes {
    /// `usual` has the median frame time of each run. A spike exceeds that by more than `least`.
    pub fn of(runs: [&[Costs]; 2], usual: [&[Nanos]; 2], least: Nanos) -> Self {
        let shortest = runs.into_iter().flatten().map(Costs::frames).min();
        let block =
            (shortest.unwrap_or(0) / BLOCKS).clamp(*BLOCK_FRAMES.start(), *BLOCK_FRAMES.end());
        // A game that went from 60 ms to 10 ms with spikes of 30 has not got worse in any frame.
        let usual_before = usual[0].iter().copied().min().unwrap_or_default();
        let [before, after] = [0, 1].map(|side| {
            let mut spikes = Vec::new();
            for (index, (run, &usual)) in runs[side].iter().zip(usual[side]).enumerate() {
                spikes.extend(peaks(index, run, usual.max(usual_before), block));
            }
            spikes.retain(|spike| spike.excess > least);
            spikes.sort_by_key(|spike| Reverse(spike.excess));
            spikes
        });
        Self {
            before,
            after,
            frames: runs.map(|runs| runs.iter().map(Costs::frames).sum()),
            runs_after: runs[1].len(),
            block,
        }
    }

    /// The largest spikes after, if the side before has nothing like them.
    pub fn without_precedent(&self) -> Vec<Spike> {
        let (before, mut after) = self.unshared();
        let worst_before = before.first().map_or(0, |spike| spike.excess.0);
        after.retain(|spike| spike.excess.0 / 2 > worst_before);
        after
    }

    /// Those of the spikes without precedent that chance does not explain. `one_place` gives the
    /// chance that a machine's stalls would all have landed in the tag that some spikes share.
    pub fn new_ones(&self, one_place: impl Fn(&[Spike]) -> f64) -> Option<Vec<Spike>> {
        let (before, _) = self.unshared();
        let worst_before = before.first().map_or(0, |spike| spike.excess.0);
        let mut spikes = self.without_precedent();
        // The smaller ones may be noise, so each number of the largest is tried.
        spikes.truncate(BLOCKS);
        while let Some(least) = spikes.last().filter(|_| spikes.len() >= MIN_STUTTERS) {
            let chance = chance::uneven([0, spikes.len()], self.frames);
            let are_alike_freezes = least.is_freeze() && least.time.0 >= spikes[0].time.0 / 10 * 9;
            let has_a_sign = || {
                is_regular(&spikes)
                    || (are_alike_freezes && least.time >= SEVERE)
                    || (least.is_freeze() && chance * one_place(&spikes) <= CHANCE_OF_ONE_PLACE)
            };
            let stand_out = least.excess.0 / 4 > worst_before;
            let is_proven = chance <= CHANCE_OF_SPIKES
                || (chance <= CHANCE_WHEN_ALIKE && are_alike_freezes)
                || (chance <= CHANCE_WITH_A_SIGN && stand_out && has_a_sign());
            if is_proven && self.in_most_runs(&spikes) {
                return Some(spikes);
            }
            spikes.pop();
        }
        None
    }

    /// The largest spikes after, if both sides have some and these are more or longer by `percent`.
    pub fn grown(&self, percent: f64) -> Option<Vec<Spike>> {
        // Only the frames that make the lows, and a few more in a short run.
        let most = (self.frames[1] / 50).max(16).min(self.after.len());
        let chances = (MIN_STUTTERS..=most).map(|count| {
            let rival = self.after[count - 1].excess.0 as f64 / (1.0 + percent / 100.0);
            let rivals = self
                .before
                .partition_point(|spike| spike.excess.0 as f64 > rival);
            (chance::uneven([rivals, count], self.frames), count)
        });
        let (chance, count) = chances.min_by(|a, b| a.0.total_cmp(&b.0))?;
        (chance <= CHANCE_OF_A_SHIFT).then(|| self.after[..count].to_vec())
    }

    /// The freezes that `is_new_work` accounts for, if they come on top of any that there were.
    /// A machine does not stall three times in code that the other build never ran.
    pub fn of_new_work(&self, is_new_work: impl Fn(&Spike) -> bool) -> Option<Vec<Spike>> {
        let freezes = self.after.iter().filter(|spike| spike.is_freeze());
        let spikes: Vec<Spike> = freezes.take(BLOCKS).copied().filter(is_new_work).collect();
        let half = Nanos(spikes.last()?.excess.0 / 2);
        let [before, after] = [&self.before, &self.after]
            .map(|side| side.partition_point(|spike| spike.excess > half));
        // The work may only have got a new name.
        let expected = before * self.frames[1] / self.frames[0].max(1);
        let count = spikes.len().min(after.saturating_sub(expected));
        let is_proven = count >= MIN_STUTTERS
            && chance::uneven([0, count], self.frames) <= CHANCE_WITH_A_SIGN
            && self.in_most_runs(&spikes);
        is_proven.then_some(spikes)
    }

    /// The spikes that make the lows after.
    pub fn largest(&self) -> Vec<Spike> {
        let half = self.after.first().map_or(0, |worst| worst.excess.0 / 2);
        let large = self.after.iter().take_while(|spike| spike.excess.0 > half);
        large.copied().collect()
    }

    /// Both sides' spikes, less the freezes that they share, such as loading at the start.
    fn unshared(&self) -> (Vec<Spike>, Vec<Spike>) {
        let mut before = self.before.clone();
        let mut after = self.after.clone();
        let mut tries = 0..BLOCKS * self.runs_after;
        before.retain(|old| {
            if !old.is_freeze() || tries.next().is_none() {
                return true;
            }
            let twin = after.iter().position(|new| {
                new.frame.abs_diff(old.frame) <= self.block
                    && new.excess.0 / 2 < old.excess.0
                    && old.excess.0 / 2 < new.excess.0
            });
            twin.map(|place| after.remove(place)).is_none()
        });
        (before, after)
    }

    fn in_most_runs(&self, spikes: &[Spike]) -> bool {
        let mut runs: Vec<usize> = spikes.iter().map(|spike| spike.run).collect();
        runs.sort_unstable();
        runs.dedup();
        // Of very many runs, the spikes that are tried can reach only some.
        runs.len() * 4 >= self.runs_after.min(BLOCKS / 2) * 3
    }
}

/// The slowest frame of each block. Two with no dip between them are one.
fn peaks(index: usize, run: &Costs, usual: Nanos, block: usize) -> Vec<Spike> {
    let times: Vec<Nanos> = run.held.iter().map(|held| held.frame.duration()).collect();
    let mut peaks: Vec<Spike> = Vec::new();
    // The shortest frame since the latest peak.
    let mut dip = Nanos(i64::MAX);
    for (start, times) in (0..).step_by(block).zip(times.chunks(block)) {
        let Some((place, &time)) = times.iter().enumerate().max_by_key(|&(_, time)| time) else {
            continue;
        };
        let peak = Spike {
            run: index,
            frame: start + place,
            time,
            excess: time - usual,
        };
        dip = times[..place].iter().copied().fold(dip, Nanos::min);
        match peaks.last_mut() {
            Some(last) if (dip - usual).0 > last.excess.min(peak.excess).0 / 2 => {
                if peak.excess > last.excess {
                    *last = peak;
                }
            }
            _ => peaks.push(peak),
        }
        let rest = times[place + 1..].iter().copied();
        dip = rest.min().unwrap_or(Nanos(i64::MAX));
    }
    peaks
}

/// Whether they are of one run and come at even steps, as a timer's do and a machine's do not.
fn is_regular(spikes: &[Spike]) -> bool {
    if spikes.iter().any(|spike| spike.run != spikes[0].run) {
        return false;
    }
    let mut frames: Vec<usize> = spikes.iter().map(|spike| spike.frame).collect();
    frames.sort_unstable();
    let steps = frames.windows(2).map(|pair| pair[1] - pair[0]);
    let shortest = steps.clone().min().unwrap_or(0);
    let longest = steps.max().unwrap_or(0);
    longest - shortest <= shortest / 50
}
