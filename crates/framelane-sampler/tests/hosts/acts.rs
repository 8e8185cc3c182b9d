//! Things that games and their libraries do, and that a sampler could turn into a crash.

use std::ffi::{c_int, c_void};
use std::hint::black_box;
use std::mem::zeroed;
use std::ptr::null_mut;
use std::time::{Duration, Instant};

use crate::common::Game;

/// Uses this much time on a core, in next to no stack.
#[inline(never)]
pub fn burn(micros: i64) {
    let on_a_core = || {
        // SAFETY: zeros are a valid time, and the call writes the one struct.
        let time = unsafe {
            let mut time = zeroed();
            libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time);
            time
        };
        time.tv_sec * 1_000_000 + time.tv_nsec / 1_000
    };
    let end = on_a_core() + micros;
    while on_a_core() < end {}
}

/// Memory between two pages that fault, so that going past either end is a crash.
pub struct Fenced {
    mapping: *mut c_void,
    bytes: usize,
}

const FENCE_BYTES: usize = 64 << 10;

impl Fenced {
    pub fn new(bytes: usize) -> Self {
        // SAFETY: the mapping is new, and the part that is opened lies inside it.
        unsafe {
            let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
            let mapping = libc::mmap(null_mut(), bytes + 2 * FENCE_BYTES, 0, flags, -1, 0);
            assert_ne!(mapping, libc::MAP_FAILED);
            let fenced = Self { mapping, bytes };
            let access = libc::PROT_READ | libc::PROT_WRITE;
            assert_eq!(libc::mprotect(fenced.start(), bytes, access), 0);
            fenced
        }
    }

    fn start(&self) -> *mut c_void {
        self.mapping.wrapping_byte_add(FENCE_BYTES)
    }
}

impl Drop for Fenced {
    fn drop(&mut self) {
        // SAFETY: its users have returned.
        unsafe { libc::munmap(self.mapping, self.bytes + 2 * FENCE_BYTES) };
    }
}

/// Runs `body` on a stack of one page, most of which it fills.
pub fn on_a_fiber(body: extern "C" fn()) {
    let stack = Fenced::new(4_096);
    // SAFETY: the contexts and the stack outlive the fiber, which comes back here when it returns.
    unsafe {
        let mut back: libc::ucontext_t = zeroed();
        let mut fiber: libc::ucontext_t = zeroed();
        libc::getcontext(&mut fiber);
        fiber.uc_stack.ss_sp = stack.start();
        fiber.uc_stack.ss_size = stack.bytes;
        fiber.uc_link = &raw mut back;
        libc::makecontext(&mut fiber, body, 0);
        assert_eq!(libc::swapcontext(&raw mut back, &fiber), 0);
    }
}

#[inline(never)]
pub extern "C" fn fiber_job() {
    let locals = [1_u8; 2_500];
    black_box(&locals);
    burn(6_000);
    black_box(&locals);
}

pub fn run_fiber_jobs(count: usize) {
    for _ in 0..count {
        on_a_fiber(fiber_job);
    }
}

/// Runs `body` on a thread as C makes one, with no alternate stack.
pub fn on_a_c_thread(body: fn()) {
    extern "C" fn start(body: *mut c_void) -> *mut c_void {
        // SAFETY: it is the address of `body` below, which lives until the join.
        unsafe { (*body.cast::<fn()>())() };
        null_mut()
    }
    // SAFETY: the thread is joined once, before its argument goes.
    unsafe {
        let mut thread = zeroed();
        let argument = (&raw const body).cast_mut().cast();
        assert_eq!(
            libc::pthread_create(&mut thread, null_mut(), start, argument),
            0
        );
        libc::pthread_join(thread, null_mut());
    }
}

pub fn set_handler(signal: c_int, handler: extern "C" fn(c_int), flags: c_int) {
    // SAFETY: the tests' handlers only compute.
    unsafe {
        let mut action: libc::sigaction = zeroed();
        action.sa_sigaction = handler as usize;
        action.sa_flags = flags;
        assert_eq!(libc::sigaction(signal, &action, null_mut()), 0);
    }
}

pub fn action_of(signal: c_int) -> libc::sigaction {
    // SAFETY: with no new action the call only writes the old one.
    unsafe {
        let mut action = zeroed();
        libc::sigaction(signal, null_mut(), &mut action);
        action
    }
}

/// Takes as long as a tick, and leaves no room in `SIGSTKSZ` for a second signal.
pub extern "C" fn report_crash(_: c_int) {
    let locals = [1_u8; 3_000];
    black_box(&locals);
    burn(4_000);
    black_box(&locals);
}

pub fn raise(signal: c_int) {
    // SAFETY: the tests raise only signals that have a handler.
    assert_eq!(unsafe { libc::raise(signal) }, 0);
}

/// Runs `body` with an alternate stack of the game's own.
pub fn with_small_signal_stack(body: impl FnOnce()) {
    let memory = Fenced::new(libc::SIGSTKSZ);
    let small = libc::stack_t {
        ss_sp: memory.start(),
        ss_flags: 0,
        ss_size: memory.bytes,
    };
    // SAFETY: the stack of before is put back while the memory is still there.
    unsafe {
        let mut before = zeroed();
        assert_eq!(libc::sigaltstack(&small, &mut before), 0);
        body();
        assert_eq!(libc::sigaltstack(&before, null_mut()), 0);
    }
}

/// Sets each signal that the tests do not use to `SIG_DFL` or `SIG_IGN`.
pub fn reset_signals(to: libc::sighandler_t) {
    let real_time = libc::SIGRTMIN()..=libc::SIGRTMAX();
    for signal in real_time.chain([libc::SIGURG, libc::SIGWINCH, libc::SIGPROF]) {
        // SAFETY: neither is a function.
        unsafe { libc::signal(signal, to) };
    }
}

/// Saves and restores a handler with `signal`, which forgets its flags.
pub fn save_and_restore(signal: c_int) {
    // SAFETY: the handler that is set is the one that was there.
    unsafe { libc::signal(signal, libc::signal(signal, libc::SIG_IGN)) };
}

pub fn with_signals_blocked(body: impl FnOnce()) {
    // SAFETY: each set is written before it is read.
    unsafe {
        let [mut all, mut before] = zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, &mut before);
        body();
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, null_mut());
    }
}

/// Waits in one of four calls that a signal always ends, and says whether one did.
pub fn is_wait_interrupted(kind: u64, micros: i64) -> bool {
    let time = libc::timespec {
        tv_sec: 0,
        tv_nsec: micros * 1_000,
    };
    // SAFETY: the calls have no descriptors, and read or write only these locals.
    unsafe {
        let status = match kind % 4 {
            0 => libc::ppoll(null_mut(), 0, &time, null_mut()),
            1 => libc::nanosleep(&time, null_mut()),
            2 => libc::pselect(0, null_mut(), null_mut(), null_mut(), &time, null_mut()),
            _ => libc::sigtimedwait(&zeroed(), null_mut(), &time),
        };
        status < 0 && *libc::__errno_location() == libc::EINTR
    }
}

/// Forks. The child does `body` and exits, and must do so in good time.
pub fn fork(body: impl FnOnce()) {
    // SAFETY: glibc keeps its heap usable in a child, and the tests show what else is.
    let child = unsafe { libc::fork() };
    assert!(child >= 0);
    if child == 0 {
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(body));
        std::process::exit(i32::from(outcome.is_err()));
    }
    let began = Instant::now();
    let mut status = 0;
    // SAFETY: it writes the one number.
    while unsafe { libc::waitpid(child, &mut status, libc::WNOHANG) } == 0 {
        if began.elapsed().as_secs() > 100 {
            // SAFETY: it is our child, and has not been waited for.
            unsafe { libc::kill(child, libc::SIGKILL) };
            panic!("the child hung");
        }
        std::thread::sleep(Duration::from_micros(200));
    }
    assert_eq!(status, 0, "the child failed");
}

/// Takes each lock that the sampler's threads take too: the profiler's and the loader's.
pub fn go_on_in_the_child(game: &mut Game) {
    game.profiler.end_frame();
    assert!(std::panic::catch_unwind(|| std::panic::resume_unwind(Box::new(0))).is_err());
    game.sampler = None;
    game.profiler.end_frame();
}
