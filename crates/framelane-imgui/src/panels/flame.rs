//! A flame graph: callers above, and each function as wide as its share of the samples.

use framelane::analysis::{Profile, ProfileNode};
use framelane::{Nanos, ThreadState};

use crate::format::{self, Name};
use crate::paint::{Painter, Rect};
use crate::state::Cx;
use crate::{stacks, theme};

/// Callers that have this share of the samples say nothing, and are left above the top at first.
const TRUNK_SHARE: f64 = 0.97;

/// A node's place, in shares of the width.
struct Cell {
    node: usize,
    depth: usize,
    left: f64,
    right: f64,
}

/// The node to start from: the last but one of the trunk.
pub fn first_top(profile: &Profile) -> usize {
    let nodes = profile.nodes();
    let is_trunk =
        |&child: &usize| nodes[child].time.0 as f64 >= nodes[0].time.0 as f64 * TRUNK_SHARE;
    let trunk = std::iter::successors(Some(0), |&node| {
        nodes[node].children.first().copied().filter(is_trunk)
    });
    nodes[trunk.last().unwrap_or(0)].parent
}

fn lay_out(nodes: &[ProfileNode], top: usize, least_share: f64) -> Vec<Cell> {
    let whole = nodes[top].time.0.max(1) as f64;
    let mut cells = vec![Cell {
        node: top,
        depth: 0,
        left: 0.0,
        right: 1.0,
    }];
    let mut next = 0;
    while let Some(&Cell {
        node,
        depth,
        mut left,
        ..
    }) = cells.get(next)
    {
        for &child in &nodes[node].children {
            let share = nodes[child].time.0 as f64 / whole;
            if share >= least_share {
                cells.push(Cell {
                    node: child,
                    depth: depth + 1,
                    left,
                    right: left + share,
                });
            }
            left += share;
        }
        next += 1;
    }
    cells
}

/// Fills the rest of the window from `top` down. Gives the node that was clicked, to be the next top.
pub fn draw(cx: &Cx<'_>, profile: &Profile, top: usize) -> Option<usize> {
    let ui = cx.ui;
    let nodes = profile.nodes();
    let row = (cx.em * 1.2).round();
    let cells = lay_out(
        nodes,
        top,
        2.0 / f64::from(ui.content_region_avail()[0].max(1.0)),
    );
    let rows = cells.last().map_or(1, |cell| cell.depth + 1);
    let area = Rect::claim(ui, "##flame", rows as f32 * row);
    let pointer = ui.is_item_hovered().then(|| ui.io().mouse_pos);
    let sight = [
        ui.window_pos()[1] - row,
        ui.window_pos()[1] + ui.window_size()[1],
    ];

    let painter = Painter::new(ui, cx.font, 0.8);
    let mut pointed = None;
    for cell in &cells {
        let [left, right] =
            [cell.left, cell.right].map(|share| (area.left + area.width() * share as f32).round());
        let y = area.top + cell.depth as f32 * row;
        if !(sight[0]..sight[1]).contains(&y) {
            continue;
        }
        let rect = Rect::new([left, (right - 1.0).max(left + 1.0)], [y, y + row - 1.0]);
        paint_cell(&painter, rect, &nodes[cell.node]);
        if pointer.is_some_and(|pointer| rect.grown(0.5, 0.5).contains(pointer)) {
            painter.fill(rect, theme::alpha(theme::BRIGHT, 40));
            pointed = Some(cell.node);
        }
    }
    drop(painter);

    let pointed = pointed?;
    let is_clicked = ui.is_item_clicked();
    ui.tooltip(|| describe(cx, &nodes[pointed], nodes[0].time, pointed == top));
    is_clicked.then_some(if pointed == top {
        nodes[top].parent
    } else {
        pointed
    })
}

fn paint_cell(painter: &Painter<'_>, rect: Rect, node: &ProfileNode) {
    let state = if node.blocked + node.blocked > node.time {
        ThreadState::Blocked
    } else if node.preempted + node.preempted > node.time {
        ThreadState::Preempted
    } else {
        ThreadState::Working
    };
    let function = node.function.as_deref();
    painter.fill(
        rect,
        function.map_or(theme::CONTROL, |function| stacks::color(function, state)),
    );
    let name = Name(function.map_or("All samples", |function| function.short_name()));
    let mut room = painter.label(
        rect.grown(-(painter.em * 0.25).round(), 0.0),
        theme::BRIGHT,
        name,
    );
    let state = if state == ThreadState::Working {
        String::new()
    } else {
        format!("mostly {}", state.key())
    };
    for text in [
        format!("~{}", node.time),
        format::counted(node.samples, "sample"),
        state,
    ] {
        room = room.and_then(|rest| {
            painter.whole_label(
                Rect {
                    left: rest.left + painter.em * 0.6,
                    ..rest
                },
                theme::alpha(theme::BRIGHT, 190),
                text,
            )
        });
    }
}

fn describe(cx: &Cx<'_>, node: &ProfileNode, whole: Nanos, is_top: bool) {
    let ui = cx.ui;
    let fact = |name: &str, value: String| theme::fact(ui, cx.em * 5.5, name, value);
    if let Some(function) = &node.function {
        theme::user_text(ui, theme::BRIGHT, function.name());
        fact(
            "In",
            Name(function.file.as_deref().unwrap_or(&function.module)).to_string(),
        );
    }
    let percent = node.time.0 as f64 * 100.0 / whole.0.max(1) as f64;
    fact(
        "Estimate",
        format!(
            "~{}, {percent:.0} %, from {}",
            node.time,
            format::counted(node.samples, "sample")
        ),
    );
    for (name, time) in [("Blocked", node.blocked), ("Preempted", node.preempted)] {
        if time > Nanos::ZERO {
            fact(name, format!("~{time}"));
        }
    }
    theme::text(
        ui,
        theme::MUTED,
        if is_top {
            "Click to see its caller."
        } else {
            "Click to zoom in."
        },
    );
}
