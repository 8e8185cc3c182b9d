//! The widget under real ImGui input events, with no renderer.

mod controls;
pub mod large;
mod mapping;
mod monkey;
mod panels;
mod path;
mod playing;
mod stacks;

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use framelane::{Capture, Config, Nanos, Profiler, Span, scope};
use imgui::{Context, Key, MouseButton};
use proptest::test_runner::{Config as Cases, RngSeed};

use crate::Widget;
use crate::paint::{Point, Rect};
use crate::timeline::layout::{Bar, Line};

const MS: i64 = 1_000_000;

fn span(start: i64, end: i64) -> Span {
    Span::new(Nanos(start), Nanos(end))
}

fn seeded(cases: u32) -> Cases {
    Cases {
        cases,
        rng_seed: RngSeed::Fixed(0xf1a9e),
        failure_persistence: None,
        ..Cases::default()
    }
}

fn centre(rect: Rect) -> Point {
    [(rect.left + rect.right) / 2.0, rect.middle_y()]
}

/// A game on a clock of its own, with the widget in a host that has no vertex offsets.
struct Host {
    context: Context,
    widget: Widget,
    profiler: Profiler,
    clock: Arc<AtomicI64>,
    /// How long the next frame's "Collect garbage" takes.
    garbage: i64,
    /// How long "Physics" takes.
    physics: i64,
    /// Shown instead of the game.
    file: Option<Capture>,
    vertices: usize,
    /// ImGui allows one context at a time, and the core one profiler. It is dropped last.
    _alone: MutexGuard<'static, ()>,
}

impl Host {
    fn new() -> Self {
        Self::with_history(4 << 20)
    }

    fn with_history(bytes: usize) -> Self {
        static ALONE: Mutex<()> = Mutex::new(());
        let alone = ALONE.lock().unwrap_or_else(PoisonError::into_inner);
        let mut context = Context::create();
        context.set_ini_filename(None);
        context.fonts().build_rgba32_texture();
        context.io_mut().display_size = [1280.0, 720.0];
        let clock = Arc::new(AtomicI64::new(0));
        let time = clock.clone();
        let config = Config::default()
            .history_bytes(bytes)
            .clock(move || Nanos(time.load(Ordering::SeqCst)));
        let profiler = Profiler::start(config).unwrap();
        framelane::set_thread_name("Main");
        let widget = Widget::new();
        let mut host = Self {
            context,
            widget,
            profiler,
            clock,
            garbage: MS / 10,
            physics: 3 * MS,
            file: None,
            vertices: 0,
            _alone: alone,
        };
        host.frames(20);
        host
    }

    fn play(&mut self) {
        let work = |nanos: i64| self.clock.fetch_add(nanos, Ordering::SeqCst);
        {
            scope!("Update");
            {
                scope!("Physics");
                work(self.physics);
            }
            for chunk in 0..20 {
                scope!("Chunk", chunk);
                work(1_000);
            }
            scope!("Collect garbage");
            work(std::mem::replace(&mut self.garbage, MS / 10));
        }
        work(MS);
        {
            scope!("100%##Draw");
            work(4 * MS);
        }
        work(2 * MS);
        self.profiler.end_frame();
    }

    /// Plays and draws, and checks what no drawing may ever do.
    fn frames(&mut self, count: usize) {
        for _ in 0..count {
            self.play();
            self.context.io_mut().delta_time = 1.0 / 60.0;
            let ui = self.context.new_frame();
            match &self.file {
                Some(capture) => self.widget.draw_capture(ui, capture),
                None => self.widget.draw(ui, &mut self.profiler),
            }
            if !large::is_held_up() {
                self.widget.state.explainer.finish();
            }
            let data = self.context.render();
            self.vertices = data.total_vtx_count as usize;
            // The bindings make a slice from a null pointer when nothing was drawn.
            for list in (data.draw_lists_count() > 0)
                .then(|| data.draw_lists())
                .into_iter()
                .flatten()
            {
                assert!(list.vtx_buffer().len() <= 65_535);
                assert!(
                    list.vtx_buffer()
                        .iter()
                        .all(|vertex| vertex.pos.iter().all(|at| at.is_finite()))
                );
            }
        }
    }

    fn key_event(&mut self, key: Key, down: bool) {
        self.context.io_mut().add_key_event(key, down);
        self.frames(1);
    }

    fn tap(&mut self, key: Key) {
        self.key_event(key, true);
        self.key_event(key, false);
        self.frames(1);
    }

    fn holding(&mut self, modifier: Key, act: impl FnOnce(&mut Self)) {
        self.key_event(modifier, true);
        act(self);
        self.key_event(modifier, false);
    }

    fn type_text(&mut self, text: &str) {
        for c in text.chars() {
            self.context.io_mut().add_input_character(c);
        }
        self.frames(2);
    }

    fn point(&mut self, at: Point) {
        self.context.io_mut().add_mouse_pos_event(at);
        self.frames(2);
    }

    fn button(&mut self, button: MouseButton, down: bool) {
        self.context.io_mut().add_mouse_button_event(button, down);
        self.frames(1);
    }

    fn press_and_release(&mut self, button: MouseButton) {
        self.button(button, true);
        self.button(button, false);
    }

    /// It then waits, so that the next click is not a double one.
    fn click(&mut self, at: Point) {
        self.point(at);
        self.press_and_release(MouseButton::Left);
        self.frames(20);
    }

    fn drag(&mut self, from: Point, to: Point) {
        self.point(from);
        self.button(MouseButton::Left, true);
        self.point(to);
        self.button(MouseButton::Left, false);
        self.frames(20);
    }

    fn wheel(&mut self, at: Point, notches: f32) {
        self.point(at);
        self.context.io_mut().add_mouse_wheel_event([0.0, notches]);
        self.frames(2);
    }

    fn shown(&self) -> &Capture {
        self.widget
            .state
            .frozen
            .as_deref()
            .unwrap_or(self.profiler.capture())
    }

    fn bars(&self) -> impl Iterator<Item = (&Line, &Bar)> {
        let layout = &self.widget.timeline.layout;
        layout.lines.iter().flat_map(|line| {
            layout.bars[line.bars.clone()]
                .iter()
                .map(move |bar| (line, bar))
        })
    }

    /// The last bar of this name that is wholly in view.
    fn bar(&self, name: &str) -> (Rect, Span) {
        let view = self.widget.state.view.span();
        let named = self.bars().filter(|(_, bar)| {
            self.shown().tag(bar.range.tag).name() == name && view.encloses(bar.range.span)
        });
        named
            .last()
            .map(|(line, bar)| (Rect::new(bar.xs, line.ys), bar.range.span))
            .unwrap()
    }

    fn selected_name(&self) -> Option<&str> {
        self.widget
            .state
            .selected(self.shown())
            .map(|placed| self.shown().tag(placed.range.tag).name())
    }
}
