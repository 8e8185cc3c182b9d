//! The sentences for what holds many frames.

use super::held::held;
use super::{Advised, capitalised, name, rate, tag, track, what_to_mark};
use crate::analysis::frame_log::{self, Doubt};
use crate::analysis::path::own_time::Name;
use crate::analysis::path::pacing::Pacer;
use crate::analysis::tally::{NameSum, Sums, Tally};
use crate::analysis::{Bound, Pace, Verdict};
use crate::{Capture, Nanos, TrackId, Wait};

/// [`Verdict::reason`].
pub(in crate::analysis) fn reason(
    capture: &Capture,
    pace: &Pace,
    tally: &Tally,
    bound: Bound,
    holder: Option<TrackId>,
) -> String {
    let late = &tally.late;
    if !tally.has_path() {
        return pace.reason();
    }
    let frame = late.mean(late.time);
    let mut reason = match bound {
        Bound::Display | Bound::Limiter => paced(capture, tally, bound).fact_alone(),
        Bound::Unknown => capitalised(unknown(capture, pace, late).sentence()),
        Bound::Gpu if late.queues.is_empty() && late.untimed_gpu == Nanos::ZERO => pace.reason(),
        Bound::Gpu => {
            let on_gpu = late.mean(side(late, bound));
            format!("The GPU holds {on_gpu} of the {frame} frame.")
        }
        Bound::Cpu => {
            let on_cpu = late.mean(side(late, bound));
            let mut reason = format!("The CPU holds {on_cpu} of the {frame} frame");
            if let Some((name, &time)) =
                track(capture, holder).zip(holder.and_then(|id| late.threads.get(&id)))
                && late.threads.len() > 1
            {
                reason += &format!(", {} of it on {name}", late.mean(time));
            }
            reason + "."
        }
    };
    let is_paced = bound.is_paced();
    if !is_paced && tally.on_time.frames > 0 {
        let all = tally.frames();
        reason = format!(
            "{} of {all} frames are late. In those: {reason}",
            late.frames
        );
    }
    let sums = if is_paced { &tally.on_time } else { late };
    let pacing = sums.pacing();
    if let Some(saving) = saving(late, bound) {
        reason += &format!(" About {saving}.");
    }
    if let Some(wait) = late.pacing().gpu_wait.filter(|_| bound == Bound::Gpu) {
        let wait = tag(capture, wait);
        reason += &format!(" {wait} is taken to wait for it; wait_for_gpu! marks that.");
    }
    if pacing.pacer == Pacer::Display && capture.refresh_period().is_none() {
        let refresh = rate(pacing.refresh);
        reason +=
            &format!(" A {refresh} Hz display is assumed; set_refresh_rate tells the real one.");
    }
    if bound == Bound::Limiter && pacing.limiter.is_some() {
        reason += " It shrinks as the rest grows; wait_for_limiter! marks it.";
    }
    if bound == Bound::Cpu && frame_log::is_one(capture) {
        reason += " In a frame log, any sleep between presents counts as work.";
    } else if bound == Bound::Cpu && !pace.tells_work_from_waiting() {
        reason += " With no wait_for_present!, any wait for vsync counts as work.";
    }
    if !is_paced && late.has_inferred_crossings {
        reason += " Some crossings of the path are inferred.";
    }
    reason
}

/// What holds the frames and what to do, as the overlay says it, and the name that it is about.
pub(in crate::analysis) fn steady(
    capture: &Capture,
    tally: &Tally,
    verdict: &Verdict,
) -> (String, Option<Name>) {
    let late = &tally.late;
    let bound = verdict.bound;
    if !tally.has_path() {
        let sentence = match bound {
            Bound::Unknown if capture.range_count() > 0 => {
                "no thread is known to end the frames; make them from a range of the game's loop."
            }
            Bound::Unknown => {
                "only the frame times are known; scopes inside the game would tell more."
            }
            _ => &verdict.reason,
        };
        return (format!("{bound}: {sentence}"), None);
    }
    let (advised, name) = match bound {
        Bound::Display | Bound::Limiter => {
            let mut advised = paced(capture, tally, bound);
            if let Some((culprit, growth)) = grown_in_late_frames(tally) {
                let culprit = name(capture, culprit.tag, culprit.kind());
                advised.fact += &format!(", in which {culprit} takes {growth} more");
                advised.advice = "only that is worth making faster".to_owned();
            }
            return (advised.sentence(), None);
        }
        Bound::Unknown => (
            unknown(capture, &verdict.pace, late),
            longest_unknown(late).map(|it| it.0),
        ),
        Bound::Cpu | Bound::Gpu => held(capture, late, bound),
    };
    let mut lead = bound.to_string();
    if tally.on_time.frames > 0 {
        lead += &format!(" in {} of {} frames", late.frames, tally.frames());
    }
    (format!("{lead}: {}", advised.sentence()), name)
}

pub(super) fn side(sums: &Sums, bound: Bound) -> Nanos {
    match bound {
        Bound::Gpu => sums.untimed_gpu + sums.queues.values().copied().sum(),
        _ => sums.threads.values().copied().sum(),
    }
}

/// How much less work would make the refresh. The CPU and GPU can work side by side, so where one
/// alone is too slow, that one's excess comes first.
pub(super) fn saving(late: &Sums, bound: Bound) -> Option<String> {
    let pacing = late.pacing();
    if pacing.pacer == Pacer::Nothing || !matches!(bound, Bound::Cpu | Bound::Gpu) {
        return None;
    }
    let times = [side(late, bound), late.time - late.slack];
    let [alone, together] = times.map(|time| late.mean(time) - pacing.aim);
    let excess = [alone, together].into_iter().find(|it| it.0 > 0)?;
    let mut text = format!("{excess} less would give {} fps", rate(pacing.aim));
    let both_sides = late.mean(side(late, Bound::Cpu) + side(late, Bound::Gpu)) - pacing.aim;
    if both_sides.0 > excess.0 / 2 * 3 {
        text += &format!(", or {both_sides} if the CPU and the GPU still take turns");
    }
    Some(text)
}

fn paced(capture: &Capture, tally: &Tally, bound: Bound) -> Advised {
    let sums = &tally.on_time;
    let pacing = sums.pacing();
    let work = sums.mean(sums.time - sums.slack);
    let spare = sums.mean(sums.slack);
    // A limiter that oversleeps gives less than it aims for.
    let fps = rate(match bound {
        Bound::Limiter => sums.mean(sums.time),
        _ => pacing.aim,
    });
    let mut fact = if bound == Bound::Limiter {
        let longest = sums.slack_names.iter().max_by_key(|&(_, time)| time);
        let limiter = match longest.and_then(|(name, _)| *name) {
            Some(name) => tag(capture, name),
            None => "unmarked code".to_owned(),
        };
        let is_marked = longest
            .and_then(|(name, _)| *name)
            .is_some_and(|name| capture.tag(name).waits_for() == Some(Wait::Limiter));
        let certainty = if is_marked { "" } else { ", inferred" };
        format!("A limiter ({limiter}{certainty}) holds the game at {fps} fps")
    } else {
        format!("The game keeps up with the display at {fps} fps")
    };
    if spare > Nanos::ZERO {
        fact += &format!(", with {work} of work and {spare} to spare");
    }
    if tally.late.frames > 0 {
        fact += &format!(
            ", but for {} of {} frames",
            tally.late.frames,
            tally.frames()
        );
    }
    if bound == Bound::Display && capture.refresh_period().is_none() {
        return Advised::new(
            fact,
            "on such a display, less work would not make it faster",
        );
    }
    Advised::new(fact, "less work would not make it faster")
}

/// The name that explains most of what the late frames have more on their paths.
fn grown_in_late_frames(tally: &Tally) -> Option<(Name, Nanos)> {
    let Tally { late, on_time } = tally;
    let growths = late.longest().into_iter().map(|(name, sum)| {
        let usual = on_time.names.get(&name);
        let growth = |time: fn(&NameSum) -> Nanos| {
            late.mean(time(sum)) - usual.map_or(Nanos::ZERO, |it| on_time.mean(time(it)))
        };
        (name, growth(|it| it.on_path).min(growth(|it| it.own)))
    });
    let (name, growth) = growths.max_by_key(|&(_, growth)| growth)?;
    let work = |sums: &Sums| sums.mean(sums.time - sums.slack);
    let all = work(late) - work(on_time);
    (growth.0 > all.0 / 2 && all.0 > work(on_time).0 / 4).then_some((name, growth))
}

fn longest_unknown(sums: &Sums) -> Option<(Name, &NameSum)> {
    let names = sums.longest().into_iter().rev();
    names.max_by_key(|(_, sum)| sum.unknown)
}

fn unknown(capture: &Capture, pace: &Pace, sums: &Sums) -> Advised {
    let frame = sums.mean(sums.time);
    let between = side(sums, Bound::Cpu);
    if let Some(doubt) = frame_log::doubt(capture, pace).filter(|_| sums.unknown <= between) {
        let between = sums.mean(between);
        let (fact, advice) = match doubt {
            Doubt::NoGpuTimes if capture.range_count() == 0 => (
                format!("the frame takes {frame}, and nothing in it is timed"),
                "only scopes inside the game can tell why",
            ),
            Doubt::NoGpuTimes => (
                format!(
                    "the log has only presents, with {between} of the {frame} frame between them"
                ),
                "one with GPU times would tell the CPU from the GPU",
            ),
            Doubt::MaySleep => (
                format!(
                    "the frames keep to {} fps, with {between} between presents",
                    rate(frame)
                ),
                "a limiter probably holds them, but a log cannot tell sleep from work",
            ),
        };
        return Advised::new(fact, advice);
    }
    let longest = longest_unknown(sums);
    let wait = longest.and_then(|(name, _)| name.tag);
    let subject = wait.map_or("a thread".to_owned(), |wait| tag(capture, wait));
    let time = sums.mean(longest.map_or(sums.unknown, |(_, sum)| sum.unknown));
    let is_present = wait.is_some_and(|tag| capture.tag(tag).waits_for() == Some(Wait::Present));
    let why = if is_present {
        "and no wait for the next refresh explains that"
    } else {
        "and nothing marked ends that wait"
    };
    let fact = format!("{subject} waits for {time} of the {frame} frame, {why}");
    Advised::new(fact, what_to_mark(capture, wait))
}
