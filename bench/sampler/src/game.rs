//! A frame of real work: moving, sorting and binning particles, some calls deep.

use std::hint::black_box;

use bench_common::timing::{Times, time};
use bench_common::workload::next_random;
use framelane::scope;

const PARTICLES: usize = 4_096;
/// About as deep as a system runs in an engine.
const CALLERS: u32 = 20;

pub struct World {
    start: Vec<u32>,
    keys: Vec<u32>,
    /// How long each step of the latest frame took.
    pub steps: Times,
}

impl World {
    pub fn new() -> Self {
        let random = std::iter::successors(Some(1), |&last| Some(next_random(last)));
        let start: Vec<u32> = random
            .map(|value| (value >> 32) as u32)
            .take(PARTICLES)
            .collect();
        Self {
            keys: start.clone(),
            start,
            steps: Times::default(),
        }
    }

    /// The same work every time.
    #[inline(never)]
    pub fn step(&mut self) {
        self.keys.copy_from_slice(&self.start);
        for key in &mut self.keys {
            *key = (*key as f32).sqrt() as u32;
        }
        self.keys.sort_unstable();
        black_box(self.keys.chunk_by(|a, b| a >> 8 == b >> 8).count());
    }

    pub fn frame(&mut self, steps: usize) {
        self.steps = Times::default();
        self.call_down(CALLERS, steps);
    }

    #[inline(never)]
    fn call_down(&mut self, depth: u32, steps: usize) {
        let locals = black_box([depth; 64]);
        if depth > 0 {
            self.call_down(depth - 1, steps);
        } else {
            for _ in 0..steps {
                scope!("Step");
                let nanos = time(|| self.step());
                self.steps.push(nanos);
            }
        }
        black_box(&locals);
    }
}

macro_rules! parts {
    ($($name:ident),*) => {$(
        #[inline(never)]
        pub fn $name(world: &mut World, steps: usize) {
            for _ in 0..steps {
                world.step();
            }
            // Keeps the linker from making one function of the three.
            black_box(stringify!($name));
        }
    )*};
}

parts!(first_part, second_part, third_part);
