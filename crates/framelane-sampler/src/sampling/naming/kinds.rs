//! Telling the game's functions from those of its dependencies and of the system.
//!
//! A source file's path says which it is. A plain release build has no debug info, but a crate's panic
//! messages still hold the paths of its files, and so the program tells which crates came from a registry.

use ahash::HashSet;
use framelane::FunctionKind;
use object::{Object, ObjectSection};

use crate::sampling::module::{Placement, Role};

const STANDARD_CRATES: [&str; 8] = [
    "std",
    "core",
    "alloc",
    "test",
    "hashbrown",
    "__rustc",
    "panic_unwind",
    "compiler_builtins",
];
const OWN_CRATES: [&str; 10] = [
    "",
    "_bevy",
    "_host",
    "_imgui",
    "_io",
    "_overlay",
    "_sampler",
    "_tracing",
    "_wgpu",
    "_wgpu_any",
];
/// The starts of the names of the libraries that every program has.
const SYSTEM_LIBRARIES: [&str; 21] = [
    "libc.",
    "libc-",
    "libm.",
    "ld-",
    "libgcc",
    "libpthread",
    "libdl.",
    "libstdc++",
    "linux-vdso",
    "libsystem",
    "libdyld",
    "libc++",
    "libobjc",
    "dyld",
    "ntdll",
    "kernel32",
    "kernelbase",
    "win32u",
    "ucrtbase",
    "msvcrt",
    "vcruntime",
];
const DEPENDENCY_FOLDERS: [&str; 2] = ["/registry/", "/git/checkouts/"];

pub struct Kinds {
    /// The kind of all its functions, if the module is not the game's.
    of_module: Option<FunctionKind>,
    is_program: bool,
    dependencies: HashSet<String>,
}

impl Kinds {
    pub fn new(placement: &Placement, file: Option<&object::File<'_>>) -> Self {
        let name = placement.name.to_lowercase();
        let of_module = match placement.role {
            Role::Program => None,
            _ if SYSTEM_LIBRARIES.iter().any(|start| name.starts_with(start)) => {
                Some(FunctionKind::System)
            }
            Role::Installed => Some(FunctionKind::Dependency),
            Role::Library => None,
        };
        let mut found = HashSet::default();
        if let (None, Some(file)) = (of_module, file) {
            for name in [".rodata", ".rdata", "__const", "__cstring"] {
                if let Some(Ok(constants)) =
                    file.section_by_name(name).map(|section| section.data())
                {
                    found.extend(dependencies(constants));
                }
            }
        }
        Self {
            of_module,
            is_program: placement.role == Role::Program,
            dependencies: found,
        }
    }

    pub fn of(&self, name: Option<&str>, file: Option<&str>) -> FunctionKind {
        if let Some(kind) = self
            .of_module
            .or_else(|| kind_of_file(&file?.replace('\\', "/")))
        {
            return kind;
        }
        match name {
            Some(name) if name.contains("::") => self.kind_of_path(name),
            // The C runtime's, which call the game's `main`. Debug info names Rust's own by its file.
            Some(name)
                if name.starts_with('_')
                    || (matches!(name, "main" | "mainCRTStartup") && file.is_none()) =>
            {
                FunctionKind::System
            }
            // Rust's functions have paths, but for those that a library exports. This is C, such as `roundf`.
            Some(_) if file.is_none() && self.is_program => FunctionKind::Dependency,
            _ => FunctionKind::Game,
        }
    }

    /// A method of a trait is the game's if either the type or the trait is.
    fn kind_of_path(&self, name: &str) -> FunctionKind {
        let of_trait = name
            .strip_prefix('<')
            .and_then(|name| name.split_once(" as "))
            .map(|(_, rest)| rest);
        let kinds =
            [Some(name), of_trait].map(|path| Some(self.kind_of_crate(first_crate(path?)?)));
        let order = [FunctionKind::Game, FunctionKind::Dependency];
        order
            .into_iter()
            .find(|&kind| kinds.contains(&Some(kind)))
            .unwrap_or(FunctionKind::System)
    }

    fn kind_of_crate(&self, name: &str) -> FunctionKind {
        // A capital is a namespace of C++.
        let is_dependency = self.dependencies.contains(name)
            || is_own_crate(name)
            || name.starts_with(char::is_uppercase);
        match name {
            _ if STANDARD_CRATES.contains(&name) => FunctionKind::System,
            _ if is_dependency => FunctionKind::Dependency,
            _ => FunctionKind::Game,
        }
    }
}

fn is_own_crate(name: &str) -> bool {
    name.strip_prefix("framelane")
        .is_some_and(|rest| OWN_CRATES.contains(&rest))
}

fn kind_of_file(file: &str) -> Option<FunctionKind> {
    let standard = [
        "/rustc/",
        "/rust/deps/",
        "/rustlib/src/",
        "library/std/",
        "library/core/",
        "library/alloc/",
    ];
    if standard.iter().any(|part| file.contains(part)) {
        return Some(FunctionKind::System);
    }
    let package = file
        .rsplit_once("/src/")
        .and_then(|(before, _)| before.rsplit('/').next());
    let is_own = package.is_some_and(|package| is_own_crate(&package.replace('-', "_")));
    (is_own || DEPENDENCY_FOLDERS.iter().any(|part| file.contains(part)))
        .then_some(FunctionKind::Dependency)
}

/// The crate that a path begins with. A type parameter or a primitive has none.
fn first_crate(path: &str) -> Option<&str> {
    let mut path = path.trim_start_matches(['<', '&', '*', '[', '(']);
    // The last is how a PDB writes an enum.
    for word in ["mut ", "const ", "dyn ", "enum2$<"] {
        path = path.strip_prefix(word).unwrap_or(path);
    }
    let end = path.find(|c: char| !c.is_alphanumeric() && c != '_')?;
    path[end..].starts_with("::").then(|| &path[..end])
}

/// The crates that have a path such as `registry/src/INDEX/NAME-VERSION/src/lib.rs` in `constants`.
fn dependencies(constants: &[u8]) -> HashSet<String> {
    let mut names = HashSet::default();
    for folder in ["registry", "checkouts"] {
        for start in memchr::memmem::find_iter(constants, folder) {
            let text = &constants[start..constants.len().min(start + 240)];
            let path = String::from_utf8_lossy(text).replace('\\', "/");
            let Some((path, _)) = path.split_once(".rs") else {
                continue;
            };
            // The package is the last folder before a `src` that is not the registry's own.
            let package = path
                .rsplit_once("/src/")
                .and_then(|(before, _)| before.rsplit('/').next());
            if let Some(package) = package.filter(|&package| package != folder) {
                let words = package.split('-').take_while(|word| !word.contains('.'));
                names.insert(words.collect::<Vec<_>>().join("_"));
            }
        }
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_release_build_tells_its_dependencies_by_their_panic_messages() {
        let constants = b"oops/home/a/.cargo/registry/src/index-1f/wgpu-hal-29.0.1/src/vulkan/mod.rs\0src/registry.rs\0\
            C:\\a\\git\\checkouts\\bevy-9c\\e3f\\crates\\bevy_ecs\\src\\lib.rs";
        let kinds = Kinds {
            of_module: None,
            is_program: true,
            dependencies: dependencies(constants),
        };
        for (name, kind) in [
            ("orcs::world::update", FunctionKind::Game),
            (
                "<alloc::vec::Vec<T> as orcs::Save>::save",
                FunctionKind::Game,
            ),
            ("<&orcs::Orc as core::fmt::Debug>::fmt", FunctionKind::Game),
            ("framelane_demo::main", FunctionKind::Game),
            ("wgpu_hal::vulkan::submit", FunctionKind::Dependency),
            ("<T as bevy_ecs::System>::run", FunctionKind::Dependency),
            (
                "framelane::profiler::Profiler::end_frame",
                FunctionKind::Dependency,
            ),
            ("core::ptr::drop_in_place<orcs::Orc>", FunctionKind::System),
            ("<F as core::future::Future>::poll", FunctionKind::System),
            ("orcs::world::impl$3::update", FunctionKind::Game),
            ("enum2$<orcs::Mood>::change", FunctionKind::Game),
            (
                "enum2$<core::option::Option<u8> >::map",
                FunctionKind::System,
            ),
            ("main", FunctionKind::System),
            ("roundf", FunctionKind::Dependency),
        ] {
            assert_eq!(kinds.of(Some(name), None), kind, "{name}");
        }
        assert_eq!(
            kinds.of(Some("next"), Some("/rustc/59/library/core/src/iter.rs")),
            FunctionKind::System
        );
        assert_eq!(
            kinds.of(Some("cull"), Some("src/world.rs")),
            FunctionKind::Game
        );
    }
}
