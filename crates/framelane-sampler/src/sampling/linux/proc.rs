//! A thread's files in `/proc`.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Opening a file costs several times as much as reading it. But the game needs descriptors too.
const MAX_KEPT_OPEN: usize = 96;

static KEPT_OPEN: AtomicUsize = AtomicUsize::new(0);

pub struct ProcFile {
    path: String,
    kept: Option<File>,
}

impl ProcFile {
    /// One that is opened for each read.
    pub fn rarely_read(os_id: u32, name: &str) -> Self {
        Self {
            path: format!("/proc/self/task/{os_id}/{name}"),
            kept: None,
        }
    }

    pub fn often_read(os_id: u32, name: &str) -> Self {
        let mut file = Self::rarely_read(os_id, name);
        if KEPT_OPEN.load(Ordering::Relaxed) < MAX_KEPT_OPEN {
            file.kept = File::open(&file.path).ok();
            KEPT_OPEN.fetch_add(file.kept.iter().len(), Ordering::Relaxed);
        }
        file
    }

    /// What `parse` makes of its first `BYTES` bytes.
    pub fn read<const BYTES: usize, T>(&self, parse: impl FnOnce(&str) -> Option<T>) -> Option<T> {
        let mut bytes = [0; BYTES];
        let len = match &self.kept {
            Some(file) => file.read_at(&mut bytes, 0),
            None => File::open(&self.path).and_then(|file| file.read_at(&mut bytes, 0)),
        };
        // A thread's name may have been cut in the middle of a character.
        parse(&String::from_utf8_lossy(&bytes[..len.ok()?]))
    }
}

impl Drop for ProcFile {
    fn drop(&mut self) {
        KEPT_OPEN.fetch_sub(self.kept.iter().len(), Ordering::Relaxed);
    }
}

/// The fields of a `stat` file after the thread's name, which may hold anything. The first is its state.
pub fn stat_fields(stat: &str) -> Option<impl Iterator<Item = &str>> {
    Some(stat.rsplit_once(')')?.1.split_ascii_whitespace())
}
