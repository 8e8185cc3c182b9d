//! The program and its libraries, from the dynamic loader.
#![allow(unsafe_code)]

use std::ffi::{CStr, OsStr, c_int, c_void};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::sampling::fork;
use crate::sampling::module::{Placement, Role};

/// Enough for the headers and the build id, which tell one build from another.
const HEADER_BYTES: usize = 1_024;
/// Linkers write about a dozen.
const MAX_SEGMENTS: usize = 64;
/// Not all of `/usr`: a game may be built in `/usr/src`.
const INSTALLED: [&str; 6] = [
    "/usr/lib/",
    "/usr/lib64/",
    "/lib/",
    "/lib64/",
    "/nix/store/",
    "/run/host/",
];

#[derive(Default)]
pub struct ModuleWatch {
    /// The loader's counts of loads and unloads.
    counts: Option<[u64; 2]>,
}

impl ModuleWatch {
    pub fn modules_if_changed(&mut self) -> Option<Vec<Placement>> {
        let mut counts = None;
        for_each_module(|info| {
            counts = Some([info.dlpi_adds, info.dlpi_subs]);
            false
        });
        if std::mem::replace(&mut self.counts, counts) == counts {
            return None;
        }
        Some(list_modules(32).iter().map(Listed::placement).collect())
    }
}

/// Nothing is allocated under the loader's lock: an allocator that takes backtraces holds its own
/// lock while it waits for that one. So if `room` is too small, this starts again with more.
fn list_modules(mut room: usize) -> Vec<Listed> {
    loop {
        let mut listed = Vec::with_capacity(room);
        let mut count = 0;
        for_each_module(|info| {
            count += 1;
            if count <= room {
                // SAFETY: the loader gave `info`, and keeps the module loaded during this call.
                listed.extend(unsafe { Listed::copy(info, count == 1) });
            }
            true
        });
        if count <= room {
            return listed;
        }
        room = count * 2;
    }
}

/// Calls `visit` with each module, the program first, until it returns `false`.
fn for_each_module<F: FnMut(&libc::dl_phdr_info) -> bool>(mut visit: F) {
    unsafe extern "C" fn call<F: FnMut(&libc::dl_phdr_info) -> bool>(
        info: *mut libc::dl_phdr_info,
        size: usize,
        visit: *mut c_void,
    ) -> c_int {
        // A loader may be older than the last fields.
        if size < size_of::<libc::dl_phdr_info>() {
            return 1;
        }
        // SAFETY: `visit` is the closure below, and `info` is whole and valid during the call.
        let goes_on = unsafe { (*visit.cast::<F>())(&*info) };
        c_int::from(!goes_on)
    }
    // SAFETY: the closure outlives the call, and is of the type that `call` takes it for.
    fork::excluded(|| unsafe { libc::dl_iterate_phdr(Some(call::<F>), (&raw mut visit).cast()) });
}

/// What is copied of a module while the loader holds it in place.
struct Listed {
    is_program: bool,
    base: u64,
    code: Range<u64>,
    header: [u8; HEADER_BYTES],
    header_len: usize,
    path: [u8; libc::PATH_MAX as usize],
    path_len: usize,
}

impl Listed {
    /// Reads the module's own pages through the kernel: they are gone if hot reloading has just cut
    /// its file short.
    ///
    /// # Safety
    ///
    /// `info` must describe a module that is loaded.
    unsafe fn copy(info: &libc::dl_phdr_info, is_program: bool) -> Option<Self> {
        const SEGMENT_BYTES: usize = size_of::<libc::Elf64_Phdr>();
        let mut table = [0; MAX_SEGMENTS * SEGMENT_BYTES];
        let table = &mut table[..usize::from(info.dlpi_phnum).min(MAX_SEGMENTS) * SEGMENT_BYTES];
        if super::read_memory(info.dlpi_phdr.addr() as u64, table) < table.len() {
            return None;
        }
        let segments = table.chunks_exact(SEGMENT_BYTES).map(|bytes| {
            // SAFETY: the chunk is as long as the struct, which is all integers.
            unsafe { bytes.as_ptr().cast::<libc::Elf64_Phdr>().read_unaligned() }
        });
        let mut loaded = segments.filter(|segment| segment.p_type == libc::PT_LOAD);
        // A file that is being written over can say anything.
        let start_of = |segment: &libc::Elf64_Phdr| info.dlpi_addr.wrapping_add(segment.p_vaddr);
        let code = loaded
            .clone()
            .filter(|segment| segment.p_flags & libc::PF_X != 0)
            .map(|segment| start_of(&segment)..start_of(&segment).saturating_add(segment.p_memsz))
            .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))?;

        // A segment that can be written may no longer be as it is in the file.
        let first = loaded.find(|segment| {
            segment.p_offset == 0 && segment.p_flags & (libc::PF_R | libc::PF_W) == libc::PF_R
        });
        let mut header = [0; HEADER_BYTES];
        let header_len = first.map_or(0, |first| {
            let len = (first.p_filesz as usize).min(HEADER_BYTES);
            super::read_memory(start_of(&first), &mut header[..len])
        });

        let name = if is_program {
            &[]
        } else if info.dlpi_name.is_null() {
            return None;
        } else {
            // SAFETY: the loader's name for a module is a C string, in the loader's own memory.
            unsafe { CStr::from_ptr(info.dlpi_name) }.to_bytes()
        };
        let mut path = [0; libc::PATH_MAX as usize];
        path.get_mut(..name.len())?.copy_from_slice(name);
        Some(Self {
            is_program,
            base: info.dlpi_addr,
            code,
            header,
            header_len,
            path,
            path_len: name.len(),
        })
    }

    fn placement(&self) -> Placement {
        let (path, shown, role) = if self.is_program {
            // This still opens the running file after that has been replaced.
            let path = PathBuf::from("/proc/self/exe");
            let shown = std::env::current_exe().unwrap_or_default();
            (path, shown, Role::Program)
        } else {
            let path = Path::new(OsStr::from_bytes(&self.path[..self.path_len]));
            (path.to_owned(), path.to_owned(), role_of_library(path))
        };
        let name = shown.file_name().unwrap_or_default().to_string_lossy();
        Placement {
            path,
            name: name.into(),
            role,
            base: self.base,
            code: self.code.clone(),
            header: self.header[..self.header_len].to_vec(),
        }
    }
}

fn role_of_library(path: &Path) -> Role {
    if INSTALLED.iter().any(|folder| path.starts_with(folder)) {
        Role::Installed
    } else {
        Role::Library
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_library_that_is_built_under_usr_is_the_games() {
        let role = |path: &str| role_of_library(Path::new(path));
        assert_eq!(role("/usr/src/app/target/liborcs.so"), Role::Library);
        assert_eq!(role("/usr/lib64/libc.so.6"), Role::Installed);
    }

    #[test]
    fn a_list_with_too_little_room_is_made_again() {
        super::super::memory::choose_way();
        let listed = list_modules(1);
        assert!(listed.len() > 1 && listed[0].is_program);
    }

    #[test]
    fn a_module_whose_headers_cannot_be_read_is_left_out() {
        // SAFETY: zeros are valid for its integers and pointers.
        let mut info: libc::dl_phdr_info = unsafe { std::mem::zeroed() };
        info.dlpi_phdr = std::ptr::without_provenance(64);
        info.dlpi_phnum = 9;
        // SAFETY: it has no name, and nothing else is read directly.
        assert!(unsafe { Listed::copy(&info, true) }.is_none());
    }
}
