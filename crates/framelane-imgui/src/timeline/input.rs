//! The pointer on the timeline. It acts on the layout of the frame before, which is what the user saw.

use framelane::{Nanos, Span};
use imgui::{MouseButton, MouseCursor};

use super::entries::Entry;
use super::layout::{Content, Section};
use super::{Timeline, messages, ruler_marks};
use crate::paint::{Point, Rect};
use crate::state::{Cx, State};
use crate::view::View;

const ZOOM_PER_NOTCH: f64 = 1.35;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Drag {
    #[default]
    None,
    /// Until it has moved, it may still be a click.
    Pan {
        from: Point,
        view: View,
        scroll: f32,
        moved: bool,
    },
    /// An end of the active ruler.
    RulerEnd(usize),
    Track {
        entry: Entry,
        moved: bool,
    },
    Scrollbar,
}

impl Timeline {
    /// The canvas must be the last item.
    pub(super) fn handle_input(&mut self, cx: &Cx<'_>, state: &mut State, hovered: bool) {
        let ui = cx.ui;
        let pointer = cx.ui.io().mouse_pos;
        if hovered {
            self.wheel(cx, state, pointer);
            if ui.is_mouse_double_clicked(MouseButton::Left)
                && self.areas.timed().contains(pointer)
                && !ui.io().key_shift
            {
                self.fit(cx, state, pointer);
            } else if ui.is_mouse_clicked(MouseButton::Left) {
                self.drag = self.press(cx, state, pointer);
            } else if ui.is_mouse_clicked(MouseButton::Right) {
                self.right_click(cx, state, pointer);
            }
        }
        if ui.is_current_mouse_pos_valid() {
            self.follow_pointer(cx, state, pointer);
        }
        if !ui.is_mouse_down(MouseButton::Left) {
            self.release(cx, state, pointer);
        }
        if matches!(self.drag, Drag::RulerEnd(_))
            || (hovered && self.ruler_end_at(cx, state, pointer).is_some())
        {
            ui.set_mouse_cursor(Some(MouseCursor::ResizeEW));
        }
    }

    fn wheel(&mut self, cx: &Cx<'_>, state: &mut State, pointer: Point) {
        let io = cx.ui.io();
        let mut notches = io.mouse_wheel.clamp(-20.0, 20.0);
        let mut sideways = io.mouse_wheel_h.clamp(-20.0, 20.0);
        if io.key_shift && self.areas.timed().contains(pointer) {
            sideways += std::mem::take(&mut notches);
        }
        if !self.areas.timed().contains(pointer) || io.key_ctrl {
            self.scroll -= notches * self.layout.metrics.row * 3.0;
        } else if (notches != 0.0 || sideways != 0.0) && self.drag == Drag::None {
            let longest = View::max_length(cx.capture.span()).max(state.view.length());
            let factor = ZOOM_PER_NOTCH
                .powf(f64::from(-notches))
                .min(longest / state.view.length());
            let view = state
                .view
                .zoomed(factor, self.layout.scale.share_from_x(pointer[0]));
            state.view = view
                .panned(f64::from(sideways) * -0.05)
                .kept_near(cx.capture.span());
            if cx.live && notches == 0.0 && io.key_shift {
                // As with a drag: a view that went on moving could not be panned.
                state.freeze(cx.capture);
            } else if cx.live {
                state.follow.choose(state.view);
            }
        }
    }

    fn press(&mut self, cx: &Cx<'_>, state: &mut State, pointer: Point) -> Drag {
        if self.areas.scrollbar.contains(pointer) {
            return Drag::Scrollbar;
        }
        if self.areas.names.contains(pointer) {
            return self
                .layout
                .block_at(pointer[1])
                .map_or(Drag::None, |section| Drag::Track {
                    entry: section.entry,
                    moved: false,
                });
        }
        if !self.areas.timed().contains(pointer) {
            return Drag::None;
        }
        state.freeze(cx.capture);
        if let Some((name, label)) = self.ruler_label_at(pointer) {
            state.rulers.activate(name);
            if ruler_marks::close_box(label, cx.em).contains(pointer) {
                state.rulers.remove_active();
            }
            return Drag::None;
        }
        if cx.ui.io().key_shift {
            state.rulers.add(self.snapped(cx, pointer));
            return Drag::RulerEnd(1);
        }
        if let Some((name, end)) = self.ruler_end_at(cx, state, pointer) {
            state.rulers.activate(name);
            return Drag::RulerEnd(end);
        }
        Drag::Pan {
            from: pointer,
            view: state.view,
            scroll: self.scroll,
            moved: false,
        }
    }

    fn follow_pointer(&mut self, cx: &Cx<'_>, state: &mut State, pointer: Point) {
        let dragging = cx
            .ui
            .is_mouse_dragging_with_threshold(MouseButton::Left, cx.em * 0.25);
        match &mut self.drag {
            Drag::None => {}
            Drag::Pan {
                from,
                view,
                scroll,
                moved,
            } => {
                *moved |= (pointer[0] - from[0])
                    .abs()
                    .max((pointer[1] - from[1]).abs())
                    > cx.em * 0.25;
                if *moved {
                    state.view = view
                        .panned(f64::from(
                            (from[0] - pointer[0]) / self.areas.tracks.width(),
                        ))
                        .kept_near(cx.capture.span());
                    self.scroll = *scroll + from[1] - pointer[1];
                }
            }
            &mut Drag::RulerEnd(end) => {
                // A click on an end only makes its ruler the active one.
                if dragging || cx.ui.io().mouse_delta != [0.0; 2] {
                    state.rulers.move_active_end(end, self.snapped(cx, pointer));
                }
            }
            Drag::Track { moved, .. } => {
                *moved |= dragging;
                let names = self.areas.names;
                if *moved {
                    self.scroll += (pointer[1] - pointer[1].clamp(names.top, names.bottom))
                        .clamp(-cx.em, cx.em);
                }
            }
            Drag::Scrollbar => {
                let bar = self.areas.scrollbar;
                let thumb = self.scroll_thumb(cx).map_or(0.0, |thumb| thumb.height());
                let share = (pointer[1] - bar.top - thumb / 2.0) / (bar.height() - thumb).max(1.0);
                self.scroll = share.clamp(0.0, 1.0) * (self.layout.height - bar.height());
            }
        }
    }

    fn release(&mut self, cx: &Cx<'_>, state: &mut State, pointer: Point) {
        match std::mem::take(&mut self.drag) {
            Drag::Pan {
                moved: false, from, ..
            } => self.click(cx, state, from),
            Drag::RulerEnd(_)
                if state
                    .rulers
                    .active()
                    .is_some_and(|ruler| ruler.ends[0] == ruler.ends[1]) =>
            {
                state.rulers.remove_active()
            }
            Drag::Track {
                entry,
                moved: false,
            } => {
                self.entries.change(
                    &mut state.settings,
                    |other| other == entry,
                    super::entries::Listed::toggle,
                );
            }
            Drag::Track { entry, .. } => {
                let before = self.drop_target(pointer[1]).map(|section| section.entry);
                self.entries.move_before(entry, before, &mut state.settings);
            }
            _ => {}
        }
    }

    fn click(&self, cx: &Cx<'_>, state: &mut State, pointer: Point) {
        if self
            .layout
            .line_at(pointer[1])
            .is_some_and(|line| line.content == Content::Log)
            && let Some(cluster) = messages::at(cx, &self.layout, pointer[0])
        {
            state.moment = Some(cluster.shown.time);
            state.settings.panel = Some(crate::Panel::Log);
        }
        if let Some(Content::Samples { track, .. }) =
            self.layout.line_at(pointer[1]).map(|line| line.content)
        {
            state.sampled_thread = Some(track);
            state.settings.panel = Some(crate::Panel::Stacks);
        }
        let time = self.layout.scale.time_from_x(pointer[0]);
        let bar = self
            .layout
            .bar_at(pointer)
            .filter(|_| self.areas.tracks.contains(pointer));
        // In a fold, it is the range nearest the pointer that is meant.
        let placed = bar.and_then(|(_, bar)| {
            let row = bar.first(cx.capture)?.row;
            row.placed(
                row.count_before(time)
                    .saturating_sub(1)
                    .clamp(bar.index, bar.index + bar.count - 1),
            )
        });
        match placed {
            Some(placed) => state.select(cx.capture, placed),
            None => {
                state.selection = None;
                if let Some(frame) = cx.capture.frame_at(time) {
                    state.frame = Some(frame.index);
                }
            }
        }
    }

    fn fit(&mut self, cx: &Cx<'_>, state: &mut State, pointer: Point) {
        let label = self.ruler_label_at(pointer);
        let ruler =
            label.and_then(|(name, _)| state.rulers.all().iter().find(|ruler| ruler.name == name));
        let bar = self
            .layout
            .bar_at(pointer)
            .filter(|_| self.areas.tracks.contains(pointer));
        let frame = cx
            .capture
            .frame_at(self.layout.scale.time_from_x(pointer[0]));
        let span: Option<Span> = ruler
            .map(|ruler| ruler.span())
            .or(bar.map(|(_, bar)| bar.range.span));
        state.freeze(cx.capture);
        state.view = View::fitting(
            span.or(frame.map(|frame| frame.full_span()))
                .unwrap_or(cx.capture.span()),
        );
    }

    fn right_click(&mut self, cx: &Cx<'_>, state: &mut State, pointer: Point) {
        let label = self.ruler_label_at(pointer).map(|(name, _)| name);
        if let Some(name) = label.or(self.ruler_end_at(cx, state, pointer).map(|(name, _)| name)) {
            state.rulers.activate(name);
            state.rulers.remove_active();
        } else if let Some(section) = self
            .layout
            .block_at(pointer[1])
            .filter(|_| self.areas.names.contains(pointer))
        {
            self.menu_for = Some(section.entry);
            cx.ui.open_popup("##track");
        }
    }

    /// The track that one dropped at `y` would go in front of.
    pub(super) fn drop_target(&self, y: f32) -> Option<&Section> {
        self.layout
            .sections
            .iter()
            .find(|section| y < (section.ys[0] + section.ys[1]) / 2.0)
    }

    pub(super) fn ruler_label_at(&self, pointer: Point) -> Option<(char, Rect)> {
        self.ruler_labels
            .iter()
            .copied()
            .rfind(|(_, label)| label.contains(pointer))
    }

    fn ruler_end_at(&self, cx: &Cx<'_>, state: &State, pointer: Point) -> Option<(char, usize)> {
        let ends = state
            .rulers
            .all()
            .iter()
            .rev()
            .flat_map(|ruler| [0, 1].map(|end| (ruler.name, end, ruler.ends[end])));
        let distances = ends.map(|(name, end, time)| {
            (
                (self.layout.scale.x_from_time(time) - pointer[0]).abs(),
                name,
                end,
            )
        });
        let near = distances.filter(|&(distance, ..)| {
            distance <= cx.em * 0.3 && self.areas.timed().contains(pointer)
        });
        near.min_by_key(|&(distance, ..)| ordered_float::OrderedFloat(distance))
            .map(|(_, name, end)| (name, end))
    }

    fn snapped(&self, cx: &Cx<'_>, [x, y]: Point) -> Nanos {
        let scale = &self.layout.scale;
        let x = x.clamp(scale.left, scale.right);
        let time = scale.time_from_x(x);
        let frame = cx.capture.frame_at(time).map(|frame| frame.span);
        self.layout
            .edge_near([x, y], cx.em * 0.4, frame)
            .filter(|_| !cx.ui.io().key_alt)
            .unwrap_or(time)
    }
}
