//! The two meshes: a column and a crystal.

use glam::Vec3;

use super::factory::Factory;
use crate::island::CELL_RADIUS;

pub const VERTEX_LAYOUT: wgpu::VertexBufferLayout<'static> = wgpu::VertexBufferLayout {
    array_stride: 24,
    step_mode: wgpu::VertexStepMode::Vertex,
    attributes: &wgpu::vertex_attr_array![0 => Float32x3, 1 => Float32x3],
};

pub struct Mesh {
    vertices: wgpu::Buffer,
    indices: wgpu::Buffer,
    pub index_count: u32,
}

impl Mesh {
    /// A hexagonal column of height one. It has only the three sides that face +x, since no more
    /// can be seen at once; the shader turns them to the viewer.
    pub fn column(factory: Factory<'_>) -> Self {
        let corner = |index: i8, y| {
            let (sin, cos) = (f32::from(index) * 60.0 + 30.0).to_radians().sin_cos();
            Vec3::new(cos * CELL_RADIUS * 0.94, y, sin * CELL_RADIUS * 0.94)
        };
        let top = (0..6).rev().map(|index| corner(index, 1.0)).collect();
        let sides = (-2..1).map(|i| {
            vec![
                corner(i, 0.0),
                corner(i, 1.0),
                corner(i + 1, 1.0),
                corner(i + 1, 0.0),
            ]
        });
        Self::from_faces(factory, "Column", std::iter::once(top).chain(sides))
    }

    /// An octahedron.
    pub fn crystal(factory: Factory<'_>) -> Self {
        let ring = [Vec3::X, Vec3::Z, Vec3::NEG_X, Vec3::NEG_Z, Vec3::X];
        let faces = ring.windows(2).flat_map(|edge| {
            [
                vec![edge[0], Vec3::Y, edge[1]],
                vec![edge[1], Vec3::NEG_Y, edge[0]],
            ]
        });
        Self::from_faces(factory, "Crystal", faces)
    }

    /// Flat convex faces, each anticlockwise as seen from outside.
    fn from_faces(
        factory: Factory<'_>,
        name: &str,
        faces: impl Iterator<Item = Vec<Vec3>>,
    ) -> Self {
        let mut vertices = Vec::new();
        let mut indices = Vec::new();
        for face in faces {
            let normal = (face[1] - face[0]).cross(face[2] - face[0]).normalize();
            let first = vertices.len() as u16;
            vertices.extend(face.iter().map(|&point| [point, normal]));
            indices.extend((2..face.len() as u16).flat_map(|i| [first, first + i - 1, first + i]));
        }
        Self {
            vertices: factory.buffer_of(name, &vertices, wgpu::BufferUsages::VERTEX),
            indices: factory.buffer_of(name, &indices, wgpu::BufferUsages::INDEX),
            index_count: indices.len() as u32,
        }
    }

    pub fn bind(&self, pass: &mut wgpu::RenderPass<'_>, instances: &wgpu::Buffer) {
        pass.set_vertex_buffer(0, self.vertices.slice(..));
        pass.set_vertex_buffer(1, instances.slice(..));
        pass.set_index_buffer(self.indices.slice(..), wgpu::IndexFormat::Uint16);
    }
}
