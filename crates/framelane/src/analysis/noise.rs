//! Telling a real difference between two runs from their noise.
//!
//! Neighbouring durations are not independent: a slow frame slows all its ranges. So each run is
//! cut, in order, into 16 batches, and the batches' medians are compared with an exact two-sided
//! Mann-Whitney test. Both runs get batches of one size, so that if they share a distribution
//! their medians do too.

use std::sync::LazyLock;

use crate::Nanos;

pub(super) const BATCHES: usize = 16;

pub(super) struct Test {
    /// The chance of a difference this large if both runs share a distribution.
    pub p: f64,
    /// The least `p` that runs of these lengths could give.
    pub least_p: f64,
    /// Whether the batches of the second run tend to be the longer.
    pub second_is_longer: bool,
}

/// Takes the durations of two runs, each in order.
pub(super) fn test(first: &[Nanos], second: &[Nanos]) -> Test {
    let size = (first.len().min(second.len()) / BATCHES).max(1);
    let first = batch_medians(first, size);
    let second = batch_medians(second, size);
    // Twice the U statistic, a tie counting half.
    let score = |a: &Nanos| {
        second
            .iter()
            .map(|b| usize::from(b > a) + usize::from(b >= a))
            .sum::<usize>()
    };
    let doubled: usize = first.iter().map(score).sum();
    let pairs = first.len() * second.len();
    let orders = &ORDERS[first.len()][second.len()];
    let tail =
        |u: usize| (2.0 * orders[..=u].iter().sum::<f64>() / orders.iter().sum::<f64>()).min(1.0);
    Test {
        p: tail(doubled.min(2 * pairs - doubled).div_ceil(2)),
        least_p: tail(0),
        second_is_longer: doubled > pairs,
    }
}

/// The chance that noise alone moves this many batches the way of `step`, each against the one at its
/// place in the other run. That sees past a phase that both runs share, such as loading at the start.
pub(super) fn paired(first: &[Nanos], second: &[Nanos], step: Nanos) -> f64 {
    let size = (first.len().min(second.len()) / BATCHES).max(1);
    let pairs = batch_medians(first, size)
        .into_iter()
        .zip(batch_medians(second, size));
    let moves = pairs.map(|(a, b)| (b - a).0 as f64 / step.0 as f64);
    let with = moves.clone().filter(|&share| share > 0.25).count();
    let against = moves.filter(|&share| share < -0.25).count();
    // A two-sided sign test.
    let mut ways = 1.0;
    let mut sum = 0.0;
    for taken in 0..=against {
        sum += ways;
        ways *= (with + against - taken) as f64 / (taken + 1) as f64;
    }
    2.0 * sum / 2_f64.powi((with + against) as i32)
}

fn batch_medians(values: &[Nanos], size: usize) -> Vec<Nanos> {
    let batches = (values.len() / size).min(BATCHES);
    let median = |batch: usize| {
        let start = batch * values.len() / batches;
        *values[start..start + size]
            .to_vec()
            .select_nth_unstable(size / 2)
            .1
    };
    (0..batches).map(median).collect()
}

/// For samples of m and n values, how many of their orders give each U.
static ORDERS: LazyLock<Vec<Vec<Vec<f64>>>> = LazyLock::new(|| {
    let mut table = vec![vec![vec![1.0]; BATCHES + 1]; BATCHES + 1];
    for m in 1..=BATCHES {
        for n in 1..=BATCHES {
            // The largest value is of the second sample, where it beats all m, or of the first.
            let count = |u: usize| {
                let second = u.checked_sub(m).and_then(|u| table[m][n - 1].get(u));
                second.unwrap_or(&0.0) + table[m - 1][n].get(u).unwrap_or(&0.0)
            };
            table[m][n] = (0..=m * n).map(count).collect();
        }
    }
    table
});
