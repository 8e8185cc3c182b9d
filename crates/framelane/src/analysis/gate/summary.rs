//! The first line of a comparison.

use std::fmt;

use super::outcome::{Judgement, Outcome};
use crate::analysis::{Change, Subject};

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.change(), self.limit) {
            (Change::Slower, _) => self.say_what_is_worse(f),
            (Change::Dropped, _) => self.say_what_is_unjudged(f),
            (Change::Faster, _) => self.say_what_is_better(f),
            (_, Some(limit)) => write!(
                f,
                "PASS: no cost grew by more than {limit} %, the floor and the noise."
            ),
            (_, None) => f.write_str("No cost grew by more than the floor and the noise."),
        }
    }
}

impl Outcome {
    fn say_what_is_worse(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let judgements = self.judgements.iter();
        let worse: Vec<&Judgement> = judgements.filter(|one| one.counts_against()).collect();
        f.write_str(if self.limit.is_some() {
            "FAIL: "
        } else {
            "Slower: "
        })?;

        // A tag that is worse only in its few worst frames is better told through those frames.
        let first = culprit(&worse);
        let says_more = first.is_some_and(|first| match is_tag(first) {
            true => first.tail.percentile < 100,
            false => first.change == Change::Slower,
        });
        let smoothness = self.smoothness.as_ref().filter(|frames| frames.is_worse());
        match (first, smoothness) {
            (_, Some(smoothness)) if !says_more => write!(f, "{smoothness}."),
            (Some(first), _) => {
                write!(f, "{first}")?;
                if let Some(limit) = self.limit.filter(|_| first.tail.percentile < 100) {
                    write!(f, ", past the limit of {limit} %")?;
                }
                end_list(f, worse.len())
            }
            (None, _) => Ok(()),
        }
    }

    fn say_what_is_unjudged(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tags = self.unjudged().filter(|judgement| is_tag(judgement));
        let Some(first) = tags.chain(self.unjudged()).next() else {
            return Ok(());
        };
        let Some(dropped) = first.dropped else {
            return Ok(());
        };
        write!(f, "UNKNOWN: cannot judge {}, as {dropped}", first.subject)?;
        end_list(f, self.unjudged().count())?;
        write!(f, " {}", dropped.loss.description())
    }

    fn say_what_is_better(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match (self.limit, self.gain) {
            (Some(_), Some(_)) => "PASS, and faster: ",
            (Some(_), None) => "PASS, and smoother: ",
            (None, Some(_)) => "Faster: ",
            (None, None) => "Smoother: ",
        })?;
        match (self.gain, &self.smoothness) {
            (Some(gain), _) => write!(f, "{gain}")?,
            (None, Some(smoothness)) => write!(f, "{smoothness}")?,
            (None, None) => {}
        }
        let judgements = self.judgements.iter();
        let dearer: Vec<&Judgement> = judgements.filter(|one| one.is_outweighed).collect();
        if let Some(first) = culprit(&dearer) {
            write!(f, ", although {first}")?;
        }
        end_list(f, dearer.len())
    }
}

fn is_tag(judgement: &Judgement) -> bool {
    matches!(judgement.subject, Subject::Tag(..))
}

/// The one to name. A tag says where the time went, which the frame's total does not, and a tag
/// says it better than the ranges around it, which grew by as much.
fn culprit<'a>(worse: &[&'a Judgement]) -> Option<&'a Judgement> {
    let step = |judgement: &Judgement| judgement.deciding().step().0;
    let tags = worse.iter().copied().filter(|judgement| is_tag(judgement));
    let total = worse.iter().copied().find(|judgement| !is_tag(judgement));
    let most = tags.clone().map(step).max();
    // A tag that accounts for next to nothing of the total would send the reader astray.
    let Some(most) = most.filter(|&most| total.is_none_or(|total| most >= step(total) / 10)) else {
        return total;
    };
    let large = tags.filter(|judgement| step(judgement) >= most.min(most / 5 * 4));
    large.min_by_key(|judgement| std::cmp::Reverse((judgement.depth, step(judgement))))
}

/// Ends a sentence that has named one of `count`.
fn end_list(f: &mut fmt::Formatter<'_>, count: usize) -> fmt::Result {
    match count {
        0 | 1 => f.write_str("."),
        _ => write!(f, "; and {} more.", count - 1),
    }
}
