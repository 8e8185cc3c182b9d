//! The viewer's window.

use std::sync::Arc;
use std::time::{Duration, Instant};

use framelane_io::Loaded;
use framelane_overlay::Overlay;
use winit::application::ApplicationHandler;
use winit::event::{StartCause, WindowEvent};
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::window::{Window, WindowId};

use crate::{Result, arguments, files};

/// After input the window draws at full rate for this long, and then rests between frames.
const ACTIVE: Duration = Duration::from_secs(1);
const FRAME: Duration = Duration::from_millis(8);
const REST: Duration = Duration::from_millis(250);

pub fn show(loaded: &Loaded, arguments: &arguments::View) -> Result<()> {
    let no_display = |_| "cannot open a window: there is no display; use --screenshot F.png to save a picture instead";
    let mut app = App {
        loaded,
        arguments,
        viewer: None,
        failure: None,
    };
    EventLoop::new().map_err(no_display)?.run_app(&mut app)?;
    app.failure.map_or(Ok(()), Err)
}

struct App<'a> {
    loaded: &'a Loaded,
    arguments: &'a arguments::View,
    viewer: Option<Viewer>,
    failure: Option<Box<dyn std::error::Error>>,
}

struct Viewer {
    overlay: Overlay,
    surface: wgpu::Surface<'static>,
    config: wgpu::SurfaceConfiguration,
    /// The surface must be configured before it is next drawn to.
    is_stale: bool,
    device: wgpu::Device,
    queue: wgpu::Queue,
    window: Arc<Window>,
    last_input: Instant,
    is_closing: bool,
}

impl Viewer {
    fn open(
        event_loop: &ActiveEventLoop,
        loaded: &Loaded,
        arguments: &arguments::View,
    ) -> Result<Self> {
        // Someone who opened the file from a desktop sees no standard error.
        let warning = loaded
            .warnings
            .first()
            .map_or(String::new(), |warning| format!(" ({warning})"));
        let attributes = Window::default_attributes()
            .with_title(format!(
                "{} - Framelane{warning}",
                files::short_name(&arguments.file)
            ))
            .with_inner_size(winit::dpi::LogicalSize::new(
                arguments.size[0],
                arguments.size[1],
            ));
        let window = Arc::new(event_loop.create_window(attributes)?);

        let display = Box::new(event_loop.owned_display_handle());
        let instance = wgpu::Instance::new(
            wgpu::InstanceDescriptor::new_with_display_handle_from_env(display),
        );
        let no_device =
            |error: &dyn std::error::Error| framelane_overlay::Error::NoDevice(error.to_string());
        let surface = instance
            .create_surface(window.clone())
            .map_err(|error| no_device(&error))?;
        let options = wgpu::RequestAdapterOptions {
            compatible_surface: Some(&surface),
            ..Default::default()
        };
        let adapter = pollster::block_on(instance.request_adapter(&options))
            .map_err(|error| no_device(&error))?;
        let descriptor = wgpu::DeviceDescriptor {
            required_limits: adapter.limits(),
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|error| no_device(&error))?;

        let mut config = surface
            .get_default_config(&adapter, 1, 1)
            .ok_or("the graphics device cannot draw to a window")?;
        config.present_mode = wgpu::PresentMode::AutoVsync;
        // Dear ImGui's text and translucent colours are made for blending without gamma.
        if surface
            .get_capabilities(&adapter)
            .formats
            .contains(&config.format.remove_srgb_suffix())
        {
            config.format = config.format.remove_srgb_suffix();
        }
        let mut overlay = Overlay::new(window.clone(), &device, &queue, config.format)?;
        if let Some(scale) = arguments.scale {
            overlay.set_scale(scale);
        }
        Ok(Self {
            overlay,
            surface,
            config,
            is_stale: true,
            device,
            queue,
            window,
            last_input: Instant::now(),
            is_closing: false,
        })
    }

    fn draw(&mut self, loaded: &Loaded) {
        let size = self.window.inner_size();
        let limit = self.device.limits().max_texture_dimension_2d;
        if size.width == 0 || size.height == 0 {
            return;
        }
        if std::mem::take(&mut self.is_stale) {
            self.config.width = size.width.min(limit);
            self.config.height = size.height.min(limit);
            self.surface.configure(&self.device, &self.config);
        }
        let frame = match self.surface.get_current_texture() {
            wgpu::CurrentSurfaceTexture::Success(frame)
            | wgpu::CurrentSurfaceTexture::Suboptimal(frame) => frame,
            wgpu::CurrentSurfaceTexture::Timeout | wgpu::CurrentSurfaceTexture::Occluded => return,
            _ => return self.is_stale = true,
        };
        let mut encoder = self.device.create_command_encoder(&Default::default());
        // A new frame starts black, and the widget covers all of it.
        self.overlay.draw(
            &loaded.capture,
            &mut encoder,
            &frame.texture.create_view(&Default::default()),
        );
        self.queue.submit([encoder.finish()]);
        self.window.pre_present_notify();
        frame.present();
    }
}

impl ApplicationHandler for App<'_> {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        if self.viewer.is_some() {
            return;
        }
        match Viewer::open(event_loop, self.loaded, self.arguments) {
            Ok(viewer) => self.viewer.insert(viewer).window.request_redraw(),
            Err(error) => {
                self.failure = Some(error);
                event_loop.exit();
            }
        }
    }

    fn new_events(&mut self, event_loop: &ActiveEventLoop, cause: StartCause) {
        if let (StartCause::ResumeTimeReached { .. }, Some(viewer)) = (cause, &self.viewer) {
            // A hidden window may never be asked to draw, and must not spin meanwhile.
            event_loop.set_control_flow(ControlFlow::Wait);
            viewer.window.request_redraw();
        }
    }

    fn window_event(&mut self, event_loop: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        let Some(viewer) = &mut self.viewer else {
            return;
        };
        match event {
            // Closing waits for a save under way, unless the user insists.
            WindowEvent::CloseRequested
                if viewer.overlay.widget().is_working() && !viewer.is_closing =>
            {
                viewer.is_closing = true;
            }
            WindowEvent::CloseRequested | WindowEvent::Destroyed => event_loop.exit(),
            WindowEvent::RedrawRequested if !event_loop.exiting() => {
                viewer.draw(self.loaded);
                let is_working = viewer.overlay.widget().is_working();
                let pause = if is_working || viewer.last_input.elapsed() < ACTIVE {
                    FRAME
                } else {
                    REST
                };
                event_loop.set_control_flow(ControlFlow::wait_duration(pause));
                if viewer.is_closing && !is_working {
                    event_loop.exit();
                }
            }
            event => {
                viewer.is_stale |= matches!(event, WindowEvent::Resized(_));
                viewer.overlay.handle_event(&event);
                viewer.last_input = Instant::now();
                viewer.window.request_redraw();
            }
        }
    }

    fn exiting(&mut self, _: &ActiveEventLoop) {
        // The surface must go before the display does.
        self.viewer = None;
    }
}
