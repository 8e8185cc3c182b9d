//! Noticing slow frames, and keeping the worst after the history has moved on.

use std::sync::Arc;

use crate::analysis::usual;
use crate::{Capture, Frame, Nanos, Span, TagId, TagSet};

const MAX_KEPT: usize = 8;
/// The most ranges that are copied for context, which bounds the cost of keeping a hitch.
const CONTEXT_RANGES: usize = 100_000;

/// When a frame counts as a hitch.
///
/// By default that is when it takes 2.5 times the usual frame and 20 ms more, and frames that slow
/// are rare.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub struct HitchTrigger {
    /// A fixed frame time to use instead of the automatic one.
    pub frame_time: Option<Nanos>,
    /// Exact names of tags, each with the duration that none of its ranges should pass.
    pub tags: Vec<(String, Nanos)>,
}

impl HitchTrigger {
    /// A frame longer than `threshold` is a hitch, and no shorter one.
    pub fn frame_over(self, threshold: Nanos) -> Self {
        Self {
            frame_time: Some(threshold),
            ..self
        }
    }

    /// A frame is also a hitch if a CPU or GPU range called `name` is longer than `threshold`.
    pub fn tag_over(mut self, name: &str, threshold: Nanos) -> Self {
        self.tags.push((name.to_owned(), threshold));
        self
    }
}

/// A frame that passed the [`HitchTrigger`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Hitch {
    /// The frame, with its GPU times.
    pub frame: Frame,
    /// The tag that passed its threshold, or `None` if the frame time did. Of several, the longest.
    pub tag: Option<TagId>,
    /// How long that range or frame took.
    pub duration: Nanos,
    /// The frame and a few before it, or `None` if it alone is too large for the budget.
    pub capture: Option<Arc<Capture>>,
}

impl Hitch {
    /// A hitch of the frame time, with no capture.
    pub fn new(frame: Frame) -> Self {
        Self {
            frame,
            tag: None,
            duration: frame.duration(),
            capture: None,
        }
    }

    fn bytes(&self) -> usize {
        self.capture.as_ref().map_or(0, |capture| {
            let totals = capture.tags().len() * size_of::<crate::Total>();
            capture.memory_bytes() + capture.text_bytes() + totals
        })
    }
}

#[derive(Debug, Default)]
pub(crate) struct Hitches {
    trigger: HitchTrigger,
    /// In step with the trigger's tags, once each has been seen.
    tags: Vec<Option<(TagId, TagSet)>>,
    /// Worst first.
    pub kept: Vec<Hitch>,
    /// Without its capture.
    pub latest: Option<Hitch>,
    /// Of all that are kept.
    pub bytes: usize,
    pub count: u64,
    /// Whether `kept` has changed since the history was given a copy.
    pub has_changed: bool,
}

impl Hitches {
    pub fn trigger(&self) -> &HitchTrigger {
        &self.trigger
    }

    pub fn set_trigger(&mut self, trigger: HitchTrigger) {
        self.tags = vec![None; trigger.tags.len()];
        self.trigger = trigger;
    }

    pub fn clear(&mut self) {
        self.kept = Vec::new();
        self.latest = None;
        self.bytes = 0;
        self.has_changed = true;
    }

    /// Checks a frame that has just become complete. The hitches kept take at most `budget` bytes.
    pub fn check(&mut self, capture: &Capture, frame: Frame, budget: usize) {
        let is_slow = match self.trigger.frame_time {
            Some(threshold) => frame.duration() > threshold,
            None => usual::is_hitch(capture, &frame),
        };
        let slow_frame = is_slow.then(|| (None, frame.duration()));
        let slow_ranges =
            (0..self.tags.len()).filter_map(|watched| self.slow_range(watched, capture, &frame));
        let Some((tag, duration)) = slow_ranges
            .chain(slow_frame)
            .max_by_key(|&(_, duration)| duration)
        else {
            return;
        };
        let mut hitch = Hitch {
            frame,
            tag,
            duration,
            capture: None,
        };
        self.latest = Some(hitch.clone());
        self.count += 1;

        // A new hitch must be clearly worse to displace one, or a steady slow stretch would be
        // copied again and again.
        let rank = self.kept.partition_point(|kept| kept.duration >= duration);
        if self
            .kept
            .get(MAX_KEPT - 1)
            .is_some_and(|least| duration <= least.duration + Nanos(least.duration.0 / 16))
        {
            return;
        }
        let room = budget.saturating_sub(self.kept[..rank].iter().map(Hitch::bytes).sum());
        hitch.capture = excerpt(capture, &frame, room).map(Arc::new);
        self.bytes += hitch.bytes();
        self.kept.insert(rank, hitch);
        self.has_changed = true;
        if self.kept.len() > MAX_KEPT
            && let Some(displaced) = self.kept.pop()
        {
            self.bytes = self.bytes.saturating_sub(displaced.bytes());
        }
        if self.bytes > budget {
            self.keep_within(budget);
        }
    }

    /// Naming a sample takes time, so those of a hitch may come frames after it was kept.
    pub fn add_late_samples(&mut self, history: &Capture, since: Nanos, budget: usize) {
        let mut has_grown = false;
        for capture in self
            .kept
            .iter_mut()
            .filter_map(|hitch| hitch.capture.as_mut())
        {
            if since < capture.span().end {
                Arc::make_mut(capture).catch_up_with(history);
                has_grown = true;
            }
        }
        if has_grown {
            self.has_changed = true;
            self.keep_within(budget);
        }
    }

    fn keep_within(&mut self, budget: usize) {
        self.bytes = 0;
        for hitch in &mut self.kept {
            if self.bytes + hitch.bytes() > budget {
                hitch.capture = None;
            }
            self.bytes += hitch.bytes();
        }
    }

    /// The longest range of a watched tag that ended in the frame or is part of its GPU work.
    fn slow_range(
        &mut self,
        watched: usize,
        capture: &Capture,
        frame: &Frame,
    ) -> Option<(Option<TagId>, Nanos)> {
        let (name, threshold) = self.trigger.tags.get(watched)?;
        let known = self.tags.get_mut(watched)?;
        if known
            .as_ref()
            .is_none_or(|(_, tags)| tags.is_stale(capture))
        {
            let tag = capture.find_tag(name)?;
            *known = Some((tag, TagSet::named_like(capture, tag)));
        }
        let (tag, tags) = known.as_ref()?;
        let mut longest = Nanos::ZERO;
        for track in capture.tracks() {
            if let Some(queue) = track.queue() {
                let markers = queue
                    .markers_of(frame)
                    .filter(|marker| tags.contains(marker.tag));
                longest = markers.fold(longest, |longest, marker| {
                    longest.max(marker.span.duration())
                });
                continue;
            }
            for row in track.rows() {
                let mut indices = row.overlapping(frame.span);
                while let Some(placed) = row
                    .find(indices.clone(), tags)
                    .and_then(|index| row.placed(index))
                {
                    indices.start = placed.index + 1;
                    if !placed.range.open && placed.range.span.end <= frame.span.end {
                        longest = longest.max(placed.range.span.duration());
                    }
                }
            }
        }
        (longest > *threshold).then_some((Some(*tag), longest))
    }
}

/// The frame with as many of those before it as fit in `room` bytes.
fn excerpt(capture: &Capture, frame: &Frame, room: usize) -> Option<Capture> {
    let position = capture.frame_position(frame.index);
    let context = usual::frames_needed_before(capture, frame);
    let firsts = capture.frames().slice(position - context..position + 1);
    let mut spans = firsts.map(|first| Span::new(first.span.start, frame.full_span().end));
    let span = spans.find(|&span| {
        let count = capture.count_overlapping(span);
        // A range takes 16 or 24 bytes, and a column may be half empty.
        count * 32 <= room && (count <= CONTEXT_RANGES || span.start == frame.span.start)
    });
    span.map(|span| capture.excerpt(span))
}

/// Makes `hitches` those of a capture that has just been built.
pub(crate) fn give_to(capture: &mut Capture, mut hitches: Vec<Hitch>) {
    hitches.sort_by_key(|hitch| std::cmp::Reverse(hitch.duration));
    // An excerpt shares most of its pages, but a file could still ask for too many.
    for hitch in hitches.iter_mut().take(MAX_KEPT) {
        if hitch.capture.is_none() && capture.frame(hitch.frame.index).is_some() {
            hitch.capture = excerpt(capture, &hitch.frame, usize::MAX).map(Arc::new);
        }
    }
    capture.hitches = (!hitches.is_empty()).then(|| hitches.into());
}
