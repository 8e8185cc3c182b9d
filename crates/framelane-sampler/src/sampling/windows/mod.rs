//! Sampling on Windows. The watcher suspends a thread, copies its registers and stack, and resumes
//! it. That ends no wait early.

mod handle;
mod modules;

use framelane::probe::OsThread;

use super::snapshot::Totals;
use super::suspending::{Suspend, Suspending};
use handle::Handle;
pub use modules::ModuleWatch;

pub type System = Suspending<Handle>;

pub const THREADS_SAMPLE_THEIR_WORK: bool = false;

pub fn prepare_game_thread() {}

pub struct Clocks(Handle);

impl Clocks {
    pub fn open(thread: &OsThread) -> Option<Self> {
        // Now, and not in the first `end_frame`.
        handle::measure_cycles();
        Handle::of(thread.os_id).map(Self)
    }

    /// Windows tells neither a thread's time without a core nor its page faults.
    pub fn read(&mut self) -> Option<Totals> {
        let running = self.0.cpu_time().or_else(|| self.0.coarse_cpu_time())?;
        Some(Totals {
            running,
            ..Totals::default()
        })
    }
}
