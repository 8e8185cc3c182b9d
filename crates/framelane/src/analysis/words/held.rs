//! The sentence for frames that the CPU or the GPU always holds: which names, and in what way.

use super::verdict::{saving, side};
use super::{
    Advised, for_function, for_unmarked_code, for_unmarked_wait, in_function, list, name, on, tag,
};
use crate::analysis::path::own_time::Name;
use crate::analysis::tally::{NameSum, Sums};
use crate::analysis::{Bound, frame_log, sampled};
use crate::{Capture, Nanos, Span, TagId, Wait};

/// Names hold a frame if they have this share of their side's time.
const DOMINANT_SHARE: f64 = 0.5;
const MAX_NAMES: usize = 3;
const FRAMES_FOR_A_WAIT: usize = 9;
/// A name that is on the path in this share of the frames is always there.
const ALWAYS_SHARE: f64 = 0.75;

type Named<'a> = (Name, &'a NameSum);

/// What holds the frames, and the name to look at.
pub(super) fn held(capture: &Capture, sums: &Sums, bound: Bound) -> (Advised, Option<Name>) {
    if let Some(answer) = in_turn_with_gpu(capture, sums) {
        return answer;
    }
    let is_gpu = |name: Name| name.on_gpu || waits_for(capture, name) == Some(Wait::Gpu);
    let mut names = sums.longest();
    names.retain(|&(name, sum)| {
        is_gpu(name) == (bound == Bound::Gpu)
            && waits_for(capture, name) != Some(Wait::Present)
            && sum.unknown.0 <= sum.on_path.0 / 2
    });
    // A wait's own time on the path is that between the jobs that it waits for.
    let (waits, mut names): (Vec<Named<'_>>, Vec<Named<'_>>) =
        names.into_iter().partition(|&(name, _)| {
            bound == Bound::Cpu && name.tag.is_some_and(|tag| capture.tag(tag).is_wait())
        });
    let longest = names.first().map_or(Nanos::ZERO, |(_, sum)| sum.on_path);
    if bound == Bound::Cpu
        && let Some(answer) =
            turns(capture, sums, longest).or_else(|| handovers(capture, sums, &waits, longest))
    {
        return answer;
    }
    let Some(&(first, _)) = names.first() else {
        let frame = sums.mean(sums.time);
        let fact = format!("the GPU is busy all through the {frame} frame");
        let advice = "see the GPU panel, and mark the present with wait_for_present!";
        return (Advised::new(fact, advice), None);
    };
    names.retain(|(_, sum)| sum.on_path.0 >= longest.0 / 4);
    let mut advised = rivals(capture, sums, &names).unwrap_or_else(|| {
        if names.len() == 1 || is_most(sums, bound, longest) {
            one_name(capture, sums, names[0])
        } else {
            several_names(capture, sums, bound, &names)
        }
    });
    if let Some(saving) = saving(sums, bound) {
        advised.advice = format!("about {saving}");
    }
    (advised, Some(first))
}

fn waits_for(capture: &Capture, name: Name) -> Option<Wait> {
    capture.tag(name.tag?).waits_for()
}

fn is_most(sums: &Sums, bound: Bound, time: Nanos) -> bool {
    time.0 as f64 >= side(sums, bound).0 as f64 * DOMINANT_SHARE
}

fn is_always(sums: &Sums, sum: &NameSum) -> bool {
    sum.frames as f64 >= sums.frames as f64 * ALWAYS_SHARE
}

fn subject(capture: &Capture, it: Name) -> String {
    name(capture, it.tag, it.kind())
}

fn one_name(capture: &Capture, sums: &Sums, (name, sum): Named<'_>) -> Advised {
    if !name.on_gpu && frame_log::is_one(capture) {
        let (time, frame) = (sums.mean(sum.on_path), sums.mean(sums.time));
        let fact = format!("the game spends {time} of the {frame} frame between presents");
        return Advised::new(fact, "only scopes inside it can tell on what");
    }
    let mut fact = format!(
        "{} takes {} of the {} frame{}",
        subject(capture, name),
        sums.mean(sum.on_path),
        sums.mean(sums.time),
        on(capture, sum.track())
    );
    let function = sampled::in_name(capture, sums, name, sum);
    fact.extend(function.as_ref().map(in_function));
    // The frame's own thread does the waiting. Workers' jobs may well end together.
    if sum.track() == capture.frame_track() && !name.on_gpu {
        let latest = sums.latest.iter().rev().take(FRAMES_FOR_A_WAIT);
        let frames: Vec<Span> = latest.copied().collect();
        let suspect = (sum.track(), name.tag);
        if let Some(advice) = for_unmarked_wait(capture, suspect, &frames, function.as_ref()) {
            return Advised::new(fact, advice);
        }
    }
    let advice = match (name.tag, function) {
        _ if waits_for(capture, name) == Some(Wait::Gpu) => "time the GPU's passes to see which",
        (None, _) if name.on_gpu => "time the rest of the GPU's work",
        _ if name.on_gpu => "make that pass cheaper, or draw fewer pixels",
        (_, Some(function)) => for_function(&function, false),
        (None, None) => for_unmarked_code(capture),
        (Some(_), None) => "make it cheaper, or split it over threads",
    };
    Advised::new(fact, advice)
}

fn several_names(capture: &Capture, sums: &Sums, bound: Bound, names: &[Named<'_>]) -> Advised {
    let frame = sums.mean(sums.time);
    let timed = |&(name, sum): &Named<'_>| {
        format!("{} ({})", subject(capture, name), sums.mean(sum.on_path))
    };
    let items = first_few(names.iter().map(timed));
    let together: Nanos = names.iter().map(|(_, sum)| sum.on_path).sum();
    let mut named = names.iter().take(MAX_NAMES);
    if !is_most(sums, bound, together) {
        let items = first_few(names.iter().take(MAX_NAMES).map(timed));
        let fact = format!("the {frame} frame is many small parts, the longest {items}");
        Advised::new(fact, "no one fix would do much")
    } else if bound == Bound::Gpu {
        let fact = format!("the {frame} frame is mostly {items}");
        Advised::new(fact, "make those passes cheaper, or draw fewer pixels")
    } else if named.all(|(_, sum)| is_always(sums, sum)) {
        let fact = format!("{items} run one after another in the {frame} frame");
        Advised::new(fact, "make them cheaper, or run them side by side")
    } else {
        let fact = format!("the path of the {frame} frame is mostly {items}");
        Advised::new(fact, "make them cheaper")
    }
}

/// Of jobs that run side by side, each is on the path only in the frames in which it ends last.
fn rivals(capture: &Capture, sums: &Sums, names: &[Named<'_>]) -> Option<Advised> {
    let is_rival = |sum: &NameSum| !is_always(sums, sum) && sum.on_path.0 < sum.own.0 / 3 * 2;
    let rivals: Vec<&Named<'_>> = names.iter().filter(|(_, sum)| is_rival(sum)).collect();
    if rivals.len() < 2 || !is_rival(names[0].1) {
        return None;
    }
    let timed =
        |&&(name, sum): &&Named<'_>| format!("{} ({})", subject(capture, name), sums.mean(sum.own));
    let fact = format!(
        "the {} frame waits for whichever of {} ends last",
        sums.mean(sums.time),
        first_few(rivals.iter().map(timed))
    );
    Some(Advised::new(fact, "make all of them cheaper"))
}

/// A wait for the frame's own GPU work, as for a read-back, keeps the two from working side by side.
fn in_turn_with_gpu(capture: &Capture, sums: &Sums) -> Option<(Advised, Option<Name>)> {
    let [cpu, gpu] = [Bound::Cpu, Bound::Gpu].map(|bound| side(sums, bound));
    let names = sums.longest();
    let is_always_on = |on_gpu: bool| {
        let longest = names.iter().find(|(name, _)| name.on_gpu == on_gpu);
        longest.is_some_and(|(_, sum)| is_always(sums, sum) && sum.on_path.0 >= sum.own.0 / 10 * 9)
    };
    if cpu.min(gpu).0 < (cpu + gpu).0 / 3 || !is_always_on(true) || !is_always_on(false) {
        return None;
    }
    let waits = sums.names.iter();
    let waits = waits.filter(|&(&name, _)| waits_for(capture, name) == Some(Wait::Gpu));
    let (&wait, sum) = waits.max_by_key(|&(name, sum)| (sum.own, name))?;
    if sum.own.0 < gpu.0 / 2 {
        return None;
    }
    let fact = format!(
        "the CPU ({}) and the GPU ({}) take turns in the {} frame, at {}",
        sums.mean(cpu),
        sums.mean(gpu),
        sums.mean(sums.time),
        subject(capture, wait)
    );
    let advice = "wait for an earlier frame there, so that both work at once";
    Some((Advised::new(fact, advice), Some(wait)))
}

/// The time between jobs is the answer if it is a fair part of the frame, and more than any job.
fn handovers(
    capture: &Capture,
    sums: &Sums,
    waits: &[Named<'_>],
    longest: Nanos,
) -> Option<(Advised, Option<Name>)> {
    let &(first, _) = waits.first()?;
    let lost: Nanos = waits.iter().map(|(_, sum)| sum.on_path).sum();
    if lost <= longest || (lost.0 < sums.time.0 / 5 && longest > Nanos::ZERO) {
        return None;
    }
    let fact = format!(
        "{} of the {} frame goes by between jobs, most of all in {}",
        sums.mean(lost),
        sums.mean(sums.time),
        subject(capture, first)
    );
    let advice = "look for more busy threads than cores, or use fewer and larger jobs";
    Some((Advised::new(fact, advice), Some(first)))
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
pub(super) fn first_few(items: impl ExactSizeIterator<Item = String>) -> String {
    let count = items.len();
    let mut few: Vec<String> = items.take(MAX_NAMES).collect();
    if count > MAX_NAMES {
        few.push(format!("{} more", count - MAX_NAMES));
    }
    list(&few)
}
