//! The heads-up display's graph of frame times. A frame's bar is worked out once, and then kept.

use std::collections::VecDeque;

use framelane::{Capture, Frame, Nanos};

use crate::paint::{Painter, Rect};
use crate::strip;
use crate::theme::{self, Color};

#[derive(Clone, Copy, Debug, PartialEq)]
struct Bar {
    top: f32,
    color: Color,
}

/// Neighbouring frames with the same bar, which are drawn as one. A steady game has few runs.
#[derive(Debug)]
struct Run {
    bar: Bar,
    frames: usize,
}

/// All that a bar depends on, besides its frame.
#[derive(Clone, Copy, Debug, Default)]
struct Scale {
    area: Rect,
    /// The width of a bar.
    pitch: f32,
    budget: Nanos,
    /// The frame time that reaches the top of the graph.
    top: Nanos,
}

impl Scale {
    /// How many bars fit.
    fn capacity(&self) -> usize {
        (self.area.width() / self.pitch) as usize
    }

    /// The latest frames that fit, oldest first.
    fn shown<'a>(&self, capture: &'a Capture) -> impl DoubleEndedIterator<Item = &'a Frame> {
        let frames = capture.frames();
        frames.slice(frames.len().saturating_sub(self.capacity())..frames.len())
    }

    fn y_of(&self, time: Nanos) -> f32 {
        let share = (time.0 as f32 / self.top.0.max(1) as f32).clamp(0.0, 1.0);
        let y = self.area.bottom - self.area.height() * share;
        y.floor().min(self.area.bottom - 1.0)
    }

    fn bar_of(&self, frame: &Frame) -> Bar {
        let color = if frame.duration() > self.top {
            theme::BAD
        } else {
            strip::plain_color(frame, self.budget)
        };
        Bar {
            top: self.y_of(frame.duration()),
            color,
        }
    }
}

#[derive(Debug, Default)]
pub struct Graph {
    scale: Scale,
    /// Newest first.
    runs: VecDeque<Run>,
    /// How many frames the runs hold.
    frames: usize,
    /// The index of the newest of those.
    newest: Option<u64>,
}

impl Graph {
    /// Chooses the scale, and forgets the bars so that they are made again.
    pub fn rescale(&mut self, capture: &Capture, area: Rect, pitch: f32, budget: Nanos) {
        self.scale = Scale {
            area,
            pitch,
            budget,
            top: self.scale.top,
        };
        let shown = self.scale.shown(capture);
        self.scale.top = strip::graph_top(shown, budget, self.scale.top);
        self.runs.clear();
        self.frames = 0;
        self.newest = None;
    }

    /// Adds the bars of the frames that ended since the last call.
    pub fn update(&mut self, capture: &Capture) {
        let frames = capture.frames();
        let shown = self.scale.shown(capture);
        let new_frames = shown
            .rev()
            .take_while(|frame| Some(frame.index) > self.newest)
            .count();
        for frame in frames.slice(frames.len() - new_frames..frames.len()) {
            self.push(self.scale.bar_of(frame));
            self.newest = Some(frame.index);
        }
    }

    fn push(&mut self, bar: Bar) {
        match self.runs.front_mut() {
            Some(run) if run.bar == bar => run.frames += 1,
            _ => self.runs.push_front(Run { bar, frames: 1 }),
        }
        if self.frames < self.scale.capacity() {
            self.frames += 1;
        } else if let Some(oldest) = self.runs.back_mut() {
            oldest.frames -= 1;
            if oldest.frames == 0 {
                self.runs.pop_back();
            }
        }
    }

    pub fn paint(&self, painter: &Painter<'_>) {
        let Scale { area, pitch, .. } = self.scale;
        painter.fill(area, theme::CANVAS);
        let mut right = area.right;
        for Run { bar, frames } in &self.runs {
            let left = right - pitch * *frames as f32;
            painter.fill(Rect::new([left, right], [bar.top, area.bottom]), bar.color);
            right = left;
        }
        let budget_y = self.scale.y_of(self.scale.budget);
        painter.horizontal(area.xs(), budget_y, theme::alpha(theme::BRIGHT, 150));
    }
}
