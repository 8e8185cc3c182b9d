//! The sentence for a pattern over many frames.

use super::{Advised, capitalised, name, tag};
use crate::analysis::{Trend, TrendKind};
use crate::{Capture, Printable, TrackKind};

pub(in crate::analysis) fn trend(capture: &Capture, trend: &Trend) -> String {
    capitalised(advised(capture, trend).sentence())
}

fn advised(capture: &Capture, trend: &Trend) -> Advised {
    let subject = match trend.tag {
        Some(name) => tag(capture, name),
        None if capture.range_count() == 0 => "Something".to_owned(),
        None => name(capture, None, TrackKind::Thread),
    };
    let first = trend.first_frame;
    match trend.kind {
        TrendKind::Periodic {
            period,
            frames,
            cost,
            times,
            misses_refresh,
        } => {
            let pace = match frames.round() as u64 {
                2 => format!("in every other frame (every {period})"),
                frames => format!("every {period} ({frames} frames)"),
            };
            let miss = if misses_refresh {
                " and makes the frame late"
            } else {
                ""
            };
            let function = trend.function.as_ref().map_or(String::new(), |spot| {
                let name = Printable(spot.call.function().short_name());
                format!(", in `{name}` (sampled),")
            });
            let fact =
                format!("{subject}{function} adds {cost} {pace}{miss}, {times} times so far");
            Advised::new(
                fact,
                "spread it over the frames between, or take it off the path",
            )
        }
        TrendKind::Creep {
            from,
            to,
            over,
            budget,
            passes_budget_in,
        } => {
            let outlook = match passes_budget_in {
                Some(time) if time.0 > 0 => {
                    format!(", and at that rate the frame passes the budget of {budget} in {time}")
                }
                Some(_) => format!(", and the frame has reached the budget of {budget}"),
                None => String::new(),
            };
            let fact = format!("{subject} creeps from {from} to {to} a frame in {over}{outlook}");
            Advised::new(fact, "look for something that it walks and that only grows")
        }
        TrendKind::Growth { from, to, over } => {
            let (from, to) = (number(from), number(to));
            let fact = format!("The counter {subject} only grows, from {from} to {to} in {over}");
            Advised::new(fact, "unless it is meant to, look for a leak")
        }
        TrendKind::Spiral {
            step_cost,
            step_covers,
            most_steps,
        } => {
            let fact = format!(
                "{subject} spirals from frame {first}: a fixed step costs {step_cost} and covers only {step_covers}, so a frame runs up to {most_steps} of them"
            );
            Advised::new(fact, "make the step cheaper or longer")
        }
    }
}

fn number(value: f64) -> String {
    if value.fract() == 0.0 || value.abs() >= 1_000.0 {
        format!("{value:.0}")
    } else {
        format!("{value:.3}")
    }
}
