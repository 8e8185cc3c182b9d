//! Lane packing: in order of start, each range takes the lowest-numbered lane that is free among
//! its siblings. Ranges that only touch share a lane.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::row::Store;
use super::{Range, TextId, Track};
use crate::Nanos;

/// A range on its way into a track. It lies within its parent's time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub range: Range,
    /// The index of an earlier node.
    pub parent: Option<u32>,
    pub depth: u32,
    pub text: Option<TextId>,
}

/// The lanes under one row, with O(log lanes) to find the lowest free one.
#[derive(Default)]
struct Lanes {
    /// When each busy lane frees, and its row.
    busy: BinaryHeap<Reverse<(Nanos, usize)>>,
    /// Rows. Those of lower lanes were made first, and so have lower ids.
    free: BinaryHeap<Reverse<usize>>,
}

/// Packs ranges into tracks. It keeps its buffers, so that steady use does not allocate.
#[derive(Default)]
pub(crate) struct Packer {
    pub nodes: Vec<Node>,
    order: Vec<u32>,
    /// By node: the row it went to.
    rows: Vec<Option<u32>>,
    /// The top level, then by parent row.
    lanes: Vec<Lanes>,
}

impl Packer {
    /// Moves `nodes` into `track`, and says how many were dropped because it has `max_rows` rows.
    ///
    /// They may be older than what the track holds: the later ranges are taken out and packed
    /// again with them, so the lanes do not depend on the order of arrival.
    pub fn pack(&mut self, track: &mut Track, max_rows: usize, store: &mut Store<'_>) -> u64 {
        let Some(earliest) = self.nodes.iter().map(|node| node.range.span.start).min() else {
            return 0;
        };
        for lane in 0..track.roots.len() {
            self.take_back(track, track.roots[lane], earliest, 0..0, store);
        }
        self.resume_lanes(track);

        self.order.clear();
        self.order.extend(0..self.nodes.len() as u32);
        // Parents before children. Of ranges that start together the empty ones come first,
        // because they leave the lane free, and then the longest.
        let place = |&index: &u32| {
            let Node { range, depth, .. } = self.nodes[index as usize];
            (
                depth,
                range.span.start,
                occupied_until(range) > range.span.start,
                Reverse(occupied_until(range)),
                index,
            )
        };
        let precedes =
            |a: &Node, b: &Node| (a.depth, a.range.span.start) < (b.depth, b.range.span.start);
        if !self.nodes.is_sorted_by(precedes) {
            self.order.sort_unstable_by_key(place);
        }
        self.rows.clear();
        self.rows.resize(self.nodes.len(), None);
        let mut dropped = 0;
        for at in 0..self.order.len() {
            let index = self.order[at] as usize;
            let node = self.nodes[index];
            let Some(row) = self.choose_row(track, &node, max_rows) else {
                dropped += 1;
                continue;
            };
            let data = &mut track.rows[row];
            data.texts.set(data.len(), node.text);
            data.add(node.range, store);
            self.rows[index] = Some(row as u32);
        }
        self.nodes.clear();
        dropped
    }

    fn choose_row(&mut self, track: &mut Track, node: &Node, max_rows: usize) -> Option<usize> {
        let parent = match node.parent {
            Some(parent) => Some(self.rows[parent as usize]? as usize),
            None => None,
        };
        if self.lanes.len() <= track.rows.len() {
            self.lanes.resize_with(track.rows.len() + 1, Lanes::default);
        }
        let lanes = &mut self.lanes[parent.map_or(0, |row| row + 1)];
        // Most work overlaps nothing, and so has one lane that is always free.
        if lanes.free.is_empty()
            && lanes.busy.len() == 1
            && let Some(mut only) = lanes.busy.peek_mut()
            && let Reverse((until, row)) = *only
            && until <= node.range.span.start
        {
            *only = Reverse((occupied_until(node.range), row));
            return Some(row);
        }
        while let Some(&Reverse((until, row))) = lanes.busy.peek()
            && until <= node.range.span.start
        {
            lanes.busy.pop();
            lanes.free.push(Reverse(row));
        }
        let row = match lanes.free.pop() {
            Some(Reverse(row)) => row,
            None if track.rows.len() < max_rows => track.add_lane(parent),
            None => return None,
        };
        lanes.busy.push(Reverse((occupied_until(node.range), row)));
        Some(row)
    }

    fn resume_lanes(&mut self, track: &Track) {
        for lanes in &mut self.lanes {
            lanes.busy.clear();
            lanes.free.clear();
        }
        self.lanes.resize_with(track.rows.len() + 1, Lanes::default);
        for (id, row) in track.rows.iter().enumerate() {
            let until = row
                .open
                .or(row.last())
                .map_or(Nanos(i64::MIN), occupied_until);
            self.lanes[row.parent.map_or(0, |row| row + 1)]
                .busy
                .push(Reverse((until, id)));
        }
    }

    /// Turns the ranges of `row` that start at `from` or later back into nodes, with all their
    /// descendants. `parents` are the nodes taken from the row above, latest first.
    fn take_back(
        &mut self,
        track: &mut Track,
        row: usize,
        from: Nanos,
        mut parents: std::ops::Range<usize>,
        store: &mut Store<'_>,
    ) {
        let first = self.nodes.len();
        let data = &mut track.rows[row];
        while data.last().is_some_and(|last| last.span.start >= from)
            && let Some(range) = data.pop(store)
        {
            while parents.len() > 1 && self.nodes[parents.start].range.span.start > range.span.start
            {
                parents.start += 1;
            }
            let parent = parents.clone().next().map(|parent| parent as u32);
            self.nodes.push(Node {
                range,
                parent,
                depth: data.depth as u32,
                text: None,
            });
        }
        let taken = first..self.nodes.len();
        if let Some(earliest) = self.nodes[taken.clone()]
            .last()
            .map(|node| node.range.span.start)
        {
            for lane in 0..track.rows[row].children.len() {
                self.take_back(
                    track,
                    track.rows[row].children[lane],
                    earliest,
                    taken.clone(),
                    store,
                );
            }
        }
    }
}

/// An open range holds its place for ever.
pub(super) fn occupied_until(range: Range) -> Nanos {
    if range.open {
        Nanos(i64::MAX)
    } else {
        range.span.end
    }
}
