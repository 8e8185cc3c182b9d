//! With `MinimalPlugins`: what is timed, and that the game behaves as it did without the plugin.

mod explained;
mod ranges;
mod reasons;
mod runner;

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Barrier, Mutex, MutexGuard, PoisonError};
use std::task::Poll;
use std::time::Duration;

use bevy::ecs::schedule::{
    LogLevel, ScheduleBuildSettings, ScheduleCleanupPolicy, ScheduleLabel, SingleThreadedExecutor,
};
use bevy::prelude::*;
use bevy::state::app::StatesPlugin;
use bevy::tasks::{ComputeTaskPool, TaskPoolBuilder};
use bevy::time::TimeUpdateStrategy;
use framelane_bevy::framelane::{Capture, Placed};
use framelane_bevy::{FramelanePlugin, Profiler, scope};

/// A process has one profiler, so the tests take turns.
fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    // Enough threads for systems to meet, on any machine.
    ComputeTaskPool::get_or_init(|| {
        TaskPoolBuilder::new()
            .num_threads(3)
            .thread_name("Pool".into())
            .build()
    });
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Default, Resource)]
struct Log(Vec<String>);

#[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
struct Own;

fn app() -> App {
    let mut app = App::new();
    app.add_plugins((MinimalPlugins, StatesPlugin))
        .init_resource::<Log>();
    app.insert_resource(TimeUpdateStrategy::ManualDuration(Duration::from_millis(
        40,
    )));
    app
}

fn profiled() -> App {
    let mut app = app();
    app.add_plugins(FramelanePlugin::default());
    app
}

fn update(app: &mut App, frames: usize) {
    for _ in 0..frames {
        app.update();
    }
}

fn capture(app: &App) -> &Capture {
    app.world().resource::<Profiler>().capture()
}

fn ranges<'a>(capture: &'a Capture, name: &str) -> Vec<Placed<'a>> {
    let rows = capture.tracks().iter().flat_map(|track| track.rows());
    let all = rows.flat_map(|row| (0..row.len()).filter_map(move |index| row.placed(index)));
    all.filter(|placed| capture.tag(placed.range.tag).short_name() == name)
        .collect()
}

fn parent_name<'a>(capture: &'a Capture, placed: Placed<'_>) -> Option<&'a str> {
    Some(capture.tag(placed.parent()?.range.tag).short_name())
}

/// Runs a game with and without the plugin, which is added after two frames, and gives its one log.
fn same_either_way(setup: impl Fn(&mut App), play: impl Fn(&mut App)) -> Vec<String> {
    let _turn = turn();
    let [without, with] = [false, true].map(|profiled| {
        let mut app = app();
        setup(&mut app);
        update(&mut app, 2);
        if profiled {
            app.add_plugins(FramelanePlugin::default());
        }
        play(&mut app);
        if profiled {
            assert!(capture(&app).range_count() > 10);
            assert_eq!(capture(&app).losses().iter().collect::<Vec<_>>(), []);
        }
        app.world_mut().remove_resource::<Log>().unwrap().0
    });
    assert_eq!(with, without);
    with
}

#[derive(States, Clone, Debug, Default, PartialEq, Eq, Hash)]
enum Level {
    #[default]
    Menu,
    Castle,
}

#[test]
fn every_schedule_and_system_is_timed_also_those_added_later() {
    fn at_startup(mut next: ResMut<NextState<Level>>) {
        next.set(Level::Castle);
    }
    fn on_enter() {}
    fn fixed() {}
    fn skipped() {}
    fn added_later() {}
    fn in_new_schedule() {}
    fn run_own(world: &mut World) {
        world.run_schedule(Own);
    }
    let _turn = turn();
    let mut app = profiled();
    app.init_state::<Level>()
        .add_systems(Startup, at_startup)
        .add_systems(OnEnter(Level::Castle), on_enter)
        .add_systems(FixedUpdate, fixed)
        .add_systems(Update, skipped.run_if(|| false));
    update(&mut app, 3);
    app.add_systems(Update, (added_later, run_own))
        .add_systems(Own, in_new_schedule);
    update(&mut app, 2);

    let capture = capture(&app);
    assert_eq!(capture.frames().len(), 5);
    let steps = app.world().resource::<Time<Fixed>>().elapsed().as_micros() as usize / 15_625;
    assert!(steps > 5);
    for (name, count) in [
        ("Main", 5),
        ("Startup", 1),
        ("at_startup", 1),
        ("OnEnter(Castle)", 1),
        ("on_enter", 1),
        ("FixedUpdate", steps),
        ("fixed", steps),
        ("Update", 5),
        ("skipped", 0),
        ("added_later", 2),
        ("Own", 2),
        ("in_new_schedule", 2),
    ] {
        assert_eq!(ranges(capture, name).len(), count, "{name}");
    }
    assert_eq!(
        parent_name(capture, ranges(capture, "Own")[0]),
        Some("run_own")
    );
    assert_eq!(capture.losses().iter().collect::<Vec<_>>(), []);
}

#[test]
fn a_system_is_on_the_thread_that_ran_it_with_its_scopes_and_commands_in_place() {
    fn think(mut log: ResMut<Log>, mut commands: Commands) {
        scope!("Plan routes");
        log.0
            .push(std::thread::current().name().unwrap().to_owned());
        commands.queue(|_: &mut World| {
            scope!("Spawn");
        });
    }
    let _turn = turn();
    let mut app = profiled();
    app.add_systems(Update, think);
    update(&mut app, 20);

    let capture = capture(&app);
    let mut systems = ranges(capture, "think");
    systems.sort_by_key(|system| system.range.span.start);
    let threads: Vec<_> = systems
        .iter()
        .map(|system| system.row.track().name())
        .collect();
    assert_eq!(threads, app.world().resource::<Log>().0);
    for (name, parent) in [
        ("Plan routes", "think"),
        ("Spawn", "think (commands)"),
        ("think (commands)", "Update"),
    ] {
        let parents: Vec<_> = ranges(capture, name)
            .into_iter()
            .map(|range| parent_name(capture, range))
            .collect();
        assert_eq!(parents, [Some(parent); 20]);
    }
}

#[test]
fn two_conflicting_systems_never_run_at_once_and_two_others_still_do() {
    static INSIDE: AtomicUsize = AtomicUsize::new(0);
    fn writer<const N: usize>(mut log: ResMut<Log>) {
        let others = INSIDE.fetch_add(1, SeqCst);
        std::thread::sleep(Duration::from_millis(3));
        INSIDE.fetch_sub(1, SeqCst);
        log.0.push(format!("{others} others"));
    }
    let log = same_either_way(
        |app| {
            app.add_systems(Update, (writer::<0>, writer::<1>));
            // Initialised, but not yet built into a schedule.
            let mut half = Schedule::new(Own);
            half.add_systems((writer::<2>, writer::<3>));
            half.graph_mut().initialize(app.world_mut());
            app.add_schedule(half);
        },
        |app| {
            // Each waits for the other, so they only end if they run at once.
            let meeting = Arc::new(Barrier::new(2));
            for meeting in [meeting.clone(), meeting] {
                app.add_systems(PostUpdate, move || _ = meeting.wait());
            }
            app.add_systems(
                Update,
                (writer::<4>, |world: &mut World| world.run_schedule(Own)),
            );
            update(app, 20);
        },
    );
    assert_eq!(log, ["0 others"; 2 * 2 + 5 * 20]);
}

#[test]
fn ordering_commands_and_conditions_are_kept() {
    #[derive(Component)]
    struct Orc;
    fn spawn(mut commands: Commands) {
        commands.spawn(Orc);
    }
    fn count(orcs: Query<&Orc>, mut log: ResMut<Log>) {
        log.0.push(format!("{} orcs", orcs.count()));
    }
    fn never(_: Single<&Camera>, mut log: ResMut<Log>) {
        log.0.push("never".into());
    }
    fn on_main(main: NonSend<std::thread::ThreadId>, mut log: ResMut<Log>) {
        log.0
            .push((*main == std::thread::current().id()).to_string());
    }
    let log = same_either_way(
        |app| {
            app.insert_non_send(std::thread::current().id());
            app.add_systems(
                Update,
                (on_main.after(count), count.after(spawn), spawn, never),
            );
        },
        |app| {
            app.update();
            let removed = app.remove_systems_in_set(
                Update,
                on_main,
                ScheduleCleanupPolicy::RemoveSetAndSystems,
            );
            assert_eq!(removed.unwrap(), 1);
            app.update();
        },
    );
    assert_eq!(log[4..], ["3 orcs", "true", "4 orcs"]);
}

#[test]
fn a_single_threaded_schedule_stays_so_and_keeps_the_order_of_unordered_systems() {
    fn note<const N: usize>(mut commands: Commands) {
        let thread = std::thread::current().id();
        commands.queue(move |world: &mut World| {
            world
                .resource_mut::<Log>()
                .0
                .push(format!("{N} on {thread:?}"));
        });
    }
    // Building a schedule a second time can reorder it by itself, so this one is new.
    let log = same_either_way(
        |_| {},
        |app| {
            let mut own = Schedule::new(Own);
            own.set_executor(SingleThreadedExecutor::new());
            own.add_systems((
                note::<0>,
                (note::<1>, note::<2>).chain(),
                note::<3>.before(note::<0>),
            ));
            own.add_systems((note::<4>, note::<5>.after(note::<1>), note::<6>));
            app.add_schedule(own)
                .add_systems(Update, |world: &mut World| world.run_schedule(Own));
            update(app, 2);
        },
    );
    assert_eq!(log.len(), 2 * 7);
}

#[test]
fn change_detection_and_locals_survive_the_wrapping() {
    #[derive(Default, Resource)]
    struct Score;
    fn plain(mut runs: Local<u32>, score: Res<Score>, mut log: ResMut<Log>) {
        *runs += 1;
        log.0.push(format!("{} {}", *runs, score.is_changed()));
    }
    fn exclusive(world: &mut World, mut runs: Local<u32>) {
        *runs += 1;
        let changed = world.is_resource_changed::<Score>();
        world
            .resource_mut::<Log>()
            .0
            .push(format!("{} {changed}", *runs));
    }
    let log = same_either_way(
        |app| {
            _ = app
                .init_resource::<Score>()
                .add_systems(Update, (plain, exclusive).chain())
        },
        |app| {
            app.update();
            app.world_mut().resource_mut::<Score>().set_changed();
            // This builds the schedule again.
            app.add_systems(Update, || {});
            update(app, 2);
        },
    );
    assert_eq!(
        log[4..],
        [
            "3 false", "3 false", "4 true", "4 true", "5 false", "5 false"
        ]
    );
}

#[test]
fn a_schedule_that_defers_its_commands_and_forbids_ambiguities_still_does() {
    let log = same_either_way(
        |app| {
            let mut own = Schedule::new(Own);
            own.set_apply_final_deferred(false)
                .set_build_settings(ScheduleBuildSettings {
                    ambiguity_detection: LogLevel::Error,
                    ..default()
                });
            own.add_systems(|mut commands: Commands| {
                commands.queue(|world: &mut World| {
                    world.resource_mut::<Log>().0.push("applied".into())
                });
            });
            app.add_schedule(own)
                .add_systems(Update, |world: &mut World| world.run_schedule(Own));
        },
        |app| {
            update(app, 2);
            app.world_mut()
                .resource_mut::<Log>()
                .0
                .push("before".into());
            app.world_mut()
                .schedule_scope(Own, |world, own| own.apply_deferred(world));
        },
    );
    assert_eq!(log, ["before", "applied", "applied", "applied", "applied"]);
}

#[test]
fn a_system_that_runs_while_another_waits_is_not_charged_to_that_one() {
    /// Five of these on three threads: one that waits has others to steal.
    fn waits<const N: usize>() {
        scope!("Inside");
        let mut timer = None;
        let sleep = std::future::poll_fn(move |context| {
            let waker = context.waker().clone();
            if timer.is_some() {
                return Poll::Ready(());
            }
            timer = Some(std::thread::spawn(move || {
                std::thread::sleep(Duration::from_millis(5));
                waker.wake();
            }));
            Poll::Pending
        });
        ComputeTaskPool::get().scope(|tasks| tasks.spawn(sleep));
    }
    let _turn = turn();
    let mut app = profiled();
    app.add_systems(
        Update,
        (waits::<0>, waits::<1>, waits::<2>, waits::<3>, waits::<4>),
    );
    update(&mut app, 50);

    let capture = capture(&app);
    let systems = (0..5).flat_map(|index| ranges(capture, &format!("waits<{index}>")));
    let pieces: Vec<_> = systems.collect();
    assert!(pieces.len() > 5 * 50, "nothing was stolen");
    assert!(pieces.iter().all(|piece| piece.parent().is_none()));
    assert_eq!(ranges(capture, "Inside").len(), pieces.len());
    assert_eq!(capture.losses().iter().collect::<Vec<_>>(), []);
}

#[test]
fn save_on_exit_saves_at_the_exit_and_when_the_app_is_only_dropped() {
    fn quit(mut frames: Local<u32>, mut exit: MessageWriter<AppExit>) {
        *frames += 1;
        if *frames == 4 {
            exit.write(AppExit::Success);
        }
    }
    let _turn = turn();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("game.flane");
    let frames = || framelane_io::load(&path).unwrap().capture.frames().len();
    let game = || {
        let mut app = app();
        app.add_plugins(FramelanePlugin::default().save_on_exit(&path))
            .add_systems(Update, quit);
        app
    };
    assert_eq!(game().run(), AppExit::Success);
    assert_eq!(frames(), 4);
    update(&mut game(), 2);
    assert_eq!(frames(), 2);
}

#[test]
fn a_second_app_in_the_process_runs_without_a_profiler() {
    let _turn = turn();
    let first = profiled();
    let mut second = profiled();
    second.finish();
    update(&mut second, 2);
    assert!(first.world().contains_resource::<Profiler>());
    assert!(!second.world().contains_resource::<Profiler>());
}

/// It is a fixed amount of work, so a busy machine gives it as many samples as a quiet one.
#[inline(never)]
fn flood_fill() {
    let mut cells = 0_u32;
    while std::hint::black_box(cells) < 50_000_000 {
        cells += 1;
    }
}

#[test]
fn one_call_switches_the_sampler_on() {
    let _turn = turn();
    let mut app = app();
    app.add_plugins(FramelanePlugin::default().sampler());
    let mut updates = 0;
    app.add_systems(Update, move || {
        updates += 1;
        if updates % 10 == 0 {
            flood_fill();
        }
    });
    let is_named = |app: &App| {
        let capture = app.world().resource::<Profiler>().capture();
        // A sample's name comes a few frames late.
        let frames = capture.frames().iter().rev().take(40);
        let mut findings = frames
            .filter(|frame| frame.index % 10 == 9)
            .flat_map(|frame| framelane_bevy::framelane::analysis::findings(capture, frame.index));
        findings.any(|finding| finding.to_string().contains("in `flood_fill`"))
    };
    for _ in 0..60 {
        update(&mut app, 10);
        if is_named(&app) {
            return;
        }
    }
    panic!("no sample named the function");
}
