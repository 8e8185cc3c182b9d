//! From a capture and a view to lines and bars. It knows nothing of ImGui.

use std::ops::Range as Indices;

use framelane::{Capture, Nanos, Placed, Range, Row, Span, TagId, ThreadState, Track, TrackId};

use super::entries::{Entry, Listed};
use super::fold::{self, Fold};
use super::{all_queues, pools};
use crate::search::Search;
use crate::summaries::Budget;
use crate::view::Scale;

/// Sizes in pixels.
#[derive(Clone, Copy, Debug, Default)]
pub struct Metrics {
    pub row: f32,
    /// Above a lane other than the first. Nested rows have none, so the two look different.
    pub lane_gap: f32,
    /// Above and below a track.
    pub padding: f32,
    /// Ranges narrower than this are folded.
    pub tiny: f32,
    /// A bar must be wider than this to have a label.
    pub label: f32,
    /// The height of a row that has no room for any label. It is less where tracks are crowded.
    pub thin_row: f32,
    /// With more bars than this, the folding is made coarser.
    pub max_bars: usize,
    /// A thread needs this many stack samples near the view to get rows for them.
    pub least_samples: usize,
}

impl Metrics {
    pub fn new(em: f32, max_bars: usize) -> Self {
        let px = |share: f32| (em * share).round().max(1.0);
        Self {
            row: px(1.2),
            lane_gap: px(0.4),
            padding: px(0.2),
            tiny: px(0.2).max(2.0),
            label: em * 1.6,
            thin_row: px(1.2),
            max_bars,
            least_samples: 1,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Bar {
    pub xs: [f32; 2],
    pub track: TrackId,
    pub row: usize,
    pub index: usize,
    pub count: usize,
    /// The first of its ranges, with the span of them all.
    pub range: Range,
    /// Whether it is one range, and that is a hit.
    pub lit: bool,
}

impl Bar {
    pub fn first(self, capture: &Capture) -> Option<Placed<'_>> {
        capture.track(self.track)?.row(self.row)?.placed(self.index)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// A row of a track. `lane` is set if it opens a lane other than the first.
    Row {
        track: TrackId,
        row: usize,
        lane: Option<usize>,
    },
    /// The name of the process that this track and the next ones belong to.
    Heading(TrackId),
    /// A queue's busy, wait and idle.
    States(TrackId),
    /// Why a queue has no times.
    Note(TrackId),
    /// A lane of all queues' passes.
    Packed {
        lane: usize,
    },
    /// Stands in for those lanes when there are too many passes in view.
    Crowded,
    Counter(TagId),
    Log,
    /// A thread's stack samples.
    Samples {
        track: TrackId,
        rows: usize,
    },
}

impl Content {
    /// The thread or queue whose time it shows.
    pub fn track(self) -> Option<TrackId> {
        match self {
            Self::Row { track, .. } | Self::Samples { track, .. } => Some(track),
            Self::States(track) | Self::Note(track) => Some(track),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Line {
    pub ys: [f32; 2],
    pub content: Content,
    /// Out of sight, a line has no bars.
    pub in_sight: bool,
    pub bars: Indices<usize>,
    pub hit_marks: Indices<usize>,
    /// From this time on its ranges are still to be read, and it has no bars yet.
    pub unread_from: Option<Nanos>,
}

#[derive(Clone, Copy, Debug)]
pub struct Section {
    pub entry: Entry,
    pub collapsed: bool,
    pub ys: [f32; 2],
}

#[derive(Debug, Default)]
pub struct Layout {
    pub scale: Scale,
    pub metrics: Metrics,
    pub sections: Vec<Section>,
    pub lines: Vec<Line>,
    pub bars: Vec<Bar>,
    /// Where folded bars hold hits.
    pub hit_marks: Vec<[f32; 2]>,
    /// Of all sections together.
    pub height: f32,
    /// What thin rows have saved of that.
    pub saved_height: f32,
    /// The most lanes that all queues have needed, so that the track keeps its height.
    packed_lanes: usize,
    sight: [f32; 2],
    y: f32,
    /// For the bars, and for the rows' heights, which look further and must not starve them.
    bar_budget: Budget,
    height_budget: Budget,
    /// Of the line that is being added.
    unread_from: Option<Nanos>,
}

impl Layout {
    /// `sight` is the top and bottom of the room for tracks.
    #[expect(
        clippy::too_many_arguments,
        reason = "they are the whole input of a pure function"
    )]
    pub fn build<'a>(
        &mut self,
        capture: &Capture,
        entries: impl Iterator<Item = &'a Listed> + Clone,
        search: &Search,
        scale: Scale,
        sight: [f32; 2],
        scroll: f32,
        metrics: Metrics,
    ) {
        self.scale = scale;
        self.sight = sight;
        self.metrics = metrics;
        self.bar_budget = Budget::for_view(capture, scale.view.span());
        self.height_budget = Budget::small();
        for _ in 0..8 {
            self.sections.clear();
            self.lines.clear();
            self.bars.clear();
            self.hit_marks.clear();
            self.y = sight[0] - scroll;
            self.saved_height = 0.0;
            let mut process = None;
            for listed in entries.clone() {
                if let Entry::Track(id) | Entry::Pool(id) = listed.entry
                    && let Some(track) = capture.track(id).filter(|track| track.queue().is_none())
                    && std::mem::replace(&mut process, track.group()) != track.group()
                {
                    self.add_line(Content::Heading(id), metrics.row, |_| ());
                }
                self.add_section(capture, listed, search);
            }
            if self.bars.len() + self.hit_marks.len() <= metrics.max_bars {
                break;
            }
            self.metrics.tiny *= 2.0;
        }
        self.height = self.y - (sight[0] - scroll);
    }

    fn add_section(&mut self, capture: &Capture, listed: &Listed, search: &Search) {
        let entry = listed.entry;
        let collapsed = listed.collapsed || listed.folded;
        let Metrics { row, padding, .. } = self.metrics;
        let top = self.y;
        self.y += padding;
        match entry {
            Entry::Track(id) => {
                if let Some(track) = capture.track(id) {
                    self.add_track(track, collapsed, search);
                    if !collapsed {
                        self.add_samples(track, Some(id) == capture.frame_track());
                    }
                }
            }
            Entry::Pool(member) => {
                self.add_pool(&pools::members(capture, member), collapsed, search)
            }
            Entry::Log => self.add_line(Content::Log, row, |_| ()),
            Entry::AllQueues => self.add_all_queues(capture, collapsed, search),
            Entry::Counter(tag) => self.add_line(
                Content::Counter(tag),
                if collapsed { row } else { row * 2.0 },
                |_| (),
            ),
        }
        self.y = self.y.max(top + padding + row) + padding;
        self.sections.push(Section {
            entry,
            collapsed,
            ys: [top, self.y],
        });
    }

    fn add_track(&mut self, track: &Track, collapsed: bool, search: &Search) {
        let Metrics {
            row: height,
            lane_gap,
            ..
        } = self.metrics;
        if let Some(queue) = track.queue() {
            if queue.note().is_some() {
                self.add_line(Content::Note(track.id()), height, |_| ());
            }
            if queue.span().is_some() {
                self.add_line(Content::States(track.id()), height, |_| ());
            }
        }
        let view = self.scale.view.span();
        let rows = if collapsed {
            usize::from(track.queue().is_none())
        } else {
            usize::MAX
        };
        for row in track.rows().filter(|&row| needs_room(row, view)).take(rows) {
            let lane = Some(row.lane()).filter(|&lane| lane > 0);
            self.y += lane.map_or(0.0, |_| lane_gap);
            let content = Content::Row {
                track: track.id(),
                row: row.id(),
                lane,
            };
            let height = self.height_of(row);
            self.add_line(content, height, |layout| layout.add_row(row, search));
        }
    }

    fn add_samples(&mut self, track: &Track, ends_frames: bool) {
        let view = self.scale.view.span();
        // A sample is drawn over the time before it.
        let in_view = track.samples_in(Span::new(view.start, view.end + Nanos::from_millis(2)));
        let is_shown = in_view.len() > 0
            && track.samples_in(around(view)).len() >= self.metrics.least_samples
            && has_telling_samples(track, view, ends_frames);
        if is_shown {
            let rows = if ends_frames { SAMPLE_ROWS } else { 1 };
            self.add_line(
                Content::Samples {
                    track: track.id(),
                    rows,
                },
                self.metrics.row * rows as f32,
                |_| (),
            );
        }
    }

    /// A nested row is thin if all its ranges in view could not carry one word between them. So that
    /// it does not flicker in the live view, the same must hold on average around the view.
    fn height_of(&mut self, row: Row<'_>) -> f32 {
        let Metrics {
            row: full,
            thin_row,
            label,
            ..
        } = self.metrics;
        if thin_row == full || row.depth() == 0 || row.lane() > 0 {
            return full;
        }
        let view = self.scale.view.span();
        let label = self.scale.nanos_from_pixels(label * 3.0).0 as f64;
        let mut is_sparse = |span: Span| {
            let span = self.height_budget.ready_part(row, span);
            let views = span.duration().0 as f64 / view.duration().0.max(1) as f64;
            (row.covered(span).0 as f64) < label * views
        };
        if !is_sparse(view) || !is_sparse(around(view)) {
            return full;
        }
        self.saved_height += full - thin_row;
        thin_row
    }

    /// Collapsed, each thread is a thin stripe of its top level. Expanded, a row below the top level
    /// has room only if it holds a range near the view, since any worker may have run any job once.
    fn add_pool(&mut self, members: &[&Track], collapsed: bool, search: &Search) {
        let Metrics {
            row: full, tiny, ..
        } = self.metrics;
        let stripe = (full / members.len().max(1) as f32)
            .floor()
            .max(tiny.min(full / 4.0).floor() + 1.0);
        let view = self.scale.view.span();
        for track in members {
            let is_top = |row: &Row<'_>| row.depth() == 0 && row.lane() == 0;
            for row in track
                .rows()
                .filter(|row| is_top(row) || (!collapsed && is_near(*row, view)))
            {
                let content = Content::Row {
                    track: track.id(),
                    row: row.id(),
                    lane: None,
                };
                let height = if collapsed {
                    stripe
                } else {
                    self.height_of(row)
                };
                self.add_line(content, height, |layout| layout.add_row(row, search));
            }
        }
    }

    fn add_row(&mut self, row: Row<'_>, search: &Search) {
        let step = self.scale.nanos_from_pixels(self.metrics.tiny);
        let first_mark = self.hit_marks.len();
        let view = self.scale.view.span();
        let ready = self.bar_budget.ready_part(row, view);
        self.unread_from = (ready != view).then_some(ready.end);
        for fold in fold::folds(row, ready, step) {
            self.add_bar(fold, search);
            if fold.count == 1 || !search.dims() {
                continue;
            }
            fold::hits(
                row,
                fold.first.index..fold.first.index + fold.count,
                step,
                search,
                |time| {
                    let x = self.scale.x_from_time(time).floor();
                    match self.hit_marks[first_mark..].last_mut() {
                        Some(last) if x <= last[1] + 1.0 => last[1] = x + self.metrics.tiny,
                        _ => self.hit_marks.push([x, x + self.metrics.tiny]),
                    }
                },
            );
        }
    }

    #[inline]
    fn add_bar(&mut self, Fold { first, count, span }: Fold<'_>, search: &Search) {
        let [left, right] = self.scale.xs_from_span(span).map(f32::round);
        let mut range = first.range;
        range.span = span;
        let track = first.row.track().id();
        let row = first.row.id();
        let lit = count == 1 && search.lights(first);
        self.bars.push(Bar {
            xs: [left, right.max(left + 1.0)],
            track,
            row,
            index: first.index,
            count,
            range,
            lit,
        });
    }

    fn add_all_queues(&mut self, capture: &Capture, collapsed: bool, search: &Search) {
        let Metrics { row, lane_gap, .. } = self.metrics;
        let lanes = all_queues::lanes(capture, self.scale.view.span());
        self.packed_lanes = lanes
            .as_ref()
            .map_or(0, Vec::len)
            .max(self.packed_lanes)
            .clamp(1, all_queues::MAX_LANES);
        for lane in 0..if collapsed { 1 } else { self.packed_lanes } {
            self.y += if lane > 0 { lane_gap } else { 0.0 };
            let content = if lanes.is_none() && lane == 0 {
                Content::Crowded
            } else {
                Content::Packed { lane }
            };
            self.add_line(content, row, |layout| {
                for &first in lanes.iter().filter_map(|lanes| lanes.get(lane)).flatten() {
                    layout.add_bar(
                        Fold {
                            first,
                            count: 1,
                            span: first.range.span,
                        },
                        search,
                    );
                }
            });
        }
    }

    fn add_line(&mut self, content: Content, height: f32, add_bars: impl FnOnce(&mut Self)) {
        let ys = [self.y, self.y + height];
        let bars = self.bars.len();
        let marks = self.hit_marks.len();
        let in_sight = ys[1] > self.sight[0] && ys[0] < self.sight[1];
        if in_sight {
            add_bars(self);
        }
        self.lines.push(Line {
            ys,
            content,
            in_sight,
            bars: bars..self.bars.len(),
            hit_marks: marks..self.hit_marks.len(),
            unread_from: self.unread_from.take(),
        });
        self.y += height;
    }
}

/// A row keeps its room while it has any range, so that nothing jumps as the view moves. But one
/// slow frame can open lanes on a queue that are never used again: those need a range near the view.
fn needs_room(row: Row<'_>, view: Span) -> bool {
    let in_lane = || std::iter::successors(Some(row), |row| row.parent()).any(|row| row.lane() > 0);
    if row.track().queue().is_none() || !in_lane() {
        return !row.is_empty();
    }
    is_near(row, view)
}

/// Every thread has a few samples in every frame, and rows for those would crowd out the ranges.
/// They tell something where there are many, and on other threads only if those are of work.
fn has_telling_samples(track: &Track, view: Span, ends_frames: bool) -> bool {
    const MANY: usize = 8;
    const MOST_READ: usize = 256;
    // So that zooming in on a hitch does not take its rows away.
    let margin = Nanos(((60_000_000 - view.duration().0) / 2).max(0));
    let near = Span::new(view.start - margin, view.end + margin);
    let samples = track.samples_in(near);
    let step = samples.len() / MOST_READ + 1;
    let mut read = samples.step_by(step);
    if ends_frames {
        return read.nth(MANY).is_some();
    }
    read.filter(|sample| sample.state == ThreadState::Working)
        .count()
        >= MANY
}

fn is_near(row: Row<'_>, view: Span) -> bool {
    !row.overlapping(around(view)).is_empty()
}

fn around(view: Span) -> Span {
    let margin = view.duration().max(Nanos::from_millis(1_000));
    Span::new(view.start - margin, view.end + margin)
}

/// The rows of the thread that ends frames: a function, with its caller above and what it calls below.
pub const SAMPLE_ROWS: usize = 3;
