//! The main thread's frame, the same with a window and without.

use std::sync::Arc;
use std::time::{Duration, Instant};

use framelane::{Config, Profiler, counter, mark, scope, tag, wait_for_gpu, wait_for_present};
use framelane_overlay::{Offscreen, Overlay};
use framelane_sampler::{Sampler, Sampling};
use framelane_wgpu::{CommandBuffer, Group, TimedQueue};
use glam::Vec3;

use crate::args::{Args, Load};
use crate::camera::Camera;
use crate::devices::Devices;
use crate::frame::{AsyncCompute, Frame, record};
use crate::game::Game;
use crate::island::Island;
use crate::loader::Loader;
use crate::pacing::Pacing;
use crate::queues::{Packet, Queues, Stage, Which};
use crate::render::{Cull, Detail, Renderer, Shot, attach};
use crate::stalls::{self, TextureCache};
use crate::switches::{Hitch, Switches};
use crate::{Error, crash, jobs};

/// The longest step of the simulation, so that a hitch does not fling things about.
const LONGEST_STEP: f32 = 0.1;

/// Where a frame is drawn, and the image to present if there is one.
pub struct Canvas {
    pub view: wgpu::TextureView,
    pub image: Option<wgpu::SurfaceTexture>,
}

pub struct Demo {
    pub camera: Camera,
    /// Right, up and forward, from the keys that are down.
    pub walk: Vec3,
    pub switches: Switches,
    pub overlay: Overlay,
    args: Args,
    island: Arc<Island>,
    textures: TextureCache,
    game: Game,
    jobs: rayon::ThreadPool,
    loader: Option<Loader>,
    renderer: Renderer,
    compute: Option<AsyncCompute>,
    pacing: Pacing,
    queues: Queues,
    format: wgpu::TextureFormat,
    /// The part of the canvas that the latest scene was drawn for.
    area: [u32; 2],
    /// Frames drawn since recording began.
    number: u64,
    /// Frames handed over, those of the warm-up included.
    handed_over: u64,
    last_frame: Instant,
    /// What `--extra-work` added to the latest frame.
    extra_work: Duration,
    sampler: Option<Sampler>,
    profiler: Profiler,
}

impl Demo {
    pub fn new(
        args: Args,
        devices: &Devices,
        overlay: Overlay,
        format: wgpu::TextureFormat,
    ) -> Result<Self, Error> {
        let profiler = Profiler::start(Config::default())?;
        framelane::set_thread_name("Main");

        let gpu = profiler.add_gpu(&devices.adapter.get_info().name);
        let timed = |name, (device, queue): &(wgpu::Device, wgpu::Queue)| {
            let queue = TimedQueue::on(&gpu, name, device, queue);
            // Without this flag wgpu does not pass markers on to RenderDoc and the like.
            queue.set_debug_markers(
                wgpu::InstanceFlags::empty()
                    .with_env()
                    .contains(wgpu::InstanceFlags::DEBUG),
            );
            queue
        };
        let graphics = timed("Graphics", &devices.graphics);
        let compute = devices.compute.as_ref().map(|pair| timed("Compute", pair));
        let queues = Queues::start(&gpu, graphics, compute)?;
        crash::prepare(&profiler, &queues, args.save.as_deref())?;

        let (shadow_map, particles) = if devices.is_software() {
            (768, 6_144)
        } else {
            (4_096, 49_152)
        };
        let detail = Detail {
            shadow_map,
            particles,
        };
        let island = Arc::new(Island::built_in()?);
        let renderer = Renderer::new(queues.graphics.device(), format, &island, detail);
        let compute = (queues.compute.as_ref())
            .map(|compute| AsyncCompute::new(&queues.graphics, compute, &renderer.particles));

        let mut demo = Self {
            camera: Camera::default(),
            walk: Vec3::ZERO,
            switches: Switches::new(&args, compute.is_some(), renderer.has_subgroups()),
            pacing: Pacing::new(devices.is_software(), args.render_scale),
            game: Game::new(Arc::clone(&island)),
            jobs: jobs::start()?,
            island: Arc::clone(&island),
            textures: TextureCache::default(),
            sampler: None,
            loader: None,
            area: args.size,
            number: 0,
            handed_over: 0,
            last_frame: Instant::now(),
            extra_work: Duration::ZERO,
            overlay,
            args,
            renderer,
            compute,
            queues,
            format,
            profiler,
        };
        let widget = demo.overlay.widget_mut();
        let mut settings = widget.settings();
        settings.budget = demo.pacing.budget;
        // Room for every thread and both queues in a window of 1280x720.
        settings.height = 0.69;
        widget.set_settings(settings);
        widget.set_visible(!demo.args.hide_profiler);
        demo.warm_up()?;
        demo.loader = Some(Loader::start(island)?);
        match Sampler::start(&demo.profiler) {
            Ok(sampler) => demo.sampler = Some(sampler),
            Err(error) => eprintln!("{error}"),
        }
        if demo.args.sample_always {
            demo.profiler.set_sampling(Sampling::Always);
        }
        Ok(demo)
    }

    /// Uses every pipeline once, unrecorded. Drivers compile shaders at their first use, which
    /// would otherwise be a hitch at the start and at each switch.
    fn warm_up(&mut self) -> Result<(), Error> {
        let chosen = self.switches;
        let size = self.args.size;
        let target = self.offscreen(size)?;
        framelane::set_enabled(false);
        for (async_compute, cull) in [(false, Cull::Atomic), (true, Cull::Subgroup)] {
            self.switches.async_compute = async_compute;
            self.switches.cull = cull;
            self.switches.load = if async_compute { Load::Gpu } else { Load::None };
            self.draw(size, || Some(target.view().into()))?;
            self.drain()?;
        }
        framelane::set_enabled(true);
        self.switches = chosen;
        Ok(())
    }

    pub fn is_done(&self) -> bool {
        self.args
            .frames()
            .is_some_and(|frames| self.number >= frames)
    }

    /// Runs one frame. `acquire` gives a canvas of `size`, or nothing if the window has none now.
    pub fn frame(
        &mut self,
        size: [u32; 2],
        acquire: impl FnOnce() -> Option<Canvas>,
    ) -> Result<(), Error> {
        self.act_on_input()?;
        self.draw(size, acquire)?;
        if self.args.lose_device_at == Some(self.number) {
            self.queues.graphics.device().destroy();
            // This ends in the error that the lost callback leaves.
            self.queues.progress.wait(Stage::Finished, u64::MAX)?;
        }
        self.profiler.end_frame();
        self.pacing
            .observe(&self.profiler, self.switches.load, self.area);
        self.number += 1;
        Ok(())
    }

    /// Does what the player or the flags have asked for beyond an ordinary frame.
    fn act_on_input(&mut self) -> Result<(), Error> {
        for &(_, key) in self
            .args
            .press
            .iter()
            .filter(|(frame, _)| *frame == self.number)
        {
            self.switches.press(key);
        }
        match self.switches.hitch.take() {
            Some(Hitch::Marked) => {
                mark!("Level edited");
                log::warn!("The level changed, so the whole navmesh is rebuilt at once");
                self.game.rebuild_navmesh(self.pacing.hitch());
            }
            Some(Hitch::Unmarked) => stalls::rebuild_visibility(&self.island, self.pacing.hitch()),
            Some(Hitch::BehindLock) => {
                self.textures.start_streaming(self.pacing.hitch())?;
                std::hint::black_box(stalls::look_up_texture(
                    &self.textures,
                    self.number as usize,
                ));
            }
            None => {}
        }
        if let Some(loader) = &self.loader
            && std::mem::take(&mut self.switches.reload)
        {
            loader.reload();
        }
        if self.switches.load == Load::Cpu {
            self.game.plan_crowd(self.pacing.cpu_load());
        }
        if self.args.extra_work > 0
            && let Some(last) = self.profiler.capture().frames().last()
        {
            let own_work =
                (last.cpu_time().0 as f64 / 1e9 - self.extra_work.as_secs_f64()).max(0.0);
            self.extra_work =
                Duration::from_secs_f64(own_work * f64::from(self.args.extra_work) / 100.0);
            let began = Instant::now();
            while began.elapsed() < self.extra_work {}
        }
        if self.args.panic_at == Some(self.number) {
            scope!("Run script");
            panic!("--panic-at {} was given", self.number);
        }
        Ok(())
    }

    fn draw(
        &mut self,
        size: [u32; 2],
        acquire: impl FnOnce() -> Option<Canvas>,
    ) -> Result<(), Error> {
        let began = std::mem::replace(&mut self.last_frame, Instant::now());
        let seconds = (self.last_frame - began).as_secs_f32().min(LONGEST_STEP);
        let root = self
            .queues
            .graphics
            .group(tag!("Render").with(self.number as i64));
        self.area = self.uncovered(size);
        self.draw_scene(seconds, &root);

        // The GPU has this frame's scene to get on with, so waiting here does not starve it.
        {
            wait_for_gpu!("Wait for GPU");
            self.queues
                .progress
                .wait(Stage::Finished, self.handed_over)?;
        }
        let canvas = {
            wait_for_present!("Wait for present");
            self.queues
                .progress
                .wait(Stage::Presented, self.handed_over)?;
            acquire()
        };
        self.compose(&root, canvas, size);
        Ok(())
    }

    fn draw_scene(&mut self, seconds: f32, root: &Group) {
        self.camera.update(seconds, self.walk);
        let crystals = self.game.update(seconds, &self.jobs);

        let largest = self
            .queues
            .graphics
            .device()
            .limits()
            .max_texture_dimension_2d;
        let foggy = self.switches.load == Load::Gpu;
        let shot = Shot {
            camera: self.camera,
            time: self.game.time,
            resolution: self.pacing.resolution(self.area, largest),
            crystals: &crystals,
            cull: self.switches.cull,
            fog_steps: if foggy { self.pacing.fog_steps() } else { 0 },
        };
        let mut uploads = self.renderer.prepare(&shot);
        let lightmap = self.loader.as_ref().and_then(Loader::finished);
        uploads.extend(lightmap.map(|openness| self.renderer.lightmap(&openness)));
        let bytes: usize = uploads.iter().map(|write| write.bytes.len()).sum();
        counter!("Uploaded KiB", bytes as f64 / 1024.0);

        let frame = Frame {
            number: self.number,
            seconds,
            substeps: self.pacing.substeps(self.area),
            root,
            renderer: &self.renderer,
            shot: &shot,
        };
        match self
            .compute
            .as_mut()
            .filter(|_| self.switches.async_compute)
        {
            Some(compute) => frame.render_async(&self.jobs, &self.queues, uploads, compute),
            None => frame.render(&self.jobs, &self.queues, uploads),
        }
    }

    /// The part of the canvas above the profiler, if that spans the bottom as it does at first.
    /// Drawing only what can be seen frames the island well and saves most of the pixels.
    fn uncovered(&self, [width, height]: [u32; 2]) -> [u32; 2] {
        let covers_bottom = |&[x, y, w, h]: &[f32; 4]| {
            x <= 1.0 && x + w >= width as f32 - 1.0 && y + h >= height as f32 - 1.0
        };
        let top = self.overlay.widget().area().filter(covers_bottom);
        [
            width,
            top.map_or(height, |[_, y, ..]| (y.ceil() as u32).clamp(1, height)),
        ]
    }

    /// Ends the frame with the passes that draw to the canvas.
    fn compose(&mut self, root: &Group, canvas: Option<Canvas>, size: [u32; 2]) {
        scope!("Compose");
        let buffer = canvas
            .as_ref()
            .map(|canvas| self.record_canvas(root, &canvas.view, size));
        let packet = Packet {
            frame: self.number,
            ends_frame: true,
            presents: canvas.and_then(|canvas| canvas.image),
            ..Packet::default()
        };
        self.queues
            .hand_over(Which::Graphics, Vec::from_iter(buffer), packet);
        self.handed_over += 1;
    }

    fn record_canvas(
        &mut self,
        root: &Group,
        view: &wgpu::TextureView,
        size: [u32; 2],
    ) -> CommandBuffer {
        record(root.encoder(), |encoder| {
            let area = [0, 1].map(|side| self.area[side].min(size[side]));
            self.renderer.tonemap(encoder, view, area);
            let descriptor = wgpu::RenderPassDescriptor {
                color_attachments: &[attach(view, false)],
                ..Default::default()
            };
            let mut pass = encoder.render_pass(tag!("Overlay"), &descriptor);
            let switches = |ui: &imgui::Ui| self.switches.draw(ui);
            self.overlay
                .draw_in_pass(&mut self.profiler, &mut pass, size, switches);
        })
    }

    /// Waits until nothing is in flight.
    pub fn drain(&self) -> Result<(), Error> {
        wait_for_gpu!("Wait for GPU");
        for stage in [Stage::Finished, Stage::Presented] {
            self.queues.progress.wait(stage, self.handed_over)?;
        }
        Ok(())
    }

    pub fn offscreen(&self, size: [u32; 2]) -> Result<Offscreen, Error> {
        let queue = &self.queues.graphics;
        Ok(Offscreen::new(
            queue.device(),
            queue.raw(),
            size,
            self.format,
        )?)
    }

    /// Writes the files that were asked for, and prints a summary of the run.
    pub fn finish(mut self, size: [u32; 2]) -> Result<(), Error> {
        self.drain()?;
        let queues = [&self.queues.graphics]
            .into_iter()
            .chain(&self.queues.compute);
        for queue in queues {
            queue.poll();
        }
        // This waits until the last samples have their names.
        self.sampler = None;
        let reader = self.profiler.reader();
        let capture = reader
            .snapshot()
            .unwrap_or_else(|| self.profiler.snapshot());
        crate::summary::print(&capture);
        if let Some(path) = &self.args.save {
            framelane_io::save(&capture, path)?;
        }
        if let Some(path) = self.args.screenshot.take() {
            // The last scene is still in its textures, so only the canvas is drawn again.
            let target = self.offscreen(size)?;
            let root = self.queues.graphics.group(tag!("Screenshot"));
            self.compose(&root, Some(target.view().into()), size);
            self.drain()?;
            target.read()?.save_png(&path)?;
        }
        Ok(())
    }
}

impl From<&wgpu::TextureView> for Canvas {
    fn from(view: &wgpu::TextureView) -> Self {
        Self {
            view: view.clone(),
            image: None,
        }
    }
}
