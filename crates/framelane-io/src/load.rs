//! Opening a file of any kind: its packing and its format are known by the first bytes, never by the name.

use std::cell::Cell;
use std::fmt;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use crate::Loaded;
use crate::archive::{Flaw, Gunzip, Packing, Unzstd, Zip};
use crate::limits::{self, Budget};
use crate::table::Header;
use crate::{Error, ErrorKind, Warning, chrome, flane, foreign, frame_log, frames, tracy};

/// How much of a file its format is told from. A log's header must lie within this.
const HEAD_BYTES: u64 = 64 << 10;

/// Reads a `.flane` capture, a Chrome trace or a frame log, plain or in gzip, zstd or zip.
/// Frame logs are the CSV files of PresentMon, OCAT, CapFrameX and MangoHud.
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
    process: Option<String>,
    progress: Box<dyn FnMut(u64) + 'a>,
}

impl Default for Loader<'_> {
    fn default() -> Self {
        Self {
            max_events: limits::EVENTS,
            frames_from: None,
            process: None,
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
    /// the file has. If there are none, the error offers the nearest names.
    pub fn frames_from(self, name: &str) -> Self {
        Self {
            frames_from: Some(name.to_owned()),
            ..self
        }
    }

    /// Picks the frames to read from a frame log that has several programs' frames: by a name such as
    /// `game.exe`, a process id, or a swap chain's address. Without this, the game is picked and not
    /// the compositor or the desktop's programs.
    pub fn process(self, process: &str) -> Self {
        Self {
            process: Some(process.to_owned()),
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
            self.read(file)
        };
        open().map_err(|error| error.in_file(path))
    }

    /// Reads from a stream, which need not be buffered.
    pub fn read(mut self, reader: impl Read) -> Result<Loaded, Error> {
        let mut loaded = self.read_any(reader)?;
        if let Some(name) = self.frames_from
            && loaded.capture.make_frames_from(&name) == 0
        {
            let nearest = frames::nearest_names(&loaded.capture, &name);
            return Err(Error::from(ErrorKind::NoFrames(name)).suggesting(nearest));
        }
        Ok(loaded)
    }

    fn read_any(&mut self, reader: impl Read) -> Result<Loaded, ErrorKind> {
        let stored = Cell::new(0);
        let flaw = Cell::new(None);
        let process = self.process.as_deref();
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
            process,
        };
        Ok(match Packing::of(&start) {
            None => read_plain(&start, reader, process, budget)?,
            Some(Packing::Gzip) => unpacked.read(Gunzip::new(buffered(reader), &flaw), budget)?,
            Some(Packing::Zstd) => unpacked.read(Unzstd::new(buffered(reader), &flaw), budget)?,
            Some(Packing::Zip) => {
                let mut zip = Zip::open(reader).map_err(ErrorKind::reading)?;
                let mut loaded =
                    unpacked.read(zip.contents().map_err(ErrorKind::reading)?, budget)?;
                loaded.warnings.splice(0..0, zip.warning);
                loaded
            }
        })
    }
}

/// Holds what an archive unpacks to to the limits of a plain file.
struct Unpacked<'a> {
    /// How many bytes of the archive have been read.
    stored: &'a Cell<u64>,
    flaw: &'a Flaw,
    process: Option<&'a str>,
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
        let mut loaded = read_plain(&start, &mut reader, self.process, budget);
        if matches!(loaded, Err(ErrorKind::Json { .. } | ErrorKind::Table(_))) {
            // Damaged data looks like broken text until its checksum is reached.
            io::copy(&mut reader, &mut io::sink()).map_err(ErrorKind::reading)?;
        }
        if let (Ok(loaded), Some(flaw)) = (&mut loaded, self.flaw.get()) {
            loaded.warnings.insert(0, Warning(flaw.into()));
        }
        loaded
    }
}

fn read_plain(
    start: &[u8],
    mut reader: impl Read,
    process: Option<&str>,
    budget: Budget,
) -> Result<Loaded, ErrorKind> {
    let refused = |why: &str| Err(ErrorKind::NotACapture(why.into()));
    let mut loaded = if start.is_empty() {
        return refused("it is empty");
    } else if flane::is_capture(start) {
        flane::read(&mut reader, budget)?
    } else if Packing::of(start).is_some() {
        return refused("it is doubly compressed data; unpack it first");
    } else if let Some(why) = foreign::binary(start) {
        return refused(why);
    } else if let Some(header) = find_header(start, frame_log::is_header) {
        return frame_log::read(&header, start, &mut reader, process, budget);
    } else if let Some(header) = find_header(start, tracy::is_header) {
        tracy::read(&header, &mut reader, budget)?
    } else {
        let mut loaded = chrome::read(&mut reader, budget).map_err(|error| match error {
            ErrorKind::NotACapture(why) => {
                ErrorKind::NotACapture(foreign::text(start).map_or(why, Into::into))
            }
            error => error,
        })?;
        frames::make_for_bevy(&mut loaded.capture);
        loaded
    };
    if process.is_some() {
        let warning = "a process is picked only from a frame log, so all of this file was read";
        loaded.warnings.push(Warning(warning.into()));
    }
    Ok(loaded)
}

/// A trace may have a log's column names among its own strings, so JSON is never taken for a table.
fn find_header(start: &[u8], wanted: fn(&Header) -> bool) -> Option<Header> {
    // Passing over all else leaves out spaces, a byte-order mark and the zeros of UTF-16.
    let mut visible = start.iter().filter(|byte| byte.is_ascii_graphic());
    match (visible.next(), visible.next()) {
        (Some(b'{'), _) | (Some(b'['), Some(b'{' | b']' | b'[' | b'"')) => None,
        _ => Header::find(start, wanted),
    }
}

/// The first bytes, and a reader that still begins with them.
fn peek<R: Read>(mut reader: R) -> Result<(Vec<u8>, impl Read), ErrorKind> {
    let mut start = Vec::new();
    reader
        .by_ref()
        .take(HEAD_BYTES)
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
