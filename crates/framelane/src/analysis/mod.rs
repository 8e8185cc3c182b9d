//! Statistics, comparisons and reports over a [`Capture`](crate::Capture).
//!
//! The overlay, the text report and the command all get their numbers here, for CPU and GPU
//! ranges alike. Percentiles are by nearest rank, and exact.
//!
//! ```
//! use framelane::analysis::{Extent, Report, Statistics};
//! # let mut profiler = framelane::Profiler::start(framelane::Config::default())?;
//! # { framelane::scope!("Physics"); }
//! # profiler.end_frame();
//! let statistics = Statistics::of(profiler.capture(), Extent::All);
//! for tag in statistics.tags() {
//!     println!("{}: p99 {:?}", tag.name, tag.durations.percentile(99.0));
//! }
//! println!("{}", Report::new(profiler.capture()).extent(Extent::Frame(0)));
//! # Ok::<(), framelane::StartError>(())
//! ```

mod advice;
mod allocations;
mod call_tree;
mod causes;
mod compare;
mod distribution;
mod explain;
mod findings;
mod fit;
mod frame_costs;
mod frame_log;
mod gate;
mod gpu_table;
mod growth;
mod histogram;
mod hot_spots;
mod journey;
mod lows;
mod noise;
mod pace;
mod path;
mod profile;
mod report;
mod robust;
mod sampled;
mod statistics;
mod survey;
mod tally;
mod trends;
pub(crate) mod usual;
mod verdict;
mod words;

pub use advice::{Advice, advice};
pub use allocations::{Allocated, AllocationTable};
pub use causes::{Cause, causes};
pub use compare::{Change, Difference, Subject, compare};
pub use distribution::Distribution;
pub use explain::{
    Answer, CrateCost, Explanation, LiveExplanation, NameCost, NamedCause, SlowFrame,
};
pub use findings::{Finding, FindingKind, findings};
pub use gate::{Costs, Dropped, Floor, Gate, Growth, Judgement, Outcome, Per, Smoothness};
pub use gpu_table::{GpuRow, GpuTable, QueueTable};
pub use histogram::LogBins;
pub use hot_spots::{HotSpot, hot_spots};
pub use journey::Journey;
pub use lows::Lows;
pub use pace::{Bottleneck, NamedPace, Pace};
pub use path::{CriticalPath, Crossing, Step, StepKind};
pub use profile::{FoldedStacks, Profile, ProfileNode};
pub use report::{Column, Report};
pub use statistics::{CallNode, CallTree, Extent, FrameMetric, Statistics, TagStatistics};
pub use survey::{LiveStatistics, Survey};
pub use trends::{Trend, TrendKind};
pub use verdict::{Bound, Verdict};

/// The positions of the frames that lie wholly in `span`.
fn frames_within(capture: &crate::Capture, span: crate::Span) -> std::ops::Range<usize> {
    let frames = capture.frames();
    let first = frames.partition_point(|frame| frame.span.start < span.start);
    first..frames.partition_point(|frame| frame.span.end <= span.end)
}
