//! A small ggez game with Framelane in it: click to drop balls, W to kick them, Q to quit.
//! F1 shows the profiler. With a path as its argument, it saves a capture there as it quits.

mod overlay;

use framelane::scope;
use framelane_host::Event;
use ggez::conf::{WindowMode, WindowSetup};
use ggez::event::{self, EventHandler};
use ggez::glam::{Vec2, vec2};
use ggez::graphics::{Canvas, Color, DrawMode, Mesh};
use ggez::input::{keyboard::KeyInput, mouse::MouseButton};
use ggez::winit::keyboard::{KeyCode, PhysicalKey};
use ggez::{Context, ContextBuilder, GameResult};

const FLOOR: f32 = 710.0;

struct Game {
    overlay: overlay::Overlay,
    ball: Mesh,
    /// Each one's place and upward speed.
    balls: Vec<(Vec2, f32)>,
}

impl EventHandler for Game {
    fn update(&mut self, ctx: &mut Context) -> GameResult {
        self.overlay.next_frame();
        scope!("Physics");
        let step = ctx.time.delta().as_secs_f32().min(0.05);
        for (place, speed) in &mut self.balls {
            *speed -= 900.0 * step;
            place.y -= *speed * step;
            if place.y > FLOOR {
                place.y = FLOOR;
                *speed = speed.abs();
            }
        }
        Ok(())
    }

    fn draw(&mut self, ctx: &mut Context) -> GameResult {
        {
            scope!("Draw");
            let mut canvas = Canvas::from_frame(ctx, Color::from_rgb(40, 70, 110));
            for (place, _) in &self.balls {
                canvas.draw(&self.ball, *place);
            }
            canvas.finish(ctx)?;
        }
        self.overlay.draw(ctx);
        Ok(())
    }

    fn key_down_event(&mut self, ctx: &mut Context, input: KeyInput, _: bool) -> GameResult {
        if self.overlay.key(&input) {
            return Ok(());
        }
        println!("game got {:?}", input.event.physical_key);
        match input.event.physical_key {
            PhysicalKey::Code(KeyCode::KeyQ) => ctx.request_quit(),
            PhysicalKey::Code(KeyCode::KeyW) => {
                for (_, speed) in &mut self.balls {
                    *speed += 200.0;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn key_up_event(&mut self, _: &mut Context, input: KeyInput) -> GameResult {
        self.overlay.key(&input);
        Ok(())
    }

    fn mouse_button_down_event(
        &mut self,
        _: &mut Context,
        button: MouseButton,
        x: f32,
        y: f32,
    ) -> GameResult {
        if !self.overlay.button(button, true) {
            println!("game got {button:?}");
            self.balls.push((vec2(x, y), 0.0));
        }
        Ok(())
    }

    fn mouse_button_up_event(
        &mut self,
        _: &mut Context,
        button: MouseButton,
        _: f32,
        _: f32,
    ) -> GameResult {
        self.overlay.button(button, false);
        Ok(())
    }

    fn mouse_motion_event(
        &mut self,
        _: &mut Context,
        x: f32,
        y: f32,
        _: f32,
        _: f32,
    ) -> GameResult {
        self.overlay.host.handle_event(Event::Move([x, y]));
        Ok(())
    }

    fn mouse_wheel_event(&mut self, _: &mut Context, x: f32, y: f32) -> GameResult {
        self.overlay.host.handle_event(Event::Wheel([x, y]));
        Ok(())
    }

    fn focus_event(&mut self, _: &mut Context, gained: bool) -> GameResult {
        if !gained {
            self.overlay.host.handle_event(Event::FocusLost);
        }
        Ok(())
    }

    fn quit_event(&mut self, _: &mut Context) -> GameResult<bool> {
        if let Some(path) = std::env::args_os().nth(1)
            && let Err(error) = framelane_io::save(self.overlay.profiler.capture(), path)
        {
            eprintln!("{error}");
        }
        Ok(false)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (ctx, event_loop) = ContextBuilder::new("framelane-ggez", "Framelane")
        .window_setup(WindowSetup::default().title("Balls"))
        .window_mode(WindowMode::default().dimensions(1280.0, 720.0))
        .build()?;
    let places = (0..60).map(|index| vec2(20.0 + index as f32 * 21.0, 40.0 + index as f32 * 5.0));
    let game = Game {
        overlay: overlay::Overlay::new(&ctx)?,
        ball: Mesh::new_circle(&ctx, DrawMode::fill(), Vec2::ZERO, 10.0, 0.5, Color::WHITE)?,
        balls: places.map(|place| (place, 0.0)).collect(),
    };
    Ok(event::run(ctx, event_loop, game)?)
}
