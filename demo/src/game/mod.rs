//! What the CPU simulates: a flock, wisps that find paths, and the beacons' crystals.

mod flock;
mod navigation;

use std::sync::Arc;
use std::time::Duration;

use framelane::{Scope, Wait, counter, scope, tag};
use glam::{Quat, Vec3};
use rayon::prelude::*;

use crate::island::{Beacon, Island, noise};
use crate::render::Crystal;
use flock::Flock;
use navigation::{Navigator, Wisp};

const WISPS: u32 = 14;
/// Each beacon is one large crystal and a ring of shards.
const SHARDS: usize = 10;

pub struct Game {
    island: Arc<Island>,
    flock: Flock,
    wisps: Vec<Wisp>,
    navigator: Navigator,
    pub time: f32,
}

impl Game {
    pub fn new(island: Arc<Island>) -> Self {
        Self {
            flock: Flock::new(),
            wisps: (0..WISPS).map(|id| Wisp::new(id, &island)).collect(),
            navigator: Navigator::default(),
            island,
            time: 0.0,
        }
    }

    /// Steps everything on the job pool, and gives what there is to draw.
    pub fn update(&mut self, seconds: f32, jobs: &rayon::ThreadPool) -> Vec<Crystal> {
        scope!("Update");
        self.time += seconds;
        let (island, time) = (&*self.island, self.time);
        let mut crystals = Vec::new();
        let join = jobs.in_place_scope(|jobs| {
            jobs.spawn(|_| self.flock.update(island, time, seconds));
            jobs.spawn(|_| {
                let wisps = self.wisps.par_iter_mut();
                wisps.for_each(|wisp| wisp.update(island, seconds));
            });
            for (index, beacon) in island.beacons.iter().enumerate() {
                scope!("Pose beacon", index);
                crystals.extend(pose_beacon(beacon, time + index as f32));
            }
            // The scope waits for its jobs after this closure, so the wait's guard is handed out.
            Scope::wait(Wait::Jobs, tag!("Join"))
        });
        drop(join);
        scope!("Gather instances");
        crystals.extend(self.flock.crystals());
        crystals.extend(self.wisps.iter().map(|wisp| wisp.crystal(time)));
        counter!("Instances", crystals.len());
        crystals
    }

    /// The CPU load: plans paths for an unseen crowd, on this thread, for about `budget`.
    pub fn plan_crowd(&mut self, budget: Duration) {
        scope!("Plan crowd");
        self.navigator.plan_crowd(&self.island, budget);
    }

    /// The hitch: a job that should have been spread over many frames and was not.
    pub fn rebuild_navmesh(&mut self, budget: Duration) {
        scope!("Rebuild navmesh");
        self.navigator.survey(&self.island, budget);
    }
}

fn pose_beacon(beacon: &Beacon, time: f32) -> impl Iterator<Item = Crystal> {
    let size = beacon.size;
    let heart = beacon.position + Vec3::Y * (1.2 + size * (4.4 + 0.3 * (time * 0.9).sin()));
    let core = Crystal {
        position: heart,
        width: size * 1.35,
        axis: Vec3::Y * size * 3.4,
        turn: time * 0.5,
        color: beacon.color,
        glow: 5.0 + (time * 2.0).sin(),
    };
    let shards = (0..SHARDS).map(move |index| {
        let angle = index as f32 / SHARDS as f32 * std::f32::consts::TAU + time * 0.35;
        let orbit = Quat::from_rotation_z(0.22) * Quat::from_rotation_y(angle);
        let length = size * (0.5 + 0.6 * noise(index as u32));
        Crystal {
            position: heart + orbit * Vec3::X * size * 4.6,
            width: length * 0.36,
            axis: orbit * Vec3::new(0.25, 1.0, 0.0) * length,
            turn: time + index as f32,
            glow: 2.2,
            ..core
        }
    });
    std::iter::once(core).chain(shards)
}
