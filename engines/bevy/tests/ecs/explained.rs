//! From a game's systems to the core's explanation. They sleep, as if there were spare cores.

use std::sync::Arc;
use std::time::Duration;

use bevy::prelude::*;
use bevy::time::TimeUpdateStrategy;
use framelane_bevy::Profiler;
use framelane_bevy::framelane::analysis::{
    Bound, CriticalPath, Explanation, Extent, NameCost, StepKind, TrendKind,
};
use framelane_bevy::framelane::{Capture, FlowKind, Nanos};

use super::{profiled, turn, update};

#[derive(Default, Resource)]
struct NavMesh;

fn sleep(milliseconds: u64) {
    std::thread::sleep(Duration::from_millis(milliseconds));
}

fn play(frames: usize, setup: impl FnOnce(&mut App)) -> (Arc<Capture>, Explanation) {
    let _turn = turn();
    let mut app = profiled();
    setup(&mut app);
    update(&mut app, frames);
    let capture = app.world().resource::<Profiler>().snapshot();
    let explanation = Explanation::of(&capture, Extent::All).unwrap();
    println!("{}", explanation.answer.text);
    (capture, explanation)
}

fn cost<'a>(capture: &Capture, explanation: &'a Explanation, name: &str) -> &'a NameCost {
    let mut named = explanation.names.iter();
    let cost = named.find(|cost| cost.short_name(capture) == name).unwrap();
    assert!(named.all(|other| other.short_name(capture) != name));
    cost
}

/// The paths of all frames, each checked to cover its frame with nothing unknown or inferred.
fn paths(capture: &Capture) -> Vec<CriticalPath> {
    let mut paths = Vec::new();
    for frame in capture.frames().iter() {
        let path = CriticalPath::of(capture, frame.index).unwrap();
        let total: Nanos = path.steps.iter().map(|step| step.span.duration()).sum();
        assert_eq!(total, frame.duration());
        for step in &path.steps {
            let name = step.tag.map(|tag| capture.tag(tag).name());
            assert_ne!(step.kind, StepKind::Unknown, "{name:?}: {step:?}");
            let is_inferred = step.after.is_some_and(|after| after.is_inferred);
            assert!(!is_inferred, "{name:?}: {step:?}");
        }
        paths.push(path);
    }
    paths
}

#[test]
fn systems_that_take_turns_at_a_resource_are_all_on_the_path_and_the_answer_names_it() {
    fn carve(_: ResMut<NavMesh>) {
        sleep(20);
    }
    fn smooth(_: ResMut<NavMesh>) {
        sleep(20);
    }
    fn steer(_: ResMut<NavMesh>) {
        sleep(20);
    }
    let (capture, explanation) = play(20, |app| {
        app.init_resource::<NavMesh>()
            .add_systems(Update, (carve, smooth, steer));
    });
    assert_eq!(explanation.verdict.bound, Bound::Cpu);
    for name in ["carve", "smooth", "steer"] {
        assert!(cost(&capture, &explanation, name).on_path >= Nanos::from_millis(19));
        assert!(explanation.answer.text.contains(name));
    }
    assert!(explanation.answer.text.contains("NavMesh"));
    for path in paths(&capture) {
        let crossings = path.steps.iter().filter_map(|step| step.after);
        let conflicts = crossings.filter(|crossing| crossing.why == FlowKind::Conflict);
        let data = conflicts.map(|crossing| capture.tag(crossing.via.unwrap()).short_name());
        let data: Vec<_> = data.filter(|&name| name == "NavMesh").collect();
        assert_eq!(data.len(), 2, "{path:?}");
    }
}

#[test]
fn a_chain_is_the_path_and_a_longer_system_beside_it_is_not() {
    fn link<const N: usize>() {
        sleep(15);
    }
    fn decoy() {
        sleep(30);
    }
    let (capture, explanation) = play(20, |app| {
        let chain = (link::<0>, link::<1>, link::<2>, link::<3>, link::<4>);
        app.add_systems(Update, (chain.chain(), decoy));
    });
    paths(&capture);
    let longest = explanation.path().filter(|cost| !cost.is_wait).take(5);
    let mut longest: Vec<_> = longest.map(|cost| cost.short_name(&capture)).collect();
    longest.sort_unstable();
    assert_eq!(
        longest,
        ["link<0>", "link<1>", "link<2>", "link<3>", "link<4>"]
    );
    let after = cost(&capture, &explanation, "link<3>").after.as_ref();
    assert!(after.unwrap().contains("link<2>"), "{after:?}");

    let decoy = cost(&capture, &explanation, "decoy");
    assert!(decoy.own >= Nanos::from_millis(30) && decoy.on_path.0 < decoy.own.0 / 5);
    assert!(!explanation.answer.text.contains("decoy"));
}

#[test]
fn a_fixed_step_that_costs_more_than_it_covers_is_a_spiral() {
    fn solve_joints(mut steps: Local<u32>) {
        *steps += 1;
        sleep(if *steps < 30 { 1 } else { 55 });
    }
    fn animate() {
        sleep(36);
    }
    let (capture, explanation) = play(42, |app| {
        app.insert_resource(TimeUpdateStrategy::Automatic)
            .insert_resource(Time::<Fixed>::from_hz(25.0))
            .add_systems(FixedUpdate, solve_joints)
            .add_systems(Update, animate);
    });
    let trend = explanation.trends.first().unwrap();
    assert!(matches!(trend.kind, TrendKind::Spiral { .. }), "{trend:?}");
    assert_eq!(capture.tag(trend.tag.unwrap()).short_name(), "solve_joints");
    assert_eq!(explanation.answer.tag, trend.tag);
}

#[test]
fn a_system_is_one_row_on_whichever_threads_it_ran_and_the_games_crate_stands_apart() {
    #[derive(Event)]
    struct Dawn;
    fn rouse(mut commands: Commands) {
        sleep(10);
        commands.trigger(Dawn);
    }
    fn plan() {
        framelane_bevy::scope!("Search");
        sleep(10);
    }
    fn is_day() -> bool {
        sleep(10);
        true
    }
    let (capture, explanation) = play(20, |app| {
        let piped = (|| sleep(10)).pipe(|| {});
        app.add_systems(Update, (rouse, plan.run_if(is_day), piped))
            .add_observer(|_: On<Dawn>| sleep(10));
    });
    assert!(cost(&capture, &explanation, "rouse").own >= Nanos::from_millis(10));
    let crates = explanation.crates(&capture);
    // This test's crate has the name of its folder.
    let (game, engine): (Vec<_>, Vec<_>) = crates.iter().partition(|sum| sum.name == "ecs");
    assert!(game[0].own >= Nanos::from_millis(50), "{crates:?}");
    assert!(engine.iter().any(|sum| sum.name == "bevy_time"));
    assert!(engine.iter().all(|sum| sum.name.starts_with("bevy_")));
}
