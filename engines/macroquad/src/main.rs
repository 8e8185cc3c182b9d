//! A small macroquad game with Framelane in it: click to add a planet, W to reverse time, Q to quit.
//! F1 shows the profiler. With a path as its argument, it saves a capture there as it quits.
//!
//! macroquad's `is_key_pressed` and the like see all input. So the game takes its input as events,
//! each of which the overlay is offered first.

mod overlay;

use framelane::scope;
use framelane_host::Event;
use macroquad::input::utils::{register_input_subscriber, repeat_all_miniquad_input};
use macroquad::miniquad::{EventHandler, KeyMods};
use macroquad::prelude::*;

const SUN: Vec2 = vec2(640.0, 300.0);

struct Game {
    overlay: overlay::Overlay,
    /// From the sun.
    planets: Vec<Vec2>,
    speed: f32,
    quit: bool,
}

impl EventHandler for Game {
    fn update(&mut self) {
        scope!("Orbits");
        for planet in &mut self.planets {
            let angle = self.speed * get_frame_time() / planet.length().max(1.0);
            *planet = Vec2::from_angle(angle).rotate(*planet);
        }
    }

    fn draw(&mut self) {
        scope!("Draw");
        clear_background(Color::from_rgba(50, 30, 80, 255));
        draw_circle(SUN.x, SUN.y, 30.0, ORANGE);
        for planet in &self.planets {
            draw_circle(SUN.x + planet.x, SUN.y + planet.y, 5.0, WHITE);
        }
    }

    fn key_down_event(&mut self, key: KeyCode, _: KeyMods, repeat: bool) {
        if self.overlay.key(key, true, repeat) {
            return;
        }
        println!("game got {key:?}");
        match key {
            KeyCode::Q => self.quit = true,
            KeyCode::W => self.speed = -self.speed,
            _ => {}
        }
    }

    fn key_up_event(&mut self, key: KeyCode, _: KeyMods) {
        self.overlay.key(key, false, false);
    }

    fn char_event(&mut self, character: char, _: KeyMods, _: bool) {
        self.overlay.host.handle_event(Event::Text(character));
    }

    fn mouse_button_down_event(&mut self, button: MouseButton, x: f32, y: f32) {
        if !self.overlay.button(button, true) {
            println!("game got {button:?}");
            self.planets.push(vec2(x, y) - SUN);
        }
    }

    fn mouse_button_up_event(&mut self, button: MouseButton, _: f32, _: f32) {
        self.overlay.button(button, false);
    }

    fn mouse_motion_event(&mut self, x: f32, y: f32) {
        self.overlay.host.handle_event(Event::Move([x, y]));
    }

    fn mouse_wheel_event(&mut self, x: f32, y: f32) {
        // Windows counts 120 for a notch.
        let notches = [x, y].map(|by| by.clamp(-1.0, 1.0));
        self.overlay.host.handle_event(Event::Wheel(notches));
    }
}

fn window() -> Conf {
    Conf {
        window_title: "Orbits".to_owned(),
        window_width: 1280,
        window_height: 720,
        ..Default::default()
    }
}

#[macroquad::main(window)]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let planets = (0..200).map(|index| Vec2::from_angle(index as f32) * (50.0 + index as f32));
    let mut game = Game {
        overlay: overlay::Overlay::new()?,
        planets: planets.collect(),
        speed: 80.0,
        quit: false,
    };
    let input = register_input_subscriber();
    while !game.quit {
        repeat_all_miniquad_input(&mut game, input);
        game.update();
        game.draw();
        game.overlay.next_frame().await;
    }
    if let Some(path) = std::env::args_os().nth(1) {
        framelane_io::save(game.overlay.profiler.capture(), path)?;
    }
    Ok(())
}
