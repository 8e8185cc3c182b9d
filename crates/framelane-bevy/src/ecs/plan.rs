//! What can hold each system of a schedule back. It is worked out as the schedule is built, by the
//! rules of Bevy's executor, and [`run`](super::run) then picks the one that did.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use bevy_ecs::component::{ComponentId, Components};
use bevy_ecs::query::{AccessConflicts, FilteredAccessSet};
use framelane::{Tag, tag};

use super::names;

/// A system, or a set that has run conditions. Systems come first, in the executor's order.
#[derive(Default)]
pub(super) struct Node {
    /// The nodes that must have run or been skipped before it, and the sets that it is in.
    pub after: Vec<usize>,
    /// The systems that it cannot start beside, each with the data that both need, in order.
    /// A writer is among its own, so that all writers of one resource share a list that stays cached.
    pub conflicts: Arc<[(usize, Tag)]>,
    pub is_exclusive: bool,
    pub is_set: bool,
    pub has_conditions: bool,
    /// When the executor looks at it, among the systems that are ready at once.
    pub position: usize,
}

/// The data that a node needs.
#[derive(Default)]
pub(super) struct Needs {
    /// While it runs. A set needs none.
    pub running: FilteredAccessSet,
    /// For its run conditions.
    pub conditions: Vec<FilteredAccessSet>,
}

/// Finds and names conflicts.
pub(super) struct Conflicts<'a> {
    components: &'a Components,
    names: HashMap<Vec<ComponentId>, Tag>,
    lists: HashSet<Arc<[(usize, Tag)]>>,
}

impl<'a> Conflicts<'a> {
    pub fn new(components: &'a Components) -> Self {
        Self {
            components,
            names: HashMap::new(),
            lists: HashSet::new(),
        }
    }

    /// The systems that keep `node` from starting while they run.
    pub fn of(&mut self, node: usize, all: &[Needs]) -> Arc<[(usize, Tag)]> {
        let needs = &all[node];
        let mut found = Vec::new();
        for (index, other) in all.iter().enumerate() {
            let mut own = std::iter::once(&needs.running).chain(&needs.conditions);
            if let Some(access) = own.find(|own| !own.is_compatible(&other.running)) {
                found.push((index, self.name(access.get_conflicts(&other.running))));
            }
        }
        if let Some(known) = self.lists.get(&found[..]) {
            return known.clone();
        }
        let list: Arc<[_]> = found.into();
        self.lists.insert(list.clone());
        list
    }

    fn name(&mut self, conflicts: AccessConflicts) -> Tag {
        let ids: Vec<_> = match conflicts {
            AccessConflicts::Individual(ids) => ids.iter().collect(),
            AccessConflicts::All => Vec::new(),
        };
        if ids.is_empty() {
            // As between two `Query<EntityMut>`.
            return tag!("every component");
        }
        let components = self.components;
        *self.names.entry(ids).or_insert_with_key(|ids| {
            let names = ids.iter().filter_map(|&id| components.get_name(id));
            names::data(&names.map(|name| name.to_string()).collect::<Vec<_>>())
        })
    }
}

/// A set's conditions run once, when the executor first could start one of its systems. So all that
/// holds those back may hold the set back, and the set holds back each of them.
pub(super) fn join_set(nodes: &mut [Node], set: usize, members: &[usize]) {
    let mut after = Vec::new();
    let mut conflicts = nodes[set].conflicts.to_vec();
    for &member in members {
        after.extend(&nodes[member].after);
        conflicts.extend(nodes[member].conflicts.iter());
        nodes[member].after.push(set);
    }
    after.sort_unstable();
    after.dedup();
    // The sort is stable, so a conflict of the set's own conditions keeps its name.
    conflicts.sort_by_key(|&(system, _)| system);
    conflicts.dedup_by_key(|&mut (system, _)| system);
    nodes[set] = Node {
        after,
        conflicts: conflicts.into(),
        is_exclusive: members.iter().all(|&member| nodes[member].is_exclusive),
        is_set: true,
        has_conditions: true,
        position: members.iter().copied().min().unwrap_or_default(),
    };
}

/// For each node, the index of the first that is ordered after the same nodes.
pub(super) fn first_with_same_orders(nodes: &[Node]) -> Vec<usize> {
    let mut firsts = HashMap::new();
    let first = |(index, node): (usize, &Node)| {
        let mut after = node.after.clone();
        after.sort_unstable();
        *firsts.entry(after).or_insert(index)
    };
    nodes.iter().enumerate().map(first).collect()
}
