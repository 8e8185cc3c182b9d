//! Sizes the work to the machine, from the profiler's own measurements.

use std::time::Duration;

use framelane::{Nanos, Profiler, counter};

use crate::args::Load;

/// Frames between adjustments. Each goes by their medians, so that one hitch changes nothing.
const WINDOW: usize = 7;
/// The part of the budget that the GPU may fill. Presenting takes some of the rest.
const GPU_SHARE: f32 = 0.8;
const FEWEST_PIXELS: f32 = 70_000.0;
const MOST_SUBSTEPS: f32 = 80.0;
const FEWEST_FOG_STEPS: f32 = 8.0;
const MOST_FOG_STEPS: f32 = 60_000.0;
/// A load makes its side this many times slower than the other, and slower than any display.
const LOAD_RATIO: f32 = 2.5;
const LEAST_LOAD_MS: f32 = 36.0;

pub struct Pacing {
    /// The frame time to stay within.
    pub budget: Nanos,
    most_scale: f32,
    fixed_scale: Option<f32>,
    /// How many pixels the scene may have, whatever the size of its area.
    pixels: f32,
    fog_steps: f32,
    /// Milliseconds of GPU and CPU time in the latest frames.
    recent: Vec<[f32; 2]>,
    gpu_ms: f32,
}

impl Pacing {
    pub fn new(software: bool, fixed_scale: Option<f32>) -> Self {
        Self {
            budget: Nanos(1_000_000_000 / if software { 20 } else { 60 }),
            most_scale: if software { 1.0 } else { 2.0 },
            pixels: if software { 330_000.0 } else { 4_000_000.0 },
            fixed_scale,
            fog_steps: FEWEST_FOG_STEPS,
            recent: Vec::new(),
            gpu_ms: 0.0,
        }
    }

    /// Takes in the latest frame, whose scene filled `area`.
    pub fn observe(&mut self, profiler: &Profiler, load: Load, area: [u32; 2]) {
        let Some(frame) = profiler.capture().latest_complete_frame() else {
            return;
        };
        // With no timestamps, the time spent waiting for the GPU is all there is to go by.
        let gpu = profiler.gpu_time().unwrap_or(frame.gpu_wait);
        let millis = |time: Nanos| time.as_millis_f64() as f32;
        self.recent.push([gpu, frame.cpu_time()].map(millis));
        if self.recent.len() < WINDOW {
            return;
        }
        let [gpu_ms, cpu_ms] = [0, 1].map(|side| {
            self.recent
                .sort_by_key(|times| ordered_float::OrderedFloat(times[side]));
            self.recent[WINDOW / 2][side].max(0.01)
        });
        self.recent.clear();
        self.gpu_ms = gpu_ms;

        match load {
            Load::None => {
                // The gap between the two thresholds keeps the resolution from hunting.
                let headroom = millis(self.budget) * GPU_SHARE / gpu_ms;
                let full = (area[0] * area[1]) as f32 * self.most_scale.powi(2);
                if headroom < 1.0 {
                    self.pixels = self.pixels.min(full) * (headroom * 0.9).max(0.5);
                } else if headroom > 1.25 && self.pixels < full {
                    self.pixels *= 1.2;
                }
                self.pixels = self.pixels.max(FEWEST_PIXELS);
            }
            Load::Gpu => {
                let shortfall = (cpu_ms * LOAD_RATIO).max(LEAST_LOAD_MS) / gpu_ms;
                if !(0.6..=1.0).contains(&shortfall) {
                    self.fog_steps *= (shortfall * 1.2).clamp(0.5, 4.0);
                    self.fog_steps = self.fog_steps.clamp(FEWEST_FOG_STEPS, MOST_FOG_STEPS);
                }
            }
            Load::Cpu => {}
        }
    }

    /// The size at which to draw a scene that is shown in `area`.
    pub fn resolution(&self, area: [u32; 2], largest_side: u32) -> [u32; 2] {
        let affordable = (self.pixels / (area[0] * area[1]).max(1) as f32).sqrt();
        let scale = self.fixed_scale.unwrap_or(affordable.min(self.most_scale));
        let scale = scale.min(largest_side as f32 / area[0].max(area[1]).max(1) as f32);
        counter!("Render scale %", (scale * 100.0).round());
        area.map(|side| ((side as f32 * scale) as u32).clamp(1, largest_side))
    }

    /// The particles' steps per frame. They shrink with the resolution, and show it less.
    pub fn substeps(&self, area: [u32; 2]) -> u32 {
        let share = self
            .fixed_scale
            .map_or(self.pixels / (area[0] * area[1]).max(1) as f32, |_| 1.0);
        (MOST_SUBSTEPS * share.powi(2)).clamp(8.0, MOST_SUBSTEPS) as u32
    }

    pub fn fog_steps(&self) -> u32 {
        self.fog_steps as u32
    }

    /// How long the CPU load runs each frame.
    pub fn cpu_load(&self) -> Duration {
        millis((self.gpu_ms * LOAD_RATIO).clamp(LEAST_LOAD_MS, 1_000.0))
    }

    /// How long the hitch runs: several frames, however slow they are.
    pub fn hitch(&self) -> Duration {
        millis((self.gpu_ms * 6.0).clamp(200.0, 800.0))
    }
}

fn millis(count: f32) -> Duration {
    Duration::from_secs_f32(count / 1_000.0)
}
