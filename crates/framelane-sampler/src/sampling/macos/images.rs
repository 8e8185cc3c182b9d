//! The program and its libraries, from the list that dyld keeps for debuggers.
//!
//! dyld's own functions give pointers that another thread's `dlclose` can leave dangling. So all is
//! copied by the kernel, and nothing that is read is trusted.

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::sections::Header;
use super::{calls, read_exactly, read_up_to};
use crate::sampling::module::{Placement, Role};

const LIST_EVERY: Duration = Duration::from_millis(100);
const MAX_IMAGES: usize = 8_192;
const MAX_PATH_BYTES: usize = 1_024;
const INSTALLED: [&str; 2] = ["/usr/", "/System/"];
const DYLD: &str = "/usr/lib/dyld";

/// A `dyld_image_info`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Entry {
    header: u64,
    /// The address of its path, or zero for dyld itself.
    path: u64,
    modified: u64,
}

#[derive(Default)]
pub struct ModuleWatch {
    listed_at: Option<Instant>,
    entries: Vec<Entry>,
    /// A process has hundreds of the system's, which never change.
    installed: ahash::HashMap<Entry, Placement>,
    listed: Vec<Placement>,
}

impl ModuleWatch {
    pub fn modules_if_changed(&mut self) -> Option<Vec<Placement>> {
        if self.listed_at.is_some_and(|at| at.elapsed() < LIST_EVERY) {
            return None;
        }
        self.listed_at = Some(Instant::now());
        self.list()
    }

    pub(super) fn list(&mut self) -> Option<Vec<Placement>> {
        let entries = entries()?;
        // The game's are read anew: one that was built again may have the same entry as before.
        let mut own = Vec::new();
        for entry in &entries {
            if self.installed.contains_key(entry) {
                continue;
            }
            match placement(*entry) {
                Some(found) if found.role == Role::Installed => {
                    self.installed.insert(*entry, found);
                }
                found => own.extend(found),
            }
        }
        if entries == self.entries && own == self.listed {
            return None;
        }
        self.installed.retain(|entry, _| entries.contains(entry));
        self.entries = entries;
        self.listed.clone_from(&own);
        own.extend(self.installed.values().cloned());
        Some(own)
    }
}

fn words(address: u64, count: usize) -> Option<Vec<u64>> {
    let bytes = read_exactly(address, 8 * count)?;
    let words = bytes.as_chunks().0.iter();
    Some(words.map(|&word| u64::from_le_bytes(word)).collect())
}

/// It is `None` while dyld changes the list, which it says by a null pointer.
fn entries() -> Option<Vec<Entry>> {
    let start = words(calls::image_list()?, 5)?;
    let [version_and_count, array, _notification, _flags, dyld] = start[..] else {
        return None;
    };
    let count = ((version_and_count >> 32) as usize).min(MAX_IMAGES);
    let mut words = words(array, 3 * count)?;
    // It calls `main`, and is not in its own list.
    words.extend([dyld, 0, 0]);
    let entry = |&[header, path, modified]: &[u64; 3]| Entry {
        header,
        path,
        modified,
    };
    Some(words.as_chunks().0.iter().map(entry).collect())
}

fn placement(entry: Entry) -> Option<Placement> {
    let bytes = Header::read(entry.header)?;
    let header = Header::parse(&bytes)?;
    let path = match entry.path {
        0 => DYLD.into(),
        address => path_at(address)?,
    };
    let role = if header.is_program {
        Role::Program
    } else if INSTALLED.iter().any(|folder| path.starts_with(folder)) {
        Role::Installed
    } else {
        Role::Library
    };
    Some(Placement {
        name: path.file_name()?.to_string_lossy().into(),
        path,
        role,
        base: entry.header,
        code: entry.header..entry.header.checked_add(header.text_bytes)?,
        header: bytes,
    })
}

fn path_at(address: u64) -> Option<PathBuf> {
    let mut bytes = [0; MAX_PATH_BYTES];
    let len = read_up_to(address, &mut bytes);
    let path = CStr::from_bytes_until_nul(&bytes[..len]).ok()?;
    Some(Path::new(OsStr::from_bytes(path.to_bytes())).to_owned())
}
