//! The program and its libraries, from the loader's list.
#![allow(unsafe_code)]

use std::ffi::OsString;
use std::os::windows::ffi::OsStringExt;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use windows_sys::Win32::Foundation::HMODULE;
use windows_sys::Win32::System::LibraryLoader::GetModuleFileNameW;
use windows_sys::Win32::System::ProcessStatus::{
    K32EnumProcessModules, K32GetModuleInformation, MODULEINFO,
};
use windows_sys::Win32::System::Threading::GetCurrentProcess;

use crate::sampling::module::{Placement, Role};

/// Windows has no cheap way to ask whether the list has changed.
const LIST_EVERY: Duration = Duration::from_millis(250);
const MAX_MODULES: usize = 1_024;

#[derive(Default)]
pub struct ModuleWatch {
    listed_at: Option<Instant>,
    listed: Vec<Placement>,
}

impl ModuleWatch {
    pub fn modules_if_changed(&mut self) -> Option<Vec<Placement>> {
        if self
            .listed_at
            .is_some_and(|listed| listed.elapsed() < LIST_EVERY)
        {
            return None;
        }
        self.listed_at = Some(Instant::now());
        let mut modules: [HMODULE; MAX_MODULES] = [std::ptr::null_mut(); MAX_MODULES];
        let mut bytes = 0;
        // SAFETY: it writes no more than the array holds.
        if unsafe {
            K32EnumProcessModules(
                GetCurrentProcess(),
                modules.as_mut_ptr(),
                size_of_val(&modules) as u32,
                &mut bytes,
            )
        } == 0
        {
            return None;
        }
        let listed = modules
            .into_iter()
            .take(bytes as usize / size_of::<HMODULE>());
        // The program comes first.
        let listed: Vec<Placement> = listed
            .enumerate()
            .filter_map(|(index, module)| placement(module, index == 0))
            .collect();
        if listed == self.listed {
            return None;
        }
        self.listed.clone_from(&listed);
        Some(listed)
    }
}

fn placement(module: HMODULE, is_program: bool) -> Option<Placement> {
    let mut info = MODULEINFO::default();
    let mut path = [0; 1_024];
    // SAFETY: each call writes no more than it is given room for, and fails on a module that has gone.
    let len = unsafe {
        if K32GetModuleInformation(
            GetCurrentProcess(),
            module,
            &mut info,
            size_of_val(&info) as u32,
        ) == 0
        {
            return None;
        }
        GetModuleFileNameW(module, path.as_mut_ptr(), path.len() as u32) as usize
    };
    let path = PathBuf::from(OsString::from_wide(path.get(..len)?));
    let role = if is_program {
        Role::Program
    } else if path
        .to_string_lossy()
        .to_lowercase()
        .contains(":\\windows\\")
    {
        Role::Installed
    } else {
        Role::Library
    };
    let base = info.lpBaseOfDll as u64;
    let name = path.file_name()?.to_string_lossy().into();
    Some(Placement {
        path,
        name,
        role,
        base,
        code: base..base + u64::from(info.SizeOfImage),
        header: header(base).unwrap_or_default(),
    })
}

/// A module's first bytes, with the time at which it was linked. The loader changes some that follow.
fn header(base: u64) -> Option<Vec<u8>> {
    /// Where the offset of the PE header is kept, and that header's size up to the part that changes.
    const PE_OFFSET_AT: usize = 0x3c;
    const PE_BYTES: usize = 24;
    let mut bytes = vec![0; 1_024];
    if !super::handle::read_memory(base, &mut bytes) {
        return None;
    }
    let offset = u32::from_le_bytes(*bytes[PE_OFFSET_AT..].first_chunk()?);
    Some(bytes.get(..offset as usize + PE_BYTES)?.to_vec())
}
