//! Sampling on Windows. The watcher suspends a thread, copies its registers and stack, and resumes
//! it. That ends no wait early.

mod handle;
mod modules;

use framelane::probe::OsThread;
use framelane::{Nanos, ThreadState};

use super::snapshot::{Answer, Look, Snapshot, Totals};
use handle::Handle;
pub use modules::ModuleWatch;

pub fn prepare_own_thread() {}

pub struct System;

impl System {
    pub fn start() -> std::io::Result<Self> {
        handle::measure_cycles();
        Ok(Self)
    }

    pub fn keep_ready(&mut self) {}
}

pub struct Thread {
    handle: Handle,
    /// Its exact time on a core when it was last looked at, and what it was doing.
    last: Option<(Nanos, ThreadState)>,
}

impl Thread {
    pub fn open(thread: &OsThread) -> Option<Self> {
        // A thread that suspended itself would never resume.
        let handle =
            Handle::open(thread.os_id).filter(|_| !handle::is_this_thread(thread.os_id))?;
        Some(Self { handle, last: None })
    }

    pub fn look(&mut self, _: &System, interval: Nanos, snapshot: &mut Snapshot) -> Look {
        let cpu = self.handle.exact_cpu_time();
        let used = cpu.zip(self.last).map(|(cpu, (before, _))| cpu - before);
        if let Some((Nanos::ZERO, (_, before))) = used.zip(self.last) {
            return Look::Unchanged(if before == ThreadState::Blocked {
                before
            } else {
                ThreadState::Preempted
            });
        }
        if !self.handle.copy_stack(snapshot) {
            return Look::Nothing;
        }
        // Windows does not say whether a thread waits. One in a system call that uses little time does.
        let is_busy = used.is_some_and(|used| used + used > interval);
        let state = if !is_busy && handle::is_system_call(snapshot.registers.pc) {
            ThreadState::Blocked
        } else {
            ThreadState::Working
        };
        self.last = cpu.map(|cpu| (cpu, state));
        Look::Copied(state)
    }

    pub fn answer(&mut self, _: &System, _: &mut Snapshot) -> Answer {
        Answer::Never
    }
}

pub struct Clocks(Handle);

impl Clocks {
    pub fn open(thread: &OsThread) -> Option<Self> {
        Handle::open(thread.os_id).map(Self)
    }

    /// Windows tells neither a thread's time without a core nor its page faults.
    pub fn read(&mut self) -> Option<Totals> {
        let running = self
            .0
            .exact_cpu_time()
            .or_else(|| self.0.coarse_cpu_time())?;
        Some(Totals {
            running,
            ..Totals::default()
        })
    }
}
