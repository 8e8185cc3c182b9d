//! The tree in which hot spots are found.
//!
//! The innermost function is often a helper or a system call, and the outermost is `main`. So a hot
//! spot is found by walking down the game's own functions, for as long as one of them holds much of
//! the time. Its samples are then taken out, and the walk begins again.
//!
//! ```text
//! [ main                                              ]
//! [ update                                            ]
//! [ rebuild_visibility              ][ animate        ]   the first hot spot, and the second
//! [ cull  ][ sort ][ merge ][ link  ]                     none holds enough to go on
//! ```
//!
//! To find what grew, the samples of usual frames count against those of the slow one.

use std::collections::{BTreeMap, HashMap};

use super::HotSpot;
use super::profile::StackGroup;
use crate::{FunctionKind, Nanos, Stack, ThreadState};

/// The walk goes on into a function that has this share of its caller's growth.
const SHARE_TO_DESCEND: f64 = 0.4;
const ROOT: usize = 0;

/// Some samples of the span in question, and the time of the same calls in a usual frame.
#[derive(Clone, Copy, Default)]
pub(super) struct Sum {
    pub samples: u64,
    pub time: Nanos,
    pub usual: Nanos,
}

impl Sum {
    pub fn now(group: &StackGroup<'_>) -> Self {
        Self {
            samples: group.samples,
            time: group.time,
            usual: Nanos::ZERO,
        }
    }

    /// `group` holds the samples of this many usual frames.
    pub fn usual(group: &StackGroup<'_>, frames: usize) -> Self {
        Self {
            usual: Nanos(group.time.0 / frames.max(1) as i64),
            ..Self::default()
        }
    }

    pub fn growth(&self) -> Nanos {
        self.time - self.usual
    }

    fn add(&mut self, other: Self) {
        self.samples += other.samples;
        self.time += other.time;
        self.usual += other.usual;
    }

    fn remove(&mut self, part: Self) {
        self.samples -= part.samples;
        self.time = self.time - part.time;
        self.usual = self.usual - part.usual;
    }
}

/// A function, by all its callers. It comes after its caller in the tree's list.
#[derive(Default)]
struct Node<'a> {
    parent: usize,
    children: Vec<usize>,
    /// With all that it called.
    sum: Sum,
    /// Of its calls, which differ in their lines, that of the stack with most time.
    call: Option<(&'a Stack, Nanos)>,
    /// Whether most of its growth is only that other callers had it in the usual frames.
    has_moved: bool,
}

/// A stack, and the nodes that it goes through.
struct Path<'a> {
    stack: &'a Stack,
    sum: Sum,
    nodes: Vec<usize>,
}

pub(super) struct CallTree<'a> {
    nodes: Vec<Node<'a>>,
    paths: Vec<Path<'a>>,
}

impl<'a> CallTree<'a> {
    /// Each stack adds its calls that are of the same kind as its own call.
    /// `missed` is growth that the system counted and the samples do not show. Any function may have it.
    pub fn of(stacks: impl Iterator<Item = (&'a Stack, Sum)>, missed: Nanos) -> Self {
        let mut nodes = vec![Node::default()];
        let mut paths = Vec::new();
        let mut places = HashMap::<(usize, &str), usize, ahash::RandomState>::default();
        // Each function's growth under all callers, and the last stack that added to it.
        let mut functions = HashMap::<&str, (Nanos, Option<usize>), ahash::RandomState>::default();
        for (number, (stack, sum)) in stacks.enumerate() {
            let kind = stack.own_call().function().kind;
            let calls = stack.calls().filter(|call| call.function().kind == kind);
            let mut path = vec![ROOT];
            for call in calls.collect::<Vec<_>>().into_iter().rev() {
                let (name, parent) = (call.function().name(), path[path.len() - 1]);
                let index = *places.entry((parent, name)).or_insert(nodes.len());
                if index == nodes.len() {
                    nodes[parent].children.push(index);
                    nodes.push(Node {
                        parent,
                        ..Node::default()
                    });
                }
                let node = &mut nodes[index];
                if node.call.is_none_or(|(_, most)| sum.time > most) {
                    node.call = Some((call, sum.time));
                }
                path.push(index);
                // A recursion counts once.
                let (growth, last) = functions.entry(name).or_default();
                if last.replace(number) != Some(number) {
                    *growth += sum.growth();
                }
            }
            for &index in &path {
                nodes[index].sum.add(sum);
            }
            paths.push(Path {
                stack,
                sum,
                nodes: path,
            });
        }
        let mut tree = Self { nodes, paths };
        tree.discount_moves(|name| {
            functions.get(name).map_or(Nanos::ZERO, |found| found.0) + missed
        });
        tree
    }

    /// A job that another caller happened to run in this frame looks all new there, and is not. So a
    /// call whose function grew by under half as much gets the rest as its usual time, and so do its callers.
    fn discount_moves(&mut self, growth_of: impl Fn(&str) -> Nanos) {
        let mut discounts = vec![Nanos::ZERO; self.nodes.len()];
        for (index, node) in self.nodes.iter_mut().enumerate().rev() {
            let Some((call, _)) = node.call else { continue };
            let mut discount = discounts[index];
            let here = node.sum.growth() - discount;
            let anywhere = growth_of(call.function().name()).max(Nanos::ZERO);
            node.has_moved = anywhere + anywhere < here;
            if node.has_moved {
                discount += here - anywhere;
            }
            node.sum.usual += discount;
            discounts[node.parent] += discount;
        }
    }

    /// Takes out the function that grew most, of those whose sum and name pass `is_enough`.
    pub fn take_hot_spot(
        &mut self,
        state: ThreadState,
        is_enough: impl Fn(&Sum, &str) -> bool,
    ) -> Option<HotSpot> {
        let index = self.find(&is_enough)?;
        let Node {
            sum, parent, call, ..
        } = self.nodes[index];
        let (call, _) = call?;
        self.nodes[parent].children.retain(|&child| child != index);
        let mut caller = parent;
        while caller != ROOT {
            self.nodes[caller].sum.remove(sum);
            caller = self.nodes[caller].parent;
        }
        let taken = self
            .paths
            .extract_if(.., |path| path.nodes.contains(&index));
        let inside = heaviest_dependency(taken).filter(|(inside, part)| {
            part.growth() + part.growth() > sum.growth()
                && is_enough(part, inside.function().name())
                && inside.function().name() != call.function().name()
        });
        Some(HotSpot {
            call: call.clone(),
            state,
            time: sum.time,
            samples: sum.samples,
            usual: Some(sum.usual),
            inside: inside.map(|(inside, _)| inside.clone()),
        })
    }

    /// Walks down, and gives the last node that was enough.
    fn find(&self, is_enough: &impl Fn(&Sum, &str) -> bool) -> Option<usize> {
        let growth = |index: usize| self.nodes[index].sum.growth().0 as f64;
        let mut index = self.heaviest_below(ROOT, is_enough)?;
        while let Some(next) = self.heaviest_below(index, is_enough)
            && growth(next) >= growth(index) * SHARE_TO_DESCEND
        {
            index = next;
        }
        Some(index)
    }

    /// Of the nearest nodes below `top` that are enough, the one that grew most. They need not be its
    /// children: a caller's steady work can hide growth that is plain in what it calls.
    fn heaviest_below(&self, top: usize, is_enough: &impl Fn(&Sum, &str) -> bool) -> Option<usize> {
        let mut enough = Vec::new();
        let mut waiting = self.nodes[top].children.clone();
        while let Some(index) = waiting.pop() {
            let node = &self.nodes[index];
            let Some((call, _)) = node.call else { continue };
            if node.sum.samples > 0 && is_enough(&node.sum, call.function().name()) {
                enough.push(index);
            } else if node.sum.samples > 0 && !node.has_moved {
                waiting.extend(&node.children);
            }
        }
        enough
            .into_iter()
            .max_by_key(|&index| self.nodes[index].sum.growth())
    }
}

/// Of the dependencies' functions in which `paths` end, the one that grew most.
fn heaviest_dependency<'a>(paths: impl Iterator<Item = Path<'a>>) -> Option<(&'a Stack, Sum)> {
    let mut functions = BTreeMap::<&str, (&Stack, Sum)>::new();
    for path in paths {
        let mut calls = path.stack.calls();
        if let Some(call) = calls.find(|call| call.function().kind != FunctionKind::System)
            && call.function().kind == FunctionKind::Dependency
        {
            let entry = functions.entry(call.function().name());
            entry.or_insert((call, Sum::default())).1.add(path.sum);
        }
    }
    functions.into_values().max_by_key(|(_, sum)| sum.growth())
}
