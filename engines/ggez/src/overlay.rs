//! All that it takes to put Framelane in a ggez game.

use std::error::Error;

use framelane::{Config, Profiler, Scope, Wait, tag};
use framelane_host::{Event, Host, KeyEvent, MouseButton};
use framelane_wgpu_any::wgpu29::{Renderer, TimedQueue};
use ggez::Context;
use ggez::input::{keyboard::KeyInput, mouse};
use ggez::winit::keyboard::{Key, PhysicalKey};

pub struct Overlay {
    pub profiler: Profiler,
    pub host: Host,
    renderer: Renderer,
    queue: TimedQueue,
    /// ggez submits and presents between `draw` and the next `update`.
    presenting: Option<Scope>,
}

impl Overlay {
    pub fn new(ctx: &Context) -> Result<Self, Box<dyn Error>> {
        let profiler = Profiler::start(Config::default())?;
        let mut host = Host::new()?;
        host.set_scale(ctx.gfx.window().scale_factor() as f32);
        host.widget_mut().set_visible(false);
        let gpu = ctx.gfx.wgpu();
        Ok(Self {
            renderer: Renderer::new(&gpu.device, &gpu.queue),
            queue: TimedQueue::new(&profiler, &gpu.device, &gpu.queue),
            profiler,
            host,
            presenting: None,
        })
    }

    /// Call it first in `update`.
    pub fn next_frame(&mut self) {
        self.presenting = None;
        self.profiler.end_frame();
    }

    /// Call it last in `draw`.
    pub fn draw(&mut self, ctx: &mut Context) {
        let image = ctx.gfx.frame().clone();
        let triangles = self
            .host
            .frame(&mut self.profiler, [image.width(), image.height()]);
        if let Some(encoder) = ctx.gfx.commands() {
            if let Err(error) =
                self.renderer
                    .draw(&triangles, encoder, image.wgpu(), image.format())
            {
                eprintln!("{error}");
            }
            // ggez opens its device without timestamp queries.
            self.queue.estimate(tag!("GPU frame"), encoder);
        }
        self.presenting = Some(Scope::wait(Wait::Present, tag!("Submit and present")));
    }

    /// Says whether the overlay took the key.
    pub fn key(&mut self, KeyInput { event, .. }: &KeyInput) -> bool {
        let PhysicalKey::Code(code) = event.physical_key else {
            return false;
        };
        let mut key = KeyEvent::new(&format!("{code:?}"), event.state.is_pressed());
        if let Key::Character(meaning) = &event.logical_key {
            key = key.meaning(meaning);
        }
        let key = key.text(event.text.as_deref().unwrap_or_default());
        self.host.handle_event(Event::Key(key.repeat(event.repeat)))
    }

    /// Says whether the overlay took the button.
    pub fn button(&mut self, button: mouse::MouseButton, down: bool) -> bool {
        let button = match button {
            mouse::MouseButton::Left => MouseButton::Left,
            mouse::MouseButton::Right => MouseButton::Right,
            _ => return false,
        };
        self.host.handle_event(Event::Button(button, down))
    }
}
