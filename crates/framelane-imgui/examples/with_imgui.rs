//! A game that already has Dear ImGui, with the profiler added. The lines that add it end in `// +`.
//!
//! `cargo run -p framelane-imgui --example with_imgui`

use std::error::Error;
use std::sync::Arc;
use std::time::{Duration, Instant};

use imgui_winit_support::{HiDpiMode, WinitPlatform};
use winit::application::ApplicationHandler;
use winit::event::{Event, WindowEvent};
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::window::{Window, WindowId};

struct Game {
    profiler: framelane::Profiler,   // +
    widget: framelane_imgui::Widget, // +
    imgui: imgui::Context,
    platform: WinitPlatform,
    renderer: imgui_wgpu::Renderer,
    surface: wgpu::Surface<'static>,
    config: wgpu::SurfaceConfiguration,
    device: wgpu::Device,
    queue: wgpu::Queue,
    window: Arc<Window>,
    is_occluded: bool,
    last_frame: Instant,
    enemies: u32,
}

impl Game {
    fn new(event_loop: &ActiveEventLoop) -> Result<Self, Box<dyn Error>> {
        let size = winit::dpi::LogicalSize::new(1280, 720);
        let attributes = Window::default_attributes()
            .with_title("Dear ImGui with Framelane")
            .with_inner_size(size);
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
        let config = surface
            .get_default_config(&adapter, 1, 1)
            .ok_or("the adapter cannot draw to this window")?;

        let mut imgui = imgui::Context::create();
        imgui.set_ini_filename(None);
        let mut platform = WinitPlatform::new(&mut imgui);
        platform.attach_window(imgui.io_mut(), &window, HiDpiMode::Default);
        let shaders = if config.format.is_srgb() {
            imgui_wgpu::RendererConfig::new()
        } else {
            imgui_wgpu::RendererConfig::new_srgb()
        };
        let renderer_config = imgui_wgpu::RendererConfig {
            texture_format: config.format,
            ..shaders
        };
        let renderer = imgui_wgpu::Renderer::new(&mut imgui, &device, &queue, renderer_config);

        let profiler = framelane::Profiler::start(framelane::Config::default())?; // +
        let widget = framelane_imgui::Widget::new(); // +
        let last_frame = Instant::now();
        Ok(Self {
            profiler,
            widget,
            imgui,
            platform,
            renderer,
            surface,
            config,
            device,
            queue,
            window,
            is_occluded: false,
            last_frame,
            enemies: 8,
        })
    }

    fn frame(&mut self) -> Result<(), Box<dyn Error>> {
        let Some(frame) = self.acquire() else {
            // A hidden window gets no present, which is all that paces the loop.
            framelane::idle!(); // +
            std::thread::sleep(Duration::from_millis(50));
            return Ok(());
        };
        for enemy in 0..self.enemies {
            framelane::scope!("Think", enemy); // +
            std::thread::sleep(Duration::from_micros(500));
        }

        self.imgui
            .io_mut()
            .update_delta_time(std::mem::replace(&mut self.last_frame, Instant::now()).elapsed());
        self.platform
            .prepare_frame(self.imgui.io_mut(), &self.window)?;
        let ui = self.imgui.new_frame();
        ui.window("The game's own window")
            .always_auto_resize(true)
            .build(|| ui.slider("Enemies", 0, 64, &mut self.enemies));
        self.widget.draw(ui, &mut self.profiler); // +
        self.platform.prepare_render(ui, &self.window);

        let view = frame.texture.create_view(&Default::default());
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let ops = wgpu::Operations {
            load: wgpu::LoadOp::Clear(wgpu::Color::BLACK),
            store: wgpu::StoreOp::Store,
        };
        let target = wgpu::RenderPassColorAttachment {
            view: &view,
            depth_slice: None,
            resolve_target: None,
            ops,
        };
        let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(target)],
            ..Default::default()
        });
        let draw_data = self.imgui.render();
        if draw_data.draw_lists_count() > 0 {
            self.renderer
                .render(draw_data, &self.queue, &self.device, &mut pass)?;
        }
        drop(pass);
        self.queue.submit([encoder.finish()]);
        frame.present();
        self.profiler.end_frame(); // +
        Ok(())
    }

    /// The next image of the window, which is first fitted to the size that ImGui draws at.
    fn acquire(&mut self) -> Option<wgpu::SurfaceTexture> {
        let size = self.window.inner_size();
        if self.is_occluded || size.width == 0 || size.height == 0 {
            return None;
        }
        if (size.width, size.height) != (self.config.width, self.config.height) {
            self.config.width = size.width;
            self.config.height = size.height;
            self.surface.configure(&self.device, &self.config);
        }
        let io = self.imgui.io_mut();
        io.display_size =
            [size.width, size.height].map(|pixels| pixels as f32 / io.display_framebuffer_scale[0]);
        match self.surface.get_current_texture() {
            wgpu::CurrentSurfaceTexture::Success(frame)
            | wgpu::CurrentSurfaceTexture::Suboptimal(frame) => Some(frame),
            wgpu::CurrentSurfaceTexture::Occluded => None,
            _ => {
                self.config.width = 0;
                None
            }
        }
    }
}

#[derive(Default)]
struct App {
    game: Option<Game>,
    error: Option<Box<dyn Error>>,
}

impl ApplicationHandler for App {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        if self.game.is_none() {
            self.game = Game::new(event_loop)
                .map_err(|error| self.error = Some(error))
                .ok();
        }
    }

    fn window_event(
        &mut self,
        event_loop: &ActiveEventLoop,
        window_id: WindowId,
        event: WindowEvent,
    ) {
        let Some(game) = &mut self.game else { return };
        match event {
            WindowEvent::CloseRequested => event_loop.exit(),
            WindowEvent::Occluded(is_occluded) => game.is_occluded = is_occluded,
            WindowEvent::RedrawRequested => self.error = game.frame().err(),
            event => game.platform.handle_event(
                game.imgui.io_mut(),
                &game.window,
                &Event::<()>::WindowEvent { window_id, event },
            ),
        }
    }

    fn about_to_wait(&mut self, event_loop: &ActiveEventLoop) {
        match &self.game {
            Some(game) if self.error.is_none() => game.window.request_redraw(),
            _ => event_loop.exit(),
        }
    }

    fn exiting(&mut self, _: &ActiveEventLoop) {
        // The surface must go before the display does.
        self.game = None;
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut app = App::default();
    EventLoop::new()?.run_app(&mut app)?;
    app.error.map_or(Ok(()), Err)
}
