//! What the benchmark asks of Linux.

fn read(clock: libc::clockid_t) -> f64 {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: it writes the one struct.
    unsafe { libc::clock_gettime(clock, &mut time) };
    time.tv_sec as f64 * 1e9 + time.tv_nsec as f64
}

/// The time that this thread has had on a core.
pub fn own_nanos() -> f64 {
    read(libc::CLOCK_THREAD_CPUTIME_ID)
}

/// The same for all other threads.
pub fn other_threads_nanos() -> f64 {
    let own = own_nanos();
    read(libc::CLOCK_PROCESS_CPUTIME_ID) - own
}
