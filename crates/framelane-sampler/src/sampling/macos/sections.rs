//! A loaded Mach-O image's header, and its unwind tables.
//!
//! The system's libraries have no files, only a place in dyld's shared cache. So the tables of all
//! images are read from memory.

use std::ops::Range;
use std::sync::Arc;

use object::LittleEndian as Le;
use object::macho::{MH_EXECUTE, MachHeader64, Section64};
use object::read::macho::{MachHeader, Section, Segment};

use super::read_exactly;
use crate::sampling::module::Module;
use crate::sampling::unwinder::SectionBytes;

const MAX_HEADER_BYTES: u32 = 1 << 20;
const MAX_TABLE_BYTES: u64 = 256 << 20;

/// What a header says of the segment `__TEXT`, which begins with it, and holds the code and the tables.
pub struct Header<'a> {
    pub is_program: bool,
    /// The address that the linker gave it, from which those of its sections count.
    text_start: u64,
    pub text_bytes: u64,
    sections: &'a [Section64<Le>],
}

impl<'a> Header<'a> {
    /// Copies the header at `address`, with its load commands.
    pub fn read(address: u64) -> Option<Vec<u8>> {
        let start = read_exactly(address, size_of::<MachHeader64<Le>>())?;
        let commands = MachHeader64::<Le>::parse(&start[..], 0)
            .ok()?
            .sizeofcmds(Le);
        read_exactly(
            address,
            start.len() + commands.min(MAX_HEADER_BYTES) as usize,
        )
    }

    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let header = MachHeader64::<Le>::parse(bytes, 0).ok()?;
        let mut commands = header.load_commands(Le, bytes, 0).ok()?;
        while let Ok(Some(command)) = commands.next() {
            if let Ok(Some((segment, sections))) = command.segment_64()
                && segment.name() == b"__TEXT"
            {
                return Some(Self {
                    is_program: header.filetype(Le) == MH_EXECUTE,
                    text_start: segment.vmaddr(Le),
                    text_bytes: segment.vmsize(Le),
                    sections: segment.sections(Le, sections).ok()?,
                });
            }
        }
        None
    }
}

pub struct Sections<'a> {
    module: &'a Arc<Module>,
    header: Header<'a>,
}

impl<'a> Sections<'a> {
    /// It is `None` if the module is not Mach-O.
    pub fn of(module: &'a Arc<Module>) -> Option<Self> {
        let header = Header::parse(&module.placement.header)?;
        Some(Self { module, header })
    }
}

impl framehop::ModuleSectionInfo<SectionBytes> for Sections<'_> {
    fn base_svma(&self) -> u64 {
        self.header.text_start
    }

    fn section_svma_range(&mut self, name: &[u8]) -> Option<Range<u64>> {
        let mut sections = self.header.sections.iter();
        let section = sections.find(|section| section.name() == name)?;
        let start = section.addr(Le);
        let end = start.checked_add(section.size(Le))?;
        (start >= self.header.text_start).then_some(start..end)
    }

    fn section_data(&mut self, name: &[u8]) -> Option<SectionBytes> {
        let range = self.section_svma_range(name)?;
        let offset = range.start - self.header.text_start;
        let len = range.end - range.start;
        // The code tells a prologue from a body. It is too large to copy.
        if name == b"__text" {
            let in_file = offset as usize..(offset + len) as usize;
            self.module.image()?.bytes().get(in_file.clone())?;
            return Some(SectionBytes::InFile(self.module.clone(), in_file));
        }
        if len > MAX_TABLE_BYTES {
            return None;
        }
        let placement = &self.module.placement;
        let bytes = read_exactly(placement.base.checked_add(offset)?, len as usize)?;
        // Another library may have taken its place since it was listed.
        let is_same = Header::read(placement.base)? == placement.header;
        is_same.then_some(SectionBytes::Copied(bytes))
    }
}
