//! Time that is no part of the game's running: switched off, idle, suspended or minimised.

use super::{Capture, Series};
use crate::{Nanos, Span};

/// Why a stretch of time is a [`Gap`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum GapKind {
    /// Recording was [switched off](crate::set_enabled).
    Off,
    /// The game said that it was [idle](crate::Idle).
    Idle,
    /// No marked work ran: the game was starting or suspended, or only waited for the display.
    Empty,
    /// The game's loop went on without ending a frame, as when its window is minimised.
    NoFrames,
}

impl GapKind {
    /// Its name in files. It never changes.
    pub fn key(self) -> &'static str {
        match self {
            Self::Off => "off",
            Self::Idle => "idle",
            Self::Empty => "empty",
            Self::NoFrames => "no_frames",
        }
    }

    /// The kind with this [`GapKind::key`].
    pub fn from_key(key: &str) -> Option<Self> {
        let all = [Self::Off, Self::Idle, Self::Empty, Self::NoFrames];
        all.into_iter().find(|kind| kind.key() == key)
    }
}

impl std::fmt::Display for GapKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Off => "recording off",
            Self::Idle => "idle",
            Self::Empty => "no marked work",
            Self::NoFrames => "no frames drawn",
        })
    }
}

/// Time that is outside the frame rate, the hitches and the statistics.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gap {
    /// Why it is one.
    pub kind: GapKind,
    /// When. Gaps do not overlap each other, and only [`GapKind::Off`] can lie inside a frame.
    pub span: Span,
}

impl Gap {
    /// A gap of this kind.
    pub fn new(kind: GapKind, span: Span) -> Self {
        Self { kind, span }
    }
}

impl Capture {
    /// Its gaps.
    pub fn gaps(&self) -> &Series<Gap> {
        &self.gaps
    }

    /// The gaps that reach into `span`, cut to it.
    pub fn gaps_in(&self, span: Span) -> impl DoubleEndedIterator<Item = Gap> + Clone {
        let first = self.gaps.partition_point(|gap| gap.span.end <= span.start);
        let end = self.gaps.partition_point(|gap| gap.span.start < span.end);
        self.gaps
            .slice(first..end)
            .map(move |gap| Gap::new(gap.kind, gap.span.clip(span)))
    }

    /// The time in `span` that no gap takes.
    pub fn recorded_time(&self, span: Span) -> Nanos {
        span.duration() - self.gaps_in(span).map(|gap| gap.span.duration()).sum()
    }

    /// Whether `span` lies wholly in one gap. A range that does is left out of statistics.
    pub fn is_in_gap(&self, span: Span) -> bool {
        let next = self
            .gaps
            .get(self.gaps.partition_point(|gap| gap.span.end <= span.start));
        next.is_some_and(|gap| gap.span.encloses(span))
    }

    /// The parts of `span` that no gap takes.
    pub(crate) fn recorded_parts(&self, span: Span) -> impl Iterator<Item = Span> {
        between(span, self.gaps_in(span).map(|gap| gap.span))
    }

    /// Adds the parts of `gap` that are not gaps yet, at a cost that follows how many are later.
    pub(crate) fn add_gap(&mut self, gap: Gap) {
        let mut later = smallvec::SmallVec::<[Gap; 4]>::new();
        while self
            .gaps
            .last()
            .is_some_and(|last| last.span.end > gap.span.start)
        {
            later.extend(self.gaps.pop());
        }
        later.reverse();
        let mut all = later.clone();
        let free = between(gap.span, later.iter().map(|gap| gap.span));
        all.extend(free.map(|span| Gap::new(gap.kind, span)));
        all.sort_by_key(|gap| gap.span.start);
        for gap in all {
            match self.gaps.get_mut(self.gaps.len().wrapping_sub(1)) {
                Some(last) if last.kind == gap.kind && last.span.end == gap.span.start => {
                    last.span.end = gap.span.end
                }
                _ => self.gaps.push(gap),
            }
        }
    }
}

/// The parts of `span` outside `holes`, which are sorted and do not overlap.
pub(super) fn between(span: Span, holes: impl Iterator<Item = Span>) -> impl Iterator<Item = Span> {
    let mut reached = span.start;
    let holes = holes.chain([Span::new(span.end, span.end)]);
    holes.filter_map(move |hole| {
        let part = Span::new(reached, hole.start.min(span.end));
        reached = reached.max(hole.end);
        (part.start < part.end).then_some(part)
    })
}
