//! Path finding over the columns.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::{Duration, Instant};

use framelane::scope;
use glam::Vec3;

use crate::island::{CELLS, Island, center, neighbours, noise};
use crate::render::Crystal;

const LOWEST_DRY_GROUND: f32 = 0.3;

/// An A* search, with its working memory.
#[derive(Default)]
pub struct Navigator {
    cost: Vec<u32>,
    came_from: Vec<usize>,
    frontier: BinaryHeap<Reverse<(u32, usize)>>,
    seed: u32,
}

impl Navigator {
    fn dry_cell(&mut self, island: &Island) -> usize {
        let mut pick = || {
            self.seed = self.seed.wrapping_add(1);
            (noise(self.seed) * CELLS as f32) as usize
        };
        let mut tries = (0..100).map(|_| pick());
        let found = tries.find(|&cell| island.heights[cell] > LOWEST_DRY_GROUND);
        found.unwrap_or(CELLS / 2)
    }

    /// The first cell on the cheapest way from `from` to `goal`, if there is a way.
    fn next_step(&mut self, island: &Island, from: usize, goal: usize) -> Option<usize> {
        self.cost.clear();
        self.cost.resize(CELLS, u32::MAX);
        self.came_from.resize(CELLS, 0);
        self.frontier.clear();
        // Searching backwards leaves the answer in `came_from[from]`.
        self.cost[goal] = 0;
        self.frontier.push(Reverse((0, goal)));
        while let Some(Reverse((_, cell))) = self.frontier.pop() {
            if cell == from {
                return (from != goal).then(|| self.came_from[from]);
            }
            for next in neighbours(cell).filter(|&next| island.heights[next] > LOWEST_DRY_GROUND) {
                let climb = (island.heights[next] - island.heights[cell]).abs();
                let cost = self.cost[cell] + 14 + (climb * 20.0) as u32;
                if cost < self.cost[next] {
                    self.cost[next] = cost;
                    self.came_from[next] = cell;
                    let left = (center(next).distance(center(from)) * 10.0) as u32;
                    self.frontier.push(Reverse((cost + left, next)));
                }
            }
        }
        None
    }

    /// Searches between random places until `budget` is spent.
    pub fn survey(&mut self, island: &Island, budget: Duration) {
        let began = Instant::now();
        while began.elapsed() < budget {
            let from = self.dry_cell(island);
            let goal = self.dry_cell(island);
            std::hint::black_box(self.next_step(island, from, goal));
        }
    }

    pub fn plan_crowd(&mut self, island: &Island, budget: Duration) {
        const SQUADS: u32 = 16;
        let began = Instant::now();
        for squad in 0..SQUADS {
            scope!("Plan squad", squad);
            let share = budget * (squad + 1) / SQUADS;
            self.survey(island, share.saturating_sub(began.elapsed()));
        }
    }
}

/// A light that wanders from one random place to the next.
pub struct Wisp {
    id: u32,
    navigator: Navigator,
    position: Vec3,
    heading_for: usize,
    goal: usize,
}

impl Wisp {
    pub fn new(id: u32, island: &Island) -> Self {
        let mut navigator = Navigator {
            seed: id * 100_003,
            ..Navigator::default()
        };
        let start = navigator.dry_cell(island);
        Self {
            id,
            position: above(island, start),
            heading_for: start,
            goal: navigator.dry_cell(island),
            navigator,
        }
    }

    pub fn update(&mut self, island: &Island, seconds: f32) {
        scope!("Wisp", self.id);
        let waypoint = above(island, self.heading_for);
        let next = {
            scope!("Find path");
            self.navigator
                .next_step(island, self.heading_for, self.goal)
        };
        scope!("Walk");
        match next {
            Some(cell) if self.position.distance(waypoint) < 0.6 => self.heading_for = cell,
            Some(_) => {}
            None => self.goal = self.navigator.dry_cell(island),
        }
        self.position = self.position.move_towards(waypoint, seconds * 4.0);
    }

    pub fn crystal(&self, time: f32) -> Crystal {
        Crystal {
            position: self.position,
            width: 0.22,
            axis: Vec3::Y * 0.36,
            turn: time * 3.0,
            color: Vec3::new(0.55, 1.0, 0.3),
            glow: 7.0,
        }
    }
}

fn above(island: &Island, cell: usize) -> Vec3 {
    Vec3::new(center(cell).x, island.heights[cell] + 1.0, center(cell).y)
}
