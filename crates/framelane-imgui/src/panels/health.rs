//! The profiler's own health: its cost, its memory, what it dropped, and advice on markers.

use framelane::analysis;
use framelane::{Nanos, Profiler};

use super::{column, heading};
use crate::feed::Cached;
use crate::format::{self, Count};
use crate::state::Cx;
use crate::theme;

/// The costs of the latest frames.
const FRAMES: usize = 64;

#[derive(Debug, Default)]
pub struct HealthPanel {
    /// Of `end_frame` and of the widget.
    costs: std::collections::VecDeque<[Nanos; 2]>,
    facts: Cached<u64, Vec<(&'static str, String)>>,
    advice: Cached<u64, Vec<String>>,
}

impl HealthPanel {
    pub fn measure(&mut self, end_frame: Nanos, widget: Nanos) {
        self.costs.truncate(FRAMES - 1);
        self.costs.push_front([end_frame, widget]);
    }

    pub fn draw(&mut self, cx: &Cx<'_>, profiler: Option<&Profiler>) {
        let ui = cx.ui;
        column(ui, "##cost", 0.38, 30.0, || {
            heading(
                ui,
                if profiler.is_some() {
                    "Cost and memory"
                } else {
                    "Size"
                },
            );
            for (name, value) in self
                .facts
                .live(cx, cx.generation, || facts(cx, profiler, &self.costs))
            {
                theme::fact(ui, cx.em * 6.5, name, value);
            }
        });
        column(ui, "##losses", 0.5, 40.0, || {
            let losses = cx.capture.losses();
            heading(ui, "Dropped or mended");
            if losses.iter().next().is_none() {
                theme::text(ui, theme::GOOD, "Nothing.");
            }
            for (loss, count) in losses.iter() {
                let what = if loss.drops_range() {
                    format!("{} dropped", format::counted(count, "range"))
                } else {
                    format!("{}×", Count(count))
                };
                theme::paragraph(
                    ui,
                    theme::WARNING,
                    format!("{what}: {}", loss.description()),
                );
            }
        });
        column(ui, "##advice", 1.0, 50.0, || {
            heading(ui, "Advice on markers");
            let advice = self.advice.live(cx, cx.generation, || {
                analysis::advice(cx.capture)
                    .iter()
                    .map(ToString::to_string)
                    .collect()
            });
            if advice.is_empty() {
                theme::text(ui, theme::GOOD, "None.");
            }
            for advice in advice {
                theme::paragraph(
                    ui,
                    theme::TEXT,
                    &advice[..advice.floor_char_boundary(1_000)],
                );
            }
        });
    }
}

fn facts(
    cx: &Cx<'_>,
    profiler: Option<&Profiler>,
    costs: &std::collections::VecDeque<[Nanos; 2]>,
) -> Vec<(&'static str, String)> {
    let capture = cx.capture;
    let mut facts = Vec::new();
    for (name, which) in [("end_frame", 0), ("This window", 1)]
        .into_iter()
        .filter(|_| profiler.is_some())
    {
        let times = || costs.iter().map(|cost| cost[which]);
        if let Some(worst) = times().max() {
            facts.push((
                name,
                format!(
                    "{} a frame, worst {worst}",
                    Nanos(times().sum::<Nanos>().0 / costs.len() as i64)
                ),
            ));
        }
    }
    if let Some(frame) = capture.latest_complete_frame() {
        let rows = capture.tracks().iter().flat_map(|track| track.rows());
        let begun: usize = rows
            .map(|row| row.count_before(frame.span.end) - row.count_before(frame.span.start))
            .sum();
        facts.push((
            "Recording",
            format!("{} a frame", format::counted(begun as u64, "range")),
        ));
    }
    facts.push((
        "Memory",
        match profiler {
            Some(profiler) => {
                format!(
                    "{} of {}",
                    format::bytes(profiler.memory_bytes()),
                    format::bytes(profiler.history_bytes())
                )
            }
            None => format::bytes(capture.memory_bytes()),
        },
    ));
    if capture.text_bytes() > 0 {
        facts.push((
            "Text",
            format!(
                "{}, {}",
                format::bytes(capture.text_bytes()),
                format::counted(capture.messages().len() as u64, "message")
            ),
        ));
    }
    if let Some(profiler) = profiler.filter(|profiler| profiler.hitch_count() > 0) {
        let kept = profiler
            .hitches()
            .iter()
            .filter(|hitch| hitch.capture.is_some())
            .count();
        facts.push((
            "Hitches",
            format!("{} so far, {kept} kept", Count(profiler.hitch_count())),
        ));
    }
    if capture.sample_count() > 0 {
        facts.push((
            "Stacks",
            format::counted(capture.sample_count() as u64, "sample"),
        ));
    }
    if !capture.gaps().is_empty() {
        let time = capture.span().duration() - capture.recorded_time(capture.span());
        facts.push((
            "Gaps",
            format!("{}, {time} in all", Count(capture.gaps().len() as u64)),
        ));
    }
    facts.push((
        "History",
        format!(
            "{}, {}",
            capture.span().duration(),
            format::counted(capture.frames().len() as u64, "frame")
        ),
    ));
    facts.push((
        "Held",
        format::counted(capture.range_count() as u64, "range"),
    ));
    facts.push(("Evicted", format::counted(capture.evicted(), "range")));
    facts.push(("Names", Count(capture.tags().len() as u64).to_string()));
    facts
}
