//! The widget's window, and the order of its parts.

use std::sync::Arc;
use std::time::Instant;

use framelane::{Capture, Nanos, Profiler, Span, Track};
use imgui::{Condition, Key, Ui, WindowFlags, WindowHoveredFlags};

use crate::answer::AnswerLine;
use crate::header::Header;
use crate::heads_up::HeadsUp;
use crate::keys::{Command, Keys};
use crate::paint::{Font, Rect};
use crate::panels::Panels;
use crate::placement::Placement;
use crate::state::{Cx, State};
use crate::strip::Strip;
use crate::timeline::Timeline;
use crate::view::View;
use crate::{Panel, Settings, footer, help, theme};

/// Seconds between changes of the live figures.
const TICK: f64 = 0.5;
const SAMPLE_PATIENCE: Nanos = Nanos::from_millis(1_000);

/// The profiler's window. It lies along the bottom or top of the display, and sizes everything from the
/// current font.
#[derive(Debug, Default)]
pub struct Widget {
    pub(crate) state: State,
    pub(crate) keys: Keys,
    pub(crate) header: Header,
    pub(crate) answer: AnswerLine,
    pub(crate) strip: Strip,
    pub(crate) timeline: Timeline,
    pub(crate) panels: Panels,
    font: Font,
    area: Option<[f32; 4]>,
    heads_up: HeadsUp,
    heads_up_area: Option<[f32; 4]>,
    /// The window and the timeline's place, when last drawn.
    laid_out: Option<(Placement, Rect)>,
    /// The height that would have shown all tracks, without a panel.
    needed_height: Option<f32>,
    ticked_at: f64,
    /// Tells the capture last given to `draw_capture` from another.
    given: Option<(Span, usize, usize, usize)>,
    /// The end of the live history when last drawn. It goes back only with a new profiler.
    history_end: Nanos,
    /// The view that the host asked for, until it is drawn.
    asked_view: Option<View>,
    latest_hitch: Option<u64>,
    trigger_restored: bool,
    /// The budget of the settings when the live profiler was last drawn.
    shared_budget: Option<Nanos>,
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
            self.start_afresh();
        }
        self.history_end = newest.span().end;
        if !std::mem::replace(&mut self.trigger_restored, true)
            && let Some(trigger) = &self.state.settings.hitch_trigger
        {
            profiler.set_hitch_trigger(trigger.clone());
        }
        self.share_budget(profiler);
        self.state.unseen.update(profiler);
        self.freeze_on_hitch(profiler, &newest);
        self.keys.is_viewer = false;
        let end_frame_cost = profiler.end_frame_cost();
        self.run(ui, &newest, Some(profiler));
        self.panels
            .health
            .measure(end_frame_cost, Nanos(started.elapsed().as_nanos() as i64));
    }

    fn freeze_on_hitch(&mut self, profiler: &Profiler, newest: &Arc<Capture>) {
        let hitch = State::new_hitch(profiler, self.latest_hitch);
        if let Some(hitch) = hitch
            && self.state.settings.freeze_on_hitch
            && self.state.frozen.is_none()
        {
            // A frozen view gets no more samples, so it waits a moment for those of the hitch.
            let has_later_sample = |track: &Track| {
                track
                    .samples()
                    .last()
                    .is_some_and(|last| last.time > hitch.frame.span.end)
            };
            let is_recent = newest.span().end - hitch.frame.span.end < SAMPLE_PATIENCE;
            if profiler.pending_samples() > 0
                && is_recent
                && !newest.tracks().iter().any(has_later_sample)
            {
                return;
            }
            self.state.open_hitch(hitch, newest);
        }
        self.latest_hitch = self
            .latest_hitch
            .max(profiler.latest_hitch().map(|latest| latest.frame.index));
    }

    /// The game's budget holds until the user sets one. Whichever is used is saved with the capture.
    fn share_budget(&mut self, profiler: &mut Profiler) {
        let chosen = self.state.settings.budget;
        let of_game = profiler.capture().frame_budget();
        let has_changed = self
            .shared_budget
            .replace(chosen)
            .is_some_and(|shared| shared != chosen);
        if has_changed || (of_game.is_none() && !profiler.capture().frames().is_empty()) {
            profiler.set_frame_budget(chosen);
        }
        self.state.budget = of_game.filter(|_| !has_changed);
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
            self.start_afresh();
            self.state.show_file(Arc::new(capture.clone()));
        }
        self.keys.is_viewer = true;
        if let Some(capture) = self.state.frozen.clone() {
            self.run(ui, &capture, None);
        }
    }

    /// Forgets all that was about another recording.
    fn start_afresh(&mut self) {
        self.state.show(None);
        self.state.rulers.clear();
        self.state.follow = Default::default();
        self.state.frame = None;
        self.state.close_file();
        self.state.explainer = Default::default();
        self.state.seen_hitch = None;
        self.state.unseen = Default::default();
        self.heads_up = HeadsUp::default();
        self.latest_hitch = None;
        self.trigger_restored = false;
    }

    fn run(&mut self, ui: &Ui, newest: &Arc<Capture>, mut profiler: Option<&mut Profiler>) {
        self.state.retired.clear();
        self.state.saver.poll(ui);
        let mut wants_help = false;
        for command in self.keys.commands(ui, &mut self.state) {
            wants_help |= command == Command::Help;
            self.run_command(command, newest, profiler.as_deref(), ui.time());
        }
        self.area = None;
        self.heads_up_area = None;
        self.keys.hovered = false;
        self.state.working = false;
        self.state.menu_open = false;

        let em = ui.current_font_size();
        let has_room = ui.io().display_size.iter().all(|&side| side >= em * 8.0);
        if self.keys.hidden || !has_room {
            self.keys.rebinding = None;
            self.keys.help_open = false;
            if let Some(profiler) = profiler.filter(|_| has_room && self.state.settings.heads_up) {
                let tick = self.take_tick(ui.time());
                let capture = profiler.capture();
                self.state.explainer.follow(capture, tick);
                let area = self
                    .heads_up
                    .draw(ui, &mut self.font, &self.state, capture, tick);
                self.heads_up_area = Some(area.place());
            }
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
        let tick = self.take_tick(ui.time());
        self.font.update(ui);
        let font = std::mem::take(&mut self.font);
        let opacity = self.state.settings.opacity;
        let cx = Cx {
            ui,
            capture: &capture,
            newest: profiler.is_some().then_some(newest),
            live,
            generation: self.state.generation,
            tick,
            font: &font,
            em,
            opacity: if self.keys.is_viewer || opacity.is_nan() {
                1.0
            } else {
                opacity.clamp(0.2, 1.0)
            },
        };
        self.state.update_search(&cx);
        self.state.explain(&cx);
        self.window(&cx, &mut profiler, wants_help);
        self.font = font;
    }

    /// Whether the live figures are due to change. If so, the wait for the next change begins.
    fn take_tick(&mut self, now: f64) -> bool {
        let is_due = (now - self.ticked_at).abs() >= TICK;
        if is_due {
            self.ticked_at = now;
        }
        is_due
    }

    fn window(&mut self, cx: &Cx<'_>, profiler: &mut Option<&mut Profiler>, wants_help: bool) {
        let ui = cx.ui;
        let _style = theme::push_style(ui, cx.em);
        let placement = Placement::new(
            ui,
            &mut self.state.settings,
            self.keys.is_viewer,
            self.needed_height,
        );
        let [x, y, width, height] = placement.window.place();
        let flags = WindowFlags::NO_DECORATION
            | WindowFlags::NO_MOVE
            | WindowFlags::NO_SAVED_SETTINGS
            | WindowFlags::NO_NAV
            | WindowFlags::NO_SCROLL_WITH_MOUSE
            | WindowFlags::NO_FOCUS_ON_APPEARING;
        let window = ui.window("Framelane").flags(flags).bg_alpha(0.0);
        let window = window
            .position([x, y], Condition::Always)
            .size([width, height], Condition::Always);
        let Some(_window) = window.begin() else {
            return;
        };
        self.area = Some([x, y, width, height]);

        // Filling the timeline's pixels twice is much of the widget's cost on a weak GPU, and would
        // show through a translucent one. Its place is known only while no size changes.
        let timeline = self.timeline.areas.timed();
        let steady = self.laid_out.replace((placement, timeline)) == Some((placement, timeline));
        let overlap = if cx.opacity < 1.0 { 0.0 } else { -1.0 };
        placement.paint_background(
            ui,
            steady.then(|| timeline.grown(overlap, overlap)),
            cx.opacity,
        );

        let over = WindowHoveredFlags::ROOT_AND_CHILD_WINDOWS
            | WindowHoveredFlags::ALLOW_WHEN_BLOCKED_BY_ACTIVE_ITEM;
        self.keys.hovered = ui.is_window_hovered_with_flags(over);
        self.contents(cx, profiler, &placement, wants_help);

        // A window that changed its height under a held button would move what is being dragged.
        if !ui.is_any_mouse_down() {
            self.needed_height = Some(height - placement.panel + self.timeline.missing_height(cx));
        }
    }

    fn contents(
        &mut self,
        cx: &Cx<'_>,
        profiler: &mut Option<&mut Profiler>,
        placement: &Placement,
        wants_help: bool,
    ) {
        let Self { state, keys, .. } = self;
        let ui = cx.ui;
        let frame_before = state.frame;
        if !keys.is_viewer {
            placement.drag_edge(ui, &mut state.settings);
        }
        let wants_help = self.header.draw(cx, state) || wants_help;
        self.answer.draw(cx, state);
        self.strip.draw(cx, state);

        let gap = (cx.em * 0.27).round();
        let footer = ui.frame_height() + gap;
        self.timeline.draw(
            cx,
            state,
            ui.content_region_avail()[1] - footer - placement.panel,
        );
        if placement.panel > 0.0 {
            placement.drag_panel(ui, &mut state.settings, gap);
            let height = ui.content_region_avail()[1] - footer;
            self.panels.draw(cx, state, profiler.as_deref_mut(), height);
        }
        footer::draw(cx, state, profiler.as_deref());
        help::draw(cx, state, keys, wants_help);
        // A click may have chosen another frame, and a host that draws only on input must go on.
        state.working |= state.frozen.is_some() && state.frame != frame_before;
    }

    fn follow(&mut self, capture: &Capture, now: f64) {
        self.state.view = self.state.follow.view(capture, now);
        self.state.frame = self.state.follow.anchor();
    }

    /// Opens the widget from the heads-up mode, on the worst hitch not yet seen or else on now.
    fn open_worst_hitch(&mut self, profiler: &Profiler) {
        self.keys.hidden = false;
        match self.state.unseen.worst(profiler).cloned() {
            Some(hitch) => self.state.open_hitch(&hitch, &profiler.snapshot()),
            None => {
                self.state.unseen.mark_all_seen();
                self.freeze(profiler);
            }
        }
    }

    fn run_command(
        &mut self,
        command: Command,
        newest: &Arc<Capture>,
        profiler: Option<&Profiler>,
        now: f64,
    ) {
        let shown = self.state.frozen.clone().unwrap_or_else(|| newest.clone());
        match command {
            Command::Toggle => self.keys.hidden ^= true,
            Command::HeadsUp => {
                self.state.settings.heads_up = !self.is_heads_up();
                self.keys.hidden = true;
                self.unfreeze();
            }
            Command::Freeze if self.is_heads_up() => {
                if let Some(profiler) = profiler {
                    self.open_worst_hitch(profiler);
                }
            }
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
            Command::StepFrame(step) => self.state.step_frame(&shown, step),
            Command::StepHit(step) => self.state.step_hit(&shown, step),
            Command::FitAll if self.state.frozen.is_some() => {
                self.state.view = View::fitting(shown.span())
            }
            Command::FitAll => self.state.follow.reset_zoom(),
            Command::DeleteRuler => self.state.rulers.remove_active(),
            Command::Deselect => {
                self.state.selection = None;
                self.state.moment = None;
                self.state.lighting = None;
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

    /// Where its opaque window was last drawn, as x, y, width and height. It is `None` if it was not,
    /// or if it is translucent and the game must still be drawn under it.
    pub fn area(&self) -> Option<[f32; 4]> {
        self.area
            .filter(|_| self.keys.is_viewer || self.state.settings.opacity >= 1.0)
    }

    /// Whether the heads-up display is shown in place of the widget.
    pub fn is_heads_up(&self) -> bool {
        self.keys.hidden && self.state.settings.heads_up
    }

    /// Where the heads-up display was last drawn, as x, y, width and height. Input there is the game's.
    pub fn heads_up_area(&self) -> Option<[f32; 4]> {
        self.heads_up_area
    }

    /// Shows a warning in the bottom line, until the user clicks it away.
    pub fn warn(&mut self, warning: &str) {
        self.state
            .saver
            .report_failure(framelane::Printable(warning).to_string());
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

    /// Whether the timeline, the search or the open panel is still reading, or a capture is being saved.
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
