//! The thread that turns addresses into stacks of named functions.

mod debug_info;
mod kinds;
#[cfg(windows)]
mod pdb;
mod symbols;

use std::sync::Arc;
use std::sync::mpsc::Receiver;

use ahash::{HashMap, HashSet};
use framelane::probe::Probe;
use framelane::{Function, FunctionKind, Nanos, Stack, StackSample, ThreadState};

use super::module::Module;
use super::unwinder::{Address, Trace};
use symbols::Symbols;

/// A sample without its stack.
pub struct Tick {
    pub thread: u32,
    pub time: Nanos,
    pub weight: Nanos,
    pub state: ThreadState,
}

#[derive(Default)]
pub struct RawSamples {
    pub samples: Vec<(Tick, Arc<Trace>)>,
    /// A module whose names will be needed.
    pub prepare: Option<Arc<Module>>,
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
    bytes: usize,
}

#[derive(Default)]
struct Namer {
    /// Each with a number that is never used again.
    modules: Vec<(u64, Symbols)>,
    modules_read: u64,
    memory: Memory,
}

pub fn run(probe: &Probe, batches: &Receiver<RawSamples>) {
    let mut namer = Namer::default();
    let mut samples = Vec::new();
    // The history counts a call against the first sample that needs it. So it can be out by as much
    // as is remembered here.
    let most_bytes = (probe.history_bytes() / 64).max(32 << 10);
    for batch in batches {
        if let Some(module) = &batch.prepare {
            namer.position_of(module);
        }
        for (tick, trace) in batch.samples {
            if namer.memory.bytes > most_bytes {
                namer.memory = Memory::default();
            }
            let bytes_before = namer.memory.bytes;
            let Some(stack) = namer.stack_of(&trace) else {
                probe.lose_samples(1);
                continue;
            };
            let mut sample = StackSample::new(tick.time, tick.weight, tick.state, stack);
            sample.new_bytes = (namer.memory.bytes - bytes_before) as u32;
            samples.push((tick.thread, sample));
        }
        probe.deliver_samples(&mut samples);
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
