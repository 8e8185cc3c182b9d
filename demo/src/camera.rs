//! A camera that orbits a point, and drifts by itself until the player moves it.

use glam::{Mat4, Vec2, Vec3};

/// Half the width of the view at a distance of one metre.
const HALF_WIDTH: f32 = 0.56;
/// The least half-height, so that a wide strip still holds the island from sea to summit.
const LEAST_HALF_HEIGHT: f32 = 0.135;

#[derive(Clone, Copy)]
pub struct Camera {
    target: Vec3,
    yaw: f32,
    pitch: f32,
    distance: f32,
    /// Seconds of drifting so far, or `None` once the player has taken over.
    drifted: Option<f32>,
}

impl Default for Camera {
    fn default() -> Self {
        Self {
            target: Vec3::new(0.0, 6.5, 0.0),
            yaw: 0.0,
            pitch: 0.04,
            distance: 70.0,
            drifted: Some(0.0),
        }
    }
}

impl Camera {
    /// Moves for `seconds`. `walk` is right, up and forward, each from -1 to 1.
    pub fn update(&mut self, seconds: f32, walk: Vec3) {
        if walk != Vec3::ZERO {
            let right = self.right();
            let back = self.right().cross(Vec3::Y);
            self.target += (right * walk.x + Vec3::Y * walk.y - back * walk.z) * seconds * 20.0;
            let low = Vec3::new(-80.0, 1.0, -80.0);
            let high = Vec3::splat(80.0);
            self.target = self.target.clamp(low, high);
            self.drifted = None;
        }
        if let Some(time) = &mut self.drifted {
            *time += seconds;
            self.yaw = 0.16 * (*time * 0.09).sin();
        }
    }

    /// Turns about the target, by radians across and up.
    pub fn orbit(&mut self, angles: Vec2) {
        self.yaw -= angles.x;
        self.pitch = (self.pitch + angles.y).clamp(0.02, 1.4);
        self.drifted = None;
    }

    pub fn zoom(&mut self, steps: f32) {
        self.distance = (self.distance * 0.9_f32.powf(steps)).clamp(8.0, 140.0);
    }

    pub fn eye(&self) -> Vec3 {
        let (up, level) = self.pitch.sin_cos();
        let back = Vec3::new(self.yaw.sin() * level, up, self.yaw.cos() * level);
        self.target + back * self.distance
    }

    pub fn right(&self) -> Vec3 {
        Vec3::new(self.yaw.cos(), 0.0, -self.yaw.sin())
    }

    pub fn up(&self) -> Vec3 {
        (self.eye() - self.target).normalize().cross(self.right())
    }

    /// Half the height of the view at a distance of one metre.
    pub fn half_height(aspect: f32) -> f32 {
        (HALF_WIDTH / aspect).clamp(LEAST_HALF_HEIGHT, 1.0)
    }

    pub fn clip_from_world(&self, aspect: f32) -> Mat4 {
        let field_of_view = 2.0 * Self::half_height(aspect).atan();
        Mat4::perspective_rh(field_of_view, aspect, 1.0, 400.0)
            * Mat4::look_at_rh(self.eye(), self.target, Vec3::Y)
    }
}
