//! All that it takes to put Framelane in a macroquad game.

use std::error::Error;
use std::sync::Arc;

use framelane::{Config, Profiler};
use framelane_host::{Event, FontTexture, Host, KeyEvent};
use macroquad::prelude::*;

/// Whole triangles that fit in one of macroquad's draw calls.
const INDICES_PER_MESH: usize = 3_000;

pub struct Overlay {
    pub profiler: Profiler,
    pub host: Host,
    font: Option<(Arc<FontTexture>, Texture2D)>,
}

impl Overlay {
    pub fn new() -> Result<Self, Box<dyn Error>> {
        let mut host = Host::new()?;
        host.set_scale(screen_dpi_scale());
        host.widget_mut().set_visible(false);
        let profiler = Profiler::start(Config::default())?;
        Ok(Self {
            profiler,
            host,
            font: None,
        })
    }

    /// Says whether the overlay took the key.
    pub fn key(&mut self, key: KeyCode, down: bool, repeat: bool) -> bool {
        let key = KeyEvent::new(&format!("{key:?}"), down).repeat(repeat);
        self.host.handle_event(Event::Key(key))
    }

    /// Says whether the overlay took the button.
    pub fn button(&mut self, button: MouseButton, down: bool) -> bool {
        let button = match button {
            MouseButton::Left => framelane_host::MouseButton::Left,
            MouseButton::Right => framelane_host::MouseButton::Right,
            _ => return false,
        };
        self.host.handle_event(Event::Button(button, down))
    }

    /// Draws the overlay, and takes the place of `next_frame`.
    pub async fn next_frame(&mut self) {
        let (width, height) = miniquad::window::screen_size();
        let triangles = self
            .host
            .frame(&mut self.profiler, [width as u32, height as u32]);
        self.font
            .take_if(|(font, _)| !Arc::ptr_eq(font, &triangles.font));
        let (_, texture) = self.font.get_or_insert_with(|| {
            let [width, height] = triangles.font.size.map(|side| side as u16);
            let texture = Texture2D::from_rgba8(width, height, &triangles.font.rgba);
            (triangles.font.clone(), texture)
        });
        let vertex = |&index: &u32| {
            let corner = triangles.vertices[index as usize];
            Vertex {
                position: (Vec2::from(corner.position) / screen_dpi_scale()).extend(0.0),
                uv: corner.uv.into(),
                color: corner.color,
                normal: Vec4::ZERO,
            }
        };
        for batch in &triangles.batches {
            set_scissor(Some(batch.clip.map(|side| side as i32).into()));
            for indices in triangles.indices[batch.indices.clone()].chunks(INDICES_PER_MESH) {
                draw_mesh(&Mesh {
                    vertices: indices.iter().map(vertex).collect(),
                    indices: (0..indices.len() as u16).collect(),
                    texture: Some(texture.clone()),
                });
            }
        }
        set_scissor(None);
        {
            framelane::wait_for_present!("Submit and present");
            next_frame().await;
        }
        self.profiler.end_frame();
    }
}

#[allow(unsafe_code)]
fn set_scissor(clip: Option<(i32, i32, i32, i32)>) {
    // SAFETY: this is macroquad's own thread, and the borrow ends before any other call into it.
    unsafe { get_internal_gl() }.quad_gl.scissor(clip);
}
