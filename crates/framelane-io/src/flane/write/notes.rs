//! Writing what lies beside the ranges: gaps, messages, arrows and budgets.

use std::io;

use framelane::Capture;

use super::{File, Records};
use crate::flane::kind;

impl File<'_, '_> {
    pub(super) fn notes(&mut self, capture: &Capture) -> io::Result<()> {
        self.records(kind::GAPS, 0, capture.gaps().iter(), |records, gap| {
            records.text(gap.kind.key());
            records.span(gap.span);
        })?;
        self.records(
            kind::MESSAGES,
            0,
            capture.messages().iter(),
            |records, message| {
                records.text(message.level.key());
                records.tag(message.target);
                records.time(message.time);
                records.track_id(message.track);
                records.text(capture.text(message.text));
            },
        )?;
        self.records(kind::FLOWS, 0, capture.flows().iter(), |records, flow| {
            records.tag(flow.tag);
            records.track_id(Some(flow.from));
            records.track_id(Some(flow.to));
            records.span(flow.span);
        })?;
        self.records(
            kind::BUDGET,
            0,
            capture.frame_budget(),
            |records, budget| {
                records.optional(Some(budget), Records::duration);
            },
        )?;
        self.records(
            kind::FRAME_KINDS,
            0,
            capture.frame_kinds(),
            |records, frames| {
                records.tag(frames.tag);
                records.track_id(Some(frames.track));
                records.optional(frames.budget, Records::duration);
            },
        )?;
        self.records(
            kind::LEFT_OPEN,
            0,
            capture.left_open(),
            |records, &(tag, count)| {
                records.tag(tag);
                records.shape.unsigned(count);
            },
        )
    }
}
