//! From a copy of a stack to the addresses of its calls, by the tables that every module has for
//! panics and exceptions.
//!
//! A table says, for each address, how far up the stack the return address lies. So each step needs
//! only the registers of the step before:
//!
//! ```text
//! sp -> [ locals of leaf | return to update ][ locals of update | return to main ][ ...
//!       pc: in leaf  --table-->  pc: in update  --table-->  pc: in main
//! ```
//!
//! **Only the copy is read, never the thread's own stack**, so a wrong step gives a short stack and
//! cannot fault.

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod frame_pointer;
#[cfg(all(target_os = "linux", target_arch = "aarch64"))]
mod frame_record;
#[cfg(any(windows, test))]
mod pe;
#[cfg(unix)]
mod tables;

use std::sync::Arc;

use super::module::{Module, Placement, Role};
use super::snapshot::Snapshot;
#[cfg(windows)]
use pe::{Step, Tables};
#[cfg(any(target_os = "macos", all(test, unix)))]
pub use tables::SectionBytes;
#[cfg(unix)]
use tables::{Step, Tables};

const MAX_CALLS: usize = 192;

/// A place in the code.
pub struct Address {
    /// `None` for code that is in no file, as a just-in-time compiler makes.
    pub module: Option<Arc<Module>>,
    pub offset: u64,
}

/// The calls of one stack, innermost first.
pub struct Trace {
    pub calls: Vec<Address>,
    /// Whether they reach to the start of the thread.
    pub is_whole: bool,
}

/// Why a step found no caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stop {
    Root,
    /// It needed the word at this address.
    NotCopied(u64),
    Lost,
}

/// Why a walk ended.
enum End {
    Root,
    /// The stack goes on past the copy, or past `MAX_CALLS`.
    TooDeep,
    /// No caller could be found for this step.
    Lost(#[cfg_attr(not(target_os = "linux"), allow(dead_code))] Step),
}

struct Known {
    module: Arc<Module>,
    has_tables: bool,
}

pub struct Unwinder {
    /// By address.
    modules: Vec<Known>,
    tables: Tables,
    #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
    frame_sizes: frame_pointer::FrameSizes,
}

impl Unwinder {
    pub fn new() -> Self {
        Self {
            modules: Vec::new(),
            tables: Tables::default(),
            #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
            frame_sizes: frame_pointer::FrameSizes::default(),
        }
    }

    /// Reads the program's own tables, and gives its module.
    pub fn load_program(&mut self) -> Option<Arc<Module>> {
        let program = self
            .modules
            .iter()
            .find(|known| known.module.placement.role == Role::Program)?;
        self.load_module_at(program.module.placement.code.start)
    }

    /// Follows the loading and unloading of libraries.
    pub fn set_modules(&mut self, mut loaded: Vec<Placement>) {
        #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
        self.frame_sizes.clear();
        for gone in self
            .modules
            .extract_if(.., |known| !loaded.contains(&known.module.placement))
        {
            self.tables.remove(&gone.module.placement);
        }
        loaded.retain(|placement| {
            self.modules
                .iter()
                .all(|known| known.module.placement != *placement)
        });
        for placement in loaded {
            self.modules.push(Known {
                module: Arc::new(Module::new(placement)),
                has_tables: false,
            });
        }
        self.modules
            .sort_by_key(|known| known.module.placement.code.start);
    }

    pub fn unwind(&mut self, snapshot: &Snapshot) -> Trace {
        let first = Step::first(snapshot.registers);
        let mut calls = Vec::new();
        let end = self.walk(snapshot, first, &mut calls);
        #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
        let end = frame_pointer::resume(self, snapshot, end, &mut calls);
        #[cfg(all(target_os = "linux", target_arch = "aarch64"))]
        let end = frame_record::resume(self, snapshot, end, &mut calls);
        Trace {
            calls,
            is_whole: matches!(end, End::Root),
        }
    }

    /// Whether a walk that began with a guess found these `callers` by more than chance.
    #[cfg(target_os = "linux")]
    fn is_sound(end: &End, callers: &[Address]) -> bool {
        callers.len() > 1
            && callers.iter().all(|call| call.module.is_some())
            && !matches!(end, End::Lost(_))
    }

    /// Adds `step` and its callers to `calls`.
    fn walk(&mut self, snapshot: &Snapshot, mut step: Step, calls: &mut Vec<Address>) -> End {
        let past_the_copy = snapshot.end()..snapshot.end().saturating_add(1 << 20);
        while calls.len() < MAX_CALLS {
            let address = step.place();
            let module = self.load_module_at(address);
            let offset = module
                .as_ref()
                .map_or(0, |module| address - module.placement.base);
            let caller = self.tables.caller(step, module.as_deref(), snapshot);
            calls.push(Address { module, offset });
            match caller {
                Ok(caller) => step = caller,
                Err(Stop::Root) => return End::Root,
                Err(Stop::NotCopied(at)) if past_the_copy.contains(&at) => break,
                Err(_) => return End::Lost(step),
            }
        }
        End::TooDeep
    }

    fn position_of(&self, address: u64) -> Option<usize> {
        let index = self
            .modules
            .partition_point(|known| known.module.placement.code.end <= address);
        self.modules
            .get(index)?
            .module
            .placement
            .code
            .contains(&address)
            .then_some(index)
    }

    /// The module of an address. Its tables are read when a stack first goes through it.
    fn load_module_at(&mut self, address: u64) -> Option<Arc<Module>> {
        let index = self.position_of(address)?;
        let Known { module, has_tables } = &mut self.modules[index];
        if !std::mem::replace(has_tables, true) {
            self.tables.add(module);
        }
        Some(module.clone())
    }
}
