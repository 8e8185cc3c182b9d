//! The chance that noise alone makes the second side look this much slower.

use std::f64::consts::PI;

use crate::Nanos;
use crate::analysis::noise::BATCHES;

/// Runs never agree better than this, on a log scale, whatever a few of them suggest.
const LEAST_SPREAD: f64 = 0.01;

/// The mean of `after` less that of `before`, and its standard error from their pooled spread.
pub(super) fn difference(before: &[f64], after: &[f64]) -> (f64, f64) {
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let squares = |values: &[f64]| {
        let mean = mean(values);
        values
            .iter()
            .map(|value| (value - mean).powi(2))
            .sum::<f64>()
    };
    let freedom = (before.len() + after.len()).saturating_sub(2).max(1);
    let spread = ((squares(before) + squares(after)) / freedom as f64)
        .sqrt()
        .max(LEAST_SPREAD);
    let error = spread * (1.0 / before.len() as f64 + 1.0 / after.len() as f64).sqrt();
    (mean(after) - mean(before), error)
}

/// Student's one-sided t test, over one figure from each run.
pub(super) fn between_runs(before: &[f64], after: &[f64]) -> f64 {
    let (difference, error) = difference(before, after);
    t_tail(
        difference / error,
        (before.len() + after.len()).saturating_sub(2).max(1),
    )
}

/// The chance of a t of `t` or more, by the finite series for whole degrees of freedom.
fn t_tail(t: f64, freedom: usize) -> f64 {
    let angle = (t / (freedom as f64).sqrt()).atan();
    let mut sum = 0.0;
    let mut term = 1.0;
    for step in (2 + freedom % 2..=freedom).step_by(2) {
        sum += term;
        term *= angle.cos().powi(2) * (step - 1) as f64 / step as f64;
    }
    let within = match freedom % 2 {
        0 => angle.sin() * sum,
        _ => 2.0 / PI * (angle + angle.sin() * angle.cos() * sum),
    };
    ((1.0 - within) / 2.0).clamp(0.0, 1.0)
}

/// For values over `threshold` that come all through a run, as a stutter's do and a disturbance's
/// do not. It compares the share of them in each of 16 batches.
pub(super) fn recurring(before: &[Nanos], after: &[Nanos], threshold: Nanos) -> f64 {
    let shares = |values: &[Nanos]| -> Vec<f64> {
        let batches = values.chunks(values.len().div_ceil(BATCHES).max(1));
        // The root keeps one full batch from outweighing many that have a few.
        batches
            .map(|batch| (count_over(batch, threshold) as f64 / batch.len() as f64).sqrt())
            .collect()
    };
    between_runs(&shares(before), &shares(after))
}

/// For values over `threshold` wherever they lie: the chance that so many of all fall to `after`.
pub(super) fn anywhere(before: &[Nanos], after: &[Nanos], threshold: Nanos) -> f64 {
    let counts = [before, after].map(|values| count_over(values, threshold));
    uneven(counts, [before.len(), after.len()])
}

/// The chance that so many of these events fall to the second side, if they come alike in all frames.
pub(super) fn uneven(events: [usize; 2], frames: [usize; 2]) -> f64 {
    let over = events[1] as f64;
    let all = over + events[0] as f64;
    let expected = frames[1] as f64 / (frames[0] + frames[1]) as f64;
    let share = over / all.max(1.0);
    if share <= expected {
        return 1.0;
    }
    // Chernoff's bound on the binomial tail.
    let part = |p: f64, q: f64| if p > 0.0 { p * (p / q).ln() } else { 0.0 };
    (-all * (part(share, expected) + part(1.0 - share, 1.0 - expected))).exp()
}

fn count_over(values: &[Nanos], threshold: Nanos) -> usize {
    values.iter().filter(|&&value| value > threshold).count()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_tail_of_t_agrees_with_the_tables() {
        for (t, freedom, chance) in [
            (6.314, 1, 0.05),
            (2.920, 2, 0.05),
            (3.365, 5, 0.01),
            (2.101, 18, 0.025),
            (-2.101, 18, 0.975),
        ] {
            assert!(
                (super::t_tail(t, freedom) - chance).abs() < 1e-4,
                "{t} at {freedom}"
            );
        }
    }
}
