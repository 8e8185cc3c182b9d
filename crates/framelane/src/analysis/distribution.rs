//! An exact multiset of durations that can be read between additions.
//!
//! Distinct values are kept with their counts in sorted chunks: adding is O(log n) plus a short
//! move, and a percentile walks the chunks. Durations that sum to T nanoseconds have at most
//! sqrt(2T) distinct values, so the memory stays small however many are added.

use crate::Nanos;

const CHUNK: usize = 128;
/// The most values kept in their order of arrival, for judging noise.
const SEQUENCE: usize = 1_024;

#[derive(Clone, Debug)]
struct Chunk {
    first: Nanos,
    count: u64,
    values: Vec<(Nanos, u64)>,
}

/// The durations of a tag or of frames.
#[derive(Clone, Debug, Default)]
pub struct Distribution {
    chunks: Vec<Chunk>,
    count: u64,
    sum: i128,
    /// One value in 2^`thinning`, picked by a hash so that no periodic pattern is favoured, each
    /// with the thinning it survives.
    sequence: Vec<(Nanos, u32)>,
    thinning: u32,
}

impl Distribution {
    /// Adds a duration.
    pub fn add(&mut self, value: Nanos) {
        self.count += 1;
        self.sum += i128::from(value.0);
        self.add_to_sequence(value);

        let index = self.chunks.partition_point(|chunk| chunk.first <= value).saturating_sub(1);
        let Some(chunk) = self.chunks.get_mut(index) else {
            self.chunks = vec![Chunk { first: value, count: 1, values: vec![(value, 1)] }];
            return;
        };
        chunk.count += 1;
        chunk.first = chunk.first.min(value);
        match chunk.values.binary_search_by_key(&value, |&(value, _)| value) {
            Ok(at) => chunk.values[at].1 += 1,
            Err(at) => chunk.values.insert(at, (value, 1)),
        }
        if chunk.values.len() == CHUNK {
            let values = chunk.values.split_off(CHUNK / 2);
            let count = values.iter().map(|(_, count)| count).sum();
            chunk.count -= count;
            self.chunks.insert(index + 1, Chunk { first: values[0].0, count, values });
        }
    }

    fn add_to_sequence(&mut self, value: Nanos) {
        let hash = self.count.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let survives = (hash ^ hash >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93).leading_zeros();
        if survives >= self.thinning {
            self.sequence.push((value, survives));
            if self.sequence.len() > SEQUENCE {
                self.thinning += 1;
                self.sequence.retain(|&(_, survives)| survives >= self.thinning);
            }
        }
    }

    pub(super) fn sequence(&self) -> Vec<Nanos> {
        self.sequence.iter().map(|&(value, _)| value).collect()
    }

    /// How many durations there are.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The shortest.
    pub fn min(&self) -> Option<Nanos> {
        self.chunks.first().map(|chunk| chunk.first)
    }

    /// The longest.
    pub fn max(&self) -> Option<Nanos> {
        self.chunks.last()?.values.last().map(|&(value, _)| value)
    }

    /// The mean, rounded down.
    pub fn mean(&self) -> Option<Nanos> {
        self.sum.checked_div(self.count.into()).map(|mean| Nanos(mean as i64))
    }

    /// The 50th percentile.
    pub fn median(&self) -> Option<Nanos> {
        self.percentile(50.0)
    }

    /// The shortest duration that at least `percent` of all do not exceed.
    pub fn percentile(&self, percent: f64) -> Option<Nanos> {
        // In whole millionths, so that 7 % of 100 is rank 7 and not 7.000000000000001.
        let millionths = (percent.clamp(0.0, 100.0) * 1e4).round() as u128;
        let mut rank = ((millionths * u128::from(self.count)).div_ceil(1_000_000) as u64).max(1);
        let mut reaches = |count: u64| {
            let reached = rank <= count;
            rank -= if reached { 0 } else { count };
            reached
        };
        let chunk = self.chunks.iter().find(|chunk| reaches(chunk.count))?;
        chunk.values.iter().find(|&&(_, count)| reaches(count)).map(|&(value, _)| value)
    }

    /// How many are shorter than `limit`.
    pub fn count_below(&self, limit: Nanos) -> u64 {
        let begun = self.chunks.partition_point(|chunk| chunk.first < limit);
        let Some((last, whole)) = self.chunks[..begun].split_last() else { return 0 };
        let part = last.values.iter().take_while(|&&(value, _)| value < limit).map(|(_, count)| count);
        whole.iter().map(|chunk| chunk.count).sum::<u64>() + part.sum::<u64>()
    }
}

impl FromIterator<Nanos> for Distribution {
    fn from_iter<I: IntoIterator<Item = Nanos>>(values: I) -> Self {
        let mut distribution = Self::default();
        values.into_iter().for_each(|value| distribution.add(value));
        distribution
    }
}
