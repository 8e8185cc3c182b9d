//! Birds that keep together, keep apart, and keep off the ground.

use framelane::scope;
use glam::{Vec3, Vec3Swizzles};
use rayon::prelude::*;

use crate::island::{Island, noise};
use crate::render::Crystal;

const BIRDS: u32 = 144;
const BIRDS_PER_JOB: usize = 3;
const SIGHT: f32 = 5.0;
const SPEED: f32 = 7.0;

#[derive(Clone, Copy)]
struct Bird {
    position: Vec3,
    velocity: Vec3,
}

pub struct Flock {
    birds: Vec<Bird>,
    /// Last frame's birds, which every job reads while it writes its own.
    before: Vec<Bird>,
}

impl Flock {
    pub fn new() -> Self {
        let birds = (0..BIRDS).map(|id| {
            let (sin, cos) = ((id % 3) as f32 * 2.1 + noise(id) * 0.9).sin_cos();
            let radius = 19.0 + 9.0 * noise(id + 500);
            Bird {
                position: Vec3::new(cos * radius, 8.0 + 3.0 * noise(id + 900), sin * radius),
                velocity: Vec3::new(-sin, 0.0, cos) * SPEED,
            }
        });
        Self {
            birds: birds.collect(),
            before: Vec::new(),
        }
    }

    pub fn update(&mut self, island: &Island, time: f32, seconds: f32) {
        self.before.clone_from(&self.birds);
        let jobs = self.birds.par_chunks_mut(BIRDS_PER_JOB).enumerate();
        jobs.for_each(|(job, birds)| {
            scope!("Flock", job);
            let mut forces = [Vec3::ZERO; BIRDS_PER_JOB];
            {
                scope!("Neighbours");
                for (bird, force) in birds.iter().zip(&mut forces) {
                    *force = follow_neighbours(bird, &self.before);
                }
            }
            {
                scope!("Avoid ground");
                for (bird, force) in birds.iter().zip(&mut forces) {
                    *force += avoid_ground(bird, island) + circle_island(bird, time);
                }
            }
            scope!("Integrate");
            for (bird, force) in birds.iter_mut().zip(forces) {
                bird.velocity = (bird.velocity + force * seconds).normalize_or(Vec3::X) * SPEED;
                bird.position += bird.velocity * seconds;
            }
        });
    }

    pub fn crystals(&self) -> impl Iterator<Item = Crystal> {
        self.birds.iter().map(|bird| Crystal {
            position: bird.position,
            width: 0.11,
            axis: bird.velocity * (0.34 / SPEED),
            turn: bird.position.x,
            color: Vec3::new(0.15, 0.7, 1.0),
            glow: 2.6,
        })
    }
}

fn follow_neighbours(bird: &Bird, all: &[Bird]) -> Vec3 {
    let (mut together, mut apart, mut seen) = (Vec3::ZERO, Vec3::ZERO, 0.0);
    for other in all {
        let offset = other.position - bird.position;
        let distance2 = offset.length_squared();
        if distance2 > 0.0 && distance2 < SIGHT * SIGHT {
            together += offset * 0.4 + other.velocity - bird.velocity;
            apart -= offset / (distance2 + 0.05);
            seen += 1.0;
        }
    }
    together / f32::max(seen, 1.0) + apart * 1.1
}

/// Feels ahead along a fan of rays, and steers up and away from those that come near the ground.
fn avoid_ground(bird: &Bird, island: &Island) -> Vec3 {
    let sideways = bird.velocity.cross(Vec3::Y) * 0.15;
    let push = |ray: i8| {
        let heading = bird.velocity + sideways * f32::from(ray);
        let ahead = (0..48_u8).map(|step| bird.position + heading * f32::from(step) * 0.025);
        let danger = ahead
            .map(|point| island.height_at(point.xz()) + 2.0 - point.y)
            .fold(0.0, f32::max);
        (Vec3::Y - sideways * f32::from(ray) * 0.3) * danger * 0.6
    };
    (-5..=5).map(push).sum()
}

fn circle_island(bird: &Bird, time: f32) -> Vec3 {
    let outward = bird.position.with_y(0.0).normalize_or(Vec3::X);
    let lane = (outward * 26.0).with_y(9.0 + 2.0 * (outward.x * 3.0 + time * 0.3).sin());
    (lane - bird.position) * 0.5 + outward.cross(Vec3::Y) * 3.0
}
