//! The panels below the timeline. Only the open one does any work.

mod compare;
mod flame;
mod gpu;
mod health;
mod histogram;
mod hitches;
mod log;
mod path;
mod plot;
mod scope;
mod selection;
pub(crate) mod stacks;
mod statistics;
mod why;

use framelane::analysis::Subject;
use framelane::{Capture, Profiler, TagId};
use imgui::{Ui, WindowFlags};

use crate::Panel;
use crate::feed::Feed;
use crate::state::{Cx, State};
use crate::theme::{self, Color};

#[derive(Debug, Default)]
pub struct Panels {
    /// The whole history, which several panels read.
    history: Feed,
    selection: selection::Inspector,
    pub(crate) path: path::PathPanel,
    pub(crate) statistics: statistics::StatisticsPanel,
    pub(crate) histogram: histogram::HistogramPanel,
    gpu: gpu::GpuPanel,
    pub(crate) hitches: hitches::HitchPanel,
    pub(crate) compare: compare::ComparePanel,
    pub(crate) log: log::LogPanel,
    pub(crate) stacks: stacks::StacksPanel,
    pub(crate) health: health::HealthPanel,
}

impl Panels {
    pub fn draw(
        &mut self,
        cx: &Cx<'_>,
        state: &mut State,
        profiler: Option<&mut Profiler>,
        height: f32,
    ) {
        let Some(panel) = state.settings.panel else {
            return;
        };
        let window = cx
            .ui
            .child_window(panel.title())
            .flags(WindowFlags::NO_SCROLLBAR | WindowFlags::NO_SCROLL_WITH_MOUSE);
        window
            .size([0.0, height.floor().max(1.0)])
            .build(|| match panel {
                Panel::Path => self.path.draw(cx, state),
                Panel::Selection => self.selection.draw(cx, state, &mut self.history),
                Panel::Statistics => self.statistics.draw(cx, state, &mut self.history),
                Panel::Histogram => self.histogram.draw(cx, state, &mut self.history),
                Panel::Gpu => self.gpu.draw(cx, state),
                Panel::Hitches => self.hitches.draw(cx, state, profiler),
                Panel::Compare => self.compare.draw(cx, state),
                Panel::Log => self.log.draw(cx, state),
                Panel::Stacks => self.stacks.draw(cx, state, profiler),
                Panel::Health => self.health.draw(cx, profiler.as_deref()),
            });
    }
}

/// A column of a panel, `share` of the room that is left and at most `ems` wide. The next follows
/// to its right.
fn column(ui: &Ui, id: &str, share: f32, ems: f32, contents: impl FnOnce()) {
    let em = ui.current_font_size();
    let width = (ui.content_region_avail()[0] * share)
        .min(ems * em)
        .floor()
        .max(1.0);
    ui.child_window(id).size([width, 0.0]).build(contents);
    if share < 1.0 {
        ui.same_line_with_spacing(0.0, em.round());
    }
}

fn heading(ui: &Ui, text: impl AsRef<str>) {
    theme::text(ui, theme::ACCENT, text);
}

/// Muted text in a line of buttons.
fn aside(ui: &Ui, text: impl AsRef<str>) {
    ui.align_text_to_frame_padding();
    theme::text(ui, theme::MUTED, text);
}

fn filter_box(cx: &Cx<'_>, text: &mut String, ems: f32) {
    cx.ui.set_next_item_width(
        (cx.em * ems)
            .min(cx.ui.content_region_avail()[0])
            .max(cx.em),
    );
    cx.ui.input_text("##filter", text).hint("Filter").build();
}

fn swatch(capture: &Capture, tag: TagId) -> Color {
    theme::mix(theme::from_tag(capture.tag(tag)), theme::BRIGHT, 1)
}

fn subject_swatch(capture: &Capture, subject: &Subject) -> Color {
    match subject {
        Subject::Tag(name, _) => capture
            .find_tag(name)
            .map_or(theme::FOLD, |tag| swatch(capture, tag)),
        _ => theme::TEXT,
    }
}

fn subject_tag(capture: &Capture, subject: &Subject) -> Option<TagId> {
    match subject {
        Subject::Tag(name, _) => capture.find_tag(name),
        _ => None,
    }
}

/// What a subject is called, with its tag's short name.
fn subject_name(capture: &Capture, subject: &Subject) -> String {
    let short = match (subject, subject_tag(capture, subject)) {
        (Subject::Tag(_, kind), Some(tag)) => {
            Subject::Tag(capture.tag(tag).short_name().into(), *kind)
        }
        _ => subject.clone(),
    };
    crate::format::Name(&short.to_string()).to_string()
}
