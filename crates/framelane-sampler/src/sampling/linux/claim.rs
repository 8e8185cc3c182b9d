//! Which signal the sampler uses, and keeping it out of the game's own handlers.
//!
//! **Only a signal that is ignored by default will do.** Any library may put a signal back to its
//! default while our timers run, and every other one would then end the game.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::handler;
use crate::sampling::fork;

/// Debuggers pass both on in silence. SIGCHLD is ignored too, but its handler changes `wait`.
const CANDIDATES: [c_int; 2] = [libc::SIGURG, libc::SIGWINCH];
const FLAGS: c_int = libc::SA_SIGINFO | libc::SA_RESTART | libc::SA_ONSTACK;
/// A handler that began before its mask was changed is taken to have ended after this long.
const LONGEST_HANDLER: Duration = Duration::from_secs(1);

/// A signal that has our handler.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Signal {
    pub number: c_int,
    /// How often a handler had been set before. Timers lose their signals while there is none.
    generation: u32,
}

/// The process has one handler, and may have two samplers while one of them ends.
struct Shared {
    process: u32,
    claims: usize,
    signal: Option<Signal>,
    generations: u32,
    was_ignored: bool,
    masked: Vec<Masked>,
}

/// A handler of the game's whose mask was given our signal.
struct Masked {
    number: c_int,
    address: libc::sighandler_t,
    ours: c_int,
    since: Instant,
}

static SHARED: Mutex<Shared> = Mutex::new(Shared {
    process: 0,
    claims: 0,
    signal: None,
    generations: 0,
    was_ignored: false,
    masked: Vec::new(),
});

fn with_shared<T>(work: impl FnOnce(&mut Shared) -> T) -> T {
    fork::excluded(|| work(&mut SHARED.lock().unwrap_or_else(PoisonError::into_inner)))
}

/// When the last is dropped, all handlers are as the game left them.
pub struct Claim(());

impl Claim {
    pub fn new() -> Self {
        with_shared(|shared| {
            // A child of `fork` has none of its parent's samplers.
            if std::mem::replace(&mut shared.process, std::process::id()) != shared.process {
                shared.claims = 0;
            }
            shared.claims += 1;
        });
        Self(())
    }

    /// The signal to use now. The game may have taken or reset the last one.
    pub fn renew(&mut self) -> Option<Signal> {
        with_shared(|shared| {
            let is_intact = |signal: Signal| {
                action_of(signal.number)
                    .is_some_and(|action| is_ours(&action) && action.sa_flags & FLAGS == FLAGS)
            };
            if !shared.signal.is_some_and(is_intact) {
                shared.signal = CANDIDATES
                    .into_iter()
                    .find_map(|number| shared.take(number));
            }
            shared.signal
        })
    }

    /// Blocks our signal while any handler of the game's runs on an alternate stack. That stack may
    /// be a small one of the game's own, and the kernel kills a thread whose signal finds no room.
    ///
    /// Gives the signals, as bits from the lowest up, that a thread must not be blocking when its timer
    /// starts: ours, and those whose handlers may still be running with their masks of before.
    pub fn keep_out_of_handlers(&mut self) -> u64 {
        with_shared(|shared| {
            let Some(ours) = shared.signal else { return 0 };
            for number in 1..=libc::SIGRTMAX() {
                let Some(action) = action_of(number) else {
                    continue;
                };
                if action.sa_flags & libc::SA_ONSTACK != 0
                    && !is_free(&action)
                    && !blocks(&action, ours.number)
                    && replace(number, &action, &with_blocked(action, ours.number, true))
                {
                    let masked = &mut shared.masked;
                    masked.retain(|known| (known.number, known.ours) != (number, ours.number));
                    masked.push(Masked {
                        number,
                        address: action.sa_sigaction,
                        ours: ours.number,
                        since: Instant::now(),
                    });
                }
            }
            let recent = shared.masked.iter();
            let recent = recent.filter(|masked| masked.since.elapsed() < LONGEST_HANDLER);
            recent.fold(bit(ours.number), |bits, masked| bits | bit(masked.number))
        })
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        with_shared(|shared| {
            shared.claims = shared.claims.saturating_sub(1);
            if shared.claims == 0 {
                shared.release();
            }
        });
    }
}

impl Shared {
    fn take(&mut self, number: c_int) -> Option<Signal> {
        let before = action_of(number).filter(is_free)?;
        let mut action = plain_action(handler::address());
        action.sa_flags = FLAGS;
        // SAFETY: it writes the one set. No handler of the game's may run on top of ours.
        unsafe { libc::sigfillset(&mut action.sa_mask) };
        if !replace(number, &before, &action) {
            return None;
        }
        self.was_ignored = before.sa_sigaction == libc::SIG_IGN;
        self.generations = self.generations.wrapping_add(1);
        Some(Signal {
            number,
            generation: self.generations,
        })
    }

    fn release(&mut self) {
        // Either way the signal is ignored, which also discards any that is pending.
        let before = if self.was_ignored {
            libc::SIG_IGN
        } else {
            libc::SIG_DFL
        };
        if let Some(ours) = self.signal.take()
            && let Some(action) = action_of(ours.number).filter(is_ours)
        {
            replace(ours.number, &action, &plain_action(before));
        }
        for masked in self.masked.drain(..) {
            if let Some(action) = action_of(masked.number)
                && action.sa_sigaction == masked.address
            {
                replace(
                    masked.number,
                    &action,
                    &with_blocked(action, masked.ours, false),
                );
            }
        }
    }
}

/// A signal's place in a mask that `/proc` shows.
pub fn bit(number: c_int) -> u64 {
    1 << (number - 1)
}

fn is_ours(action: &libc::sigaction) -> bool {
    action.sa_sigaction == handler::address()
}

fn is_free(action: &libc::sigaction) -> bool {
    matches!(action.sa_sigaction, libc::SIG_DFL | libc::SIG_IGN) || is_ours(action)
}

fn blocks(action: &libc::sigaction, number: c_int) -> bool {
    // SAFETY: it only reads the set.
    unsafe { libc::sigismember(&action.sa_mask, number) == 1 }
}

fn with_blocked(mut action: libc::sigaction, number: c_int, is_blocked: bool) -> libc::sigaction {
    let change = if is_blocked {
        libc::sigaddset
    } else {
        libc::sigdelset
    };
    // SAFETY: both only write the set, which is initialised.
    unsafe { change(&mut action.sa_mask, number) };
    action
}

fn plain_action(handler: libc::sighandler_t) -> libc::sigaction {
    // SAFETY: a `sigaction` of zeros is valid: the default, with no flags and an empty mask.
    let mut action: libc::sigaction = unsafe { MaybeUninit::zeroed().assume_init() };
    action.sa_sigaction = handler;
    action
}

/// It is `None` for the signals that the C library keeps for itself.
fn action_of(number: c_int) -> Option<libc::sigaction> {
    let mut action = plain_action(libc::SIG_DFL);
    // SAFETY: with no new action the call only writes the old one.
    (unsafe { libc::sigaction(number, std::ptr::null(), &mut action) } == 0).then_some(action)
}

/// Sets a signal's action, unless the game has changed it since `expected` was read.
fn replace(number: c_int, expected: &libc::sigaction, new: &libc::sigaction) -> bool {
    let mut found = plain_action(libc::SIG_DFL);
    // SAFETY: each call reads one action and writes at most one. The handler that is set is ours,
    // which may run at any time, or none, or the one that the game set, with the game's flags.
    unsafe {
        if libc::sigaction(number, new, &mut found) != 0 {
            return false;
        }
        // There is no call that compares and sets, so the game's newer action is put back.
        let is_same =
            (found.sa_sigaction, found.sa_flags) == (expected.sa_sigaction, expected.sa_flags);
        if !is_same {
            libc::sigaction(number, &found, std::ptr::null_mut());
        }
        is_same
    }
}
