//! A bounded pool of timestamp queries, lent to encoders a block at a time.
//!
//! An encoder takes the pool's lock once per block, not once per pass, and fills its blocks from
//! the front, so what it wrote is always a few whole runs.

use super::device::attempt;
use super::wgpu;

/// Queries in a block. They resolve to 256 bytes, the alignment that resolving demands.
pub(crate) const BLOCK: u32 = 32;

/// The size of each query set that the pool may create, in order.
///
/// wgpu walks the whole set for every render pass that uses it, so the sets most games never get
/// past are small. 4,096 is the most a set may hold, and Metal allows a process about 32 sets.
const SET_SIZES: [u32; 10] = [256, 256, 256, 256, 1024, 1024, 4096, 4096, 4096, 4096];

/// A run of [`BLOCK`] queries, of which the first `used` have been given out.
pub(crate) struct Block {
    pub set: wgpu::QuerySet,
    pub set_index: usize,
    pub first: u32,
    pub used: u32,
}

struct Set {
    raw: wgpu::QuerySet,
    /// One bit for each block.
    free: u128,
}

#[derive(Default)]
pub(crate) struct QueryPool {
    sets: Vec<Set>,
    /// The device turned down a set, and is not asked again.
    refused: bool,
}

impl QueryPool {
    /// The lowest free block, so that blocks taken in a row usually resolve as one run.
    pub fn take(&mut self, device: &wgpu::Device) -> Option<Block> {
        let set_index = match self.sets.iter().position(|set| set.free != 0) {
            Some(index) => index,
            None => self.grow(device)?,
        };
        let set = &mut self.sets[set_index];
        let block = set.free.trailing_zeros();
        set.free &= !(1 << block);
        Some(Block {
            set: set.raw.clone(),
            set_index,
            first: block * BLOCK,
            used: 0,
        })
    }

    pub fn give_back(&mut self, block: Block) {
        if let Some(set) = self.sets.get_mut(block.set_index) {
            set.free |= 1 << (block.first / BLOCK);
        }
    }

    fn grow(&mut self, device: &wgpu::Device) -> Option<usize> {
        let count = *SET_SIZES.get(self.sets.len()).filter(|_| !self.refused)?;
        let raw = create_set(device, count);
        self.refused = raw.is_none();
        self.sets.push(Set {
            raw: raw?,
            free: u128::MAX >> (u128::BITS - count / BLOCK),
        });
        Some(self.sets.len() - 1)
    }

    /// Sets created, and blocks on loan.
    #[cfg(test)]
    pub fn usage(&self) -> (usize, u32) {
        let sizes = self.sets.iter().zip(SET_SIZES);
        let lent = sizes.map(|(set, size)| size / BLOCK - set.free.count_ones());
        (self.sets.len(), lent.sum())
    }
}

pub(crate) fn create_set(device: &wgpu::Device, count: u32) -> Option<wgpu::QuerySet> {
    attempt(device, || {
        device.create_query_set(&wgpu::QuerySetDescriptor {
            label: Some("Framelane timestamps"),
            ty: wgpu::QueryType::Timestamp,
            count,
        })
    })
}
