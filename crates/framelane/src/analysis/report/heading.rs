//! What a report says beside the call trees: its first line, its notes, and the arrows at its end.

use std::collections::BTreeMap;
use std::fmt::{self, Write};

use super::Report;
use crate::analysis::advice::never_ended;
use crate::analysis::{Bound, Extent, NamedPace, Verdict, frames_within};
use crate::{Level, Nanos, Span};

/// The most kinds of arrow that are listed.
const MAX_FLOWS: usize = 10;

impl Report<'_> {
    pub(super) fn write_opening(&self, out: &mut impl Write, span: Span) -> fmt::Result {
        let mut heading = String::new();
        self.write_heading(&mut heading, span)?;
        match self.explanation {
            Some(explanation) => self.write_summary(out, &heading, explanation),
            None => out.write_str(&heading),
        }
    }

    fn write_heading(&self, out: &mut impl Write, span: Span) -> fmt::Result {
        let capture = self.capture;
        let explained = self.explanation.map(|it| it.verdict.clone());
        let mut line = String::new();
        let verdict = if let Extent::Frame(index) = self.extent {
            write!(line, "Frame {index}")?;
            explained.or_else(|| Verdict::of(capture, capture.frame(index)))
        } else {
            let frames = capture.frames().slice(frames_within(capture, span));
            let verdict = explained.or_else(|| Verdict::of(capture, frames));
            let recorded = if capture.is_in_gap(span) {
                span.duration()
            } else {
                capture.recorded_time(span)
            };
            write!(line, "{}", self.time(recorded))?;
            if let Some(Verdict { pace, .. }) = &verdict {
                write!(
                    line,
                    ", {} frames at {:.1} fps, on average",
                    pace.frames,
                    pace.fps()
                )?;
            }
            verdict
        };
        if let Some(verdict) = verdict {
            let pace = verdict.pace;
            let about = if capture.gpu_is_estimated() { "~" } else { "" };
            // A limiter that is not marked is in the frames' CPU time, and is no work.
            let limiter = self.explanation.filter(|_| verdict.bound == Bound::Limiter);
            let work = limiter.map_or(pace.cpu_time, |it| pace.frame_time - it.slack);
            write!(
                line,
                ": {}, CPU {}",
                self.time(pace.frame_time),
                self.time(pace.cpu_time.min(work))
            )?;
            if let Some(time) = pace.gpu_time {
                write!(line, ", GPU {about}{}", self.time(time))?;
            }
            if let Some(time) = pace.latency {
                write!(line, ", latency {about}{}", self.time(time))?;
            }
            if verdict.bottleneck.is_some() {
                write!(line, ", {}", self.text(&verdict.to_string()))?;
            }
        }
        self.write_sentence(out, &line)
    }

    pub(super) fn write_notes(&self, out: &mut impl Write, span: Span) -> fmt::Result {
        let mut notes = String::new();
        self.write_each_note(&mut notes, span)?;
        if self.explanation.is_some() && !notes.is_empty() {
            writeln!(out)?;
        }
        out.write_str(&notes)
    }

    fn write_each_note(&self, out: &mut impl Write, span: Span) -> fmt::Result {
        let capture = self.capture;
        self.write_budgets(out, span)?;
        self.write_gaps(out, span)?;
        self.write_message_counts(out, span)?;
        for (loss, count) in capture.losses().iter() {
            self.write_sentence(out, &format!("Warning, {count}x: {}", loss.description()))?;
        }
        for advice in never_ended(capture) {
            self.write_sentence(out, &format!("Warning: {}", self.text(&advice.to_string())))?;
        }
        Ok(())
    }

    fn write_budgets(&self, out: &mut impl Write, span: Span) -> fmt::Result {
        let capture = self.capture;
        if let Some(budget) = capture.frame_budget() {
            let frames = capture
                .frames()
                .iter()
                .filter(|frame| span.encloses(frame.span));
            let over = frames.filter(|frame| frame.duration() > budget).count();
            self.write_sentence(
                out,
                &format!("Frames over the budget of {}: {over}", self.time(budget)),
            )?;
        }
        for kind in capture.frame_kinds() {
            if let Some(pace) = NamedPace::of(capture, kind, span) {
                let pace = if self.ascii {
                    format!("{pace:#}")
                } else {
                    pace.to_string()
                };
                self.write_sentence(
                    out,
                    &format!("{}: {pace}", self.text(capture.tag(kind.tag).name())),
                )?;
            }
        }
        Ok(())
    }

    fn write_gaps(&self, out: &mut impl Write, span: Span) -> fmt::Result {
        let mut kinds = BTreeMap::<_, (usize, Nanos)>::new();
        for gap in self.capture.gaps_in(span) {
            let (count, time) = kinds.entry(gap.kind.to_string()).or_default();
            *count += 1;
            *time += gap.span.duration();
        }
        let treatment = if self.capture.is_in_gap(span) {
            "This is"
        } else {
            "Left out:"
        };
        for (kind, (count, time)) in kinds {
            let gaps = if count == 1 {
                "1 gap".into()
            } else {
                format!("{count} gaps")
            };
            self.write_sentence(
                out,
                &format!("{treatment} {} in {gaps}, {kind}", self.time(time)),
            )?;
        }
        Ok(())
    }

    fn write_message_counts(&self, out: &mut impl Write, span: Span) -> fmt::Result {
        let messages = self.capture.messages_in(span);
        let counts = Level::ALL.iter().filter_map(|&level| {
            let count = messages
                .clone()
                .filter(|message| message.level == level)
                .count();
            (count > 0).then(|| format!("{count} {}", level.key()))
        });
        if messages.len() > 0 {
            self.write_sentence(
                out,
                &format!("Log messages: {}", counts.collect::<Vec<_>>().join(", ")),
            )?;
        }
        Ok(())
    }

    /// The arrows, gathered by the names of the ranges at their ends.
    pub(super) fn write_flows(&self, out: &mut impl Write, span: Span) -> fmt::Result {
        let capture = self.capture;
        let name = |track, time| {
            let track = capture.track(track)?;
            let range = track.range_at(time);
            Some(range.map_or(track.name(), |placed| {
                capture.tag(placed.range.tag).short_name()
            }))
        };
        let mut counts = BTreeMap::<_, usize>::new();
        for flow in capture
            .flows()
            .iter()
            .filter(|flow| span.encloses(flow.span))
        {
            if let Some(ends) = name(flow.from, flow.span.start).zip(name(flow.to, flow.span.end)) {
                *counts.entry(ends).or_default() += 1;
            }
        }
        let mut counts: Vec<_> = counts.into_iter().collect();
        counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        if !counts.is_empty() {
            writeln!(out, "\nFlows")?;
        }
        for ((from, to), count) in counts.iter().take(MAX_FLOWS) {
            self.write_sentence(
                out,
                &format!("{count:>11}  {} -> {}", self.text(from), self.text(to)),
            )?;
        }
        if counts.len() > MAX_FLOWS {
            writeln!(out, "{:11}  ({} more)", "", counts.len() - MAX_FLOWS)?;
        }
        Ok(())
    }
}
