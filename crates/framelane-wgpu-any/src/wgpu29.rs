//! For wgpu 29.

use ::wgpu29 as wgpu;

#[path = "shared/mod.rs"]
mod shared;

pub use shared::*;

/// What this version's `Queue::submit` returns.
type Submitted = wgpu::SubmissionIndex;

/// The calls that differ between versions.
mod version {
    use super::{Submitted, wgpu};

    pub const MAJOR: u32 = 29;

    pub fn index(submitted: Submitted) -> Option<wgpu::SubmissionIndex> {
        Some(submitted)
    }

    pub fn mapped_range(buffer: &wgpu::Buffer) -> Option<wgpu::BufferView> {
        // Should another thread destroy the device in this instant, wgpu panics here and offers no
        // other way to find out.
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| buffer.get_mapped_range(..))).ok()
    }

    #[cfg(any(test, feature = "draw"))]
    pub fn texture_2d(
        [width, height]: [u32; 2],
        format: wgpu::TextureFormat,
        usage: wgpu::TextureUsages,
    ) -> wgpu::TextureDescriptor<'static> {
        wgpu::TextureDescriptor {
            label: Some("Framelane"),
            size: wgpu::Extent3d {
                width,
                height,
                depth_or_array_layers: 1,
            },
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format,
            usage,
            view_formats: &[],
        }
    }

    #[cfg(feature = "draw")]
    pub fn vertex_buffer(layout: wgpu::VertexBufferLayout<'_>) -> wgpu::VertexBufferLayout<'_> {
        layout
    }
}
