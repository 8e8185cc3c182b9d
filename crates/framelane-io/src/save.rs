use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::JoinHandle;

use flate2::{Compression, write::GzEncoder};
use framelane::{Capture, Track};

use crate::progress::Progress;
use crate::replace::replace;
use crate::{Error, ErrorKind, chrome, flane, folded};

/// A kind of file to write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Framelane's own, `.flane`: small, and checked for damage.
    Flane,
    /// A Chrome trace, `.json`, for Perfetto, speedscope and others.
    Json,
    /// A Chrome trace in gzip, `.json.gz`.
    JsonGzip,
    /// [Folded stacks](framelane::analysis::FoldedStacks) for flame graph tools: `.folded`. They are the
    /// stack samples, or with none of those, the ranges by their own nanoseconds. It cannot be loaded.
    Folded,
}

impl Format {
    /// The format that a file's name asks for, in any case of letters. Use it to refuse a name
    /// before a long recording rather than after it.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let name = path.as_os_str().to_string_lossy().to_ascii_lowercase();
        let endings = [
            (".flane", Self::Flane),
            (".json", Self::Json),
            (".json.gz", Self::JsonGzip),
            (".folded", Self::Folded),
        ];
        let found = endings
            .into_iter()
            .find(|(ending, _)| name.ends_with(ending));
        found
            .map(|(_, format)| format)
            .ok_or_else(|| Error::at(path, ErrorKind::UnknownExtension))
    }
}

/// Saves `capture` in the [`Format`] that the name asks for, and returns when it is on the disk.
///
/// The file is replaced all at once: after any failure, one that was there before is unchanged.
pub fn save(capture: &Capture, path: impl AsRef<Path>) -> Result<(), Error> {
    save_with_progress(capture, path, |_| {})
}

/// As [`save`], calling `progress` now and then with the fraction done, from 0 to 1.
pub fn save_with_progress(
    capture: &Capture,
    path: impl AsRef<Path>,
    mut progress: impl FnMut(f64),
) -> Result<(), Error> {
    let path = path.as_ref();
    let format = Format::from_path(path)?;
    replace(path, |file| encode(capture, format, file, &mut progress))
        .map_err(|error| Error::at(path, ErrorKind::Write(error)))
}

/// Writes `capture` to a stream, which need not be buffered.
pub fn write(capture: &Capture, format: Format, mut writer: impl Write) -> Result<(), Error> {
    encode(capture, format, &mut writer, &mut |_| {})
        .map_err(|error| ErrorKind::Write(error).into())
}

fn encode(
    capture: &Capture,
    format: Format,
    mut writer: &mut dyn Write,
    report: &mut dyn FnMut(f64),
) -> io::Result<()> {
    let total = capture
        .tracks()
        .iter()
        .flat_map(Track::rows)
        .map(|row| row.len())
        .sum();
    let progress = &mut Progress {
        done: 0,
        total,
        report,
    };
    let mut buffered = |writer: &mut dyn Write| {
        let mut writer = BufWriter::with_capacity(1 << 16, writer);
        match format {
            Format::Flane => flane::write(capture, &mut writer, progress)?,
            Format::Folded => folded::write(capture, &mut writer)?,
            Format::Json | Format::JsonGzip => chrome::write(capture, &mut writer, progress)?,
        }
        writer.flush()
    };
    if format == Format::JsonGzip {
        let mut gzip = GzEncoder::new(&mut writer, Compression::new(3));
        buffered(&mut gzip)?;
        gzip.finish()?.flush()?;
    } else {
        buffered(writer)?;
    }
    (progress.report)(1.0);
    Ok(())
}

/// Starts to [`save`] on a thread of its own, and returns at once.
pub fn save_in_background(capture: Arc<Capture>, path: impl AsRef<Path>) -> Saving {
    let path = path.as_ref().to_owned();
    let target = path.clone();
    let thread = std::thread::Builder::new()
        .name("Framelane save".into())
        .spawn(move || save(&capture, target));
    Saving {
        path,
        thread: Some(thread),
    }
}

/// A save under way. Dropping this lets it go on, but a process that exits does not wait for it:
/// call [`wait`](Self::wait) first.
#[derive(Debug)]
#[must_use = "a save can fail, and only this tells"]
pub struct Saving {
    path: PathBuf,
    /// `None` once the result has been given out.
    thread: Option<io::Result<JoinHandle<Result<(), Error>>>>,
}

impl Saving {
    /// The file being written.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The result, once: `None` before the save ends, and again afterwards. It never blocks.
    pub fn poll(&mut self) -> Option<Result<(), Error>> {
        if matches!(&self.thread, Some(Ok(thread)) if !thread.is_finished()) {
            return None;
        }
        self.join()
    }

    /// Blocks until the save ends. If [`poll`](Self::poll) has given the result already, this is `Ok`.
    pub fn wait(mut self) -> Result<(), Error> {
        self.join().unwrap_or(Ok(()))
    }

    fn join(&mut self) -> Option<Result<(), Error>> {
        let panicked = |_| io::Error::other("the saving thread panicked");
        let joined = self
            .thread
            .take()?
            .and_then(|thread| thread.join().map_err(panicked));
        Some(joined.unwrap_or_else(|error| Err(Error::at(&self.path, ErrorKind::Write(error)))))
    }
}
