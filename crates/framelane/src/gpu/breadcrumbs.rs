//! What a queue had in flight, for when its device is lost.

use std::fmt;

use super::in_flight::{InFlight, ScopeRecord, Tree, WorkState};
use crate::{Label, Printable};

/// How far a GPU scope is known to have come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// It was timed, or its submission completed.
    Finished,
    /// It was submitted, and no more is known.
    PossiblyActive,
    /// It was never given to the driver.
    NotStarted,
}

/// One scope in flight.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Breadcrumb {
    /// Its name.
    pub label: Label,
    /// How many ancestors it has.
    pub depth: usize,
    /// How far it has come. A group is finished or not started only if all of it is.
    pub progress: Progress,
}

/// A queue's scopes in flight. It displays as an indented tree.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Breadcrumbs {
    /// The name of the queue.
    pub queue: String,
    /// The name of its GPU.
    pub gpu: String,
    /// The scopes, each followed by its children.
    pub scopes: Vec<Breadcrumb>,
}

impl Breadcrumbs {
    pub(super) fn of(queue: &str, gpu: &str, in_flight: &InFlight) -> Self {
        let scopes = in_flight
            .trees
            .iter()
            .flat_map(|tree| walk(tree, in_flight))
            .collect();
        Self {
            queue: queue.to_owned(),
            gpu: gpu.to_owned(),
            scopes,
        }
    }
}

/// Work that was given up has no progress of its own, and is left out.
fn own_progress(scope: &ScopeRecord, in_flight: &InFlight) -> Option<Progress> {
    let times = in_flight.batch_of(scope).map(|batch| batch.times);
    match scope.state {
        WorkState::OpenGroup | WorkState::ClosedGroup | WorkState::Lost => None,
        WorkState::Measured(_) => Some(Progress::Finished),
        WorkState::Pending if times.is_some_and(|times| times.completed.is_some()) => {
            Some(Progress::Finished)
        }
        WorkState::Pending if times.is_some_and(|times| times.submitted.is_some()) => {
            Some(Progress::PossiblyActive)
        }
        WorkState::Pending => Some(Progress::NotStarted),
    }
}

fn walk(tree: &Tree, in_flight: &InFlight) -> Vec<Breadcrumb> {
    let mut progress: Vec<_> = tree
        .scopes
        .iter()
        .map(|scope| own_progress(scope, in_flight))
        .collect();
    let mut children = vec![Vec::new(); tree.scopes.len()];
    for (index, scope) in tree.scopes.iter().enumerate().rev() {
        if let (Some(parent), Some(child)) =
            (scope.parent.map(|parent| parent as usize), progress[index])
        {
            children[parent].push(index);
            let agrees = progress[parent].is_none_or(|outer| outer == child);
            progress[parent] = Some(if agrees {
                child
            } else {
                Progress::PossiblyActive
            });
        }
    }
    let mut crumbs = Vec::new();
    let mut stack = vec![0];
    while let Some(index) = stack.pop() {
        let ScopeRecord { label, depth, .. } = tree.scopes[index];
        crumbs.extend(progress[index].map(|progress| Breadcrumb {
            label,
            depth: depth.into(),
            progress,
        }));
        stack.extend(&children[index]);
    }
    crumbs
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Progress::Finished => "finished",
            Progress::PossiblyActive => "possibly active",
            Progress::NotStarted => "not started",
        })
    }
}

impl fmt::Display for Breadcrumbs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "In flight on {} ({}):",
            Printable(&self.queue),
            Printable(&self.gpu)
        )?;
        if self.scopes.is_empty() {
            f.write_str(" nothing")?;
        }
        for Breadcrumb {
            label,
            depth,
            progress,
        } in &self.scopes
        {
            write!(
                f,
                "\n  {progress:<15}  {:indent$}{}",
                "",
                Printable(&label.to_string()),
                indent = depth * 2
            )?;
        }
        Ok(())
    }
}
