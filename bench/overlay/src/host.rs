//! A game at 60 Hz on a simulated clock, and a Dear ImGui context with no renderer.

use std::sync::Arc;

use bench_common::game_frame;
use bench_common::timing::time;
use bench_common::workload::GameClock;
use framelane::gpu::Queue;
use framelane::{Config, Nanos, Profiler, Tag, scope};
use framelane_imgui::Widget;
use imgui::{BackendFlags, Context, Key, MouseButton, Ui};

game_frame!(frame, scope);

pub struct Game {
    pub profiler: Profiler,
    clock: Arc<GameClock>,
    pub scopes: usize,
    /// With one, each frame has twenty GPU passes.
    pub queue: Option<Queue>,
}

impl Game {
    pub fn start(scopes: usize, history_mib: usize) -> Self {
        let clock = Arc::new(GameClock::new(scopes));
        let read = clock.clone();
        let config = Config::default()
            .history_bytes(history_mib << 20)
            .clock(move || Nanos(read.read()));
        Self {
            profiler: Profiler::start(config).expect("the profiler starts"),
            clock,
            scopes,
            queue: None,
        }
    }

    /// A game whose history is full.
    pub fn running(scopes: usize, history_mib: usize) -> Self {
        let mut game = Self::start(scopes, history_mib);
        while game.profiler.capture().evicted() == 0 {
            game.play();
        }
        game
    }

    /// Plays a frame, and gives the nanoseconds that `end_frame` took.
    pub fn play(&mut self) -> f64 {
        self.record();
        time(|| self.profiler.end_frame())
    }

    /// Plays a frame up to its `end_frame`.
    pub fn record(&mut self) {
        if let Some(queue) = &self.queue {
            let root = queue.group("GPU frame", None);
            let mut batch = queue.hand_over();
            let start = queue.now();
            batch.submit();
            for pass in 0..20 {
                let mut work = queue.work(Tag::new(&format!("Pass {pass}")), Some(root.id()));
                batch.add(&mut work);
                work.measured(
                    start + Nanos(pass * 600_000),
                    start + Nanos(pass * 600_000 + 500_000),
                );
            }
            batch.complete();
        }
        frame(self.scopes);
        self.clock.present();
    }

    /// Makes the next frame this many frames late.
    pub fn stall(&self, frames: usize) {
        scope!("Collect garbage");
        for _ in 0..frames {
            self.clock.present();
        }
    }
}

/// A widget that fills the display, as its peer does.
pub fn widget() -> Widget {
    let mut widget = Widget::new();
    let mut settings = widget.settings();
    settings.height = 1.0;
    widget.set_settings(settings);
    widget
}

pub struct Host {
    pub context: Context,
    /// Of the latest build.
    pub vertices: usize,
}

impl Host {
    pub fn new() -> Self {
        let mut context = Context::create();
        context.set_ini_filename(None);
        context.fonts().build_rgba32_texture();
        let io = context.io_mut();
        io.display_size = [1920.0, 1080.0];
        io.delta_time = 1.0 / 60.0;
        io.backend_flags
            .insert(BackendFlags::RENDERER_HAS_VTX_OFFSET);
        Self {
            context,
            vertices: 0,
        }
    }

    /// The nanoseconds from `new_frame` until the draw lists are ready.
    pub fn build(&mut self, draw: impl FnOnce(&Ui)) -> f64 {
        time(|| {
            draw(self.context.new_frame());
            self.vertices = self.context.render().total_vtx_count as usize;
        })
    }

    /// Plays a frame, and times the widget's build.
    pub fn frame(&mut self, game: &mut Game, widget: &mut Widget) -> f64 {
        game.play();
        self.build(|ui| widget.draw(ui, &mut game.profiler))
    }

    /// Presses and releases a key. It gives the time of the build that sees the press.
    pub fn tap(&mut self, key: Key, game: &mut Game, widget: &mut Widget) -> f64 {
        [true, false].map(|down| {
            self.context.io_mut().add_key_event(key, down);
            self.frame(game, widget)
        })[0]
    }

    /// Clicks and moves the pointer away. It gives the times of the builds, if the click gave the
    /// widget something to work out.
    pub fn click(
        &mut self,
        at: [f32; 2],
        game: &mut Game,
        widget: &mut Widget,
    ) -> Option<[f64; 4]> {
        let mut has_worked = false;
        let builds = [0, 1, 2, 3].map(|step| {
            let io = self.context.io_mut();
            match step {
                0 => io.add_mouse_pos_event(at),
                1 | 2 => io.add_mouse_button_event(MouseButton::Left, step == 1),
                _ => io.add_mouse_pos_event([-f32::MAX; 2]),
            }
            let nanos = self.frame(game, widget);
            has_worked |= widget.is_working();
            nanos
        });
        has_worked.then_some(builds)
    }
}
