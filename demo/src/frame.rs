//! Records a frame's scene on the workers, and hands it to the queues.
//!
//! ```text
//! Graphics  [Columns]-.[Shadows]  wait  ,->[Scene][Bloom][Tonemap][Overlay]
//! Compute        wait '->[Particles   ]-'
//! ```
//!
//! With async compute off, the particles run on the graphics queue and there are no fences.

use framelane::{scope, tag, wait_for_jobs};
use framelane_wgpu::{CommandBuffer, Encoder, Group, TimedQueue};

use crate::queues::{Cargo, Fence, Packet, Queues, Which};
use crate::render::{Factory, Particles, Renderer, Shot, Write};

/// A buffer's way from one device to the other.
struct Bridge {
    from: wgpu::Buffer,
    to: wgpu::Buffer,
    /// One for each frame that can be in flight.
    staging: [wgpu::Buffer; 2],
}

impl Bridge {
    fn new(source: &TimedQueue, from: &wgpu::Buffer, to: &wgpu::Buffer) -> Self {
        let usage = wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST;
        Self {
            from: from.clone(),
            to: to.clone(),
            staging: [(); 2]
                .map(|()| Factory(source.device()).buffer("Bridge", from.size(), usage)),
        }
    }

    fn staging(&self, frame: u64) -> &wgpu::Buffer {
        &self.staging[frame as usize % self.staging.len()]
    }
}

fn copy_out(encoder: &mut Encoder, bridges: &[&Bridge], frame: u64) {
    encoder.timed(tag!("Copy out"), |encoder| {
        for bridge in bridges {
            encoder.copy_buffer_to_buffer(&bridge.from, 0, bridge.staging(frame), 0, None);
        }
    });
}

fn cargo(bridges: &[&Bridge], frame: u64) -> Cargo {
    let load = |bridge: &&Bridge| (bridge.staging(frame).clone(), bridge.to.clone());
    bridges.iter().map(load).collect()
}

/// The particle simulation on the second device.
pub struct AsyncCompute {
    queue: TimedQueue,
    particles: Particles,
    heights_in: Bridge,
    particles_in: Bridge,
    particles_out: Bridge,
    /// The last frame it simulated. After a gap, the graphics device has the newer particles.
    last_frame: Option<u64>,
}

impl AsyncCompute {
    pub fn new(graphics: &TimedQueue, compute: &TimedQueue, drawn: &Particles) -> Self {
        let particles = Particles::new(Factory(compute.device()), drawn.count);
        Self {
            heights_in: Bridge::new(graphics, &drawn.heights, &particles.heights),
            particles_in: Bridge::new(graphics, &drawn.state, &particles.state),
            particles_out: Bridge::new(compute, &particles.state, &drawn.state),
            queue: compute.clone(),
            particles,
            last_frame: None,
        }
    }
}

/// One frame's scene, ready to record.
pub struct Frame<'a> {
    pub number: u64,
    pub seconds: f32,
    /// Into how many steps the particles divide those seconds.
    pub substeps: u32,
    pub root: &'a Group,
    pub renderer: &'a Renderer,
    pub shot: &'a Shot<'a>,
}

type Job<'a> = &'a (dyn Fn() -> CommandBuffer + Sync);

impl Frame<'_> {
    /// Everything up to bloom, on the graphics queue alone.
    pub fn render(&self, jobs: &rayon::ThreadPool, queues: &Queues, mut uploads: Vec<Write>) {
        let particles = &self.renderer.particles;
        uploads.push(particles.step(self.shot.time, self.seconds, self.substeps));
        let buffers = record_all(
            jobs,
            [
                &|| self.record(|encoder| self.renderer.terrain(encoder, self.shot)),
                &|| self.record(|encoder| particles.simulate(encoder)),
                &|| self.record(|encoder| self.renderer.shadows(encoder, self.shot)),
                &|| self.record(|encoder| self.renderer.scene(encoder, self.shot)),
                &|| self.record(|encoder| self.renderer.bloom(encoder)),
            ],
        );
        scope!("Hand over");
        queues.hand_over(Which::Graphics, buffers.into(), self.packet(uploads));
    }

    /// The same picture, with the particles simulated on the compute queue meanwhile.
    pub fn render_async(
        &self,
        jobs: &rayon::ThreadPool,
        queues: &Queues,
        uploads: Vec<Write>,
        compute: &mut AsyncCompute,
    ) {
        let number = self.number;
        let up_to_date = compute.last_frame.replace(number).map(|last| last + 1) == Some(number);
        let inbound =
            &[&compute.heights_in, &compute.particles_in][..if up_to_date { 1 } else { 2 }];
        let outbound = &[&compute.particles_out];

        let [terrain, particles, shadows, scene, bloom] = record_all(
            jobs,
            [
                &|| {
                    self.record(|encoder| {
                        self.renderer.terrain(encoder, self.shot);
                        copy_out(encoder, inbound, number);
                    })
                },
                &|| {
                    record(compute.queue.encoder(), |encoder| {
                        compute.particles.simulate(encoder);
                        copy_out(encoder, outbound, number);
                    })
                },
                &|| self.record(|encoder| self.renderer.shadows(encoder, self.shot)),
                &|| self.record(|encoder| self.renderer.scene(encoder, self.shot)),
                &|| self.record(|encoder| self.renderer.bloom(encoder)),
            ],
        );

        scope!("Hand over");
        let first = Packet {
            signals: Some((Fence::Terrain, cargo(inbound, number))),
            ..self.packet(uploads)
        };
        let simulation = Packet {
            waits_for: Some(Fence::Terrain),
            signals: Some((Fence::Particles, cargo(outbound, number))),
            ..self.packet(vec![compute.particles.step(
                self.shot.time,
                self.seconds,
                self.substeps,
            )])
        };
        let rest = Packet {
            waits_for: Some(Fence::Particles),
            ..self.packet(Vec::new())
        };
        queues.hand_over(Which::Graphics, vec![terrain], first);
        queues.hand_over(Which::Compute, vec![particles], simulation);
        queues.hand_over(Which::Graphics, vec![shadows], self.packet(Vec::new()));
        queues.hand_over(Which::Graphics, vec![scene, bloom], rest);
    }

    fn record(&self, commands: impl FnOnce(&mut Encoder)) -> CommandBuffer {
        record(self.root.encoder(), commands)
    }

    fn packet(&self, uploads: Vec<Write>) -> Packet {
        Packet {
            frame: self.number,
            uploads,
            ..Packet::default()
        }
    }
}

pub fn record(mut encoder: Encoder, commands: impl FnOnce(&mut Encoder)) -> CommandBuffer {
    commands(&mut encoder);
    scope!("Finish encoder");
    encoder.finish()
}

/// Runs the jobs side by side on the workers.
fn record_all<const N: usize>(pool: &rayon::ThreadPool, jobs: [Job<'_>; N]) -> [CommandBuffer; N] {
    wait_for_jobs!("Record");
    let mut buffers = [const { None }; N];
    pool.in_place_scope(|workers| {
        for (buffer, job) in buffers.iter_mut().zip(jobs) {
            workers.spawn(move |_| *buffer = Some(job()));
        }
    });
    buffers.map(|buffer| buffer.expect("the scope waits for every job"))
}
