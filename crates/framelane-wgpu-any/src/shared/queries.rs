//! A bounded pool of timestamp queries, lent to encoders a block at a time.
//!
//! An encoder takes the pool's lock once per block, not once per pass, and fills its blocks from
//! the front, so what it wrote is always a few whole runs.

use super::device::attempt;
use super::{Quirk, wgpu};
use crate::simulation::{Fault, METAL_SETS, Query};

/// Queries in a block. They resolve to 256 bytes, the alignment that resolving demands.
pub(crate) const BLOCK: u32 = 32;

/// The size of each query set that the pool may create, in order.
///
/// wgpu walks the whole set for every render pass that uses it, so the sets most games never get
/// past are small. 4,096 is the most a set may hold.
const SET_SIZES: [u32; 10] = [256, 256, 256, 256, 1024, 1024, 4096, 4096, 4096, 4096];
/// For [`Quirk::FewQuerySets`].
const FEW_SET_SIZES: [u32; 4] = [4096; 4];

/// A run of [`BLOCK`] queries, of which the first `used` have been given out.
pub(crate) struct QueryBlock {
    pub set: wgpu::QuerySet,
    pub set_index: usize,
    pub first: u32,
    pub used: u32,
}

/// The first query of each pair that was given out, in order.
pub(crate) fn queries_of<'a>(
    blocks: impl Iterator<Item = &'a QueryBlock>,
) -> impl Iterator<Item = Query> {
    blocks.flat_map(|block| {
        (0..block.used)
            .step_by(2)
            .map(|index| (block.set_index, block.first + index))
    })
}

struct Set {
    raw: wgpu::QuerySet,
    /// One bit for each block.
    free: u128,
}

#[derive(Default)]
pub(crate) struct QueryPool {
    sets: Vec<Set>,
    sizes: &'static [u32],
    simulates_metal: bool,
    /// The device turned down a set, and is not asked again.
    refused: bool,
}

impl QueryPool {
    pub fn new(quirks: &[Quirk], fault: Option<Fault>) -> Self {
        Self {
            sizes: if quirks.contains(&Quirk::FewQuerySets) {
                &FEW_SET_SIZES
            } else {
                &SET_SIZES
            },
            simulates_metal: fault == Some(Fault::Metal),
            ..Self::default()
        }
    }

    /// The lowest free block, so that blocks taken in a row usually resolve as one run.
    pub fn take(&mut self, device: &wgpu::Device) -> Option<QueryBlock> {
        let set_index = match self.sets.iter().position(|set| set.free != 0) {
            Some(index) => index,
            None => self.grow(device)?,
        };
        let set = &mut self.sets[set_index];
        let block = set.free.trailing_zeros();
        set.free &= !(1 << block);
        Some(QueryBlock {
            set: set.raw.clone(),
            set_index,
            first: block * BLOCK,
            used: 0,
        })
    }

    pub fn give_back(&mut self, block: QueryBlock) {
        if let Some(set) = self.sets.get_mut(block.set_index) {
            set.free |= 1 << (block.first / BLOCK);
        }
    }

    fn grow(&mut self, device: &wgpu::Device) -> Option<usize> {
        let count = *self.sizes.get(self.sets.len()).filter(|_| !self.refused)?;
        if self.simulates_metal && self.sets.len() >= METAL_SETS {
            device.destroy();
        }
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
        let sizes = self.sets.iter().zip(self.sizes);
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
