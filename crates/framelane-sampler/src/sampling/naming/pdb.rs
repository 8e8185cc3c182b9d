//! Names from a `.pdb` file, where Microsoft's linker puts all of them.

use std::fs::File;
use std::path::Path;

use object::Object;
use pdb_addr2line::{Context, ContextPdbData, TypeFormatterFlags, pdb};

use super::Source;

type Lookup<'a> = Context<'a, 'static>;

self_cell::self_cell!(
    pub struct Pdb {
        owner: ContextPdbData<'static, 'static, File>,
        #[not_covariant]
        dependent: Lookup,
    }
);

impl Pdb {
    /// The file that the module names, or one of that name beside the module, if it is of this build.
    pub fn open(module: &Path, file: &object::File<'_>) -> Option<Self> {
        let wanted = file.pdb_info().ok()??;
        let named = Path::new(str::from_utf8(wanted.path()).ok()?);
        let beside = module.with_file_name(named.file_name()?);
        let matching = |path: &Path| {
            let mut pdb = pdb::PDB::open(File::open(path).ok()?).ok()?;
            (pdb.pdb_information().ok()?.guid.to_bytes_le() == wanted.guid()).then_some(pdb)
        };
        let data =
            ContextPdbData::try_from_pdb(matching(&beside).or_else(|| matching(named))?).ok()?;
        let flags = TypeFormatterFlags::default() | TypeFormatterFlags::NO_ARGUMENTS;
        Self::try_new(data, |data| data.make_context_with_formatter_flags(flags)).ok()
    }

    /// Innermost first.
    pub fn sources_at(&self, offset: u64, start: Option<u64>) -> Vec<Source> {
        self.with_dependent(|_, lookup| {
            let found = lookup.find_frames(offset as u32).ok().flatten();
            // Without debug info, a PDB has only the functions that other files call, and no sizes.
            // The one that comes before an address may then be a neighbour.
            let found = found.filter(|function| {
                let has_lines = function.frames.iter().any(|frame| frame.line.is_some());
                has_lines || start.is_none_or(|start| start <= function.start_rva.into())
            });
            let frames = found.into_iter().flat_map(|function| function.frames);
            let source = |frame: pdb_addr2line::Frame<'_>| Source {
                name: frame
                    .function
                    .map(|name| addr2line::demangle_auto(name.into(), None).into_owned()),
                file: frame.file.map(|file| file.into_owned()),
                line: frame.line.unwrap_or(0),
            };
            frames.map(source).collect()
        })
    }
}
