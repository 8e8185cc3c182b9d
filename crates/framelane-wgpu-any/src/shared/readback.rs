//! The ring of buffers that carry timestamps back to the CPU.

use framelane::gpu::Ticks;

use super::device::attempt;
use super::queries::{BLOCK, QueryBlock};
use super::{version, wgpu};

const QUERY_BYTES: u64 = wgpu::QUERY_SIZE as u64;
const BLOCK_BYTES: u64 = BLOCK as u64 * QUERY_BYTES;
const _: () = assert!(BLOCK_BYTES.is_multiple_of(wgpu::QUERY_RESOLVE_BUFFER_ALIGNMENT));

/// The two encoders that fetch one submission's timestamps.
///
/// wgpu keeps the driver's command pools on a stack, and resetting one costs as much as the most
/// it ever held. These two are submitted last and so end on top. Made before the game's encoders,
/// in this order, they get their own small pools back, and do not swap with the game's large ones.
/// A third would upset that order for good, so a check of the clock uses these two as well.
pub(crate) struct FetchEncoders {
    pub resolve: wgpu::CommandEncoder,
    copy: wgpu::CommandEncoder,
}

impl FetchEncoders {
    pub fn new(device: &wgpu::Device) -> Self {
        let copy = device.create_command_encoder(&Default::default());
        Self {
            resolve: device.create_command_encoder(&Default::default()),
            copy,
        }
    }

    pub fn finish(self, device: &wgpu::Device) -> Option<[wgpu::CommandBuffer; 2]> {
        attempt(device, || [self.resolve.finish(), self.copy.finish()])
    }
}

/// Room for the timestamps of one submission. No two submissions share one, so they cannot
/// overwrite each other, and a mapping that fails holds up no other.
pub(crate) struct Readback {
    resolved: wgpu::Buffer,
    pub mappable: wgpu::Buffer,
    /// What the first pass read last time. If wgpu rejects a submission, that is still there.
    previous: [Ticks; 2],
}

impl Readback {
    pub fn new(device: &wgpu::Device, blocks: usize) -> Option<Self> {
        use wgpu::BufferUsages as Usage;
        let buffer = |label, usage| {
            device.create_buffer(&wgpu::BufferDescriptor {
                label: Some(label),
                size: blocks.next_power_of_two() as u64 * BLOCK_BYTES,
                usage,
                mapped_at_creation: false,
            })
        };
        attempt(device, || Self {
            resolved: buffer("Framelane resolve", Usage::QUERY_RESOLVE | Usage::COPY_SRC),
            mappable: buffer("Framelane read-back", Usage::MAP_READ | Usage::COPY_DST),
            previous: [Ticks(0); 2],
        })
    }

    fn blocks(&self) -> usize {
        (self.mappable.size() / BLOCK_BYTES) as usize
    }

    /// Records the commands that bring `blocks` into this buffer, one after another.
    ///
    /// Only queries that were written are resolved, since others hang some drivers. The copy has
    /// a later command buffer to itself, since in the same one some drivers copy zeros.
    pub fn fetch<'a>(
        &self,
        device: &wgpu::Device,
        encoders: &mut FetchEncoders,
        blocks: impl Iterator<Item = &'a QueryBlock>,
    ) -> Option<()> {
        let FetchEncoders { resolve, copy } = encoders;
        attempt(device, || {
            let mut bytes = 0;
            for_each_run(blocks, |block, queries, position| {
                let offset = position as u64 * BLOCK_BYTES;
                let range = block.first..block.first + queries;
                #[cfg(test)]
                super::tests::note(format!("resolve {range:?} at {offset}"));
                resolve.resolve_query_set(&block.set, range, &self.resolved, offset);
                bytes = offset + u64::from(queries) * QUERY_BYTES;
            });
            copy.copy_buffer_to_buffer(&self.resolved, 0, &self.mappable, 0, bytes);
        })
    }

    /// Reads the pairs of timestamps of `blocks` from the mapped buffer, and unmaps it.
    pub fn read<'a>(
        &mut self,
        device: &wgpu::Device,
        blocks: impl Iterator<Item = &'a QueryBlock>,
        pairs: &mut Vec<[Ticks; 2]>,
    ) -> Option<()> {
        pairs.clear();
        let view = version::mapped_range(&self.mappable)?;
        for (block, bytes) in blocks.zip(view.chunks_exact(BLOCK_BYTES as usize)) {
            let (ticks, _) = bytes.as_chunks::<8>();
            let (written, _) = ticks[..block.used as usize].as_chunks::<2>();
            let decode = |pair: &[[u8; 8]; 2]| pair.map(|bytes| Ticks(u64::from_le_bytes(bytes)));
            pairs.extend(written.iter().map(decode));
        }
        drop(view);
        attempt(device, || self.mappable.unmap())?;

        let first = *pairs.first()?;
        if std::mem::replace(&mut self.previous, first) == first && first != [Ticks(0); 2] {
            pairs.fill([Ticks(0); 2]);
        }
        Some(())
    }
}

/// Calls `run` with the first block, the number of queries and the position of each stretch of
/// blocks whose written queries are consecutive.
pub(crate) fn for_each_run<'a>(
    blocks: impl Iterator<Item = &'a QueryBlock>,
    mut run: impl FnMut(&QueryBlock, u32, usize),
) {
    let mut blocks = blocks.enumerate().peekable();
    while let Some((position, head)) = blocks.next() {
        let mut queries = head.used;
        while let Some((_, block)) = blocks.next_if(|(_, next)| {
            next.set_index == head.set_index && next.first == head.first + queries
        }) {
            queries += block.used;
        }
        run(head, queries, position);
    }
}

/// Read-back buffers not in use. There are never more than were once in flight together.
#[derive(Default)]
pub(crate) struct ReadbackRing {
    free: Vec<Readback>,
}

impl ReadbackRing {
    pub fn take(&mut self, device: &wgpu::Device, blocks: usize) -> Option<Readback> {
        let fitting = (self.free.iter().enumerate())
            .filter(|(_, readback)| readback.blocks() >= blocks)
            .min_by_key(|(_, readback)| readback.blocks());
        if let Some((index, _)) = fitting {
            return Some(self.free.swap_remove(index));
        }
        // A larger buffer takes the place of one that is too small.
        self.free.pop();
        Readback::new(device, blocks)
    }

    /// Takes back a buffer that was read. One that failed is dropped instead.
    pub fn give_back(&mut self, readback: Readback) {
        self.free.push(readback);
    }
}
