//! Getting one thread's stack with the least disturbance.

use std::ops::Range;

use framelane::probe::OsThread;
use framelane::{Nanos, ThreadState};

use super::proc::{ProcFile, stat_fields};
use super::signal::Lease;
use super::{System, calls};
use crate::sampling::snapshot::{Answer, Look, STACK_BYTES, Snapshot, UNKNOWN_FRAME_POINTER};

/// A thread that has run for less than this since it was blocked gets no signal. It may still be in the
/// kernel, on its way out of a poll that would then report an interruption.
const JUST_WOKEN: Nanos = Nanos::from_micros(100);
/// After this many rounds with no answer, it is checked whether the thread blocks the signal.
const PATIENCE: u32 = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Whereabouts {
    /// On a core, or waiting for one.
    Runnable,
    Blocked {
        sp: u64,
        pc: u64,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Question {
    None,
    Open {
        rounds: u32,
        of: Whereabouts,
    },
    /// It was blocked and has answered, which took it a little time on a core.
    Answered {
        of: Whereabouts,
    },
}

pub struct Thread {
    os_id: u32,
    stack: Range<u64>,
    lease: Lease,
    syscall: ProcFile,
    question: Question,
    /// Its time on a core when it was last looked at, when its stack was copied, and when it was blocked.
    cpu_at_look: Nanos,
    cpu_at_copy: Option<Nanos>,
    cpu_at_block: Option<Nanos>,
    blocks_signal: bool,
}

impl Thread {
    pub fn open(thread: &OsThread) -> Option<Self> {
        if calls::is_this_thread(thread.handle) {
            return None;
        }
        let stack = calls::stack_of(thread).unwrap_or_default();
        Some(Self {
            os_id: thread.os_id,
            lease: Lease::take(thread.handle, &stack)?,
            stack,
            syscall: ProcFile::often_read(thread.os_id, "syscall"),
            question: Question::None,
            cpu_at_look: Nanos::ZERO,
            cpu_at_copy: None,
            cpu_at_block: None,
            blocks_signal: false,
        })
    }

    pub fn look(&mut self, system: &System, interval: Nanos, snapshot: &mut Snapshot) -> Look {
        let Some((cpu, whereabouts)) = calls::cpu_time(self.os_id).zip(self.whereabouts()) else {
            return Look::Nothing;
        };
        let used = cpu - std::mem::replace(&mut self.cpu_at_look, cpu);
        let has_moved = || calls::cpu_time(self.os_id) != Some(cpu);
        let state = match whereabouts {
            Whereabouts::Blocked { .. } => ThreadState::Blocked,
            // It may have lost its core only to us, a moment ago.
            Whereabouts::Runnable if used + used > interval || has_moved() => ThreadState::Working,
            Whereabouts::Runnable => ThreadState::Preempted,
        };
        match self.question {
            Question::Open { .. } => return Look::Asked(state),
            // It is back in the wait that the signal took it out of.
            Question::Answered { of } if of == whereabouts => self.cpu_at_copy = Some(cpu),
            _ => {}
        }
        self.question = Question::None;
        if state == ThreadState::Blocked {
            self.cpu_at_block = Some(cpu);
        }
        if self.cpu_at_copy == Some(cpu) && state != ThreadState::Working {
            return Look::Unchanged(state);
        }
        self.cpu_at_copy = None;
        match whereabouts {
            // On ARM the return address may be in a register, which cannot be read from outside.
            Whereabouts::Blocked { sp, pc }
                if cfg!(target_arch = "x86_64")
                    && self.stack.contains(&sp)
                    && system.memory.is_some() =>
            {
                let len = ((self.stack.end - sp) as usize).min(STACK_BYTES);
                snapshot.len = system.read_memory(sp, &mut snapshot.bytes[..len]);
                snapshot.registers.pc = pc;
                snapshot.registers.sp = sp;
                snapshot.registers.fp = UNKNOWN_FRAME_POINTER;
                if has_moved() {
                    return Look::Nothing;
                }
                self.cpu_at_copy = Some(cpu);
                Look::Copied(state)
            }
            Whereabouts::Runnable
                if self
                    .cpu_at_block
                    .is_some_and(|blocked| cpu - blocked < JUST_WOKEN) =>
            {
                Look::Nothing
            }
            _ => self.ask(system, whereabouts, state),
        }
    }

    fn ask(&mut self, system: &System, of: Whereabouts, state: ThreadState) -> Look {
        let Some(signal) = &system.signal else {
            return Look::Refused;
        };
        self.blocks_signal = self.blocks_signal && self.is_blocking(signal.number);
        if self.blocks_signal {
            return Look::Refused;
        }
        if !self.lease.ask(signal, self.os_id) {
            return Look::Nothing;
        }
        self.question = Question::Open { rounds: 0, of };
        Look::Asked(state)
    }

    pub fn answer(&mut self, system: &System, snapshot: &mut Snapshot) -> Answer {
        let Question::Open { rounds, of } = self.question else {
            return Answer::Never;
        };
        if self.lease.take_answer(snapshot) {
            self.question = if of == Whereabouts::Runnable {
                Question::None
            } else {
                Question::Answered { of }
            };
            return Answer::Copied;
        }
        self.question = Question::Open {
            rounds: rounds + 1,
            of,
        };
        // Otherwise it is in a long system call, or has no core: its stack is still the one we asked for.
        if rounds % PATIENCE == PATIENCE - 1 {
            self.blocks_signal = system
                .signal
                .as_ref()
                .is_none_or(|signal| !self.will_get(signal.number));
            if self.blocks_signal && self.lease.withdraw() {
                self.question = Question::None;
                return Answer::Never;
            }
        }
        Answer::NotYet
    }

    fn whereabouts(&self) -> Option<Whereabouts> {
        let from_syscall = self.syscall.read::<192, _>(|text| {
            if text.starts_with("running") {
                return Some(Whereabouts::Runnable);
            }
            let mut words = text.split_ascii_whitespace().rev();
            let mut address = || u64::from_str_radix(words.next()?.strip_prefix("0x")?, 16).ok();
            Some(Whereabouts::Blocked {
                pc: address()?,
                sp: address()?,
            })
        });
        // Not every kernel or sandbox has that file.
        from_syscall.or_else(|| {
            let is_runnable = ProcFile::rarely_read(self.os_id, "stat")
                .read::<128, _>(|text| Some(stat_fields(text)?.next()? == "R"))?;
            Some(if is_runnable {
                Whereabouts::Runnable
            } else {
                Whereabouts::Blocked { sp: 0, pc: 0 }
            })
        })
    }

    fn is_blocking(&self, signal: i32) -> bool {
        self.is_in_set("SigBlk:", signal) == Some(true)
    }

    /// Whether the signal is on its way and free to arrive. The game may have taken it from us.
    fn will_get(&self, signal: i32) -> bool {
        !self.is_blocking(signal) && self.is_in_set("SigPnd:", signal) == Some(true)
    }

    fn is_in_set(&self, set: &str, signal: i32) -> Option<bool> {
        ProcFile::rarely_read(self.os_id, "status").read::<4_096, _>(|text| {
            let mask = text.lines().find_map(|line| line.strip_prefix(set))?;
            Some(u64::from_str_radix(mask.trim(), 16).ok()? >> (signal - 1) & 1 == 1)
        })
    }
}
