//! Adding what lies beside the ranges: text, messages, gaps, arrows and budgets.

use super::{BuildError, CaptureBuilder, RangeKey};
use crate::{
    Flow, FrameKind, Gap, Hitch, Message, Nanos, Series, Span, TagId, TextId, TrackId, TrackKind,
};

impl CaptureBuilder {
    /// Keeps a text, which any number of ranges, marks and messages may then have.
    pub fn text(&mut self, text: &str) -> TextId {
        self.capture.texts.add(text)
    }

    /// A text that was kept.
    pub fn read_text(&self, text: TextId) -> &str {
        self.capture.text(text)
    }

    /// Gives text to a range of [`CaptureBuilder::range_under`].
    pub fn set_text(&mut self, range: RangeKey, text: TextId) {
        let pending = self.tracks.get_mut(range.track.0 as usize);
        match pending.and_then(|pending| pending.nodes.get_mut(range.node as usize)) {
            Some(node) => node.text = Some(text),
            None => _ = self.error.get_or_insert(BuildError::UnknownId),
        }
    }

    /// Adds a log message.
    pub fn message(&mut self, message: Message) {
        if self.known(message.target) && self.cover(Span::new(message.time, message.time)) {
            self.messages.push(message);
        }
    }

    /// Adds a gap. Where two overlap, the earlier keeps the time.
    pub fn gap(&mut self, gap: Gap) {
        if self.cover(gap.span) {
            self.gaps.push(gap);
        }
    }

    /// Adds an arrow.
    pub fn flow(&mut self, flow: Flow) {
        let has_end = self.pending(flow.to, TrackKind::Thread).is_some();
        if has_end
            && self
                .admit(flow.from, TrackKind::Thread, flow.tag, flow.span)
                .is_some()
        {
            self.flows.push(flow);
        }
    }

    /// Sets [`Capture::frame_budget`](crate::Capture::frame_budget).
    pub fn frame_budget(&mut self, budget: Nanos) {
        self.capture.budget = Some(budget);
    }

    /// Sets [`Capture::refresh_period`](crate::Capture::refresh_period), if it is above zero.
    pub fn refresh_period(&mut self, period: Nanos) {
        self.capture.refresh = (period > Nanos::ZERO).then_some(period);
    }

    /// Says that the ranges of an async track are frames of a named kind.
    pub fn frame_kind(&mut self, tag: TagId, track: TrackId, budget: Option<Nanos>) {
        if self.known(tag) && self.pending(track, TrackKind::Async).is_some() {
            self.capture
                .frame_kinds
                .push(FrameKind { tag, track, budget });
        }
    }

    /// Adds to [`Capture::left_open`](crate::Capture::left_open).
    pub fn left_open(&mut self, tag: TagId, count: u64) {
        if self.known(tag) {
            self.capture.note_left_open(tag, count);
        }
    }

    /// Adds to [`Capture::hitches`](crate::Capture::hitches). One with no capture gets an excerpt
    /// of this one, if its frame is here.
    pub fn hitch(&mut self, hitch: Hitch) {
        if hitch.tag.is_none_or(|tag| self.known(tag)) && self.check(hitch.frame.span) {
            self.hitches.push(hitch);
        }
    }

    pub(super) fn finish_notes(&mut self) {
        self.gaps.sort_by_key(|gap| gap.span.start);
        for mut gap in self.gaps.drain(..) {
            if let Some(last) = self.capture.gaps.last() {
                gap.span.start = gap.span.start.max(last.span.end);
            }
            self.capture.add_gap(gap);
        }
        self.messages.sort_by_key(|message| message.time);
        self.capture.messages = Series::from_items(self.messages.drain(..));
        self.flows.sort_by_key(|flow| flow.span.start);
        self.capture.flows = Series::from_items(self.flows.drain(..));
    }
}
