//! The sentences for what holds many frames.

use super::{
    Advised, capitalised, for_function, for_unmarked_code, in_function, list, name, on, rate, tag,
    track, what_to_mark,
};
use crate::analysis::path::own_time::Name;
use crate::analysis::path::pacing::Pacer;
use crate::analysis::tally::{NameSum, Sums, Tally};
use crate::analysis::verdict::has_only_presents;
use crate::analysis::{Bound, Pace, Verdict, sampled};
use crate::{Capture, Nanos, TagId, TrackId, Wait};

/// The longest name is named alone if it has this share of its side's time.
const DOMINANT_SHARE: f64 = 0.5;
const MAX_NAMES: usize = 3;
/// A name that is on the path in this share of the frames is always there.
const ALWAYS_SHARE: f64 = 0.75;

/// [`Verdict::reason`].
pub(in crate::analysis) fn reason(
    capture: &Capture,
    pace: &Pace,
    tally: &Tally,
    bound: Bound,
    holder: Option<TrackId>,
) -> String {
    let late = &tally.late;
    if late.names.is_empty() && tally.on_time.frames == 0 {
        return pace.reason();
    }
    let frame = late.mean(late.time);
    let mut reason = match bound {
        Bound::Display | Bound::Limiter => paced(capture, tally, bound).fact + ".",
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
    let is_paced = matches!(bound, Bound::Display | Bound::Limiter);
    if !is_paced && tally.on_time.frames > 0 {
        let all = tally.frames();
        reason = format!(
            "{} of {all} frames are late. In those: {reason}",
            late.frames
        );
    }
    let sums = if is_paced { &tally.on_time } else { late };
    let pacing = sums.pacing();
    if let Some(excess) = excess(late, bound) {
        let aim = rate(pacing.aim);
        reason += &format!(" About {excess} less would give {aim} fps.");
    }
    if pacing.pacer == Pacer::Display && capture.refresh_period().is_none() {
        let refresh = rate(pacing.refresh);
        reason +=
            &format!(" A {refresh} Hz display is assumed; set_refresh_rate tells the real one.");
    }
    if bound == Bound::Limiter && pacing.limiter.is_some() {
        reason += " It shrinks as the rest grows; wait_for_limiter! marks it.";
    }
    if bound == Bound::Cpu && !pace.tells_work_from_waiting() {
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
    if late.names.is_empty() && tally.on_time.frames == 0 {
        let sentence = match bound {
            Bound::Unknown => "only the frame times are known; mark the work with scope!.",
            _ => &verdict.reason,
        };
        return (format!("{bound}: {sentence}"), None);
    }
    let (advised, name) = match bound {
        Bound::Display | Bound::Limiter => return (paced(capture, tally, bound).sentence(), None),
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

fn side(sums: &Sums, bound: Bound) -> Nanos {
    match bound {
        Bound::Gpu => sums.untimed_gpu + sums.queues.values().copied().sum(),
        _ => sums.threads.values().copied().sum(),
    }
}

/// How much less work would make the refresh. The CPU and GPU can work side by side, so where one
/// alone is too slow, it is that one's excess.
fn excess(late: &Sums, bound: Bound) -> Option<Nanos> {
    let pacing = late.pacing();
    if pacing.pacer == Pacer::Nothing || !matches!(bound, Bound::Cpu | Bound::Gpu) {
        return None;
    }
    let times = [side(late, bound), late.time - late.slack];
    let over = times.map(|time| late.mean(time) - pacing.aim);
    over.into_iter().find(|&over| over > Nanos::ZERO)
}

fn paced(capture: &Capture, tally: &Tally, bound: Bound) -> Advised {
    let sums = &tally.on_time;
    let pacing = sums.pacing();
    let work = sums.mean(sums.time - sums.slack);
    let spare = sums.mean(sums.slack);
    let fps = rate(pacing.aim);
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
    Advised::new(fact, "less work would not make it faster")
}

fn longest_unknown(sums: &Sums) -> Option<(Name, &NameSum)> {
    let names = sums.longest().into_iter().rev();
    names.max_by_key(|(_, sum)| sum.unknown)
}

fn unknown(capture: &Capture, pace: &Pace, sums: &Sums) -> Advised {
    let frame = sums.mean(sums.time);
    let between = side(sums, Bound::Cpu);
    if has_only_presents(capture, pace) && sums.unknown <= between {
        if capture.range_count() == 0 {
            let fact = format!("the frame takes {frame}, and nothing in it is marked");
            return Advised::new(fact, "mark the work with scope!");
        }
        let between = sums.mean(between);
        let fact =
            format!("the log has only presents, with {between} of the {frame} frame between them");
        return Advised::new(fact, "one with GPU times would tell the CPU from the GPU");
    }
    let longest = longest_unknown(sums);
    let wait = longest.and_then(|(name, _)| name.tag);
    let subject = wait.map_or("a thread".to_owned(), |wait| tag(capture, wait));
    let time = sums.mean(longest.map_or(sums.unknown, |(_, sum)| sum.unknown));
    let is_present = wait.is_some_and(|tag| capture.tag(tag).waits_for() == Some(Wait::Present));
    let why = if is_present {
        "which does not keep to a display's pace"
    } else {
        "and nothing marked ends that wait"
    };
    let fact = format!("{subject} waits for {time} of the {frame} frame, {why}");
    Advised::new(fact, what_to_mark(capture, wait))
}

fn held(capture: &Capture, sums: &Sums, bound: Bound) -> (Advised, Option<Name>) {
    let frame = sums.mean(sums.time);
    let waits_for = |name: Name| name.tag.and_then(|tag| capture.tag(tag).waits_for());
    let is_gpu = |name: Name| name.on_gpu || waits_for(name) == Some(Wait::Gpu);
    let mut names = sums.longest();
    names.retain(|&(name, sum)| {
        is_gpu(name) == (bound == Bound::Gpu) && sum.unknown.0 <= sum.on_path.0 / 2
    });
    let Some(&(first, first_sum)) = names.first() else {
        let fact = format!("the GPU is busy all through the {frame} frame");
        return (
            Advised::new(
                fact,
                "see the GPU panel, and mark the present with wait_for_present!",
            ),
            None,
        );
    };
    if let Some(turns) = turns(capture, sums, first_sum.on_path).filter(|_| bound == Bound::Cpu) {
        return turns;
    }

    let subject = |name: Name| self::name(capture, name.tag, name.kind());
    let is_dominant = first_sum.on_path.0 as f64 >= side(sums, bound).0 as f64 * DOMINANT_SHARE;
    names.retain(|(_, sum)| sum.on_path.0 >= first_sum.on_path.0 / 4);
    // Of jobs that run side by side, each is on the path only in the frames in which it ends last.
    let is_always = |sum: &NameSum| sum.frames as f64 >= sums.frames as f64 * ALWAYS_SHARE;
    let rivals = names.iter().filter(|(_, sum)| !is_always(sum));
    let rivals: Vec<_> = rivals
        .filter(|(_, sum)| sum.own.0 / 3 * 2 > sum.on_path.0)
        .collect();
    if rivals.len() > 1 && rivals[0].0 == first {
        let timed = |(name, sum): &&(Name, &NameSum)| {
            format!("{} ({})", subject(*name), sums.mean(sum.own))
        };
        let fact = format!(
            "the {frame} frame waits for whichever of {} ends last",
            first_few(rivals.iter().map(timed))
        );
        return (Advised::new(fact, "make all of them cheaper"), Some(first));
    }
    let fact = if is_dominant || names.len() == 1 {
        let (time, place) = (sums.mean(first_sum.on_path), on(capture, first_sum.track()));
        format!(
            "{} takes {time} of the {frame} frame{place}",
            subject(first)
        )
    } else {
        let timed = |&(name, sum): &(Name, &NameSum)| {
            format!("{} ({})", subject(name), sums.mean(sum.on_path))
        };
        let items = first_few(names.iter().map(timed));
        if names.iter().take(MAX_NAMES).all(|(_, sum)| is_always(sum)) {
            format!("{items} run one after another in the {frame} frame")
        } else {
            format!("the path of the {frame} frame is mostly {items}")
        }
    };
    let function = sampled::in_name(capture, sums, first, first_sum);
    if let Some(function) = function.filter(|_| is_dominant || names.len() == 1) {
        let fact = fact + &in_function(&function);
        let advice = match excess(sums, bound) {
            Some(excess) => less_work(sums, excess),
            None => for_function(&function, false).to_owned(),
        };
        return (Advised::new(fact, advice), Some(first));
    }
    let advice = match excess(sums, bound) {
        _ if waits_for(first) == Some(Wait::Gpu) => "time the GPU's passes to see which".to_owned(),
        Some(excess) => less_work(sums, excess),
        None if first.tag.is_none() && first.on_gpu => "time the rest of the GPU's work".to_owned(),
        None if first.tag.is_none() => for_unmarked_code(capture).to_owned(),
        None if bound == Bound::Gpu => "make that cheaper, or draw fewer pixels".to_owned(),
        None if is_dominant || names.len() == 1 => {
            "make it cheaper, or split it over threads".to_owned()
        }
        None => "make them cheaper, or run them side by side".to_owned(),
    };
    (Advised::new(fact, advice), Some(first))
}

fn less_work(sums: &Sums, excess: Nanos) -> String {
    let rate = rate(sums.pacing().aim);
    format!("about {excess} less would give {rate} fps")
}

/// Jobs that take turns are the answer if running them at once would save about as much as doing
/// away with the `longest` name.
fn turns(capture: &Capture, sums: &Sums, longest: Nanos) -> Option<(Advised, Option<Name>)> {
    let (&data, turns) = sums.turns.iter().max_by_key(|(_, turns)| turns.time)?;
    if turns.time.0 < longest.0 / 4 * 3 || turns.time.0 < sums.time.0 / 10 {
        return None;
    }
    let mut jobs: Vec<(TagId, Nanos)> =
        turns.jobs.iter().map(|(&tag, &time)| (tag, time)).collect();
    jobs.sort_by_key(|&(_, time)| std::cmp::Reverse(time));
    let &(first, most) = jobs.first()?;
    jobs.retain(|&(_, time)| time.0 >= most.0 / 4);
    let mut names = first_few(jobs.iter().map(|&(job, _)| tag(capture, job)));
    if jobs.len() == 1 {
        names.insert_str(0, "the calls of ");
    }
    let (lost, frame) = (sums.mean(turns.time), sums.mean(sums.time));
    let advised = match data.map(|data| tag(capture, data)) {
        Some(data) => Advised::new(
            format!("{names} take turns at {data}, which costs {lost} of the {frame} frame"),
            format!("split {data}, or only read it"),
        ),
        None => Advised::new(
            format!("{names} wait for a free thread, which costs {lost} of the {frame} frame"),
            "make them cheaper, or add threads",
        ),
    };
    let name = Name {
        tag: Some(first),
        on_gpu: false,
    };
    Some((advised, Some(name)))
}

/// "A, B, C and 4 more".
fn first_few(items: impl ExactSizeIterator<Item = String>) -> String {
    let count = items.len();
    let mut few: Vec<String> = items.take(MAX_NAMES).collect();
    if count > MAX_NAMES {
        few.push(format!("{} more", count - MAX_NAMES));
    }
    list(&few)
}
