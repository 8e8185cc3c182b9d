//! The timeline. Each frame, input changes the view, layout turns the view into rectangles, and
//! paint turns those into primitives.

mod all_queues;
pub(crate) mod axis;
mod bands;
pub(crate) mod entries;
mod flows;
pub(crate) mod fold;
mod gaps;
mod gutter;
mod input;
pub(crate) mod layout;
pub(crate) mod links;
mod look_up;
mod messages;
pub(crate) mod path;
mod plots;
mod pools;
mod ranges;
mod ruler_marks;
mod samples;
mod stride;
pub mod tooltip;
mod unread;

use imgui::WindowFlags;

use crate::lighting::{Blame, Focus};
use crate::paint::{self, Painter, Rect};
use crate::state::{Cx, State};
use crate::theme;
use entries::Entries;
use layout::{Layout, Metrics};

/// Over a game, tracks that need more than this share of the display are crowded.
const CROWDED: f32 = 0.5;

/// The width of the column of names, on the timeline and beside the frame bars.
pub fn gutter_width(cx: &Cx<'_>, width: f32) -> f32 {
    let ems = if cx.capture.frames().is_empty() {
        14.0
    } else {
        10.0
    };
    (cx.em * ems).min(width * 0.3).round()
}

/// The parts of the canvas.
#[derive(Clone, Copy, Debug, Default)]
pub struct Areas {
    /// The ticks and their labels.
    pub axis: Rect,
    /// The frames and instant marks.
    pub frames: Rect,
    pub names: Rect,
    pub tracks: Rect,
    pub scrollbar: Rect,
}

impl Areas {
    fn new(cx: &Cx<'_>, canvas: Rect, row: f32) -> Self {
        let left = canvas.left + gutter_width(cx, canvas.width());
        let xs = [left, (canvas.right - (cx.em * 0.6).round()).max(left + 1.0)];
        let axis = Rect::new(xs, [canvas.top, canvas.top + row]);
        let frames = Rect::new(xs, [axis.bottom, axis.bottom + row + 2.0]);
        let ys = [frames.bottom, canvas.bottom.max(frames.bottom)];
        let names = Rect::new([canvas.left, left], ys);
        let scrollbar = Rect::new([xs[1], canvas.right], ys);
        Self {
            axis,
            frames,
            names,
            tracks: Rect::new(xs, ys),
            scrollbar,
        }
    }

    /// All that is laid out by time.
    pub fn timed(&self) -> Rect {
        Rect {
            top: self.axis.top,
            ..self.tracks
        }
    }
}

#[derive(Debug, Default)]
pub struct Timeline {
    entries: Entries,
    pub layout: Layout,
    pub areas: Areas,
    scroll: f32,
    /// Set while the tracks are folded for a lit path.
    pub focus: Option<Focus>,
    /// The scroll to go back to after that.
    unlit_scroll: f32,
    /// The room for tracks, when last drawn.
    height: f32,
    drag: input::Drag,
    /// The track that the context menu is about.
    menu_for: Option<entries::Entry>,
    /// The label of each ruler in sight.
    pub ruler_labels: Vec<(char, Rect)>,
}

impl Timeline {
    pub fn forget_order(&mut self) {
        self.entries = Entries::default();
    }

    /// How much taller it would have to be to show all its tracks. With room to spare, it is negative.
    pub fn missing_height(&self, cx: &Cx<'_>) -> f32 {
        let missing = self.layout.height.max(cx.em * 3.0) - self.areas.tracks.height();
        // Folding must not move the answer away from under the pointer that clicked it.
        if self.focus.is_some() {
            return missing.max(0.0);
        }
        missing
    }

    pub fn draw(&mut self, cx: &Cx<'_>, state: &mut State, height: f32) {
        let ui = cx.ui;
        // A window of its own gives it a draw list of its own, and so all of a small vertex budget.
        let window = ui
            .child_window("##timeline")
            .flags(WindowFlags::NO_SCROLLBAR | WindowFlags::NO_SCROLL_WITH_MOUSE);
        let Some(_window) = window.size([0.0, height.floor().max(1.0)]).begin() else {
            return;
        };
        let [left, top] = ui.cursor_screen_pos();
        let [width, height] = ui.content_region_avail();
        let mut metrics = Metrics::new(cx.em, paint::vertex_budget(ui) / 10);
        // Rows that came and went with each long frame would make the live view jump.
        if cx.live {
            metrics.least_samples = 500;
        }
        // Judged by the display and not by the window, whose height follows from this.
        let full_height = self.layout.height + self.layout.saved_height;
        if cx.newest.is_some() && full_height > ui.io().display_size[1] * CROWDED {
            metrics.thin_row = (metrics.row / 4.0).ceil();
        }
        self.areas = Areas::new(
            cx,
            Rect::new([left, left + width.max(1.0)], [top, top + height.max(1.0)]),
            metrics.row,
        );
        self.entries.update(cx.capture, &state.settings);

        ui.set_cursor_screen_pos([
            left,
            top + (self.areas.tracks.top - top - ui.frame_height()).floor() - 2.0,
        ]);
        let menu = ui.button("Tracks");
        theme::hint(ui, "Choose the tracks to show.");
        let menu_button = [ui.item_rect_min(), ui.item_rect_max()];
        ui.set_cursor_screen_pos([left, top]);
        Rect::claim(ui, "##canvas", height);
        let hovered =
            ui.is_item_hovered() && !ui.is_mouse_hovering_rect(menu_button[0], menu_button[1]);
        self.handle_input(cx, state, hovered);
        self.lay_out(cx, state, metrics);
        state.working |= self
            .layout
            .in_sight()
            .any(|line| line.unread_from.is_some());

        let pointer = Some(ui.io().mouse_pos).filter(|_| hovered && self.drag == input::Drag::None);
        self.paint(cx, state, pointer);
        if let Some(pointer) = pointer {
            tooltip::show(cx, state, self, pointer);
        }
        gutter::menus(cx, state, self, menu);
    }

    /// Folds the tracks for a path that has just been lit, or unfolds them. Says whether it folded.
    fn arrange(&mut self, cx: &Cx<'_>, state: &mut State) -> bool {
        let explained = state.explained_frame().cloned();
        let Some(lighting) = &mut state.lighting else {
            if self.focus.take().is_some() {
                self.entries.fold(cx.capture, None);
                self.scroll = self.unlit_scroll;
            }
            return false;
        };
        // A click that shows another capture takes effect with the next drawing.
        let is_shown = state.generation == cx.generation;
        let Some(frame) = explained.filter(|_| is_shown && !lighting.is_arranged) else {
            return false;
        };
        lighting.is_arranged = true;
        let blame = lighting.blame;
        let blame = blame.unwrap_or(Blame::of(&frame.explanation.answer));
        let focus = Focus::new(cx.capture, &frame.path, blame);
        if let Some(track) = focus.culprit_track {
            self.entries.reveal(cx.capture, track, &mut state.settings);
            // The flame graph should be of the thread to blame.
            let samples = cx.capture.track(track).map(|track| track.samples());
            state.sampled_thread = samples.is_some_and(|it| !it.is_empty()).then_some(track);
        }
        self.entries.fold(cx.capture, Some(&focus));
        if self.focus.replace(focus).is_none() {
            self.unlit_scroll = self.scroll;
        }
        self.scroll = 0.0;
        true
    }

    /// How far to scroll to have the culprit in sight, with as much as can be of what is above it.
    fn distance_to_culprit(&self) -> Option<f32> {
        let focus = self.focus.as_ref()?;
        let line = match focus.culprit {
            Some(spot) => self.layout.line_of(spot.track, spot.row),
            None => self.layout.first_line_of(focus.culprit_track?),
        };
        let bottom = line?.ys[1] + self.layout.metrics.row;
        Some((bottom - self.areas.tracks.bottom).max(0.0))
    }

    fn lay_out(&mut self, cx: &Cx<'_>, state: &mut State, metrics: Metrics) {
        let tracks = self.areas.tracks;
        // Opening a panel takes room from the timeline, and must not push the culprit out of it.
        let has_shrunk = tracks.height() < std::mem::replace(&mut self.height, tracks.height());
        let seeks_culprit = self.arrange(cx, state) || has_shrunk;
        let reveal = state
            .selection
            .filter(|_| std::mem::take(&mut state.reveal));
        if let Some(spot) = reveal {
            self.entries
                .reveal(cx.capture, spot.track, &mut state.settings);
        }
        // The scroll's limits come from the layout, so a second pass may be needed.
        for _ in 0..2 {
            let scale = state.view.over(tracks.left, tracks.right);
            self.layout.build(
                cx.capture,
                self.entries.shown(),
                &state.search,
                scale,
                tracks.ys(),
                self.scroll,
                metrics,
            );
            let mut scroll = self.scroll;
            if seeks_culprit && reveal.is_none() {
                scroll += self.distance_to_culprit().unwrap_or(0.0);
            }
            if let Some(line) = reveal.and_then(|spot| self.layout.line_of(spot.track, spot.row))
                && (line.ys[0] < tracks.top || line.ys[1] > tracks.bottom)
            {
                scroll += line.ys[0] - tracks.middle_y();
            }
            scroll = scroll
                .min(self.layout.height - tracks.height())
                .max(0.0)
                .round();
            if std::mem::replace(&mut self.scroll, scroll) == scroll {
                break;
            }
        }
    }

    fn paint(&mut self, cx: &Cx<'_>, state: &State, pointer: Option<[f32; 2]>) {
        let painter = Painter::new(cx.ui, cx.font, 1.0);
        let areas = &self.areas;
        let layout = &self.layout;
        let body = Rect {
            left: areas.names.left,
            ..areas.tracks
        };
        painter.fill(areas.timed(), theme::faded(theme::CANVAS, cx.opacity));
        painter.clipped(areas.timed(), || {
            axis::paint(&painter, cx, state, areas, &layout.scale)
        });
        painter.clipped(body, || gutter::paint(&painter, cx, self, pointer));
        painter.clipped(areas.tracks, || {
            // What is left is for the selection and the rulers, which must always be drawn.
            painter.limited(paint::vertex_budget(cx.ui) * 3 / 4, || {
                ranges::paint(&painter, cx, state, layout, pointer);
                unread::paint(&painter, layout);
                bands::paint(&painter, cx, layout);
                plots::paint(&painter, cx, layout);
                samples::paint(&painter, cx, layout);
                messages::paint(&painter, cx, layout);
                if state.lighting.is_none() {
                    flows::paint(&painter, cx, state, layout, areas.tracks);
                }
            });
            if let Some((focus, frame)) = self.focus.as_ref().zip(state.explained_frame()) {
                painter.limited(paint::vertex_budget(cx.ui) / 8, || {
                    path::paint(&painter, cx, layout, areas.tracks, &frame.path, focus);
                });
            }
            if let Some(moment) = state.moment {
                painter.vertical(
                    layout.scale.x_from_time(moment),
                    areas.tracks.ys(),
                    theme::HIT,
                );
            }
            links::paint(&painter, cx, state, layout, areas.tracks);
            if layout.sections.is_empty() {
                let empty = cx.capture.tracks().is_empty();
                let text = if empty {
                    "Nothing has been recorded."
                } else {
                    "All tracks are hidden. Show some with the Tracks button."
                };
                painter.text(
                    [areas.tracks.left + cx.em, areas.tracks.top + cx.em],
                    theme::MUTED,
                    text,
                );
            }
        });
        self.ruler_labels.clear();
        painter.clipped(areas.timed(), || {
            painter.limited(paint::vertex_budget(cx.ui) / 8, || {
                gaps::paint(&painter, cx, areas, &layout.scale)
            });
            ruler_marks::paint(
                &painter,
                state,
                areas,
                &layout.scale,
                &mut self.ruler_labels,
            )
        });
        if let Some(thumb) = self.scroll_thumb(cx) {
            painter.fill(areas.scrollbar.grown(-1.0, 0.0), theme::CANVAS);
            painter.fill(
                thumb.grown(-2.0, 0.0),
                if matches!(self.drag, input::Drag::Scrollbar) {
                    theme::ACCENT
                } else {
                    theme::MUTED
                },
            );
        }
    }

    /// There is none while all tracks fit.
    fn scroll_thumb(&self, cx: &Cx<'_>) -> Option<Rect> {
        let bar = self.areas.scrollbar;
        let content = self.layout.height;
        (content > bar.height() + 0.5).then(|| {
            let length = (bar.height() * bar.height() / content)
                .max(cx.em)
                .min(bar.height());
            let top = bar.top + (bar.height() - length) * self.scroll / (content - bar.height());
            Rect::new(bar.xs(), [top.floor(), (top + length).floor()])
        })
    }
}
