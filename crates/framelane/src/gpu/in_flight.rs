//! One queue's scopes and submissions, from recording until the collector takes them.
//!
//! A tree of scopes leaves when all of it is resolved, or when it has been waited for too long.
//! So a leaked token costs its own sample and holds nothing else back for good.

use std::collections::VecDeque;
use std::sync::Arc;

use smallvec::SmallVec;

use crate::capture::GPU_PATIENCE;
use crate::loss::SharedLosses;
use crate::raw::prefetch;
use crate::{Label, Loss, Nanos, Span, Submission, Tag};

/// Scopes in flight on one queue. More are dropped and counted.
const MAX_SCOPES: usize = 32_768;
const MAX_SUBMISSIONS: usize = 8_192;
const MAX_DEPTH: u8 = 32;
const MAX_FENCES_PER_SUBMISSION: usize = 64;
/// The frames for which a scope may stay open or unsubmitted.
const PATIENCE: u32 = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Key {
    pub tree: u64,
    pub node: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WorkState {
    OpenGroup,
    ClosedGroup,
    Pending,
    Measured(Span),
    Lost,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct ScopeRecord {
    pub label: Label,
    /// The index of an earlier scope in the tree.
    pub parent: Option<u32>,
    pub depth: u8,
    pub state: WorkState,
    pub thread: u32,
    pub recorded: Nanos,
    pub submission: Option<u64>,
}

#[derive(Debug)]
pub(crate) struct Tree {
    serial: u64,
    /// Never empty; the first is the root. Many trees are one pass, and those lie side by side in memory.
    pub scopes: SmallVec<[ScopeRecord; 1]>,
    unresolved: u32,
    /// The queue's count of frames when it was made.
    born: u32,
}

impl Tree {
    /// Asks for the place of a tree to be brought into the cache.
    #[inline]
    fn prefetch(tree: *const Tree) {
        for line in 0..size_of::<Tree>().div_ceil(64) {
            prefetch(tree.cast::<u8>().wrapping_add(line * 64));
        }
    }

    fn is_resolved(&self) -> bool {
        self.unresolved == 0
    }

    #[inline]
    pub fn recorded(&self) -> Nanos {
        self.scopes
            .first()
            .map_or(Nanos::ZERO, |root| root.recorded)
    }
}

/// What a submission does with a fence.
#[derive(Clone, Copy, Debug)]
pub(crate) enum FenceOp {
    Wait(FenceValue),
    Signal(FenceValue),
}

/// A fence and a value of it. The number tells fences of the same name apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FenceValue {
    pub fence: u32,
    pub name: Tag,
    pub value: u64,
}

#[derive(Debug)]
pub(crate) struct BatchRecord {
    pub times: Submission,
    pub fences: Vec<FenceOp>,
    /// When the root of its first work was recorded, which decides its frame.
    pub recorded: Option<Nanos>,
    /// Some of its work was lost, so `times.work` may end too early.
    pub partial: bool,
    pub closed: bool,
    unresolved: u32,
    age: u32,
}

/// Resolved records on their way to the collector, and emptied ones on their way back.
#[derive(Debug, Default)]
pub(crate) struct Resolved {
    pub trees: VecDeque<Tree>,
    pub batches: Vec<BatchRecord>,
    emptied: Vec<SmallVec<[ScopeRecord; 1]>>,
}

impl Resolved {
    /// Empties the trees once they have been read, while they are still in the cache.
    pub fn clear_trees(&mut self) {
        for tree in &mut self.trees {
            if tree.scopes.spilled() {
                self.emptied.push(std::mem::take(&mut tree.scopes));
            }
        }
        self.trees.clear();
    }
}

#[derive(Debug, Default)]
pub(crate) struct InFlight {
    /// By serial.
    pub trees: VecDeque<Tree>,
    /// By id.
    batches: Vec<BatchRecord>,
    spare_scopes: Vec<SmallVec<[ScopeRecord; 1]>>,
    spare_batches: Vec<BatchRecord>,
    scopes: usize,
    frames: u32,
    last_tree: u64,
    last_batch: u64,
    pub note: Option<Arc<str>>,
    pub uncertainty: Option<Nanos>,
    pub estimated: bool,
    pub device_lost: bool,
}

impl InFlight {
    /// A parent that has already left makes the scope a root.
    #[inline]
    pub fn add_scope(&mut self, scope: ScopeRecord, parent: Option<Key>) -> Result<Key, Loss> {
        if self.scopes >= MAX_SCOPES {
            return Err(Loss::GpuBacklog);
        }
        if let Some(parent) = parent
            && let Some(tree) = self.tree_index(parent)
        {
            return self.add_child(scope, tree, parent.node);
        }
        self.last_tree += 1;
        self.scopes += 1;
        self.trees.push_back(Tree {
            serial: self.last_tree,
            scopes: SmallVec::from_buf([scope]),
            unresolved: 1,
            born: self.frames,
        });
        if let Some(tree) = self.trees.back() {
            Tree::prefetch(std::ptr::from_ref(tree).wrapping_add(4));
        }
        Ok(Key {
            tree: self.last_tree,
            node: 0,
        })
    }

    #[inline]
    fn add_child(&mut self, mut scope: ScopeRecord, tree: usize, parent: u32) -> Result<Key, Loss> {
        let tree = &mut self.trees[tree];
        scope.parent = Some(parent);
        scope.depth = tree.scopes[parent as usize].depth + 1;
        if scope.depth >= MAX_DEPTH {
            return Err(Loss::TooDeep);
        }
        if tree.scopes.len() == 1
            && let Some(mut spare) = self.spare_scopes.pop()
        {
            spare.clear();
            spare.push(tree.scopes[0]);
            tree.scopes = spare;
        }
        tree.scopes.push(scope);
        tree.unresolved += 1;
        self.scopes += 1;
        Ok(Key {
            tree: tree.serial,
            node: tree.scopes.len() as u32 - 1,
        })
    }

    #[inline(always)]
    fn tree_index(&self, key: Key) -> Option<usize> {
        // Unless a later tree has left already, its place follows from its serial.
        let guess = self
            .trees
            .len()
            .wrapping_sub(1)
            .wrapping_sub(self.last_tree.wrapping_sub(key.tree) as usize);
        // Work is mostly submitted and timed in the order it was made, long after it left the cache.
        if let Some(tree) = self.trees.get(guess.wrapping_add(6)) {
            Tree::prefetch(tree);
        }
        let index = match self.trees.get(guess) {
            Some(tree) if tree.serial == key.tree => guess,
            _ => self.search_for_tree(key.tree)?,
        };
        ((key.node as usize) < self.trees[index].scopes.len()).then_some(index)
    }

    #[cold]
    fn search_for_tree(&self, serial: u64) -> Option<usize> {
        let found = self.trees.binary_search_by_key(&serial, |tree| tree.serial);
        found.ok()
    }

    /// Gives a scope its final state. It is false if the scope had one already, or has left.
    pub fn resolve(&mut self, key: Key, state: WorkState) -> bool {
        self.tree_index(key)
            .is_some_and(|tree| self.resolve_at(tree, key.node as usize, state))
    }

    #[inline]
    fn resolve_at(&mut self, tree: usize, node: usize, state: WorkState) -> bool {
        let tree = &mut self.trees[tree];
        let scope = &mut tree.scopes[node];
        if !matches!(scope.state, WorkState::OpenGroup | WorkState::Pending) {
            return false;
        }
        scope.state = state;
        tree.unresolved -= 1;
        if let Some(batch) = scope.submission.and_then(|id| self.batch_mut(id)) {
            batch.unresolved -= 1;
            match state {
                WorkState::Measured(span) => span.widen(&mut batch.times.work),
                _ => batch.partial = true,
            }
        }
        true
    }

    /// Why pending work would be lost if it were given up now.
    pub fn cause_of_loss(&self, key: Key) -> Loss {
        let scope = self
            .tree_index(key)
            .map(|tree| &self.trees[tree].scopes[key.node as usize]);
        match scope {
            _ if self.device_lost => Loss::DeviceLost,
            Some(scope) if self.was_submitted(scope) => Loss::GpuMissing,
            _ => Loss::GpuNeverSubmitted,
        }
    }

    fn was_submitted(&self, scope: &ScopeRecord) -> bool {
        self.batch_of(scope)
            .is_some_and(|batch| batch.times.submitted.is_some())
    }

    pub fn add_batch(&mut self, now: Nanos) -> Option<u64> {
        if self.batches.len() >= MAX_SUBMISSIONS {
            return None;
        }
        let mut fences = self
            .spare_batches
            .pop()
            .map(|batch| batch.fences)
            .unwrap_or_default();
        fences.clear();
        self.last_batch += 1;
        let times = Submission::new(self.last_batch, now);
        self.batches.push(BatchRecord {
            times,
            fences,
            recorded: None,
            partial: false,
            closed: false,
            unresolved: 0,
            age: 0,
        });
        Some(self.last_batch)
    }

    #[inline]
    fn batch_index(&self, id: u64) -> Option<usize> {
        // Work joins the newest.
        if self.batches.last()?.times.id == id {
            return Some(self.batches.len() - 1);
        }
        self.batches
            .binary_search_by_key(&id, |batch| batch.times.id)
            .ok()
    }

    pub fn batch_of(&self, scope: &ScopeRecord) -> Option<&BatchRecord> {
        self.batch_index(scope.submission?)
            .map(|index| &self.batches[index])
    }

    pub fn batch_mut(&mut self, id: u64) -> Option<&mut BatchRecord> {
        self.batch_index(id).map(|index| &mut self.batches[index])
    }

    /// It is false if the batch has no room for more.
    pub fn add_fence(&mut self, batch: u64, op: FenceOp) -> bool {
        let batch = self
            .batch_mut(batch)
            .filter(|batch| batch.fences.len() < MAX_FENCES_PER_SUBMISSION);
        batch.map(|batch| batch.fences.push(op)).is_some()
    }

    pub fn join(&mut self, key: Key, batch: u64) {
        let (Some(tree), Some(index)) = (self.tree_index(key), self.batch_index(batch)) else {
            return;
        };
        let tree = &mut self.trees[tree];
        let recorded = tree.recorded();
        let scope = &mut tree.scopes[key.node as usize];
        if scope.state == WorkState::Pending && scope.submission.is_none() {
            scope.submission = Some(batch);
            let batch = &mut self.batches[index];
            batch.unresolved += 1;
            batch.recorded.get_or_insert(recorded);
        }
    }

    /// Lets `frames` pass, gives up on what is overdue, and swaps the records in `resolved`, which
    /// the collector is done with, for those that are ready now.
    pub fn take_resolved(&mut self, frames: u32, resolved: &mut Resolved, losses: &SharedLosses) {
        self.spare_scopes.append(&mut resolved.emptied);
        self.spare_batches.append(&mut resolved.batches);
        // Each spare keeps its buffer, so only small ones or a few large ones may stay.
        let mut room = MAX_SCOPES;
        self.spare_scopes.retain(|scopes| {
            room = room.saturating_sub(scopes.capacity());
            room > 0
        });
        self.frames = self.frames.wrapping_add(frames);
        for index in 0..self.trees.len() {
            if self.age(index) <= PATIENCE {
                break;
            }
            self.expire(index, losses);
        }
        self.move_resolved_trees(&mut resolved.trees);
        resolved
            .batches
            .extend(self.batches.extract_if(.., |batch| {
                batch.age += frames;
                (batch.closed && batch.unresolved == 0) || batch.age > GPU_PATIENCE + 1
            }));
    }

    fn move_resolved_trees(&mut self, resolved: &mut VecDeque<Tree>) {
        if resolved.is_empty() && self.trees.iter().all(Tree::is_resolved) {
            self.scopes = 0;
            return std::mem::swap(&mut self.trees, resolved);
        }
        // They mostly resolve oldest first, and then those that stay are not moved.
        let last_resolved = self.trees.iter().rposition(Tree::is_resolved);
        let mut staying = 0;
        for _ in 0..last_resolved.map_or(0, |last| last + 1) {
            let Some(tree) = self.trees.pop_front() else {
                break;
            };
            if tree.is_resolved() {
                self.scopes -= tree.scopes.len();
                resolved.push_back(tree);
            } else {
                self.trees.push_back(tree);
                staying += 1;
            }
        }
        self.trees.rotate_right(staying);
    }

    fn age(&self, tree: usize) -> u32 {
        self.frames.wrapping_sub(self.trees[tree].born)
    }

    fn expire(&mut self, tree: usize, losses: &SharedLosses) {
        for node in 0..self.trees[tree].scopes.len() {
            let scope = &self.trees[tree].scopes[node];
            // Work that was handed over may be held by a fence for as long as the GPU is behind.
            let (state, loss) = match scope.state {
                WorkState::OpenGroup => (WorkState::ClosedGroup, Loss::GpuLeftOpen),
                WorkState::Pending if self.device_lost => (WorkState::Lost, Loss::DeviceLost),
                WorkState::Pending if scope.submission.is_none() => {
                    (WorkState::Lost, Loss::GpuNeverSubmitted)
                }
                WorkState::Pending if self.age(tree) > GPU_PATIENCE => {
                    (WorkState::Lost, Loss::GpuBacklog)
                }
                _ => continue,
            };
            self.resolve_at(tree, node, state);
            losses.count(loss);
        }
    }

    /// When each thing still in flight was recorded. Their frames are not complete.
    pub fn pending_times(&self) -> impl Iterator<Item = Nanos> + '_ {
        self.trees
            .iter()
            .map(Tree::recorded)
            .chain(self.batches.iter().filter_map(|batch| batch.recorded))
    }

    /// Whether a submission in flight will signal `wanted`'s fence to `wanted` or beyond.
    pub fn will_signal(&self, wanted: FenceValue, below: u64) -> bool {
        let mut fences = self.batches.iter().flat_map(|batch| &batch.fences);
        fences.any(|op| match op {
            FenceOp::Signal(given) => {
                given.fence == wanted.fence && (wanted.value..below).contains(&given.value)
            }
            FenceOp::Wait(_) => false,
        })
    }
}
