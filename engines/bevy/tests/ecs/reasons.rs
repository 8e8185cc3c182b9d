//! Why each system could not start sooner. The pool has three threads.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bevy::ecs::schedule::{ScheduleConfigs, SingleThreadedExecutor};
use bevy::ecs::system::ScheduleSystem;
use bevy::prelude::*;
use framelane_bevy::framelane::{Capture, Flow, FlowKind, Placed};
use framelane_bevy::scope;

use super::{capture, profiled, ranges, turn, update};

const FRAMES: usize = 15;

#[derive(Default, Resource)]
struct Map;

#[derive(Default, Resource)]
struct Data<const N: usize>;

#[derive(Component)]
struct Health;

#[derive(SystemSet, Clone, Debug, PartialEq, Eq, Hash)]
struct Paused;

type Systems = ScheduleConfigs<ScheduleSystem>;

fn sleep(milliseconds: u64) {
    scope!("Sleep");
    std::thread::sleep(Duration::from_millis(milliseconds));
}

fn plain(name: &str, milliseconds: u64) -> Systems {
    let system = IntoSystem::into_system(move || sleep(milliseconds));
    system.with_name(name.to_owned()).into_configs()
}

fn writer<R: Resource<Mutability = bevy::ecs::component::Mutable>>(
    name: &str,
    milliseconds: u64,
) -> Systems {
    let system = IntoSystem::into_system(move |_: ResMut<R>| sleep(milliseconds));
    system.with_name(name.to_owned()).into_configs()
}

fn exclusive(name: &str, milliseconds: u64) -> Systems {
    let system = IntoSystem::into_system(move |_: &mut World| sleep(milliseconds));
    system.with_name(name.to_owned()).into_configs()
}

fn spawner(name: &str, milliseconds: u64) -> Systems {
    let spawn =
        move |mut commands: Commands| commands.queue(move |_: &mut World| sleep(milliseconds));
    let system = IntoSystem::into_system(spawn);
    system.with_name(name.to_owned()).into_configs()
}

fn never() -> bool {
    false
}

fn play(setup: impl FnOnce(&mut App)) -> Arc<Capture> {
    let _turn = turn();
    let mut app = profiled();
    app.init_resource::<Map>();
    setup(&mut app);
    update(&mut app, FRAMES);
    assert_eq!(capture(&app).losses().iter().collect::<Vec<_>>(), []);
    app.world()
        .resource::<framelane_bevy::Profiler>()
        .snapshot()
}

/// The last flow that arrives in `range`.
fn flow_into(capture: &Capture, range: Placed<'_>) -> Option<Flow> {
    let span = range.range.span;
    let flows = capture.flows().iter().filter(|flow| {
        flow.to == range.row.track().id() && (span.start..=span.end).contains(&flow.span.end)
    });
    flows.max_by_key(|flow| flow.span.end).copied()
}

/// The innermost range that `flow` leaves.
fn source<'a>(capture: &'a Capture, flow: &Flow) -> Placed<'a> {
    let rows = capture.track(flow.from).unwrap().rows();
    let all = rows.flat_map(|row| (0..row.len()).filter_map(move |index| row.placed(index)));
    all.filter(|placed| placed.range.span.start < flow.span.start)
        .filter(|placed| flow.span.start < placed.range.span.end)
        .max_by_key(|placed| placed.range.span.start)
        .unwrap()
}

fn name<'a>(capture: &'a Capture, range: Placed<'_>) -> &'a str {
    capture.tag(range.range.tag).short_name()
}

fn describe(capture: &Capture, flow: &Flow) -> String {
    let after = name(capture, source(capture, flow));
    match capture.tag(flow.tag).short_name() {
        own if own == after => format!("after {after}: {}", flow.kind.key()),
        own => format!("after {after}: {} {own}", flow.kind.key()),
    }
}

/// The reason in most frames. On a loaded machine, any thread may be held up in some.
fn reason(capture: &Capture, system: &str) -> String {
    let mut counts = BTreeMap::<String, usize>::new();
    for range in ranges(capture, system) {
        let flow = flow_into(capture, range).unwrap_or_else(|| panic!("{system} has no flow"));
        *counts.entry(describe(capture, &flow)).or_default() += 1;
    }
    let usual = counts.iter().find(|&(_, count)| 2 * count > FRAMES);
    usual
        .unwrap_or_else(|| panic!("{system}: {counts:?}"))
        .0
        .clone()
}

#[test]
fn an_order_names_the_last_of_the_systems_before_and_the_schedule_ends_after_its_last() {
    let capture = play(|app| {
        let first = (plain("quick", 1), plain("slow", 30));
        app.add_systems(Update, (first, plain("next", 1)).chain());
        app.add_systems(PostUpdate, plain("alone", 1));
    });
    assert_eq!(reason(&capture, "alone"), "after PostUpdate: order");
    assert_eq!(reason(&capture, "next"), "after slow: order");
    assert_eq!(reason(&capture, "Update"), "after next: order");
}

#[test]
fn a_conflict_names_its_resource_also_where_the_game_allows_the_ambiguity() {
    let capture = play(|app| {
        let late = writer::<Map>("late", 1).ambiguous_with_all();
        app.add_systems(Update, writer::<Map>("holder", 30))
            .add_systems(Update, (plain("first", 1), late).chain());
    });
    assert_eq!(reason(&capture, "late"), "after holder: conflict Map");
}

#[test]
fn a_conflict_names_its_component_and_disjoint_queries_have_none() {
    fn holder(_: Query<&mut Health, With<Name>>, _: Res<Map>) {
        sleep(40);
    }
    fn overlaps(_: Query<&Health, With<Name>>, _: Res<Map>) {}
    fn disjoint(_: Query<&Health, Without<Name>>, _: Res<Map>) {}
    let capture = play(|app| {
        app.add_systems(Update, holder)
            .add_systems(Update, (plain("first", 1), disjoint, overlaps).chain());
    });
    assert_eq!(reason(&capture, "disjoint"), "after first: order");
    assert_eq!(
        reason(&capture, "overlaps"),
        "after holder: conflict Health"
    );
}

#[test]
fn a_conflict_that_is_over_before_the_order_is_met_is_not_the_reason() {
    let capture = play(|app| {
        app.add_systems(Update, writer::<Map>("holder", 1))
            .add_systems(
                Update,
                (plain("first", 30), writer::<Map>("late", 1)).chain(),
            );
    });
    assert_eq!(reason(&capture, "late"), "after first: order");
}

#[test]
fn among_many_orders_and_conflicts_the_last_is_still_the_reason() {
    let capture = play(|app| {
        for _ in 0..12 {
            app.add_systems(Update, plain("quick", 0).in_set(Numbered(0)))
                .add_systems(PreUpdate, writer::<Map>("early", 0).in_set(Numbered(0)));
        }
        let next = (plain("left", 30), plain("right", 30));
        app.add_systems(Update, plain("slow", 40).in_set(Numbered(0)))
            .add_systems(Update, next.after(Numbered(0)));
        let late = (plain("first", 1), writer::<Map>("late", 1)).chain();
        let rivals = (writer::<Map>("holder", 40), late);
        app.add_systems(PreUpdate, rivals.after(Numbered(0)));
    });
    assert_eq!(reason(&capture, "left"), "after slow: order");
    assert_eq!(reason(&capture, "right"), "after slow: order");
    assert_eq!(reason(&capture, "holder"), "after early: order");
    assert_eq!(reason(&capture, "late"), "after holder: conflict Map");
}

#[test]
fn an_exclusive_system_waits_for_any_other_and_holds_any_other_back() {
    let capture = play(|app| {
        app.add_systems(Update, plain("unrelated", 30))
            .add_systems(Update, (plain("first", 1), exclusive("alone", 1)).chain());
        // Both are ready at once, so whichever the executor takes first holds the other back.
        let both = (exclusive("one", 2), exclusive("other", 2));
        app.add_systems(PostUpdate, (both, plain("ordered", 1)).chain());
    });
    assert_eq!(reason(&capture, "alone"), "after unrelated: exclusive");
    let [first, second] = match reason(&capture, "one").contains("PostUpdate") {
        true => ["one", "other"],
        false => ["other", "one"],
    };
    assert_eq!(
        reason(&capture, second),
        format!("after {first}: exclusive")
    );
    assert_eq!(
        reason(&capture, "ordered"),
        format!("after {second}: order")
    );
}

#[test]
fn a_sync_point_waits_for_every_system_and_leads_through_the_commands() {
    let capture = play(|app| {
        app.add_systems(Update, plain("unrelated", 30))
            .add_systems(Update, (spawner("spawn", 2), plain("next", 1)).chain());
        // One with no commands to apply has no range, and still waits.
        app.add_systems(PostUpdate, plain("long", 30)).add_systems(
            PostUpdate,
            (plain("first", 1), ApplyDeferred, plain("second", 1)).chain(),
        );
        app.add_systems(SpawnScene, (spawner("last", 1), plain("longest", 30)));
    });
    for (range, expected) in [
        ("spawn (commands)", "after unrelated: sync_point"),
        ("next", "after spawn (commands): sync_point"),
        ("second", "after long: sync_point"),
        ("last (commands)", "after longest: sync_point"),
        ("SpawnScene", "after last (commands): order"),
    ] {
        assert_eq!(reason(&capture, range), expected);
    }
}

#[test]
fn a_fourth_system_on_three_threads_has_no_free_thread() {
    let capture = play(|app| {
        for _ in 0..4 {
            app.add_systems(Update, plain("job", 30));
        }
    });
    let jobs = ranges(&capture, "job");
    let flows = jobs.iter().map(|&job| flow_into(&capture, job).unwrap());
    let (late, prompt): (Vec<_>, Vec<_>) =
        flows.partition(|flow| flow.kind == FlowKind::NoFreeThread);
    assert!((FRAMES..2 * FRAMES).contains(&late.len()), "{}", late.len());
    for flow in late {
        assert_eq!(describe(&capture, &flow), "after job: no_free_thread");
        assert_eq!(flow.from, flow.to);
    }
    for flow in prompt {
        assert_eq!(describe(&capture, &flow), "after Update: order");
    }
}

#[test]
fn with_a_single_threaded_executor_the_one_thread_is_the_reason_and_no_conflict() {
    let capture = play(|app| {
        app.edit_schedule(Update, |update| {
            update.set_executor(SingleThreadedExecutor::new());
        });
        let both = (writer::<Map>("one", 1), writer::<Map>("other", 1));
        let skipped = plain("skipped", 1).run_if(never);
        app.add_systems(Update, (both, skipped, plain("next", 1)).chain());
    });
    let [first, second] = match reason(&capture, "one").contains("Update") {
        true => ["one", "other"],
        false => ["other", "one"],
    };
    assert_eq!(reason(&capture, first), "after Update: order");
    assert_eq!(
        reason(&capture, second),
        format!("after {first}: no_free_thread")
    );
    assert_eq!(reason(&capture, "next"), format!("after {second}: order"));
}

#[test]
fn an_order_holds_through_skipped_systems_and_sets_and_not_from_an_earlier_frame() {
    let capture = play(|app| {
        let set = (plain("a", 1), plain("b", 1)).chain().in_set(Paused);
        let chain = (
            plain("first", 2),
            plain("once", 1).run_if(run_once),
            set,
            plain("skipped", 1).run_if(never),
            plain("next", 1),
        );
        app.configure_sets(Update, Paused.run_if(never))
            .add_systems(Update, chain.chain());
    });
    assert_eq!(reason(&capture, "next"), "after first: order");
}

#[test]
fn a_skipped_system_that_waited_for_a_conflict_passes_that_on_through_its_condition() {
    let capture = play(|app| {
        let skipped = writer::<Map>("skipped", 1).run_if(never);
        app.add_systems(Update, writer::<Map>("holder", 30))
            .add_systems(
                Update,
                (plain("first", 1), skipped, plain("next", 1)).chain(),
            );
        let in_set = writer::<Map>("in_set", 1).in_set(Paused);
        app.configure_sets(PostUpdate, Paused.run_if(never))
            .add_systems(PostUpdate, writer::<Map>("holder", 30))
            .add_systems(
                PostUpdate,
                (plain("first", 1), in_set, plain("last", 1)).chain(),
            );
    });
    for (system, condition) in [
        ("next", "never (condition of skipped)"),
        ("last", "never (condition of Paused)"),
    ] {
        assert_eq!(
            reason(&capture, system),
            format!("after {condition}: order")
        );
        assert_eq!(reason(&capture, condition), "after holder: conflict Map");
    }
}

#[test]
fn a_system_waits_for_what_its_condition_reads() {
    let capture = play(|app| {
        let late = plain("late", 1).run_if(|_: Res<Map>| true);
        app.add_systems(Update, writer::<Map>("holder", 30))
            .add_systems(Update, (plain("first", 1), late).chain());
    });
    assert_eq!(reason(&capture, "late"), "after holder: conflict Map");
}

#[test]
fn a_slow_condition_holds_back_its_system_and_all_that_get_ready_meanwhile() {
    fn ponder() -> bool {
        sleep(60);
        true
    }
    let capture = play(|app| {
        let own = plain("own", 1).run_if(ponder);
        app.add_systems(Update, (plain("first", 1), own).chain())
            .add_systems(Update, (plain("other", 25), plain("bystander", 1)).chain());
    });
    let after = "after ponder (condition of own)";
    assert_eq!(reason(&capture, "own"), format!("{after}: order"));
    let bystander = reason(&capture, "bystander");
    assert_eq!(bystander, format!("{after}: lock Bevy's executor"));
}

#[test]
fn reasons_follow_a_schedule_that_is_built_again() {
    let capture = play(|app| {
        app.add_systems(
            Update,
            (plain("first", 1), writer::<Map>("late", 1)).chain(),
        );
        update(app, 2);
        app.add_systems(Update, writer::<Map>("holder", 30));
    });
    assert_eq!(reason(&capture, "late"), "after holder: conflict Map");
}

/// A system of a random schedule.
#[derive(Debug)]
struct Planned {
    is_exclusive: bool,
    /// The `Data` that it writes.
    data: Option<usize>,
    /// All that it is ordered after, directly or not.
    ancestors: Vec<usize>,
}

#[derive(SystemSet, Clone, Debug, PartialEq, Eq, Hash)]
struct Numbered(usize);

fn random_schedule(app: &mut App, mut seed: u64) -> Vec<Planned> {
    let mut below = |limit: usize| {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (seed >> 33) as usize % limit
    };
    app.init_resource::<Data<0>>().init_resource::<Data<1>>();
    let mut all = Vec::<Planned>::new();
    for index in 0..12 {
        let (name, time, kind) = (format!("{index}"), below(3) as u64, below(10));
        let (mut system, data) = match kind {
            0 => (exclusive(&name, time), None),
            1 => (spawner(&name, time), None),
            2 | 3 => (writer::<Data<0>>(&name, time), Some(0)),
            4 | 5 => (writer::<Data<1>>(&name, time), Some(1)),
            _ => (plain(&name, time), None),
        };
        let mut ancestors = Vec::new();
        for before in (0..index).filter(|_| below(6) == 0) {
            system = system.after(Numbered(before));
            ancestors.push(before);
            ancestors.extend(&all[before].ancestors);
        }
        // Some run in every other frame, by a condition of their own or of their set.
        let alternate = |mut runs: Local<bool>| {
            *runs = !*runs;
            *runs
        };
        match below(6) {
            0 => system = system.run_if(alternate),
            1 => _ = app.configure_sets(Update, Numbered(index).run_if(alternate)),
            _ => {}
        }
        app.add_systems(Update, system.in_set(Numbered(index)));
        all.push(Planned {
            is_exclusive: kind == 0,
            data,
            ancestors,
        });
    }
    all
}

#[test]
fn in_random_schedules_each_reason_is_true_and_nothing_held_the_system_back_later() {
    let mut kinds = BTreeMap::<&str, usize>::new();
    let mut not_the_last = 0;
    for seed in 0..12 {
        let mut plan = Vec::new();
        let capture = &play(|app| plan = random_schedule(app, seed));
        let runs = (0..plan.len()).flat_map(|index| {
            let ranges = ranges(capture, &index.to_string());
            ranges.into_iter().map(move |range| (index, range))
        });
        let runs: Vec<_> = runs.collect();
        let conflict = |a: usize, b: usize| plan[a].data.filter(|_| plan[a].data == plan[b].data);
        let is_exclusive = |a: usize, b: usize| plan[a].is_exclusive || plan[b].is_exclusive;

        for &(index, range) in &runs {
            let flow = flow_into(capture, range).unwrap();
            let from = source(capture, &flow);
            let other = name(capture, from).parse::<usize>().ok();
            let said = describe(capture, &flow);
            let is_true = match (flow.kind, other) {
                (FlowKind::Order, Some(other)) => plan[index].ancestors.contains(&other),
                (FlowKind::Order, None) => said.contains("Update") || said.contains("condition"),
                (FlowKind::Conflict, Some(other)) => conflict(index, other)
                    .is_some_and(|data| said.ends_with(&format!("Data<{data}>"))),
                (FlowKind::Exclusive, Some(other)) => is_exclusive(index, other),
                (FlowKind::SyncPoint, _) => true,
                (FlowKind::NoFreeThread, _) => flow.from == flow.to,
                (FlowKind::Lock, None) => said.contains("condition"),
                _ => false,
            };
            assert!(is_true, "seed {seed}: {index} {said}\n{plan:?}");
            *kinds.entry(flow.kind.key()).or_default() += 1;

            let meanwhile = from.range.span.end..range.range.span.start;
            not_the_last += runs.iter().any(|&(other, run)| {
                let holds_back = plan[index].ancestors.contains(&other)
                    || conflict(index, other).is_some()
                    || is_exclusive(index, other)
                    || run.row.track().id() == flow.to;
                holds_back && run.range != from.range && meanwhile.contains(&run.range.span.end)
            }) as usize;
        }
    }
    println!("{kinds:?}, of which {not_the_last} not the last");
    for kind in [
        "order",
        "conflict",
        "exclusive",
        "sync_point",
        "no_free_thread",
    ] {
        assert!(kinds.get(kind) > Some(&10), "{kinds:?}");
    }
    // Two systems that end within a microsecond may note that in either order.
    assert!(50 * not_the_last < kinds.values().sum(), "{not_the_last}");
}
