//! The threads' times, and a flame graph of one thread's samples.

use std::sync::Arc;

use framelane::analysis::{FoldedStacks, Profile};
use framelane::{
    Capture, FunctionKind, Nanos, Profiler, Sampling, Span, ThreadTimes, Track, TrackId,
};

use super::{aside, column, flame};
use crate::computed::Computed;
use crate::format::{self, Count, Maybe, Name};
use crate::save::Copied;
use crate::state::{Cx, State};
use crate::table::{self, Column, RowName};
use crate::theme;

/// How much of the history the live view gathers, twice a second.
const LIVE_SPAN: Nanos = Nanos::from_millis(2_000);
/// Adding a sample to a graph takes about as long as reading this many ranges.
const RANGES_PER_SAMPLE: usize = 12;
const COLUMNS: [Column; 6] = [
    Column::names("Thread"),
    Column::figures("On a core", 4.7),
    Column::figures("Blocked", 4.3),
    Column::figures("Preempted", 5.3),
    Column::figures("Faults", 3.2),
    Column::figures("Samples", 4.1),
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Part {
    #[default]
    Frame,
    Range,
    Ruler,
    History,
}

#[derive(Debug)]
struct ThreadRow {
    track: TrackId,
    times: Option<ThreadTimes>,
    samples: usize,
}

#[derive(Debug, Default)]
pub struct StacksPanel {
    pub part: Part,
    shows_system: bool,
    /// The span is `None` in the live view, where it moves on.
    threads: Computed<(u64, Option<Span>), Arc<[ThreadRow]>>,
    pub profile: Computed<(u64, Option<Span>, TrackId, bool), Profile>,
    /// The node at the top of the graph, once the user has chosen one.
    top: Option<usize>,
    /// The version of the profile that `top` is of.
    top_version: u64,
}

impl StacksPanel {
    pub fn draw(&mut self, cx: &Cx<'_>, state: &mut State, profiler: Option<&mut Profiler>) {
        let ui = cx.ui;
        let has_any = |track: &Track| !track.times().is_empty() || !track.samples().is_empty();
        if !cx.capture.tracks().iter().any(has_any) {
            let text = "There are no stack samples. framelane_sampler::Sampler::start(&profiler) takes them.";
            return theme::paragraph(ui, theme::MUTED, text);
        }
        let span = self.choose_span(cx, state);
        let key = (!cx.live).then_some(span);
        self.options(cx, state, span, profiler);

        let own = state
            .selected(cx.capture)
            .filter(|_| self.part == Part::Range)
            .map(|placed| placed.row.track().id());
        let times = cx.capture.tracks().iter().map(|track| track.times().len());
        let size = if cx.live { 0 } else { times.sum() };
        let list = move |capture: &Capture, _: &_| thread_rows(capture, span).into();
        let Some(rows) = &self
            .threads
            .get(cx, (cx.generation, key), size, list)
            .cloned()
        else {
            state.working |= self.threads.is_pending();
            return aside(ui, "Reading.");
        };
        let held = |id: &TrackId| rows.iter().any(|row| row.track == *id);
        let shown = own
            .or(state.sampled_thread)
            .filter(held)
            .or(rows.first().map(|row| row.track));
        column(ui, "##threads", 0.42, 35.0, || {
            list_threads(cx, state, rows, shown)
        });
        column(ui, "##graph", 1.0, f32::MAX, || {
            match shown.and_then(|id| cx.capture.track(id)) {
                Some(track) if track.samples_in(span).len() > 0 => {
                    self.graph(cx, state, track, span)
                }
                _ => theme::paragraph(
                    ui,
                    theme::MUTED,
                    "No samples here. About 200 are taken in a second, so look at a longer stretch.",
                ),
            }
        });
    }

    fn choose_span(&mut self, cx: &Cx<'_>, state: &State) -> Span {
        let history = cx.capture.span();
        let frame = state
            .frame
            .filter(|_| !cx.live)
            .and_then(|index| cx.capture.frame(index));
        let on_thread = state
            .selected(cx.capture)
            .filter(|placed| placed.row.track().queue().is_none());
        let (all, all_label) = if cx.live {
            (Span::new(history.end - LIVE_SPAN, history.end), "Last 2 s")
        } else {
            (history, "History")
        };
        let options = [
            (
                Part::Frame,
                "Frame",
                frame.map(|frame| frame.span),
                "The selected frame.",
            ),
            (
                Part::Range,
                "Range",
                on_thread.map(|placed| placed.range.span),
                "The selected range, on its thread.",
            ),
            (
                Part::Ruler,
                "Ruler",
                state
                    .rulers
                    .active()
                    .filter(|_| !cx.live)
                    .map(|ruler| ruler.span()),
                "The ruler last touched. Shift+drag on the timeline makes one.",
            ),
            (
                Part::History,
                all_label,
                Some(all),
                "All that is held, or in the live view the latest of it.",
            ),
        ];
        let possible = options
            .iter()
            .find(|(part, _, span, _)| *part == self.part && span.is_some());
        let (chosen, span) = possible.map_or((Part::History, all), |(part, _, span, _)| {
            (*part, span.unwrap_or(all))
        });
        for (part, label, span, hint) in options {
            let _disabled = cx.ui.begin_disabled(span.is_none());
            if theme::choice(cx.ui, label, part == chosen) {
                self.part = part;
            }
            theme::hint(cx.ui, hint);
            cx.ui
                .same_line_with_spacing(0.0, if part == Part::History { cx.em } else { 1.0 });
        }
        span
    }

    fn options(
        &mut self,
        cx: &Cx<'_>,
        state: &mut State,
        span: Span,
        profiler: Option<&mut Profiler>,
    ) {
        let ui = cx.ui;
        if let Some(profiler) = profiler
            && let Some(sampling) = profiler.sampling()
        {
            let mut always = sampling == Sampling::Always;
            if ui.checkbox("Sample faster", &mut always) {
                profiler.set_sampling(if always {
                    Sampling::Always
                } else {
                    Sampling::LongFrames
                });
            }
            theme::hint(
                ui,
                "Up to 1,000 times a second, in place of 170 to 200. It costs more.",
            );
            ui.same_line_with_spacing(0.0, cx.em);
        }
        ui.checkbox("System code", &mut self.shows_system);
        theme::hint(
            ui,
            "The standard library and the system. Left out, their time is their caller's.",
        );
        ui.same_line_with_spacing(0.0, cx.em);
        if ui.button("Copy folded") {
            let size = cx.capture.sample_count() * RANGES_PER_SAMPLE;
            state.saver.copy(cx, size, move |capture| {
                let text = FoldedStacks::new(capture, span).to_string();
                let stacks = format::counted(text.lines().count() as u64, "folded stack");
                let message = format!("Copied {stacks}.");
                Copied { text, message }
            });
        }
        theme::hint(
            ui,
            "Copies the stacks of all threads, in the form that flame graph tools read.",
        );
        ui.same_line_with_spacing(0.0, cx.em);
        aside(ui, "Times with ~ are estimates from samples.");
    }

    fn graph(&mut self, cx: &Cx<'_>, state: &mut State, track: &Track, span: Span) {
        let key = (
            cx.generation,
            (!cx.live).then_some(span),
            track.id(),
            self.shows_system,
        );
        let size = track.samples_in(span).len() * RANGES_PER_SAMPLE;
        self.profile
            .get(cx, key, size, move |capture, &(_, _, id, shows_system)| {
                let samples = capture
                    .track(id)
                    .into_iter()
                    .flat_map(|track| track.samples_in(span));
                Profile::of(samples, |function| {
                    shows_system || function.kind != FunctionKind::System
                })
            });
        let Some(profile) = self.profile.value_for(&key) else {
            state.working |= self.profile.is_pending();
            return aside(cx.ui, "Reading.");
        };
        if self.top_version != self.profile.version {
            self.top_version = self.profile.version;
            self.top = None;
        }
        let top = self.top.unwrap_or_else(|| flame::first_top(profile));
        if let Some(clicked) = flame::draw(cx, profile, top) {
            if cx.live {
                // The next tick would bring another tree.
                state.freeze(cx.capture);
                self.part = Part::History;
            }
            self.top = Some(clicked);
        }
    }
}

fn thread_rows(capture: &Capture, span: Span) -> Vec<ThreadRow> {
    let row = |track: &Track| ThreadRow {
        track: track.id(),
        times: track.times_in(span),
        samples: track.samples_in(span).len(),
    };
    let mut rows: Vec<_> = capture
        .tracks()
        .iter()
        .map(row)
        .filter(|row| row.times.is_some() || row.samples > 0)
        .collect();
    rows.sort_by_cached_key(|row| {
        (
            Some(row.track) != capture.frame_track(),
            capture.track(row.track).map(Track::name),
        )
    });
    rows
}

fn list_threads(cx: &Cx<'_>, state: &mut State, rows: &[ThreadRow], shown: Option<TrackId>) {
    table::table(
        cx.ui,
        "##threads",
        &COLUMNS,
        None,
        rows.len(),
        |index, cells| {
            let ThreadRow {
                track,
                times,
                samples,
            } = rows[index];
            let name = Name(cx.capture.track(track).map_or("", Track::name));
            let row_name = RowName::new(&name)
                .swatch(theme::BAR)
                .selected(shown == Some(track));
            if cells.name(row_name) {
                state.sampled_thread = Some(track);
            }
            if let Some(times) = times
                && cx.ui.is_item_hovered()
            {
                cx.ui.tooltip(|| {
                    cx.ui.text(format!(
                        "Over whole frames, of {}: {times}.",
                        times.span.duration()
                    ))
                });
            }
            cells.number(Maybe(times.map(|times| times.running)));
            cells.number(Maybe(times.map(|times| times.blocked())));
            cells.number(Maybe(times.and_then(|times| times.ready)));
            cells.number(Maybe(times.and_then(|times| times.page_faults).map(Count)));
            cells.number(Count(samples as u64));
        },
    );
}
