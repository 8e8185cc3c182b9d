//! A crowd that wanders, and a fault for the tutorial to find.

use std::collections::HashSet;
use std::hint::black_box;

const WALKERS: usize = 20_000;
const FRAMES_BETWEEN_WAVES: u64 = 30;

pub struct World {
    walkers: Vec<[f32; 2]>,
    frame: u64,
    /// The X key sets it, so that the fix can be tried without a restart.
    pub is_fixed: bool,
}

impl World {
    pub fn new() -> Self {
        let place = |index| [(index % 200) as f32, (index / 200) as f32];
        Self {
            walkers: (0..WALKERS).map(place).collect(),
            frame: 0,
            is_fixed: false,
        }
    }

    #[inline(never)]
    pub fn update(&mut self) {
        framelane::scope!("Update"); // +
        self.frame += 1;
        self.walk();
        if self.frame.is_multiple_of(FRAMES_BETWEEN_WAVES) {
            self.spawn_wave();
        }
    }

    fn walk(&mut self) {
        framelane::scope!("Walk"); // +
        for [x, y] in &mut self.walkers {
            for _ in 0..4 {
                *x += 0.01 * (*y * 0.1).sin();
                *y += 0.01 * (*x * 0.1).cos();
            }
        }
    }

    /// Nobody marked this, or what it calls.
    #[inline(never)]
    fn spawn_wave(&self) {
        let cells: Vec<_> = self
            .walkers
            .iter()
            .map(|&[x, y]| (x as i32, y as i32))
            .collect();
        let taken = if self.is_fixed {
            count_taken_cells_fast(&cells)
        } else {
            count_taken_cells(&cells)
        };
        black_box(taken);
    }
}

#[inline(never)]
fn count_taken_cells(cells: &[(i32, i32)]) -> usize {
    let mut taken = Vec::new();
    for cell in cells {
        if !taken.contains(cell) {
            taken.push(*cell);
        }
    }
    taken.len()
}

#[inline(never)]
fn count_taken_cells_fast(cells: &[(i32, i32)]) -> usize {
    cells.iter().collect::<HashSet<_>>().len()
}
