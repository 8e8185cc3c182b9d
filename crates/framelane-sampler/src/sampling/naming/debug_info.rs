//! Inlined functions, files and lines.

use std::path::PathBuf;

use object::Object;

use super::Source;
use crate::sampling::module::Module;

pub enum DebugInfo {
    Dwarf(Box<addr2line::Loader>),
    #[cfg(windows)]
    Pdb(super::pdb::Pdb),
}

impl DebugInfo {
    pub fn open(module: &Module, file: &object::File<'_>) -> Option<Self> {
        #[cfg(windows)]
        if let Some(pdb) = super::pdb::Pdb::open(&module.placement.path, file) {
            return Some(Self::Pdb(pdb));
        }
        let path = stable_path(module).filter(|_| file.has_debug_symbols())?;
        Some(Self::Dwarf(Box::new(addr2line::Loader::new(path).ok()?)))
    }

    /// The function at `offset`, and then those inlined into it.
    /// No function that reaches to `offset` starts before `start`.
    #[cfg_attr(not(windows), allow(unused_variables))]
    pub fn sources_at(&self, offset: u64, start: Option<u64>) -> Vec<Source> {
        let mut sources = match self {
            Self::Dwarf(loader) => from_dwarf(loader, offset),
            #[cfg(windows)]
            Self::Pdb(pdb) => pdb.sources_at(offset, start),
        };
        sources.reverse();
        sources
    }
}

/// A path to the module's bytes that is as safe to map as [`Module::image`] is.
#[cfg(not(windows))]
fn stable_path(module: &Module) -> Option<PathBuf> {
    use std::os::fd::AsRawFd;
    Some(format!("/proc/self/fd/{}", module.image()?.file.as_raw_fd()).into())
}

/// A mapping of a library would keep it from being built again.
#[cfg(windows)]
fn stable_path(module: &Module) -> Option<PathBuf> {
    (module.placement.role == crate::sampling::module::Role::Program)
        .then(|| module.placement.path.clone())
}

fn from_dwarf(loader: &addr2line::Loader, offset: u64) -> Vec<Source> {
    let mut sources = Vec::new();
    let Ok(mut frames) = loader.find_frames(loader.relative_address_base() + offset) else {
        return sources;
    };
    while let Ok(Some(frame)) = frames.next() {
        let location = frame.location.as_ref();
        sources.push(Source {
            name: frame
                .function
                .as_ref()
                .and_then(|name| Some(name.demangle().ok()?.into_owned())),
            file: location
                .and_then(|location| location.file)
                .map(str::to_owned),
            line: location.and_then(|location| location.line).unwrap_or(0),
        });
    }
    sources
}
