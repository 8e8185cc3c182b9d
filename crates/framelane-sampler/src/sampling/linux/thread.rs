//! One thread's samples: those that it takes of its own work, and our looks at its waits.

use std::sync::Arc;

use framelane::probe::OsThread;
use framelane::{Nanos, ThreadState};

use super::handler::{Key, OwnCopy};
use super::proc::{ProcFile, stat_fields};
use super::timer::{Rate, Timer};
use super::{calls, claim, memory, signal_stack};
use crate::sampling::snapshot::{Found, Look, Registers, Snapshot, UNKNOWN_REGISTER, Wait};

/// A thread whose timer could not start is tried again when it has worked for this long.
const RETRY_AFTER: Nanos = Nanos::from_millis(20);
/// A thread that has worked this many steps with no sample may be blocking the signal.
const SILENT_STEPS: i64 = 4;
const MAX_PREEMPTED_LOOKS: usize = 1_024;
/// One system call gives no more samples than this, however long it took.
const MAX_REPEATS: i64 = 4_096;

enum Schedule {
    /// On a core, or waiting for one.
    Runnable,
    /// With its `sp` and `pc`, if the system tells.
    Blocked(Option<(u64, u64)>),
}

enum Timing {
    /// A new thread may be setting up its own handlers, so it is left alone for a round.
    New,
    Stopped,
    /// Its timer cannot run. This is its time on a core when that was found.
    Refused(Nanos),
    /// It unblocks signals only while it waits, so each of ours would end a wait.
    Barred,
    Running(Running),
}

struct Running {
    _timer: Timer,
    rate: Rate,
    /// The thread's time on a core when the timer started.
    since: Nanos,
    /// The same when it last took a sample or was seen to wait.
    heard_at: Nanos,
    /// The same when it was last found not to block the signal.
    checked_at: Nanos,
    /// Its time in the kernel when it last took a sample.
    kernel: Nanos,
}

pub struct Thread {
    os: OsThread,
    key: Key,
    syscall: ProcFile,
    timing: Timing,
    /// Its time on a core at the last look. It is `None` once the thread has gone.
    cpu: Option<Nanos>,
    /// Its stack in its last wait, and its time on a core then.
    wait: Option<(Nanos, Arc<Snapshot>)>,
    /// Looks that found it without a core, each with its time on one. They get its next stack.
    preempted: Vec<(Look, Nanos)>,
}

impl Thread {
    pub fn open(thread: &OsThread, key: Key) -> Self {
        // An allocator that has scopes makes the watcher a thread that records.
        let is_watcher = thread.handle == calls::this_thread();
        Self {
            os: *thread,
            key,
            syscall: ProcFile::often_read(thread.os_id, "syscall"),
            timing: Timing::New,
            cpu: if is_watcher {
                None
            } else {
                calls::cpu_time(thread.os_id)
            },
            wait: None,
            preempted: Vec::new(),
        }
    }

    /// Stops a timer that has another rate, and says whether to start one.
    pub fn needs_timer(&mut self, rate: Option<Rate>) -> bool {
        let Some(cpu) = self.cpu else { return false };
        match &self.timing {
            Timing::Running(running) if Some(running.rate) == rate => false,
            Timing::Barred => false,
            _ if rate.is_none() => {
                self.timing = Timing::Refused(cpu);
                false
            }
            Timing::New => {
                self.timing = Timing::Stopped;
                false
            }
            Timing::Refused(at) => cpu - *at >= RETRY_AFTER,
            Timing::Running(_) | Timing::Stopped => {
                self.stop_timer();
                true
            }
        }
    }

    pub fn start_timer(&mut self, rate: Rate, unless_blocking: u64) {
        let Some(cpu) = calls::cpu_time(self.os.os_id) else {
            return;
        };
        // A signal that is blocked would wait, and come to light in a `sigwait` or a `ppoll`.
        let is_safe = self.os.signal_stack_bytes >= signal_stack::least_bytes()
            && !self.may_block(unless_blocking);
        let timer = is_safe.then(|| Timer::start(self.os.os_id, self.key, rate));
        self.timing = match timer.flatten() {
            Some(timer) => Timing::Running(Running {
                _timer: timer,
                rate,
                since: cpu,
                heard_at: cpu,
                checked_at: cpu,
                kernel: calls::kernel_time(self.os.os_id),
            }),
            None => Timing::Refused(cpu),
        };
    }

    pub fn stop_timer(&mut self) {
        if let Timing::Running(_) = self.timing {
            self.timing = Timing::Stopped;
        }
        self.preempted.clear();
    }

    /// Takes a copy that the thread made at `time`.
    pub fn accept(&mut self, copy: OwnCopy, time: Nanos, found: &mut Found) {
        if copy.has_ended_a_wait {
            self.timing = Timing::Barred;
            self.preempted.clear();
            found.lost += 1;
            return;
        }
        let running = match &mut self.timing {
            Timing::Running(running) if copy.cpu >= running.since => running,
            // It was held up while the signal was blocked, so it says nothing of where the time went.
            _ => return,
        };
        let step = running.rate.step;
        // A thread that was in one system call at several ticks gets one signal, as the call returns.
        // Its time on a core would not show that: on a busy machine it can run between ticks for long.
        let in_kernel = copy.kernel - std::mem::replace(&mut running.kernel, copy.kernel);
        let ticks = (in_kernel.0 / step.0).clamp(1, MAX_REPEATS);
        running.heard_at = running.heard_at.max(copy.cpu);
        for tick in (0..ticks).rev() {
            let look = Look {
                thread: self.os.id,
                time: time - Nanos(step.0 * tick),
                weight: step,
            };
            found.add(look, ThreadState::Working, copy.snapshot.clone());
        }
        for (look, cpu) in self.preempted.extract_if(.., |(_, cpu)| *cpu <= copy.cpu) {
            if copy.cpu - cpu <= step {
                found.add(look, ThreadState::Preempted, copy.snapshot.clone());
            }
        }
    }

    pub fn look(&mut self, look: Look, bytes: &mut [u8], found: &mut Found) -> Wait {
        let Some(before) = self.cpu else {
            return Wait::Unknown;
        };
        self.cpu = calls::cpu_time(self.os.os_id);
        let Some(cpu) = self.cpu else {
            return Wait::Unknown;
        };
        let used = cpu - before;
        // One that has had a core all this while is not waiting, which saves asking.
        let schedule = if used.0 > look.weight.0 / 32 * 31 {
            Some(Schedule::Runnable)
        } else {
            self.schedule()
        };
        let unmoved = self.wait.as_ref().filter(|(at, _)| *at == cpu);
        match (schedule, unmoved.map(|(_, snapshot)| snapshot.clone())) {
            (Some(Schedule::Blocked(_)), Some(same)) => {
                found.add(look, ThreadState::Blocked, Some(same));
                return Wait::Same;
            }
            (Some(Schedule::Blocked(place)), None) => {
                self.copy_wait(look, cpu, place, bytes, found);
                let longest = look.weight - used;
                return Wait::New { longest };
            }
            // It has been woken, and has had no core yet.
            (Some(Schedule::Runnable), Some(same)) => {
                found.add(look, ThreadState::Preempted, Some(same));
            }
            (Some(Schedule::Runnable), None) => self.check_work(look, cpu, used, found),
            (None, _) => {}
        }
        Wait::Unknown
    }

    fn copy_wait(
        &mut self,
        look: Look,
        cpu: Nanos,
        place: Option<(u64, u64)>,
        bytes: &mut [u8],
        found: &mut Found,
    ) {
        if let Timing::Running(running) = &mut self.timing {
            running.heard_at = cpu;
        }
        self.preempted.clear();
        let snapshot = place.and_then(|(sp, pc)| {
            let registers = Registers {
                pc,
                sp,
                fp: UNKNOWN_REGISTER,
                lr: UNKNOWN_REGISTER,
            };
            let len = memory::read_stack(sp, self.os.handle, bytes);
            Snapshot::new(registers, &bytes[..len])
        });
        // If it ran meanwhile, the copy may be of two stacks. It was between two waits, then.
        if calls::cpu_time(self.os.os_id) == Some(cpu) {
            self.wait = snapshot.clone().map(|snapshot| (cpu, snapshot));
            found.add(look, ThreadState::Blocked, snapshot);
        }
    }

    /// The thread samples its own work, so this only sees to what that leaves out.
    fn check_work(&mut self, look: Look, cpu: Nanos, used: Nanos, found: &mut Found) {
        let running = match &mut self.timing {
            Timing::Running(running) => running,
            Timing::Refused(_) | Timing::Barred => {
                found.lost += usize::from(used > Nanos::ZERO);
                return;
            }
            Timing::New | Timing::Stopped => return,
        };
        // It may have lost its core only to us, a moment ago.
        let has_core = used + used > look.weight || calls::cpu_time(self.os.os_id) != Some(cpu);
        if !has_core && self.preempted.len() < MAX_PREEMPTED_LOOKS {
            self.preempted.push((look, cpu));
        }
        let step = running.rate.step;
        let missed = (cpu - running.heard_at).0 / step.0;
        if (cpu - running.heard_at.max(running.checked_at)).0 < step.0 * SILENT_STEPS {
            return;
        }
        running.checked_at = cpu;
        let signal = claim::bit(running.rate.signal.number);
        if self.may_block(signal) {
            found.lost += missed as usize;
            self.preempted.clear();
            self.timing = Timing::Refused(cpu);
        }
    }

    fn schedule(&self) -> Option<Schedule> {
        let from_syscall = self.syscall.read::<192, _>(|text| {
            if text.starts_with("running") {
                return Some(Schedule::Runnable);
            }
            let mut words = text.split_ascii_whitespace().rev();
            let mut address = || u64::from_str_radix(words.next()?.strip_prefix("0x")?, 16).ok();
            let (pc, sp) = (address()?, address()?);
            Some(Schedule::Blocked(Some((sp, pc))))
        });
        // Not every kernel or sandbox has that file.
        from_syscall.or_else(|| {
            let is_runnable = ProcFile::rarely_read(self.os.os_id, "stat")
                .read::<128, _>(|text| Some(stat_fields(text)?.next()? == "R"))?;
            Some(if is_runnable {
                Schedule::Runnable
            } else {
                Schedule::Blocked(None)
            })
        })
    }

    /// Whether it blocks any of `signals`, or that cannot be told.
    fn may_block(&self, signals: u64) -> bool {
        // The user's groups come before the mask, and can be many.
        let blocked = ProcFile::rarely_read(self.os.os_id, "status").read::<16_384, _>(|text| {
            let mask = text.lines().find_map(|line| line.strip_prefix("SigBlk:"))?;
            u64::from_str_radix(mask.trim(), 16).ok()
        });
        blocked.is_none_or(|blocked| blocked & signals != 0)
    }
}
