//! What each profiler adds to a frame of 1,000 empty systems.
//!
//! Each contestant is a process of its own that is asked for a few frames at a time, so that they
//! take turns. Tracy's is this program built with the feature `tracy`.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, ExitCode, Stdio};

use bench_common::table::{Limit::Under, Table, Target};
use bench_common::timing::{race, time};
use bevy_app::{App, TaskPoolPlugin, Update};
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::{ScheduleConfigs, SingleThreadedExecutor};
use bevy_ecs::system::ScheduleSystem;

const SYSTEMS: usize = 1_000;
const ROUNDS: usize = 400;
/// The first frame of a turn finds the caches cold and the pool asleep, so only the last is timed.
const FRAMES_A_TURN: usize = 3;
/// Finding why a system started takes longer with more that could have held it back.
const ORDERED: &str = "multi-threaded, in 20 ordered sets, half in conflict";
const SETS: usize = 20;

#[derive(SystemSet, Clone, Debug, PartialEq, Eq, Hash)]
struct Stage(usize);

#[derive(Default, Resource)]
struct Data<const N: usize>;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    if let [contestant, executor] = &arguments[..] {
        serve(contestant, executor);
        return ExitCode::SUCCESS;
    }
    let mut table =
        Table::new("Bevy 0.19: what is added to a frame of 1,000 empty systems, in ns a system");
    for executor in [
        "multi-threaded executor",
        "single-threaded executor",
        ORDERED,
    ] {
        let [mut plain, mut ours, mut tracy] =
            ["plain", "framelane", "tracy"].map(|name| Contestant::start(name, executor));
        let [plain, ours, tracy] = race(
            ROUNDS,
            [&mut || plain.turn(), &mut || ours.turn(), &mut || {
                tracy.turn()
            }],
        );
        table.times(
            executor,
            &ours.minus(&plain).per(SYSTEMS),
            "trace with tracing-tracy",
            &tracy.minus(&plain).per(SYSTEMS),
            Target::must(Under(0.2)).aim(Under(0.1)),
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
        let name = format!("game::module::system_{index}");
        let mut system = match index % 4 {
            0 if executor == ORDERED => writer::<0>(&mut app, name),
            1 if executor == ORDERED => writer::<1>(&mut app, name),
            _ => IntoSystem::into_system(|| {})
                .with_name(name)
                .into_configs(),
        };
        if executor == ORDERED {
            system = system.in_set(Stage(index * SETS / SYSTEMS));
        }
        app.add_systems(Update, system);
    }
    for set in 1..SETS {
        app.configure_sets(Update, Stage(set).after(Stage(set - 1)));
    }
    if executor == "single-threaded executor" {
        app.edit_schedule(Update, |update| {
            _ = update.set_executor(SingleThreadedExecutor::new())
        });
    }
    app.finish();
    for _ in 0..50 {
        app.update();
    }
    if let Some(profiler) = app.world().get_resource::<framelane_bevy::Profiler>() {
        let capture = profiler.capture();
        assert!(capture.range_count() > 50 * SYSTEMS && capture.flows().len() > 50 * SYSTEMS);
    }
    for _ in std::io::stdin().lines() {
        for _ in 1..FRAMES_A_TURN {
            app.update();
        }
        println!("{}", time(|| app.update()));
    }
}

fn writer<const N: usize>(app: &mut App, name: String) -> ScheduleConfigs<ScheduleSystem> {
    app.init_resource::<Data<N>>();
    let system = IntoSystem::into_system(|_: ResMut<Data<N>>| {});
    system.with_name(name).into_configs()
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
