//! What one encoder has recorded: its samples, its queries, and the markers still open.

use std::fmt::Write;
use std::sync::Arc;

use framelane::gpu::{self, ScopeId};
use framelane::{Label, Loss, Scope};

use super::queries::BLOCK;
use super::samples::{Sample, SampleState, Samples};
use super::settings::Plan;
use super::{Group, TimedQueue, Verbosity, lock, wgpu};

/// The queries of one sample: `first` and the next, in block `block` of its recording.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    block: usize,
    pub first: u32,
}

/// A marker that has begun and not ended.
pub(crate) struct Open {
    pub kind: Kind,
    /// The parent of whatever is recorded inside it.
    pub id: Option<ScopeId>,
    /// Whether a debug group must be popped at its end.
    pub debug: bool,
    /// Set if an [`OpenGroup`](super::OpenGroup) ends it, and answers for it if not.
    pub ticket: Option<u64>,
}

pub(crate) enum Kind {
    /// Its end takes no command: a pass, or a marker that is not timed.
    Plain,
    /// Ending it is dropping it.
    Group(#[expect(dead_code, reason = "held to be dropped")] gpu::Group),
    /// Work whose end timestamp is yet to be written.
    Inline(Slot),
}

pub(crate) struct Recording {
    pub queue: TimedQueue,
    pub samples: Samples,
    pub open: Vec<Open>,
    /// Keeps the groups above this encoder open for as long as it can add to them.
    pub parent: Option<Group>,
    /// Debug groups pushed for those groups, at the start.
    pub inherited_debug_groups: usize,
    text: String,
}

impl Recording {
    pub fn new(queue: &TimedQueue, parent: Option<Group>) -> Self {
        let home = Arc::clone(&queue.0.pools);
        let list = lock(&home).take_spare();
        Self {
            queue: queue.clone(),
            samples: Samples {
                list,
                blocks: Vec::new(),
                loss_if_dropped: Loss::GpuNeverSubmitted,
                home,
            },
            open: Vec::new(),
            parent,
            inherited_debug_groups: 0,
            text: String::new(),
        }
    }

    fn parent_id(&self) -> Option<ScopeId> {
        match self.open.last() {
            Some(open) => open.id,
            None => self.parent.as_ref().and_then(Group::id),
        }
    }

    /// Opens a group, and the CPU scope that is its other end.
    pub fn open_group(
        &mut self,
        label: Label,
        ticket: Option<u64>,
        commands: &mut impl Commands,
    ) -> Option<Scope> {
        let plan = self.queue.settings().plan(Verbosity::Passes);
        let scope = plan.profile.then(|| Scope::enter(label));
        let parent = self.parent_id();
        let group = plan.profile.then(|| self.queue.core().group(label, parent));
        self.open.push(Open {
            id: group.as_ref().map(gpu::Group::id).or(parent),
            kind: group.map_or(Kind::Plain, Kind::Group),
            debug: plan.debug,
            ticket,
        });
        if plan.debug {
            self.push_debug_group(label, commands);
        }
        scope
    }

    /// Opens a pass, and the CPU scope that is its other end. If it is `possible` to time it, and
    /// queries are free, gives the slot for its descriptor.
    #[inline]
    pub fn open_work(
        &mut self,
        label: Label,
        plan: Plan,
        possible: bool,
    ) -> (Option<Scope>, Option<Slot>) {
        let scope = plan.profile.then(|| Scope::enter(label));
        (scope, self.open_sample(label, plan, possible))
    }

    /// As [`Self::open_work`], without the CPU scope.
    #[inline]
    pub fn open_sample(&mut self, label: Label, plan: Plan, possible: bool) -> Option<Slot> {
        let mut open = Open {
            kind: Kind::Plain,
            id: self.parent_id(),
            debug: false,
            ticket: None,
        };
        if !plan.profile {
            self.open.push(open);
            return None;
        }
        let work = self.queue.core().work(label, open.id);
        let slot = possible.then(|| self.take_slot()).flatten();
        let state = match slot {
            Some(_) => SampleState::Timed,
            None => SampleState::Untimed(possible.then_some(Loss::GpuBacklog)),
        };
        open.id = Some(work.id());
        self.open.push(open);
        self.samples.list.push(Sample { work, state });
        slot
    }

    /// Opens work whose timestamps are commands of their own, if those are `possible` here.
    pub fn open_inline(
        &mut self,
        label: Label,
        level: Verbosity,
        possible: bool,
        commands: &mut impl Commands,
    ) -> Option<Scope> {
        let plan = self.queue.settings().plan(level);
        let (scope, slot) = self.open_work(label, plan, possible);
        if plan.debug {
            self.push_debug_group(label, commands);
        }
        if let Some(slot) = slot {
            commands.timestamp(self.query_set(slot), slot.first);
        }
        if let Some(open) = self.open.last_mut() {
            open.debug = plan.debug;
            open.kind = slot.map_or(Kind::Plain, Kind::Inline);
        }
        scope
    }

    #[inline]
    fn take_slot(&mut self) -> Option<Slot> {
        let blocks = &mut self.samples.blocks;
        if blocks.last().is_none_or(|block| block.used == BLOCK) {
            let mut pools = lock(&self.samples.home);
            blocks.push(pools.queries.take(self.queue.device())?);
        }
        let index = blocks.len() - 1;
        let block = &mut blocks[index];
        block.used += 2;
        Some(Slot {
            block: index,
            first: block.first + block.used - 2,
        })
    }

    pub fn query_set(&self, slot: Slot) -> &wgpu::QuerySet {
        &self.samples.blocks[slot.block].set
    }

    /// Ends every marker from `depth` up, innermost first. Those above `depth` were left open.
    ///
    /// Their end timestamps are written all the same, so that every query given out is one that
    /// can be resolved.
    pub fn close_from(&mut self, depth: usize, commands: &mut impl Commands) {
        while self.open.len() > depth {
            let left_open = self.open.len() > depth + 1;
            self.close_last(left_open, commands);
        }
    }

    pub fn close_last(&mut self, left_open: bool, commands: &mut impl Commands) {
        let Some(open) = self.open.pop() else { return };
        if let Kind::Inline(slot) = open.kind {
            commands.timestamp(self.query_set(slot), slot.first + 1);
        }
        if left_open && open.ticket.is_none() && !matches!(open.kind, Kind::Plain) {
            self.queue.core().count(Loss::GpuLeftOpen);
        }
        if open.debug {
            commands.pop_group();
        }
    }

    /// Notes that the pass that was opened last has no commands.
    #[cold]
    pub fn skip_pass(&mut self) {
        let id = self.open.last().and_then(|open| open.id);
        if let Some(sample) = self.samples.list.last_mut()
            && matches!(sample.state, SampleState::Timed)
            && Some(sample.work.id()) == id
        {
            sample.state = SampleState::Skipped;
        }
    }

    /// Writes `label` where [`Self::text`] finds it, if it needs writing.
    #[inline]
    pub fn format_label(&mut self, label: Label) {
        if let Some(number) = label.number {
            self.text.clear();
            // Writing to a `String` cannot fail.
            let _ = write!(self.text, "{} {number}", label.tag.name());
        }
    }

    /// The text for debuggers of the label last given to [`Self::format_label`].
    pub fn text(&self, label: Label) -> &str {
        match label.number {
            Some(_) => &self.text,
            None => label.tag.name(),
        }
    }

    pub fn push_debug_group(&mut self, label: Label, commands: &mut impl Commands) {
        self.format_label(label);
        commands.push_group(self.text(label));
    }
}

/// What encoders and both kinds of pass have in common.
pub trait Commands {
    /// Writes a timestamp.
    fn timestamp(&mut self, set: &wgpu::QuerySet, query: u32);
    /// Opens a debug group.
    fn push_group(&mut self, text: &str);
    /// Closes a debug group.
    fn pop_group(&mut self);
}

macro_rules! commands {
    ($($raw:ty),*) => {$(
        impl Commands for $raw {
            fn timestamp(&mut self, set: &wgpu::QuerySet, query: u32) {
                #[cfg(test)]
                super::tests::count_stamp();
                self.write_timestamp(set, query);
            }

            fn push_group(&mut self, text: &str) {
                #[cfg(test)]
                super::tests::note(format!("push {text}"));
                self.push_debug_group(text);
            }

            fn pop_group(&mut self) {
                #[cfg(test)]
                super::tests::note("pop".into());
                self.pop_debug_group();
            }
        }
    )*};
}

commands!(
    wgpu::CommandEncoder,
    wgpu::RenderPass<'_>,
    wgpu::ComputePass<'_>
);
