//! The sentence for a slow frame.

use super::held::first_few;
use super::{
    Advised, for_function, for_unmarked_code, for_unmarked_wait, in_function, name, on, tag, track,
    what_to_mark,
};
use crate::analysis::causes::Cause;
use crate::analysis::frame_costs::FrameCosts;
use crate::analysis::path::unmarked_wait;
use crate::analysis::{Step, StepKind, frame_log, sampled};
use crate::{Capture, FlowKind, Nanos, TagSet, TrackKind, Wait};

pub(in crate::analysis) fn cause(capture: &Capture, costs: &FrameCosts, cause: &Cause) -> Advised {
    let place = on(capture, cause.track);
    let subject = name(capture, cause.tag, cause.kind);
    let actual = cause.actual;
    let usually = if cause.typical == Nanos::ZERO {
        String::new()
    } else {
        format!(" (usually {})", cause.typical)
    };
    let info = cause.tag.map(|tag| capture.tag(tag));
    if cause.preempted {
        let thread = track(capture, cause.track).unwrap_or("The thread".to_owned());
        let fact = format!("{thread} waited {actual} for a core{usually}");
        return Advised::new(
            fact,
            "look for other programs, or more busy threads than cores",
        );
    }
    if cause.unexplained {
        let fact = format!(
            "{subject}{place} waited {} for something unknown",
            cause.on_path
        );
        return Advised::new(fact, what_to_mark(capture, cause.tag));
    }
    if info.is_some_and(|info| info.waits_for() == Some(Wait::Gpu)) {
        let fact = format!(
            "{subject}{place} waited {} for untimed GPU work",
            cause.on_path
        );
        return Advised::new(fact, "time the passes to see which");
    }
    if info.is_some_and(|info| info.is_wait()) {
        let fact = format!("{subject}{place} lost {} between jobs", cause.on_path);
        return Advised::new(
            fact,
            "a thread woke late, so look for more busy threads than cores",
        );
    }
    let itself = if has_children(capture, costs, cause) {
        " itself"
    } else {
        ""
    };
    let mut fact = format!("{subject}{itself} took {actual}{place}{usually}");
    if cause.frame != costs.frame.index {
        fact += &format!(" in frame {}, and this frame catches up", cause.frame);
        return Advised::new(fact, "fix that frame");
    }
    if cause.on_path > cause.growth() {
        fact += " and could not run beside other work as it usually does";
        return Advised::new(fact, "see on the path what it waited for");
    }
    let function = sampled::in_cause(capture, costs, cause);
    fact.extend(function.as_ref().map(in_function));
    let exit = way_out(costs, cause);
    let crossing = exit.and_then(|step| step.after);
    let waiter = exit.and_then(|step| track(capture, Some(step.track)));
    if let Some((crossing, waiter)) = crossing.zip(waiter) {
        if let Some(lock) = crossing.via.filter(|_| crossing.why == FlowKind::Lock) {
            fact += &format!(
                ", while {waiter} waited for its lock {}",
                tag(capture, lock)
            );
            return Advised::new(fact, "do that work outside the lock");
        }
        let certainty = if crossing.is_inferred {
            " (inferred)"
        } else {
            ""
        };
        fact += &format!(", and {waiter} waited for it{certainty}");
    }
    let suspect = (cause.track, cause.tag);
    if cause.kind == TrackKind::Thread
        && crossing.is_none()
        && let Some(advice) =
            for_unmarked_wait(capture, suspect, &[costs.frame.span], function.as_ref())
    {
        return Advised::new(fact, advice);
    }
    if let Some(function) = function.filter(|_| !cause.catching_up) {
        return Advised::new(fact, for_function(&function, true));
    }
    let advice = match cause {
        _ if cause.kind == TrackKind::Thread && frame_log::is_one(capture) => {
            "only scopes inside the game can tell why"
        }
        _ if cause.catching_up => "it is catching up, so cap the steps in a frame",
        _ if cause.kind == TrackKind::Queue && cause.tag.is_none() => {
            "time the rest of the GPU's work"
        }
        _ if cause.kind == TrackKind::Queue => "see what that pass drew in this frame",
        _ if cause.tag.is_none() => for_unmarked_code(capture),
        _ => "spread it over several frames, or take it off the path",
    };
    Advised::new(fact, advice)
}

/// Then its figures are less than its range shows.
fn has_children(capture: &Capture, costs: &FrameCosts, cause: &Cause) -> bool {
    let track = cause.track.and_then(|id| capture.track(id));
    let Some((track, tag)) = track.zip(cause.tag) else {
        return false;
    };
    let frame = costs.frame.span;
    let longest = unmarked_wait::longest(track, &TagSet::named_like(capture, tag), frame);
    longest.is_some_and(|span| span.clip(frame).duration().0 / 50 * 49 > cause.actual.0)
}

/// The sentence for a slow frame in which no one name has much of the growth.
pub(in crate::analysis) fn many_causes(capture: &Capture, causes: &[Cause]) -> Option<Advised> {
    let all: Nanos = causes.iter().map(|cause| cause.on_path).sum();
    let first = causes.first()?;
    let is_alike = |cause: &&Cause| cause.on_path.0 >= first.on_path.0 / 2 && !cause.catching_up;
    let alike: Vec<&Cause> = causes.iter().filter(is_alike).collect();
    if first.preempted || alike.len() < 3 || first.on_path.0 > all.0 / 3 {
        return None;
    }
    let grown = |cause: &&Cause| {
        format!(
            "{} (+{})",
            name(capture, cause.tag, cause.kind),
            cause.on_path
        )
    };
    let fact = format!("{} all grew", first_few(alike.iter().map(grown)));
    let advice = "look for what they share, such as more data or a busy machine";
    Some(Advised::new(fact, advice))
}

/// The step at which the path leaves the cause's track, after its longest stay there.
fn way_out<'a>(costs: &'a FrameCosts, cause: &Cause) -> Option<&'a Step> {
    let steps = &costs.path.steps;
    let on_track = steps
        .iter()
        .enumerate()
        .filter(|(_, step)| Some(step.track) == cause.track && step.kind == StepKind::Work);
    let (longest, _) = on_track.max_by_key(|(_, step)| step.span.duration())?;
    let mut later = steps[longest..].iter();
    let exit = later.find(|step| Some(step.track) != cause.track && step.after.is_some())?;
    // The frame's thread hands work to others all the time, and that is no news.
    let is_last_track = steps.last().map(|step| step.track) == cause.track;
    (!is_last_track).then_some(exit)
}
