//! The build pass, and finding the schedules that lack it.

use std::any::TypeId;

use bevy_ecs::prelude::*;
use bevy_ecs::schedule::graph::{DiGraph, Direction};
use bevy_ecs::schedule::{
    FlattenedDependencies, InternedScheduleLabel, NodeId, ScheduleBuildError, ScheduleBuildPass,
    ScheduleGraph, SystemKey, SystemSetKey, SystemWithAccess, Systems,
};
use bevy_ecs::system::ScheduleSystem;
use bevy_platform::hash::FixedHasher;
use indexmap::IndexSet;

use super::edges::Edge;
use super::timed::Timed;

/// Configuring a set is the way to make a schedule build again. This one stays empty.
#[derive(SystemSet, Clone, Debug, PartialEq, Eq, Hash)]
struct Rebuild;

pub(super) fn add_to_new_schedules(world: &mut World) {
    let Some(mut schedules) = world.get_resource_mut::<Schedules>() else {
        return;
    };
    for (_, schedule) in schedules.bypass_change_detection().iter_mut() {
        // Asking the schedule itself also finds one that has replaced another of its label.
        let systems = schedule.systems().ok();
        let first = systems.and_then(|mut systems| systems.next());
        let is_timed = first.map(|(_, system)| system.system_type() == TypeId::of::<Edge>());
        if is_timed != Some(true) {
            // This replaces a pass that was added before and has not run yet.
            schedule.add_build_pass(Pass(schedule.label()));
        }
        // Only where it must be: one more set changes the order of systems that have none of their own.
        if is_timed == Some(false) && !schedule.is_changed() {
            schedule.configure_sets(Rebuild);
        }
    }
}

#[derive(Debug)]
struct Pass(InternedScheduleLabel);

impl ScheduleBuildPass for Pass {
    type EdgeOptions = ();

    fn add_dependency(&mut self, _: NodeId, _: NodeId, _: Option<&()>) {}

    fn collapse_set(
        &mut self,
        _: SystemSetKey,
        _: &IndexSet<SystemKey, FixedHasher>,
        _: &DiGraph<NodeId>,
    ) -> impl Iterator<Item = (NodeId, NodeId)> {
        std::iter::empty()
    }

    fn build(
        &mut self,
        world: &mut World,
        graph: &mut ScheduleGraph,
        mut dependencies: FlattenedDependencies<'_>,
    ) -> Result<(), ScheduleBuildError> {
        let order = dependencies.graph();
        let systems: Vec<_> = order.nodes().collect();
        let is_last = |key, direction| order.neighbors_directed(key, direction).next().is_none();
        let [firsts, lasts] = [Direction::Incoming, Direction::Outgoing].map(|direction| {
            let systems = systems.iter().copied();
            systems
                .filter(|&key| is_last(key, direction))
                .collect::<Vec<_>>()
        });
        if systems.is_empty() {
            return Ok(());
        }
        for key in systems {
            if let Some(slot) = graph.systems.get_mut(key) {
                wrap(slot, world);
            }
        }

        let [begin, end] = edges(self.0, graph, world);
        // Systems with no order of their own are sorted by a depth-first walk in the order they were
        // added. A new source and a new sink leave that walk as it was, and so their order too.
        for key in lasts {
            dependencies.add_edge(key, end);
        }
        for key in firsts {
            dependencies.add_edge(begin, key);
        }
        Ok(())
    }
}

/// The systems that begin and end the schedule's range, which are added at its first build.
fn edges(label: InternedScheduleLabel, graph: &mut ScheduleGraph, world: &World) -> [SystemKey; 2] {
    Edge::pair(label, world, add_to_new_schedules).map(|edge| {
        let mut systems = graph.systems.iter();
        let known = systems.find(|(_, system, _)| {
            system.system_type() == edge.system_type() && system.name() == edge.name()
        });
        if let Some((key, ..)) = known {
            return key;
        }
        drop(systems);
        let key = graph.systems.insert(Box::new(edge), Vec::new());
        graph.ambiguous_with_all.insert(NodeId::System(key));
        key
    })
}

fn wrap(slot: &mut SystemWithAccess, world: &mut World) {
    if slot.system_type() == TypeId::of::<ApplyDeferred>() || Timed::wraps(slot) {
        return;
    }
    let inner = std::mem::replace(slot, SystemWithAccess::new(Box::new(ApplyDeferred)));
    let timed: ScheduleSystem = Box::new(Timed::new(inner, world));
    // The executor keeps conflicting systems apart by the access in their slots. A new slot has
    // none, and only `Systems::initialize` can fill it in, so the wrapper goes through a spare one.
    let mut spare = Systems::default();
    let key = spare.insert(timed, Vec::new());
    spare.initialize(world);
    if let Some(initialized) = spare.get_mut(key) {
        std::mem::swap(slot, initialized);
    }
}
