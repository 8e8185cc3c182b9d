//! An exact multiset of durations that can be read between additions.
//!
//! Distinct values are kept with their counts in sorted chunks: adding is O(log n) plus a short
//! move, and a percentile walks the chunks. Durations that sum to T nanoseconds have at most
//! sqrt(2T) distinct values, so the memory stays small however many are added.
//!
//! A tag with many ranges has short ones. So as the count grows, the shortest durations move to a
//! table with a place for every nanosecond, in which adding is O(1).

use crate::Nanos;

const CHUNK: usize = 128;
/// The most values kept in their order of arrival, for judging noise.
const SEQUENCE: usize = 1_024;
/// The places of the table that share a subtotal.
const GROUP: usize = 64;
/// The table has no more places than there are durations, and no more than this.
const MAX_TABLE: u64 = 1 << 17;

#[derive(Clone, Debug)]
struct Chunk {
    first: Nanos,
    count: u64,
    values: Vec<(Nanos, u64)>,
}

/// The durations of a tag or of frames.
#[derive(Clone, Debug, Default)]
pub struct Distribution {
    /// How many there are of each duration from zero up to its length.
    table: Vec<u64>,
    subtotals: Vec<u64>,
    /// All other durations.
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
    #[inline]
    pub fn add(&mut self, value: Nanos) {
        self.count += 1;
        self.sum += i128::from(value.0);
        self.add_to_sequence(value);
        match usize::try_from(value.0)
            .ok()
            .filter(|&place| place < self.table.len())
        {
            Some(place) => self.add_to_table(place, 1),
            None => self.add_to_chunks(value),
        }
        if self.count.is_multiple_of(CHUNK as u64) && self.count.is_power_of_two() {
            self.grow_table();
        }
    }

    /// Asks for the memory that adding `value` will need.
    #[inline]
    pub(super) fn prefetch(&self, value: Nanos) {
        if let Some(place) = self.table.get(value.0 as usize) {
            crate::raw::prefetch(place);
        }
    }

    #[inline]
    fn add_to_table(&mut self, place: usize, count: u64) {
        self.table[place] += count;
        self.subtotals[place / GROUP] += count;
    }

    /// Extends the table over nearly all durations, unless most would still lie beyond it.
    #[cold]
    fn grow_table(&mut self) {
        let wanted = self
            .percentile(99.5)
            .map_or(0, |value| value.0.max(0) as u64 + 1);
        let len = wanted
            .next_power_of_two()
            .clamp(GROUP as u64, self.count.min(MAX_TABLE)) as usize;
        if len <= self.table.len() || self.count_below(Nanos(len as i64)) < self.count / 8 {
            return;
        }
        self.table.resize(len, 0);
        self.subtotals.resize(len / GROUP, 0);
        for mut chunk in std::mem::take(&mut self.chunks) {
            for (value, count) in chunk
                .values
                .extract_if(.., |(value, _)| (0..len as i64).contains(&value.0))
            {
                self.add_to_table(value.0 as usize, count);
                chunk.count -= count;
            }
            self.chunks.extend(
                chunk
                    .values
                    .first()
                    .map(|&(first, _)| first)
                    .map(|first| Chunk { first, ..chunk }),
            );
        }
    }

    fn add_to_chunks(&mut self, value: Nanos) {
        let index = self
            .chunks
            .partition_point(|chunk| chunk.first <= value)
            .saturating_sub(1);
        let Some(chunk) = self.chunks.get_mut(index) else {
            self.chunks = vec![Chunk {
                first: value,
                count: 1,
                values: vec![(value, 1)],
            }];
            return;
        };
        chunk.count += 1;
        chunk.first = chunk.first.min(value);
        match chunk
            .values
            .binary_search_by_key(&value, |&(value, _)| value)
        {
            Ok(at) => chunk.values[at].1 += 1,
            Err(at) => chunk.values.insert(at, (value, 1)),
        }
        if chunk.values.len() == CHUNK {
            let values = chunk.values.split_off(CHUNK / 2);
            let count = values.iter().map(|(_, count)| count).sum();
            chunk.count -= count;
            self.chunks.insert(
                index + 1,
                Chunk {
                    first: values[0].0,
                    count,
                    values,
                },
            );
        }
    }

    #[inline]
    fn add_to_sequence(&mut self, value: Nanos) {
        let hash = self.count.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let survives = (hash ^ hash >> 32)
            .wrapping_mul(0xd6e8_feb8_6659_fd93)
            .leading_zeros();
        if survives >= self.thinning {
            self.sequence.push((value, survives));
            if self.sequence.len() > SEQUENCE {
                self.thinning += 1;
                self.sequence
                    .retain(|&(_, survives)| survives >= self.thinning);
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
        self.at_rank(1)
    }

    /// The longest.
    pub fn max(&self) -> Option<Nanos> {
        self.at_rank(self.count.max(1))
    }

    /// The mean, rounded down.
    pub fn mean(&self) -> Option<Nanos> {
        self.sum
            .checked_div(self.count.into())
            .map(|mean| Nanos(mean as i64))
    }

    /// The 50th percentile.
    pub fn median(&self) -> Option<Nanos> {
        self.percentile(50.0)
    }

    /// The shortest duration that at least `percent` of all do not exceed.
    pub fn percentile(&self, percent: f64) -> Option<Nanos> {
        // In whole millionths, so that 7 % of 100 is rank 7 and not 7.000000000000001.
        let millionths = (percent.clamp(0.0, 100.0) * 1e4).round() as u128;
        self.at_rank(((millionths * u128::from(self.count)).div_ceil(1_000_000) as u64).max(1))
    }

    /// The shortest duration has rank one.
    fn at_rank(&self, rank: u64) -> Option<Nanos> {
        // The table lies between the chunks' negative durations and the rest of them.
        let negative = self.count_in_chunks_below(Nanos::ZERO);
        let in_table = self.subtotals.iter().sum::<u64>();
        let is_in_table = (negative + 1..=negative + in_table).contains(&rank);
        let mut rank = rank
            - if is_in_table {
                negative
            } else {
                u64::from(rank > negative) * in_table
            };
        let mut reaches = |count: u64| {
            let reached = rank <= count;
            rank -= if reached { 0 } else { count };
            reached
        };
        if is_in_table {
            let first = self.subtotals.iter().position(|&count| reaches(count))? * GROUP;
            return self.table[first..]
                .iter()
                .position(|&count| reaches(count))
                .map(|at| Nanos((first + at) as i64));
        }
        let chunk = self.chunks.iter().find(|chunk| reaches(chunk.count))?;
        chunk
            .values
            .iter()
            .find(|&&(_, count)| reaches(count))
            .map(|&(value, _)| value)
    }

    /// How many are shorter than `limit`.
    pub fn count_below(&self, limit: Nanos) -> u64 {
        let places = limit.0.clamp(0, self.table.len() as i64) as usize;
        let in_table = self.subtotals[..places / GROUP]
            .iter()
            .chain(&self.table[places / GROUP * GROUP..places]);
        in_table.sum::<u64>() + self.count_in_chunks_below(limit)
    }

    fn count_in_chunks_below(&self, limit: Nanos) -> u64 {
        let begun = self.chunks.partition_point(|chunk| chunk.first < limit);
        let Some((last, whole)) = self.chunks[..begun].split_last() else {
            return 0;
        };
        let part = last
            .values
            .iter()
            .take_while(|&&(value, _)| value < limit)
            .map(|(_, count)| count);
        whole.iter().map(|chunk| chunk.count).sum::<u64>() + part.sum::<u64>()
    }
}

impl FromIterator<Nanos> for Distribution {
    fn from_iter<I: IntoIterator<Item = Nanos>>(values: I) -> Self {
        let mut distribution = Self::default();
        for value in values {
            distribution.add(value);
        }
        distribution
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn answers_match_a_sorted_list_as_the_table_grows() {
        let mut distribution = Distribution::default();
        let mut values = Vec::new();
        let mut random = 1_u64;
        for count in 1..=20_000_usize {
            random = random
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            // Mostly short, a few negative, and some far beyond any table.
            let value =
                Nanos((random >> 24) as i64 % if count % 9 == 0 { 1 << 30 } else { 3_000 } - 20);
            distribution.add(value);
            values.push(value);
            if count % 997 == 1 || count.is_power_of_two() {
                values.sort_unstable();
                assert_eq!(
                    (distribution.min(), distribution.max()),
                    (Some(values[0]), Some(values[count - 1]))
                );
                for rank in (1..=count).step_by(37) {
                    let value = values[rank - 1];
                    assert_eq!(distribution.at_rank(rank as u64), Some(value));
                    assert_eq!(
                        distribution.count_below(value),
                        values.partition_point(|&less| less < value) as u64
                    );
                }
            }
        }
        assert!(!distribution.table.is_empty() && !distribution.chunks.is_empty());
    }
}
