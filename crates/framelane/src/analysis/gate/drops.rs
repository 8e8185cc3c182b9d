//! Which costs cannot be judged, because their ranges may be among those that were dropped.
//!
//! A capture counts what it dropped by cause, and not by name or time. So the names are inferred.
//! If "AI" had 100 calls a frame before and has 3 now, and 1,000 ranges a frame were dropped, its
//! calls may be among them. If "Draw" has as many calls as in a run that lost nothing, it is whole.

use std::fmt;

use super::costs::{Costs, Per};
use super::outcome::Judgement;
use super::row::Row;
use super::series::Series;
use super::trial::Trial;
use crate::analysis::{Change, FrameMetric, Subject};
use crate::{Loss, Nanos, TrackKind};

/// Up to this share of a tag's calls, or of the frames, may be lost without moving its median.
const HARMLESS: f64 = 0.05;
/// Two sides whose calls differ by less than this share have as many.
const SAME_CALLS: f64 = 0.02;
/// A full buffer first drops the ranges that are shorter than this.
const KEPT_WHEN_FULL: Nanos = Nanos::from_millis(1);
/// A frame with fewer ranges on each thread is unlikely to be one in which a buffer filled.
const CROWDED: usize = 10_000;

/// Why a [`Judgement`]'s figures may be too low. It displays as a clause.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dropped {
    /// The likeliest cause.
    pub loss: Loss,
    /// How many ranges of any name were dropped before, if some may be of this subject. Or else zero.
    pub before: u64,
    /// The same for after.
    pub after: u64,
}

impl fmt::Display for Dropped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let when = match (self.before, self.after) {
            (0, _) => "after the change",
            (_, 0) => "before the change",
            _ => "on both sides",
        };
        let count = self.before.saturating_add(self.after);
        write!(
            f,
            "its ranges may be among {count} that were dropped {when}"
        )
    }
}

/// Takes back the verdicts that rest on dropped ranges. There is a judgement for each row.
pub(super) fn withhold(trial: &Trial<'_>, rows: &[Row<'_>], judgements: &mut [Judgement]) {
    let sides = trial.runs.map(Side::of);
    if sides.iter().all(|side| side.losses.is_empty()) {
        return;
    }
    // A sum lacks whatever its parts lack.
    let mut on_gpu = None;
    let mut on_other_threads = None;
    for (row, judgement) in rows.iter().zip(judgements.iter_mut()) {
        let &Subject::Tag(_, kind) = row.subject else {
            continue;
        };
        let tag = Suspect::new(row, kind, &sides, trial.floor);
        let [before, after] = [0, 1].map(|side| tag.doubt(side));
        let Some((loss, _)) = after.or(before) else {
            continue;
        };
        let [before, after] = [before, after].map(|side| side.map_or(0, |(_, count)| count));
        judgement.dropped = Some(Dropped {
            loss,
            before,
            after,
        });
        match kind {
            TrackKind::Queue => on_gpu = worse(on_gpu, judgement.dropped),
            TrackKind::Thread if !row.runs_on_frame_thread() => {
                on_other_threads = worse(on_other_threads, judgement.dropped);
            }
            _ => {}
        }
    }
    for judgement in judgements {
        match judgement.subject {
            Subject::Frames(FrameMetric::GpuTime) => judgement.dropped = on_gpu,
            Subject::OtherThreads => judgement.dropped = on_other_threads,
            _ => {}
        }
        let Some(dropped) = judgement.dropped else {
            continue;
        };
        // A total that is worse even without the dropped ranges is worse. The median of a call is
        // not a total: it rises when the short calls go.
        let is_proven = judgement.is_worse && dropped.before == 0 && judgement.per == Per::Frame;
        if !is_proven {
            judgement.change = Change::Dropped;
            judgement.is_worse = false;
            judgement.is_doubtful = false;
        }
    }
}

fn worse(known: Option<Dropped>, new: Option<Dropped>) -> Option<Dropped> {
    let Some((known, new)) = known.zip(new) else {
        return known.or(new);
    };
    Some(Dropped {
        loss: known.loss,
        before: known.before.max(new.before),
        after: known.after.max(new.after),
    })
}

/// Whether a loss can take ranges from this kind of track.
fn concerns(loss: Loss, kind: TrackKind) -> bool {
    match loss {
        // That work never ran, or ran outside the recording.
        Loss::GpuNeverSubmitted | Loss::SwitchedOff => false,
        Loss::TooDeep | Loss::TooManyLanes | Loss::TooManyNames => true,
        Loss::GpuMissing
        | Loss::GpuEndBeforeBegin
        | Loss::GpuOutOfBounds
        | Loss::GpuSplitAcrossQueues
        | Loss::GpuBacklog
        | Loss::GpuReadBack
        | Loss::GpuStale
        | Loss::DeviceLost => kind == TrackKind::Queue,
        _ => loss.drops_range() && kind != TrackKind::Queue,
    }
}

/// In which of the frames that are compared the threads' buffers filled.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Overflow {
    /// In a few that stand out by their number of ranges, as when a level loads.
    InFewFrames,
    /// Probably in none: they are only a part of the recording, and none is crowded.
    Elsewhere,
    Anywhere,
}

impl Overflow {
    fn of(run: &Costs) -> Self {
        let mut counts: Vec<usize> = run.held.iter().map(|held| held.most_ranges).collect();
        counts.sort_unstable();
        let Some(&most) = counts.last() else {
            return Self::Anywhere;
        };
        let usual = counts[(counts.len() as f64 * (1.0 - HARMLESS)) as usize];
        let is_part = (run.frames() as f64) < run.frames_recorded as f64 * 0.9;
        if most >= 10 * usual.max(1) {
            Self::InFewFrames
        } else if is_part && most < CROWDED {
            Self::Elsewhere
        } else {
            Self::Anywhere
        }
    }
}

/// What the runs of one side lost.
struct Side {
    losses: Vec<(Loss, u64)>,
    /// Its frames. A run that has none counts as one.
    frames: f64,
    /// The mean length of those.
    frame_time: f64,
    overflow: Overflow,
}

impl Side {
    fn of(runs: &[Costs]) -> Self {
        let mut losses = crate::Losses::default();
        for (loss, count) in runs.iter().flat_map(|run| run.losses.iter()) {
            losses.add(loss, count);
        }
        let takes_ranges = |&(loss, _): &(Loss, u64)| {
            concerns(loss, TrackKind::Thread) || concerns(loss, TrackKind::Queue)
        };
        let frames: usize = runs.iter().map(|run| run.frames().max(1)).sum();
        let frames = frames.max(1) as f64;
        let overflowed = runs
            .iter()
            .filter(|run| run.losses.count(Loss::QueueFull) > 0);
        Self {
            losses: losses.iter().filter(takes_ranges).collect(),
            frames,
            frame_time: runs.iter().map(Costs::length).sum::<Nanos>().0 as f64 / frames,
            overflow: overflowed
                .map(Overflow::of)
                .max()
                .unwrap_or(Overflow::Elsewhere),
        }
    }
}

/// A tag whose ranges may have been dropped.
struct Suspect<'a> {
    row: &'a Row<'a>,
    kind: TrackKind,
    sides: &'a [Side; 2],
    /// Its calls in a frame, on each side.
    calls: [f64; 2],
    /// The mean time of a call, on the side where that is longer.
    call_time: f64,
    floor: f64,
}

impl<'a> Suspect<'a> {
    fn new(row: &'a Row<'a>, kind: TrackKind, sides: &'a [Side; 2], floor: Option<Nanos>) -> Self {
        let calls = [0, 1].map(|side| row.on(side).map(Series::calls).sum::<u64>() as f64);
        let call_time = |side: usize| {
            row.on(side).map(Series::total).sum::<Nanos>().0 as f64 / calls[side].max(1.0)
        };
        Self {
            row,
            kind,
            sides,
            calls: [0, 1].map(|side| calls[side] / sides[side].frames),
            call_time: call_time(0).max(call_time(1)),
            floor: floor.map_or(sides[0].frame_time / 100.0, |floor| floor.0 as f64),
        }
    }

    /// The loss that may have taken enough of its calls on `side` to matter, with its count.
    fn doubt(&self, side: usize) -> Option<(Loss, u64)> {
        let [own, other] = [self.calls[side], self.calls[1 - side]];
        let matters = |&(loss, count): &(Loss, u64)| {
            let lost = count as f64 / self.sides[side].frames;
            let (missing, call_time) = if own < other * (1.0 - HARMLESS) {
                (lost.min(other - own), self.dearest_lost_call(loss))
            } else if self.could_lose_unseen(side, loss) {
                (lost, self.call_time)
            } else {
                return false;
            };
            missing > own.max(other) * HARMLESS && missing * call_time > self.floor
        };
        self.losses(side)
            .filter(matters)
            .max_by_key(|&(_, count)| count)
    }

    fn losses(&self, side: usize) -> impl Iterator<Item = (Loss, u64)> {
        // A few crowded frames spoil only the tags that run in few frames.
        let frames_run: usize = self.row.series().map(|series| series.entries.len()).sum();
        let is_rare =
            (frames_run as f64) < (self.sides[0].frames + self.sides[1].frames) * HARMLESS;
        let is_spared = self.sides[side].overflow == Overflow::InFewFrames && !is_rare;
        let losses = self.sides[side].losses.iter().copied();
        losses.filter(move |&(loss, _)| {
            concerns(loss, self.kind) && !(loss == Loss::QueueFull && is_spared)
        })
    }

    /// The calls that are missing are the ones in question, so they may have got dearer.
    fn dearest_lost_call(&self, loss: Loss) -> f64 {
        match loss {
            Loss::QueueFull => self.call_time.max(KEPT_WHEN_FULL.0 as f64),
            _ => self.call_time * 4.0,
        }
    }

    /// Whether calls could be missing although it has no fewer than on the other side.
    fn could_lose_unseen(&self, side: usize, loss: Loss) -> bool {
        let [own, other] = [self.calls[side], self.calls[1 - side]];
        let has_as_many = (own - other).abs() <= other * SAME_CALLS;
        if has_as_many && self.losses(1 - side).next().is_none() {
            return false;
        }
        let is_regular = has_as_many && self.runs_alike_in_every_frame(side);
        match loss {
            // A full buffer cuts a long run of calls short at the same place in every frame.
            Loss::QueueFull => {
                self.sides[side].overflow == Overflow::Anywhere
                    && self.call_time < KEPT_WHEN_FULL.0 as f64
                    && !(is_regular && own <= 1.0)
            }
            // What is too deep lies inside ranges that were kept. A name is known, or it is not.
            Loss::TooDeep | Loss::TooManyNames => false,
            Loss::TooManyThreads | Loss::ThreadExiting => {
                !is_regular && !self.row.runs_on_frame_thread()
            }
            _ => !is_regular,
        }
    }

    fn runs_alike_in_every_frame(&self, side: usize) -> bool {
        let usual = self.calls[side].round() as u32;
        let entries = self.row.on(side).flat_map(|series| &series.entries);
        let alike = entries.filter(|entry| entry.calls == usual).count();
        alike as f64 >= self.sides[side].frames * (1.0 - HARMLESS)
    }
}
