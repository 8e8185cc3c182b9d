//! What each profiler adds to a frame of 1,000 empty systems.
//!
//! Each contestant is a process of its own that is asked for a few frames at a time, so that they
//! take turns. Tracy's is this program built with the feature `tracy`.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, ExitCode, Stdio};

use bench_common::table::{Limit::Under, Table, Target};
use bench_common::timing::{race, time};
use bevy_app::{App, TaskPoolPlugin, Update};
use bevy_ecs::schedule::SingleThreadedExecutor;

const SYSTEMS: usize = 1_000;
const ROUNDS: usize = 400;
/// The first frame of a turn finds the caches cold and the pool asleep, so only the last is timed.
const FRAMES_A_TURN: usize = 3;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    if let [contestant, executor] = &arguments[..] {
        serve(contestant, executor);
        return ExitCode::SUCCESS;
    }
    let mut table =
        Table::new("Bevy 0.19: what is added to a frame of 1,000 empty systems, in ns a system");
    for executor in ["multi-threaded", "single-threaded"] {
        let [mut plain, mut ours, mut tracy] =
            ["plain", "framelane", "tracy"].map(|name| Contestant::start(name, executor));
        let [plain, ours, tracy] = race(
            ROUNDS,
            [&mut || plain.turn(), &mut || ours.turn(), &mut || {
                tracy.turn()
            }],
        );
        table.times(
            &format!("{executor} executor"),
            &ours.minus(&plain).per(SYSTEMS),
            "trace with tracing-tracy",
            &tracy.minus(&plain).per(SYSTEMS),
            Target::must(Under(0.5)).aim(Under(0.2)),
        );
        table.alone("  the system itself, with neither", &plain.per(SYSTEMS));
    }
    table.finish()
}

/// Answers each line of input with the nanoseconds of a frame.
fn serve(contestant: &str, executor: &str) {
    assert_eq!(
        contestant == "tracy",
        cfg!(feature = "tracy"),
        "this is the wrong build"
    );
    #[cfg(feature = "tracy")]
    {
        use tracing_subscriber::layer::SubscriberExt;
        // Bevy's LogPlugin has this layer and more: a filter, a formatter and error traces.
        let subscriber = tracing_subscriber::registry().with(tracing_tracy::TracyLayer::default());
        tracing::subscriber::set_global_default(subscriber).expect("it is the first");
    }
    let mut app = App::new();
    app.add_plugins(TaskPoolPlugin::default());
    if contestant == "framelane" {
        app.add_plugins(framelane_bevy::FramelanePlugin::default());
    }
    for index in 0..SYSTEMS {
        let system = bevy_ecs::system::IntoSystem::into_system(|| {});
        app.add_systems(
            Update,
            system.with_name(format!("game::module::system_{index}")),
        );
    }
    if executor == "single-threaded" {
        app.edit_schedule(Update, |update| {
            _ = update.set_executor(SingleThreadedExecutor::new())
        });
    }
    app.finish();
    for _ in 0..50 {
        app.update();
    }
    if let Some(profiler) = app.world().get_resource::<framelane_bevy::Profiler>() {
        assert!(profiler.capture().range_count() > 50 * SYSTEMS);
    }
    for _ in std::io::stdin().lines() {
        for _ in 1..FRAMES_A_TURN {
            app.update();
        }
        println!("{}", time(|| app.update()));
    }
}

struct Contestant {
    child: Child,
    answers: BufReader<ChildStdout>,
}

impl Contestant {
    fn start(name: &str, executor: &str) -> Self {
        let mut program = std::env::current_exe().expect("this program has a path");
        if name == "tracy" {
            program.set_file_name("bench-bevy-tracy");
        }
        let mut command = Command::new(program);
        command
            .args([name, executor])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut child = command.spawn().expect("bench/run builds both programs");
        let answers = BufReader::new(child.stdout.take().expect("its output is piped"));
        let mut contestant = Self { child, answers };
        contestant.turn();
        contestant
    }

    fn turn(&mut self) -> f64 {
        writeln!(self.child.stdin.as_mut().expect("its input is piped")).expect("it runs");
        let mut line = String::new();
        self.answers.read_line(&mut line).expect("it answers");
        line.trim().parse().expect("it answers with a number")
    }
}

impl Drop for Contestant {
    /// Waiting closes its input, which ends it.
    fn drop(&mut self) {
        let _ = self.child.wait();
    }
}
