//! From the window's coordinates to the overlay's.
//!
//! ```text
//! window     +----------------------------+
//! target     |   +--------------------+   |   shown in `window_area`, perhaps stretched
//! overlay    |   |       +------------+   |   drawn in `region`, in the target's pixels
//! ```

/// Rectangles are x, y, width and height.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Viewport {
    pub target: [u32; 2],
    pub window_area: Option<[f32; 4]>,
    pub region: Option<[u32; 4]>,
}

impl Viewport {
    /// The corner and size of the part of the region that is inside the target.
    pub fn overlay(&self) -> ([f32; 2], [f32; 2]) {
        let [x, y, width, height] = self.region.unwrap_or([0, 0, u32::MAX, u32::MAX]);
        let width = width.min(self.target[0].saturating_sub(x));
        let height = height.min(self.target[1].saturating_sub(y));
        ([x as f32, y as f32], [width as f32, height as f32])
    }

    pub fn overlay_from_window(&self, point: [f32; 2]) -> [f32; 2] {
        let (corner, _) = self.overlay();
        [0, 1].map(|axis| {
            let on_target = match self.window_area.filter(|area| area[axis + 2] > 0.0) {
                Some(area) => {
                    (point[axis] - area[axis]) * self.target[axis] as f32 / area[axis + 2]
                }
                None => point[axis],
            };
            on_target - corner[axis]
        })
    }
}
