//! One step up a stack on Linux and macOS, by framehop.

use std::ops::Range;
use std::sync::Arc;

use framehop::{
    CacheNative, FrameAddress, MayAllocateDuringUnwind, UnwindRegsNative, Unwinder as _,
    UnwinderNative,
};
use object::{Object, ObjectSection};

use super::Stop;
use crate::sampling::module::{Module, Placement};
use crate::sampling::snapshot::{Registers, Snapshot};

/// A copy of a section, or its place in a mapped file.
pub enum SectionBytes {
    Copied(Vec<u8>),
    #[cfg(any(test, target_os = "macos"))]
    InFile(Arc<Module>, Range<usize>),
}

impl std::ops::Deref for SectionBytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Copied(bytes) => bytes,
            #[cfg(any(test, target_os = "macos"))]
            Self::InFile(module, range) => module
                .image()
                .and_then(|image| image.bytes().get(range.clone()))
                .unwrap_or_default(),
        }
    }
}

/// A place that a walk has reached.
#[derive(Clone, Copy)]
pub struct Step {
    pub address: FrameAddress,
    pub registers: UnwindRegsNative,
}

impl Step {
    pub fn first(registers: Registers) -> Self {
        Self {
            address: FrameAddress::from_instruction_pointer(registers.pc),
            registers: native(registers),
        }
    }

    /// A return address is just past its call, which may be in the next line or function.
    pub fn place(&self) -> u64 {
        self.address.address_for_lookup()
    }
}

#[derive(Default)]
pub struct Tables {
    unwinder: UnwinderNative<SectionBytes, MayAllocateDuringUnwind>,
    cache: CacheNative<MayAllocateDuringUnwind>,
}

impl Tables {
    pub fn add(&mut self, module: &Arc<Module>) {
        #[cfg(any(test, target_os = "macos"))]
        if let Some(sections) = crate::sampling::macos::Sections::of(module) {
            return self.add_sections(&module.placement, sections);
        }
        let bytes = module.image().map(|image| image.bytes());
        if let Some(file) = bytes.and_then(|bytes| object::File::parse(bytes).ok()) {
            self.add_sections(&module.placement, FileSections(file));
        }
    }

    fn add_sections(
        &mut self,
        placement: &Placement,
        sections: impl framehop::ModuleSectionInfo<SectionBytes>,
    ) {
        let code = placement.code.clone();
        let module = framehop::Module::new(String::new(), code, placement.base, sections);
        self.unwinder.add_module(module);
    }

    pub fn remove(&mut self, placement: &Placement) {
        self.unwinder.remove_module(placement.code.start);
    }

    pub fn caller(
        &mut self,
        step: Step,
        _: Option<&Module>,
        snapshot: &Snapshot,
    ) -> Result<Step, Stop> {
        let mut registers = step.registers;
        let mut read = |address| snapshot.word_at(address).ok_or(());
        let caller =
            self.unwinder
                .unwind_frame(step.address, &mut registers, &mut self.cache, &mut read);
        match caller.map(|caller| caller.and_then(FrameAddress::from_return_address)) {
            Ok(Some(address)) => Ok(Step { address, registers }),
            Ok(None) => Err(Stop::Root),
            Err(framehop::Error::CouldNotReadStack(address)) => Err(Stop::NotCopied(address)),
            Err(_) => Err(Stop::Lost),
        }
    }
}

#[cfg(target_arch = "x86_64")]
pub fn native(registers: Registers) -> UnwindRegsNative {
    UnwindRegsNative::new(registers.pc, registers.sp, registers.fp)
}

#[cfg(target_arch = "aarch64")]
pub fn native(registers: Registers) -> UnwindRegsNative {
    // A signed return address has its signature above the bits that the system gives a program.
    const ADDRESS_BITS: u32 = if cfg!(target_os = "macos") { 47 } else { 48 };
    let mask = framehop::aarch64::PtrAuthMask((1 << ADDRESS_BITS) - 1);
    UnwindRegsNative::new_with_ptr_auth_mask(mask, registers.lr, registers.sp, registers.fp)
}

struct FileSections<'a>(object::File<'a>);

impl framehop::ModuleSectionInfo<SectionBytes> for FileSections<'_> {
    fn base_svma(&self) -> u64 {
        self.0.relative_address_base()
    }

    fn section_svma_range(&mut self, name: &[u8]) -> Option<Range<u64>> {
        let section = self.0.section_by_name_bytes(name)?;
        Some(section.address()..section.address() + section.size())
    }

    fn section_data(&mut self, name: &[u8]) -> Option<SectionBytes> {
        let bytes = self.0.section_by_name_bytes(name)?.data().ok()?;
        Some(SectionBytes::Copied(bytes.to_vec()))
    }
}
