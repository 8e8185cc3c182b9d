//! Stack samples gathered by their path of callers: the tree behind a flame graph.

use std::collections::{BTreeMap, HashMap};
use std::fmt::{self, Write};
use std::sync::Arc;

use crate::{Capture, Function, Nanos, Printable, Span, Stack, StackSample, ThreadState};

/// The samples that went through one path of callers. Its times are estimates.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ProfileNode {
    /// The innermost function of the path. The root has none.
    pub function: Option<Arc<Function>>,
    /// The number of samples.
    pub samples: u64,
    /// The time that they stand for.
    pub time: Nanos,
    /// The part of that in which the thread was blocked.
    pub blocked: Nanos,
    /// The part in which it was ready and had no core.
    pub preempted: Nanos,
    /// The index of its caller. The root's is its own, zero.
    pub parent: usize,
    /// The indices of what it called, longest first.
    pub children: Vec<usize>,
}

/// A call tree of stack samples.
#[derive(Clone, Debug)]
pub struct Profile {
    nodes: Vec<ProfileNode>,
}

impl Profile {
    /// The tree of `samples`. The time of a function that is not `wanted` goes to its caller.
    pub fn of<'a>(
        samples: impl IntoIterator<Item = &'a StackSample>,
        wanted: impl Fn(&Function) -> bool,
    ) -> Self {
        let mut nodes = vec![ProfileNode::default()];
        let mut by_stack = HashMap::<usize, usize, ahash::RandomState>::default();
        let mut by_name = HashMap::<(usize, &str), usize, ahash::RandomState>::default();
        let mut new_calls: Vec<&Stack> = Vec::new();
        for sample in samples {
            // Outwards as far as the first call that has a node, and then back in.
            new_calls.extend(
                sample
                    .stack
                    .calls()
                    .take_while(|call| !by_stack.contains_key(&call.id())),
            );
            let known = new_calls
                .last()
                .map_or(Some(&sample.stack), |outermost| outermost.caller());
            let mut index = known.map_or(0, |call| by_stack[&call.id()]);
            while let Some(call) = new_calls.pop() {
                if wanted(call.function()) {
                    let parent = index;
                    index = *by_name
                        .entry((parent, call.function().name()))
                        .or_insert_with(|| {
                            let function = Some(call.function().clone());
                            nodes.push(ProfileNode {
                                function,
                                parent,
                                ..ProfileNode::default()
                            });
                            nodes.len() - 1
                        });
                }
                by_stack.insert(call.id(), index);
            }
            let node = &mut nodes[index];
            node.samples += 1;
            node.time += sample.weight;
            match sample.state {
                ThreadState::Blocked => node.blocked += sample.weight,
                ThreadState::Preempted => node.preempted += sample.weight,
                ThreadState::Working => {}
            }
        }
        add_to_callers(&mut nodes);
        Self { nodes }
    }

    /// All nodes. The first is the root, and each other comes after its caller.
    pub fn nodes(&self) -> &[ProfileNode] {
        &self.nodes
    }
}

/// Backwards, so that a node is complete before it is added to its caller.
fn add_to_callers(nodes: &mut [ProfileNode]) {
    for index in (0..nodes.len()).rev() {
        let mut children = std::mem::take(&mut nodes[index].children);
        children.sort_by_key(|&child| (std::cmp::Reverse(nodes[child].time), child));
        nodes[index].children = children;
        if let Ok([node, caller]) = nodes.get_disjoint_mut([index, nodes[index].parent]) {
            caller.samples += node.samples;
            caller.time += node.time;
            caller.blocked += node.blocked;
            caller.preempted += node.preempted;
            caller.children.push(index);
        }
    }
}

/// Displays stack samples in the folded form that flame graph tools read: a line for each stack,
/// from its thread inwards with `;` between, and then its number of samples.
/// A stack that was not working ends in `[blocked]` or `[preempted]`.
#[derive(Clone, Copy, Debug)]
pub struct FoldedStacks<'a> {
    capture: &'a Capture,
    span: Span,
}

impl<'a> FoldedStacks<'a> {
    /// The samples of all threads in `span`.
    pub fn new(capture: &'a Capture, span: Span) -> Self {
        Self { capture, span }
    }
}

impl fmt::Display for FoldedStacks<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // An array's type has a semicolon in its name.
        let part = |name: &str| Printable(name).to_string().replace(';', ":");
        for track in self.capture.tracks() {
            let mut lines = BTreeMap::<String, u64>::new();
            for group in group_by_stack(track.samples_in(self.span)) {
                let mut names: Vec<&str> = group
                    .stack
                    .calls()
                    .map(|call| call.function().name())
                    .collect();
                names.push(track.name());
                let mut line = names
                    .into_iter()
                    .rev()
                    .map(part)
                    .collect::<Vec<_>>()
                    .join(";");
                if group.state != ThreadState::Working {
                    write!(line, ";[{}]", group.state.key())?;
                }
                *lines.entry(line).or_default() += group.samples;
            }
            for (line, samples) in lines {
                writeln!(f, "{line} {samples}")?;
            }
        }
        Ok(())
    }
}

/// The samples that share a stack and a state.
pub(super) struct StackGroup<'a> {
    pub stack: &'a Stack,
    pub state: ThreadState,
    pub samples: u64,
    pub time: Nanos,
}

/// The groups come in the order of their first samples.
pub(super) fn group_by_stack<'a>(
    samples: impl Iterator<Item = &'a StackSample>,
) -> Vec<StackGroup<'a>> {
    let mut groups = Vec::new();
    let mut places = HashMap::<_, usize, ahash::RandomState>::default();
    for sample in samples {
        let place = *places
            .entry((sample.stack.id(), sample.state))
            .or_insert(groups.len());
        if place == groups.len() {
            groups.push(StackGroup {
                stack: &sample.stack,
                state: sample.state,
                samples: 0,
                time: Nanos::ZERO,
            });
        }
        groups[place].samples += 1;
        groups[place].time += sample.weight;
    }
    groups
}
