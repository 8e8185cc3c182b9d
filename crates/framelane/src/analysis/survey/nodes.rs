//! Finds a range's node in the call tree, and adds to the figures of nodes and tags.

use super::{Map, RowWindow, Survey};
use crate::analysis::{CallNode, Distribution, TagStatistics};
use crate::{Nanos, Range, TagId};

/// Durations are added to their tags this many at a time.
const DURATIONS_AT_ONCE: usize = 1_024;

/// What makes two ranges calls of one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct NodeKey {
    parent: Option<usize>,
    tag: TagId,
    open: bool,
}

/// What a node needs beyond its public figures.
#[derive(Clone, Copy, Debug)]
pub(super) struct NodeLinks {
    parent: Option<usize>,
    /// Its index in the statistics' tags, once it has a closed range.
    pub tag_index: Option<usize>,
    /// An ancestor has the same tag, whose inclusive time so holds this node's already.
    pub is_recursive: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct TreeIndex {
    nodes: Map<NodeKey, usize>,
    /// One for each node.
    pub links: Vec<NodeLinks>,
}

impl Survey {
    /// The index of the range's node under `parent`, which is added if it is new.
    pub(super) fn node(
        &mut self,
        place: &RowWindow<'_>,
        parent: Option<usize>,
        range: Range,
    ) -> usize {
        let tag = place.capture.tag(range.tag).primary();
        let open = range.open && !self.is_live;
        let tree = &mut self.statistics.trees[place.tree];
        let TreeIndex { nodes, links } = &mut self.tree_indices[place.tree];
        *nodes
            .entry(NodeKey { parent, tag, open })
            .or_insert_with(|| {
                let mut ancestors = std::iter::successors(parent, |&node| links[node].parent);
                let is_recursive =
                    ancestors.any(|node| tree.nodes[node].tag == tag && !tree.nodes[node].open);
                links.push(NodeLinks {
                    parent,
                    tag_index: None,
                    is_recursive,
                });

                let index = tree.nodes.len();
                tree.nodes.push(CallNode {
                    tag,
                    open,
                    count: 0,
                    inclusive: Nanos::ZERO,
                    exclusive: Nanos::ZERO,
                    max: Nanos::ZERO,
                    whole: Nanos::ZERO,
                    longest_at: None,
                    children: Vec::new(),
                });
                match parent {
                    Some(parent) => tree.nodes[parent].children.push(index),
                    None => tree.roots.push(index),
                }
                index
            })
    }

    /// Counts one call. `time` is the part of it that lies in the extent.
    pub(super) fn add_range(
        &mut self,
        place: &RowWindow<'_>,
        node: usize,
        range: Range,
        time: Nanos,
    ) {
        let links = &mut self.tree_indices[place.tree].links[node];
        let node = &mut self.statistics.trees[place.tree].nodes[node];
        node.count += 1;
        node.inclusive += time;
        node.whole += range.span.duration();
        node.note_duration(range.span.duration(), (place.row.id(), range.span.start));
        // An open range has no duration yet, so it stays out of its tag's figures.
        if range.open {
            return;
        }

        let tags = &mut self.statistics.tags;
        let tag_index = *links.tag_index.get_or_insert_with(|| {
            let kind = place.row.track().kind();
            *self.tag_indices.entry((node.tag, kind)).or_insert_with(|| {
                tags.push(TagStatistics {
                    tag: node.tag,
                    name: place.capture.tag(node.tag).name().into(),
                    kind,
                    inclusive: Nanos::ZERO,
                    exclusive: Nanos::ZERO,
                    durations: Distribution::default(),
                });
                tags.len() - 1
            })
        });
        if !links.is_recursive {
            tags[tag_index].inclusive += time;
        }
        self.add_duration(tag_index, range.span.duration());
    }

    pub(super) fn add_self_time(&mut self, tree: usize, node: usize, time: Nanos) {
        self.statistics.trees[tree].nodes[node].exclusive += time;
        if let Some(tag_index) = self.tree_indices[tree].links[node].tag_index {
            self.statistics.tags[tag_index].exclusive += time;
        }
    }

    #[inline(always)]
    pub(super) fn add_duration(&mut self, tag_index: usize, duration: Nanos) {
        self.pending_durations.push((tag_index, duration));
        if self.pending_durations.len() == DURATIONS_AT_ONCE {
            self.flush_durations();
        }
    }

    #[inline(never)]
    pub(super) fn flush_durations(&mut self) {
        let tags = &mut self.statistics.tags;
        for &(tag_index, duration) in &self.pending_durations {
            tags[tag_index].durations.prefetch(duration);
        }
        for (tag_index, duration) in self.pending_durations.drain(..) {
            tags[tag_index].durations.add(duration);
        }
    }
}
