//! A thread's running totals.

use framelane::Nanos;
use framelane::probe::OsThread;

use super::calls;
use super::proc::{ProcFile, stat_fields};
use crate::sampling::snapshot::Totals;

/// Another thread's page faults are dear to read, and it can have had few in less time on a core.
const FAULTS_EVERY: Nanos = Nanos::from_micros(250);
/// A thread can have waited for a core no longer than it was off one.
const OWN_READY_EVERY: Nanos = Nanos::from_micros(500);

pub struct Clocks {
    thread: OsThread,
    schedstat: ProcFile,
    stat: ProcFile,
    last: Option<Totals>,
    /// Its time on a core when they were last read.
    faults_read_at: Nanos,
    /// Its time off a core when it last read its own `schedstat`.
    ready_read_at: Nanos,
}

impl Clocks {
    pub fn open(thread: &OsThread) -> Option<Self> {
        Some(Self {
            thread: *thread,
            schedstat: ProcFile::often_read(thread.os_id, "schedstat"),
            stat: ProcFile::often_read(thread.os_id, "stat"),
            last: None,
            faults_read_at: Nanos::ZERO,
            ready_read_at: Nanos::ZERO,
        })
    }

    pub fn read(&mut self) -> Option<Totals> {
        let running = calls::cpu_time(self.thread.os_id)?;
        let totals = match self.last {
            _ if calls::this_thread() == self.thread.handle => self.read_own(running)?,
            // The other totals move only when it gets a core.
            Some(last) if last.running == running => last,
            _ => Totals {
                running,
                ready: self.ready(),
                page_faults: self.page_faults_at(running),
                waits: None,
            },
        };
        self.last = Some(totals);
        Some(totals)
    }

    /// This is on the game's thread, so it reads no file that it can do without.
    fn read_own(&mut self, running: Nanos) -> Option<Totals> {
        let usage = calls::own_usage()?;
        let off_core = calls::monotonic_time() - running;
        let ready = match self.last {
            Some(last) if off_core - self.ready_read_at < OWN_READY_EVERY => last.ready,
            _ => {
                self.ready_read_at = off_core;
                self.ready()
            }
        };
        Some(Totals {
            running,
            ready,
            page_faults: Some((usage.ru_minflt + usage.ru_majflt) as u64),
            waits: Some(usage.ru_nvcsw as u64),
        })
    }

    fn ready(&self) -> Option<Nanos> {
        self.schedstat.read::<96, _>(|text| {
            let mut fields = text.split_ascii_whitespace();
            let ready = fields.nth(1)?.parse().ok()?;
            // A kernel that keeps no such figures says that the thread never ran.
            (fields.next()? != "0").then_some(Nanos(ready))
        })
    }

    fn page_faults_at(&mut self, running: Nanos) -> Option<u64> {
        if let Some(last) = self.last
            && running - self.faults_read_at < FAULTS_EVERY
        {
            return last.page_faults;
        }
        self.faults_read_at = running;
        self.page_faults()
    }

    fn page_faults(&self) -> Option<u64> {
        self.stat.read::<512, _>(|text| {
            let mut fields = stat_fields(text)?;
            let minor: u64 = fields.nth(7)?.parse().ok()?;
            let major: u64 = fields.nth(1)?.parse().ok()?;
            Some(minor + major)
        })
    }
}
