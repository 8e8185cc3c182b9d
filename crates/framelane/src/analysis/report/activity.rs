//! What a report says of samples, threads' times and allocations.

use std::cmp::Reverse;
use std::fmt::{self, Write};

use super::Report;
use crate::analysis::{AllocationTable, Extent, findings, hot_spots};
use crate::{Bytes, Span, Track};

const MAX_ALLOCATING_TAGS: usize = 10;

impl Report<'_> {
    pub(super) fn write_findings(&self, out: &mut impl Write) -> fmt::Result {
        let Extent::Frame(index) = self.extent else {
            return Ok(());
        };
        let findings = findings(self.capture, index);
        if !findings.is_empty() {
            writeln!(out)?;
        }
        for finding in findings {
            self.write_sentence(out, &self.sentence(&finding))?;
        }
        Ok(())
    }

    pub(super) fn write_threads(&self, out: &mut impl Write, span: Span) -> fmt::Result {
        let has_any =
            |track: &&Track| track.times_in(span).is_some() || track.samples_in(span).len() > 0;
        let mut tracks: Vec<&Track> = self.capture.tracks().iter().filter(has_any).collect();
        tracks.sort_by_key(|track| Some(track.id()) != self.capture.frame_track());
        if !tracks.is_empty() {
            writeln!(out, "\nThreads, and where their samples were")?;
        }
        for track in tracks {
            let times = track.times_in(span).map_or(String::new(), |times| {
                format!(": {}", self.sentence(&times))
            });
            self.write_sentence(out, &format!("{}{times}", self.text(track.name())))?;
            for spot in hot_spots(track, span) {
                self.write_sentence(out, &format!("  {}", self.sentence(&spot)))?;
            }
        }
        Ok(())
    }

    pub(super) fn write_allocations(
        &self,
        out: &mut impl Write,
        table: &AllocationTable,
    ) -> fmt::Result {
        if table.tags.is_empty() {
            return Ok(());
        }
        let mut tags: Vec<_> = table.tags.iter().collect();
        tags.sort_by_key(|(_, sum)| Reverse(sum.calls));
        writeln!(
            out,
            "\nAllocations, by the innermost range\n{:>11}{:>11}  name",
            "calls", "bytes"
        )?;
        for (tag, sum) in tags.iter().take(MAX_ALLOCATING_TAGS) {
            let name = tag.map_or("(no range)", |tag| self.capture.tag(tag).short_name());
            self.write_sentence(
                out,
                &format!(
                    "{:>11}{:>11}  {}",
                    sum.calls,
                    Bytes(sum.bytes),
                    self.text(name)
                ),
            )?;
        }
        if tags.len() > MAX_ALLOCATING_TAGS {
            writeln!(
                out,
                "{:22}  ({} more)",
                "",
                tags.len() - MAX_ALLOCATING_TAGS
            )?;
        }
        Ok(())
    }

    /// A sentence that holds times, in the report's character set.
    pub(super) fn sentence(&self, sentence: &dyn fmt::Display) -> String {
        let sentence = sentence.to_string();
        self.text(&if self.ascii {
            sentence.replace(" µs", " us")
        } else {
            sentence
        })
    }
}
