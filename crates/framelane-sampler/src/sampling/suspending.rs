//! Sampling where one thread can stop another, copy its stack and let it go on. That ends no wait.

use std::sync::Arc;

use ahash::HashMap;
use framelane::probe::{OsThread, Probe};
use framelane::{Nanos, ThreadState};

use super::snapshot::{Found, Look, Registers, STACK_BYTES, Snapshot, Wait};

/// A stack that seems unchanged is copied again after 1, 2, 4 and so on looks, and then this often.
/// A thread may have gone from one wait to the next just as it was let go.
const CHECK_EVERY: u32 = 32;

/// The system's calls about one thread.
pub trait Suspend: Sized {
    /// It is `None` for the calling thread, which would never resume.
    fn open(thread: &OsThread) -> Option<Self>;

    /// Its exact time on a core, if the system tells.
    fn cpu_time(&self) -> Option<Nanos>;

    /// Stops the thread for as long as the copy takes. Gives how many bytes it copied.
    fn copy_stack(&self, bytes: &mut [u8]) -> Option<(Registers, usize)>;

    /// Whether it waits. The system is asked before the thread is stopped, if it can tell.
    fn is_waiting(&self) -> Option<bool>;

    /// Whether a thread at `pc` is in a system call, where the system cannot tell if it waits.
    fn is_system_call(_pc: u64) -> bool {
        false
    }
}

struct Thread<S> {
    calls: S,
    /// Its time on a core after the last look.
    cpu: Option<Nanos>,
    last: Option<(ThreadState, Arc<Snapshot>)>,
    unchanged_looks: u32,
}

pub struct Suspending<S> {
    threads: HashMap<u32, Thread<S>>,
    bytes: Box<[u8]>,
}

#[cfg_attr(
    target_os = "linux",
    allow(dead_code, reason = "only tests use it here")
)]
impl<S: Suspend> Suspending<S> {
    pub fn start() -> std::io::Result<Self> {
        Ok(Self {
            threads: HashMap::default(),
            bytes: vec![0; STACK_BYTES].into(),
        })
    }

    pub fn add(&mut self, thread: &OsThread) {
        if let Some(calls) = S::open(thread) {
            let new = Thread {
                cpu: calls.cpu_time(),
                calls,
                last: None,
                unchanged_looks: 0,
            };
            self.threads.insert(thread.id, new);
        }
    }

    pub fn remove(&mut self, thread: u32) {
        self.threads.remove(&thread);
    }

    // No thread samples itself here, so there is nothing to start, gather or stop.
    pub fn keep_sampling(&mut self, _: Nanos) {}
    pub fn collect(&mut self, _: &Probe, _: &mut Found) {}
    pub fn rest(&mut self) {}

    pub fn look(&mut self, look: Look, found: &mut Found) -> Wait {
        match self.threads.get_mut(&look.thread) {
            Some(thread) => thread.look(look, &mut self.bytes, found),
            None => found.lost += 1,
        }
        Wait::Unknown
    }
}

impl<S: Suspend> Thread<S> {
    fn look(&mut self, look: Look, bytes: &mut [u8], found: &mut Found) {
        let used = self
            .calls
            .cpu_time()
            .zip(self.cpu)
            .map(|(now, then)| now - then);
        let has_stood_still = used == Some(Nanos::ZERO) && self.last.is_some();
        let is_waiting = self.calls.is_waiting();
        let was_waiting = matches!(self.last, Some((ThreadState::Blocked, _)));
        self.unchanged_looks = if has_stood_still {
            self.unchanged_looks.wrapping_add(1)
        } else {
            0
        };
        let is_check_due = self.unchanged_looks.is_power_of_two()
            || self.unchanged_looks.is_multiple_of(CHECK_EVERY);
        if let Some((_, snapshot)) = &self.last
            && !is_check_due
        {
            let state = if is_waiting.unwrap_or(was_waiting) {
                ThreadState::Blocked
            } else {
                ThreadState::Preempted
            };
            return found.add(look, state, Some(snapshot.clone()));
        }

        let Some((registers, len)) = self.calls.copy_stack(bytes) else {
            found.lost += 1;
            return;
        };
        // Being stopped took the thread a little time on a core, which is none of its own work.
        self.cpu = self.calls.cpu_time();
        let is_busy = used.is_some_and(|used| used + used > look.weight);
        let state = if is_waiting.unwrap_or_else(|| !is_busy && S::is_system_call(registers.pc)) {
            ThreadState::Blocked
        } else if has_stood_still {
            ThreadState::Preempted
        } else {
            ThreadState::Working
        };
        let snapshot = Snapshot::new(registers, &bytes[..len]);
        self.last = snapshot.clone().map(|snapshot| (state, snapshot));
        found.add(look, state, snapshot);
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    const SYSTEM_CALL: u64 = 0x100;
    const INTERVAL: Nanos = Nanos::from_millis(1);

    /// A thread that is charged for being stopped, as on Windows.
    #[derive(Default)]
    struct Simulated {
        cpu: Cell<i64>,
        pc: Cell<u64>,
        sp: Cell<u64>,
        is_waiting: Cell<Option<bool>>,
        has_gone: Cell<bool>,
        stops: Cell<u32>,
    }

    impl Suspend for Simulated {
        fn open(_: &OsThread) -> Option<Self> {
            Some(Self::default())
        }

        fn cpu_time(&self) -> Option<Nanos> {
            Some(Nanos(self.cpu.get()))
        }

        fn copy_stack(&self, _: &mut [u8]) -> Option<(Registers, usize)> {
            self.stops.update(|stops| stops + 1);
            self.cpu.update(|cpu| cpu + 600_000);
            let registers = Registers {
                pc: self.pc.get(),
                sp: self.sp.get(),
                ..Registers::default()
            };
            (!self.has_gone.get()).then_some((registers, 0))
        }

        fn is_waiting(&self) -> Option<bool> {
            self.is_waiting.get()
        }

        fn is_system_call(pc: u64) -> bool {
            pc == SYSTEM_CALL
        }
    }

    fn start() -> Suspending<Simulated> {
        let mut system = Suspending::start().unwrap();
        system.add(&OsThread::default());
        system
    }

    fn thread(system: &Suspending<Simulated>) -> &Simulated {
        &system.threads[&0].calls
    }

    fn looks(system: &mut Suspending<Simulated>, count: usize, work: Nanos) -> Found {
        let mut found = Found::default();
        for _ in 0..count {
            thread(system).cpu.update(|cpu| cpu + work.0);
            let look = Look {
                thread: 0,
                time: Nanos::ZERO,
                weight: INTERVAL,
            };
            system.look(look, &mut found);
        }
        found
    }

    fn states(found: &Found) -> Vec<ThreadState> {
        found.samples.iter().map(|sample| sample.state).collect()
    }

    #[test]
    fn our_own_look_is_not_the_work_of_a_thread_that_waits() {
        let mut system = start();
        thread(&system).pc.set(SYSTEM_CALL);
        let found = looks(&mut system, 100, Nanos::ZERO);
        assert_eq!(states(&found), [ThreadState::Blocked; 100]);
        assert!(thread(&system).stops.get() < 12);

        let found = looks(&mut system, 3, INTERVAL);
        assert_eq!(states(&found), [ThreadState::Working; 3]);
    }

    #[test]
    fn a_thread_that_moved_to_another_wait_as_it_was_let_go_is_found_there() {
        let mut system = start();
        thread(&system).pc.set(SYSTEM_CALL);
        looks(&mut system, 1, Nanos::ZERO);
        thread(&system).sp.set(64);
        let found = looks(&mut system, 1, Nanos::ZERO);
        assert_eq!(found.samples[0].snapshot.registers.sp, 64);
    }

    #[test]
    fn a_system_that_tells_the_state_is_believed_and_a_thread_that_has_gone_is_counted() {
        let mut system = start();
        for (is_waiting, work, state) in [
            (false, INTERVAL, ThreadState::Working),
            (false, Nanos::ZERO, ThreadState::Preempted),
            (true, Nanos::ZERO, ThreadState::Blocked),
        ] {
            thread(&system).is_waiting.set(Some(is_waiting));
            assert_eq!(states(&looks(&mut system, 5, work)), [state; 5]);
        }
        thread(&system).has_gone.set(true);
        let found = looks(&mut system, 4, INTERVAL);
        assert_eq!((found.samples.len(), found.lost), (0, 4));
    }
}
