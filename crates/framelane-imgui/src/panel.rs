//! The panels that there are. `panels` draws them.

/// A panel that can be open below the timeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Panel {
    /// The selected range, its relatives and its journey.
    Selection,
    /// The table of tags, the call trees and the text report.
    Statistics,
    /// How a tag's or a frame's times are spread.
    Histogram,
    /// Busy, wait and idle by queue and tag.
    Gpu,
    /// The worst frames, and why they were slow.
    Hitches,
    /// Before and after a change.
    Compare,
    /// What the profiler costs, what it dropped, and advice on markers.
    Health,
    /// Log messages, with levels and a filter.
    Log,
    /// A flame graph of the stack samples, and each thread's time on a core.
    Stacks,
    /// Every name's time on the critical path, totals by crate, and patterns over many frames.
    Path,
}

impl Panel {
    /// Every panel, in the order of the tabs.
    pub const ALL: &[Panel] = &[
        Self::Path,
        Self::Selection,
        Self::Statistics,
        Self::Histogram,
        Self::Gpu,
        Self::Hitches,
        Self::Stacks,
        Self::Compare,
        Self::Log,
        Self::Health,
    ];

    /// The text of its tab.
    pub fn title(self) -> &'static str {
        match self {
            Self::Selection => "Selection",
            Self::Statistics => "Statistics",
            Self::Histogram => "Histogram",
            Self::Gpu => "GPU",
            Self::Hitches => "Hitches",
            Self::Compare => "Compare",
            Self::Health => "Health",
            Self::Log => "Log",
            Self::Stacks => "Stacks",
            Self::Path => "Path",
        }
    }
}
