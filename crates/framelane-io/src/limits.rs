//! What a file may hold. Each limit is far above real use, and exists so that a broken or hostile
//! file is refused before it takes the machine's memory.

use crate::ErrorKind;

/// Of a file, and of what it decompresses to.
pub(crate) const BYTES: u64 = 8 << 30;
/// Real traces compress about 10 to 50 times. Past `EXPANSION_FROM` bytes, far more is a bomb.
const EXPANSION: u64 = 200;
const EXPANSION_FROM: u64 = 256 << 20;
pub(crate) const EVENTS: u64 = 100_000_000;
pub(crate) const TRACKS: usize = 100_000;
const COUNTERS: usize = 100_000;
pub(crate) const NAME_BYTES: usize = 1 << 20;
const ALL_NAMES_BYTES: usize = 512 << 20;
pub(crate) const JSON_DEPTH: usize = 1000;

pub(crate) fn exceeded(what: impl Into<String>) -> ErrorKind {
    ErrorKind::Limit(what.into())
}

/// Checks that `stored` bytes of a file may stand for `expanded` bytes.
pub(crate) fn check_size(stored: u64, expanded: u64) -> Result<(), ErrorKind> {
    if expanded > BYTES {
        Err(exceeded(format!("it holds more than {} GiB", BYTES >> 30)))
    } else if expanded > EXPANSION_FROM && expanded / EXPANSION > stored {
        Err(exceeded(format!(
            "it decompresses to over {} MiB, more than {EXPANSION} times its size",
            EXPANSION_FROM >> 20
        )))
    } else {
        Ok(())
    }
}

pub(crate) fn check_name(bytes: usize) -> Result<(), ErrorKind> {
    if bytes > NAME_BYTES {
        return Err(exceeded(format!(
            "a name or id is longer than {} MiB",
            NAME_BYTES >> 20
        )));
    }
    Ok(())
}

pub(crate) fn check_tracks(count: usize) -> Result<(), ErrorKind> {
    if count > TRACKS {
        return Err(exceeded(format!(
            "it has more than {TRACKS} threads or tracks"
        )));
    }
    Ok(())
}

pub(crate) fn check_counters(count: usize) -> Result<(), ErrorKind> {
    if count > COUNTERS {
        return Err(exceeded(format!(
            "it has more than {COUNTERS} counters; a counter's name or id may have a changing number in it"
        )));
    }
    Ok(())
}

/// Counts what a reader keeps.
#[derive(Clone)]
pub(crate) struct Budget {
    max_events: u64,
    events: u64,
    name_bytes: usize,
}

impl Budget {
    pub(crate) fn new(max_events: u64) -> Self {
        Self {
            max_events,
            events: 0,
            name_bytes: 0,
        }
    }

    pub(crate) fn check_events(&self, count: u64) -> Result<(), ErrorKind> {
        if count > self.max_events {
            return Err(exceeded(format!(
                "it has more than {} events",
                self.max_events
            )));
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn event(&mut self) -> Result<(), ErrorKind> {
        self.events += 1;
        self.check_events(self.events)
    }

    /// Counts a name that was not seen before, with a share for the tables that hold it.
    pub(crate) fn name(&mut self, bytes: usize) -> Result<(), ErrorKind> {
        self.name_bytes += bytes + 32;
        if self.name_bytes > ALL_NAMES_BYTES {
            return Err(exceeded(format!(
                "its distinct names take more than {} MiB",
                ALL_NAMES_BYTES >> 20
            )));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_large_and_implausible_expansion_is_refused() {
        assert!(check_size(1 << 10, 1 << 20).is_ok());
        assert!(check_size(80 << 20, 4 << 30).is_ok());
        assert!(check_size(1 << 20, 257 << 20).is_err());
        assert!(check_size(1 << 30, 9 << 30).is_err());
    }
}
