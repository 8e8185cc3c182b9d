//! Telling a real difference between two runs from their noise.
//!
//! Neighbouring durations are not independent: a slow frame slows all its ranges. So each run is
//! cut, in order, into 16 batches, and the batches' medians are compared with an exact two-sided
//! Mann-Whitney test. Both runs get batches of one size, so that if they share a distribution
//! their medians do too.

use std::sync::LazyLock;

use super::Distribution;
use crate::Nanos;

const BATCHES: usize = 16;

pub(super) struct Test {
    /// The chance of a difference this large if both runs share a distribution.
    pub p: f64,
    /// The least `p` that runs of these lengths could give.
    pub least_p: f64,
    /// Whether the batches of the second run tend to be the longer.
    pub second_is_longer: bool,
}

pub(super) fn test(first: &Distribution, second: &Distribution) -> Test {
    let (first, second) = (first.sequence(), second.sequence());
    let size = (first.len().min(second.len()) / BATCHES).max(1);
    let (first, second) = (batch_medians(&first, size), batch_medians(&second, size));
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
