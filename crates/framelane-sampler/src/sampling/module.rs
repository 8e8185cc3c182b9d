//! A program or library that is loaded, and its file.
#![allow(unsafe_code)]

use std::fs::File;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use memmap2::Mmap;
use object::read::macho::{FatArch, MachOFatFile32};

/// A larger library is not copied, and so has no names.
const LARGEST_COPY: u64 = 2 << 30;

/// Where a module comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Program,
    /// A library of the game's, which may be built again while the game runs.
    Library,
    /// One that came with the system, such as a driver.
    Installed,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Placement {
    pub path: PathBuf,
    /// Its file's name, without the folder.
    pub name: Arc<str>,
    pub role: Role,
    /// The address that offsets in it count from.
    pub base: u64,
    pub code: Range<u64>,
    /// The bytes that its file must begin with, or that is another build.
    pub header: Vec<u8>,
}

pub struct Module {
    pub placement: Placement,
    image: OnceLock<Option<Image>>,
}

pub struct Image {
    mapping: Mmap,
    /// The part of the file that was loaded. A universal one has a part for each processor.
    part: Range<usize>,
    #[cfg_attr(
        windows,
        allow(dead_code, reason = "only Linux can open it again by its number")
    )]
    pub file: File,
}

impl Image {
    pub fn bytes(&self) -> &[u8] {
        &self.mapping[self.part.clone()]
    }
}

impl Module {
    pub fn new(placement: Placement) -> Self {
        Self {
            placement,
            image: OnceLock::new(),
        }
    }

    /// Its file, unless that has gone or been replaced. The first call opens it.
    pub fn image(&self) -> Option<&Image> {
        self.image.get_or_init(|| self.open()).as_ref()
    }

    fn open(&self) -> Option<Image> {
        let mut file = File::open(&self.placement.path).ok()?;
        if self.placement.role == Role::Library {
            if file.metadata().ok()?.len() > LARGEST_COPY {
                return None;
            }
            // Hot reloading writes over the file, and reading a mapping of that could end the game.
            let mut copy = tempfile::tempfile().ok()?;
            std::io::copy(&mut file, &mut copy).ok()?;
            file = copy;
        }
        // SAFETY: the file does not change while it is mapped. It is our own copy, which has no name;
        // or the running program or an installed library, which a build or an update replaces by
        // another file, since every process that has it loaded would crash otherwise.
        let mapping = unsafe { Mmap::map(&file) }.ok()?;
        let part = parts(&mapping).into_iter().find(|part| {
            let bytes = mapping.get(part.clone());
            bytes.is_some_and(|bytes| bytes.starts_with(&self.placement.header))
        })?;
        Some(Image {
            mapping,
            part,
            file,
        })
    }
}

fn parts(file: &[u8]) -> Vec<Range<usize>> {
    let range = |(start, len): (u64, u64)| start as usize..(start + len) as usize;
    match MachOFatFile32::parse(file) {
        Ok(universal) => universal
            .arches()
            .iter()
            .map(|part| range(part.file_range()))
            .collect(),
        Err(_) => vec![range((0, file.len() as u64))],
    }
}
