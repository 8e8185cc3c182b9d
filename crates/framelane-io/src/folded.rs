//! Folded stacks for flame graph tools: the stack samples, or the ranges if there are no samples.

use std::io::{self, Write};

use framelane::analysis::{CallTree, Extent, FoldedStacks, Statistics};
use framelane::{Capture, Nanos, Printable};

pub(crate) fn write(capture: &Capture, writer: &mut dyn Write) -> io::Result<()> {
    if capture.sample_count() > 0 {
        return write!(writer, "{}", FoldedStacks::new(capture, capture.span()));
    }
    let mut lines = 0;
    for tree in Statistics::of(capture, Extent::All).trees() {
        lines += write_ranges(capture, tree, writer)?;
    }
    if lines == 0 {
        return Err(io::Error::other(
            "folded stacks are made of stack samples or ranges that took time, and there are neither",
        ));
    }
    Ok(())
}

/// Writes a line for each path of ranges, with its own time in nanoseconds, and says how many.
fn write_ranges(capture: &Capture, tree: &CallTree, writer: &mut dyn Write) -> io::Result<usize> {
    let Some(track) = capture.track(tree.track) else {
        return Ok(0);
    };
    let mut path = part(track.name());
    let mut lines = 0;
    // Each node with the length of its parent's path. Nesting may be too deep to recurse.
    let roots = tree.roots.iter().rev();
    let mut waiting: Vec<(usize, usize)> = roots.map(|&root| (root, path.len())).collect();
    while let Some((index, parent_length)) = waiting.pop() {
        let node = &tree.nodes[index];
        path.truncate(parent_length);
        path.push(';');
        path.push_str(&part(capture.tag(node.tag).name()));
        if node.exclusive > Nanos::ZERO {
            writeln!(writer, "{path} {}", node.exclusive.0)?;
            lines += 1;
        }
        waiting.extend(node.children.iter().rev().map(|&child| (child, path.len())));
    }
    Ok(lines)
}

/// A semicolon or a line end in a name would start another part or another stack.
fn part(name: &str) -> String {
    Printable(name).to_string().replace(';', ":")
}
