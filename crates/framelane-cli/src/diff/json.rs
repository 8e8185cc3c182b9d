//! A comparison as JSON. Its keys are a promise: add, never rename.

use std::collections::HashMap;

use framelane::analysis::{
    Change, Difference, Growth, Judgement, Outcome, Per, Smoothness, Subject,
};
use serde::Serialize;

use crate::output;

#[derive(Serialize)]
pub struct Json {
    summary: String,
    regression: bool,
    verdict: &'static str,
    floor_ns: Option<i64>,
    runs_before: usize,
    runs_after: usize,
    smoothness: Option<SlowestFrames>,
    differences: Vec<Row>,
}

#[derive(Serialize)]
struct SlowestFrames {
    change: &'static str,
    regression: bool,
    cause: Option<String>,
    before: Lows,
    after: Lows,
}

#[derive(Serialize)]
struct Lows {
    one_percent_low_ns: Option<i64>,
    tenth_percent_low_ns: Option<i64>,
    freezes: usize,
}

/// The figures of one call, from the first capture of each side, and the gate's verdict.
#[derive(Serialize)]
struct Row {
    name: String,
    moved_from: Option<String>,
    kind: &'static str,
    count_before: u64,
    count_after: u64,
    p50_before_ns: Option<i64>,
    p50_after_ns: Option<i64>,
    percent: Option<f64>,
    change: &'static str,
    regression: bool,
    cost: Option<Cost>,
}

#[derive(Serialize)]
struct Cost {
    per: &'static str,
    change: &'static str,
    is_wait: bool,
    outweighed: bool,
    dropped: Option<Dropped>,
    median: Figure,
    tail: Figure,
}

#[derive(Serialize)]
struct Dropped {
    loss: &'static str,
    before: u64,
    after: u64,
}

#[derive(Serialize)]
struct Figure {
    percentile: u8,
    before_ns: i64,
    after_ns: i64,
    percent: f64,
}

impl Json {
    pub fn of(
        outcome: &Outcome,
        differences: &[Difference],
        [runs_before, runs_after]: [usize; 2],
    ) -> Self {
        let mut judgements: HashMap<&Subject, &Judgement> = outcome
            .judgements
            .iter()
            .map(|judgement| (&judgement.subject, judgement))
            .collect();
        let mut rows = Vec::new();
        for difference in differences {
            rows.push(Row::of(
                &difference.subject,
                Some(difference),
                judgements.remove(&difference.subject),
            ));
        }
        // Tags that only later runs have.
        let rest = outcome
            .judgements
            .iter()
            .filter(|judgement| judgements.contains_key(&judgement.subject));
        for judgement in rest.filter(|judgement| judgement.subject != Subject::OtherThreads) {
            rows.push(Row::of(&judgement.subject, None, Some(judgement)));
        }
        Self {
            summary: outcome.to_string(),
            regression: outcome.fails(),
            verdict: match outcome.change() {
                Change::Slower => "slower",
                Change::Faster => "faster",
                Change::Dropped => "cannot_judge",
                _ => "same",
            },
            floor_ns: outcome.floor.map(|floor| floor.0),
            runs_before,
            runs_after,
            smoothness: outcome.smoothness.as_ref().map(SlowestFrames::of),
            differences: rows,
        }
    }
}

impl SlowestFrames {
    fn of(smoothness: &Smoothness) -> Self {
        let side = |lows: framelane::analysis::Lows, freezes| Lows {
            one_percent_low_ns: lows.one_percent.map(|time| time.0),
            tenth_percent_low_ns: lows.tenth_percent.map(|time| time.0),
            freezes,
        };
        Self {
            change: change_key(smoothness.change),
            regression: smoothness.fails,
            cause: smoothness.cause.as_ref().map(name),
            before: side(smoothness.lows_before, smoothness.freezes_before),
            after: side(smoothness.lows_after, smoothness.freezes_after),
        }
    }
}

fn name(subject: &Subject) -> String {
    match subject {
        Subject::Tag(name, _) => name.to_string(),
        frames => frames.to_string(),
    }
}

impl Row {
    fn of(subject: &Subject, calls: Option<&Difference>, judgement: Option<&Judgement>) -> Self {
        let kind = match subject {
            Subject::Tag(_, kind) => output::kind_key(*kind),
            _ => "frames",
        };
        let moved_from = match judgement {
            Some(judgement) => judgement.moved_from.as_ref(),
            None => calls.and_then(|calls| calls.moved_from.as_ref()),
        };
        let change = match judgement {
            // The calls that are left say nothing of the others.
            Some(judgement) if judgement.change == Change::Dropped => Change::Dropped,
            _ => calls.map_or(Change::TooFewSamples, |calls| calls.change),
        };
        Self {
            name: name(subject),
            moved_from: moved_from.map(name),
            kind,
            count_before: calls.map_or(0, |calls| calls.count_before),
            count_after: calls.map_or(0, |calls| calls.count_after),
            p50_before_ns: calls.and_then(|calls| calls.before).map(|time| time.0),
            p50_after_ns: calls.and_then(|calls| calls.after).map(|time| time.0),
            percent: calls.and_then(Difference::percent),
            change: change_key(change),
            regression: judgement.is_some_and(|judgement| judgement.fails),
            cost: judgement.map(|judgement| Cost {
                per: if judgement.per == Per::Frame {
                    "frame"
                } else {
                    "call"
                },
                change: change_key(judgement.change),
                is_wait: judgement.is_wait,
                outweighed: judgement.is_outweighed,
                dropped: judgement.dropped.map(|dropped| Dropped {
                    loss: dropped.loss.key(),
                    before: dropped.before,
                    after: dropped.after,
                }),
                median: Figure::of(judgement.median),
                tail: Figure::of(judgement.tail),
            }),
        }
    }
}

impl Figure {
    fn of(growth: Growth) -> Self {
        Self {
            percentile: growth.percentile,
            before_ns: growth.before.0,
            after_ns: growth.after.0,
            percent: growth.percent(),
        }
    }
}

fn change_key(change: Change) -> &'static str {
    match change {
        Change::Slower => "slower",
        Change::Faster => "faster",
        Change::Added => "added",
        Change::Removed => "removed",
        Change::TooFewSamples => "too_few_samples",
        Change::Stutters => "stutters",
        Change::Smoother => "smoother",
        Change::Dropped => "cannot_judge",
        Change::TooSmall => "under_floor",
        _ => "within_noise",
    }
}
