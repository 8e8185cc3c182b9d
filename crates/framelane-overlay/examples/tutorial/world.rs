//! A crowd that wanders, and a fault for the tutorial to find.

use std::collections::HashSet;
use std::sync::mpsc::{Receiver, Sender, channel};

const WALKERS: usize = 20_000;
const FRAMES_BETWEEN_WAVES: u64 = 30;

type Job = Box<dyn FnOnce() + Send>;

/// A thread that runs one job at a time.
struct Worker {
    jobs: Sender<Job>,
    done: Receiver<()>,
}

impl Worker {
    fn start(name: &str) -> std::io::Result<Self> {
        let (jobs, job_receiver) = channel::<Job>();
        let (done_sender, done) = channel();
        std::thread::Builder::new()
            .name(name.to_owned())
            .spawn(move || {
                for job in job_receiver {
                    job();
                    _ = done_sender.send(());
                }
            })?;
        Ok(Self { jobs, done })
    }

    fn run(&self, job: impl FnOnce() + Send + 'static) {
        _ = self.jobs.send(Box::new(job));
    }

    fn wait(&self) {
        _ = self.done.recv();
    }
}

pub struct World {
    walkers: Vec<[f32; 2]>,
    frame: u64,
    worker: Worker,
    /// The X key sets it, so that the fix can be tried without a restart.
    pub is_fixed: bool,
}

impl World {
    pub fn new() -> std::io::Result<Self> {
        let place = |index| [(index % 200) as f32, (index / 200) as f32];
        Ok(Self {
            walkers: (0..WALKERS).map(place).collect(),
            frame: 0,
            worker: Worker::start("Worker")?,
            is_fixed: false,
        })
    }

    pub fn update(&mut self) {
        framelane::scope!("Update"); // +
        self.frame += 1;
        let is_due = self.frame.is_multiple_of(FRAMES_BETWEEN_WAVES);
        let is_fixed = self.is_fixed;
        let walkers = self.walkers.clone();
        let spawn = move || {
            if is_due {
                spawn_wave(&walkers, is_fixed);
            }
        };
        self.worker.run(framelane::job!("Spawn", spawn)); // +
        self.walk();
        framelane::wait_for_jobs!("Join"); // +
        self.worker.wait();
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
}

/// Nobody marked this, or what it calls.
#[inline(never)]
fn spawn_wave(walkers: &[[f32; 2]], is_fixed: bool) {
    let cells: Vec<_> = walkers.iter().map(|&[x, y]| (x as i32, y as i32)).collect();
    let taken = if is_fixed {
        count_taken_cells_fast(&cells)
    } else {
        count_taken_cells(&cells)
    };
    std::hint::black_box(taken);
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
