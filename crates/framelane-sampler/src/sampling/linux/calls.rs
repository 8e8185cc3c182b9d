//! Safe forms of the C library's calls about threads and clocks.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;

use framelane::Nanos;

/// This thread's `pthread_t`. It is only ever used as a number, since a thread may have exited.
pub fn this_thread() -> usize {
    // SAFETY: it takes nothing, cannot fail, and may be called in a signal handler.
    unsafe { libc::pthread_self() as usize }
}

/// The kernel's number for a thread's clock, as `pthread_getcpuclockid` makes it.
pub fn cpu_clock(os_id: u32) -> libc::clockid_t {
    (!(os_id as libc::clockid_t) << 3) | 6
}

/// A thread's time on a core. It is `None` once the thread has gone.
pub fn cpu_time(os_id: u32) -> Option<Nanos> {
    read_clock(libc::clock_gettime, cpu_clock(os_id))
}

/// The part of a thread's time that the kernel's ticks found it in the kernel. Zero is this thread.
pub fn kernel_time(os_id: u32) -> Nanos {
    // A thread's two other clocks count ticks: in its own code, and anywhere.
    let [own_code, anywhere] = [1, 2].map(|below| cpu_clock(os_id) - below);
    let read = |clock| read_clock(libc::clock_gettime, clock).unwrap_or_default();
    read(anywhere) - read(own_code)
}

pub fn own_cpu_time() -> Nanos {
    read_clock(libc::clock_gettime, libc::CLOCK_THREAD_CPUTIME_ID).unwrap_or_default()
}

pub fn monotonic_time() -> Nanos {
    read_clock(libc::clock_gettime, libc::CLOCK_MONOTONIC).unwrap_or_default()
}

/// The time between the kernel's ticks, by which its coarse clock moves: from 1 to 10 ms.
pub fn kernel_tick() -> Nanos {
    read_clock(libc::clock_getres, libc::CLOCK_MONOTONIC_COARSE)
        .unwrap_or_default()
        .clamp(Nanos::from_millis(1), Nanos::from_millis(10))
}

type ClockCall = unsafe extern "C" fn(libc::clockid_t, *mut libc::timespec) -> libc::c_int;

fn read_clock(call: ClockCall, clock: libc::clockid_t) -> Option<Nanos> {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: both calls only write the time. `clock_gettime` may be called in a signal handler.
    let status = unsafe { call(clock, &mut time) };
    let nanos = time.tv_sec.wrapping_mul(1_000_000_000);
    (status == 0).then_some(Nanos(nanos.wrapping_add(time.tv_nsec)))
}

/// The calling thread's counts.
pub fn own_usage() -> Option<libc::rusage> {
    let mut usage = MaybeUninit::zeroed();
    // SAFETY: the struct is all integers, so it is valid when zeroed and when written.
    unsafe {
        (libc::getrusage(libc::RUSAGE_THREAD, usage.as_mut_ptr()) == 0).then(|| usage.assume_init())
    }
}
