//! Writing what lies beside the ranges: gaps, messages, arrows and budgets.

use std::io;

use framelane::{Capture, Flow, FlowKind};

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
        // Releases that know no kinds of flow can still read those that have none.
        let flows = capture.flows().iter();
        let plain = flows.clone().filter(|flow| flow.kind == FlowKind::Other);
        self.records(kind::FLOWS, 0, plain, Records::flow)?;
        let with_kinds = flows.filter(|flow| flow.kind != FlowKind::Other);
        self.records(kind::FLOWS_WITH_KINDS, 0, with_kinds, |records, flow| {
            records.text(flow.kind.key());
            records.flow(flow);
        })?;
        self.records(
            kind::REFRESH,
            0,
            capture.refresh_period(),
            |records, period| {
                records.optional(Some(period), Records::duration);
            },
        )?;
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

impl Records<'_> {
    fn flow(&mut self, flow: &Flow) {
        self.tag(flow.tag);
        self.track_id(Some(flow.from));
        self.track_id(Some(flow.to));
        self.span(flow.span);
    }
}
