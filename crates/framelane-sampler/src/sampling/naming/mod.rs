//! The thread that turns copies of stacks into stacks of named functions.

mod debug_info;
mod kinds;
#[cfg(windows)]
mod pdb;
mod symbols;

use std::sync::mpsc::Receiver;
use std::sync::{Arc, Weak};

use ahash::{HashMap, HashSet};
use framelane::probe::Probe;
use framelane::{Function, FunctionKind, Stack, StackSample, ThreadState};

use super::fork;
use super::module::{Module, Placement};
use super::snapshot::{RawSample, Snapshot};
use super::unwinder::{Address, Trace, Unwinder};
use symbols::Symbols;

/// Threads that have gone are forgotten when this many are remembered.
const MAX_REMEMBERED_THREADS: usize = 1_024;

#[derive(Default)]
pub struct Batch {
    /// What was loaded when these samples were taken, if that is not as in the batch before.
    pub modules: Option<Vec<Placement>>,
    pub samples: Vec<RawSample>,
}

/// One of the functions at an address. There are several where some were inlined.
#[derive(Clone)]
struct Place {
    function: Arc<Function>,
    line: u32,
}

/// What is remembered so that samples share their memory. It is forgotten when it has grown, and the
/// history then frees each stack with its last sample.
#[derive(Default)]
struct Memory {
    functions: HashSet<Arc<Function>>,
    /// By the module's number and the offset. Outermost first.
    places: HashMap<(u64, u64), Arc<[Place]>>,
    /// By the caller's id, the function's address and the line.
    calls: HashMap<(Option<usize>, usize, u32), Stack>,
    /// By thread: its latest copy, which serves all samples of one wait.
    latest: HashMap<u32, (Weak<Snapshot>, Stack)>,
    bytes: usize,
}

#[derive(Default)]
struct Namer {
    /// Each with a number that is never used again.
    modules: Vec<(u64, Symbols)>,
    modules_read: u64,
    memory: Memory,
}

pub fn run(probe: &Probe, batches: &Receiver<Batch>) {
    let mut unwinder = Unwinder::new();
    let mut namer = Namer::default();
    let mut samples = Vec::new();
    // The history counts a call against the first sample that needs it. So it can be out by as much
    // as is remembered here.
    let most_bytes = (probe.history_bytes() / 64).max(32 << 10);
    for batch in batches {
        if let Some(modules) = batch.modules {
            unwinder.set_modules(modules);
            if let Some(program) = unwinder.load_program() {
                namer.position_of(&program);
            }
        }
        for raw in batch.samples {
            if namer.memory.bytes > most_bytes {
                namer.memory = Memory::default();
            }
            let bytes_before = namer.memory.bytes;
            let Some(stack) = namer.stack_of_sample(&raw, &mut unwinder) else {
                probe.lose_samples(1);
                continue;
            };
            let mut sample = StackSample::new(raw.look.time, raw.look.weight, raw.state, stack);
            sample.new_bytes = (namer.memory.bytes - bytes_before) as u32;
            samples.push((raw.look.thread, sample));
        }
        fork::excluded(|| probe.deliver_samples(&mut samples));
        namer.modules.retain(|(_, symbols)| symbols.is_in_use());
    }
}

impl Namer {
    fn position_of(&mut self, module: &Arc<Module>) -> usize {
        let known = self
            .modules
            .iter()
            .position(|(_, symbols)| symbols.is_of(module));
        known.unwrap_or_else(|| {
            self.modules_read += 1;
            self.modules
                .push((self.modules_read, Symbols::read(module.clone())));
            self.modules.len() - 1
        })
    }

    fn stack_of_sample(&mut self, raw: &RawSample, unwinder: &mut Unwinder) -> Option<Stack> {
        if let Some((snapshot, stack)) = self.memory.latest.get(&raw.look.thread)
            && snapshot.as_ptr() == Arc::as_ptr(&raw.snapshot)
        {
            return Some(stack.clone());
        }
        let trace = unwinder.unwind(&raw.snapshot);
        // No wait is in code that has no file. An emulator tells its own place in place of the game's.
        if raw.state == ThreadState::Blocked && trace.calls.first()?.module.is_none() {
            return None;
        }
        let stack = self.stack_of(&trace)?;
        if self.memory.latest.len() >= MAX_REMEMBERED_THREADS {
            self.memory.latest.clear();
        }
        let latest = (Arc::downgrade(&raw.snapshot), stack.clone());
        self.memory.latest.insert(raw.look.thread, latest);
        Some(stack)
    }

    fn stack_of(&mut self, trace: &Trace) -> Option<Stack> {
        let mut stack = None;
        if !trace.is_whole {
            let place = self.memory.stand_in("(callers not known)");
            stack = Some(self.memory.call(None, &place, false));
        }
        for address in trace.calls.iter().rev() {
            for (depth, place) in self.places_at(address).iter().enumerate() {
                stack = Some(self.memory.call(stack, place, depth > 0));
            }
        }
        stack
    }

    fn places_at(&mut self, address: &Address) -> Arc<[Place]> {
        let Some(module) = &address.module else {
            return [self.memory.stand_in("(code in no file)")].into();
        };
        let position = self.position_of(module);
        let (number, symbols) = &self.modules[position];
        let key = (*number, address.offset);
        if let Some(places) = self.memory.places.get(&key) {
            return places.clone();
        }
        let functions = symbols.functions_at(address.offset).into_iter();
        let places: Arc<[Place]> = functions
            .map(|(function, line)| Place {
                function: self.memory.share(function),
                line,
            })
            .collect();
        self.memory.places.insert(key, places.clone());
        places
    }
}

impl Memory {
    fn share(&mut self, function: Function) -> Arc<Function> {
        if let Some(known) = self.functions.get(&function) {
            return known.clone();
        }
        let texts = [
            function.name(),
            function.short_name(),
            function.file.as_deref().unwrap_or(""),
        ];
        self.bytes += size_of::<Function>() + texts.map(str::len).iter().sum::<usize>();
        let function = Arc::new(function);
        self.functions.insert(function.clone());
        function
    }

    fn stand_in(&mut self, name: &str) -> Place {
        let mut function = Function::new(name, "".into());
        function.kind = FunctionKind::System;
        Place {
            function: self.share(function),
            line: 0,
        }
    }

    fn call(&mut self, caller: Option<Stack>, place: &Place, is_inlined: bool) -> Stack {
        let key = (
            caller.as_ref().map(Stack::id),
            Arc::as_ptr(&place.function).addr(),
            place.line,
        );
        let call = self.calls.entry(key).or_insert_with(|| {
            self.bytes += Stack::CALL_BYTES;
            Stack::new(caller, place.function.clone(), place.line, is_inlined)
        });
        call.clone()
    }
}

/// What debug info says of one function at an address.
#[derive(Default)]
pub struct Source {
    pub name: Option<String>,
    pub file: Option<String>,
    /// Zero if it is not known.
    pub line: u32,
}

/// What the namer makes of one sample.
#[cfg(all(test, target_os = "linux", target_arch = "x86_64"))]
pub fn stack_of(modules: Vec<Placement>, sample: &RawSample) -> Option<Stack> {
    let mut unwinder = Unwinder::new();
    unwinder.set_modules(modules);
    Namer::default().stack_of_sample(sample, &mut unwinder)
}
