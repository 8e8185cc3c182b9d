//! One frame of the overlay, as plain data that any renderer can draw on any thread.

use std::ops::Range;
use std::sync::Arc;

use imgui::{DrawCmd, DrawData};

use crate::context;

/// A corner of a triangle.
#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Vertex {
    /// In the target's pixels, from its top left.
    pub position: [f32; 2],
    /// In the [`FontTexture`], from 0 to 1.
    pub uv: [f32; 2],
    /// sRGB and alpha, not premultiplied. Multiply it by the texture.
    pub color: [u8; 4],
}

/// Triangles that share a scissor rectangle.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Batch {
    /// The x, y, width and height of the scissor. It is never empty, and lies inside the target.
    pub clip: [u32; 4],
    /// Its part of [`Triangles::indices`].
    pub indices: Range<usize>,
}

/// The one texture that all triangles use. Sample it with a linear filter.
#[derive(PartialEq, Eq)]
#[non_exhaustive]
pub struct FontTexture {
    /// Its width and height.
    pub size: [u32; 2],
    /// Four bytes a pixel, row by row from the top: white, with the shapes in alpha.
    pub rgba: Vec<u8>,
}

impl std::fmt::Debug for FontTexture {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("FontTexture").field(&self.size).finish()
    }
}

/// One frame of the overlay. Draw the batches in order with ordinary alpha blending, no depth test
/// and no culling.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Triangles {
    /// The width and height of the target that they are for.
    pub target: [u32; 2],
    /// All corners.
    pub vertices: Vec<Vertex>,
    /// Three for each triangle.
    pub indices: Vec<u32>,
    /// There are none while the overlay is hidden.
    pub batches: Vec<Batch>,
    /// Upload it when it is not the one uploaded last, by [`Arc::ptr_eq`]. It changes with the scale.
    pub font: Arc<FontTexture>,
}

impl Triangles {
    pub(crate) fn copy(data: &DrawData, font: Arc<FontTexture>) -> Self {
        let mut all = Self {
            target: data.display_size.map(|side| side as u32),
            vertices: Vec::with_capacity(data.total_vtx_count as usize),
            indices: Vec::with_capacity(data.total_idx_count as usize),
            batches: Vec::new(),
            font,
        };
        let [left, top] = data.display_pos;
        for list in context::draw_lists(data) {
            let first_vertex = all.vertices.len();
            all.vertices
                .extend(list.vtx_buffer().iter().map(|vertex| Vertex {
                    position: [vertex.pos[0] - left, vertex.pos[1] - top],
                    uv: vertex.uv,
                    color: vertex.col,
                }));
            for command in list.commands() {
                let DrawCmd::Elements { count, cmd_params } = command else {
                    continue;
                };
                let Some(clip) = scissor(data, cmd_params.clip_rect).filter(|_| count > 0) else {
                    continue;
                };
                let base = (first_vertex + cmd_params.vtx_offset) as u32;
                let indices = list
                    .idx_buffer()
                    .iter()
                    .skip(cmd_params.idx_offset)
                    .take(count);
                let start = all.indices.len();
                all.indices
                    .extend(indices.map(|&index| base + u32::from(index)));
                all.batches.push(Batch {
                    clip,
                    indices: start..all.indices.len(),
                });
            }
        }
        all
    }
}

/// It rounds as imgui-wgpu does, so that both give the same pixels.
fn scissor(data: &DrawData, clip: [f32; 4]) -> Option<[u32; 4]> {
    let axis = |axis: usize| {
        let limit = data.display_size[axis];
        let start = (clip[axis] - data.display_pos[axis]).max(0.0);
        let end = (clip[axis + 2] - data.display_pos[axis]).min(limit);
        let length = (end - start).ceil().min(limit - start.floor());
        (length >= 1.0).then_some((start as u32, length as u32))
    };
    let (x, width) = axis(0)?;
    let (y, height) = axis(1)?;
    Some([x, y, width, height])
}
