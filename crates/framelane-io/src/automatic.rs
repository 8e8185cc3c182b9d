//! Saving when something goes wrong: a panic, a lost device or a hitch.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;

use framelane::{CaptureReader, Nanos, Printable, Profiler};

use crate::{Error, ErrorKind, Format, Saving, save, save_in_background};

/// Saves all that has been recorded up to this moment, the unfinished frame included, from any
/// thread. It blocks, which suits a device-lost callback: the process may be about to end.
///
/// ```no_run
/// # fn game(profiler: &framelane::Profiler, queue: framelane::gpu::Queue) {
/// let reader = profiler.reader();
/// let on_device_lost = move |reason: &str| {
///     // First, so that the capture holds what was in flight.
///     eprintln!("{}", queue.device_lost(reason));
///     if let Err(error) = framelane_io::save_now(&reader, "device-lost.flane") {
///         eprintln!("{error}");
///     }
/// };
/// # }
/// ```
pub fn save_now(reader: &CaptureReader, path: impl AsRef<Path>) -> Result<(), Error> {
    let path = path.as_ref();
    let capture = reader
        .snapshot()
        .ok_or_else(|| Error::at(path, ErrorKind::NoProfiler))?;
    save(&capture, path)
}

/// Makes a panic on any thread save the history to `path`, with the scopes it happened in still open.
///
/// The hook that was installed before runs first, and standard error says where the file is. It
/// fails now, rather than in a panic, if the name does not say which [`Format`] to write.
pub fn save_on_panic(reader: CaptureReader, path: impl AsRef<Path>) -> Result<(), Error> {
    Format::from_path(&path)?;
    // The game may change its working folder later.
    let path = std::path::absolute(&path)
        .map_err(|error| Error::at(path.as_ref(), ErrorKind::Write(error)))?;
    if std::thread::panicking() {
        // Changing the hook now would abort the process, and this is the moment it was wanted for.
        return save_now(&reader, path);
    }
    let previous = std::panic::take_hook();
    let one_at_a_time = Mutex::new(());
    std::panic::set_hook(Box::new(move |info| {
        previous(info);
        let _turn = one_at_a_time.lock().unwrap_or_else(PoisonError::into_inner);
        let outcome = match save_now(&reader, &path) {
            Ok(()) => format!(
                "saved the capture to {}",
                Printable(&path.to_string_lossy())
            ),
            Err(error) => error.to_string(),
        };
        // With no standard error there is no one left to tell.
        let _ = writeln!(std::io::stderr(), "framelane: {outcome}");
    }));
    Ok(())
}

/// Saves the history in the background whenever the profiler notices a hitch.
///
/// ```no_run
/// # fn game(profiler: &mut framelane::Profiler) {
/// let mut hitches = framelane_io::HitchSaver::new("captures");
/// loop {
///     profiler.end_frame();
///     match hitches.update(profiler) {
///         Some(Ok(path)) => println!("saved a hitch to {}", path.display()),
///         Some(Err(error)) => eprintln!("{error}"),
///         None => {}
///     }
/// }
/// # }
/// ```
#[derive(Debug)]
#[must_use]
pub struct HitchSaver {
    folder: PathBuf,
    files_left: usize,
    pause: Nanos,
    /// When the latest save began, on the profiler's clock.
    saved_at: Option<Nanos>,
    /// The frame that it was for.
    saved_until: Option<u64>,
    saving: Option<Saving>,
    /// The profiler's count of hitches at the latest save, and now.
    hitches_saved: u64,
    hitches_seen: u64,
}

impl HitchSaver {
    /// Saves into `folder`, which must exist, as `hitch-SECONDS-FRAME.flane`: the Unix time and the
    /// number of the slow frame.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        let pause = Nanos::from_millis(2000);
        Self {
            folder: folder.into(),
            files_left: 10,
            pause,
            saved_at: None,
            saved_until: None,
            saving: None,
            hitches_saved: 0,
            hitches_seen: 0,
        }
    }

    /// Stops after this many saves, so that a slow game cannot fill the disk. The default is 10.
    pub fn max_files(self, files: usize) -> Self {
        Self {
            files_left: files,
            ..self
        }
    }

    /// Lets this long pass between two saves. Hitches in the pause share the file that is saved when
    /// it ends. The default is two seconds.
    pub fn pause(self, pause: Nanos) -> Self {
        Self { pause, ..self }
    }

    /// Call this after each `end_frame`. It never blocks, and tells of each save once it has ended.
    pub fn update(&mut self, profiler: &Profiler) -> Option<Result<PathBuf, Error>> {
        self.hitches_seen = profiler.hitch_count();
        if let Some(saving) = &mut self.saving {
            let result = saving.poll()?.map(|()| saving.path().to_owned());
            self.saving = None;
            return Some(result);
        }
        let frame = profiler.latest_hitch()?.frame.index;
        let now = profiler.now();
        if self.files_left > 0
            && self.saved_until.is_none_or(|saved| saved < frame)
            && self.saved_at.is_none_or(|saved| now - saved >= self.pause)
        {
            // Asking for the date panics in a browser. There the save itself fails, and says why.
            let mut seconds = 0;
            if !cfg!(target_os = "unknown") {
                seconds = SystemTime::UNIX_EPOCH
                    .elapsed()
                    .map_or(0, |since| since.as_secs());
            }
            let path = self.folder.join(format!("hitch-{seconds}-{frame}.flane"));
            self.saving = Some(save_in_background(profiler.snapshot(), path));
            self.files_left -= 1;
            self.saved_at = Some(now);
            self.saved_until = Some(frame);
            self.hitches_saved = self.hitches_seen;
        }
        None
    }

    /// How many hitches have come since the latest save: in its pause, or after the last file.
    pub fn unsaved(&self) -> u64 {
        self.hitches_seen.saturating_sub(self.hitches_saved)
    }

    /// Waits for the save under way, if there is one. Call it before the process exits.
    pub fn finish(self) -> Option<Result<PathBuf, Error>> {
        let saving = self.saving?;
        let path = saving.path().to_owned();
        Some(saving.wait().map(|()| path))
    }
}
