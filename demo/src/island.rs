//! The island as the scene file describes it: a grid of hexagonal columns, and beacons.

use glam::{Vec2, Vec3};

/// Columns along each side of the grid. Odd rows are shifted by half a column.
pub const GRID: usize = 64;
pub const CELLS: usize = GRID * GRID;
/// From the centre of a column to a corner, with no gap between neighbours.
pub const CELL_RADIUS: f32 = 0.8;
/// The distance between neighbours in a row, and between rows.
pub const SPACING: Vec2 = Vec2::new(CELL_RADIUS * 1.732_050_8, CELL_RADIUS * 1.5);
const SEA_FLOOR: f32 = -1.1;

pub struct Beacon {
    pub position: Vec3,
    pub size: f32,
    pub color: Vec3,
}

pub struct Island {
    /// The height of each column at rest. The sea is at zero.
    pub heights: Vec<f32>,
    pub beacons: Vec<Beacon>,
}

impl Island {
    /// The island that is compiled in.
    pub fn built_in() -> Result<Self, String> {
        Self::parse(include_str!("../../assets/scene.txt"))
    }

    fn parse(text: &str) -> Result<Self, String> {
        let mut island = Self {
            heights: vec![SEA_FLOOR; CELLS],
            beacons: Vec::new(),
        };
        for (index, line) in text.lines().enumerate() {
            let mut words = line.split_whitespace();
            let Some(kind) = words.next().filter(|word| !word.starts_with('#')) else {
                continue;
            };
            let numbers: Result<Vec<f32>, _> = words.map(str::parse).collect();
            match (kind, numbers.as_deref()) {
                ("hill", Ok(&[x, z, radius, height])) => {
                    for (cell, total) in island.heights.iter_mut().enumerate() {
                        let distance = center(cell).distance(Vec2::new(x, z)) / radius;
                        let roughness = 0.82 + 0.36 * noise(cell as u32 + 9_000);
                        *total += height * roughness * (-distance * distance * 1.3).exp();
                    }
                }
                ("beacon", Ok(&[x, z, size, red, green, blue])) => island.beacons.push(Beacon {
                    position: Vec3::new(x, island.height_at(Vec2::new(x, z)), z),
                    size,
                    color: Vec3::new(red, green, blue),
                }),
                _ => return Err(format!("line {} of the scene is not understood", index + 1)),
            }
        }
        Ok(island)
    }

    /// The height of the ground or the sea.
    pub fn height_at(&self, point: Vec2) -> f32 {
        self.heights[cell_at(point)].max(0.0)
    }
}

pub fn center(cell: usize) -> Vec2 {
    let row = cell / GRID;
    let column = cell % GRID;
    let shifted = column as f32 + 0.5 * (row % 2) as f32;
    (Vec2::new(shifted, row as f32) - GRID as f32 / 2.0) * SPACING
}

pub fn cell_at(point: Vec2) -> usize {
    let index = |value: f32| (value.round() as usize).min(GRID - 1);
    let grid = point / SPACING + GRID as f32 / 2.0;
    let row = index(grid.y);
    row * GRID + index(grid.x - 0.5 * (row % 2) as f32)
}

pub fn neighbours(cell: usize) -> impl Iterator<Item = usize> {
    let row = cell / GRID;
    let column = cell % GRID;
    let lean = if row.is_multiple_of(2) { -1 } else { 1 };
    let steps = [(0, -1), (0, 1), (-1, 0), (1, 0), (-1, lean), (1, lean)];
    steps.into_iter().filter_map(move |(down, across)| {
        let row = row.checked_add_signed(down).filter(|&row| row < GRID)?;
        let column = column.checked_add_signed(across).filter(|&at| at < GRID)?;
        Some(row * GRID + column)
    })
}

/// A fixed, even-looking value in `0..1` for each seed.
pub fn noise(seed: u32) -> f32 {
    let mut bits = seed.wrapping_add(1).wrapping_mul(0x9E37_79B1);
    bits = (bits ^ (bits >> 15)).wrapping_mul(0x85EB_CA77);
    bits = (bits ^ (bits >> 13)).wrapping_mul(0xC2B2_AE3D);
    (bits >> 8) as f32 / (1 << 24) as f32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_and_points_agree() {
        for cell in 0..CELLS {
            assert_eq!(cell_at(center(cell)), cell);
            for other in neighbours(cell) {
                assert!((center(cell).distance(center(other)) - SPACING.x).abs() < 1e-3);
            }
        }
    }

    #[test]
    fn a_bad_line_is_named() {
        let error = Island::parse("# fine\nhill 1 2 three 4").err();
        assert_eq!(error.unwrap(), "line 2 of the scene is not understood");
    }
}
