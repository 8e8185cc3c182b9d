//! What the parts of the widget share: what is shown, and what is selected in it.

use std::sync::Arc;

use framelane::analysis::{Answer, Explanation, Subject};
use framelane::{Capture, Frame, Hitch, Nanos, Placed, Profiler, Span, Track, TrackId};
use imgui::Ui;

use crate::background::Held;
use crate::explainer::{ExplainedFrame, Explainer};
use crate::follow::Follow;
use crate::lighting::{Blame, Lighting};
use crate::paint::Font;
use crate::rulers::Rulers;
use crate::save::Saver;
use crate::search::{Search, Spot, Step};
use crate::summaries::Budget;
use crate::unseen::UnseenHitches;
use crate::view::View;
use crate::{Panel, Settings};

/// What one drawing of the widget works from.
pub struct Cx<'a> {
    pub ui: &'a Ui,
    /// What is shown: the frozen capture, or the live one.
    pub capture: &'a Arc<Capture>,
    /// The profiler's history now. A viewer of files has none.
    pub newest: Option<&'a Arc<Capture>>,
    /// Whether `capture` is the live one.
    pub live: bool,
    /// Changes whenever another capture is shown.
    pub generation: u64,
    /// True twice a second. Live figures change only then, so that they can be read.
    pub tick: bool,
    pub font: &'a Font,
    pub em: f32,
    /// Of backgrounds, from 0 to 1.
    pub opacity: f32,
}

#[derive(Debug, Default)]
pub struct State {
    pub settings: Settings,
    pub frozen: Option<Arc<Capture>>,
    /// In a viewer, the whole file. A hitch that was kept in it may be shown in its place.
    pub file: Option<Arc<Capture>>,
    /// The same two. They come after those, so that they are dropped last.
    pub held: Option<Held>,
    pub held_file: Option<Held>,
    /// Those shown before, until the drawing that may still use them is over.
    pub retired: Vec<Held>,
    pub generation: u64,
    /// The frame budget that the game or the file gives, in place of that of the settings.
    pub budget: Option<Nanos>,
    /// The time of the log message that was clicked.
    pub moment: Option<Nanos>,
    pub view: View,
    pub follow: Follow,
    /// The selected frame, or in the live view the one it is pinned to.
    pub frame: Option<u64>,
    /// While this frame stays selected, the answer is still about many frames and not that one.
    pub overview_frame: Option<u64>,
    pub explainer: Explainer,
    /// Set while the selected frame's critical path is lit.
    pub lighting: Option<Lighting>,
    pub selection: Option<Spot>,
    /// The timeline should scroll to the selection.
    pub reveal: bool,
    /// What the histogram shows.
    pub subject: Option<Subject>,
    /// The thread of the flame graph, unless it is the one that ends frames.
    pub sampled_thread: Option<TrackId>,
    pub rulers: Rulers,
    pub search: Search,
    pub saver: Saver,
    /// The frame of the latest hitch that the user has looked at.
    pub seen_hitch: Option<u64>,
    pub unseen: UnseenHitches,
    pub menu_open: bool,
    /// Whether figures are still being worked out.
    pub working: bool,
}

impl State {
    pub fn frame_budget(&self) -> Nanos {
        self.budget.unwrap_or(self.settings.budget)
    }

    /// Freezes with `time` marked and in sight, and selects its frame.
    pub fn go_to_moment(&mut self, shown: &Arc<Capture>, time: Nanos) {
        self.freeze(shown);
        self.moment = Some(time);
        match shown.frame_at(time) {
            Some(frame) => self.select_frame(shown, frame),
            None => self.view = self.view.centred_on(Span::new(time, time)),
        }
    }

    /// Freezes on what is shown, if it is live.
    pub fn freeze(&mut self, shown: &Arc<Capture>) {
        if self.frozen.is_none() {
            self.show(Some(shown.clone()));
        }
    }

    pub fn show(&mut self, capture: Option<Arc<Capture>>) {
        // A host may freeze and unfreeze many times without drawing.
        self.retired.truncate(1);
        self.retired.extend(self.held.take());
        self.held = capture.clone().map(Held::new);
        self.frozen = capture;
        self.overview_frame = self.frame;
        self.lighting = None;
        self.generation += 1;
        self.selection = None;
        self.moment = None;
        self.search.forget_capture();
    }

    /// Shows a viewer's file, on its last two frames.
    pub fn show_file(&mut self, file: Arc<Capture>) {
        let last = file.latest_complete_frame();
        self.frame = last.map(|frame| frame.index);
        self.budget = file.frame_budget();
        self.view = View::fitting(last.map_or(file.span(), |last| {
            let before = file.frame(last.index.saturating_sub(1)).unwrap_or(last);
            before.span.hull(last.full_span())
        }));
        self.show(Some(file.clone()));
        self.held_file = Some(Held::new(file.clone()));
        self.file = Some(file);
    }

    pub fn close_file(&mut self) {
        self.file = None;
        self.held_file = None;
    }

    pub fn shows_whole_file(&self) -> bool {
        let both = self.file.as_ref().zip(self.frozen.as_ref());
        both.is_some_and(|(file, shown)| Arc::ptr_eq(file, shown))
    }

    /// Whether the answer is about many frames: a game's latest, or a whole file's.
    pub fn shows_overview(&self) -> bool {
        self.frozen.is_none() || self.frame.is_none() || self.frame == self.overview_frame
    }

    /// Starts on the explanations that are to be shown, and takes in those that are done.
    pub fn explain(&mut self, cx: &Cx<'_>) {
        if let Some(file) = &self.file {
            self.working |= self.explainer.read_file(file);
        } else if self.shows_overview() && self.lighting.is_none() {
            // An answer that was clicked stays as it was read.
            self.working |= self.explainer.follow(cx.capture, cx.live && cx.tick);
        }
        if !cx.live
            && let Some(frame) = self.frame
        {
            self.working |= self.explainer.read_frame(cx, frame);
        }
    }

    /// The selected frame of a frozen view, once it has been worked out.
    pub fn explained_frame(&self) -> Option<&Arc<ExplainedFrame>> {
        self.frozen.as_ref()?;
        self.explainer.frame(self.generation, self.frame?)
    }

    /// What the answer comes from, once that has been worked out.
    pub fn explanation(&self) -> Option<&Explanation> {
        if self.shows_overview() {
            self.explainer.overview().map(Arc::as_ref)
        } else {
            self.explained_frame().map(|frame| &frame.explanation)
        }
    }

    /// Freezes on the frame that shows `answer`, with its path lit.
    pub fn show_answer(&mut self, shown: &Arc<Capture>, answer: &Answer) {
        let is_overview = self.explainer.overview().map(|it| &it.answer) == Some(answer);
        let mut kept = shown.hitches().iter();
        if let Some(hitch) = kept.find(|hitch| hitch.frame.index == answer.frame)
            && shown.frame(answer.frame).is_none()
        {
            return self.open_hitch(hitch, shown);
        }
        // The example may have left the history since it was found.
        let example = shown.frame(answer.frame).or(shown.latest_complete_frame());
        if let Some(frame) = example.map(|frame| frame.index) {
            self.light(shown, frame, Some(Blame::of(answer)));
            self.overview_frame = is_overview.then_some(frame);
        }
    }

    /// Freezes on a frame with its path lit. With no `blame`, its own answer says where to look.
    pub fn light(&mut self, shown: &Arc<Capture>, frame: u64, blame: Option<Blame>) {
        let Some(frame) = shown.frame(frame) else {
            return;
        };
        self.select_frame(shown, frame);
        self.view = View::fitting(frame.span);
        self.lighting = Some(Lighting {
            blame,
            is_arranged: false,
        });
    }

    /// The hitch to tell the user of, if there has been one since the frame `after`. The frames
    /// that follow a hitch are often slow too, and it is the worst of them that was felt.
    pub fn new_hitch(profiler: &Profiler, after: Option<u64>) -> Option<&Hitch> {
        let latest = profiler
            .latest_hitch()
            .filter(|hitch| Some(hitch.frame.index) > after)?;
        let recent = |hitch: &&Hitch| {
            Some(hitch.frame.index) > after && hitch.frame.index + 10 >= latest.frame.index
        };
        profiler.hitches().iter().find(recent).or(Some(latest))
    }

    /// Freezes on a hitch: in the history if that still has it, or else in what was kept of it.
    pub fn open_hitch(&mut self, hitch: &Hitch, newest: &Arc<Capture>) {
        let in_history = Some(newest)
            .filter(|history| history.frame(hitch.frame.index.saturating_sub(3)).is_some());
        let capture = in_history.or(hitch.capture.as_ref()).unwrap_or(newest);
        self.seen_hitch = self.seen_hitch.max(Some(hitch.frame.index));
        self.unseen.mark_seen(hitch.frame.index);
        self.settings.panel = Some(Panel::Hitches);
        self.sampled_thread = None;
        if capture.frame(hitch.frame.index).is_some() {
            self.show(Some(capture.clone()));
            self.light(capture, hitch.frame.index, None);
        } else {
            self.saver.report_failure(format!(
                "Frame {} has left the history, and was not kept.",
                hitch.frame.index
            ));
        }
    }

    pub fn select_frame(&mut self, shown: &Arc<Capture>, frame: &Frame) {
        self.freeze(shown);
        self.frame = Some(frame.index);
        self.overview_frame = None;
        // A lit path goes along to the new frame, where something else may be to blame.
        self.lighting = self.lighting.map(|_| Lighting::default());
        self.selection = None;
        self.view = View::fitting(frame.full_span());
    }

    pub fn step_frame(&mut self, shown: &Arc<Capture>, step: Step) {
        let frames = shown.frames();
        let here = match self.frame {
            Some(index) => frames.partition_point(|frame| frame.index < index),
            None => frames.partition_point(|frame| frame.span.end <= self.view.span().start),
        };
        let there = match step {
            Step::Next => here + usize::from(self.frame.is_some()),
            Step::Previous => here.saturating_sub(1),
        };
        if let Some(frame) = frames.get(there).or(frames.last()) {
            self.select_frame(shown, frame);
        }
    }

    pub fn select(&mut self, shown: &Arc<Capture>, placed: Placed<'_>) {
        self.freeze(shown);
        self.selection = Some(Spot::of(placed));
        self.frame = frame_of(shown, placed).or(self.frame);
        self.subject = Some(Subject::Tag(
            shown.tag(placed.range.tag).name().into(),
            placed.row.track().kind(),
        ));
    }

    /// Selects a range and brings it into sight, changing the zoom only if it has to.
    pub fn jump_to(&mut self, shown: &Arc<Capture>, placed: Placed<'_>) {
        self.select(shown, placed);
        self.reveal = true;
        let span = placed.range.span;
        let share = span.duration().0 as f64 / self.view.length();
        if share > 0.9 {
            self.view = View::fitting(span);
        } else if share < 0.01 && span.duration() > Nanos::ZERO {
            self.view = View::exactly(span).zoomed(20.0, 0.5);
        } else if !self.view.span().encloses(span) {
            self.view = self.view.centred_on(span);
        }
    }

    /// Does this frame's share of the search.
    pub fn update_search(&mut self, cx: &Cx<'_>) {
        self.search.update(cx.capture);
        if self.search.count(cx) {
            self.step_hit(cx.capture, Step::Next);
        } else if let Some(step) = self.search.pending_step.take() {
            self.step_hit(cx.capture, step);
        }
        self.working |= self.search.is_working();
    }

    pub fn step_hit(&mut self, shown: &Arc<Capture>, step: Step) {
        self.freeze(shown);
        self.search.update(shown);
        // The nearest hit may be anywhere, and a row without one is searched to its end.
        let rows = shown.tracks().iter().flat_map(Track::rows);
        if self.search.tags().is_some() && !Budget::small().covers(rows, shown.span()) {
            self.search.pending_step = Some(step);
            self.working = true;
            return;
        }
        if let Some(frames) = self.search.frames() {
            let found = match step {
                Step::Next => frames
                    .iter()
                    .find(|&&index| Some(index) > self.frame)
                    .or(frames.first()),
                Step::Previous => frames
                    .iter()
                    .rfind(|&&index| Some(index) < self.frame)
                    .or(frames.last()),
            };
            if let Some(frame) = found.and_then(|&index| shown.frame(index)) {
                self.select_frame(shown, frame);
            }
            return;
        }
        let Span { start, end } = self.view.span();
        let from = if step == Step::Next { start } else { end };
        if let Some(placed) = self.search.step(shown, from, step) {
            self.jump_to(shown, placed);
        }
    }

    pub fn selected<'a>(&self, shown: &'a Capture) -> Option<Placed<'a>> {
        self.selection?.find(shown)
    }
}

/// The frame that a range began in, or that recorded it if it ran on the GPU.
pub fn frame_of(capture: &Capture, placed: Placed<'_>) -> Option<u64> {
    match placed.marker() {
        Some(marker) => marker.frame,
        None => capture
            .frame_at(placed.range.span.start)
            .map(|frame| frame.index),
    }
}
