//! Two hitches that no scope on the game's thread explains: unmarked code, and a lock.

use std::hint::black_box;
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};

use framelane::{job, lock};

use crate::island::{CELLS, Island, center};

/// Finds which columns see each other, for about `budget`. Nobody thought to mark it.
#[inline(never)]
pub fn rebuild_visibility(island: &Island, budget: Duration) {
    let began = Instant::now();
    for from in (0..CELLS).cycle().take_while(|_| began.elapsed() < budget) {
        let mut seen = Vec::new();
        for to in (from % 16..CELLS).step_by(16) {
            if is_in_sight(island, from, to) {
                seen.push(to);
            }
        }
        black_box(seen);
    }
}

#[inline]
fn is_in_sight(island: &Island, from: usize, to: usize) -> bool {
    const STEPS: u8 = 16;
    let [start, end] = [from, to].map(|cell| center(cell).extend(island.heights[cell] + 1.0));
    (1..STEPS).all(|step| {
        let point = start.lerp(end, f32::from(step) / f32::from(STEPS));
        island.height_at(point.truncate()) < point.z
    })
}

/// Textures behind one lock, which a streaming thread holds for too long.
#[derive(Default)]
pub struct TextureCache(Arc<Mutex<Vec<u32>>>);

impl TextureCache {
    /// Starts that thread, and returns once it has the lock.
    pub fn start_streaming(&self, budget: Duration) -> std::io::Result<()> {
        let texels = Arc::clone(&self.0);
        let (sender, has_lock) = mpsc::channel();
        std::thread::Builder::new()
            .name("Streamer".into())
            .spawn(job!("Stream textures", move || {
                let mut texels = lock!(
                    "Textures",
                    texels.lock().unwrap_or_else(PoisonError::into_inner)
                );
                _ = sender.send(());
                decompress_textures(&mut texels, budget);
            }))?;
        _ = has_lock.recv();
        Ok(())
    }
}

#[inline(never)]
pub fn look_up_texture(cache: &TextureCache, index: usize) -> Option<u32> {
    let texels = lock!(
        "Textures",
        cache.0.lock().unwrap_or_else(PoisonError::into_inner)
    );
    texels.get(index).copied()
}

#[inline(never)]
fn decompress_textures(texels: &mut Vec<u32>, budget: Duration) {
    let began = Instant::now();
    texels.resize(1 << 14, 1);
    while began.elapsed() < budget {
        let mut last = 0;
        for texel in texels.iter_mut() {
            last = (*texel ^ last).wrapping_mul(0x9e37_79b9).rotate_left(7);
            *texel = last;
        }
    }
}
