//! The widget's window, and the order of its parts.

use std::sync::Arc;
use std::time::Instant;

use framelane::{Capture, Nanos, Profiler, Span};
use imgui::{Condition, Key, MouseCursor, Ui, WindowFlags, WindowHoveredFlags};

use crate::header::Header;
use crate::keys::{Command, Keys};
use crate::paint::{Font, Rect};
use crate::panels::Panels;
use crate::state::{Cx, State};
use crate::strip::Strip;
use crate::timeline::Timeline;
use crate::view::View;
use crate::{Panel, Settings, footer, help, theme};

/// Seconds between changes of the live figures.
const TICK: f64 = 0.5;
/// A taller panel could hold more text than a renderer without vertex offsets can draw.
const MAX_PANEL_LINES: f32 = 40.0;

/// The share of a panel's height that is taken from the game; the timeline gives up the rest.
const PANEL_GROWTH: f32 = 0.5;

/// The profiler's window. It lies along the bottom of the display, and sizes everything from the
/// current font.
#[derive(Debug, Default)]
pub struct Widget {
    pub(crate) state: State,
    pub(crate) keys: Keys,
    pub(crate) header: Header,
    pub(crate) strip: Strip,
    pub(crate) timeline: Timeline,
    pub(crate) panels: Panels,
    font: Font,
    area: Option<[f32; 4]>,
    /// The window, the sizes that divide it, and the timeline's place, when last drawn.
    laid_out: Option<(Rect, [f32; 2], Rect)>,
    ticked_at: f64,
    /// Tells the capture last given to `draw_capture` from another.
    given: Option<(Span, usize, usize, usize)>,
    /// The end of the live history when last drawn. It goes back only with a new profiler.
    history_end: Nanos,
    /// The view that the host asked for, until it is drawn.
    asked_view: Option<View>,
    latest_hitch: Option<u64>,
    trigger_restored: bool,
}

impl Widget {
    /// A visible widget with the default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Draws the live profiler. Call it every frame, also while it is hidden: it then draws
    /// nothing, but still watches its keys and for hitches.
    pub fn draw(&mut self, ui: &Ui, profiler: &mut Profiler) {
        let started = Instant::now();
        let newest = profiler.snapshot();
        if self.given.take().is_some() || newest.span().end < self.history_end {
            self.start_afresh(None);
        }
        self.history_end = newest.span().end;
        if !std::mem::replace(&mut self.trigger_restored, true)
            && let Some(trigger) = &self.state.settings.hitch_trigger
        {
            profiler.set_hitch_trigger(trigger.clone());
        }
        let known = self.latest_hitch;
        self.latest_hitch = known.max(profiler.latest_hitch().map(|latest| latest.frame.index));
        if let Some(hitch) = State::new_hitch(profiler, known)
            && self.state.settings.freeze_on_hitch
            && self.state.frozen.is_none()
        {
            self.state.open_hitch(hitch, &newest);
        }
        self.keys.alone = false;
        let end_frame_cost = profiler.end_frame_cost();
        self.run(ui, &newest, Some(profiler));
        self.panels
            .health
            .measure(end_frame_cost, Nanos(started.elapsed().as_nanos() as i64));
    }

    /// Draws a capture, such as one read from a file, over the whole display.
    pub fn draw_capture(&mut self, ui: &Ui, capture: &Capture) {
        let given = Some((
            capture.span(),
            capture.tags().as_ptr() as usize,
            capture.tracks().len(),
            capture.range_count(),
        ));
        if given != self.given || self.state.frozen.is_none() {
            self.given = given;
            self.start_afresh(Some(Arc::new(capture.clone())));
            self.state.view = View::fitting(capture.span());
            if let Some(frame) = capture.latest_complete_frame() {
                let before = capture
                    .frame(frame.index.saturating_sub(1))
                    .unwrap_or(frame);
                self.state.view = View::fitting(before.span.hull(frame.full_span()));
                self.state.frame = Some(frame.index);
            }
        }
        self.keys.alone = true;
        if let Some(capture) = self.state.frozen.clone() {
            self.run(ui, &capture, None);
        }
    }

    /// Forgets all that was about another recording.
    fn start_afresh(&mut self, capture: Option<Arc<Capture>>) {
        self.state.show(capture);
        self.state.rulers.clear();
        (self.state.follow, self.state.frame, self.state.seen_hitch) = Default::default();
        (self.latest_hitch, self.trigger_restored) = (None, false);
    }

    fn run(&mut self, ui: &Ui, newest: &Arc<Capture>, mut profiler: Option<&mut Profiler>) {
        self.state.saver.poll();
        let mut wants_help = false;
        for command in self.keys.commands(ui, &mut self.state) {
            wants_help |= command == Command::Help;
            self.obey(command, newest, ui.time());
        }
        let [width, height] = ui.io().display_size;
        let em = ui.current_font_size();
        (
            self.area,
            self.keys.hovered,
            self.state.working,
            self.state.menu_open,
        ) = Default::default();
        if self.keys.hidden || width < em * 8.0 || height < em * 8.0 {
            (self.keys.rebinding, self.keys.help_open) = (None, false);
            return;
        }

        let capture = self.state.frozen.clone().unwrap_or_else(|| newest.clone());
        let live = self.state.frozen.is_none();
        if live {
            self.follow(&capture, ui.time());
        }
        if let Some(view) = self.asked_view.take() {
            self.state.view = view;
            self.state.follow.choose(view);
        }
        let tick = (ui.time() - self.ticked_at).abs() >= TICK;
        self.ticked_at = if tick { ui.time() } else { self.ticked_at };
        let mut font = std::mem::take(&mut self.font);
        font.update(ui);
        // A range takes some 40 ns to read, so this is a few percent of a game's frame.
        let budget = if self.keys.alone {
            400_000
        } else {
            (ui.io().delta_time * 1e6).clamp(8_000.0, 60_000.0) as usize
        };
        let newest = profiler.is_some().then_some(newest);
        let cx = Cx {
            ui,
            capture: &capture,
            newest,
            live,
            generation: self.state.generation,
            tick,
            budget,
            font: &font,
            em,
        };
        if self.state.search.update(&capture, budget * 4) {
            self.state.step_hit(&capture, true);
        }

        let _style = theme::push_style(ui, em);
        let settings = &mut self.state.settings;
        settings.height = if settings.height.is_nan() {
            1.0
        } else {
            settings.height.clamp((em * 12.0 / height).min(1.0), 1.0)
        };
        settings.panel_height = settings.panel_height.clamp(6.0, MAX_PANEL_LINES);
        let panel = settings.panel.map_or(0.0, |_| {
            (settings.panel_height * em).min(height * 0.6).round()
        });
        let own_height = if self.keys.alone {
            height
        } else {
            (settings.height * height + panel * PANEL_GROWTH)
                .round()
                .min(height)
        };
        let flags = WindowFlags::NO_DECORATION
            | WindowFlags::NO_MOVE
            | WindowFlags::NO_SAVED_SETTINGS
            | WindowFlags::NO_NAV
            | WindowFlags::NO_SCROLL_WITH_MOUSE
            | WindowFlags::NO_FOCUS_ON_APPEARING;
        let window = ui
            .window("Framelane")
            .flags(flags)
            .position([0.0, height - own_height], Condition::Always);
        window
            .size([width, own_height], Condition::Always)
            .bg_alpha(0.0)
            .build(|| {
                self.area = Some([0.0, height - own_height, width, own_height]);
                self.background(
                    ui,
                    Rect::new([0.0, width], [height - own_height, height]),
                    [panel, em],
                );
                let over = WindowHoveredFlags::ROOT_AND_CHILD_WINDOWS
                    | WindowHoveredFlags::ALLOW_WHEN_BLOCKED_BY_ACTIVE_ITEM;
                self.keys.hovered = ui.is_window_hovered_with_flags(over);
                self.contents(&cx, &mut profiler, panel, wants_help);
            });
        self.font = font;
    }

    /// Leaves out where the timeline has a background of its own, for filling those pixels twice
    /// is much of the widget's cost on a weak GPU. That place is known only while no size changes.
    fn background(&mut self, ui: &Ui, window: Rect, sizes: [f32; 2]) {
        let now = (window, sizes, self.timeline.areas.timed());
        let steady = self.laid_out.replace(now) == Some(now);
        let (all, hole) = (window.grown(-1.0, -1.0), now.2.grown(-1.0, -1.0));
        let around = [
            Rect {
                bottom: hole.top,
                ..all
            },
            Rect {
                top: hole.bottom,
                ..all
            },
            Rect::new([all.left, hole.left], hole.ys()),
            Rect::new([hole.right, all.right], hole.ys()),
        ];
        let list = ui.get_window_draw_list();
        // The window's own clip rectangle stops short of its edges.
        list.with_clip_rect(
            [window.left, window.top],
            [window.right, window.bottom],
            || {
                for rect in if steady && hole.height() > 0.0 {
                    &around[..]
                } else {
                    std::slice::from_ref(&all)
                } {
                    list.add_rect(
                        [rect.left, rect.top],
                        [rect.right, rect.bottom],
                        theme::WINDOW,
                    )
                    .filled(true)
                    .build();
                }
            },
        );
    }

    fn contents(
        &mut self,
        cx: &Cx<'_>,
        profiler: &mut Option<&mut Profiler>,
        panel: f32,
        wants_help: bool,
    ) {
        let Self { state, keys, .. } = self;
        let (ui, display_height) = (cx.ui, cx.ui.io().display_size[1]);
        if !keys.alone {
            let content = ui.cursor_pos();
            ui.set_cursor_pos([0.0, 0.0]);
            if let Some(y) = splitter(ui, "##top", content[1]) {
                state.settings.height =
                    (display_height - y - panel * PANEL_GROWTH) / display_height;
            }
            ui.set_cursor_pos(content);
        }
        let wants_help = self.header.draw(cx, state) || wants_help;
        self.strip.draw(cx, state);

        let gap = (cx.em * 0.27).round();
        let footer = ui.frame_height() + gap;
        self.timeline
            .draw(cx, state, ui.content_region_avail()[1] - footer - panel);
        if panel > 0.0 {
            let [x, top] = ui.cursor_screen_pos();
            ui.set_cursor_screen_pos([x, top - gap]);
            if let Some(y) = splitter(ui, "##panel", gap * 2.0) {
                // The window grows with its panel, which is not what dragging this line asks for.
                let lines = (state.settings.panel_height + (top - y) / cx.em).clamp(
                    6.0,
                    (display_height * 0.6 / cx.em).clamp(6.0, MAX_PANEL_LINES),
                );
                state.settings.height -=
                    (lines - state.settings.panel_height) * cx.em * PANEL_GROWTH / display_height;
                state.settings.panel_height = lines;
            }
            let line = [[x, top], [x + ui.content_region_avail()[0], top + 1.0]];
            ui.get_window_draw_list()
                .add_rect(line[0], line[1], theme::FOLD)
                .filled(true)
                .build();
            ui.set_cursor_screen_pos([x, top + gap + 1.0]);
            self.panels.draw(
                cx,
                state,
                profiler.as_deref_mut(),
                ui.content_region_avail()[1] - footer,
            );
        }
        footer::draw(cx, state, profiler.as_deref(), self.header.reason());
        help::draw(cx, state, keys, wants_help);
    }

    fn follow(&mut self, capture: &Capture, now: f64) {
        self.state.view = self.state.follow.view(capture, now);
        self.state.frame = self.state.follow.anchor();
    }

    fn obey(&mut self, command: Command, newest: &Arc<Capture>, now: f64) {
        let shown = self.state.frozen.clone().unwrap_or_else(|| newest.clone());
        match command {
            Command::Toggle => self.keys.hidden ^= true,
            Command::Freeze if self.state.frozen.is_some() => self.unfreeze(),
            Command::Freeze => {
                // A visible widget stays on the frames that the user was looking at.
                if self.area.is_none() {
                    self.follow(newest, now);
                }
                self.state.freeze(newest);
            }
            Command::Search => self.header.focus_search(),
            Command::Help | Command::CloseMenu => {}
            Command::StepFrame { forward } => self.state.step_frame(&shown, forward),
            Command::StepHit { forward } => self.state.step_hit(&shown, forward),
            Command::FitAll if self.state.frozen.is_some() => {
                self.state.view = View::fitting(shown.span())
            }
            Command::FitAll => self.state.follow.reset_zoom(),
            Command::DeleteRuler => self.state.rulers.remove_active(),
            Command::Deselect => {
                self.state.selection = None;
                self.state.search.clear();
            }
        }
    }

    /// Whether it is shown.
    pub fn is_visible(&self) -> bool {
        !self.keys.hidden
    }

    /// Shows or hides it, as its key does.
    pub fn set_visible(&mut self, visible: bool) {
        self.keys.hidden = !visible;
    }

    /// Where its opaque window was last drawn, as x, y, width and height. It is `None` if it was not.
    pub fn area(&self) -> Option<[f32; 4]> {
        self.area
    }

    /// Whether it shows a frozen capture.
    pub fn is_frozen(&self) -> bool {
        self.state.frozen.is_some()
    }

    /// Freezes on the latest complete frames. The game and the recording go on.
    pub fn freeze(&mut self, profiler: &Profiler) {
        self.state.follow.release();
        self.follow(profiler.capture(), self.ticked_at);
        self.state.show(Some(profiler.snapshot()));
    }

    /// Goes back to the live view.
    pub fn unfreeze(&mut self) {
        self.state.show(None);
    }

    /// Shows this stretch of time. The live view keeps the zoom and moves on with the frames.
    pub fn set_view(&mut self, span: Span) {
        self.asked_view = Some(View::exactly(span));
    }

    /// Types a pattern into the search box.
    pub fn set_search(&mut self, pattern: &str) {
        pattern.clone_into(&mut self.state.search.text);
    }

    /// Opens a panel below the timeline, or closes it.
    pub fn show_panel(&mut self, panel: Option<Panel>) {
        self.state.settings.panel = panel;
    }

    /// Whether the open panel is still working out its figures, or a capture is being saved.
    /// A host that draws only on input should keep drawing while this holds.
    pub fn is_working(&self) -> bool {
        self.state.working || self.state.saver.is_saving()
    }

    /// Its settings, for the host to store.
    pub fn settings(&self) -> Settings {
        self.state.settings.clone()
    }

    /// Replaces its settings.
    pub fn set_settings(&mut self, settings: Settings) {
        self.state.settings = settings;
        self.trigger_restored = false;
        self.timeline.forget_order();
    }

    /// Whether a press of `key` with these modifiers would be the widget's now, and so should not
    /// reach the game. While a text box is in use, ImGui's `want_capture_keyboard` covers the rest.
    pub fn uses_key(&self, key: Key, ctrl: bool, shift: bool) -> bool {
        self.keys.rebinding.is_some() || self.keys.command(&self.state, key, ctrl, shift).is_some()
    }
}

/// A line that can be dragged up and down. Gives the pointer's height while it is.
fn splitter(ui: &Ui, id: &str, height: f32) -> Option<f32> {
    let rect = Rect::claim(ui, id, height);
    if ui.is_item_hovered() || ui.is_item_active() {
        ui.set_mouse_cursor(Some(MouseCursor::ResizeNS));
        let y = rect.middle_y();
        ui.get_window_draw_list()
            .add_rect([rect.left, y - 1.0], [rect.right, y + 1.0], theme::ACCENT)
            .filled(true)
            .build();
    }
    let dragged = ui.is_item_active()
        && ui.is_mouse_dragging(imgui::MouseButton::Left)
        && ui.is_current_mouse_pos_valid();
    dragged.then(|| ui.io().mouse_pos[1])
}
