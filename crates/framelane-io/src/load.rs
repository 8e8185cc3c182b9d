//! Opening a file of any kind: its packing and its format are known by the first bytes, never by the name.

use std::cell::Cell;
use std::fmt;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use crate::Loaded;
use crate::archive::{Flaw, Gunzip, Packing, Unzstd, Zip};
use crate::limits::{self, Budget};
use crate::{Error, ErrorKind, Warning, chrome, flane};

/// Reads a `.flane` capture or a Chrome trace, plain or in gzip, zstd or zip.
///
/// A file that is cut short or partly damaged gives what is intact, with a warning.
pub fn load(path: impl AsRef<Path>) -> Result<Loaded, Error> {
    Loader::new().load(path)
}

/// [`load`] with options.
///
/// ```
/// let json = br#"[{"ph": "X", "name": "Update", "ts": 0, "dur": 16.5}]"#;
/// let loaded = framelane_io::Loader::new().max_events(1_000_000).read(&json[..])?;
/// assert_eq!(loaded.capture.range_count(), 1);
/// # Ok::<(), framelane_io::Error>(())
/// ```
#[must_use]
pub struct Loader<'a> {
    max_events: u64,
    frames_from: Option<String>,
    progress: Box<dyn FnMut(u64) + 'a>,
}

impl Default for Loader<'_> {
    fn default() -> Self {
        Self {
            max_events: limits::EVENTS,
            frames_from: None,
            progress: Box::new(|_| {}),
        }
    }
}

impl fmt::Debug for Loader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Loader")
            .field("max_events", &self.max_events)
            .finish_non_exhaustive()
    }
}

impl<'a> Loader<'a> {
    /// The options that [`load`] uses.
    pub fn new() -> Self {
        Self::default()
    }

    /// Refuses a file with more ranges, samples and other events than this, which bounds the memory
    /// that loading takes. The default is 100 million.
    pub fn max_events(self, max_events: u64) -> Self {
        Self { max_events, ..self }
    }

    /// [Makes frames](framelane::Capture::make_frames_from) from the ranges called `name`, in place of any that
    /// the file has. It is an error if there are none.
    pub fn frames_from(self, name: &str) -> Self {
        Self {
            frames_from: Some(name.to_owned()),
            ..self
        }
    }

    /// Calls `progress` now and then with how many bytes of the file have been read.
    pub fn on_progress(self, progress: impl FnMut(u64) + 'a) -> Self {
        Self {
            progress: Box::new(progress),
            ..self
        }
    }

    /// Reads the file at `path`.
    pub fn load(self, path: impl AsRef<Path>) -> Result<Loaded, Error> {
        let path = path.as_ref();
        let open = || {
            let file = File::open(path).map_err(ErrorKind::Read)?;
            let size = file.metadata().map_err(ErrorKind::Read)?.len();
            limits::check_size(size, size)?;
            self.read_any(file)
        };
        open().map_err(|kind| Error::at(path, kind))
    }

    /// Reads from a stream, which need not be buffered.
    pub fn read(self, reader: impl Read) -> Result<Loaded, Error> {
        Ok(self.read_any(reader)?)
    }

    fn read_any(mut self, reader: impl Read) -> Result<Loaded, ErrorKind> {
        let stored = Cell::new(0);
        let flaw = Cell::new(None);
        let (start, reader) = peek(Watched {
            reader,
            total: 0,
            watch: |total| {
                stored.set(total);
                (self.progress)(total);
                limits::check_size(total, total)
            },
        })?;
        let budget = Budget::new(self.max_events);
        let buffered = |reader| BufReader::with_capacity(1 << 15, reader);
        let unpacked = Unpacked {
            stored: &stored,
            flaw: &flaw,
        };
        let mut loaded = match Packing::of(&start) {
            None => read_plain(&start, reader, budget)?,
            Some(Packing::Gzip) => unpacked.read(Gunzip::new(buffered(reader), &flaw), budget)?,
            Some(Packing::Zstd) => unpacked.read(Unzstd::new(buffered(reader), &flaw), budget)?,
            Some(Packing::Zip) => {
                let mut zip = Zip::open(reader).map_err(ErrorKind::reading)?;
                let mut loaded =
                    unpacked.read(zip.contents().map_err(ErrorKind::reading)?, budget)?;
                loaded.warnings.splice(0..0, zip.warning);
                loaded
            }
        };
        if let Some(name) = &self.frames_from
            && loaded.capture.make_frames_from(name) == 0
        {
            return Err(ErrorKind::NoFrames(name.clone()));
        }
        Ok(loaded)
    }
}

/// Holds what an archive unpacks to to the limits of a plain file.
struct Unpacked<'a> {
    /// How many bytes of the archive have been read.
    stored: &'a Cell<u64>,
    flaw: &'a Flaw,
}

impl Unpacked<'_> {
    fn read(&self, reader: impl Read, budget: Budget) -> Result<Loaded, ErrorKind> {
        let (start, mut reader) = peek(Watched {
            reader,
            total: 0,
            watch: |total| limits::check_size(self.stored.get(), total),
        })?;
        if let Some(flaw) = self.flaw.get().filter(|_| start.is_empty()) {
            return Err(ErrorKind::Damaged(flaw.into()));
        }
        let mut loaded = read_plain(&start, &mut reader, budget);
        if matches!(loaded, Err(ErrorKind::Json { .. })) {
            // Damaged data looks like broken JSON until its checksum is reached.
            io::copy(&mut reader, &mut io::sink()).map_err(ErrorKind::reading)?;
        }
        if let (Ok(loaded), Some(flaw)) = (&mut loaded, self.flaw.get()) {
            loaded.warnings.insert(0, Warning(flaw.into()));
        }
        loaded
    }
}

fn read_plain(start: &[u8], mut reader: impl Read, budget: Budget) -> Result<Loaded, ErrorKind> {
    let archive = |kind: &str| {
        Err(ErrorKind::NotACapture(format!(
            "it is {kind} data; unpack it first"
        )))
    };
    match start {
        [] => Err(ErrorKind::NotACapture("it is empty".into())),
        _ if flane::is_capture(start) => flane::read(&mut reader, budget),

        [0xFD, b'7', b'z', b'X', ..] => archive("xz"),
        [b'B', b'Z', b'h', ..] => archive("bzip2"),
        _ if Packing::of(start).is_some() => archive("doubly compressed"),
        _ => chrome::read(&mut reader, budget),
    }
}

/// The first few bytes, and a reader that still begins with them.
fn peek<R: Read>(mut reader: R) -> Result<(Vec<u8>, impl Read), ErrorKind> {
    let mut start = Vec::new();
    reader
        .by_ref()
        .take(8)
        .read_to_end(&mut start)
        .map_err(ErrorKind::reading)?;
    Ok((start.clone(), Cursor::new(start).chain(reader)))
}

/// Tells `watch` how many bytes have passed, and stops if it objects.
struct Watched<R, F> {
    reader: R,
    total: u64,
    watch: F,
}

impl<R: Read, F: FnMut(u64) -> Result<(), ErrorKind>> Read for Watched<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.total += count as u64;
        (self.watch)(self.total).map_err(io::Error::other)?;
        Ok(count)
    }
}
