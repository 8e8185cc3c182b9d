//! Log messages, newest first.

use framelane::{Level, Message, Nanos, Pattern};

use super::{aside, filter_box};
use crate::computed::Computed;
use crate::format::{self, Count, Name};
use crate::state::{Cx, State};
use crate::table::{self, Column};
use crate::theme;

/// The live view lists no more, so that a flood of messages does not slow the game.
const MAX_LIVE: usize = 2_000;
/// Filtering a message takes about as long as reading this many ranges.
const RANGES_PER_MESSAGE: usize = 4;
const COLUMNS: [Column; 6] = [
    Column::figures("Time", 5.4),
    Column::figures("Frame", 3.6),
    Column::words("Level", 3.0),
    Column::words("Thread", 7.0),
    Column::words("Target", 10.0),
    Column::names("Message"),
];

#[derive(Debug)]
pub struct LogPanel {
    /// The least grave that is listed.
    pub level: Level,
    pub filter: String,
    pub rows: Computed<(u64, Level, String), Vec<Message>>,
}

impl Default for LogPanel {
    fn default() -> Self {
        Self {
            level: Level::Trace,
            filter: String::new(),
            rows: Computed::default(),
        }
    }
}

impl LogPanel {
    pub fn draw(&mut self, cx: &Cx<'_>, state: &mut State) {
        let ui = cx.ui;
        let capture = cx.capture;
        if capture.messages().is_empty() {
            return theme::paragraph(
                ui,
                theme::MUTED,
                "No log message. framelane-tracing brings in those of the log and tracing crates.",
            );
        }
        for (&level, label) in Level::ALL
            .iter()
            .zip(["Errors", "Warnings", "Info", "Debug", "All"])
        {
            if theme::choice(ui, label, self.level == level) {
                self.level = level;
            }
            theme::hint(ui, "This level, and all graver ones.");
            ui.same_line_with_spacing(0.0, if level == Level::Trace { cx.em } else { 1.0 });
        }
        filter_box(cx, &mut self.filter, 14.0);
        ui.same_line_with_spacing(0.0, cx.em);

        let read = if cx.live { MAX_LIVE } else { usize::MAX }.min(capture.messages().len());
        let key = (cx.generation, self.level, self.filter.clone());
        let size = read * RANGES_PER_MESSAGE;
        let rows = self
            .rows
            .get(cx, key, size, move |capture, (_, level, filter)| {
                let pattern = Pattern::new(filter);
                let matches = |message: &Message| {
                    pattern.matches(capture.text(message.text))
                        || capture.tag(message.target).matches(&pattern)
                };
                let newest = capture.messages().iter().rev().take(read).copied();
                newest
                    .filter(|message| message.level <= *level && matches(message))
                    .collect()
            });
        let Some(rows) = rows else {
            state.working |= self.rows.is_pending();
            return aside(ui, "Reading.");
        };
        let which = if read < capture.messages().len() {
            "the latest "
        } else {
            ""
        };
        aside(
            ui,
            format!(
                "{} of {which}{}. Click one to go to its moment.",
                Count(rows.len() as u64),
                Count(read as u64)
            ),
        );

        table::table(
            ui,
            "##messages",
            &COLUMNS,
            None,
            rows.len(),
            |index, cells| {
                let message = &rows[index];
                let second = Nanos::from_millis(1_000);
                let time = format::time_at(
                    message.time - capture.span().start,
                    second,
                    Nanos::from_millis(1),
                );
                if cells.clickable(state.moment == Some(message.time), time) {
                    state.go_to_moment(capture, message.time);
                }
                let frame = capture.frame_at(message.time);
                cells.colored(
                    theme::MUTED,
                    frame.map_or(String::new(), |frame| frame.index.to_string()),
                );
                cells.words(theme::from_level(message.level), message.level.key());
                let thread = message.track.and_then(|id| capture.track(id));
                cells.words(
                    theme::MUTED,
                    Name(thread.map_or("", |thread| thread.name())),
                );
                cells.words(theme::MUTED, Name(capture.tag(message.target).name()));
                cells.words(
                    theme::from_level(message.level),
                    format::long_text(capture.text(message.text)),
                );
                if ui.is_item_hovered() {
                    ui.tooltip(|| theme::user_text(ui, theme::TEXT, capture.text(message.text)));
                }
            },
        );
    }
}
