//! The build pass, and finding the schedules that lack it.

use std::any::TypeId;
use std::collections::{HashMap, HashSet};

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
use super::plan::{self, Conflicts, Needs, Node};
use super::run::{Place, Run};
use super::timed::Timed;
use super::{condition, names};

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
        wrap_all(self.0, graph, world);

        let [begin, end] = edges(self.0, graph, world);
        // Systems with no order of their own are sorted by a depth-first walk in the order they were
        // added. A new source and a new sink leave that walk as it was, and so their order too.
        for key in lasts {
            dependencies.add_edge(key, end);
        }
        for key in firsts {
            dependencies.add_edge(begin, key);
        }
        // Bevy reports a cycle itself, straight after this pass.
        if let Ok((sorted, order)) = dependencies.toposort_and_graph() {
            prepare_run(sorted, order, [begin, end], graph, world);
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

fn is_sync_point(system: &SystemWithAccess) -> bool {
    system.system_type() == TypeId::of::<ApplyDeferred>()
}

fn wrap_all(label: InternedScheduleLabel, graph: &mut ScheduleGraph, world: &mut World) {
    // In the order in which they were added, so that a closure has the same number in every run.
    let keys: Vec<_> = graph.systems.iter().map(|(key, ..)| key).collect();
    let mut closures = HashMap::<String, usize>::new();
    for key in keys {
        let slot = &mut graph.systems[key];
        let path = slot.name().to_string();
        let mut which = None;
        if names::is_closure(&path) {
            let count = closures.entry(path.clone()).or_default();
            *count += 1;
            which = Some(format!("#{count} in {label:?}"));
        }
        wrap(slot, which.as_deref(), world);
        if let Some(conditions) = graph.systems.get_conditions_mut(key)
            && !conditions.is_empty()
        {
            condition::wrap(conditions, &names::owner(&path, which.as_deref()));
        }
    }
}

fn wrap(slot: &mut SystemWithAccess, which: Option<&str>, world: &mut World) {
    let is_edge = slot.system_type() == TypeId::of::<Edge>();
    if is_edge || is_sync_point(slot) || Timed::wraps(slot) {
        return;
    }
    let inner = std::mem::replace(slot, SystemWithAccess::new(Box::new(ApplyDeferred)));
    let timed: ScheduleSystem = Box::new(Timed::new(inner, which, world));
    // The executor keeps conflicting systems apart by the access in their slots. A new slot has
    // none, and only `Systems::initialize` can fill it in, so the wrapper goes through a spare one.
    let mut spare = Systems::default();
    let key = spare.insert(timed, Vec::new());
    spare.initialize(world);
    if let Some(initialized) = spare.get_mut(key) {
        std::mem::swap(slot, initialized);
    }
}

/// Makes the plan for a schedule whose systems are `sorted` as the executor will have them, and
/// tells each system and condition its place in it.
fn prepare_run(
    sorted: &[SystemKey],
    order: &DiGraph<SystemKey>,
    edges: [SystemKey; 2],
    graph: &mut ScheduleGraph,
    world: &mut World,
) {
    let place = Place::default();
    for key in edges {
        place.offer(0, || graph.systems[key].initialize(world));
    }
    let systems = sorted.iter().copied().filter(|key| !edges.contains(key));
    let systems: IndexSet<_, FixedHasher> = systems.collect();
    let sets = sets_with_conditions(graph, &systems);
    let in_sets: HashSet<_> = sets.iter().flat_map(|(_, members)| members).collect();

    let mut nodes = Vec::new();
    let mut needs = Vec::new();
    for (index, &key) in systems.iter().enumerate() {
        let has_conditions = graph.systems.has_conditions(key);
        let system = &mut graph.systems[key];
        let mut node = Node {
            is_exclusive: system.is_exclusive(),
            has_conditions,
            position: index,
            ..Node::default()
        };
        // A sync point that always runs ends after all that is before it, so no walk need go on.
        if !is_sync_point(system) || has_conditions || in_sets.contains(&index) {
            let before = order.neighbors_directed(key, Direction::Incoming);
            node.after = before
                .filter_map(|key| systems.get_index_of(&key))
                .collect();
        }
        nodes.push(node);
        let running = place.offer(index, || system.initialize(world));
        let conditions = graph.systems.get_conditions_mut(key);
        needs.push(Needs {
            running,
            conditions: condition::place(conditions, &place, index, world),
        });
    }
    for (key, members) in &sets {
        let set = &graph.system_sets[*key];
        let mut owner = format!("{set:?}");
        // `(a, b).run_if(..)` makes a set with no name.
        if set.is_anonymous()
            && let Some(first) = members.iter().map(|&member| systems[member]).min()
        {
            owner = names::owner(&graph.systems[first].name(), None) + " and others";
        }
        let mut conditions = graph.system_sets.get_conditions_mut(*key);
        if let Some(conditions) = &mut conditions {
            condition::wrap(conditions, &owner);
        }
        needs.push(Needs {
            conditions: condition::place(conditions, &place, nodes.len(), world),
            ..Needs::default()
        });
        nodes.push(Node::default());
    }

    let mut conflicts = Conflicts::new(world.components());
    for (index, node) in nodes.iter_mut().enumerate() {
        node.conflicts = conflicts.of(index, &needs);
    }
    for (index, (_, members)) in sets.iter().enumerate() {
        plan::join_set(&mut nodes, systems.len() + index, members);
    }
    place.run.get_or_init(|| Run::new(nodes));
}

/// Each with the indices of the systems that are in it, at any depth.
fn sets_with_conditions(
    graph: &ScheduleGraph,
    systems: &IndexSet<SystemKey, FixedHasher>,
) -> Vec<(SystemSetKey, Vec<usize>)> {
    let hierarchy = graph.hierarchy().graph();
    let mut sets = Vec::new();
    for (set, _, conditions) in graph.system_sets.iter() {
        if conditions.is_empty() {
            continue;
        }
        let mut found = HashSet::new();
        let mut pending = vec![NodeId::Set(set)];
        while let Some(parent) = pending.pop() {
            let children = hierarchy.neighbors_directed(parent, Direction::Outgoing);
            pending.extend(children.filter(|&child| found.insert(child)));
        }
        let members = found
            .iter()
            .filter_map(|node| systems.get_index_of(&node.as_system()?));
        let mut members: Vec<_> = members.collect();
        members.sort_unstable();
        sets.push((set, members));
    }
    sets
}
