//! Keeping the widget's settings in a file.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

use framelane_imgui::Settings;

use crate::Error;

/// No settings come near this, and a path that names a video must not fill the memory.
const MAX_BYTES: u64 = 1 << 20;

#[derive(Debug)]
pub(crate) struct SettingsFile {
    path: PathBuf,
    /// What was last read or given to be written.
    stored: Settings,
    writing: Option<JoinHandle<Result<(), Error>>>,
}

impl SettingsFile {
    pub fn new(path: PathBuf, stored: Settings) -> Self {
        Self {
            path,
            stored,
            writing: None,
        }
    }

    /// Starts writing `settings` on another thread if they have changed, and tells how the last
    /// write went if it has ended since.
    pub fn update(&mut self, settings: Settings) -> Result<(), Error> {
        if self
            .writing
            .as_ref()
            .is_some_and(|writing| !writing.is_finished())
        {
            return Ok(());
        }
        let result = self.wait();
        if settings != self.stored {
            self.stored = settings.clone();
            let path = self.path.clone();
            let thread = std::thread::Builder::new().name("Framelane settings".into());
            let writing = thread.spawn(move || write_unless_damaged(&path, &settings));
            self.writing = Some(writing.map_err(|cause| not_saved(&self.path, cause))?);
        }
        result
    }

    /// Writes `settings` now if they have changed.
    pub fn close(mut self, settings: &Settings) -> Result<(), Error> {
        let failed_before = self.wait().is_err();
        if failed_before || *settings != self.stored {
            write_unless_damaged(&self.path, settings)?;
        }
        Ok(())
    }

    pub fn overwrite(&mut self, settings: Settings) -> Result<(), Error> {
        // Whatever came of an earlier write, this one replaces it.
        let _ = self.wait();
        self.stored = settings;
        write(&self.path, &self.stored)
    }

    fn wait(&mut self) -> Result<(), Error> {
        match self.writing.take().map(JoinHandle::join) {
            Some(Ok(result)) => result,
            Some(Err(_)) => Err(not_saved(
                &self.path,
                io::Error::other("its thread panicked"),
            )),
            None => Ok(()),
        }
    }
}

/// The settings in a file, or `None` if there is no file.
pub(crate) fn read(path: &Path) -> Result<Option<Settings>, Error> {
    let damaged = |cause: &dyn std::fmt::Display| Error::DamagedSettings {
        path: path.to_owned(),
        cause: cause.to_string(),
    };
    // Opening a pipe would wait for its writer.
    match path.metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Err(error) => return Err(damaged(&error)),
        Ok(file) if !file.is_file() => return Err(damaged(&"it is not a file")),
        Ok(file) if file.len() > MAX_BYTES => return Err(damaged(&"it is over 1 MiB")),
        Ok(_) => {}
    }
    let mut text = String::new();
    File::open(path)
        .and_then(|file| file.take(MAX_BYTES).read_to_string(&mut text))
        .map_err(|error| damaged(&error))?;
    text.parse().map(Some).map_err(|error| damaged(&error))
}

/// The file is read again each time, since the user may be editing it while the game runs.
fn write_unless_damaged(path: &Path, settings: &Settings) -> Result<(), Error> {
    read(path)?;
    write(path, settings)
}

fn write(path: &Path, settings: &Settings) -> Result<(), Error> {
    let folder = path.parent().unwrap_or(Path::new(""));
    std::fs::create_dir_all(folder)
        .and_then(|()| framelane_io::replace_file(path, settings.to_string().as_bytes()))
        .map_err(|cause| not_saved(path, cause))
}

fn not_saved(path: &Path, cause: io::Error) -> Error {
    Error::SettingsNotSaved {
        path: path.to_owned(),
        cause,
    }
}
