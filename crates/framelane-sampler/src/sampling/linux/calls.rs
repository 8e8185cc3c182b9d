//! Safe forms of the C library's calls about threads.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;
use std::ops::Range;

use framelane::Nanos;
use framelane::probe::OsThread;

/// Keeps the game's signals off the calling thread, so that they go where they went before.
pub fn prepare_own_thread() {
    let mut signals = MaybeUninit::uninit();
    // SAFETY: `sigfillset` initialises the set before the others read it.
    unsafe {
        libc::sigfillset(signals.as_mut_ptr());
        for fault in [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE] {
            libc::sigdelset(signals.as_mut_ptr(), fault);
        }
        libc::pthread_sigmask(libc::SIG_BLOCK, signals.as_ptr(), std::ptr::null_mut());
    }
}

pub fn is_this_thread(handle: usize) -> bool {
    // SAFETY: it takes nothing and cannot fail.
    handle == unsafe { libc::pthread_self() } as usize
}

/// The addresses of a thread's stack. `thread` must come from `Probe::with_threads`, which is
/// the only source of one, and which keeps it alive during the call.
pub fn stack_of(thread: &OsThread) -> Option<Range<u64>> {
    let mut attributes = MaybeUninit::uninit();
    let mut low = std::ptr::null_mut();
    let mut size = 0;
    // SAFETY: the thread is alive, and the attributes are read only once they have been filled.
    unsafe {
        if libc::pthread_getattr_np(thread.handle as libc::pthread_t, attributes.as_mut_ptr()) != 0
        {
            return None;
        }
        let status = libc::pthread_attr_getstack(attributes.as_ptr(), &mut low, &mut size);
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
        (status == 0).then(|| low as u64..low as u64 + size as u64)
    }
}

/// A thread's time on a core. It is `None` once the thread has gone.
pub fn cpu_time(os_id: u32) -> Option<Nanos> {
    // The kernel's number for a thread's clock, as `pthread_getcpuclockid` makes it.
    let clock = (!(os_id as libc::clockid_t) << 3) | 6;
    let mut time = MaybeUninit::<libc::timespec>::uninit();
    // SAFETY: the call writes the time, which is read only if it succeeded.
    let time = unsafe {
        (libc::clock_gettime(clock, time.as_mut_ptr()) == 0).then(|| time.assume_init())
    }?;
    Some(Nanos(time.tv_sec * 1_000_000_000 + time.tv_nsec))
}

/// The calling thread's counts.
pub fn own_usage() -> Option<libc::rusage> {
    let mut usage = MaybeUninit::zeroed();
    // SAFETY: the struct is all integers, so it is valid when zeroed and when written.
    unsafe {
        (libc::getrusage(libc::RUSAGE_THREAD, usage.as_mut_ptr()) == 0).then(|| usage.assume_init())
    }
}
