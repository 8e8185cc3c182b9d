//! The game of the tutorial, "Find your first hitch". The lines that add the profiler end in `// +`.
//!
//! `cargo run --release -p framelane-overlay --example tutorial`

mod world;

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use winit::application::ApplicationHandler;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::keyboard::KeyCode;
use winit::window::{Window, WindowId};
use world::World;

/// How long the loop sleeps when it cannot draw.
const REST: Duration = Duration::from_millis(50);

struct Game {
    profiler: framelane::Profiler,                // +
    overlay: framelane_overlay::Overlay,          // +
    _sampler: Option<framelane_sampler::Sampler>, // +
    surface: wgpu::Surface<'static>,
    config: wgpu::SurfaceConfiguration,
    device: wgpu::Device,
    queue: wgpu::Queue,
    window: Arc<Window>,
    is_occluded: bool,
    world: World,
}

impl Game {
    fn new(event_loop: &ActiveEventLoop) -> Result<Self, Box<dyn Error>> {
        let attributes = Window::default_attributes()
            .with_title("Find your first hitch")
            .with_inner_size(winit::dpi::LogicalSize::new(1280, 720));
        let window = Arc::new(event_loop.create_window(attributes)?);
        let display = Box::new(event_loop.owned_display_handle());
        let instance = wgpu::Instance::new(
            wgpu::InstanceDescriptor::new_with_display_handle_from_env(display),
        );
        let surface = instance.create_surface(window.clone())?;
        let options = wgpu::RequestAdapterOptions {
            compatible_surface: Some(&surface),
            ..Default::default()
        };
        let adapter = pollster::block_on(instance.request_adapter(&options))?;
        let (device, queue) = pollster::block_on(adapter.request_device(&Default::default()))?;
        let size = window.inner_size();
        let config = surface
            .get_default_config(&adapter, size.width.max(1), size.height.max(1))
            .ok_or("the adapter cannot draw to this window")?;
        surface.configure(&device, &config);
        let format = config.format;

        let profiler = framelane::Profiler::start(framelane::Config::default())?; // +
        let overlay = framelane_overlay::Overlay::new(window.clone(), &device, &queue, format)?; // +
        let sampler = framelane_sampler::Sampler::start(&profiler).ok(); // +
        Ok(Self {
            profiler,
            overlay,
            _sampler: sampler,
            surface,
            config,
            device,
            queue,
            window,
            is_occluded: false,
            world: World::new()?,
        })
    }

    fn event(&mut self, event_loop: &ActiveEventLoop, event: WindowEvent) {
        let used = self.overlay.handle_event(&event); // +
        match event {
            _ if used => {} // +
            WindowEvent::CloseRequested => event_loop.exit(),
            WindowEvent::Resized(size) => {
                self.config.width = size.width.max(1);
                self.config.height = size.height.max(1);
                self.surface.configure(&self.device, &self.config);
            }
            WindowEvent::KeyboardInput { event, .. }
                if event.physical_key == KeyCode::KeyX && event.state.is_pressed() =>
            {
                self.world.is_fixed = true;
            }
            WindowEvent::Occluded(is_occluded) => self.is_occluded = is_occluded,
            WindowEvent::RedrawRequested if self.is_hidden() => {
                // A hidden window gets no present, which is all that paces the loop.
                framelane::idle!(); // +
                std::thread::sleep(REST);
                self.window.request_redraw();
            }
            WindowEvent::RedrawRequested => {
                self.world.update();
                self.render();
                self.profiler.end_frame(); // +
                self.window.request_redraw();
            }
            _ => {}
        }
    }

    /// Windows tells of a minimised window only by its size.
    fn is_hidden(&self) -> bool {
        self.is_occluded || self.window.inner_size().width == 0
    }

    fn render(&mut self) {
        framelane::scope!("Render"); // +
        use wgpu::CurrentSurfaceTexture::{Occluded, Suboptimal, Success};
        let next = {
            framelane::wait_for_present!("Acquire"); // +
            self.surface.get_current_texture()
        };
        let frame = match next {
            Success(frame) | Suboptimal(frame) => frame,
            Occluded => return std::thread::sleep(REST),
            _ => return self.surface.configure(&self.device, &self.config),
        };
        let view = frame.texture.create_view(&Default::default());
        let mut encoder = self.device.create_command_encoder(&Default::default());
        encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(wgpu::RenderPassColorAttachment {
                view: &view,
                depth_slice: None,
                resolve_target: None,
                ops: wgpu::Operations {
                    load: wgpu::LoadOp::Clear(wgpu::Color::BLACK),
                    store: wgpu::StoreOp::Store,
                },
            })],
            ..Default::default()
        });
        self.overlay.draw(&mut self.profiler, &mut encoder, &view); // +
        self.queue.submit([encoder.finish()]);
        framelane::wait_for_present!("Present"); // +
        frame.present();
    }
}

#[derive(Default)]
struct App(Option<Result<Game, Box<dyn Error>>>);

impl ApplicationHandler for App {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        if self.0.get_or_insert_with(|| Game::new(event_loop)).is_err() {
            event_loop.exit();
        }
    }

    fn window_event(&mut self, event_loop: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        if let Some(Ok(game)) = &mut self.0 {
            game.event(event_loop, event);
        }
    }

    fn exiting(&mut self, _: &ActiveEventLoop) {
        // The surface must go before the display does.
        self.0.take_if(|game| game.is_ok());
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut app = App::default();
    EventLoop::new()?.run_app(&mut app)?;
    app.0.transpose().map(drop)
}
