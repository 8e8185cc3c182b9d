//! Reading the kept hitches, and the files inside this one that hold their captures.

use std::sync::Arc;

use framelane::{Capture, Hitch};

use super::records::Records;
use super::{Nesting, read_with};
use crate::{ErrorKind, limits};

/// A profiler keeps eight, in an eighth of its history.
const MAX_HITCHES: usize = 64;
const MAX_CAPTURE_BYTES: usize = 256 << 20;

#[derive(Default)]
pub(super) struct Hitches {
    count: usize,
    /// The file so far of the hitch with this index.
    parts: (u32, Vec<u8>),
    /// How many hitches' own captures could not be read whole.
    pub damaged: usize,
}

impl Records<'_> {
    pub(super) fn hitch_capture(&mut self) -> Option<()> {
        let length: usize = self.shape.unsigned()?;
        let part = self.times.0.split_off(..length)?;
        let (index, bytes) = &mut self.file.hitches.parts;
        if *index != self.subject {
            *index = self.subject;
            bytes.clear();
        }
        if bytes.len() + part.len() > MAX_CAPTURE_BYTES {
            let what = format!(
                "a kept hitch takes more than {} MiB",
                MAX_CAPTURE_BYTES >> 20
            );
            return self.file.allow(Err(limits::exceeded(what)));
        }
        bytes.extend_from_slice(part);
        Some(())
    }

    pub(super) fn hitch(&mut self) -> Option<()> {
        let mut frame = self.frame_fields()?;
        frame.thread_wait = self.duration()?;
        let mut hitch = Hitch::new(frame);
        hitch.tag = self.optional(Self::tag)?;
        hitch.duration = self.duration()?;
        self.file.hitches.count += 1;
        if self.file.hitches.count > MAX_HITCHES {
            let what = format!("it has more than {MAX_HITCHES} kept hitches");
            return self.file.allow(Err(limits::exceeded(what)));
        }
        let (index, bytes) = std::mem::take(&mut self.file.hitches.parts);
        if index == self.subject && !bytes.is_empty() {
            hitch.capture = self.inner_capture(&bytes)?.map(Arc::new);
        }
        self.file.builder.hitch(hitch);
        Some(())
    }

    /// Damage inside costs only that capture. A limit stops the reading, as it would outside.
    fn inner_capture(&mut self, mut bytes: &[u8]) -> Option<Option<Capture>> {
        match read_with(&mut bytes, &mut self.file.budget, Nesting::Inner) {
            Ok(loaded) => {
                self.file.hitches.damaged += usize::from(!loaded.warnings.is_empty());
                Some(Some(loaded.capture))
            }
            Err(limit @ ErrorKind::Limit(_)) => self.file.allow(Err(limit)).map(|()| None),
            Err(_) => {
                self.file.hitches.damaged += 1;
                Some(None)
            }
        }
    }
}
