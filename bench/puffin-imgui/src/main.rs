//! For each line it reads, this plays one frame of the game, builds puffin-imgui's window at
//! 1920x1080 with its default options, and prints the nanoseconds and vertices that the build took.

use std::sync::LazyLock;

use bench_common::game_frame;
use bench_common::timing::time;
use bench_common::workload::GameClock;
use imgui::{BackendFlags, Condition, Context};

const SIZE: [f32; 2] = [1920.0, 1080.0];

static SCOPES: LazyLock<usize> = LazyLock::new(|| {
    std::env::args()
        .nth(1)
        .and_then(|text| text.parse().ok())
        .expect("give the scopes a frame")
});
static CLOCK: LazyLock<GameClock> = LazyLock::new(|| GameClock::new(*SCOPES));

macro_rules! scope {
    ($name:literal $(, $number:expr)?) => {
        puffin::profile_scope!($name);
    };
}
game_frame!(frame, scope);

fn main() {
    puffin::ThreadProfiler::initialize(|| CLOCK.read(), puffin::global_reporter);
    puffin::set_scopes_on(true);
    let mut profiler_ui = puffin_imgui::ProfilerUi::default();
    let mut context = Context::create();
    context.set_ini_filename(None);
    context.fonts().build_rgba32_texture();
    let io = context.io_mut();
    io.display_size = SIZE;
    io.delta_time = 1.0 / 60.0;
    io.backend_flags
        .insert(BackendFlags::RENDERER_HAS_VTX_OFFSET);

    for _ in std::io::stdin().lines() {
        frame(*SCOPES);
        CLOCK.present();
        puffin::GlobalProfiler::lock().new_frame();
        let mut vertices = 0;
        let nanos = time(|| {
            let ui = context.new_frame();
            let window = ui
                .window("Profiler")
                .position([0.0, 0.0], Condition::Always)
                .size(SIZE, Condition::Always);
            window.build(|| profiler_ui.ui(ui));
            vertices = context.render().total_vtx_count;
        });
        println!("{nanos} {vertices}");
    }
}
