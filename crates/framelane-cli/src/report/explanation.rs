//! The verdict, the path, hitches and findings in a report's JSON. Its keys are a promise: add, never rename.

use framelane::analysis::{Explanation, NameCost, SlowFrame};
use framelane::{Capture, TrackId};
use serde::Serialize;

use crate::output;

/// In a capture with no frames, the lists are empty and the verdict is unknown.
#[derive(Serialize)]
pub struct Explained<'a> {
    answer: Option<&'a str>,
    verdict: Verdict<'a>,
    lows: Lows,
    critical_path: Vec<Step<'a>>,
    slack_ns: i64,
    hitch_count: usize,
    hitches: Vec<Hitch<'a>>,
    findings: Vec<Finding<'a>>,
    crates: Vec<Crate>,
}

#[derive(Serialize)]
struct Verdict<'a> {
    bound: &'static str,
    track: Option<&'a str>,
    reason: &'a str,
}

#[derive(Default, Serialize)]
struct Lows {
    one_percent_ns: Option<i64>,
    tenth_percent_ns: Option<i64>,
}

#[derive(Serialize)]
struct Step<'a> {
    name: &'a str,
    kind: &'static str,
    track: Option<&'a str>,
    mean_ns: i64,
    after: Option<&'a str>,
}

#[derive(Serialize)]
struct Hitch<'a> {
    frame: u64,
    duration_ns: i64,
    verdict: Verdict<'a>,
    causes: Vec<Cause<'a>>,
    /// Whether the history has moved past it.
    kept: bool,
}

#[derive(Serialize)]
struct Cause<'a> {
    name: &'a str,
    track: Option<&'a str>,
    growth_ns: i64,
    frame: u64,
    catching_up: bool,
    unknown: bool,
}

#[derive(Serialize)]
struct Finding<'a> {
    kind: &'static str,
    name: &'a str,
    text: String,
    first_frame: u64,
}

#[derive(Serialize)]
struct Crate {
    name: String,
    own_ns: i64,
    on_path_ns: i64,
}

pub const NO_FRAMES: &str = "There are no frames to explain. A trace can get them from a range, with --frames-from NAME. A log needs a row for each frame.";

impl<'a> Explained<'a> {
    pub fn of(capture: &'a Capture, explanation: Option<&'a Explanation>) -> Self {
        let Some(explanation) = explanation else {
            return Self::with_no_frames();
        };
        let track = |id: Option<TrackId>| Some(capture.track(id?)?.name());
        let step = |cost: &'a NameCost| Step {
            name: cost.name(capture),
            kind: output::kind_key(cost.kind),
            track: track(cost.track),
            mean_ns: cost.on_path.0,
            after: cost.after.as_deref(),
        };
        let findings = explanation.trends.iter().map(|trend| Finding {
            kind: trend.kind.key(),
            name: trend
                .tag
                .map_or("(no range)", |tag| capture.tag(tag).name()),
            text: trend.describe(capture),
            first_frame: trend.first_frame,
        });
        let crates = explanation.crates(capture).into_iter().map(|sum| Crate {
            name: sum.name,
            own_ns: sum.own.0,
            on_path_ns: sum.on_path.0,
        });
        let verdict = &explanation.verdict;
        Self {
            answer: Some(&explanation.answer.text),
            verdict: Verdict {
                bound: verdict.bound.key(),
                track: track(verdict.track),
                reason: &verdict.reason,
            },
            lows: Lows {
                one_percent_ns: explanation.lows.one_percent.map(|time| time.0),
                tenth_percent_ns: explanation.lows.tenth_percent.map(|time| time.0),
            },
            critical_path: explanation.path().map(step).collect(),
            slack_ns: explanation.slack.0,
            hitch_count: explanation.hitch_count,
            hitches: explanation.hitches.iter().map(Hitch::of).collect(),
            findings: findings.collect(),
            crates: crates.collect(),
        }
    }

    fn with_no_frames() -> Self {
        Self {
            answer: None,
            verdict: Verdict {
                bound: framelane::analysis::Bound::Unknown.key(),
                track: None,
                reason: NO_FRAMES,
            },
            lows: Lows::default(),
            critical_path: Vec::new(),
            slack_ns: 0,
            hitch_count: 0,
            hitches: Vec::new(),
            findings: Vec::new(),
            crates: Vec::new(),
        }
    }
}

impl<'a> Hitch<'a> {
    fn of(slow: &'a SlowFrame) -> Self {
        let causes = slow.causes.iter().map(|named| Cause {
            name: &named.name,
            track: named.track.as_deref(),
            growth_ns: named.cause.on_path.0,
            frame: named.cause.frame,
            catching_up: named.cause.catching_up,
            unknown: named.cause.unexplained,
        });
        Self {
            frame: slow.frame.index,
            duration_ns: slow.frame.duration().0,
            verdict: Verdict {
                bound: slow.verdict.bound.key(),
                track: slow.track.as_deref(),
                reason: &slow.verdict.reason,
            },
            causes: causes.collect(),
            kept: slow.is_only_kept,
        }
    }
}
