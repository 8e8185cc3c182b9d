//! Writing the kept hitches. One that the history has moved past takes a whole file inside this one.

use std::io;

use framelane::{Capture, Hitch};

use super::{File, Records};
use crate::flane::kind;
use crate::progress::Progress;

/// Each part is a block, and a damaged one loses only that hitch.
const PART_BYTES: usize = 1 << 20;

impl File<'_, '_> {
    pub(super) fn hitches(&mut self, capture: &Capture) -> io::Result<()> {
        for (hitch, index) in capture.hitches().iter().zip(0..) {
            let own = hitch.capture.as_deref();
            if let Some(own) = own.filter(|own| !capture.span().encloses(own.span())) {
                let mut bytes = Vec::new();
                let mut progress = Progress {
                    done: 0,
                    total: 0,
                    report: &mut |_| {},
                };
                super::write(own, &mut bytes, &mut progress)?;
                let parts = bytes.chunks(PART_BYTES);
                self.records(kind::HITCH_CAPTURE, index, parts, |records, part| {
                    records.shape.count(part.len());
                    records.times.0.extend_from_slice(part);
                })?;
            }
            self.records(kind::HITCH, index, [hitch], Records::hitch)?;
        }
        Ok(())
    }
}

impl Records<'_> {
    fn hitch(&mut self, hitch: &Hitch) {
        self.frame(&hitch.frame);
        self.duration(hitch.frame.thread_wait);
        self.optional(hitch.tag, Self::tag);
        self.duration(hitch.duration);
    }
}
