//! A limiter that is not marked as a wait grows when the game gets faster, and that is no cost.
//!
//! ```text
//! before  |[Update         ][Sleep ]|
//! after   |[Update  ][Sleep        ]|
//! ```

use super::outcome::Judgement;
use super::trial::Trial;
use crate::analysis::{FrameMetric, Subject};

/// Makes a wait of the limiter, and of the ranges around it that only grew with it.
pub(super) fn excuse(trial: &Trial<'_>, judgements: &mut [Judgement]) {
    let subject = trial.runs[1].iter().find_map(|run| run.limiter.as_ref());
    let (Some(subject), Some(floor)) = (subject, trial.floor) else {
        return;
    };
    let find = |subject: &Subject| judgements.iter().find(|one| one.subject == *subject);
    let cpu = find(&Subject::Frames(FrameMetric::CpuTime));
    let (Some(limiter), Some(cpu)) = (find(subject), cpu) else {
        return;
    };
    // A limiter is inferred. If the CPU time grew, the range may be work after all.
    if cpu.median.step() > floor {
        return;
    }
    let step = limiter.median.step();
    let depth = limiter.depth;
    for judgement in judgements {
        let is_around = matches!(judgement.subject, Subject::Tag(..))
            && judgement.depth < depth
            && step > floor
            && (judgement.median.step() - step).0.abs() <= floor.0;
        if is_around || judgement.subject == *subject {
            judgement.is_wait = true;
            judgement.is_worse = false;
            judgement.is_doubtful = false;
        }
    }
}
