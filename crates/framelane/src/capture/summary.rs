//! What a search needs to know to skip a block of ranges, a page or a shelf without reading it.

use super::TagId;
use super::page::{BLOCK, PAGE, Page};
use crate::Nanos;

/// Which tags may be present. It is exact for a capture's first 512 tags; later ones share bits.
#[derive(Clone, Copy, Debug, Default)]
pub struct TagMask([u64; 8]);

impl TagMask {
    pub const BITS: usize = 512;

    /// From a byte for each bit, which is one or zero.
    fn from_bytes(bytes: &[u8; Self::BITS]) -> Self {
        // The product gathers the low bits of eight bytes in its top byte.
        let gather = |eight: &[u8; 8]| {
            (u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
        };
        let word =
            |word: usize| std::array::from_fn(|byte| gather(&bytes.as_chunks().0[word * 8 + byte]));
        TagMask(std::array::from_fn(|at| u64::from_le_bytes(word(at))))
    }

    #[inline(always)]
    pub fn add(&mut self, tag: TagId) {
        self.0[tag.index() / 64 % 8] |= 1 << (tag.0 % 64);
    }

    #[inline]
    pub fn intersects(&self, other: &TagMask) -> bool {
        self.0
            .iter()
            .zip(other.0)
            .fold(0, |common, (a, b)| common | a & b)
            != 0
    }
}

/// A tag's bit in a block's mask. Tags that share a bit in [`TagMask`] mostly differ here.
#[inline(always)]
pub fn block_bit(tag: TagId) -> u64 {
    1 << ((tag.0 ^ tag.0 >> 6) % 64)
}

/// What a search needs to skip 64 ranges. A "step" is the time from one start to the next.
#[derive(Clone, Copy, Debug, Default)]
pub struct BlockSummary {
    pub tags: u64,
    /// The longest step onto a range of this block.
    pub longest_step: u64,
}

/// What a search needs to skip a page, or a shelf of them, without touching it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    pub longest_step: u64,
    pub total: Nanos,
    pub tags: TagMask,
}

impl Summary {
    pub fn add(&mut self, other: &Summary) {
        self.longest_step = self.longest_step.max(other.longest_step);
        self.total += other.total;
        for (own, other) in self.tags.0.iter_mut().zip(other.tags.0) {
            *own |= other;
        }
    }
}

/// The summaries of a full page and of its blocks.
#[derive(Debug)]
pub struct Summaries {
    pub page: Summary,
    pub blocks: [BlockSummary; PAGE / BLOCK],
}

impl Summaries {
    /// `previous_start` is that of the range before the page's first.
    pub fn of(page: &Page, previous_start: Nanos) -> Self {
        let mut blocks = [BlockSummary::default(); PAGE / BLOCK];
        let mut summary = Summary::default();
        // A byte for each tag, as a store need not wait for the one before it and setting a bit must.
        let mut seen = [0; TagMask::BITS];
        let mut previous = previous_start;
        let mut total = 0;
        for (block, entries) in blocks.iter_mut().zip(page.blocks()) {
            let mut longest_step = 0;
            let mut tags = 0;
            for entry in entries {
                longest_step = (entry.start.0.wrapping_sub(previous.0) as u64).max(longest_step);
                previous = entry.start;
                total += entry.packed.duration();
                seen[entry.packed.tag().index() % TagMask::BITS] = 1;
                tags |= block_bit(entry.packed.tag());
            }
            *block = BlockSummary { tags, longest_step };
            summary.longest_step = summary.longest_step.max(longest_step);
        }
        summary.tags = TagMask::from_bytes(&seen);
        summary.total = if page.has_long_ranges() {
            (0..PAGE).map(|at| page.duration(at)).sum()
        } else {
            Nanos(total as i64)
        };
        Self {
            page: summary,
            blocks,
        }
    }
}
