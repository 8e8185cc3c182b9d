//! The spans that this thread is inside, innermost last.

use std::cell::RefCell;

use framelane::{Label, Scope};
use tracing::span::Id;

use crate::fields::Fields;

/// Far deeper than the profiler records. It bounds the memory of a program that never exits its spans.
const MAX_DEPTH: usize = 1 << 14;

struct Entered {
    id: Id,
    label: Label,
    range: Scope,
}

thread_local! {
    static STACK: RefCell<Vec<Entered>> = const { RefCell::new(Vec::new()) };
}

/// Does nothing while the thread is being torn down, or if an allocator's own spans lead back here.
fn with_stack<R>(work: impl FnOnce(&mut Vec<Entered>) -> R) -> Option<R> {
    STACK
        .try_with(|stack| {
            stack
                .try_borrow_mut()
                .ok()
                .map(|mut stack| work(&mut stack))
        })
        .ok()
        .flatten()
}

pub(crate) fn contains(id: &Id) -> bool {
    with_stack(|stack| stack.iter().any(|entered| entered.id == *id)).unwrap_or(false)
}

pub(crate) fn enter(id: &Id, label: Label, fields: &Fields) {
    with_stack(|stack| {
        // Entered even when it is not kept, so that the profiler counts it as too deep.
        let entered = Entered {
            id: id.clone(),
            label,
            range: Scope::enter(label),
        };
        if !fields.is_empty() {
            entered.range.set_text(fields);
        }
        if stack.len() < MAX_DEPTH {
            stack.push(entered);
        }
    });
}

/// Replaces the text of the span's range, if this thread is inside it.
pub(crate) fn set_text(id: &Id, fields: &Fields) {
    with_stack(|stack| {
        if let Some(entered) = stack.iter().rfind(|entered| entered.id == *id) {
            entered.range.set_text(fields);
        }
    });
}

/// Spans may be exited in any order but ranges must nest, so those inside it end and begin again.
pub(crate) fn exit(id: &Id) {
    with_stack(|stack| {
        let Some(depth) = stack.iter().rposition(|entered| entered.id == *id) else {
            return;
        };
        let inside: Vec<(Id, Label)> = stack[depth + 1..]
            .iter()
            .map(|inner| (inner.id.clone(), inner.label))
            .collect();
        while stack.len() > depth {
            stack.pop();
        }
        stack.extend(inside.into_iter().map(|(id, label)| Entered {
            id,
            label,
            range: Scope::enter(label),
        }));
    });
}
