//! The way from recorded work to the GPU and back.
//!
//! ```text
//! main thread --Packet--> Submit thread --submit--> queues --callbacks--> Completion thread
//!      ^                       ^------------------ fences, read-backs ----------|
//!      +--------------------------------- Progress -----------------------------+
//! ```
//!
//! Two wgpu devices share no memory and no fences. So a fence here is a number that the
//! completion thread raises and the submission thread waits for, and the data that it guards is
//! read back from one device and written to the other.

mod completion;
mod progress;
mod submission;

use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::thread::JoinHandle;

use framelane_wgpu::{Batch, CommandBuffer, TimedQueue};

use crate::render::Write;
pub use progress::{Progress, Stage};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Which {
    Graphics,
    Compute,
}

/// The fences between the queues. Their values are frame numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fence {
    /// Graphics has moved the columns.
    Terrain,
    /// Compute has moved the particles.
    Particles,
}

/// Buffers on their way to the other device: a mappable copy of each, and where it is to go.
pub type Cargo = Vec<(wgpu::Buffer, wgpu::Buffer)>;

/// One submission, and what must happen before and after it.
#[derive(Default)]
pub struct Packet {
    pub frame: u64,
    pub uploads: Vec<Write>,
    pub waits_for: Option<Fence>,
    pub signals: Option<(Fence, Cargo)>,
    /// Whether this is the last of its frame.
    pub ends_frame: bool,
    pub presents: Option<wgpu::SurfaceTexture>,
}

enum Message {
    HandOver(Which, Box<(Batch, Packet)>),
    /// A fence has reached a value, and these writes carry its data.
    Signal(Fence, u64, Vec<Write>),
    Stop,
}

pub struct Queues {
    pub graphics: TimedQueue,
    pub compute: Option<TimedQueue>,
    pub progress: Arc<Progress>,
    fences: [framelane::gpu::Fence; 2],
    outbox: Sender<Message>,
    threads: Vec<JoinHandle<()>>,
}

impl Queues {
    pub fn start(
        gpu: &framelane::gpu::Gpu,
        graphics: TimedQueue,
        compute: Option<TimedQueue>,
    ) -> std::io::Result<Self> {
        let progress = Arc::new(Progress::default());
        let (outbox, inbox) = channel();
        let (to_watch, watch_list) = channel();
        // Indexed by `Which`.
        let queues: Vec<_> = [graphics.clone()]
            .into_iter()
            .chain(compute.clone())
            .collect();
        let submit = submission::Submitter::new(queues.clone(), to_watch, progress.clone());
        let complete = completion::Watcher::new(queues, outbox.clone(), progress.clone());
        let threads = vec![
            spawn("Submit", &progress, move || submit.run(&inbox))?,
            spawn("Completion", &progress, move || complete.run(&watch_list))?,
        ];
        Ok(Self {
            fences: [gpu.fence("Terrain"), gpu.fence("Particles")],
            graphics,
            compute,
            progress,
            outbox,
            threads,
        })
    }

    /// Gives work to the submission thread. Each queue takes its work in this order.
    pub fn hand_over(&self, which: Which, buffers: Vec<CommandBuffer>, packet: Packet) {
        let compute = self.compute.as_ref().filter(|_| which == Which::Compute);
        let mut batch = compute.unwrap_or(&self.graphics).hand_over(buffers);
        if let Some(fence) = packet.waits_for {
            batch = batch.waits_for(&self.fences[fence as usize], packet.frame);
        }
        if let Some((fence, _)) = packet.signals {
            batch = batch.signals(&self.fences[fence as usize], packet.frame);
        }
        // If the thread is gone, `progress` says why.
        _ = self
            .outbox
            .send(Message::HandOver(which, Box::new((batch, packet))));
    }
}

impl Drop for Queues {
    fn drop(&mut self) {
        _ = self.outbox.send(Message::Stop);
        for thread in self.threads.drain(..) {
            _ = thread.join();
        }
    }
}

fn spawn(
    name: &'static str,
    progress: &Arc<Progress>,
    run: impl FnOnce() + Send + 'static,
) -> std::io::Result<JoinHandle<()>> {
    let progress = Arc::clone(progress);
    std::thread::Builder::new()
        .name(name.into())
        .spawn(move || {
            // The main thread must not wait for ever on a thread that is gone.
            if std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)).is_err() {
                progress.fail(format!("the {name} thread panicked"));
            }
        })
}
