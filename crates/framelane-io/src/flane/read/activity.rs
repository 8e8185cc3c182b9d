//! Reading stack samples with their names, threads' times, and allocations.

use std::sync::Arc;

use ahash::AHashMap;
use framelane::{
    Allocations, Function, FunctionKind, Nanos, Stack, StackSample, ThreadState, ThreadTimes,
};

use super::records::Records;

/// The functions and calls that have been defined, by their numbers in the file.
pub(super) struct Stacks {
    functions: AHashMap<i64, Arc<Function>>,
    calls: AHashMap<i64, Stack>,
    /// Stands in for what a lost block defined.
    lost: Stack,
}

impl Stacks {
    pub(super) fn new() -> Self {
        let function = Arc::new(Function::new("(lost function)", "".into()));
        Self {
            functions: AHashMap::new(),
            calls: AHashMap::new(),
            lost: Stack::new(None, function, 0, false),
        }
    }

    fn call(&self, index: i64) -> Stack {
        self.calls.get(&index).unwrap_or(&self.lost).clone()
    }
}

impl Records<'_> {
    pub(super) fn define_function(&mut self) -> Option<()> {
        let index = self.number()?;
        let name = self.text()?;
        let module = self.text()?;
        let file = self.optional(Self::text)?;
        let kind = FunctionKind::from_key(self.text()?);
        let counted = self
            .file
            .budget
            .name(2 * name.len() + module.len() + file.map_or(0, str::len) + size_of::<Function>());
        self.file.allow(counted)?;
        self.file.has_newer |= kind.is_none();

        let mut function = Function::new(name, module.into());
        function.file = file.map(Into::into);
        function.kind = kind.unwrap_or_default();
        function.is_unnamed = self.shape.flag()?;
        self.file.stacks.functions.insert(index, Arc::new(function));
        Some(())
    }

    pub(super) fn define_call(&mut self) -> Option<()> {
        let index = self.number()?;
        let caller: i64 = self.shape.unsigned()?;
        let function: i64 = self.shape.unsigned()?;
        let line = self.shape.unsigned()?;
        let is_inlined = self.shape.flag()?;
        let stacks = &mut self.file.stacks;
        let caller = (caller > 0).then(|| stacks.call(caller - 1));
        let function = stacks
            .functions
            .get(&function)
            .unwrap_or(stacks.lost.function())
            .clone();
        stacks
            .calls
            .insert(index, Stack::new(caller, function, line, is_inlined));
        Some(())
    }

    pub(super) fn stack_sample(&mut self) -> Option<()> {
        let stack = self.file.stacks.call(self.shape.unsigned()?);
        let state = ThreadState::from_key(self.text()?);
        let time = self.time()?;
        let weight = self.length()?;
        let (track, _) = self.file.track(self.subject)?;
        match state {
            Some(state) => self
                .file
                .builder
                .stack_sample(track, StackSample::new(time, weight, state, stack)),
            None => self.file.has_newer = true,
        }
        Some(())
    }

    pub(super) fn thread_times(&mut self) -> Option<()> {
        let mut times = ThreadTimes::new(self.span()?, self.length()?);
        times.ready = self.optional(Self::length)?;
        times.page_faults = self.optional(|records| records.shape.unsigned())?;
        let (track, _) = self.file.track(self.subject)?;
        self.file.builder.thread_times(track, times);
        Some(())
    }

    pub(super) fn allocations(&mut self) -> Option<()> {
        let mut entry =
            Allocations::new(self.time()?, self.shape.unsigned()?, self.shape.unsigned()?);
        entry.track = self.track_id()?;
        entry.tag = self.optional(Self::tag)?;
        self.file.builder.allocations(entry);
        Some(())
    }

    /// A duration that cannot be negative.
    fn length(&mut self) -> Option<Nanos> {
        self.duration().filter(|&time| time >= Nanos::ZERO)
    }
}
