//! Recording from a library that has its own copy of this crate, as a hot-reloaded one has.
//!
//! The library's copy keeps nothing. It hands every marker and name to the game's copy, so nothing
//! points into the library when it is unloaded, and it leaves no thread-local destructor behind.

use std::fmt;
use std::sync::atomic::Ordering;

use super::header::Kind;
use super::host::{ATTACHED, Host, host};
use super::session::{LINKED, RECORDING};
use super::{enabled, local};
use crate::{Label, Tag, intern, names};

static OWN: Host = Host {
    is_enabled: enabled::is_enabled,
    set_enabled: enabled::set_enabled,
    intern: intern::intern,
    name: Tag::name,
    count: enabled::count,
    gpu_id: crate::gpu::unique_id,
    releases: &super::locks::RELEASES,
    open: local::open,
    close: local::close,
    pause: local::pause,
    resume: local::resume,
    begin: local::begin,
    end: local::end,
    point: local::point,
    start: local::start,
    finish: local::finish,
    depart: local::depart,
    arrive: local::arrive,
    begin_idle: super::tasks::begin_idle,
    end_idle: super::tasks::end_idle,
    text: local::text,
    message: local::message,
    set_thread_name: local::set_name,
    thread_id: local::thread_id,
};

/// Two copies that agree on this agree on what the functions take.
fn version() -> u64 {
    let start = (size_of::<Host>() + size_of::<Label>()) as u64 + Kind::ThreadExit as u64;
    let bytes = env!("CARGO_PKG_VERSION").bytes();
    bytes.fold(start, |hash, byte| {
        hash.wrapping_mul(257).wrapping_add(byte.into())
    })
}

/// Lets a dynamic library record into the game's profiler.
///
/// A library that is loaded at run time has its own copy of this crate's statics, in which no
/// profiler runs. The game passes it a link, and the library attaches each time it is loaded. Its
/// ranges then nest with the game's, and their names stay after it is unloaded. Both must be built
/// by the same compiler, as for any Rust type that is passed between them.
///
/// ```
/// // In the library:
/// #[unsafe(no_mangle)]
/// pub extern "C" fn on_load(link: framelane::Link) {
///     if let Err(error) = link.attach() {
///         eprintln!("{error}");
///     }
/// }
///
/// // In the game, after each load:
/// on_load(framelane::Link::new());
/// ```
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Link {
    version: u64,
    host: &'static Host,
}

impl Link {
    /// A link to the copy of this crate that the caller uses, and so to any profiler it starts.
    pub fn new() -> Self {
        Self {
            version: version(),
            host: host().unwrap_or(&OWN),
        }
    }

    /// Sends all that the caller's copy records through the link. Call it before any marker or tag.
    /// It does nothing where the two are one copy, as when the library is linked into the game.
    pub fn attach(self) -> Result<(), AttachError> {
        if self.version != version() {
            return Err(AttachError::OtherVersion);
        }
        if std::ptr::eq(self.host, Link::new().host) || !cfg!(feature = "enable") {
            return Ok(());
        }
        if names::has_table() || ATTACHED.set(self.host).is_err() {
            return Err(AttachError::TooLate);
        }
        RECORDING.store(LINKED, Ordering::Relaxed);
        Ok(())
    }
}

impl Default for Link {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Link").finish_non_exhaustive()
    }
}

/// Why a library could not attach to a [`Link`]. It then records nothing, and all else works.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AttachError {
    /// The game and the library have different versions of this crate.
    OtherVersion,
    /// The library has already made a tag, started a profiler or attached to another link.
    TooLate,
}

impl fmt::Display for AttachError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OtherVersion => {
                "the game and the library have different versions of framelane; build both again"
            }
            Self::TooLate => {
                "the library used framelane before it attached; call Link::attach first"
            }
        })
    }
}

impl std::error::Error for AttachError {}
