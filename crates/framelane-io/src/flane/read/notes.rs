//! Reading what lies beside the ranges: text, gaps, messages, arrows and budgets.

use framelane::{Flow, FlowKind, Gap, GapKind, Level, Message, TrackKind};

use super::records::Records;

impl Records<'_> {
    pub(super) fn attached_text(&mut self) -> Option<()> {
        let record = self.shape.unsigned()?;
        let text = self.text()?;
        if let Some(text) = self.file.texts.keep(&mut self.file.builder, text) {
            self.file.attached.insert(record, text);
        }
        Some(())
    }

    pub(super) fn gap(&mut self) -> Option<()> {
        let kind = GapKind::from_key(self.text()?);
        let span = self.span()?;
        self.file.has_newer |= kind.is_none();
        self.file
            .builder
            .gap(Gap::new(kind.unwrap_or(GapKind::Empty), span));
        Some(())
    }

    pub(super) fn message(&mut self) -> Option<()> {
        let level = Level::from_key(self.text()?);
        let target = self.tag()?;
        let time = self.time()?;
        let track = self.track_id()?;
        let text = self.text()?;
        self.file.has_newer |= level.is_none();
        if let Some(text) = self.file.texts.keep(&mut self.file.builder, text) {
            let mut message = Message::new(time, level.unwrap_or(Level::Info), target, text);
            message.track = track;
            self.file.builder.message(message);
        }
        Some(())
    }

    pub(super) fn flow(&mut self) -> Option<()> {
        self.flow_of(FlowKind::Other)
    }

    pub(super) fn flow_with_kind(&mut self) -> Option<()> {
        let kind = FlowKind::from_key(self.text()?);
        self.file.has_newer |= kind.is_none();
        self.flow_of(kind.unwrap_or_default())
    }

    fn flow_of(&mut self, kind: FlowKind) -> Option<()> {
        let tag = self.tag()?;
        let from = self.track_id()?;
        let to = self.track_id()?;
        let span = self.span()?;
        if let Some((from, to)) = from.zip(to) {
            self.file
                .builder
                .flow(Flow::new(tag, from, to, span).with_kind(kind));
        }
        Some(())
    }

    pub(super) fn budget(&mut self) -> Option<()> {
        // A record must take room in the shape column, so the budget is optional like a kind's.
        if let Some(budget) = self.optional(Self::duration)? {
            self.file.builder.frame_budget(budget);
        }
        Some(())
    }

    pub(super) fn refresh(&mut self) -> Option<()> {
        if let Some(period) = self.optional(Self::duration)? {
            self.file.builder.refresh_period(period);
        }
        Some(())
    }

    pub(super) fn frame_kind(&mut self) -> Option<()> {
        let tag = self.tag()?;
        let index = self.shape.unsigned::<u32>()?.checked_sub(1);
        let budget = self.optional(Self::duration)?;
        if let Some(&(track, TrackKind::Async)) =
            index.and_then(|index| self.file.tracks.get(&index))
        {
            self.file.builder.frame_kind(tag, track, budget);
        }
        Some(())
    }

    pub(super) fn left_open(&mut self) -> Option<()> {
        let tag = self.tag()?;
        let count = self.shape.unsigned()?;
        self.file.builder.left_open(tag, count);
        Some(())
    }
}
