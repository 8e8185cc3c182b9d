//! One module's names: from its debug info, or else its symbol table, or else its offsets.

use std::ops::Range;
use std::sync::Arc;

use framelane::Function;
use object::{BinaryFormat, Object, ObjectSection, ObjectSegment, ObjectSymbol, SymbolKind};

use super::Source;
use super::debug_info::DebugInfo;
use super::kinds::Kinds;
use crate::sampling::module::Module;

/// Generic names can run to many kilobytes.
const MAX_NAME_BYTES: usize = 512;

struct Symbol {
    offset: u64,
    /// Zero where the format has none.
    size: u64,
    /// Where its name is in the file.
    name: Range<usize>,
}

pub struct Symbols {
    module: Arc<Module>,
    /// By offset.
    symbols: Vec<Symbol>,
    /// The offsets at which functions start, by tables that stripping leaves.
    starts: Vec<u32>,
    debug_info: Option<DebugInfo>,
    kinds: Kinds,
}

impl Symbols {
    pub fn read(module: Arc<Module>) -> Self {
        let bytes = module.image().map_or(&[][..], |image| image.bytes());
        let file = object::File::parse(bytes).ok();
        let file = file.as_ref();
        Self {
            symbols: file.map(|file| symbols(file, bytes)).unwrap_or_default(),
            starts: file.and_then(function_starts).unwrap_or_default(),
            debug_info: file.and_then(|file| DebugInfo::open(&module, file)),
            kinds: Kinds::new(&module.placement, file),
            module: module.clone(),
        }
    }

    pub fn is_of(&self, module: &Arc<Module>) -> bool {
        Arc::ptr_eq(&self.module, module)
    }

    /// Whether the module is still loaded, or a sample that waits for its names goes through it.
    pub fn is_in_use(&self) -> bool {
        Arc::strong_count(&self.module) > 1
    }

    /// The function at `offset` and those inlined into it there, each with its line or zero.
    pub fn functions_at(&self, offset: u64) -> Vec<(Function, u32)> {
        let later = self
            .starts
            .partition_point(|&start| u64::from(start) <= offset);
        let start = later
            .checked_sub(1)
            .map(|index| u64::from(self.starts[index]));
        let mut sources = self
            .debug_info
            .as_ref()
            .map(|info| info.sources_at(offset, start))
            .unwrap_or_default();
        if sources.is_empty() {
            sources.push(Source::default());
        }
        // Line tables alone have names without their modules, and the symbol has those.
        if let Some(name) = self.symbol_at(offset, start) {
            sources[0].name = Some(name);
        }
        let module = &self.module.placement.name;
        let function = |source: Source| {
            let mut function = match &source.name {
                Some(name) => Function::new(
                    &name[..name.floor_char_boundary(MAX_NAME_BYTES)],
                    module.clone(),
                ),
                None => Function::new(
                    &format!("{module}+{:#x}", start.unwrap_or(offset)),
                    module.clone(),
                ),
            };
            function.is_unnamed = source.name.is_none();
            function.kind = self
                .kinds
                .of(source.name.as_deref(), source.file.as_deref());
            function.file = source.file.map(String::into_boxed_str);
            (function, source.line)
        };
        sources.into_iter().map(function).collect()
    }

    /// The symbol before an address may be another function's, where only exported ones have any.
    fn symbol_at(&self, offset: u64, function_start: Option<u64>) -> Option<String> {
        let later = self
            .symbols
            .partition_point(|symbol| symbol.offset <= offset);
        let symbol = &self.symbols[later.checked_sub(1)?];
        let reaches = match symbol.size {
            0 => function_start.is_none_or(|start| start <= symbol.offset),
            size => offset - symbol.offset < size,
        };
        let name = self
            .module
            .image()?
            .bytes()
            .get(symbol.name.clone())
            .filter(|_| reaches)?;
        Some(addr2line::demangle_auto(String::from_utf8_lossy(name), None).into_owned())
    }
}

fn symbols(file: &object::File<'_>, bytes: &[u8]) -> Vec<Symbol> {
    let is_mach_o = file.format() == BinaryFormat::MachO;
    let mut segments = file.segments();
    let base = match segments.find(|segment| segment.name() == Ok(Some("__TEXT"))) {
        Some(text) if is_mach_o => text.address(),
        _ => file.relative_address_base(),
    };
    let symbol = |address: u64, size: u64, mut name: &[u8]| {
        // Apple's compilers put this before every name.
        if is_mach_o && let [b'_', rest @ ..] = name {
            name = rest;
        }
        let start = name.as_ptr().addr().checked_sub(bytes.as_ptr().addr())?;
        // Names with a dot are those of sections and labels.
        let is_function = !name.is_empty() && !name.starts_with(b".");
        is_function.then_some(Symbol {
            offset: address.checked_sub(base)?,
            size,
            name: start..start + name.len(),
        })
    };
    let in_tables = file.symbols().chain(file.dynamic_symbols());
    let functions =
        in_tables.filter(|entry| entry.kind() == SymbolKind::Text && entry.is_definition());
    let mut symbols: Vec<Symbol> = functions
        .filter_map(|entry| symbol(entry.address(), entry.size(), entry.name_bytes().ok()?))
        .collect();
    // A library of Windows has no table but that of its exports.
    if let object::File::Pe64(file) = file
        && let Ok(Some(table)) = file.export_table()
    {
        for (pointer, index) in table.name_iter() {
            if let (Ok(name), Ok(offset)) = (
                table.name_from_pointer(pointer),
                table.address_by_index(index),
            ) {
                symbols.extend(symbol(base + u64::from(offset), 0, name));
            }
        }
    }
    // Of several names for one function, the shortest is the one that people know.
    symbols.sort_unstable_by_key(|symbol| (symbol.offset, symbol.name.len()));
    symbols.dedup_by_key(|symbol| symbol.offset);
    symbols
}

fn function_starts(file: &object::File<'_>) -> Option<Vec<u32>> {
    let first_word = |entry: &[u8]| u32::from_le_bytes([entry[0], entry[1], entry[2], entry[3]]);
    if let object::File::MachO64(file) = file {
        return mach_o_starts(file);
    }
    if let Some(section) = file.section_by_name(".pdata") {
        // A function that takes no stack has no entry, and may start where any other ends.
        let entries = section.data().ok()?.chunks_exact(12);
        let edges = entries.flat_map(|entry| [first_word(entry), first_word(&entry[4..])]);
        return Some(edges.collect());
    }
    // Every linker writes this version and these encodings: sorted pairs, counted from the section.
    let section = file.section_by_name(".eh_frame_hdr")?;
    let table = section
        .data()
        .ok()?
        .strip_prefix(&[1, 0x1b, 0x03, 0x3b])?
        .get(8..)?;
    let address = section.address() as u32;
    Some(
        table
            .chunks_exact(8)
            .map(|entry| address.wrapping_add(first_word(entry)))
            .collect(),
    )
}

fn mach_o_starts(file: &object::read::macho::MachOFile64<'_>) -> Option<Vec<u32>> {
    let mut commands = file.macho_load_commands().ok()?;
    while let Ok(Some(command)) = commands.next() {
        if command.cmd() == object::macho::LC_FUNCTION_STARTS {
            let table: &object::macho::LinkeditDataCommand<_> = command.data().ok()?;
            let starts = table.function_starts(file.endian(), file.data(), 0).ok()?;
            return Some(starts.map_while(|start| Some(start.ok()? as u32)).collect());
        }
    }
    None
}
