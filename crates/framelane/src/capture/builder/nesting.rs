//! Giving ranges their parents.

use std::cmp::Reverse;

use super::BuildError;
use super::error::MAX_DEPTH;
use crate::capture::lanes::{Node, occupied_until};
use crate::{Range, TextId};

pub(super) fn encloses(outer: Range, inner: Range) -> bool {
    outer.span.start <= inner.span.start && occupied_until(inner) <= occupied_until(outer)
}

pub(super) fn push_node(
    nodes: &mut Vec<Node>,
    range: Range,
    parent: Option<u32>,
) -> Result<u32, BuildError> {
    let depth = parent.map_or(0, |parent| nodes[parent as usize].depth + 1);
    if depth >= MAX_DEPTH {
        return Err(BuildError::TooDeep);
    }
    let index = u32::try_from(nodes.len())
        .ok()
        .filter(|&index| index < u32::MAX)
        .ok_or(BuildError::TooMany)?;
    nodes.push(Node {
        range,
        parent,
        depth,
        text: None,
    });
    Ok(index)
}

/// Rebuilds the nesting of `loose` from its times.
pub(super) fn nest(
    mut loose: Vec<(Range, Option<TextId>)>,
    nodes: &mut Vec<Node>,
) -> Result<(), BuildError> {
    loose.sort_by_key(|&(range, _)| (range.span.start, Reverse(occupied_until(range))));
    nodes.reserve_exact(loose.len());
    let mut stack: Vec<u32> = Vec::new();
    for (range, text) in loose {
        // A range that starts just as another ends follows it, even if it is empty.
        let holds =
            |outer: Range| encloses(outer, range) && range.span.start < occupied_until(outer);
        while stack
            .last()
            .is_some_and(|&outer| !holds(nodes[outer as usize].range))
        {
            stack.pop();
        }
        let node = push_node(nodes, range, stack.last().copied())?;
        nodes[node as usize].text = text;
        stack.push(node);
    }
    Ok(())
}
