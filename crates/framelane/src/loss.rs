//! What the profiler could not record, by cause.

use std::sync::atomic::{AtomicU64, Ordering};

macro_rules! losses {
    ($($variant:ident, $key:literal, $drops:literal, $text:literal;)*) => {
        /// Why something was dropped or had to be mended. Every occurrence is counted.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Loss {
            $(#[doc = $text] $variant,)*
        }

        impl Loss {
            const ALL: &[Loss] = &[$(Loss::$variant),*];

            /// A name that never changes, for files and JSON.
            pub fn key(self) -> &'static str {
                match self { $(Loss::$variant => $key,)* }
            }

            /// Whether each occurrence is one range that the capture lacks.
            pub fn drops_range(self) -> bool {
                match self { $(Loss::$variant => $drops,)* }
            }

            /// The cause, as a sentence for the user.
            pub fn description(self) -> &'static str {
                match self { $(Loss::$variant => $text,)* }
            }
        }
    };
}

losses! {
    QueueFull, "queue_full", true,
        "A thread's buffer was full, so only its long ranges were kept. Call end_frame more often, or raise Config::queue_bytes.";
    TooDeep, "too_deep", true, "Scopes were nested too deeply to be recorded.";
    TooManyThreads, "too_many_threads", true,
        "More threads recorded at once than Config::max_threads allows.";
    ThreadExiting, "thread_exiting", true,
        "A scope began in a thread-local destructor, after its thread's buffer was given back.";
    TooManyLanes, "too_many_lanes", true, "Too many ranges overlapped on one track.";
    TooManyTracks, "too_many_tracks", true,
        "Too many threads or queues had finished, and the ranges of one could not move to the track \"Finished threads\". Give threads that do the same job the same name.";
    ClockWentBack, "clock_went_back", true, "The clock stepped back, so the range has no true length.";
    StrayEnd, "stray_end", false, "An end had no begin.";
    LeftOpen, "left_open", false,
        "A range was still open when its parent or its thread ended, and was closed there.";
    TooManyNames, "too_many_names", false,
        "The table of names is full. Put changing numbers beside the name, not in it.";
    SampleDropped, "sample_dropped", false,
        "A counter sample, mark or frame mark found no room or had no usable value.";
    FlowDropped, "flow_dropped", false,
        "A hand-off or a lock's release found no room, or was received too long after it was made.";
    GpuMissing, "gpu_missing", true, "The GPU gave no timestamp for a pass.";
    GpuEndBeforeBegin, "gpu_end_before_begin", true, "A GPU pass ended before it began.";
    GpuOutOfBounds, "gpu_out_of_bounds", true, "A GPU timestamp lay far outside the time its work was in flight.";
    GpuNeverSubmitted, "gpu_never_submitted", true, "GPU work was recorded but never submitted.";
    GpuLeftOpen, "gpu_left_open", false, "A GPU group was never closed.";
    GpuSplitAcrossQueues, "gpu_split_across_queues", true,
        "GPU work began on one queue and ended on another.";
    GpuParentOnOtherQueue, "gpu_parent_on_other_queue", false,
        "A GPU scope's parent is on another queue, so it stands at the top level.";
    GpuBacklog, "gpu_backlog", true, "The GPU was too far behind, or had too many timed passes in flight.";
    GpuReadBack, "gpu_read_back", true, "Timestamps could not be read back from the GPU.";
    DeviceLost, "device_lost", true, "The device was lost before the pass was timed.";
    FenceNeverSignalled, "fence_never_signalled", false,
        "Work waited on a fence value whose signal was never recorded.";
    TooManyFences, "too_many_fences", false,
        "A submission, fence wait or signal was not recorded, because too many were in flight.";
    Skipped, "skipped", false, "An imported event was incomplete, or of a kind that is not shown.";
    CounterDistrusted, "counter_distrusted", false,
        "The CPU's counter disagreed with the system's clock, which is used from then on. Times stay right, and scopes cost more.";
    GpuStale, "gpu_stale", true, "The driver handed back the timestamps of earlier work.";
    TextDropped, "text_dropped", false, "A range's text or a log message found no room on its thread, or the text had no open range.";
    TextCut, "text_cut", false, "A name was cut to 256 bytes, or a text to 1,024.";
    TextEvicted, "text_evicted", false, "A text or log message made room for newer ones while its time was still in the history. Raise Config::text_bytes.";
    SwitchedOff, "switched_off", true, "An async or paused range was under way when recording was switched off.";
    Reentered, "reentered", false, "A marker was used inside the profiler's own call to an allocator or a clock, and was not recorded.";
    FrameNotJudged, "frame_not_judged", false, "A frame was not checked for a hitch, because end_frame was not called for thousands of frames.";
    NotCollected, "not_collected", false, "Profiler::capture may lack the latest ranges, because end_frame was never called. Call it, or use Profiler::snapshot.";
    StackDropped, "stack_dropped", false, "A stack sample was dropped: its thread blocks signals, had gone or could not be read safely, the game has the signals that the sampler could use, or samples came faster than they were named and collected.";
}

impl Loss {
    /// The cause that [`Loss::key`] names.
    pub fn from_key(key: &str) -> Option<Loss> {
        Loss::ALL.iter().copied().find(|loss| loss.key() == key)
    }
}

const KINDS: usize = Loss::ALL.len();

/// How often each [`Loss`] has occurred since recording began.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Losses([u64; KINDS]);

impl Default for Losses {
    fn default() -> Self {
        Self([0; KINDS])
    }
}

impl Losses {
    /// How often `loss` occurred.
    pub fn count(&self, loss: Loss) -> u64 {
        self.0[loss as usize]
    }

    /// The number of ranges dropped, whatever the cause.
    pub fn dropped(&self) -> u64 {
        let dropping = self.iter().filter(|(loss, _)| loss.drops_range());
        dropping.fold(0, |sum, (_, count)| sum.saturating_add(count))
    }

    /// Every cause that occurred, with its count.
    pub fn iter(&self) -> impl Iterator<Item = (Loss, u64)> + '_ {
        Loss::ALL
            .iter()
            .copied()
            .zip(self.0)
            .filter(|&(_, count)| count > 0)
    }

    pub(crate) fn add(&mut self, loss: Loss, count: u64) {
        self.0[loss as usize] = self.0[loss as usize].saturating_add(count);
    }
}

/// Counts that any thread may raise and the collector takes.
#[derive(Debug)]
#[repr(align(128))]
pub(crate) struct SharedLosses([AtomicU64; KINDS]);

impl Default for SharedLosses {
    fn default() -> Self {
        Self([const { AtomicU64::new(0) }; KINDS])
    }
}

impl SharedLosses {
    #[cold]
    pub fn count(&self, loss: Loss) {
        self.add(loss, 1);
    }

    pub fn add(&self, loss: Loss, count: u64) {
        self.0[loss as usize].fetch_add(count, Ordering::Relaxed);
    }

    pub fn move_into(&self, losses: &mut Losses) {
        for (&loss, count) in Loss::ALL.iter().zip(&self.0) {
            if count.load(Ordering::Relaxed) > 0 {
                losses.add(loss, count.swap(0, Ordering::Relaxed));
            }
        }
    }
}
