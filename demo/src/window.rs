//! The demo in a window.

use std::sync::Arc;
use std::time::Duration;

use framelane_overlay::Overlay;
use glam::{Vec2, Vec3};
use winit::application::ApplicationHandler;
use winit::event::{MouseScrollDelta, WindowEvent};
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::keyboard::{KeyCode, PhysicalKey};
use winit::window::{Window, WindowId};

use crate::Error;
use crate::args::Args;
use crate::demo::{Canvas, Demo};
use crate::devices::{self, Devices};

const WALK_KEYS: [(KeyCode, Vec3); 6] = [
    (KeyCode::KeyD, Vec3::X),
    (KeyCode::KeyA, Vec3::NEG_X),
    (KeyCode::KeyE, Vec3::Y),
    (KeyCode::KeyQ, Vec3::NEG_Y),
    (KeyCode::KeyW, Vec3::Z),
    (KeyCode::KeyS, Vec3::NEG_Z),
];

pub fn run(args: Args) -> Result<(), Error> {
    let event_loop = EventLoop::new().map_err(|why| {
        format!(
            "cannot open a window ({why}).\nWith no display, try --headless --screenshot demo.png"
        )
    })?;
    let mut app = App {
        args: Some(args),
        running: None,
        outcome: Ok(()),
    };
    event_loop.run_app(&mut app)?;
    app.outcome
}

struct App {
    args: Option<Args>,
    running: Option<Running>,
    outcome: Result<(), Error>,
}

impl ApplicationHandler for App {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        let Some(args) = self.args.take() else { return };
        self.outcome = Running::new(args, event_loop).map(|running| self.running = Some(running));
        if self.outcome.is_err() {
            event_loop.exit();
        }
    }

    fn window_event(&mut self, event_loop: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        let Some(running) = self.running.as_mut().filter(|_| !event_loop.exiting()) else {
            return;
        };
        let closing = matches!(event, WindowEvent::CloseRequested | WindowEvent::Destroyed);
        self.outcome = running.handle(event);
        if closing || self.outcome.is_err() || running.demo.is_done() {
            event_loop.exit();
        }
    }

    fn exiting(&mut self, _: &ActiveEventLoop) {
        // Here, because the surface must go before the display does.
        if let Some(running) = self.running.take().filter(|_| self.outcome.is_ok()) {
            let size = running.size();
            self.outcome = running.demo.finish(size);
        }
    }
}

struct Running {
    demo: Demo,
    surface: wgpu::Surface<'static>,
    config: wgpu::SurfaceConfiguration,
    /// Whether the surface must be configured before the next frame.
    stale: bool,
    occluded: bool,
    device: wgpu::Device,
    window: Arc<Window>,
    walking: [bool; WALK_KEYS.len()],
    dragging: bool,
    cursor: Vec2,
}

impl Running {
    fn new(args: Args, event_loop: &ActiveEventLoop) -> Result<Self, Error> {
        let attributes = Window::default_attributes()
            .with_title("Framelane demo")
            .with_inner_size(winit::dpi::LogicalSize::new(args.size[0], args.size[1]));
        let window = Arc::new(event_loop.create_window(attributes)?);
        let display = Box::new(event_loop.owned_display_handle());
        let instance =
            devices::instance(wgpu::InstanceDescriptor::new_with_display_handle(display));
        let surface = instance
            .create_surface(window.clone())
            .map_err(devices::no_adapter)?;
        let devices = Devices::open(&args, &instance, Some(&surface))?;

        let mut config = (surface.get_default_config(&devices.adapter, args.size[0], args.size[1]))
            .ok_or("the adapter cannot draw to this window")?;
        config.present_mode = wgpu::PresentMode::AutoVsync;
        // Blending without sRGB conversions is much cheaper in software.
        let formats = surface.get_capabilities(&devices.adapter).formats;
        let plain = [
            wgpu::TextureFormat::Bgra8Unorm,
            wgpu::TextureFormat::Rgba8Unorm,
        ];
        config.format = plain
            .into_iter()
            .find(|f| formats.contains(f))
            .unwrap_or(config.format);

        let (device, queue) = &devices.graphics;
        let overlay = Overlay::new(window.clone(), device, queue, config.format)?;
        window.request_redraw();
        Ok(Self {
            demo: Demo::new(args, &devices, overlay, config.format)?,
            device: device.clone(),
            surface,
            config,
            stale: true,
            occluded: false,
            window,
            walking: Default::default(),
            dragging: false,
            cursor: Vec2::ZERO,
        })
    }

    fn size(&self) -> [u32; 2] {
        [self.config.width, self.config.height]
    }

    fn handle(&mut self, event: WindowEvent) -> Result<(), Error> {
        if self.demo.overlay.handle_event(&event) {
            return Ok(());
        }
        match event {
            WindowEvent::RedrawRequested => self.redraw()?,
            WindowEvent::KeyboardInput { event, .. } if !event.repeat => {
                if let PhysicalKey::Code(key) = event.physical_key {
                    self.key(key, event.state.is_pressed());
                }
            }
            WindowEvent::MouseInput { state, .. } => self.dragging = state.is_pressed(),
            WindowEvent::CursorMoved { position, .. } => {
                let cursor = Vec2::new(position.x as f32, position.y as f32);
                let moved = cursor - std::mem::replace(&mut self.cursor, cursor);
                if self.dragging {
                    self.demo
                        .camera
                        .orbit(moved * 4.0 / self.config.width as f32);
                }
            }
            WindowEvent::MouseWheel { delta, .. } => self.demo.camera.zoom(match delta {
                MouseScrollDelta::LineDelta(_, lines) => lines,
                MouseScrollDelta::PixelDelta(pixels) => pixels.y as f32 / 40.0,
            }),
            WindowEvent::Occluded(occluded) => self.occluded = occluded,
            WindowEvent::Focused(false) => (self.walking, self.dragging) = Default::default(),
            _ => {}
        }
        Ok(())
    }

    fn key(&mut self, key: KeyCode, down: bool) {
        match WALK_KEYS.iter().position(|&(walk, _)| walk == key) {
            Some(index) => self.walking[index] = down,
            None if down => self.demo.switches.press(key),
            None => {}
        }
    }

    fn redraw(&mut self) -> Result<(), Error> {
        self.window.request_redraw();
        let largest = self.device.limits().max_texture_dimension_2d;
        let size: [u32; 2] = self.window.inner_size().into();
        let size = size.map(|side| side.min(largest));
        if self.occluded || size.contains(&0) {
            // A hidden window gets no present to pace the loop, and nobody sees its frames.
            framelane::idle!();
            std::thread::sleep(Duration::from_millis(50));
            return Ok(());
        }
        if self.stale || size != self.size() {
            self.demo.drain()?;
            [self.config.width, self.config.height] = size;
            self.surface.configure(&self.device, &self.config);
            self.stale = false;
        }
        let held = WALK_KEYS.iter().zip(self.walking).filter(|(_, down)| *down);
        self.demo.walk = held.map(|((_, direction), _)| direction).sum();
        self.demo.frame(self.size(), || {
            let Some(image) = acquire(&self.surface, &mut self.stale) else {
                // With nothing to present, nothing else would pace the loop.
                std::thread::sleep(Duration::from_millis(16));
                return None;
            };
            Some(Canvas {
                view: image.texture.create_view(&Default::default()),
                image: Some(image),
            })
        })
    }
}

fn acquire(surface: &wgpu::Surface<'_>, stale: &mut bool) -> Option<wgpu::SurfaceTexture> {
    use wgpu::CurrentSurfaceTexture::{Lost, Outdated, Suboptimal, Success};
    let current = surface.get_current_texture();
    *stale = matches!(current, Suboptimal(_) | Outdated | Lost);
    match current {
        Success(image) | Suboptimal(image) => Some(image),
        _ => None,
    }
}
