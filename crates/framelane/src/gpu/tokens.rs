//! The short-lived tokens: groups, timed work and batches. Dropping one is always safe.

use super::in_flight::{FenceOp, Key, ScopeRecord, WorkState};
use super::{Fence, Queue};
use crate::{Label, Loss, Nanos, Span};

/// Names a scope as the parent of others. It may be sent to any thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ScopeId(pub(super) Option<(u32, Key)>);

impl ScopeId {
    /// The children of a scope that was not recorded hang under its parent.
    fn of(scope: &Option<(Queue, Key)>, parent: Option<ScopeId>) -> Self {
        match scope {
            Some((queue, key)) => ScopeId(Some((queue.id(), *key))),
            None => parent.unwrap_or(ScopeId(None)),
        }
    }
}

/// An open group of GPU work, from [`Queue::group`]. Keep it until its last child is made.
#[derive(Debug)]
#[must_use = "the group closes when it is dropped"]
pub struct Group {
    id: ScopeId,
    scope: Option<(Queue, Key)>,
}

impl Group {
    pub(super) fn new(scope: Option<(Queue, Key)>, parent: Option<ScopeId>) -> Self {
        Self {
            id: ScopeId::of(&scope, parent),
            scope,
        }
    }

    /// Names it as a parent.
    pub fn id(&self) -> ScopeId {
        self.id
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        if let Some((queue, key)) = &self.scope {
            queue.lock().resolve(*key, WorkState::ClosedGroup);
        }
    }
}

/// GPU work that is waiting for its times, from [`Queue::work`]. Dropping it counts it as lost.
#[derive(Debug)]
#[must_use = "work that is dropped without its times is counted as lost"]
pub struct Work {
    id: ScopeId,
    scope: Option<(Queue, Key)>,
}

impl Work {
    pub(super) fn new(scope: Option<(Queue, Key)>, parent: Option<ScopeId>) -> Self {
        Self {
            id: ScopeId::of(&scope, parent),
            scope,
        }
    }

    /// Names it as a parent. A child whose times fall outside it is shown beside it.
    pub fn id(&self) -> ScopeId {
        self.id
    }

    /// Gives its times, on the clock of [`Queue::now`].
    pub fn measured(mut self, start: Nanos, end: Nanos) {
        let Some((queue, key)) = self.scope.take() else {
            return;
        };
        // A time in the future is no measurement, and would stretch the timeline for good.
        let outcome = if end < start {
            Err(Loss::GpuEndBeforeBegin)
        } else if queue.is_in_the_future(end) || start.0 < -(1 << 61) {
            Err(Loss::GpuOutOfBounds)
        } else {
            Ok(Span::new(start, end))
        };
        resolve(&queue, key, outcome);
    }

    /// Gives it up, and counts why.
    pub fn lost(mut self, loss: Loss) {
        self.give_up(loss);
    }

    /// Lets it go with no time and no loss: it was recorded only for the breadcrumbs.
    pub fn untimed(mut self) {
        if let Some((queue, key)) = self.scope.take() {
            queue.lock().resolve(key, WorkState::Lost);
        }
    }

    fn give_up(&mut self, loss: Loss) {
        if let Some((queue, key)) = self.scope.take() {
            resolve(&queue, key, Err(loss));
        }
    }
}

impl Drop for Work {
    fn drop(&mut self) {
        if let Some(loss) = self
            .scope
            .as_ref()
            .map(|(queue, key)| queue.lock().cause_of_loss(*key))
        {
            self.give_up(loss);
        }
    }
}

/// Work that was overdue has been counted already, and is not counted again.
#[inline]
fn resolve(queue: &Queue, key: Key, outcome: Result<Span, Loss>) {
    let was_pending = queue
        .lock()
        .resolve(key, outcome.map_or(WorkState::Lost, WorkState::Measured));
    if was_pending && let Err(loss) = outcome {
        queue.count(loss);
    }
}

/// Work on its way through a queue, from [`Queue::hand_over`]. It becomes a
/// [`Submission`](crate::Submission) in the capture.
#[derive(Debug)]
#[must_use = "call submit and complete on it as those happen"]
pub struct Batch {
    batch: Option<(Queue, u64)>,
}

impl Batch {
    pub(super) fn new(batch: Option<(Queue, u64)>) -> Self {
        Self { batch }
    }

    /// Records that it carries `work`. Work made on another queue is counted as lost.
    pub fn add(&mut self, work: &mut Work) {
        if let (Some((queue, id)), Some((work_queue, key))) = (&self.batch, &work.scope) {
            if queue.id() == work_queue.id() {
                queue.lock().join(*key, *id);
            } else {
                work.give_up(Loss::GpuSplitAcrossQueues);
            }
        }
    }

    /// Records that it cannot start until `fence` reaches `value`.
    pub fn wait(&mut self, fence: &Fence, value: u64) {
        self.add_fence(FenceOp::Wait(fence.at(value)));
    }

    /// Records that `fence` reaches `value` when its work ends.
    pub fn signal(&mut self, fence: &Fence, value: u64) {
        self.add_fence(FenceOp::Signal(fence.at(value)));
    }

    fn add_fence(&mut self, op: FenceOp) {
        if let Some((queue, id)) = &self.batch
            && !queue.lock().add_fence(*id, op)
        {
            queue.count(Loss::TooManyFences);
        }
    }

    /// Records that it is given to the driver now. Call this just before the driver.
    pub fn submit(&mut self) {
        self.update(|batch, now| batch.times.submitted = Some(now));
    }

    /// Records that the CPU has just learnt that it is done.
    pub fn complete(self) {
        self.complete_at(Nanos(i64::MAX));
    }

    /// As [`Batch::complete`], for news that came at `time` and had to be confirmed first. Direct3D 12
    /// is such a case: once its device is removed, every fence says that all work is done.
    pub fn complete_at(mut self, time: Nanos) {
        self.update(|batch, now| {
            batch.times.completed = Some(time.max(batch.times.handed_over).min(now));
            batch.closed = true;
        });
        self.batch = None;
    }

    fn update(&self, change: impl FnOnce(&mut super::in_flight::BatchRecord, Nanos)) {
        if let Some((queue, id)) = &self.batch {
            let now = queue.now();
            if let Some(batch) = queue.lock().batch_mut(*id) {
                change(batch, now);
            }
        }
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        self.update(|batch, _| batch.closed = true);
    }
}

impl Queue {
    /// Opens a group, whose range will span its children. Dropping it closes it.
    ///
    /// Make it just inside a CPU [`Scope`](crate::Scope) of the same name, and the two are linked.
    pub fn group(&self, label: impl Into<Label>, parent: Option<ScopeId>) -> Group {
        Group::new(self.add(label.into(), parent, WorkState::OpenGroup), parent)
    }

    /// Records a piece of work that will be timed, such as a pass or a scope inside one.
    ///
    /// Make it just inside a CPU [`Scope`](crate::Scope) of the same name, and the two are linked.
    pub fn work(&self, label: impl Into<Label>, parent: Option<ScopeId>) -> Work {
        Work::new(self.add(label.into(), parent, WorkState::Pending), parent)
    }

    fn add(&self, label: Label, parent: Option<ScopeId>, state: WorkState) -> Option<(Queue, Key)> {
        if !self.is_recording() {
            return None;
        }
        let mut parent = parent.and_then(|parent| parent.0);
        if parent.is_some_and(|(queue, _)| queue != self.id()) {
            self.count(Loss::GpuParentOnOtherQueue);
            parent = None;
        }
        let thread = crate::record::thread_id();
        let recorded = self.now();
        let scope = ScopeRecord {
            label,
            parent: None,
            depth: 0,
            state,
            thread,
            recorded,
            submission: None,
        };
        let added = self.lock().add_scope(scope, parent.map(|(_, key)| key));
        match added {
            Ok(key) => Some((self.clone(), key)),
            Err(loss) => {
                self.count(loss);
                None
            }
        }
    }

    /// Records that a batch of work is ready for this queue now. From here until its fences are
    /// signalled, a queue that is not busy counts as waiting.
    pub fn hand_over(&self) -> Batch {
        if !self.is_recording() {
            return Batch::new(None);
        }
        // The clock is read under the lock, so that ids and times rise together.
        let id = self.lock().add_batch(self.now());
        if id.is_none() {
            self.count(Loss::TooManyFences);
        }
        Batch::new(id.map(|id| (self.clone(), id)))
    }
}
