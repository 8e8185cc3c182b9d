//! Keeping part of a capture: evicting its oldest time, and copying an excerpt out of it.

use super::pool::Pool;
use super::row::Store;
use super::texts::Texts;
use super::{Capture, Counter, Mark, Message, Series, Track};
use crate::{Nanos, Span};

impl Capture {
    /// Evicts the oldest time until the history takes `budget` bytes or less, or nothing is left.
    pub(crate) fn shrink_to(&mut self, budget: usize, pool: &mut Pool) {
        while self.memory_bytes() > budget && self.span.start < self.span.end {
            self.evict_until(self.next_horizon(budget), pool);
        }
        if self.memory_bytes() > budget {
            self.evict_until(self.span.end, pool);
        }
    }

    /// A small step that frees a few pages. Whole frames go where they can.
    fn next_horizon(&self, budget: usize) -> Nanos {
        // Each step reads old memory in every row, so a large history takes fewer and longer ones.
        let pages = (budget / (5 << 20)).clamp(1, 12);
        let Span { start, end } = self.span;
        let rows = self.tracks.iter().flat_map(|track| &track.rows);
        let page_end = rows
            .filter_map(|row| row.end_of_pages(pages))
            .min()
            .unwrap_or(end);
        let horizon = page_end
            .min(start + Nanos(self.span.duration().0 / 64))
            .max(start + Nanos(1));
        let newest = self.frames.last().map(|frame| frame.index);
        match self.frame_at(horizon - Nanos(1)) {
            Some(frame) if Some(frame.index) != newest => frame.span.end,
            _ => horizon,
        }
    }

    /// Afterwards the capture is complete from `horizon` on, and holds nothing that ended by then.
    fn evict_until(&mut self, horizon: Nanos, pool: &mut Pool) {
        self.span.start = horizon;
        let mut store = Store {
            pool,
            totals: self.totals.kept(),
        };
        for track in &mut self.tracks {
            self.evicted += track
                .rows
                .iter_mut()
                .map(|row| row.trim(horizon, &mut store) as u64)
                .sum::<u64>();
            track.activity.trim(horizon);
            if let Some(queue) = &mut track.queue {
                queue.trim(horizon);
            }
        }
        // A note, such as the breadcrumbs of a lost device, stays until the cap on ended tracks takes it.
        let has_note = |track: &Track| track.queue().is_some_and(|queue| queue.note().is_some());
        self.tracks
            .retain(|track| !track.ended || track.range_count() > 0 || has_note(track));
        self.gpu_busy.trim(horizon);
        self.frames.drop_while(|frame| frame.span.end <= horizon);
        self.marks.drop_while(|mark| mark.time <= horizon);
        self.messages.drop_while(|message| message.time <= horizon);
        self.allocations.drop_while(|entry| entry.time <= horizon);
        self.flows.drop_while(|flow| flow.span.start <= horizon);
        self.gaps.drop_while(|gap| gap.span.end <= horizon);
        for Counter { samples, .. } in &mut self.counters {
            // The last sample before the horizon still gives the value after it.
            let current = samples
                .partition_point(|sample| sample.time <= horizon)
                .saturating_sub(1);
            if let Some(&current) = samples.get(current) {
                samples.drop_while(|sample| sample.time < current.time);
            }
        }
    }

    /// How many ranges, on tracks of every kind, an excerpt of `span` would hold.
    pub(crate) fn count_overlapping(&self, span: Span) -> usize {
        self.tracks
            .iter()
            .flat_map(Track::rows)
            .map(|row| row.overlapping(span).len())
            .sum()
    }

    /// A copy of what lies in or reaches into `span`, which keeps little else of this capture alive.
    pub fn excerpt(&self, span: Span) -> Capture {
        let span = Span::new(span.start, span.end.max(span.start)).clip(self.span);

        let mut texts = Texts::default();
        let tracks = self
            .tracks
            .iter()
            .map(|track| excerpt_track(track, span, &self.texts, &mut texts))
            .collect();
        let first = self.marks.partition_point(|mark| mark.time < span.start);
        let marks = self
            .marks
            .slice(first..self.marks.partition_point(|mark| mark.time <= span.end));
        let marks = Series::from_items(marks.map(|mark| Mark {
            text: mark.text.map(|text| texts.copy_from(&self.texts, text)),
            ..*mark
        }));
        let messages = Series::from_items(self.messages_in(span).map(|message| Message {
            text: texts.copy_from(&self.texts, message.text),
            ..*message
        }));
        let flows = self
            .flows_leaving(span)
            .filter(|flow| span.encloses(flow.span));
        let counters = self.counters.iter().map(|Counter { tag, samples }| {
            let first = samples
                .partition_point(|sample| sample.time <= span.start)
                .saturating_sub(1);
            Counter {
                tag: *tag,
                samples: samples.copy(first..samples.partition_point(|s| s.time <= span.end)),
            }
        });
        let frames = &self.frames;
        Capture {
            span,
            tags: self.tags.clone(),
            totals: Default::default(),
            tracks,
            next_track: self.next_track,
            frames: frames.copy(
                frames.partition_point(|frame| frame.span.start < span.start)
                    ..frames.partition_point(|frame| frame.span.end <= span.end),
            ),
            frame_track: self.frame_track,
            counters: counters.collect(),
            marks,
            next_frame: self.next_frame,
            budget: self.budget,
            refresh: self.refresh,
            frame_kinds: self.frame_kinds.clone(),
            gaps: Series::from_items(self.gaps_in(span)),
            texts,
            messages,
            flows: Series::from_items(flows.copied()),
            left_open: self.left_open.clone(),
            allocations: Series::from_items(self.allocations_in(span).copied()),
            gpu_busy: self.gpu_busy.excerpt(span),
            losses: self.losses.clone(),
            evicted: self.evicted,
            hitches: None,
        }
    }
}

fn excerpt_track(track: &Track, span: Span, source: &Texts, texts: &mut Texts) -> Track {
    let mut rows = Vec::with_capacity(track.rows.len());
    let mut earliest = span.start;
    for row in (0..track.rows.len()).filter_map(|id| track.row(id)) {
        let indices = row.overlapping(span);
        let mut excerpt = track.rows[row.id()].excerpt(indices.clone());
        for (index, text) in row.texts(indices.clone()) {
            let text = texts.copy_from(source, text);
            excerpt.texts.set(index - indices.start, Some(text));
        }
        rows.push(excerpt);
        if let Some(first) = row.slice(indices).next() {
            earliest = earliest.min(first.span.start);
        }
    }
    let mut excerpt = Track {
        id: track.id,
        kind: track.kind,
        name: track.name.clone(),
        group: track.group.clone(),
        rows,
        roots: track.roots.clone(),
        queue: track
            .queue()
            .map(|queue| Box::new(queue.excerpt(span, earliest))),
        activity: Default::default(),
        ended: track.ended,
    };
    excerpt.copy_activity(track, span);
    excerpt
}
