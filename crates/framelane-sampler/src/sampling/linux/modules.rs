//! The program and its libraries, from the dynamic loader.
#![allow(unsafe_code)]

use std::ffi::{CStr, OsStr, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::sampling::fork;
use crate::sampling::module::{Placement, Role};

/// Enough for the headers and the build id, which tell one build from another.
const HEADER_BYTES: u64 = 1_024;
const INSTALLED: [&str; 5] = ["/usr/", "/lib/", "/lib64/", "/nix/store/", "/run/host/"];

#[derive(Default)]
pub struct ModuleWatch {
    /// The loader's counts of loads and unloads.
    counts: Option<[u64; 2]>,
}

impl ModuleWatch {
    pub fn modules_if_changed(&mut self) -> Option<Vec<Placement>> {
        let mut modules = Vec::new();
        let before = self.counts;
        for_each_module(|info| {
            self.counts = Some([info.dlpi_adds, info.dlpi_subs]);
            let has_changed = self.counts != before;
            if has_changed {
                // SAFETY: the loader gave `info`, and keeps the module loaded during this call.
                modules.extend(unsafe { placement(info, modules.is_empty()) });
            }
            has_changed
        });
        (self.counts != before).then_some(modules)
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

/// # Safety
///
/// `info` must describe a module that is loaded.
unsafe fn placement(info: &libc::dl_phdr_info, is_program: bool) -> Option<Placement> {
    if info.dlpi_phdr.is_null() {
        return None;
    }
    // SAFETY: the loader's pointer and count are those of the module's program headers.
    let headers = unsafe { std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()) };
    let loaded = headers
        .iter()
        .filter(|header| header.p_type == libc::PT_LOAD);
    let base = info.dlpi_addr;
    let code = loaded
        .clone()
        .filter(|header| header.p_flags & libc::PF_X != 0);
    let code = code.map(|header| base + header.p_vaddr..base + header.p_vaddr + header.p_memsz);
    let code = code.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))?;

    // A segment that can be written may no longer be as it is in the file.
    let first = loaded.clone().find(|header| {
        header.p_offset == 0 && header.p_flags & (libc::PF_R | libc::PF_W) == libc::PF_R
    });
    let mut header = vec![0; first.map_or(0, |first| first.p_filesz.min(HEADER_BYTES)) as usize];
    // Through the kernel: the page is gone if hot reloading has just cut the file short.
    let len = first.map_or(0, |first| {
        super::read_memory(base + first.p_vaddr, &mut header)
    });
    header.truncate(len);

    let (path, shown, role) = if is_program {
        // This still opens the running file after that has been replaced.
        (
            PathBuf::from("/proc/self/exe"),
            std::env::current_exe().unwrap_or_default(),
            Role::Program,
        )
    } else if info.dlpi_name.is_null() {
        return None;
    } else {
        // SAFETY: the loader's name for a module is a C string.
        let path = Path::new(OsStr::from_bytes(
            unsafe { CStr::from_ptr(info.dlpi_name) }.to_bytes(),
        ));
        let is_installed = INSTALLED.iter().any(|folder| path.starts_with(folder));
        (
            path.to_owned(),
            path.to_owned(),
            if is_installed {
                Role::Installed
            } else {
                Role::Library
            },
        )
    };
    let name = shown
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into();
    Some(Placement {
        path,
        name,
        role,
        base,
        code,
        header,
    })
}
