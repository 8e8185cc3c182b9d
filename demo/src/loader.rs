//! An asset load that runs in the background for many frames.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use framelane::{mark, scope};
use glam::Vec2;

use crate::island::{CELLS, Island, center};

const TILE: usize = 64;
/// The pause between tiles, which leaves the cores to the game as a streaming budget would.
const PAUSE: Duration = Duration::from_millis(40);

/// Bakes the island's ambient light on a thread of its own: at the start, and again on request.
pub struct Loader {
    requests: Option<Sender<()>>,
    results: Receiver<Vec<f32>>,
    thread: Option<JoinHandle<()>>,
}

impl Loader {
    pub fn start(island: Arc<Island>) -> std::io::Result<Self> {
        let (requests, inbox) = channel();
        let (outbox, results) = channel();
        let thread = std::thread::Builder::new().name("Loader".into());
        let thread = thread.spawn(move || {
            while let Some(openness) = bake(&island, &inbox) {
                mark!("Lightmap loaded");
                if outbox.send(openness).is_err() || inbox.recv().is_err() {
                    break;
                }
            }
        })?;
        Ok(Self {
            requests: Some(requests),
            results,
            thread: Some(thread),
        })
    }

    /// Loads again, unless a load is running.
    pub fn reload(&self) {
        if let Some(requests) = &self.requests {
            _ = requests.send(());
        }
    }

    /// How much of the sky each column sees, once a load has finished.
    pub fn finished(&self) -> Option<Vec<f32>> {
        self.results.try_recv().ok()
    }
}

impl Drop for Loader {
    fn drop(&mut self) {
        self.requests = None;
        if let Some(thread) = self.thread.take() {
            _ = thread.join();
        }
    }
}

/// Gives `None` if the game is closing.
fn bake(island: &Island, inbox: &Receiver<()>) -> Option<Vec<f32>> {
    scope!("Load lightmap");
    framelane::text!("ambient light of {CELLS} columns");
    let mut openness = Vec::with_capacity(CELLS);
    for tile in 0..CELLS / TILE {
        {
            scope!("Bake tile", tile);
            openness.extend((tile * TILE..(tile + 1) * TILE).map(|cell| sky_seen(island, cell)));
        }
        if inbox.recv_timeout(PAUSE) == Err(RecvTimeoutError::Disconnected) {
            return None;
        }
    }
    Some(openness)
}

fn sky_seen(island: &Island, cell: usize) -> f32 {
    const DIRECTIONS: u16 = 24;
    let origin = center(cell);
    let height = island.heights[cell].max(0.0);
    let open = (0..DIRECTIONS).map(|direction| {
        let turn = f32::from(direction) / f32::from(DIRECTIONS);
        let heading = Vec2::from_angle(turn * std::f32::consts::TAU);
        let slopes = (1..24_u8).map(|step| {
            let distance = f32::from(step) * 0.7 + 0.3;
            (island.height_at(origin + heading * distance) - height) / distance
        });
        1.0 / (1.0 + 2.0 * slopes.fold(0.0, f32::max))
    });
    0.25 + open.sum::<f32>() / f32::from(DIRECTIONS)
}
